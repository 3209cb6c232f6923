"""Simulated devices to record and to control, and the best PI controller for a test on one."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import differential_evolution

KINDS: list[str] = ["bent-valve", "dead-time", "integrator", "coupled", "cone", "aged"]
# Gets the readings and the set points.
Law = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass
class Device:
    """Each input, from 0 to 100, reaches each output through a valve, a dead time and two lags. A row takes the time 1.

    A cone is a tank that widens toward its top, so its gain and its lag rise with its level. An aged device has 1.6
    times the gain of its record. It can run many copies side by side: their axis comes first.
    """

    kind: str
    gains: np.ndarray
    lags: np.ndarray
    short_lag: float
    dead_times: np.ndarray
    bend: float
    noise: float

    @classmethod
    def draw(cls, kind: str, seed: int) -> "Device":
        rng, size = np.random.default_rng([KINDS.index(kind), seed]), 2 if kind == "coupled" else 1
        gains = np.eye(size) + (1 - np.eye(size)) * rng.uniform(0.4, 0.75, (size, size))
        longest = {"dead-time": (10, 30), "aged": (2, 10), "coupled": (0, 6)}.get(kind, (0, 4))
        lags, late = rng.uniform(12, 40, (size, size)), rng.integers(*longest, (size, size))
        bend = rng.uniform(1.2, 2.2) if kind == "bent-valve" else 0.0
        return cls(kind, 0.5 * gains, lags, rng.uniform(1.5, 6), late, bend, 10 ** rng.uniform(-1.5, -0.7))

    @property
    def size(self) -> int:
        return len(self.gains)

    def valve(self, u: np.ndarray) -> np.ndarray:
        """With a bend, its gain at 100 is exp(bend) times that at 0."""
        return 100 * np.expm1(self.bend * u / 100) / np.expm1(self.bend) if self.bend else u

    def run(self, law: Law, goals: np.ndarray, loads: np.ndarray, seed: int, copies: int = 1) -> tuple[np.ndarray, ...]:
        """The true outputs, the readings and the inputs, by rows and copies. It starts at rest under the input 50."""
        rng, rest = np.random.default_rng(seed), float(self.valve(np.array(50.0)))
        past, columns = np.zeros((len(goals) + 30, copies, self.size)), np.arange(self.size)
        first, second, rows = np.zeros((copies, *self.gains.shape)), np.zeros((copies, *self.gains.shape)), []
        for row, (goal, load) in enumerate(zip(goals, loads)):
            y = 40 + second.sum(axis=2)
            readings = y + self.noise * rng.standard_normal(self.size)
            u = law(readings, goal)
            past[row + 30] = self.valve(u) - rest + load
            arrived = np.moveaxis(past[row + 30 - self.dead_times, :, columns], -1, 0)
            first += (self.gains * arrived - first) * -np.expm1(-1 / self.short_lag)
            if self.kind == "cone":
                level = np.maximum(1 + second / 40, 0.01)
                second += (first - 50 * (np.sqrt(level) - 1)) / (self.lags * (0.3 + 0.7 * level) ** 2)
            else:
                second += (first - (self.kind != "integrator") * second) * -np.expm1(-1 / self.lags)
            rows.append((y, readings, u))
        return tuple(np.array(part) for part in zip(*rows))

    def record(self, seed: int, rows: int = 1000) -> tuple[np.ndarray, np.ndarray]:
        """Random steps in each input. An integrator's turn back when it is far from its start."""
        rng, u, left = np.random.default_rng(seed), np.full(self.size, 50.0), np.full(self.size, 10)

        def steps(readings: np.ndarray, _: np.ndarray) -> np.ndarray:
            for loop in np.flatnonzero(left == 0):
                u[loop], left[loop] = rng.uniform(0, 100), rng.integers(10, 80)
                if self.kind == "integrator":
                    away = readings[0, 0] - 40
                    u[loop] = 50 - np.sign(away) * abs(u[loop] - 50) if abs(away) > 8 else u[loop]
                    left[loop] //= 2
            left[:] -= 1
            return u[None].copy()

        _, readings, inputs = self.run(steps, np.zeros(rows), np.zeros(rows), seed)
        return inputs[:, 0], readings[:, 0]


class Test:
    """Six stretches: four set points, then a load that comes and turns round. Inputs keep to the record's range."""

    STRETCH: int = 200

    def __init__(self, device: Device, inputs: np.ndarray) -> None:
        self.device = replace(device, gains=device.gains * (1.6 if device.kind == "aged" else 1))
        self.low, self.high = inputs.min(axis=0), inputs.max(axis=0)
        held = np.array([[66, 55], [36, 30], [52, 68], [58, 45], [58, 45], [58, 45]], float)[:, : device.size]
        goals = 40 + (device.valve(held) - device.valve(np.array(50.0))) @ device.gains.T
        if device.kind == "cone":
            goals = 40 * (1 + (goals - 40) / 50) ** 2
        loads = np.outer([0, 0, 0, 0, -10, 8], [1, -0.5][: device.size])
        self.goals, self.loads = (np.repeat(part, self.STRETCH, axis=0) for part in (goals, loads))

    def errors(self, law: Law, copies: int = 1) -> np.ndarray:
        bounded: Law = lambda readings, goal: np.clip(law(readings, goal), self.low, self.high)  # noqa: E731
        outputs, _, self.inputs = self.device.run(bounded, self.goals, self.loads, 1, copies)
        return outputs - self.goals[:, None]

    def offset(self, errors: np.ndarray) -> float:
        """The largest mean error over the last quarter of a stretch, in units of the sensor's noise."""
        ends = errors.reshape(-1, self.STRETCH, self.device.size)[:, -self.STRETCH // 4 :]
        return float(np.abs(ends.mean(axis=1)).max() / self.device.noise)

    def pi(self, logarithms: np.ndarray) -> Law:
        """One loop for each output. Its sum stands still while the error pushes the input past a bound."""
        gains, times = np.split(np.exp(logarithms.T), 2, axis=1)
        total = np.full_like(gains, 50.0)

        def law(readings: np.ndarray, goal: np.ndarray) -> np.ndarray:
            push = gains * (goal - readings)
            u = total + push
            total[:] += push / times * (((u < self.high) | (push < 0)) & ((u > self.low) | (push > 0)))
            return u

        return law

    def best_pi(self) -> np.ndarray:
        """The errors of the PI controller with the least absolute error on this very test."""
        size = self.device.size

        def absolute_errors(logarithms: np.ndarray) -> np.ndarray:
            return np.abs(self.errors(self.pi(logarithms), logarithms.shape[1])).mean(axis=(0, 2))

        bounds = [(-2.0, 5.0)] * size + [(1.0, 7.0)] * size
        found = differential_evolution(
            absolute_errors, bounds, seed=0, maxiter=25, popsize=25, polish=False, vectorized=True, updating="deferred"
        )
        return self.errors(self.pi(found.x[:, None]))
