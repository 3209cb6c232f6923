"""Control with no training."""

from typing import Any, Literal

from . import _native
from ._arrays import Array
from ._errors import warn
from ._plant import Plant, PlantLike, Vector
from ._steering import Steering


class Controller(Steering):
    """Turns each measured state into a control, as `trainer control` does on a plant. Call it once every `plant.tau`.

    All methods are local: they can settle at a point that is not the goal. "quadratic" and "neural" learn as they go,
    so each run needs a new controller, and they know of no constraint and no final cost.

    Args:
        plant: A `Plant`, or anything that makes one.
        method: "mpc" plans `horizon` steps ahead and keeps the constraints, and is the default for a plant that has
            any, a final cost, a switch or a dead zone. Otherwise it is "quadratic", which has nothing to tune.
            "neural" is the paper's method, and needs tuning for each plant.
        **changes: New values for the plant's parameters, the `seed`, or settings such as `lead_time` and `horizon`.

    Attributes:
        plant: The plant with those changes.
    """

    _native: _native.Controller

    def __init__(
        self, plant: PlantLike, /, method: Literal["quadratic", "neural", "mpc"] | None = None, **changes: Any
    ) -> None:
        if method not in ("quadratic", "neural", "mpc", None):
            raise ValueError(f'`method` must be "quadratic", "neural" or "mpc", not {method!r:.60}')
        if method is None:
            plant = plant if isinstance(plant, Plant) else Plant(plant)
            method = "mpc" if plant.constraints or plant.is_finite or plant._native.needs_search() else "quadratic"
        self.plant = Plant(plant, **{"settings.method": method}, **changes)
        self._native = _native.Controller(self.plant._native)
        for note in self._native.notes():
            warn(note)

    def __call__(self, state: Vector, /, t: float | None = None, **parameters: float) -> Array:
        """The control to hold until the next call. The first call takes longer.

        A constraint that cannot be kept, and the last control of a finite task, get a `Note`.

        Args:
            state: In the order of `plant.states`, or anything with those names. Beside them it may name parameters
                and `t`. An angle may be wrapped.
            t: The time. Otherwise it counts on by `plant.tau` from the last one given, or from 0.
            **parameters: New values, such as a set point, which hold from this call on.

        Raises:
            DivergedError: The control is not finite. After that only "mpc" is of further use.
        """
        if self.plant._names_outputs(state):
            return self.control_from_outputs(state, t, **parameters)
        return self._control(self.plant._state(state), self.plant._beside(state), t, parameters)

    def __getstate__(self) -> tuple[Plant, str]:
        return self.plant, self._native.to_json()

    def __setstate__(self, state: tuple[Plant, str]) -> None:
        self.plant, self._native = state[0], _native.Controller.from_json(state[1])

    def __repr__(self) -> str:
        return f"Controller({self.plant!r})"
