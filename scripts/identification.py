"""`trainer fit` beside ARX and jax-sysid, on public records. Start it through identification.sh."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parent / "peers"))
import arx  # noqa: E402
import simulated  # noqa: E402

TRAINER, RECORDS, SEEDS = sys.argv[1], Path(sys.argv[2]), range(int(os.environ.get("SEEDS", "5")))
# Each record's test files, the targets that a model may see in them, and the factor to the usual unit.
BENCHMARKS = {
    "tanks": (["test"], 50, 1.0),
    "cedlow": (["test"], 10, 1.0),
    "cedhigh": (["test"], 10, 1.0),
    "emps": (["test"], 20, 1000.0),
    "silverbox": (["test-multisine", "test-arrow"], 50, 1000.0),
    "wh": (["test"], 50, 1000.0),
}
HALVED = ["actuator", "robotarm", "glassfurnace", "building", "tclab", "steamgen", "ballbeam", "cdplayer"]
SIMULATED = {kind.__name__: kind for kind in simulated.KINDS}
SEASONAL = {"airline": ("passengers", [12]), "taylor-demand": ("demand", [48, 336])}


def row(*cells: object) -> None:
    print("|", " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells), "|", flush=True)


def trainer(out: Path, *arguments: object) -> dict:
    ran = subprocess.run([TRAINER, *map(str, arguments), "--out", str(out), "--overwrite"], capture_output=True)
    if ran.returncode:
        sys.exit(ran.stderr.decode())
    return json.loads((out / "summary.json").read_text())


def header(file: Path) -> list[str]:
    return file.read_text().partition("\n")[0].split(",")


def columns(file: Path) -> list[str]:
    return [f"--{'input' if name[0] == 'u' else 'target'}={name}" for name in header(file)]


def signals(file: Path) -> tuple[np.ndarray, np.ndarray]:
    table, inputs = np.loadtxt(file, delimiter=",", skiprows=1), sum(name[0] == "u" for name in header(file))
    return table[:, :inputs], table[:, inputs:]


def first_rows(file: Path, rows: int, work: Path) -> Path:
    (work / "first.csv").write_text("\n".join(file.read_text().splitlines()[: rows + 1]))
    return work / "first.csv"


def fit_and_predict(work: Path, train: Path, tests: list[Path], seen: int, *flags: object) -> tuple[dict, list[dict]]:
    fitted = trainer(work / "model", "fit", "--data", train, *flags)
    return fitted, [trainer(work / "run", "predict", work / "model", "--data", t, "--warm-up", seen) for t in tests]


def benchmark(work: Path, name: str) -> None:
    """Columns: median and worst RMSE, ARX's, the share within the band, and the seconds of the fit."""
    (parts, seen, unit), train = BENCHMARKS[name], RECORDS / f"{name}-train.csv"
    tests = [RECORDS / f"{name}-{part}.csv" for part in parts]
    runs = [fit_and_predict(work, train, tests, seen, *columns(train), "--seed", seed) for seed in SEEDS]
    for index, test in enumerate(tests):
        errors = [unit * run[index]["masked"][0]["rmse"] for _, run in runs]
        linear = unit * min(float(errors[0]) for errors in arx.errors(signals(train), signals(test), seen))
        covered = np.median([run[index]["covered"][0] for _, run in runs])
        row(
            test.stem,
            np.median(errors),
            max(errors),
            linear,
            covered,
            np.median([f["compute_seconds"] for f, _ in runs]),
        )


def halved(work: Path, name: str) -> None:
    """Columns: `fit`'s median and worst NRMSE on the second half, one pass's median, ARX's, the least
    share within the band, and the seconds of the fit."""
    file = RECORDS / f"{name}.csv"
    (u, y), flags = signals(file), columns(file)
    half = len(y) // 2
    train = first_rows(file, half, work)
    both = [fit_and_predict(work, train, [file], half, *flags, "--seed", seed) for seed in SEEDS]
    fits, seconds = [run[0] for _, run in both], np.median([fitted["compute_seconds"] for fitted, _ in both])
    one_pass = ["--data", file, *flags, "--method", "filter", "--mask-after", half]
    passes = [trainer(work / "run", *one_pass, "--seed", seed) for seed in SEEDS]
    ours, once = ([np.mean([part["nrmse"] for part in run["masked"]]) for run in runs] for runs in (fits, passes))
    linear = min(np.mean(errors / y[half:].std(axis=0)) for errors in arx.errors((u[:half], y[:half]), (u, y), half))
    row(name, np.median(ours), max(ours), np.median(once), linear, min(np.mean(f["covered"]) for f in fits), seconds)


def write(file: Path, u: np.ndarray, y: np.ndarray) -> Path:
    names = [f"u{index}" for index in range(u.shape[1])] + [f"y{index}" for index in range(y.shape[1])]
    np.savetxt(file, np.hstack([u, y]), delimiter=",", header=",".join(names), comments="")
    return file


def experiment(work: Path, name: str) -> None:
    """Columns: the median and worst ratio of `fit`'s RMSE to ARX's over 12 plants, and the share within the band."""
    ratios, covered, seen = [], [], 220 if name.startswith("dead") else 50
    for seed in range(12):
        train, test = SIMULATED[name](np.random.default_rng(seed))
        files = write(work / "train.csv", *train), write(work / "test.csv", *test)
        run = fit_and_predict(work, files[0], [files[1]], seen, *columns(files[0]))[1][0]
        linear = min(np.mean(errors) for errors in arx.errors(train, test, seen))
        ratios.append(np.mean([part["rmse"] for part in run["masked"]]) / linear)
        covered.append(np.mean(run["covered"]))
    row(name, np.median(ratios), max(ratios), np.mean(covered))


def seasonal(work: Path, name: str) -> None:
    """Columns: the RMSE on the last season of `fit`, of one pass, and of repeating the season before."""
    file, (target, periods) = RECORDS / f"{name}.csv", SEASONAL[name]
    seen = len(file.read_text().splitlines()) - 1 - periods[-1]
    flags, train = ["--target", target, *(f"--period={period}" for period in periods)], first_rows(file, seen, work)
    fits = [fit_and_predict(work, train, [file], seen, *flags, "--seed", seed)[1][0] for seed in SEEDS]
    one_pass = ["--data", file, *flags, "--method", "filter", "--mask-after", seen]
    passes = [trainer(work / "run", *one_pass, "--seed", seed) for seed in SEEDS]
    medians = (np.median([run["masked"][0]["rmse"] for run in runs]) for runs in (fits, passes))
    row(name, *medians, fits[0]["masked"][0]["last_season_rmse"])


def growth(work: Path, _name: str) -> None:
    """Columns: the rows, the seconds of one pass of `fit`, and its most memory in MB."""
    for copies in (1, 10):
        data = [f"--data={RECORDS / 'silverbox-train.csv'}"] * copies
        flags = ["--input=u", "--target=y", "--passes=1", f"--out={work}", "--overwrite"]
        # A child's own peak starts from this interpreter's size, so a small program starts it.
        ran = subprocess.run(["time", "-f", "%M", TRAINER, "fit", *data, *flags], capture_output=True, check=True)
        summary = json.loads((work / "summary.json").read_text())
        row(summary["rows"], summary["compute_seconds"], int(ran.stderr.split()[-1]) / 1024)


def peer(_work: Path, _name: str) -> None:
    """Columns: jax-sysid's RMSE on Silverbox's multisine in mV, and its seconds."""
    import jax_sysid_peer

    error, seconds = jax_sysid_peer.run(*(signals(RECORDS / f"silverbox-{p}.csv") for p in ("train", "test-multisine")))
    row("jax-sysid", 1000 * error, seconds)


PARTS = {"growth": growth} | dict.fromkeys(BENCHMARKS, benchmark) | dict.fromkeys(HALVED, halved)
PARTS |= dict.fromkeys(SIMULATED, experiment) | dict.fromkeys(SEASONAL, seasonal) | {"jax-sysid": peer}

if __name__ == "__main__":
    for part in sys.argv[3:] or PARTS:
        with tempfile.TemporaryDirectory() as folder:
            PARTS[part](Path(folder), part)
