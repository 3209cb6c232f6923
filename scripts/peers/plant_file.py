"""An independent reading of a plant file, on any module that has sin, cos, exp and the like."""

import functools
import json
import math
from collections.abc import Sequence
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

FUNCTIONS = {"sin": "sin", "cos": "cos", "exp": "exp", "sqrt": "sqrt", "tanh": "tanh", "abs": "fabs", "max": "fmax"}


@functools.cache
def compiled(text: str) -> CodeType:
    return compile(text.replace("^", "**"), "plant", "eval")


class Plant:
    def __init__(self, path: Path, library: ModuleType, **parameters: float) -> None:
        self.file = json.loads(path.read_text())
        self.states, self.controls = list(self.file["states"]), list(self.file["controls"])
        self.tau, self.steps = self.file.get("tau", 1), self.file["steps"]
        self.bounds = [control.get("bounds", [-math.inf, math.inf]) for control in self.file["controls"].values()]
        self.starts = [state["start"] for state in self.file["states"].values()]
        self.known = {name: getattr(library, theirs, max) for name, theirs in FUNCTIONS.items()}
        self.known |= {"pi": math.pi} | self.file.get("parameters", {}) | parameters
        self.discrete = any("next" in state for state in self.file["states"].values())

    def evaluate(self, texts: Sequence[str], x: Sequence[Any], a: Sequence[Any]) -> list[Any]:
        names = self.known | dict(zip(self.states, x)) | dict(zip(self.controls, a))
        for name, text in self.file.get("define", {}).items():
            names[name] = eval(compiled(text), names)
        return [eval(compiled(str(text)), names) for text in texts]

    def cost(self, x: Sequence[Any], a: Sequence[Any]) -> Any:  # noqa: ANN401
        return self.tau * self.evaluate([self.file["cost"]], x, a)[0]

    def step(self, x: Sequence[Any], a: Sequence[Any]) -> list[Any]:
        """One classical Runge-Kutta step, or the next state of a discrete plant."""
        texts = [state["next" if self.discrete else "rate"] for state in self.file["states"].values()]
        slopes = [self.evaluate(texts, x, a)]
        if self.discrete:
            return slopes[0]
        for share in (0.5, 0.5, 1.0):
            slopes.append(self.evaluate(texts, [v + share * self.tau * d for v, d in zip(x, slopes[-1])], a))
        return [v + self.tau / 6 * (p + 2 * q + 2 * r + s) for v, p, q, r, s in zip(x, *slopes)]
