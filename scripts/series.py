"""The filter beside reservoirpy and the last value, on public series. Start it through series.sh."""

import itertools
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from reservoirpy.nodes import Reservoir, Ridge

TRAINER, DATA = sys.argv[1], Path(sys.argv[2])
SEEDS = range(5)


def summaries(file: Path, arguments: str) -> list[dict]:
    results = []
    for seed in SEEDS:
        with tempfile.TemporaryDirectory() as out:
            options = f"--method filter --seed {seed} {arguments}".split()
            subprocess.run([TRAINER, "--data", str(file), *options, "--out", out], check=True, capture_output=True)
            results.append(json.loads(Path(out, "summary.json").read_text()))
    return results


def reservoir_score(series: np.ndarray, leak: float, ridge: float, seed: int) -> float:
    """Fits 100 units on the first half, standardised by that half, and runs free on the second."""
    half = len(series) // 2
    scaled = (series - series[:half].mean(axis=0)) / series[:half].std(axis=0)
    states = Reservoir(100, lr=leak, sr=0.9, input_scaling=0.5, seed=seed).run(scaled[:, :1])
    read_out = Ridge(ridge=ridge).fit(states[:half], scaled[:half, 1:], warmup=20)
    errors = read_out.run(states[half:]) - scaled[half:, 1:]
    return float(np.sqrt(np.mean(errors**2)) / scaled[half:, 1].std())


def plants() -> dict[str, np.ndarray]:
    """Columns: input, output. The tanks' validation record follows their estimation record."""
    tanks = np.loadtxt(DATA / "cascaded-tanks.csv", delimiter=",", skiprows=1, usecols=range(4))
    return {
        "dryer": np.loadtxt(DATA / "dryer.dat"),
        "gas furnace": np.loadtxt(DATA / "gas_furnace.csv", delimiter=",", skiprows=1),
        "exchanger": np.loadtxt(DATA / "exchanger.csv", delimiter=",", skiprows=1, usecols=(1, 2)),
        "cascaded tanks": np.vstack([tanks[:, [0, 2]], tanks[:, [1, 3]]]),
    }


def free_run() -> None:
    print("| Series | `filter`, median | worst | reservoirpy, median setting | its best setting |")
    print("| --- | --- | --- | --- | --- |")
    for name, series in plants().items():
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "series.csv")
            np.savetxt(file, series, delimiter=",")
            runs = summaries(file, f"--input 1 --target 2 --mask-after {len(series) // 2}")
        ours = [run["masked"][0]["nrmse"] for run in runs]
        settings = itertools.product((0.1, 0.3, 1.0), (1e-4, 1e-2, 1.0))
        theirs = [np.median([reservoir_score(series, *setting, seed) for seed in SEEDS]) for setting in settings]
        print(f"| {name} | {np.median(ours):.3f} | {max(ours):.3f} | {np.median(theirs):.3f} | {min(theirs):.3f} |")


def one_step() -> None:
    print("\n| Series | `filter`, median | worst | last value | mean |\n| --- | --- | --- | --- | --- |")
    for file, column in (("monthly-sunspots.csv", 2), ("daily-min-temperatures.csv", 2), ("ecg-e0103.csv", 1)):
        parts = [run["second_half"][0] for run in summaries(DATA / file, f"--target {column}")]
        ours = [part["rmse"] for part in parts]
        scores = (np.median(ours), max(ours), parts[0]["last_value_rmse"], parts[0]["mean_rmse"])
        print(f"| {Path(file).stem} | {' | '.join(f'{score:.3g}' for score in scores)} |")


if __name__ == "__main__":
    free_run()
    one_step()
