"""A plant's parameters from a record."""

import datetime
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Array
from ._estimator import Estimate, by_name
from ._listener import Listener
from ._names import Entry, entries
from ._plant import Plant, PlantLike
from ._record import Record, first_rows, record
from ._settings import optional_whole, whole


class PlantFit(NamedTuple):
    """What a record says of a plant.

    Attributes:
        plant: The plant with the values found, each in a narrower range.
        parameters: Those values, with their standard errors.
        correlations: Theirs, in that order.
        starts: For each trial, the states whose start is a range.
        log_likelihood: Of the record under the fitted plant.
        rmse: For each output, that of a free run, or with process noise that of one row ahead.
        notes: What the record cannot tell, and what else is doubtful. Each was a `Note` too.
    """

    plant: Plant
    parameters: dict[str, Estimate]
    correlations: Array
    starts: list[dict[str, Estimate]]
    log_likelihood: float
    rmse: Array
    notes: list[str]


def _own_times(u: ArrayLike | None, y: ArrayLike) -> ArrayLike | None:
    """The column `t` of either table, if there is one."""
    columns: list[Entry] = (entries("u", u, False) or []) + (entries("y", y, False) or [])
    return next((column.value for column in columns if "t" in column.names), None)


def fit_plant(
    plant: PlantLike,
    u: ArrayLike | None,
    y: ArrayLike,
    *,
    t: ArrayLike | None = None,
    trial: ArrayLike | None = None,
    criterion: Literal["likelihood", "simulation"] = "likelihood",
    straight_inputs: bool = False,
    seed: int = 0,
    guard: bool = True,
    threads: int | None = None,
) -> PlantFit:
    """Find a plant's ranged parameters, unknown starts and noise levels, as `trainer fit --plant` does.

    Args:
        plant: A `Plant` with outputs, or anything that makes one.
        u: Its controls, and then the `measured` parameters that act on an output, with a row for each sample. A table's
            columns are picked by name. None if there are none.
        y: Its outputs likewise, with NaN for a missing reading.
        t: The times of the rows in the plant's unit, or their dates. By default it is a table's column `t`, and
            without one the rows are `plant.tau` apart.
        trial: A label for each row. Where it changes, a trial with a start of its own begins.
        criterion: The likelihood under the plant's filter, or the error of a free run.
        straight_inputs: The inputs were not held, but moved straight from row to row.
        seed: Draws the further guesses.
        guard: Whether wild values, such as a lone -999, are set aside as missing, with a `Note`.
        threads: All cores by default. The result does not depend on their number.

    Raises:
        NoSolutionError: The plant overflows on the record from every guess.
        KeyboardInterrupt: Its `result` is the best fit so far.
    """
    if criterion not in ("likelihood", "simulation"):
        raise ValueError(f'`criterion` must be "likelihood" or "simulation", not {criterion!r:.60}')
    guess: Plant = plant if isinstance(plant, Plant) else Plant(plant)
    guess._expect_outputs()
    t = _own_times(u, y) if t is None else t
    names: tuple[list[str], list[str]] = (list(guess._inputs), list(guess.outputs))
    given: Record = record(u, y, t, (len(names[0]), len(names[1])), "y", names)
    if len(given[1]) < len(given[0]):
        raise ValueError(f"{'t' if u is None else 'u'} has {len(given[0])} rows and y has {len(given[1])}")
    has_dates: bool = t is not None and any(
        isinstance(first, (np.datetime64, datetime.date)) for first in np.asarray(t).ravel()[:1]
    )
    how: list[bool] = [has_dates, criterion == "simulation", bool(straight_inputs), bool(guard)]
    with Listener(False) as listener:
        native, parameters, correlations, starts, log_likelihood, rmse, notes = _native.fit_plant(
            guess._native,
            given,
            first_rows(trial, len(given[1])),
            how,
            whole("seed", seed),
            optional_whole("threads", threads),
            listener,
        )
        found: Plant = Plant.__new__(Plant)._adopt(native)
        each: list[dict[str, Estimate]] = [by_name(own) for own in starts]
        return listener.deliver(
            PlantFit(found, by_name(parameters), np.array(correlations), each, log_likelihood, np.array(rmse), notes)
        )
