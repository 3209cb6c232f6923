"""The paper's experiments, and runs on plants and on series."""

import json
import os
import tempfile
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Array
from ._listener import Listener
from ._plant import PlantLike, plant_source
from ._record import record
from ._settings import overrides


class Run(dict[str, Array]):
    """The columns of `trajectory.csv` by name, also as attributes. `pandas.DataFrame(run)` makes a table of them.

    The paper's experiments have `step`, `t`, `input`, `target`, `output` and `lagrangian`.

    Attributes:
        summary: The contents of `summary.json`, such as `rmse`.
        config: The contents of `config.json`: every setting that the run used. `run(config)` repeats it.
    """

    summary: dict[str, Any]
    config: dict[str, Any]

    def __getattr__(self, name: str) -> Array:
        if name not in self:
            raise AttributeError(f"the run has no column {name!r}; it has {', '.join(self)}")
        return self[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]

    def __repr__(self) -> str:
        return f"Run({self.summary['name']!r}, steps={self.summary['steps']}, columns={list(self)})"


def run(experiment: PlantLike, /, *, progress: bool | None = None, **settings: Any) -> Run:
    """Run an experiment on the fused engine, as `trainer --exp` does, and write no file.

    Args:
        experiment: "sine", "sign", "wave", "sine-masked", "sign-masked", "sign-masked-slow", "wave-masked", "lq",
            "pendulum", "cartpole" or "linear"; a `Plant`; or an experiment, config or plant as a dict or a path.
        progress: Whether to show a progress bar. By default, only on a terminal or in a notebook.
        **settings: Anything that `--set` takes, such as `steps`, `seed`, `method`, `solver`, `recipe` or `r2`.

    Raises:
        DivergedError: Its `result` is the run up to there.
        KeyboardInterrupt: Likewise.
    """
    with Listener(progress) as listener:
        names, values, config, summary = _native.run(
            *plant_source("the experiment", experiment), overrides(settings), listener
        )
        result: Run = Run(zip(names, np.ascontiguousarray(values.T)))
        result.summary, result.config = json.loads(summary), json.loads(config)
        return listener.deliver(result)


def run_series(
    u: ArrayLike | None,
    y: ArrayLike,
    *,
    t: ArrayLike | None = None,
    guard: bool = True,
    progress: bool | None = None,
    **settings: Any,
) -> Run:
    """Run a method on your own series, as `trainer --data` does.

    The rows pass through a temporary table, so a message counts them as lines after a header, and the result's `config`
    names a file that is gone.

    Args:
        u: The inputs, with a row for each sample, or None for a series on its own. A NaN repeats the value before it.
        y: The targets, with NaN for a missing one.
        t: The times or dates of the rows, if they are uneven.
        guard: Whether wild values, such as a lone -999, are set aside as missing, with a `Note`.
        progress: Whether to show a progress bar. By default, only on a terminal or in a notebook.
        **settings: Anything that `--set` takes, such as `recipe="learning"` and `mask_after`.
    """
    inputs, targets, times = record(u, y, t)
    columns: dict[str, Any] = {
        "inputs": [f"u_{index + 1}" for index in range(inputs.shape[1])],
        "targets": [f"y_{index + 1}" for index in range(targets.shape[1])],
        "time": None if times is None else "time",
        "decimal": "point",
    }
    header: str = ",".join(["time", *columns["inputs"], *columns["targets"]])
    table: Array = np.column_stack([np.arange(len(targets)) if times is None else times, inputs, targets])
    with tempfile.TemporaryDirectory() as folder:
        file: str = os.path.join(folder, "series.csv")
        np.savetxt(file, table, delimiter=",", header=header, comments="")
        task: dict[str, Any] = {"data": {"file": file, "columns": columns, "guard": bool(guard)}}
        return run({"version": 2, "name": "series", "task": task}, progress=progress, **settings)
