"""`solve` on problems that others have posed, against their best known costs and MPC. Start it through problems.sh."""

import functools
import itertools
import json
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

sys.path.insert(0, str(Path(__file__).parent / "peers"))
from problem import Problem  # noqa: E402
from receding import REPEATS, Daqp, Fatrop, Osqp, Receding  # noqa: E402
from solving import DOCS, PROBLEMS, ask, label, row, solved, steering  # noqa: E402

TRAINER, TIMER, TINY_PYTHON = sys.argv[1:4]
HORIZONS: list[int] = [1, 2, 3, 4, 5, 7, 9, 12, 15, 20, 25, 32, 40, 50, 70, 100, 140, 200]
LINEAR: list[str] = ["masses", "crazyflie", "column", "heat-pump"]
# TinyMPC has no move costs, which `masses` hardly needs, and no cost that is linear or changes with time.
TINY: list[str] = ["masses", "crazyflie"]
PLAIN: list[str] = ["weak-pendulum", "swing-up", "quadrotor", "reactor"]
# Another controller has reached our cost if its gap is at most this much more, or within what `solve` asks of its own.
AS_GOOD: float = 0.001
ENOUGH: float = 0.006
# The search for a peer's horizon ends once the runs with one take this many seconds.
PATIENCE: float = 20


class Result(NamedTuple):
    """The excess over the best known as a share of `scale`, and the worst breach in tolerances."""

    gap: float
    breach: float

    def bar(self) -> float:
        return max(self.gap + AS_GOOD, ENOUGH)

    def reaches(self, ours: "Result") -> bool:
        return self.gap <= ours.bar() and self.breach <= 1


class Benchmark:
    def __init__(self, name: str, folder: str = "problems") -> None:
        self.name, self.file = name, DOCS / folder / f"{name}.json"
        self.problem = Problem(self.file)
        best = json.loads((DOCS / folder / "best" / f"{name}.best.json").read_text())
        plain = {"parameters": [[]] * len(best["starts"]), "tolerance": {}, "scale": np.mean(best["best_known"])}
        self.best: dict[str, Any] = plain | best
        # For each start, where the first of our controllers to be run has ended.
        self.ends: dict[tuple[float, ...], tuple[float, ...]] = {}

    def measure(
        self, steer: Callable[[list[float]], Callable[[np.ndarray, int], np.ndarray]], count: int = 8
    ) -> Result:
        cases = list(zip(self.best["starts"], self.best["parameters"]))[:count]
        costs, breaches = zip(*(self.problem.run(steer(p), x, p) for x, p in cases))
        worst = max([0.0, *(own[name] / most for own in breaches for name, most in self.best["tolerance"].items())])
        return Result(float(np.mean(costs) - np.mean(self.best["best_known"][:count])) / self.best["scale"], worst)

    def ours(self, *words: str, count: int = 8) -> Result:
        """Simulated here, and steered through `trainer control`."""
        n, tau = len(self.problem.states), self.problem.tau
        with steering(TRAINER, words, [*self.problem.states, *self.problem.ranged, "t"]) as pipes:
            seen: list[tuple[float, ...]] = []

            def control(p: list[float], z: np.ndarray, step: int) -> np.ndarray:
                seen.append(tuple(z))
                return np.array(ask(pipes, [*z[:n], *p, step * tau]).split(","), float)

            result, steps = self.measure(lambda p: functools.partial(control, p), count), self.problem.steps
        self.ends = self.ends or dict(zip(seen[::steps], seen[steps - 1 :: steps]))
        return result

    def shortest(self, ours: Result, kind: type[Receding], count: int, policy: str = "") -> tuple[str, float]:
        """The shortest horizon and the terminal cost with which a peer reaches our cost, and its mean seconds. If none
        does, the best."""
        peer, tried = kind(self.problem), []
        peer.ends = self.ends
        # The two readers may order several past values differently.
        if policy and self.problem.is_finite and self.problem.n <= len(self.problem.states) + 1:
            peer.path = json.loads(Path(policy, "policy.json").read_text()).get("riccati", {})

        def steer(p: list[float]) -> Receding:
            peer.p = np.array(p)
            return peer

        horizons = sorted({min(horizon, self.problem.steps) for horizon in HORIZONS})
        for peer.horizon, peer.tail in itertools.product(horizons, peer.tails()):
            peer.forget_times()
            result = self.measure(steer, count)
            shortfall = result.gap + 0.01 * max(result.breach - 1, 0)
            tried.append((not result.reaches(ours), np.nan_to_num(shortfall, nan=np.inf), peer.horizon, peer.tail))
            if result.reaches(ours) or np.sum(peer.seconds) > PATIENCE:
                break
        falls_short, _, peer.horizon, peer.tail = min(tried)
        peer.forget_times()
        for _ in range(REPEATS):
            self.measure(steer, count)
        seconds, is_compiled = peer.mean_seconds()
        return f"{'none; best ' * falls_short}{peer.horizon}, {peer.tail}{', interpreted' * (not is_compiled)}", seconds

    def seconds(self, policy: str, count: int) -> list[float]:
        """Our library's, from the same starts: the mean, the slowest first control, and the slowest other."""
        pairs = list(zip(self.best["starts"], self.best["parameters"]))[:count]
        cases = json.dumps([(x, list(zip(self.problem.ranged, p))) for x, p in pairs])
        ran = subprocess.run([TIMER, policy, "given"], input=cases, capture_output=True, text=True, check=True)
        return [float(word) for word in ran.stdout.split()]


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


def worth(benchmarks: list[Benchmark]) -> None:
    """What `solve` takes with seed 0 if it must end on V, and if it may not; and what `mpc` needs with neither."""
    row("Problem", "With V", "gap, %", "µs", "Without", "gap, %", "µs", "With neither")
    for benchmark in benchmarks:
        cells: list[object] = []
        for setting in ("true", "false"):
            policy, verdict, _ = solved(TRAINER, benchmark.file, 0, f"ends_on_value={setting}", may_fail=True)
            cells += [label(verdict), 100 * benchmark.ours(policy).gap, 1e6 * benchmark.seconds(policy, 3)[0]]
        plain = (benchmark.ours(str(benchmark.file), "--set=riccati=false", f"--set=horizon={own}") for own in HORIZONS)
        row(benchmark.name, *cells, next((h for h, own in zip(HORIZONS, plain) if own.reaches(Result(0, 0))), "none"))


def speed(benchmarks: list[Benchmark]) -> None:
    """From the first three starts, for the policy of seed 0."""
    peers = [cell for name in ("fatrop", "OSQP", "DAQP") for cell in (f"{name} needs", "µs", "÷ ours")]
    row("Problem", "Horizon", "µs: mean", "first", "slowest other", *peers)
    for benchmark in benchmarks:
        policy, verdict, _ = solved(TRAINER, benchmark.file, 0)
        ours, seconds = benchmark.ours(policy, count=3), benchmark.seconds(policy, 3)
        cells: list[object] = [round(1e6 * own, 1) for own in seconds]
        kinds: list[type[Receding]] = [Fatrop, Osqp, Daqp]
        for kind in kinds if benchmark.name in LINEAR else kinds[:1]:
            horizon, theirs = benchmark.shortest(ours, kind, 3, policy)
            cells += [horizon, round(1e6 * theirs, 1), theirs / seconds[0]]
        row(benchmark.name, label(verdict), *cells)
        if benchmark.name in TINY:
            command = [TINY_PYTHON, str(Path(__file__).parent / "peers" / "tiny.py")]
            cost = np.mean(benchmark.best["best_known"][:3]) + ours.bar() * benchmark.best["scale"]
            task = json.dumps(benchmark.problem.matrices(benchmark.best, 3) | {"cost": cost})
            ran = subprocess.run(command, input=task, capture_output=True, text=True, check=True)
            *setting, taken = ran.stdout.split()
            print(f"TinyMPC, horizon, rho and iterations {' '.join(setting)}: {1e6 * float(taken):.3g} µs")


def plain() -> None:
    """V alone on plants without constraints, from the first five starts."""
    row("Plant", "Our gap, %", "µs", "fatrop needs", "µs", "÷ ours")
    for benchmark in (Benchmark(name, "plants") for name in PLAIN):
        policy = solved(TRAINER, benchmark.file, 0, "horizon=0", may_fail=True)[0]
        ours, seconds = benchmark.ours(policy, count=5), benchmark.seconds(policy, 5)[0]
        horizon, theirs = benchmark.shortest(ours, Fatrop, 5)
        row(benchmark.name, 100 * ours.gap, 1e6 * seconds, horizon, round(1e6 * theirs, 1), theirs / seconds)


if __name__ == "__main__":
    parts = {"costs": costs, "worth": worth, "speed": speed, "plain": lambda _: plain()}
    names = [word for word in sys.argv[4:] if word not in parts] or PROBLEMS
    for part in [word for word in sys.argv[4:] if word in parts] or parts:
        print(f"\n{part}\n")
        parts[part]([Benchmark(name) for name in names])
