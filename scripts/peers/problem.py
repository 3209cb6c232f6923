"""An independent reading of a plant file with all of its keys but `price`, as CasADi functions of (z, a, p, t).

The state z is the file's states, and then what `previous` recalls. p holds the parameters that have a range.
"""

import json
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import casadi
import numpy as np

PREVIOUS: re.Pattern[str] = re.compile(r"previous\((\w+)(?:, *(\d+))?\)")
NAMES: dict[str, Any] = {name: getattr(casadi, name) for name in "sin cos tan exp log tanh floor if_else".split()} | {
    "pi": np.pi,
    "abs": casadi.fabs,
    "min": casadi.fmin,
    "max": casadi.fmax,
    "sqrt": lambda x: (x != 0) * casadi.sqrt(x + (x == 0)),
    "hypot": lambda a, b: NAMES["sqrt"](a * a + b * b),
    "clip": lambda x, low, high: casadi.fmin(casadi.fmax(x, low), high),
}


class Limits(NamedTuple):
    """The constraints that hold with a step's control, after a step, or at the end."""

    values: casadi.Function
    names: list[str]
    low: np.ndarray
    high: np.ndarray


def evaluate(expression: object, names: dict[str, Any]) -> casadi.SX:
    text: str = PREVIOUS.sub(lambda found: f"{found[1]}_ago{found[2] or 1}", str(expression))
    return eval(text.replace("^", "**"), dict(names))


def lookup(table: dict[str, list[float]]) -> Callable[[casadi.SX], casadi.SX]:
    pieces = list(zip(table["x"], table["x"][1:], np.diff(table["y"]) / np.diff(table["x"])))
    return lambda x: table["y"][0] + sum(slope * (NAMES["clip"](x, low, high) - low) for low, high, slope in pieces)


class Problem:
    def __init__(self, path: Path) -> None:
        self.file = file = json.loads(path.read_text())
        self.states, self.controls, self.steps = (
            list(file["states"]),
            list(file.get("controls", {})),
            file.get("steps", 100),
        )
        self.tau = float(evaluate(file.get("tau", 1), NAMES))
        self.known = NAMES | {"tau": self.tau} | {name: lookup(own) for name, own in file.get("tables", {}).items()}
        self.ranged = [name for name, entry in file.get("parameters", {}).items() if isinstance(entry, dict)]
        for name, entry in file.get("parameters", {}).items():
            self.known[name] = casadi.SX.sym(name) if name in self.ranged else evaluate(entry, self.known)
        self.low, self.high = self.bounds(list(file.get("controls", {}).values()))
        self.rest = np.array([(low + high) / 2 if high - low < np.inf else 0 for low, high in zip(self.low, self.high)])
        recalled = [(name, int(steps or 1)) for name, steps in PREVIOUS.findall(path.read_text())]
        self.memory = sorted({(name, ago) for name, steps in recalled for ago in range(1, steps + 1)})
        self.n, self.m = len(self.states) + len(self.memory), len(self.controls)

        z, a, t = casadi.SX.sym("z", self.n), casadi.SX.sym("a", self.m), casadi.SX.sym("t")
        p, now = casadi.vertcat(casadi.SX(0, 1), *(self.known[name] for name in self.ranged)), self.scope(z, a, t)

        def function(values: Sequence[casadi.SX]) -> casadi.Function:
            return casadi.Function("f", [z, a, p, t], [casadi.vertcat(casadi.SX(0, 1), *values)])

        self.step, self.cost = (
            function(self.advance(z, a, t)),
            function([self.tau * evaluate(file.get("cost", 0), now)]),
        )
        self.final_cost = function([evaluate(file.get("final_cost", 0), now)])
        outputs = file.get("outputs", {}).values()
        self.outputs, self.noise = (
            function([evaluate(own[key], now) for own in outputs]) for key in ("value", "noise")
        )
        entries = {name: own | {"value": name} for name, own in file["states"].items() if "bounds" in own}
        entries |= file.get("constraints", {})
        values = {name: casadi.SX(evaluate(entry["value"], now)) for name, entry in entries.items()}
        kinds = {
            name: entries[name].get("at", "step" if casadi.depends_on(values[name], a) else "after") for name in entries
        }
        self.limits: dict[str, Limits] = {}
        for when in ("step", "after", "end"):
            names = [name for name in entries if kinds[name] == when]
            low, high = self.bounds([entries[name] for name in names])
            self.limits[when] = Limits(function([values[name] for name in names]), names, low, high)
        self.is_finite = "final_cost" in file or bool(self.limits["end"].names)

    def bounds(self, entries: list[dict[str, Any]]) -> np.ndarray:
        ends = [[min(own["values"]), max(own["values"])] if "values" in own else own.get("bounds") for own in entries]
        pairs = [zip(own or [None, None], (-np.inf, np.inf)) for own in ends]
        numbers = [
            [none if bound is None else float(evaluate(bound, self.known)) for bound, none in pair] for pair in pairs
        ]
        return np.reshape(numbers, (-1, 2)).T

    def scope(self, z: casadi.SX, a: casadi.SX, t: casadi.SX) -> dict[str, Any]:
        order = self.states + [f"{name}_ago{ago}" for name, ago in self.memory] + self.controls
        names = self.known | {"t": t} | dict(zip(order, casadi.vertsplit(casadi.vertcat(z, a))))
        for name, expression in self.file.get("define", {}).items():
            names[name] = evaluate(expression, names)
        return names

    def advance(self, z: casadi.SX, a: casadi.SX, t: casadi.SX) -> list[casadi.SX]:
        """Runge-Kutta steps for the states with a rate. The others, and the memory, change at the step's end."""
        entries, substeps, now = list(self.file["states"].values()), self.file.get("substeps", 1), self.scope(z, a, t)
        h = self.tau / substeps

        def rate(z: casadi.SX, t: casadi.SX) -> casadi.SX:
            names = self.scope(z, a, t)
            return casadi.vertcat(*(evaluate(own.get("rate", 0), names) for own in entries), *[0] * len(self.memory))

        for _ in range(substeps):
            first = rate(z, t)
            second = rate(z + h / 2 * first, t + h / 2)
            third = rate(z + h / 2 * second, t + h / 2)
            z, t = z + h / 6 * (first + 2 * second + 2 * third + rate(z + h * third, t + h)), t + h
        moved = [evaluate(own["next"], now) if "next" in own else z[index] for index, own in enumerate(entries)]
        return moved + [now[name if ago == 1 else f"{name}_ago{ago - 1}"] for name, ago in self.memory]

    def matrices(self, best: dict[str, Any], count: int) -> dict[str, Any]:
        """A linear problem as tiny.py reads it, with the first starts of its best known runs."""
        n, after = len(self.states), self.limits["after"]
        w = casadi.SX.sym("w", n + self.m)
        point: tuple[Any, ...] = (casadi.vertcat(w[:n], casadi.SX.zeros(self.n - n)), w[n:], [], 0)
        parts = [casadi.jacobian(self.step(*point)[:n], w), *casadi.hessian(self.cost(*point), w)]
        slopes, hessian, gradient = (np.array(part) for part in casadi.Function("f", [w], parts)(0))
        arrays = {"slopes": slopes, "weights": np.diag(hessian) / 2, "goal": -gradient.ravel() / np.diag(hessian)}
        arrays |= {"low": np.r_[after.low, self.low], "high": np.r_[after.high, self.high]}
        task = {"steps": self.steps, "starts": best["starts"][:count]}
        task["tolerances"] = [best["tolerance"][name] for name in after.names]
        return task | {key: array.tolist() for key, array in arrays.items()}

    def start(self, x: Sequence[float]) -> np.ndarray:
        before = dict(zip(self.states, x))
        for (name, entry), low, high in zip(self.file.get("controls", {}).items(), self.low, self.high):
            before[name] = float(evaluate(entry.get("start", np.clip(0, low, high)), self.known))
        return np.array([*x, *(before[name] for name, _ in self.memory)], float)

    def run(
        self, controller: Callable[[np.ndarray, int], np.ndarray], x: Sequence[float], p: Sequence[float]
    ) -> tuple[float, dict[str, float]]:
        """The cost of a run under controller(z, step), and each constraint's worst breach."""
        z, total, breaches = self.start(x), 0.0, dict[str, float]()

        def check(when: str, t: float) -> None:
            function, names, low, high = self.limits[when]
            value = np.array(function(z, a, p, t)).ravel()
            for name, excess in zip(names, np.nan_to_num(np.maximum(low - value, value - high), nan=np.inf)):
                breaches[name] = max(breaches.get(name, 0.0), float(excess))

        for step in range(self.steps):
            t, a = step * self.tau, np.clip(controller(z, step), self.low, self.high)
            check("step", t)
            total, z = total + float(self.cost(z, a, p, t)), np.array(self.step(z, a, p, t)).ravel()
            check("after", t + self.tau)
        check("end", t + self.tau)
        return total + float(self.final_cost(z, a, p, t + self.tau)), breaches
