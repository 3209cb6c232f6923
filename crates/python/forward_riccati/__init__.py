"""Optimal control and learning forward in time, by the time-reversed generalized Riccati equation.

- Model your data: `fit` gives a `Model`, `fit_plant` finds a plant's parameters, and a `Filter` learns one sample at a
  time.
- Control your plant: `solve` trains a `Policy` for a `Plant`, a `Controller` needs no training, and `lq` solves the
  algebraic Riccati equation. An `Estimator` finds the state from the sensors.
- Reproduce the paper: `run`.
"""

from . import _native
from ._controller import Controller
from ._errors import DivergedError, NoSolutionError, Note
from ._estimator import Estimate, Estimator
from ._filter import Filter, Prediction
from ._linear import LinearModel
from ._lq import LqSolution, lq
from ._model import Model, fit
from ._plant import Plant
from ._plant_fit import PlantFit, fit_plant
from ._policy import Export, Policy, Score, solve
from ._run import Run, run, run_series
from ._status import Flag, Status

__version__: str = _native.VERSION

__all__ = [
    "Controller",
    "DivergedError",
    "Estimate",
    "Estimator",
    "Export",
    "Filter",
    "Flag",
    "LinearModel",
    "LqSolution",
    "Model",
    "NoSolutionError",
    "Note",
    "Plant",
    "PlantFit",
    "Policy",
    "Prediction",
    "Run",
    "Score",
    "Status",
    "fit",
    "fit_plant",
    "lq",
    "run",
    "run_series",
    "solve",
]

# Pickles and tracebacks then name the package, and not a private module that may move.
for _name in __all__:
    globals()[_name].__module__ = __name__
