"""The tables of docs/results/switches.md. Start it through switches.sh."""

import contextlib
import itertools
import json
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import forward_riccati as fr
import numpy as np
from scipy.optimize import linprog

sys.path.insert(0, str(Path(__file__).parent / "peers"))
import mixed_integer  # noqa: E402
from problem import Problem  # noqa: E402
from solving import DOCS, RUNS, label, row, solved, spread  # noqa: E402

FOLDER = DOCS / "switches"
NAMES = sorted(file.name.split(".")[0] for file in FOLDER.glob("best/*.json"))
SEEDS = range(int(os.environ.get("SEEDS", 5)))
# The state that a thermostat would watch, the range of its thresholds, and whether switching on raises it.
WATCHED = {"thermostat": (0, 19, 21, True), "buck": (1, 9, 11, True), "cold-room": (0, 2, 5, False)}
# A peer's run is given up after so many seconds in its solver.
PATIENCE = 40.0
Maker = Callable[[], mixed_integer.Controller]


class Task:
    def __init__(self, name: str) -> None:
        self.file, self.best = FOLDER / f"{name}.json", json.loads((FOLDER / f"best/{name}.best.json").read_text())
        self.problem = Problem(self.file)

    def judge(self, make: Maker, starts: int = 4) -> tuple[float, float]:
        """The gap of the sum of the costs in percent, and the worst breach in tolerances."""
        runs = [self.problem.run(make(), start, []) for start in self.best["starts"][:starts]]
        breaches = [own / self.best["tolerance"][name] for _, each in runs for name, own in each.items()]
        return 100 * (sum(cost for cost, _ in runs) / sum(self.best["best_known"][:starts]) - 1), max([0.0, *breaches])

    def ours(self, make: Callable[[], "fr.Policy | fr.Controller"], times: list[float]) -> Maker:
        def fresh() -> mixed_integer.Controller:
            controller = make()

            def control(z: np.ndarray, _: int) -> np.ndarray:
                state, began = z[: len(self.problem.states)], time.perf_counter()
                answer = controller(state)
                times.append(time.perf_counter() - began)
                return answer

            return control

        return fresh

    def of_solve(self, trainer: str, seed: int, *settings: str, starts: int = 4) -> tuple[str, list[float]]:
        """The controller; and its gap, its breach, its mean µs, and the seconds of `solve`."""
        (policy, verdict, seconds), times = solved(trainer, self.file, seed, *settings, may_fail=True), list[float]()
        gap, breach = self.judge(self.ours(lambda: fr.Policy.load(policy), times), starts)
        return label(verdict) + "!" * ("rejected" in policy), [gap, breach, 1e6 * float(np.mean(times)), seconds]


def costs(trainer: str, names: list[str]) -> None:
    row("Plant", "Controllers", "Gap, %", "Breach", "µs", "`solve`, s", "`mpc`: gap", "breach", "µs")
    for name in names:
        task, times = Task(name), list[float]()
        labels, figures = zip(*(task.of_solve(trainer, seed) for seed in SEEDS))
        gap, breach, micros, seconds = np.transpose(figures)
        of_mpc = task.judge(task.ours(lambda: fr.Controller(task.file, "mpc"), times))  # noqa: B023
        cells = [spread(gap), breach.max(), np.median(micros), seconds.max(), *of_mpc, 1e6 * np.mean(times)]
        row(name, " ".join(labels), *cells)


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Bonmin and OSQP print whatever they are told."""
    kept = os.dup(1)
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), 1)
        try:
            yield
        finally:
            sys.stdout.flush()
            os.dup2(kept, 1)


def shortest_mpc(task: Task, goal: float) -> tuple[int, float, float]:
    """The first horizon that comes within 1% of this gap, or the last that it has the patience for; its gap and µs."""
    found, times = (0, np.nan, np.nan), list[float]()

    def clock() -> float:
        if sum(times) > PATIENCE:
            raise TimeoutError
        return time.perf_counter()

    with quietly(), contextlib.suppress(TimeoutError):
        for horizon in [24] if task.problem.is_finite else [2, 3, 4, 6, 9, 13, 20, 30, 45, 70]:
            times.clear()
            gap, breach = task.judge(lambda: mixed_integer.mpc(task.problem, horizon, False, times, clock), 1)  # noqa: B023
            found = (horizon, gap if breach <= 1 else np.inf, 1e6 * float(np.mean(times)))
            if found[1] <= goal + 1:
                break
    return found


def peers(trainer: str, names: list[str]) -> None:
    row("Plant", "Ours: gap", "µs", "Mixed-integer: horizon", "gap", "µs", "Ratio")
    for name in [own for own in names if "values" in (FOLDER / f"{own}.json").read_text()]:
        gap, _, micros, _ = Task(name).of_solve(trainer, 0, starts=1)[1]
        horizon, theirs, slower = shortest_mpc(Task(name), gap)
        row(name, gap, micros, horizon, theirs, round(slower), round(slower / micros))


def simpler(trainer: str, names: list[str]) -> None:
    row("Gap, % (breach)", "Hysteresis", "Rounding", "The same search without V")
    for name in [own for own in names if "values" in (FOLDER / f"{own}.json").read_text()]:
        task, tried = Task(name), []
        problem, horizon = task.problem, 24 if task.problem.is_finite else 60 if name == "cold-room" else 20
        if name in WATCHED:
            state, low, high, raises = WATCHED[name]
            for pair in itertools.combinations(np.linspace(low, high, 16), 2):
                on, off = pair if raises else pair[::-1]
                tried.append(task.judge(lambda: mixed_integer.hysteresis(problem, state, on, off)))  # noqa: B023
        cells = [min(tried, key=lambda own: (max(own[1], 1), own[0]), default=None)]
        with quietly():
            cells.append(task.judge(lambda: mixed_integer.mpc(problem, horizon, True, [], time.perf_counter)))  # noqa: B023
        cells.append(None if name == "charger" else alone(task, solved(trainer, task.file, 0, may_fail=True)[0]))
        row(name, *("" if own is None else f"{own[0]:.1f} ({own[1]:.0f})" for own in cells))


def alone(task: Task, policy: str) -> tuple[float, float]:
    """That policy's search without V or a costate. A file of version 1 needs no checksum."""
    file = json.loads(Path(policy, "policy.json").read_text())
    design = file["look_ahead"] | {"tail": "nothing"}
    design["search"] |= {"with_solver": False, "costate_factor": 0}
    (RUNS / "alone.json").write_text(
        json.dumps({"version": 1, "plant": file["plant"], "policy": None, "look_ahead": design})
    )
    return task.judge(task.ours(lambda: fr.Policy.load(RUNS / "alone.json"), []))


def tariff(trainer: str, _: list[str]) -> None:
    """On random days. The linear programme has a variable for each hour's bill."""
    gaps, plant, sums = [], json.loads((FOLDER / "tariff.json").read_text()), np.tril(np.ones((24, 24)))
    for day in range(20):
        rng, file = np.random.default_rng(day), RUNS / f"tariff-{day}.json"
        price, house = (np.array(plant["tables"][own]["y"]) for own in ("price", "house"))
        price, house = np.maximum(price * rng.uniform(0.6, 1.4, 24), 0.06), house + rng.normal(0.3, 0.5, 24)
        tables = {name: {"x": list(range(24)), "y": y.tolist()} for name, y in [("price", price), ("house", house)]}
        file.write_text(json.dumps(plant | {"tables": tables}))
        bills = [np.c_[np.diag(own), -np.eye(24)] for own in (price, np.full(24, 0.05))]
        rows = np.vstack([*bills, np.c_[sums, 0 * sums], np.c_[-sums, 0 * sums]])
        limits, bounds = np.r_[-price * house, -0.05 * house, [6] * 24, [2] * 24], [(-3, 3)] * 24 + [(None, None)] * 24
        best = linprog([0] * 24 + [1] * 24, rows, limits, bounds=bounds).fun
        both = fr.Controller(file), fr.Policy.load(solved(trainer, file, 0)[0])
        gaps.append([100 * (Problem(file).run(lambda z, _: own(z), [2], [])[0] / best - 1) for own in both])  # noqa: B023
    row("Above the linear programme, %", "`mpc`", "`solve`")
    row("tariff", *map(spread, np.transpose(gaps)))


if __name__ == "__main__":
    warnings.simplefilter("ignore", fr.Note)
    warnings.simplefilter("ignore", FutureWarning)
    RUNS.mkdir(exist_ok=True)
    PARTS = {"costs": costs, "peers": peers, "simpler": simpler, "tariff": tariff}
    for part in [word for word in sys.argv[2:] if word in PARTS] or PARTS:
        PARTS[part](sys.argv[1], [word for word in sys.argv[2:] if word in NAMES] or NAMES)
