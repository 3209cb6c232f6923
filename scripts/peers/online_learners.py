"""Least squares, RTRL and truncated BPTT on γ, through online_learners.c."""

import ctypes
import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np

METHODS = ["least squares", "RTRL", "BPTT"]


class Options(ctypes.Structure):
    _fields_ = [
        *((name, ctypes.c_int) for name in ["method", "neurons", "rows", "substeps", "window", "direct"]),
        *((name, ctypes.c_double) for name in ["rate", "prior", "flat_spot"]),
    ]


@dataclass
class Series:
    """One input, which is None for the sine, and one target, of which the first `seen` may be learned from."""

    inputs: np.ndarray | None
    targets: np.ndarray
    seen: int
    is_record: bool


def build(folder: Path) -> ctypes.CDLL:
    source, library = Path(__file__).with_suffix(".c"), folder / "online_learners.so"
    flags = [
        "-O3",
        "-march=native",
        "-fassociative-math",
        "-fno-signed-zeros",
        "-fno-trapping-math",
        "-shared",
        "-fPIC",
    ]
    subprocess.run(["cc", *flags, str(source), "-o", str(library), "-lm"], check=True)
    return ctypes.CDLL(str(library))


def network(c: dict, has_input: bool, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """γ as the recipe draws it: its weights over (y, 1, u), its rates, and which of the weights it has."""
    rng, m, plastic = np.random.default_rng(seed), c["neurons"], c["plastic"]
    fixed = m - plastic
    weights, present = np.zeros((m, m + 2)), np.ones((m, m + 2))
    weights[plastic:, plastic:m] = rng.uniform(-1, 1, (fixed, fixed)) * c["recurrent_gain"] / np.sqrt(fixed)
    weights[plastic:, m] = rng.uniform(-1, 1, fixed) * c["bias_gain"]
    weights[plastic:, m + 1 if has_input else 0] = rng.uniform(-1, 1, fixed) * c["input_gain"]
    weights[1:plastic, plastic:] = rng.uniform(-0.1, 0.1, (plastic - 1, fixed + 2)) / np.sqrt(m + 2)
    weights[0, 1:plastic] = c["output_gain"]
    present[0, 0] = present[1:plastic, :plastic] = 0
    times = c["reservoir_time_constant"] * c["time_spread"] ** np.linspace(0, 1, fixed)
    return weights, 1 / np.r_[np.full(plastic, c["time_constant"]), times], present


def outputs(library: ctypes.CDLL, method: str, c: dict, series: Series, seed: int) -> np.ndarray:
    """A record is scaled to ±1 by the range of all its seen rows, which a learner that runs live cannot know."""

    def scaling(values: np.ndarray) -> tuple[float, float]:
        low, high = values[: series.seen].min(), values[: series.seen].max()
        return ((low + high) / 2, (high - low) / 2) if series.is_record else (0.0, 1.0)

    inputs = np.zeros(len(series.targets)) if series.inputs is None else series.inputs
    (input_middle, input_half), (middle, half) = scaling(inputs), scaling(series.targets)
    options = Options(
        method=METHODS.index(method),
        neurons=c["neurons"],
        rows=c["rows"],
        substeps=4 if series.is_record else 1,
        window=max(1, round(c.get("window", 1))),
        direct=series.is_record,
        rate=c["rate"],
        prior=c.get("prior", 1.0),
        flat_spot=c["flat_spot"],
    )
    result = np.zeros(len(inputs))
    arrays = [
        *network(c, series.inputs is not None, seed),
        (inputs - input_middle) / input_half,
        (series.targets[: series.seen] - middle) / half,
    ]
    library.run(ctypes.byref(options), *(array.ctypes for array in arrays), series.seen, len(result), result.ctypes)
    return middle + half * result
