"""Ordinary experiments on random plants. Each kind gives a record to fit, and one to test on."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

Signals = tuple[np.ndarray, np.ndarray]
Experiment = tuple[Signals, Signals]
Plant = tuple[np.ndarray, np.ndarray]
TEST_ROWS = 700


def steps(rng: Generator, rows: int, hold: float = 25.0) -> np.ndarray:
    return rng.uniform(-1, 1, rows + 1)[np.cumsum(rng.random(rows) < 1 / hold)]


def plant(rng: Generator, slowest: float = 25.0) -> Plant:
    """One lag, two lags or a resonance, with the gain 1 and no direct term."""
    first, second = np.exp(-1 / rng.uniform(3, slowest, 2))
    resonance = first * np.exp(1j * rng.uniform(0.05, 0.4) * np.array([1, -1]))
    denominator = np.poly([[first], [first, second**2], resonance][rng.integers(3)]).real
    return np.array([0, denominator.sum()]), denominator


def pair(rng: Generator, train: np.ndarray, respond: Callable[[np.ndarray], np.ndarray], noise: float) -> Experiment:
    test = np.column_stack([steps(rng, TEST_ROWS) for _ in train.reshape(len(train), -1).T])
    records = []
    for u in (train.reshape(len(train), -1), test):
        y = respond(u).reshape(len(u), -1)
        records.append((u, y + noise * rng.standard_normal(y.shape)))
    return records[0], records[1]


def step(rng: Generator) -> Experiment:
    system, rows = plant(rng), np.arange(rng.integers(200, 500))
    train = np.where(rows < rng.integers(8, 40), -1.0, 1.0)
    return pair(rng, train, lambda u: 30 + 10 * lfilter(*system, u[:, 0] + 1), rng.uniform(0.02, 0.3))


def closed_loop(rng: Generator) -> Experiment:
    denominator = np.poly(np.exp(-1 / rng.uniform([8, 1], [25, 5])))
    numerator, noise, gain = np.array([0, denominator.sum()]), rng.uniform(0.002, 0.03), rng.uniform(0.5, 2)
    rows, controller = np.arange(700), gain * np.array([1.06, -1])
    set_point, errors = (rows > 20) - 2.0 * (rows > 350), noise * rng.standard_normal(len(rows))
    loop = np.convolve(denominator, [1, -1]) + np.pad(np.convolve(numerator, controller), (0, 1))
    u = lfilter(np.convolve(denominator, controller), loop, set_point - errors)
    test = pair(rng, u, lambda u: lfilter(numerator, denominator, u[:, 0]), noise)[1]
    return (u[:, None], (lfilter(numerator, denominator, u) + errors)[:, None]), test


def dead_time(rng: Generator) -> Experiment:
    system, delay = plant(rng), int(rng.integers(5, 200))
    return pair(rng, steps(rng, 1500), lambda u: lfilter(*system, np.pad(u[:, 0], (delay, 0))[: len(u)]), 0.02)


def dead_step(rng: Generator) -> Experiment:
    system, delay = plant(rng), int(rng.integers(5, 150))
    train = np.where(np.arange(500) < 20, -1.0, 1.0)
    return pair(rng, train, lambda u: lfilter(*system, np.pad(u[:, 0] + 1, (delay, 0))[: len(u)]), 0.02)


def drift(rng: Generator) -> Experiment:
    system = plant(rng)

    def respond(u: np.ndarray) -> np.ndarray:
        return lfilter(*system, u[:, 0]) + lfilter([0.005], [1, -0.99], rng.standard_normal(len(u)))

    return pair(rng, steps(rng, 800), respond, 0.01)


def level(rng: Generator) -> Experiment:
    def respond(u: np.ndarray) -> np.ndarray:
        return lfilter([0, 0.05], [1, -1], u[:, 0] + 0.04 * rng.standard_normal(len(u)))

    return pair(rng, steps(rng, 700), respond, 0.01)


def angle(rng: Generator) -> Experiment:
    system, turn = plant(rng, 8), [2 * np.pi, 360.0][rng.integers(2)]
    records = pair(rng, steps(rng, 1000), lambda u: np.cumsum(lfilter(*system, 0.04 * turn * u[:, 0])), turn / 600)
    lowest = -turn / 2 * rng.integers(2)
    train, test = ((u, (y - lowest) % turn + lowest) for u, y in records)
    return train, test


def coupled(rng: Generator) -> Experiment:
    systems, gains = [[plant(rng) for _ in range(2)] for _ in range(2)], rng.uniform(-1, 1, (2, 2)) + np.eye(2)

    def respond(u: np.ndarray) -> np.ndarray:
        return np.array([sum(gains[i, j] * lfilter(*systems[i][j], u[:, j]) for j in (0, 1)) for i in (0, 1)]).T

    return pair(rng, np.column_stack([steps(rng, 900), steps(rng, 900)]), respond, 0.02)


def saturating(rng: Generator) -> Experiment:
    system, sharpness = plant(rng), rng.uniform(0.7, 2.5)
    return pair(rng, steps(rng, 900), lambda u: lfilter(*system, np.tanh(sharpness * u[:, 0])), 0.01)


KINDS = [step, closed_loop, dead_time, dead_step, drift, level, angle, coupled, saturating]
