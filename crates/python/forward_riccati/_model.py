"""Identifying a plant from a record."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Array
from ._linear import LinearModel, linear_model
from ._listener import Listener
from ._names import labels
from ._plant import Plant
from ._record import Record, first_rows, one_column_flat, record
from ._settings import Path, existing, model_options, optional_whole, whole

_MOST_FORECAST: int = 10_000_000


class Model:
    """A model of a record, from `fit` or `Model.load`. It does not change, so threads may share it."""

    def __init__(self, native: _native.Model) -> None:
        self._native: _native.Model = native

    @classmethod
    def load(cls, path: Path) -> "Model":
        """Read a file from `save`, or the folder that `trainer fit` has written."""
        return cls(_native.Model.load(existing(path)))

    def save(self, path: Path) -> None:
        """Write the model's file, which `trainer predict` reads too."""
        self._native.save(path)

    @property
    def inputs(self) -> list[str]:
        """The names of the inputs, or an empty list if they were fitted without names."""
        return self._native.names()[0]

    @property
    def targets(self) -> list[str]:
        """The names of the targets, or an empty list if they were fitted without names."""
        return self._native.names()[1]

    @property
    def notes(self) -> list[str]:
        """What the record of the fit could not tell, and which targets are treated as angles."""
        return self._native.notes()

    @property
    def linear(self) -> LinearModel:
        """The linear model of the lowest order that is as good as any.

        Raises:
            AttributeError: The model has none.
        """
        text: str | None = self._native.linear()
        if text is None:
            raise AttributeError("this model has no linear one: that takes 1 to 40 inputs, and a file of version 3")
        return linear_model(text)

    def plant(self, disturbances: str | int | Sequence[str | int] = ()) -> Plant:
        """The plant that `trainer fit` leaves in `plant.json`, ready for `solve`.

        It is one state-space model with a bias and a set point for each target, whose outputs are the targets.

        Args:
            disturbances: The inputs that cannot be steered, by name or by number from 0. They become parameters.

        Raises:
            NoSolutionError: No single model is good enough to control by. It says why.
        """
        places: list[int] = []
        for own in [disturbances] if isinstance(disturbances, (str, int)) else disturbances:
            if isinstance(own, str) and own not in self.inputs:
                raise ValueError(f"`disturbances` names {own!r}, which is not among the inputs {self.inputs}")
            places.append(self.inputs.index(own) if isinstance(own, str) else whole("disturbances", own))
        return Plant(json.loads(self._native.plant(places)))

    def save_checks(self, folder: Path) -> None:
        """Draw `checks.png` and `checks.svg` into a folder, as `trainer fit` does."""
        self._native.save_checks(folder)

    def predict(
        self,
        u: ArrayLike | None = None,
        y0: ArrayLike | None = None,
        *,
        t: ArrayLike | None = None,
        forecast: int = 0,
        guard: bool = True,
        progress: bool | None = None,
    ) -> Array:
        """Simulate the model on these inputs.

        Args:
            u: The inputs, with a row for each sample, or None for a model without inputs. A table's columns are
                picked by name if the model has names.
            y0: The targets of the first rows. The model sees each one after it has predicted it, to find its state,
                and then runs free. With all of the targets, this predicts one step ahead. Without any, the model
                starts from its own first state.
            t: The times of the rows, if they are uneven, in the units of the fit.
            forecast: The rows to add past the end, with the inputs held.
            guard: Whether wild values are set aside as missing, with a `Note`.
            progress: Whether to show a progress bar. By default, only on a terminal or in a notebook.

        Returns:
            The predictions, with the shape (rows,) for one target and (rows, targets) for several.
        """
        with Listener(progress) as listener:
            return listener.deliver(self._simulate(u, y0, t, forecast, guard, listener)[0])

    def bands(
        self,
        u: ArrayLike | None = None,
        y0: ArrayLike | None = None,
        *,
        t: ArrayLike | None = None,
        forecast: int = 0,
        guard: bool = True,
        progress: bool | None = None,
    ) -> tuple[Array, Array]:
        """The lower and the upper ends of a 90% band around what `predict` gives for the same arguments."""
        with Listener(progress) as listener:
            _, lower, upper = self._simulate(u, y0, t, forecast, guard, listener)
            return listener.deliver((lower, upper))

    def _simulate(self, u: Any, y0: Any, t: Any, forecast: int, guard: bool, listener: Listener) -> Array:
        inputs, targets, _ = self._native.names()
        for name, value, known, width in zip(("u", "y0"), (u, y0), (inputs, targets), self._native.sizes()):
            if isinstance(value, Mapping) and width > 1 and not _real_names(known):
                raise ValueError(f"{name} cannot be a mapping here, because there are no names to look for")
        given: Record = record(u, y0, t, self._native.sizes(), "y0", (_real_names(inputs), _real_names(targets)))
        beyond: int = whole("forecast", forecast, 0, _MOST_FORECAST)
        if u is None and len(given[0]) + beyond == 0:
            raise ValueError("this model has no inputs, so give the series so far as y0, or the rows to `forecast`")
        return one_column_flat(self._native.predict(given, beyond, bool(guard), listener))

    def __getstate__(self) -> str:
        return self._native.to_json()

    def __setstate__(self, text: str) -> None:
        self._native = _native.Model.from_json(text)

    def __repr__(self) -> str:
        inputs, targets = self._native.sizes()
        return f"Model(inputs={self.inputs or inputs}, targets={self.targets or targets})"


def _real_names(names: list[str]) -> list[str]:
    """The command also picks columns by their numbers, which say nothing about a DataFrame."""
    return [] if any(name.isdecimal() for name in names) else names


def _by_column(setting: str, value: Any, names: list[str], count: int) -> list[Any]:
    if isinstance(value, Mapping):
        for name in value:
            if name not in names:
                raise ValueError(f"`{setting}` names {name!r}, which is not among the columns {names}")
        return [value.get(name) for name in names]
    if value is not None and count == 0:
        raise ValueError(f"`{setting}` needs an input")
    return [value] * count if np.ndim(value) == 0 else list(value)


def fit(
    u: ArrayLike | None,
    y: ArrayLike,
    *,
    t: ArrayLike | None = None,
    trial: ArrayLike | None = None,
    period: int | Sequence[int] | None = None,
    floor: float | None = None,
    dead_time: int | Sequence[int | None] | Mapping[str, int] | None = None,
    angle: str | Sequence[str | None] | Mapping[str, str] | None = None,
    passes: int | None = None,
    seed: int = 0,
    guard: bool = True,
    threads: int | None = None,
    progress: bool | None = None,
) -> Model:
    """Learn a model of how the inputs drive the targets, as `trainer fit` does.

    Args:
        u: The inputs, with a row for each sample, or None for a series on its own. A NaN repeats the value before it.
        y: The targets, with NaN for a missing one. The names of Series and of columns are kept in the model.
        t: The times or dates of the rows, if they are uneven. They must not go back within a trial.
        trial: A label for each row. Where it changes, a trial with a first state of its own begins.
        period: The rows in a season, or in several.
        floor: The least value that a prediction may have.
        dead_time: The rows by which the inputs act late: one number for all, one for each, or some by name. 0 denies a
            dead time, and None finds it, up to 200.
        angle: Likewise for the targets: "radians" or "degrees" if one wraps around, "none" if not. None finds out.
        passes: The most passes. By default they go on while the last quarter of the rows, which is held out, gains.
        seed: Draws the members' first weights.
        guard: Whether wild values, such as a lone -999, are set aside as missing, with a `Note`.
        threads: All cores by default. The result does not depend on their number.
        progress: Whether to show a progress bar. By default, only on a terminal or in a notebook.

    Raises:
        ValueError: A shape, a value or a setting cannot be used.
        KeyboardInterrupt: Its `result` is the best model so far.
    """
    if y is None:
        raise ValueError("y must be given; for a series without inputs, call fit(None, y)")
    given: Record = record(u, y, t)
    length, targets = given[1].shape
    if 0 < length < targets:
        raise ValueError(f"y has the shape {given[1].shape}, but each row must be one sample; transpose u and y")
    time: list[str] = labels("t", t)
    names: tuple[list[str], list[str], str | None] = (
        _real_names(labels("u", u)),
        _real_names(labels("y", y)),
        time[0] if _real_names(time) else None,
    )
    options: _native.Options = model_options(seed, period, floor, passes, guard).declaring(
        [
            None if rows is None else whole("dead_time", rows)
            for rows in _by_column("dead_time", dead_time, names[0], given[0].shape[1])
        ],
        [None if unit is None else str(unit) for unit in _by_column("angle", angle, names[1], targets)],
    )
    with Listener(progress) as listener:
        native: _native.Model = _native.fit(
            given, first_rows(trial, length), names, options, optional_whole("threads", threads), listener
        )
        return listener.deliver(Model(native))
