"""What a `Controller` and a `Policy` have in common."""

from typing import Any

from numpy.typing import ArrayLike

from . import _native
from ._arrays import Array, numbers
from ._errors import warn
from ._estimator import Estimator
from ._plant import Plant, Vector, agreed
from ._status import Flag, Status


class Steering:
    """Keeps track of the time, the parameters, the tables and what `previous` needs."""

    plant: Plant
    _native: _native.Controller | _native.Policy

    def _control(
        self,
        values: Array,
        beside: dict[str, Array],
        t: float | None,
        parameters: dict[str, Any],
        are_readings: bool = False,
    ) -> Array:
        changes: dict[str, float] = {}
        if beside or parameters or t is not None:
            changes = agreed(beside, parameters if t is None else {**parameters, "t": t})
        time: float | None = changes.pop("t", None)
        control, notes = self._native.control(values, are_readings, time, list(changes.items()))
        for note in notes:
            warn(note)
        return control

    def control_from_outputs(self, readings: Vector, /, t: float | None = None, **parameters: float) -> Array:
        """The control from a reading of each output. Calling the object itself does this if the readings have names.

        An `Estimator` finds the state, and each ranged parameter that has not been given. What the outputs cannot
        reveal, a wild reading, and readings that stop fitting the model get a `Note`.

        Args:
            readings: In the order of `plant.outputs`, or anything with those names. NaN or None is a missing one.
            t: The time. Otherwise it counts on by `plant.tau`.
            **parameters: New values, such as a set point, which hold from this call on.
        """
        return self._control(self.plant._readings(readings), self.plant._beside(readings), t, parameters, True)

    @property
    def estimator(self) -> Estimator | None:
        """A copy of its estimator, if the last control came from the outputs."""
        native: _native.Estimator | None = self._native.estimator()
        return None if native is None else Estimator.__new__(Estimator)._adopt(native)

    def set_table(self, name: str, x: ArrayLike, y: ArrayLike) -> None:
        """Give one of the plant's tables other points, such as tomorrow's prices, from the next call on.

        The attribute `plant` stays as it was. A policy was made for the old points, so from then on it looks as far
        ahead as "mpc" does, and says so in a `Note`.
        """
        points: list[Array] = [numbers("`x`", x), numbers("`y`", y)]
        if any(array.ndim != 1 for array in points):
            raise ValueError(
                f"`x` and `y` must be vectors, but have the shapes {points[0].shape} and {points[1].shape}"
            )
        self._native.set_table(name, points[0].tolist(), points[1].tolist())

    def set_keep_going(self, keeps_going: bool = True, /) -> None:
        """Let a step without a control be no error, and neither a state with NaN. It is not stored.

        Each control then goes to its `fallback` or is held, and the status and a `Note` say so. A plant that names a
        `fallback` does the former anyway.
        """
        self._native.set_keep_going(bool(keeps_going))

    def set_controls(self, controls: Vector, /) -> None:
        """Say that the plant got these controls in place of the last ones, as under manual control or behind a limit.

        The estimate, and what `previous` recalls, then follow what really happened. Before the first call of a run, it
        says that the plant has been getting them, and the loop is taken over smoothly.

        Args:
            controls: In the order of `plant.controls`, or anything with those names.
        """
        self._native.set_controls(self.plant._control(controls).tolist())

    @property
    def status(self) -> Status:
        """The status of the last control for one state, or of the last failure to find one."""
        flags, outcome, iterations, violation = self._native.status()
        return Status(Flag(flags), outcome, iterations, violation)

    def restart(self) -> None:
        """Begin a new run: the time is 0, and the last plan, the estimate and what `previous` recalls are forgotten."""
        self._native.restart()

    @property
    def is_over(self) -> bool:
        """Whether the task is finite, and all of its controls have been given."""
        return self._native.is_over()

    @property
    def unkept(self) -> tuple[str, ...]:
        """The constraints that the last call's plan could not keep, and broke as little as it could."""
        return tuple(self._native.unkept())
