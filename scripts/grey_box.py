"""`fit --plant` on public records and on simulated ones. Start it through grey-box.sh."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

sys.path.insert(0, str(Path(__file__).parent / "peers"))
import grey_box_peer  # noqa: E402
from problem import Problem, evaluate  # noqa: E402
from solving import DOCS, row  # noqa: E402

TRAINER, RECORDS = sys.argv[1], Path(sys.argv[2])
FILES: dict[str, str] = {
    "emps": "emps-train",
    "building": "building",
    "lynx-hare": "lynx-hare",
    "tclab": "tclab",
    "tanks": "tanks-train",
}


def trainer(work: Path, *words: object) -> dict[str, Any]:
    subprocess.run(
        [TRAINER, *map(str, words), "--out", str(work / str(words[0])), "--overwrite"], capture_output=True, check=True
    )
    return json.loads((work / str(words[0]) / "summary.json").read_text())


def plant(name: str) -> dict[str, Any]:
    return json.loads((DOCS / "grey-box" / f"{name}.json").read_text())


def record(name: str) -> Path:
    return RECORDS / f"{FILES[name]}.csv"


def fit(work: Path, file: dict[str, Any], data: Path, *flags: str) -> dict[str, Any]:
    (work / "guess.json").write_text(json.dumps(file))
    return trainer(work, "fit", "--plant", work / "guess.json", "--data", data, *flags)


def values(work: Path) -> None:
    def show(what: str, summary: dict[str, Any], *more: object) -> None:
        found = (f"`{name}` {own['value']:.5g} ± {own['error']:.2g}" for name, own in summary["parameters"].items())
        row(what, ", ".join(found), *more)

    def test(data: Path, seen: int) -> list[dict[str, float]]:
        return trainer(work, "predict", work / "fit", "--data", data, "--warm-up", seen)["masked"]

    for criterion in "likelihood", "simulation":
        summary = fit(work, plant("emps"), record("emps"), f"--criterion={criterion}")
        show(f"emps, {criterion}", summary, 1000 * test(RECORDS / "emps-test.csv", 50)[0]["rmse"])
    show("building, straight", fit(work, plant("building"), record("building"), "--straight-inputs"))
    show("building, held", fit(work, plant("building"), record("building")))
    show("lynx-hare", fit(work, plant("lynx-hare"), record("lynx-hare")))
    logged, table = plant("lynx-hare"), np.loadtxt(record("lynx-hare"), delimiter=",", skiprows=1)
    for own in logged["outputs"].values():
        own["value"], logged["parameters"][own["noise"]] = f"log({own['value']})", {"value": 0.5, "range": [0.01, 2]}
    np.savetxt(work / "logged.csv", np.log(table[:, 1:]), delimiter=",", header="y1,y2", comments="")
    show("lynx-hare, logarithms", fit(work, logged, work / "logged.csv"))
    (work / "half.csv").write_text("".join(record("tclab").read_text().splitlines(True)[:301]))
    summary = fit(work, plant("tclab"), work / "half.csv")
    show("tclab", summary, np.mean([own["nrmse"] for own in test(record("tclab"), 300)]))
    show("tanks", fit(work, plant("tanks"), record("tanks")), test(RECORDS / "tanks-test.csv", 50)[0]["rmse"])


def guesses(work: Path) -> None:
    """Each guess is the best value, doubled or halved at random, within its range."""
    for name in FILES:
        best, reached = fit(work, plant(name), record(name)), 0
        for seed in range(20):
            file, rng = plant(name), np.random.default_rng(seed)
            for key, found in best["parameters"].items():
                own = file["parameters"][key]
                own["value"] = float(np.clip(found["value"] * rng.choice([0.5, 2]), *own["range"]))
            reached += fit(work, file, record(name))["log_likelihood"] > best["log_likelihood"] - 0.1
        row(name, reached)


def honesty(work: Path) -> None:
    """100 records of each fitted plant, under the real inputs. Process noise comes in 20 kicks a row."""
    row("Plant", "RMS of error ÷ standard error: least", "largest", "Within 1.96 of those")
    for name in "building", "lynx-hare", "tclab", "tanks":
        best, file = fit(work, plant(name), record(name)), plant(name)
        kicks = 20 if any("noise" in own for own in file["states"].values()) else 1
        (work / "fine.json").write_text(
            json.dumps(file | {"tau": file["tau"] / kicks, "substeps": 1} if kicks > 1 else file)
        )
        problem, table = Problem(work / "fine.json"), np.genfromtxt(record(name), delimiter=",", names=True)
        truth, inputs = (
            {key: own["value"] for key, own in best["parameters"].items()},
            np.array([table[own] for own in problem.controls]).reshape(-1, len(table)),
        )
        start = [best["starts"][0].get(key, {"value": own["start"]})["value"] for key, own in file["states"].items()]
        shakes = np.array([evaluate(own.get("noise", 0), truth) for own in file["states"].values()]) * problem.tau**0.5
        p, sizes = list(truth.values()), []
        for seed in range(100):
            rng, z, rows = np.random.default_rng(seed), np.array(start), []
            for a in inputs.T:
                value, noise = (own(z, a, p, 0).full().ravel() for own in (problem.outputs, problem.noise))
                rows.append([*a, *value + noise * rng.standard_normal(len(noise))])
                for _ in range(kicks):
                    z = problem.step(z, a, p, 0).full().ravel() + shakes * rng.standard_normal(len(z))
            np.savetxt(
                work / "drawn.csv",
                rows,
                delimiter=",",
                header=",".join([*problem.controls, *file["outputs"]]),
                comments="",
            )
            found = fit(work, file, work / "drawn.csv")["parameters"]
            sizes.append([(found[key]["value"] - value) / found[key]["error"] for key, value in truth.items()])
        rms = np.sqrt(np.mean(np.square(sizes), axis=0))
        row(name, rms.min(), rms.max(), f"{np.mean(np.abs(sizes) < 1.96):.0%}")


def speed(work: Path) -> None:
    """From the equations and the record to the values. Each takes its best of three runs."""
    row(
        "Record",
        "Our seconds",
        "on one core",
        "SciPy with CasADi",
        "Ratio",
        "on one core",
        "Largest difference, in standard errors",
    )
    for name in FILES:
        runs = [[fit(work, plant(name), record(name), f"--threads={threads}") for _ in range(3)] for threads in (2, 1)]
        ours, taken = runs[0][0], np.min([[run["compute_seconds"] for run in own] for own in runs], axis=1)
        seconds = []
        for _ in range(3):
            began = time.perf_counter()
            problem, table = (
                Problem(DOCS / "grey-box" / f"{name}.json"),
                np.genfromtxt(record(name), delimiter=",", names=True),
            )
            inputs, readings = (
                np.array([table[own] for own in names]).reshape(-1, len(table)).T
                for names in (problem.controls, problem.file["outputs"])
            )
            theirs = grey_box_peer.fit(problem, inputs, readings)
            seconds.append(time.perf_counter() - began)
        apart = max(
            abs(theirs[key] - own["value"]) / own["error"]
            for key, own in ours["parameters"].items()
            if "noise" not in key
        )
        row(name, *taken, min(seconds), *min(seconds) / taken, apart)


if __name__ == "__main__":
    parts = {"values": values, "guesses": guesses, "honesty": honesty, "speed": speed}
    for part in sys.argv[3:] or parts:
        print(f"\n{part}\n")
        with tempfile.TemporaryDirectory() as folder:
            parts[part](Path(folder))
