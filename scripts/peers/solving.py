"""What the benchmarks of `solve` share."""

import functools
import json
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

DOCS: Path = Path(__file__).parents[2] / "docs"
RUNS: Path = DOCS.parent / "runs"
# Those with best known runs.
PROBLEMS: list[str] = sorted(file.name.split(".")[0] for file in DOCS.glob("problems/best/*.json"))
# A row's values and perhaps its time give the controls.
Law = Callable[[np.ndarray, Any], np.ndarray]


def row(*cells: object) -> None:
    print("|", " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells), "|", flush=True)


def spread(values: Iterable[float], worst: Callable[[Iterable[float]], float] = max) -> str:
    """The median, and the worst in brackets."""
    each = list(values)
    return f"{np.median(each):.2f} ({worst(each):.2f})"


def fitted(trainer: str, name: str, inputs: list[str], targets: list[str], record: np.ndarray) -> Path:
    """The plant file that `fit` writes for a record."""
    RUNS.mkdir(exist_ok=True)
    np.savetxt(RUNS / f"{name}.csv", record, "%.6g", ",", header=",".join(inputs + targets), comments="")
    flags = [f"--input={own}" for own in inputs] + [f"--target={own}" for own in targets]
    command = [trainer, "fit", "--data", f"{RUNS / name}.csv", *flags, "--out", str(RUNS / name), "--overwrite"]
    subprocess.run(command, capture_output=True, check=True)
    return RUNS / name / "plant.json"


@functools.cache
def solved(
    trainer: str, file: Path, seed: int, *settings: str, may_fail: bool = False
) -> tuple[str, dict[str, Any], float]:
    """The policy, its verdict and the seconds of the whole command. Unless it `may_fail`, a rejection is an error."""
    out, began = (
        RUNS / file.parent.name / "-".join([file.stem, *settings, str(seed)]),
        time.perf_counter(),
    )
    command = [trainer, "solve", str(file), "--seed", str(seed), "--out", str(out), "--overwrite"]
    command += [f"--set={setting}" for setting in settings]
    ran = subprocess.run(command, capture_output=True)
    is_rejected = may_fail and ran.returncode == 3
    if not is_rejected:
        ran.check_returncode()
    return (
        str(out / "rejected-policy.json" if is_rejected else out),
        json.loads((out / "summary.json").read_text())["verdict"],
        time.perf_counter() - began,
    )


def label(verdict: dict[str, Any]) -> str:
    terminal = "V" * verdict["ends_on_value"] + "R" * verdict["ends_on_riccati"]
    width = f"×{verdict['width']}" if verdict["width"] else ""
    terminal += "S" * bool(width and verdict["has_solver"])
    return f"{verdict['horizon']}{width}{terminal}" + (f"/{verdict['iterations']}" if verdict["iterations"] else "")


def ask(pipes: "subprocess.Popen[str]", cells: Sequence[Any]) -> str:
    assert pipes.stdin and pipes.stdout
    print(*cells, sep=",", file=pipes.stdin)
    return pipes.stdout.readline()


@contextmanager
def steering(
    trainer: str, words: Sequence[str], header: Sequence[str], notes: IO[str] | int = subprocess.DEVNULL
) -> Iterator["subprocess.Popen[str]"]:
    """`trainer control`, once it has answered the header."""
    with tempfile.TemporaryDirectory() as out:
        command = [trainer, "control", *words, "--out", out]
        with subprocess.Popen(command, stdin=-1, stdout=-1, stderr=notes, text=True, bufsize=1) as pipes:
            ask(pipes, header)
            yield pipes


@contextmanager
def piped(trainer: str, words: Sequence[str], header: Sequence[str]) -> Iterator[Law]:
    """The same as a function. The time 0 begins a new run."""
    with steering(trainer, words, [*header, "t"]) as pipes:
        yield lambda values, t: np.array(ask(pipes, [*values, "" if t is None else t]).split(","), float)
        # That spares the plot.
        pipes.kill()
