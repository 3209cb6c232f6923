"""`solve` on problems that others have posed, against their best known costs and MPC. Start it through problems.sh."""

import json
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

sys.path.insert(0, str(Path(__file__).parent / "peers"))
from problem import Problem  # noqa: E402
from receding import Fatrop, Osqp, Receding  # noqa: E402
from solving import DOCS, ask, label, row, solved, steering  # noqa: E402

TRAINER, TIMER, TINY_PYTHON = sys.argv[1:4]
HORIZONS: list[int] = [1, 2, 3, 4, 5, 7, 9, 12, 15, 20, 25, 32, 40, 50, 70, 100, 140, 200]
LINEAR: list[str] = ["masses", "crazyflie", "column", "heat-pump"]
# TinyMPC has no move costs, which `masses` hardly needs, and no cost that is linear or changes with time.
TINY: list[str] = ["masses", "crazyflie"]
# Another controller has reached our cost if its gap is at most this much more.
AS_GOOD: float = 0.001


class Result(NamedTuple):
    """The excess over the best known as a share of `scale`, and the worst breach in tolerances."""

    gap: float
    breach: float

    def reaches(self, ours: "Result") -> bool:
        return self.gap <= max(ours.gap, 0) + AS_GOOD and self.breach <= 1


class Benchmark:
    def __init__(self, name: str) -> None:
        self.name, self.file = name, DOCS / "problems" / f"{name}.json"
        self.problem = Problem(self.file)
        self.best: dict[str, Any] = json.loads((DOCS / "problems" / "best" / f"{name}.best.json").read_text())

    def measure(
        self, steer: Callable[[list[float]], Callable[[np.ndarray, int], np.ndarray]], count: int = 8
    ) -> Result:
        cases = list(zip(self.best["starts"], self.best["parameters"]))[:count]
        costs, breaches = zip(*(self.problem.run(steer(p), x, p) for x, p in cases))
        worst = max(own[name] / tolerance for own in breaches for name, tolerance in self.best["tolerance"].items())
        return Result(float(np.mean(costs) - np.mean(self.best["best_known"][:count])) / self.best["scale"], worst)

    def ours(self, *words: str, count: int = 8) -> Result:
        """Simulated here, and steered through `trainer control`."""
        n, tau = len(self.problem.states), self.problem.tau
        with steering(TRAINER, words, [*self.problem.states, *self.problem.ranged, "t"]) as pipes:
            return self.measure(
                lambda p: lambda z, k: np.array(ask(pipes, [*z[:n], *p, k * tau]).split(","), float), count
            )

    def shortest(self, ours: Result, kind: type[Receding], count: int) -> tuple[str, float]:
        """The shortest horizon with which a peer reaches our cost, and its mean seconds. If none does, the best one."""
        peer, tried = kind(self.problem), []

        def steer(p: list[float]) -> Receding:
            peer.p = np.array(p)
            return peer

        for horizon in sorted({min(horizon, self.problem.steps) for horizon in HORIZONS}):
            peer.horizon, peer.seconds = horizon, []
            result = self.measure(steer, count)
            if result.reaches(ours):
                return str(horizon), float(np.mean(peer.seconds))
            tried.append((result.gap + 0.01 * max(result.breach - 1, 0), horizon, float(np.mean(peer.seconds))))
            if np.sum(peer.seconds) > 60:
                break
        _, horizon, seconds = min(tried)
        return f"none; best {horizon}", seconds


def costs(benchmarks: list[Benchmark]) -> None:
    row(
        "Problem",
        "Gap, %: median",
        "worst",
        "Worst breach",
        "Horizons",
        "Seconds: median",
        "worst",
        "`mpc`: gap, %",
        "breach",
    )
    for benchmark in benchmarks:
        results, labels, seconds = [], [], []
        for seed in range(5):
            policy, verdict, taken = solved(TRAINER, benchmark.file, seed)
            results.append(benchmark.ours(policy))
            labels.append(label(verdict))
            seconds.append(taken)
        gaps, untrained = [100 * result.gap for result in results], benchmark.ours(str(benchmark.file))
        worst, times = max(result.breach for result in results), (np.median(seconds), max(seconds))
        row(
            benchmark.name,
            np.median(gaps),
            max(gaps),
            worst,
            ", ".join(labels),
            *times,
            100 * untrained.gap,
            untrained.breach,
        )


def speed(benchmarks: list[Benchmark]) -> None:
    """From the first three starts, for the policy of seed 0."""
    row(
        "Problem",
        "Horizon",
        "`mpc` needs",
        "µs: mean",
        "first",
        "slowest other",
        "fatrop needs",
        "÷ ours",
        "OSQP needs",
        "÷ ours",
    )
    for benchmark in benchmarks:
        policy, verdict, _ = solved(TRAINER, benchmark.file, 0)
        ours = benchmark.ours(policy, count=3)
        seconds = [
            float(word) for word in subprocess.run([TIMER, policy], capture_output=True, check=True).stdout.split()
        ]
        untrained = (
            benchmark.ours(str(benchmark.file), "--set", f"horizon={horizon}", count=3) for horizon in HORIZONS
        )
        cells: list[object] = [
            next((horizon for horizon, own in zip(HORIZONS, untrained) if own.reaches(ours)), "none")
        ]
        cells += [round(1e6 * own, 1) for own in seconds]
        for kind in [Fatrop, Osqp] if benchmark.name in LINEAR else [Fatrop]:
            horizon, theirs = benchmark.shortest(ours, kind, 3)
            cells += [horizon, theirs / seconds[0]]
        row(benchmark.name, label(verdict), *cells)
        if benchmark.name in TINY:
            command = [TINY_PYTHON, str(Path(__file__).parent / "peers" / "tiny.py")]
            cost = np.mean(benchmark.best["best_known"][:3]) + (max(ours.gap, 0) + AS_GOOD) * benchmark.best["scale"]
            task = json.dumps(benchmark.problem.matrices(benchmark.best, 3) | {"cost": cost})
            ran = subprocess.run(command, input=task, capture_output=True, text=True, check=True)
            horizon, rho, taken = ran.stdout.split()[-3:]
            print(f"TinyMPC needs the horizon {horizon} with rho = {rho}; ÷ ours: {float(taken) / seconds[0]:.3g}")


if __name__ == "__main__":
    parts = {"costs": costs, "speed": speed}
    names = [word for word in sys.argv[4:] if word not in parts] or sorted(
        file.stem for file in DOCS.glob("problems/*.json")
    )
    for part in [word for word in sys.argv[4:] if word in parts] or parts:
        print(f"\n{part}\n")
        parts[part]([Benchmark(name) for name in names])
