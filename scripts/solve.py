"""`trainer solve` against the best known costs and the prototype. Start it through solve.sh."""

import json
import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parent / "peers"))
from plant_file import Plant  # noqa: E402
from solving import label  # noqa: E402

TRAINER, PLANTS = sys.argv[1], Path(__file__).parent.parent / "docs" / "plants"
FIRST = ["weak-pendulum", "swing-up", "quadrotor", "reactor"]
OTHERS = ["two-tanks", "levitation", "mountain-car", "van-der-pol", "boat", "chain"]


def row(*cells: object) -> None:
    print("|", " | ".join(f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in cells), "|", flush=True)


@contextmanager
def solved(file: Path, *flags: str) -> Iterator[tuple[Path, dict]]:
    """The policy's file, whether or not it was accepted, and the summary."""
    with tempfile.TemporaryDirectory() as out:
        began = time.perf_counter()
        ran = subprocess.run([TRAINER, "solve", str(file), "--out", out, *flags], capture_output=True, text=True)
        if ran.returncode not in (0, 3):
            sys.exit(ran.stderr)
        summary = json.loads(Path(out, "summary.json").read_text()) | {"seconds": time.perf_counter() - began}
        yield next(Path(out).glob("*policy.json")), summary


def drive(policy: Path, plant: Plant, starts: Sequence, noise: float = 0.0) -> tuple[list[float], list[list[float]]]:
    """The cost and the last state of a run from each start, simulated here and steered through `trainer control`."""
    costs, ends, rng = [], [], np.random.default_rng(0)
    command = [TRAINER, "control", str(policy), "--out", str(policy.parent / "log"), "--overwrite"]
    pipes = subprocess.Popen(command, stdin=-1, stdout=-1, stderr=subprocess.DEVNULL, text=True, bufsize=1)
    with pipes:
        assert pipes.stdin and pipes.stdout
        print(*plant.states, sep=",", file=pipes.stdin)
        pipes.stdout.readline()
        try:
            for x in starts:
                costs.append(0.0)
                for _ in range(plant.steps):
                    print(*(x + rng.normal(0, noise, len(x))), sep=",", file=pipes.stdin)
                    control = [float(cell) for cell in pipes.stdout.readline().split(",")]
                    costs[-1], x = costs[-1] + plant.cost(x, control), plant.step(x, control)
                ends.append(x)
        except (ValueError, OverflowError):
            return [math.inf], []
    return costs, ends


def best(name: str) -> dict:
    return json.loads((PLANTS / "best" / f"{name}.best.json").read_text())


def ratio(name: str, policy: Path) -> float:
    costs, _ = drive(policy, Plant(PLANTS / f"{name}.json", math), best(name)["starts"])
    return float(np.mean(costs) / np.mean(best(name)["best_known"]))


def costs(names: list[str], seeds: range) -> None:
    row(
        "Plant",
        "Cost over the best known: median",
        "worst",
        "Settled: median",
        "worst",
        "`quadratic`",
        "Seconds",
        "Horizons",
    )
    for name in names:
        ratios, summaries = [], []
        for seed in seeds:
            with solved(PLANTS / f"{name}.json", "--seed", str(seed)) as (policy, summary):
                ratios.append(ratio(name, policy))
                summaries.append(summary)
        ours, local = ([summary[key]["settled"] for summary in summaries] for key in ("policy", "quadratic"))
        seconds = np.median([summary["seconds"] for summary in summaries])
        horizons = ", ".join(label(summary["verdict"]) for summary in summaries)
        row(name, np.median(ratios), max(ratios), np.median(ours), min(ours), np.median(local), seconds, horizons)


def peers() -> None:
    row("Plant", "Prototype ÷ our time", "its cost")
    for name in FIRST:
        file = PLANTS / f"{name}.json"
        with solved(file, "--set", "horizon=0") as (_, summary):
            ours = summary["training_seconds"]
        script = Path(__file__).parent / "peers" / "jax_ensemble.py"
        command = [sys.executable, str(script), str(file), str(PLANTS / "best" / f"{name}.best.json")]
        cost, taken = map(float, subprocess.run(command, capture_output=True, check=True).stdout.split())
        row(name, taken / ours, cost)


def ablation() -> None:
    changes = ["value_weight=0", "costate_weight=0", "time_reversal=false", "copies=1", "heads=1"]
    row("Plant", *changes)
    for name in FIRST:
        cells = []
        for change in changes:
            with solved(PLANTS / f"{name}.json", "--set", change, "--set", "rounds=300") as (policy, _):
                cells.append(ratio(name, policy))
        row(name, *cells)


def robustness() -> None:
    """A run succeeds if it ends with the pole within 0.2 rad of upright and the cart within 1 m of its goal."""
    file = PLANTS / "swing-up.json"
    low, high = np.array(Plant(file, math).starts).T
    starts = np.random.default_rng(1).uniform(low, high, (100, len(low)))
    row("Factor on the pole's mass", "on both masses", "Sensor noise", "Successes of 100")
    with solved(file, "--set", "horizon=0") as (policy, _):
        for pole, both, noise in ((0.8, 1, 0.02), (1.2, 1, 0.02), (1, 1, 0.02), (1, 0.8, 0.02), (1, 1.2, 0.02)):
            # A change of both masses is the same as a change of the force.
            plant = Plant(file, math)
            push = plant.file["define"]["push"].replace("force", f"force / {both}").replace("m*", f"{pole}*m*")
            plant.file["define"]["push"] = push
            ends = drive(policy, plant, list(starts), noise)[1]
            row(pole, both, noise, sum(math.cos(angle) > math.cos(0.2) and abs(x) < 1 for x, angle, *_ in ends))


def growth() -> None:
    """V's greedy policy alone, on 40 states."""
    row("V begins", "Weights", "Rounds", "Seconds of `solve`", "Cost over the best known")
    for title, setting in ("as the Riccati solution", "riccati=true"), ("at 0", "riccati=false"):
        with solved(PLANTS / "chain.json", "--set", "horizon=0", "--set", setting) as (policy, summary):
            row(title, summary["weights"], summary["rounds"], summary["seconds"], ratio("chain", policy))


PARTS = {
    "costs": lambda: costs(FIRST + OTHERS, range(5)),
    "peers": peers,
    "ablation": ablation,
    "robustness": robustness,
    "growth": growth,
}

if __name__ == "__main__":
    for part in sys.argv[2:] or PARTS:
        print(f"\n{part}\n")
        PARTS[part]()
