"""A plant, from its equations or its matrices."""

from collections.abc import Mapping
from typing import Any, Union

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Array, numbers, one_row, seconds
from ._errors import warn
from ._names import Entry, entries, matches
from ._settings import Path, finite, overrides, source, whole

PlantLike = Union["Plant", Mapping[str, Any], Path]
Vector = ArrayLike | Mapping[str, Any]


class Plant:
    """A plant, which can also simulate itself. It does not change.

    Args:
        plant: A dict with the keys of a plant file, the path of such a file, another `Plant`, or one of the built-in
            "pendulum", "cartpole" and "linear".
        **changes: New values for parameters, starts, bounds or settings, as `--set` takes them.

    Attributes:
        states: The names of the states, in order.
        controls: The names of the controls, in order.
        outputs: The names of what its sensors read, in order.
        tau: The time for which a control is held.
        steps: The length of a run.
        constraints: The names of the constraints: the states that have bounds, and then the file's `constraints`.
        is_finite: Whether the task ends after its steps, because it has a final cost or a constraint at the end.

    Raises:
        ValueError: It names the key, the place in the expression and the cause.
    """

    states: tuple[str, ...]
    controls: tuple[str, ...]
    outputs: tuple[str, ...]
    tau: float
    steps: int
    constraints: tuple[str, ...]
    is_finite: bool

    def __init__(self, plant: PlantLike, /, **changes: Any) -> None:
        self._adopt(_native.Plant(*plant_source("the plant", plant), overrides(changes)))
        for note in self._native.notes():
            warn(note)

    def _adopt(self, native: _native.Plant) -> "Plant":
        self._native: _native.Plant = native
        self.states, self.controls, self.constraints, self.outputs, self._inputs = map(tuple, native.names())
        self.tau, self.steps, self.is_finite = native.timing()
        self._whole_width: int = len(native.start(0))
        self._parameters: dict[str, float] = dict(native.parameters())
        self._names: tuple[str, ...] = (*self.states, *self.controls, *self._parameters, *self.outputs)
        return self

    @property
    def parameters(self) -> dict[str, float]:
        """The parameters with their values. `Plant(plant, name=value)` makes a plant with others."""
        return dict(self._parameters)

    def start(self, seed: int = 0) -> Array:
        """The first state of the run with this seed. If the plant uses `previous`, what that recalls follows."""
        return self._native.start(whole("seed", seed))

    def step(self, state: Vector, control: Vector, t: float | None = None) -> tuple[Array, float]:
        """The state one step after the time `t`, and the step's cost. The control is not clipped to its bounds.

        Without `t`, the time is the state's entry of that name, or else 0. The cost holds the price of any soft breach.
        If the plant uses `previous`, what that recalls follows the states; one that lacks it is a run's first.
        """
        beside: dict[str, Array] = self._beside(state)
        self._refuse_other_parameters(beside, "this plant has", "make another by Plant(plant, {}=...)")
        time: float | None = agreed(beside, {} if t is None else {"t": t}).get("t")
        return self._native.step(self._state(state), self._control(control), time or 0.0)

    def read(self, state: Vector, control: Vector | None = None, t: float = 0.0, seed: int | None = None) -> Array:
        """What the sensors read at a state and a time, under the control that was held before it, or else under 0.

        With a seed the readings have their noise, which differs from one `t` to the next.
        """
        held: Array = np.zeros(len(self.controls)) if control is None else self._control(control)
        return self._native.read(
            self._state(state), held, finite("t", t), None if seed is None else whole("seed", seed)
        )

    def final_cost(self, state: Vector) -> float:
        """What is added to the cost of a run that ends in this state."""
        return self._native.final_cost(self._state(state))

    def _state(self, value: Vector) -> Array:
        """One state, in order or by name. In order it may have the plant's memory after it."""
        state: Array = numbers("the state", value, self.states, self._names, True)
        return one_row("the state", state, state.size if state.size == self._whole_width else len(self.states))

    def _control(self, value: Vector) -> Array:
        return one_row(
            "the control", numbers("the control", value, self.controls, self._names, True), len(self.controls)
        )

    def _expect_outputs(self) -> None:
        if not self.outputs:
            raise ValueError("the plant has no `outputs`; add what its sensors read, each with a `value` and a `noise`")

    def _readings(self, value: Vector) -> Array:
        self._expect_outputs()
        return one_row(
            "the readings", numbers("the readings", value, self.outputs, self._names, True), len(self.outputs)
        )

    def _names_outputs(self, value: Vector) -> bool:
        """As for the command, the states come first, unless each of them is an output's name too."""
        found: list[Entry] | None = entries("the state", value, True) if self.outputs else None
        if not found:
            return False
        has_outputs, has_states = (
            all(matches(name, found, self._names) for name in names) for names in (self.outputs, self.states)
        )
        return has_outputs and (not has_states or set(self.states) <= set(self.outputs))

    def _beside(self, state: Vector) -> dict[str, Array]:
        """The parameters and the time that stand beside the states, as the command takes them from columns."""
        found: list[Entry] | None = entries("the state", state, True)
        beside: dict[str, Array] = {}
        for name in (*self._parameters, "t") if found else ():
            same: list[Entry] = matches(name, found or [], (*self._names, "t", "T"))
            if len(same) > 1:
                raise ValueError(f"the state has several entries named {name!r}")
            for entry in same:
                beside[name] = numbers(f"`{name}`", entry.value) if name != "t" else _time_or_none(entry.value)
        return beside

    def _refuse_other_parameters(self, beside: dict[str, Array], subject: str, remedy: str) -> None:
        for name, own in self._parameters.items() if beside else ():
            given: Array = beside.get(name, np.empty(0)).ravel()
            for other in given[(given != own) & ~np.isnan(given)][:1]:
                raise ValueError(f"{subject} `{name}` = {own}, not {other}; {remedy.format(name)}")

    def save(self, path: Path) -> None:
        """Write the plant with all of its settings, as a file that `Plant` and the command read."""
        self._native.save(path)

    def __getstate__(self) -> str:
        return self._native.to_json()

    def __setstate__(self, text: str) -> None:
        self._adopt(_native.Plant(text, True, []))

    def __repr__(self) -> str:
        return f"Plant(states={self.states}, controls={self.controls}, tau={self.tau}, steps={self.steps})"


def plant_source(name: str, value: PlantLike) -> tuple[str, bool]:
    return (value._native.to_json(), True) if isinstance(value, Plant) else source(name, value)


def _time_or_none(value: Any) -> Array:
    return np.array(np.nan) if value is None or (isinstance(value, float) and np.isnan(value)) else seconds("t", value)


def agreed(beside: dict[str, Array], keywords: dict[str, Any]) -> dict[str, float]:
    """The values that stand beside one state, with those given as keywords. A missing one changes nothing."""
    values: dict[str, float] = {name: finite(name, value) for name, value in keywords.items()}
    for name, array in beside.items():
        value: float = float(one_row(f"`{name}`", array, 1)[0])
        if not np.isnan(value) and values.setdefault(name, finite(name, value)) != value:
            raise ValueError(f"`{name}` is {value} beside the state, and {values[name]} as a keyword")
    return values
