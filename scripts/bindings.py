"""Python's time beside the Rust library's, and `solve` beside dynamic programming. Start it through bindings.sh."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import forward_riccati as fr
import numpy as np

ROOT: Path = Path(__file__).parents[1]
sys.path[:0] = [str(ROOT / "scripts" / "peers"), str(ROOT / "examples")]
from gymnasium_pendulum import PENDULUM, episode_return  # noqa: E402
from pendulum_dp import Grid  # noqa: E402

ROUNDS: int = 5


def seconds(call: Callable[[], object]) -> float:
    began: float = time.perf_counter()
    call()
    return time.perf_counter() - began


def record(rows: int) -> np.ndarray:
    """An input and a target, which also serve as states of the pendulum."""
    random: np.random.Generator = np.random.default_rng(0)
    u, y = np.repeat(random.uniform(-2, 2, rows // 5), 5), np.zeros(rows)
    for row in range(1, rows):
        y[row] = 0.8 * y[row - 1] + 0.4 * np.tanh(u[row])
    return np.column_stack([u, y + random.normal(0, 0.01, rows)])


def overhead() -> None:
    """The two languages take turns, and each time is the least of the rounds."""
    model: fr.Model = fr.fit(*record(1000).T)
    policy: fr.Policy = fr.solve(ROOT / "docs" / "plants" / "weak-pendulum.json")

    def one_by_one(control: Callable[[np.ndarray], object], states: np.ndarray) -> None:
        for state in states:
            control(state)

    cases: list[tuple[str, str, int, Callable[[np.ndarray], object]]] = [
        ("`fit`", "fit", 1000, lambda rows: fr.fit(*rows.T)),
        ("`solve`", "solve", 5, lambda _: fr.solve(policy.plant)),
        ("`Model.predict`", "predict", 100_000, lambda rows: model.predict(rows[:, 0])),
        ("`Filter.run`", "filter", 20_000, lambda rows: fr.Filter().run(*rows.T)),
        ("A policy on a batch", "policy", 100_000, policy),
        ("A policy, one by one", "policy", 100_000, lambda rows: one_by_one(policy, rows)),
        (
            "A `Controller`, one by one",
            "controller",
            100_000,
            lambda rows: one_by_one(fr.Controller(policy.plant), rows),
        ),
    ]
    print("| Call | Rows | Rust, s | Python ÷ Rust | Added per row, µs |")
    with tempfile.TemporaryDirectory() as folder:
        model.save(Path(folder, "model.json"))
        policy.save(Path(folder, "policy.json"))
        for label, name, length, call in cases:
            rows: np.ndarray = record(length)
            np.savetxt(Path(folder, "rows.txt"), rows)
            times: list[tuple[float, float]] = [
                (float(subprocess.check_output([sys.argv[1], name, folder])), seconds(lambda: call(rows)))
                for _ in range(ROUNDS)
            ]
            rust, python = np.min(times, axis=0)
            print(f"| {label} | {length} | {rust:.3g} | {python / rust:.2f} | {(python - rust) / length * 1e6:.2f} |")


def gymnasium() -> None:
    """Both are driven in the real environment, from its seeds 0 to 99."""

    def mean_return(policy: Callable[[list[float]], np.ndarray]) -> float:
        return float(np.mean([episode_return(policy, seed) for seed in range(100)]))

    coarse, best = mean_return(Grid(401)), mean_return(Grid(801))
    print(f"Dynamic programming returns {best:.1f} on 801 × 801 states, and {coarse:.1f} on 401 × 401")
    print("| Seed of `solve` | Seconds | Mean return | Over that of dynamic programming |")
    for seed in range(10):
        began: float = time.perf_counter()
        policy: fr.Policy = fr.solve(PENDULUM, seed=seed)
        spent, ours = time.perf_counter() - began, mean_return(policy)
        print(f"| {seed} | {spent:.1f} | {ours:.1f} | {ours / best:.3f} |", flush=True)


if __name__ == "__main__":
    parts: dict[str, Callable[[], None]] = {"overhead": overhead, "gymnasium": gymnasium}
    for part in sys.argv[2:] or parts:
        parts[part]()
