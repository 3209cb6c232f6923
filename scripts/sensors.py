"""Control from the outputs alone, on plants that are simulated here. Start it through sensors.sh."""

import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

sys.path.insert(0, str(Path(__file__).parent / "peers"))
from problem import Problem  # noqa: E402
from solving import DOCS, ask, label, row, solved, steering  # noqa: E402

TRAINER, TIMER = sys.argv[1:3]
FAULTS: list[str] = ["none", "jump", "kick", "wild", "missing", "noisier", "stuck"]
Case = tuple[list[float], list[float]]


class Rig:
    """A plant with its sensors, and eight starts with their parameters."""

    def __init__(self, name: str) -> None:
        self.name, self.file = name, DOCS / "sensors" / f"{name}.json"
        self.problem = problem = Problem(self.file)
        self.about: list[dict[str, Any]] = [problem.file["parameters"][name] for name in problem.ranged]
        self.ranges = np.array([own["range"] for own in self.about])
        self.starts = np.array([own["start"] for own in problem.file["states"].values()])
        self.is_measured = np.array([own.get("measured", False) for own in self.about])
        best, rng = DOCS / "sensors" / "best" / f"{name}.best.json", np.random.default_rng(0)
        self.best: dict[str, Any] = json.loads(best.read_text()) if best.exists() else {}
        drawn = [(list(rng.uniform(*self.starts.T)), list(rng.uniform(*self.ranges.T))) for _ in range(8)]
        self.cases: list[Case] = list(zip(self.best["starts"], self.best["parameters"])) if self.best else drawn

    def read(self, point: tuple[Any, ...], fault: str, rng: np.random.Generator, last: np.ndarray) -> np.ndarray:
        noise = self.problem.noise(*point).full().ravel() * (5 if fault == "noisier" else 1)
        readings = self.problem.outputs(*point).full().ravel() + noise * rng.standard_normal(noise.size)
        chance = rng.random(noise.size)
        if fault == "wild":
            readings += (chance < 0.03) * noise * rng.choice([-1, 1]) * 10 ** rng.uniform(1, 4)
        if fault == "missing":
            readings[chance < 0.5] = np.nan
        if fault == "stuck":
            readings[0] = last[0]
        return readings

    def run(self, pipes: "subprocess.Popen[str]", case: Case, mode: str, fault: str | None, seed: int) -> np.ndarray:
        """Each step's cost and worst breach. A fault begins halfway through a run that is twice as long."""
        problem, rng = self.problem, np.random.default_rng(seed)
        z, p, a, readings, rows = problem.start(case[0]), np.array(case[1]), np.zeros(problem.m), np.zeros(0), []
        for step in range(problem.steps * (2 if fault else 1)):
            t, now = step * problem.tau, fault if fault and step >= problem.steps else "none"
            if (step, now) == (problem.steps, "jump"):
                low, high = self.ranges.T
                p = np.where(self.is_measured, p, p + 0.4 * (high - low) * np.sign(low + high - 2 * p))
            if (step, now) == (problem.steps, "kick"):
                z[: len(self.starts)] += 0.1 * np.ptp(self.starts, axis=1) * rng.choice([-1, 1], len(self.starts))
            readings = self.read((z, a, p, t), now, rng, readings)
            given = np.where(self.is_measured | (mode == "told"), p, [own["value"] for own in self.about])
            shown = [*(z[: len(self.starts)] if mode == "told" else readings), *given[self.given(mode)], t]
            answer = ask(pipes, ["" if np.isnan(value) else value for value in shown])
            if not answer or np.abs(z).max() > 1e9:
                return np.full((2 * problem.steps, 2), np.inf)
            a = np.array(answer.split(","), float)
            cost, z = float(problem.cost(z, a, p, t)), problem.step(z, a, p, t).full().ravel()
            values, _, low, high = problem.limits["after"]
            value = values(z, a, p, t).full().ravel()
            rows.append((cost, np.max(np.maximum(low - value, value - high), initial=0)))
        return np.nan_to_num(rows, nan=np.inf)

    def given(self, mode: str) -> np.ndarray:
        return self.is_measured | (mode != "sensed")

    def runs(self, policy: str, mode: str, fault: str | None = None, seed: int = 0) -> tuple[np.ndarray, list[str]]:
        """`told` everything, `sensed`, or sensed with the parameters `fixed`. Also gives the warnings."""
        names = self.problem.states if mode == "told" else list(self.problem.file["outputs"])
        header, runs, warnings = [*names, *np.array(self.problem.ranged)[self.given(mode)], "t"], [], []
        for number, case in enumerate(self.cases):
            with tempfile.TemporaryFile("w+") as notes:
                with steering(TRAINER, [policy], header, notes) as pipes:
                    runs.append(
                        self.run(pipes, case, mode, fault, 8 * seed + number)[
                            : self.problem.steps * (2 if fault else 1)
                        ]
                    )
                notes.seek(0)
                warnings.append(
                    " ".join(
                        sorted(
                            set(
                                re.findall(
                                    "is wild|is stuck|stopped fitting|stated|all set aside|overflowed", notes.read()
                                )
                            )
                        )
                    )
                )
        return np.array(runs), warnings


def costs(rigs: list[Rig]) -> None:
    """Over the best known, or where there is none over the same policy when it is told everything."""
    row(
        "Plant",
        "From the outputs: median",
        "worst",
        "Told everything",
        "Parameters fixed",
        "Breach",
        "Horizons",
        "Seconds",
    )
    for rig in rigs:
        ratios, labels, seconds, breach = [], [], [], 0.0
        for seed in range(5):
            policy, verdict, taken = solved(TRAINER, rig.file, seed)
            runs = [rig.runs(policy, mode, seed=seed)[0] for mode in ("sensed", "told", "fixed")]
            means = np.array([own[..., 0].sum(axis=1).mean() for own in runs])
            ratios.append(means / (np.mean(rig.best["best_known"]) if rig.best else means[1]))
            labels.append(label(verdict))
            seconds.append(taken)
            breach = max(breach, runs[0][..., 1].max())
        sensed, told, fixed = np.median(ratios, axis=0)
        figures = (f"{ratio:.3f}" for ratio in (sensed, np.max(ratios, axis=0)[0], told))
        row(rig.name, *figures, fixed, breach, ", ".join(labels), np.median(seconds))


def faults(rigs: list[Rig]) -> None:
    """What a fault adds to the cost of the second half, beyond what it adds when everything is told, as a share of the
    cost of the first half; and the runs of eight that warn."""
    row("Plant", *FAULTS)
    for rig in rigs:
        policy, half, cells = solved(TRAINER, rig.file, 0)[0], rig.problem.steps, []
        for fault in FAULTS:
            (ours, warnings), (told, _) = (rig.runs(policy, mode, fault) for mode in ("sensed", "told"))
            added = (ours - told)[:, half:, 0].sum() / told[:, :half, 0].sum()
            cells.append(f"{100 * added:.3g}%, {sum(map(bool, warnings))}")
        row(rig.name, *cells)


def speed(rigs: list[Rig]) -> None:
    row("Plant", "Horizon", "µs from the state", "µs from the outputs", "Ratio")
    for rig in rigs:
        policy, verdict, _ = solved(TRAINER, rig.file, 0)
        ran = (subprocess.run([TIMER, policy, *words], capture_output=True, check=True) for words in ([], ["outputs"]))
        told, sensed = (float(own.stdout.split()[0]) for own in ran)
        row(rig.name, label(verdict), 1e6 * told, 1e6 * sensed, sensed / told)


if __name__ == "__main__":
    parts = {"costs": costs, "faults": faults, "speed": speed}
    names = [word for word in sys.argv[3:] if word not in parts] or sorted(
        own.stem for own in DOCS.glob("sensors/*.json")
    )
    for part in [word for word in sys.argv[3:] if word in parts] or parts:
        print(f"\n{part}\n")
        parts[part]([Rig(name) for name in names])
