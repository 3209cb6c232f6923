"""Inputs, targets and times that belong together."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arrays import Array, rows, seconds
from ._errors import warn
from ._names import is_from

Record = tuple[Array, Array, Array | None]
Names = tuple[list[str], list[str]]


def record(
    u: ArrayLike | None,
    y: ArrayLike | None,
    t: ArrayLike | None,
    sizes: tuple[int, int] | tuple[None, None] = (None, None),
    targets_name: str = "y",
    names: Names = ([], []),
) -> Record:
    """Check that the rows agree. `y` may be shorter than `u` only once the `sizes` are known.

    Where the inputs or the targets have `names`, tables are read by those.
    """
    inputs, targets = sizes
    if u is None and inputs:
        raise ValueError(f"u must be given, with {inputs} columns")
    seen: Array = np.empty((0, targets or 0)) if y is None else rows(targets_name, y, targets, names[1], names[0])
    times: Array | None = None if t is None else seconds("t", t)
    length: int = len(seen) if times is None else times.size
    driving: Array = np.empty((length, 0)) if u is None else rows("u", u, inputs, *names)
    if times is not None and times.shape != (len(driving),):
        raise ValueError(f"t must have the shape ({len(driving)},), with a time for each row, not {times.shape}")
    if len(seen) > len(driving) or (targets is None and len(seen) < len(driving)):
        raise ValueError(
            f"{'t' if u is None else 'u'} has {len(driving)} rows and {targets_name} has {len(seen)}; "
            "each row is one sample, and each column one signal"
        )
    _note_other_indexes(u, y, targets_name)
    return driving, seen, times


def _note_other_indexes(u: Any, y: Any, targets_name: str) -> None:
    if all(is_from(part, "pandas", "Series", "DataFrame") for part in (u, y)):
        if not u.index[: len(y)].equals(y.index):
            warn(f"u and {targets_name} have different indexes; their rows are paired by position")


def one_column_flat(predictions: Array) -> Array:
    """Drop the last axis, which counts the targets, if there is one target."""
    return predictions[..., 0] if predictions.shape[-1] == 1 else predictions


def first_rows(trial: ArrayLike | None, length: int) -> list[int]:
    if trial is None:
        return []
    marks: NDArray[Any] = np.asarray(trial.tolist() if isinstance(trial, np.ma.MaskedArray) else trial, dtype=object)
    if marks.shape != (length,):
        raise ValueError(f"`trial` must have the shape ({length},), with a label for each row, not {marks.shape}")
    # As text, a missing label equals the next missing one.
    text: NDArray[np.str_] = marks.astype(str)
    return [int(row) + 1 for row in np.flatnonzero(text[1:] != text[:-1])]
