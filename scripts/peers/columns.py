"""Matrices of lags with dead times and bounded inputs, under `trainer control` and under dynamic matrix control."""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear
from solving import RUNS, Law, fitted, piped, row, solved, spread

# The rows for which each set point holds. Then comes a load on the outputs, and after it one on the first input.
STRETCH = 80


class Column(NamedTuple):
    """Times are in rows. The cost is the squared errors, plus `move_price` times the squared moves."""

    gains: list[list[float]]
    lags: list[list[float]]
    dead_times: list[list[int]]
    bound: float
    move_price: float
    noise: float
    set_points: list[list[float]]


TWO = [[0.8, 0.5], [0.2, 0.6], [0.5, -0.2]]
COLUMNS = {
    "wood-berry": Column(
        [[12.8, -18.9], [6.6, -19.4]], [[16.7, 21], [10.9, 14.4]], [[1, 3], [7, 3]], 0.5, 1, 0.005, TWO
    ),
    "shell": Column(
        [[4.05, 1.77, 5.88], [5.39, 5.72, 6.9], [4.38, 4.42, 7.2]],
        [[12.5, 15, 12.5], [12.5, 15, 10], [8.25, 11, 4.75]],
        [[7, 7, 7], [5, 4, 4], [5, 6, 0]],
        0.5,
        1.5,
        0.003,
        [[0.2, 0.2, 0.15], [0, 0.1, 0.05], [-0.2, -0.1, -0.1]],
    ),
    "late": Column([[2, 1], [-1, 1.5]], [[3, 4], [2, 5]], [[6, 8], [7, 5]], 1, 4, 0.01, TWO),
}


class Device:
    def __init__(self, column: Column, gain: float | np.ndarray = 1, later: int = 0) -> None:
        self.gains, self.dead_times = gain * np.array(column.gains), np.array(column.dead_times) + later
        self.poles, self.x = np.exp(-1 / np.array(column.lags)), np.zeros_like(self.gains)
        self.sent = np.zeros((self.dead_times.max() + 1, len(self.x)))

    def step(self, control: np.ndarray) -> np.ndarray:
        self.sent = np.vstack([control, self.sent[:-1]])
        self.x += (1 - self.poles) * (self.gains * self.sent[self.dead_times, range(len(self.x))] - self.x)
        return self.x.sum(1)


def dmc(column: Column, horizon: int = 40, moves: int = 10) -> Law:
    """On the exact step responses, with the last error held over the horizon, and the bounds in a QP."""
    n, devices = len(column.gains), [Device(column) for _ in column.gains]
    steps = np.array([[own.step(np.eye(n)[j]) for j, own in enumerate(devices)] for _ in range(150)]).transpose(0, 2, 1)
    effect = np.block([[steps[k - j] * (k >= j) for j in range(moves)] for k in range(horizon)])
    difference, root = np.eye(moves * n) - np.eye(moves * n, k=-n), column.move_price**0.5
    matrix = np.vstack([effect @ difference, root * difference])
    free, last = np.zeros((len(steps) + 1, n)), np.zeros(moves * n)

    def law(values: np.ndarray, _: float | None) -> np.ndarray:
        free[:] += values[:n] - free[0]
        wanted = np.r_[(values[n:] - free[1 : horizon + 1]).ravel() + effect @ last, root * last]
        control = lsq_linear(matrix, wanted, (-column.bound, column.bound), method="bvls").x[:n]
        free[:-1], last[:n] = free[1:] + steps @ (control - last[:n]), control
        free[-1] = free[-2]
        return control

    return law


def cost(column: Column, law: Law, device: Device) -> float:
    n, rng, total = len(column.gains), np.random.default_rng(0), 0.0
    y, load, last, size = np.zeros(n), np.zeros(n), np.zeros(n), np.abs(column.set_points).max()
    for k, goal in enumerate(np.repeat(column.set_points + column.set_points[-1:] * 2, STRETCH, 0)):
        load += ((k >= 3 * STRETCH) * 0.3 * size * np.array([1, 0.8, 0.7])[:n] - load) / 5
        control = law(np.r_[y + load + column.noise * rng.standard_normal(n), goal], None)
        total += ((y + load - goal) ** 2).sum() + column.move_price * ((control - last) ** 2).sum()
        y, last = device.step(control + (k >= 4 * STRETCH) * 0.08 * column.bound * np.eye(n)[0]), control
    return total


def cost_text(column: Column, outputs: list[str]) -> str:
    terms = (f"({y} - y{i}_set_point)^2 + {column.move_price}*(u{i} - previous(u{i}))^2" for i, y in enumerate(outputs))
    return " + ".join(terms)


def from_equations(name: str, column: Column) -> Path:
    each, reach = range(len(column.gains)), 1.25 * np.abs(column.set_points).max()
    sums = ["(" + " + ".join(f"x{i}{j}" for j in each) + ")" for i in each]

    def lag(i: int, j: int) -> dict[str, object]:
        rate = f"({column.gains[i][j]}*delayed(u{j}, {column.dead_times[i][j]}) - x{i}{j})/{column.lags[i][j]}"
        return {"rate": rate, "start": [-0.1, 0.1]}

    plant = {
        "parameters": {f"y{i}_set_point": {"value": 0, "range": [-reach, reach], "measured": True} for i in each},
        "states": {f"x{i}{j}": lag(i, j) for i in each for j in each},
        "controls": {f"u{j}": {"bounds": [-column.bound, column.bound]} for j in each},
        "outputs": {f"y{i}": {"value": sums[i], "noise": column.noise} for i in each},
    }
    RUNS.mkdir(exist_ok=True)
    (RUNS / f"{name}.json").write_text(
        json.dumps(plant | {"cost": cost_text(column, sums), "tau": 1, "steps": STRETCH})
    )
    return RUNS / f"{name}.json"


def from_step_test(trainer: str, name: str, column: Column) -> Path:
    """The plant that `fit` writes, with the cost of the test in place of its own."""
    n, rng, device = len(column.gains), np.random.default_rng(0), Device(column)
    levels = [np.repeat(rng.choice([-1, -0.3, 0.3, 1], 40), 30 + 7 * j)[:1200] for j in range(n)]
    inputs = column.bound * np.transpose(levels)
    outputs = np.array([np.zeros(n)] + [device.step(own) for own in inputs[:-1]])
    record = np.c_[inputs, outputs + column.noise * rng.standard_normal(outputs.shape)]
    targets = [f"y{i}" for i in range(n)]
    file = fitted(trainer, f"{name}-steps", [f"u{j}" for j in range(n)], targets, record)
    file.write_text(json.dumps(json.loads(file.read_text()) | {"cost": cost_text(column, targets)}))
    return file


def table(trainer: str, names: list[str]) -> None:
    row("Plant", "Given as", "Exact", "Gains × 0.8", "× 1.2", "2 rows later", "Both, × 1.2", "Both, gains apart")
    for name, column in [own for own in COLUMNS.items() if own[0] in names or not names]:
        n = len(column.gains)
        apart = np.where(np.eye(n), 0.8, 1.1) if n == 2 else np.array([0.8, 1.2, 0.8])
        faults: list[tuple[float | np.ndarray, int]] = [(1, 0), (0.8, 0), (1.2, 0), (1, 2), (1.2, 2), (apart, 2)]
        theirs = [cost(column, dmc(column), Device(column, *own)) for own in faults]
        header = [f"y{i}{suffix}" for suffix in ("", "_set_point") for i in range(n)]
        files = {"equations": from_equations(name, column), "a step test": from_step_test(trainer, name, column)}
        for title, file in files.items():
            found = np.zeros((len(faults), 3))
            for index, seed in np.ndindex(*found.shape):
                with piped(trainer, [solved(trainer, file, seed)[0]], header) as law:
                    found[index, seed] = cost(column, law, Device(column, *faults[index])) / theirs[index]
            row(name, title, *map(spread, found))
