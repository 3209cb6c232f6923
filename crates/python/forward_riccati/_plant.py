"""A plant, from its equations or its matrices."""

from collections.abc import Mapping
from typing import Any, Union

from numpy.typing import ArrayLike

from . import _native
from ._arrays import Array, named_numbers, one_row
from ._errors import warn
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
        tau: The time for which a control is held.
        steps: The length of a run.

    Raises:
        ValueError: It names the key, the place in the expression and the cause.
    """

    states: tuple[str, ...]
    controls: tuple[str, ...]
    tau: float
    steps: int

    def __init__(self, plant: PlantLike, /, **changes: Any) -> None:
        self._adopt(_native.Plant(*plant_source("the plant", plant), overrides(changes)))
        for note in self._native.notes():
            warn(note)

    def _adopt(self, native: _native.Plant) -> "Plant":
        self._native: _native.Plant = native
        self.states, self.controls = (tuple(names) for names in native.names())
        self.tau, self.steps = native.timing()
        return self

    @property
    def parameters(self) -> dict[str, float]:
        """The parameters with their values. `Plant(plant, name=value)` makes a plant with others."""
        return dict(self._native.parameters())

    def start(self, seed: int = 0) -> Array:
        """The first state of the run with this seed."""
        return self._native.start(whole("seed", seed))

    def step(self, state: Vector, control: Vector, t: float = 0.0) -> tuple[Array, float]:
        """The state one step after the time `t`, and the step's cost. The control is not clipped to its bounds."""
        return self._native.step(
            vector("the state", state, self.states), vector("the control", control, self.controls), finite("t", t)
        )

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


def vector(name: str, value: Vector, names: tuple[str, ...]) -> Array:
    """One state or control, in order or by name."""
    return one_row(name, named_numbers(name, value, names), len(names))
