"""Lists, arrays and pandas objects as arrays of float64 in C order."""

import datetime
import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

_FLOAT: np.dtype[np.float64] = np.dtype(np.float64)
_NOT_NUMBERS: dict[str, str] = {"c": "complex numbers", "m": "durations", "M": "dates", "V": "records"}


def is_pandas(value: object, kind: str) -> bool:
    """Whether it is a Series or a DataFrame. Nobody can have one without having imported pandas."""
    return "pandas" in sys.modules and isinstance(value, getattr(sys.modules["pandas"], kind))


def _number(name: str, entry: Any) -> float:
    if entry is None or entry is getattr(sys.modules.get("pandas"), "NA", None):
        return np.nan
    if not isinstance(entry, (str, bytes, complex, np.ndarray)):
        try:
            return float(entry)
        except (TypeError, ValueError, OverflowError):
            pass
    raise ValueError(f"{name} must hold numbers, not {entry!r:.60}")


def numbers(name: str, value: Any) -> Array:
    """The same shape in float64. None, pandas' NA and masked entries become NaN."""
    if type(value) is np.ndarray and value.dtype is _FLOAT and value.flags.carray:
        return value
    if is_pandas(value, "DataFrame"):
        columns: list[Array] = [numbers(f"column {label!r} of {name}", column) for label, column in value.items()]
        return np.column_stack(columns) if columns else np.empty((len(value), 0))
    if isinstance(value, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(value), np.nan, numbers(name, value.data))
    try:
        array: NDArray[Any] = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be a number or an array whose rows have one length") from None
    if array.dtype.kind in "fiub":
        return np.array(array, dtype=_FLOAT, order="C")
    if array.dtype.kind in _NOT_NUMBERS:
        raise ValueError(f"{name} must hold real numbers, not {_NOT_NUMBERS[array.dtype.kind]}")
    entries: list[Any] = array.ravel().tolist()
    return np.array([_number(name, entry) for entry in entries], dtype=_FLOAT).reshape(array.shape)


def labels(value: Any) -> list[str]:
    """The names of a DataFrame's columns, or a Series' own name, if they are text."""
    found: list[Any] = []
    if is_pandas(value, "DataFrame"):
        found = list(value.columns)
    elif is_pandas(value, "Series"):
        found = [value.name]
    return found if all(isinstance(label, str) for label in found) else []


def _loose(label: object) -> str:
    return str(label).lower().replace(" ", "").replace("_", "")


def _find(name: str, wanted: str, present: list[Any]) -> Any:
    """The label that names a column. As for the command, its case, spaces and underscores may differ."""
    found: list[Any] = [label for label in present if label == wanted]
    found = found or [label for label in present if _loose(label) == _loose(wanted)]
    if len(found) != 1:
        raise ValueError(
            f"{name} must have one entry named {wanted!r}, and has {present!r:.200}; "
            "rename them, or pass an array to go by position"
        )
    return found[0]


def by_name(name: str, value: Any, wanted: Sequence[str]) -> Any:
    """A mapping's or a DataFrame's entries in the wanted order. Anything without names goes by position."""
    if isinstance(value, Mapping):
        if not wanted:
            raise ValueError(f"{name} cannot be a mapping here, because there are no names to look for")
        parts: list[Array] = [numbers(name, value[_find(name, label, list(value))]) for label in wanted]
        if len({part.shape for part in parts}) > 1:
            raise ValueError(f"the entries of {name} must have one shape")
        return np.stack(parts, axis=-1)
    if wanted and is_pandas(value, "DataFrame") and any(isinstance(label, str) for label in value.columns):
        return value[[_find(name, label, list(value.columns)) for label in wanted]]
    return value


def named_numbers(name: str, value: Any, wanted: Sequence[str]) -> Array:
    """A state or a control, or rows of them. A Series with names in its index is one row of a DataFrame."""
    if type(value) not in (np.ndarray, list, tuple):
        if is_pandas(value, "Series") and any(isinstance(label, str) for label in value.index):
            value = value.to_dict()
        value = by_name(name, value, wanted)
    return numbers(name, value)


def one_row(name: str, array: Array, width: int) -> Array:
    """A vector of this length, for which a number or a matrix of one row or column will do."""
    if array.shape == (width,):
        return array
    if array.size != width or (array.ndim > 1 and width not in array.shape):
        raise ValueError(f"{name} must have {width} entries, but has the shape {array.shape}")
    return array.reshape(width)


def rows(name: str, value: Any, width: int | None = None) -> Array:
    """A matrix with a row for each sample. A vector is one column, or else one row of the expected width."""
    array: Array = numbers(name, value)
    if array.ndim < 2:
        array = array.reshape(-1, width if width and array.size in (0, width) else 1)
    if array.ndim > 2 or (width is not None and array.shape[1] != width):
        expected: str = f"(rows, {'columns' if width is None else width})"
        raise ValueError(f"{name} must have the shape {expected}, not {np.shape(value)}")
    return array


def seconds(name: str, value: Any) -> Array:
    """Times as numbers. Dates become seconds since 1970 UTC, and durations seconds, as for the command."""
    if getattr(getattr(value, "dtype", None), "tz", None) is not None:
        value = sys.modules["pandas"].DatetimeIndex(value).tz_convert(None)
    times: Array
    try:
        array: NDArray[Any] = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be a time, or a vector of them") from None
    if array.dtype.kind in "mM":
        since: NDArray[Any] = array - np.datetime64(0, "s") if array.dtype.kind == "M" else array
        times = np.asarray(since / np.timedelta64(1, "s"))
    elif array.dtype.kind == "O":
        times = numbers(name, [_time(entry) for entry in array.ravel()]).reshape(array.shape)
    else:
        times = numbers(name, array)
    if not np.isfinite(times).all():
        raise ValueError(f"{name} has no finite time in row {np.argmin(np.isfinite(times))}")
    return times


def _time(entry: Any) -> Any:
    """One of Python's or pandas' dates or durations in seconds. Anything else stays as it is."""
    if isinstance(entry, datetime.timedelta):
        return entry.total_seconds()
    if isinstance(entry, datetime.datetime):
        return entry.replace(tzinfo=entry.tzinfo or datetime.timezone.utc).timestamp()
    if isinstance(entry, datetime.date):
        return _time(datetime.datetime.combine(entry, datetime.time()))
    return entry
