"""A controller for a whole region."""

import json
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Array, numbers
from ._listener import Listener
from ._native import Policy as NativePolicy
from ._plant import Plant, PlantLike, Vector
from ._settings import Path, existing, optional_whole, overrides, whole
from ._steering import Steering

if TYPE_CHECKING:
    from typing_extensions import disjoint_base
else:

    def disjoint_base(kind: type) -> type:
        """Only type checkers need this mark."""
        return kind


class Score(NamedTuple):
    """How a controller did from starts that played no part in training.

    Attributes:
        cost: The mean cost of a run, which is infinite if one overflows.
        median_cost: The median cost.
        settled: The share of runs that end near the least cost at which the plant can be held. In a task that
            ends or changes with time, it is the share that keep the constraints and are within 3% of their plans.
        overflowed: The share that overflow.
    """

    cost: float
    median_cost: float
    settled: float
    overflowed: float


class _Written(NamedTuple):
    name: str
    precision: str
    iterations: int | None
    excess: float | None
    notes: list[str]


@disjoint_base
class Export(_Written):
    """What `Policy.export` has written. As a tuple, it is the first five of these.

    Attributes:
        name: The controller's type in C. Its functions and its constants begin so too.
        precision: "single" or "double".
        iterations: The most real-time iterations in a step, or None if MPC solves to convergence or is not used.
        excess: What it cost more than the policy in closed loop, as a share, or None if there was no C compiler.
        notes: What is doubtful. Each was a `Note` too.
        score: How the compiled code did from 32 starts, or None if there was no C compiler.
        verdict: The verdict on those runs, with the keys of a policy's, or None likewise.
        footprint: Estimates for a Cortex-M4F: the `cycles` of the longest step, and the bytes of `flash`, `ram` and
            `stack`.
    """

    footprint: dict[str, int]
    score: Score | None = None
    verdict: dict[str, Any] | None = None


class Policy(Steering):
    """MPC, a trained value function V with its greedy policy, or both, from `solve` or `Policy.load`.

    It carries no guarantee, and V is good only near the states that it was trained on. It keeps track of
    the time, the ranged parameters and what `previous` needs, and MPC starts from its last trajectory. A policy for
    a plant that has none of these and no constraint, with a terminal cost and a horizon up to 7, remembers nothing.
    A file or a pickle holds nothing of a run, unless that is from the outputs: then it goes on from its estimate.

    Attributes:
        plant: The plant that it was trained on.
        horizon: The horizon of its MPC, which may be 0.
        iterations: The most real-time iterations in a step, or None if MPC solves to convergence or is not used.
        score: How it did after training, or None for a policy from a file.
        quadratic_score: How "quadratic" did from the same starts, or None likewise.
        verdict: How it compares with plans of whole runs and keeps the constraints, with the keys of `verdict` in the
            command's summary, or None likewise.
    """

    _native: NativePolicy

    def __init__(
        self,
        native: NativePolicy,
        score: Score | None = None,
        quadratic_score: Score | None = None,
        verdict: dict[str, Any] | None = None,
    ) -> None:
        self._native = native
        self.plant = Plant.__new__(Plant)._adopt(native.plant())
        self.horizon: int = native.kind()[0]
        self.iterations: int | None = native.kind()[1]
        self._has_batches: bool = native.kind()[2]
        self.score: Score | None = score
        self.quadratic_score: Score | None = quadratic_score
        self.verdict: dict[str, Any] | None = verdict

    def set_table(self, name: str, x: ArrayLike, y: ArrayLike) -> None:
        super().set_table(name, x, y)
        self.horizon, self.iterations, self._has_batches = self._native.kind()

    @classmethod
    def load(cls, path: Path) -> "Policy":
        """Read a file from `save`, or the folder that `trainer solve` has written."""
        return cls(_native.Policy.load(existing(path)))

    def save(self, path: Path) -> None:
        """Write the policy's file, which holds its plant too. `trainer control` reads it."""
        self._native.save(path)

    def export(
        self,
        folder: Path,
        *,
        name: str | None = None,
        precision: Literal["single", "double"] | None = None,
        thorough: bool = False,
        iterations: int | None = None,
        fixed_tables: bool = False,
        overwrite: bool = False,
        progress: bool | None = None,
    ) -> Export:
        """Write the controller as C99, as `trainer export` does: `controller.h`, `controller.c` and `example.c`.

        With a C compiler it tries the code in closed loop, beside the policy, and gives the verdict on it.

        Args:
            folder: It is made if need be.
            name: The public names in C begin with this and `_controller`. By default it is the plant's name.
            precision: By default it is single, unless that loses cost or breaks a constraint.
            thorough: MPC solves to convergence in each step, even where a few real-time iterations are as good.
            iterations: It takes at most this many in a step, even where that costs a little.
            fixed_tables: Leave no room for replacing a table of the time in a run.
            overwrite: Replace the files that are there already.
            progress: Whether to show a progress bar. By default, only on a terminal or in a notebook.

        Raises:
            NoSolutionError: The code is clearly worse than the policy.
        """
        if precision not in ("single", "double", None):
            raise ValueError(f'`precision` must be "single" or "double", not {precision!r:.60}')
        asked: bool | None = None if precision is None else precision == "single"
        most: int | None = optional_whole("iterations", iterations)
        with Listener(progress) as listener:
            own, is_single, taken, excess, notes, footprint, judged = self._native.export(
                folder, name, asked, most, [bool(thorough), bool(fixed_tables), bool(overwrite)], listener
            )
            written: Export = Export(own, "single" if is_single else "double", taken, excess, notes)
            written.footprint = dict(zip(("cycles", "flash", "ram", "stack"), footprint))
            if judged is not None:
                written.score, written.verdict = Score(*judged[0]), json.loads(judged[1])
            return listener.deliver(written)

    def __call__(
        self, state: Vector, /, t: float | None = None, *, progress: bool | None = None, **parameters: float
    ) -> Array:
        """The control to hold for `plant.tau`, within the bounds.

        A state is in the order of `plant.states`, or anything with those names, and gives a vector. `t` and the ranged
        parameters are as for a `Controller`. A state far outside the region of training gets a `Note`.

        A batch is a table, or an array whose last axis is the state, and gives the same shape with the controls on that
        axis. Each of its rows is taken as the first of a run, and the policy's own run is left as it is.
        """
        if self.plant._names_outputs(state):
            return self.control_from_outputs(state, t, **parameters)
        width: int = len(self.plant.states)
        states: Array = numbers("the state", state, self.plant.states, self.plant._names, True)
        beside: dict[str, Array] = self.plant._beside(state)
        if states.ndim < 2:
            return self._control(self.plant._state(states), beside, t, parameters)
        if states.shape[-1] not in (width, self.plant._whole_width):
            raise ValueError(f"a batch of states must have the shape (..., {width}), not {states.shape}")
        rows: Array = states.reshape(-1, states.shape[-1])
        if self._has_batches and not parameters:
            self.plant._refuse_other_parameters(beside, "the policy was trained for", "solve again")
            with Listener(progress) as listener:
                controls: Array = listener.deliver(self._native.controls(rows, listener))
        else:
            controls, other = np.empty((len(rows), len(self.plant.controls))), Policy(self._native.copy())
            columns: dict[str, Array] = {
                name: np.broadcast_to(values, states.shape[:-1]).ravel() for name, values in beside.items()
            }
            for index, row in enumerate(rows):
                other.restart()
                own: dict[str, Array] = {name: values[index : index + 1] for name, values in columns.items()}
                controls[index] = other._control(row, own, t, parameters)
        return controls.reshape(*states.shape[:-1], len(self.plant.controls))

    def __getstate__(self) -> tuple[Any, ...]:
        return self._native.to_json(), self.score, self.quadratic_score, self.verdict

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        Policy.__init__(self, _native.Policy.from_json(state[0]), *state[1:])

    def __repr__(self) -> str:
        return f"Policy({self.plant!r}, score={self.score})"


def solve(
    plant: PlantLike, /, *, seed: int = 0, threads: int | None = None, progress: bool | None = None, **changes: Any
) -> Policy:
    """Make a controller for all of a plant's starts, as `trainer solve` does. No setting is needed.

    Args:
        plant: A `Plant`, or anything that makes one.
        seed: Draws the first weights, the starts and the noise.
        threads: All cores by default. The result does not depend on their number.
        progress: Whether to show a progress bar. By default, only on a terminal or in a notebook.
        **changes: New values for the plant's parameters, or `horizon`, `ends_on_value`, `riccati`, `thorough`,
            `cycles`, `copies`, `hidden`, `heads`, `rounds`, `value_weight`, `costate_weight` and `time_reversal`.

    Raises:
        NoSolutionError: The verdict rejects the policy. Its `result` is the rejected policy.
        KeyboardInterrupt: Its `result` is the best policy so far. Its scores are NaN if there was no time to judge it.
    """
    given: Plant = plant if isinstance(plant, Plant) else Plant(plant)
    with Listener(progress) as listener:
        native, score, quadratic, verdict = _native.solve(
            given._native, whole("seed", seed), overrides(changes), optional_whole("threads", threads), listener
        )
        return listener.deliver(Policy(native, Score(*score), Score(*quadratic), json.loads(verdict)))
