"""A plant's states and unknown parameters from its sensors."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from . import _native
from ._arrays import Array
from ._errors import warn
from ._native import Estimator as NativeEstimator
from ._plant import Plant, PlantLike, Vector, agreed
from ._settings import finite


class Estimate(NamedTuple):
    """A state or a parameter, as far as it is known.

    Attributes:
        value: Its likeliest value.
        error: The standard deviation of that value's error. It is infinite where a record says nothing of it.
    """

    value: float
    error: float


def by_name(fields: Iterable[tuple[str, float, float]]) -> dict[str, Estimate]:
    return {name: Estimate(value, error) for name, value, error in fields}


class Estimator:
    """Estimates a plant's states from its `outputs`, and with them each ranged parameter that it is not given.

    It needs no tuning. Call `correct` and `advance` in turn. What the outputs cannot reveal gets a `Note` at once.

    Args:
        plant: A `Plant` with outputs, or anything that makes one.
        **parameters: Those that are known, and are not to be estimated.
    """

    def __init__(self, plant: PlantLike, /, **parameters: float) -> None:
        self.plant: Plant = plant if isinstance(plant, Plant) else Plant(plant)
        self._native: NativeEstimator = _native.Estimator(self.plant._native)
        self._give(agreed({}, parameters))
        self._native.restart()
        for note in self._native.notes():
            warn(note)

    def _adopt(self, native: NativeEstimator) -> "Estimator":
        self.plant, self._native = Plant.__new__(Plant)._adopt(native.plant()), native
        return self

    def _give(self, parameters: dict[str, float]) -> None:
        for name, value in parameters.items():
            self._native.set_parameter(name, value)

    def correct(self, readings: Vector, /, **parameters: float) -> Array:
        """Take a reading of each output, and give the estimate of the state.

        A wild reading, or readings that stop fitting the model, get a `Note`.

        Args:
            readings: In the order of `plant.outputs`, or anything with those names. NaN or None is a missing one.
            **parameters: Values that are known from now on. They may stand beside the readings too.
        """
        values: Array = self.plant._readings(readings)
        beside: dict[str, Array] = self.plant._beside(readings)
        beside.pop("t", None)
        self._give(agreed(beside, parameters))
        for note in self._native.correct(values):
            warn(note)
        return self.state

    def advance(self, control: Vector = (), /, time: float | None = None) -> None:
        """Move on by `plant.tau`, or by this time, with the control held."""
        self._native.advance(self.plant._control(control), self.plant.tau if time is None else finite("time", time))

    def predict(self) -> tuple[Array, Array, Array]:
        """What each output should read now, and the lower and the upper ends of its 90% band."""
        value, lower, upper = self._native.predict()[:, 0]
        return value, lower, upper

    def restart(self) -> None:
        """Begin a new run at the time 0, and forget all but the parameters that have been given."""
        self._native.restart()

    @property
    def state(self) -> Array:
        """The estimate of each of `plant.states`."""
        return np.array([value for _, value, _ in self._native.estimates()[: len(self.plant.states)]])

    @property
    def estimates(self) -> dict[str, Estimate]:
        """The states, and then the parameters that it estimates."""
        return by_name(self._native.estimates())

    @property
    def disturbances(self) -> dict[str, Estimate]:
        """In a controller's estimator, how the device differs from its file. It is empty while the readings fit that.

        Each control has `NAME_load` and `NAME_gain_error`, some states have `NAME_offset`, and `delay_steps` is last.
        """
        return by_name(self._native.disturbances())

    @property
    def warnings(self) -> list[str]:
        """What is amiss after the last readings. It is empty while all is well."""
        return self._native.warnings()

    def __getstate__(self) -> str:
        return self._native.to_json()

    def __setstate__(self, text: str) -> None:
        self._adopt(_native.Estimator.from_json(text))

    def __repr__(self) -> str:
        return f"Estimator({self.plant!r})"
