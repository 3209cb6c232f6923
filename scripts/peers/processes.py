"""Processes whose files have wrong numbers, or a wrong dead time, under `trainer control` and under the best PI."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from solving import DOCS, RUNS, fitted, piped, row, solved, spread

# The readings, the set points and the last controls give the next. All end in an axis of copies.
Loop = Callable[[np.ndarray, np.ndarray, np.ndarray, int], np.ndarray]
Step = Callable[[np.ndarray, list[np.ndarray], int], np.ndarray]
# The row from which a load acts.
LOADED = 180


@dataclass
class Process:
    """`step` gets all controls so far. The first readings are controlled, each by the control that `pairs` names."""

    step: Step
    read: slice
    start: list[float]
    before: list[float]
    bounds: tuple[float, float]
    set_points: np.ndarray
    noise: list[float]
    first_tuning: list[float]
    pairs: Sequence[int] = (0,)

    def run(self, loop: Loop, copies: int = 1, seed: int = 0) -> np.ndarray:
        """Each row's errors."""
        rng, x = np.random.default_rng(seed), np.tile(np.c_[self.start], copies)
        controls, errors = [np.tile(np.c_[self.before], copies)] * 20, []
        for k, goal in enumerate(self.set_points.reshape(len(self.set_points), -1, 1)):
            errors.append(x[self.read][: len(goal)] - goal)
            readings = x[self.read] + np.c_[self.noise] * rng.standard_normal((len(self.noise), 1))
            controls.append(np.clip(loop(readings, goal, controls[-1], k), *self.bounds))
            x = self.step(x, controls, k)
        return np.nan_to_num(errors, nan=1e9)

    def under_pi(self, tunings: np.ndarray) -> np.ndarray:
        """The mean absolute error of each tuning. The integral follows the control that was applied."""
        gain, time = tunings.reshape(2, len(self.before), -1)
        integral = np.zeros_like(gain)

        def loop(readings: np.ndarray, goal: np.ndarray, applied: np.ndarray, k: int) -> np.ndarray:
            integral[:] += (applied - integral) / (np.maximum(time, 1) if k else 1)
            return integral + gain * (goal - readings[: len(goal)])[list(self.pairs)]

        with np.errstate(all="ignore"):
            return np.abs(self.run(loop, gain.shape[1])).mean((0, 1))

    def tune(self) -> np.ndarray:
        best, rng = np.c_[self.first_tuning], np.random.default_rng(1)
        for width in 1.2, 0.7, 0.4, 0.2, 0.1, 0.05:
            tried = np.hstack([best, best * np.exp(width * rng.standard_normal((len(best), 150)))])
            best = tried[:, [np.argmin(self.under_pi(tried))]]
        return best

    def under_ours(self, trainer: str, words: list[str], header: list[str]) -> tuple[float, float]:
        """The mean absolute error, and the last offset over the noise."""
        with piped(trainer, words, header) as law:
            errors = self.run(lambda readings, goal, _, __: np.c_[law(np.r_[readings, goal].ravel(), None)])
        return np.abs(errors).mean(), np.abs(errors[-15:].mean(0)).max() / self.noise[0]


def integrated(rate: Callable[[np.ndarray, np.ndarray, bool], np.ndarray], tau: float, substeps: int) -> Step:
    def step(x: np.ndarray, controls: list[np.ndarray], k: int) -> np.ndarray:
        h, given = tau / substeps, (controls[-1], k >= LOADED)
        for _ in range(substeps):
            first = rate(x, *given)
            second = rate(x + h / 2 * first, *given)
            third = rate(x + h / 2 * second, *given)
            x = x + h / 6 * (first + 2 * second + 2 * third + rate(x + h * third, *given))
        return x

    return step


def cstr(x: np.ndarray, u: np.ndarray, is_loaded: bool) -> np.ndarray:
    rate = 7.2e10 * np.exp(-8750 / x[1]) * x[0]
    return np.array([1 + 0.02 * is_loaded - x[0] - rate, 350 - x[1] + 209.205 * rate + 2.09205 * (u[0] - x[1])])


def tanks(x: np.ndarray, u: np.ndarray, is_loaded: bool) -> np.ndarray:
    flow = np.sqrt(19.62 * np.maximum(x, 0))
    return np.array([0.00076 * u[1] - 0.002 * (1 + 0.15 * is_loaded) * flow[0], 0.00068 * u[0] - 0.0025 * flow[1]])


def extraction(x: np.ndarray, u: np.ndarray, is_loaded: bool) -> np.ndarray:
    liquid, gas, one = x[:5], x[5:], np.ones_like(x[:1])
    transfer, above = 5 * (liquid - gas**2), np.vstack([(0.6 + 0.05 * is_loaded) * one, liquid[:-1]])
    return np.vstack([u / 5 * (above - liquid) - transfer, 6 * (np.vstack([gas[1:], 0.05 * one]) - gas) + transfer])


def stairs(*levels: float | list[float], rows: int = 60) -> np.ndarray:
    return np.repeat(np.array(levels), rows, axis=0)


def lags(dead_time: int, set_points: np.ndarray) -> Process:
    def step(x: np.ndarray, controls: list[np.ndarray], _: int) -> np.ndarray:
        return x + np.array([(20 + 0.6 * controls[-1 - dead_time][0] - x[0]) / 20, (x[0] - x[1]) / 4])

    return Process(step, slice(1, 2), [44, 44], [40], (0, 100), set_points, [0.1], [2, 20])


LEVELS = stairs([0.45, 0.2], [0.15, 0.3], [0.3, 0.15], [0.3, 0.15])
STAGES = [0.55, 0.5, 0.45, 0.4, 0.3, 0.65, 0.6, 0.5, 0.4, 0.2]
PROCESSES = {
    "cstr": Process(
        integrated(cstr, 0.4, 3),
        slice(2),
        [0.877, 324.5],
        [299],
        (295, 302),
        stairs(0.86, 0.9, 0.87, 0.87),
        [5e-4, 0.05],
        [-50, 4],
    ),
    "tanks": Process(
        integrated(tanks, 16, 1), slice(2), [0.3, 0.2], [6, 6], (0.1, 12), LEVELS, [0.002] * 2, [40, 40, 8, 8], [1, 0]
    ),
    "extraction": Process(
        integrated(extraction, 0.1, 3),
        slice(4, 5),
        STAGES,
        [60],
        (20, 150),
        stairs(0.3, 0.4, 0.33, 0.33),
        [0.002],
        [200, 3],
    ),
}


def compare(trainer: str, title: str, file: Path, process: Process, tuning: np.ndarray) -> None:
    plant, theirs, cells = json.loads(file.read_text()), process.under_pi(tuning)[0], []
    header = [*plant["outputs"], *(key for key, own in plant["parameters"].items() if "measured" in str(own))]
    for settings in ["--set", "robust=false"], []:
        found = [process.under_ours(trainer, [solved(trainer, file, seed)[0], *settings], header) for seed in range(5)]
        errors, offsets = np.transpose(found)
        cells += [spread(errors / theirs), spread(offsets)]
    row(title, *cells)


def table(trainer: str, names: list[str]) -> None:
    row("Device", "`robust=false`: error ÷ PI's", "offset", "Ours: error ÷ PI's", "offset")
    for name in [own for own in PROCESSES if own in names or not names]:
        file, process, fixed = DOCS / "devices" / f"{name}.json", PROCESSES[name], RUNS / f"{name}-constants.json"
        plant, tuning = json.loads(file.read_text()), process.tune()
        plant["parameters"] = {
            k: own if own.get("measured") else own["value"] for k, own in plant["parameters"].items()
        }
        fixed.parent.mkdir(exist_ok=True)
        fixed.write_text(json.dumps(plant))
        compare(trainer, f"{name}, with ranges", file, process, tuning)
        compare(trainer, f"{name}, with constants", fixed, process, tuning)
    if "lags" in names or not names:
        steps, record = np.repeat(np.random.default_rng(0).choice([0.0, 25, 50, 75, 100], 25), 40), []

        def recorder(readings: np.ndarray, _: np.ndarray, __: np.ndarray, k: int) -> np.ndarray:
            record.append([steps[k], readings[0, 0]])
            return steps[k : k + 1, None]

        lags(4, np.zeros(len(steps))).run(recorder)
        file, test = fitted(trainer, "lags", ["u"], ["y"], np.array(record)), stairs(50, 40, 55, 45, rows=150)
        for dead_time in 2, 4, 6, 8, 10:
            compare(trainer, f"lags, with the dead time {dead_time}", file, lags(dead_time, test), lags(4, test).tune())
