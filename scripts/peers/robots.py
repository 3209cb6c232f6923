"""Four robots near their set point, which is 0, under `trainer control` and under LQG."""

import json
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import casadi
import numpy as np
from problem import Problem
from scipy.linalg import solve_discrete_are
from solving import DOCS, Law, piped, row, solved, spread

# A device moves in so many parts of a sample, which is how finely its delay can be set.
PARTS = 4


class Robot(NamedTuple):
    """The size of its starts, the box in which it must stay, and the state whose offset counts."""

    start: list[float]
    box: list[float]
    steps: int
    masses: list[str]
    watched: int = 0


ROBOTS = {
    "furuta": Robot([0.3, 0.08, 0, 0], [3, 0.8, 99, 99], 400, ["mass", "Ja"]),
    "cart-pole": Robot([0.2, 0.08, 0, 0], [2, 0.8, 99, 99], 300, ["mass", "cart"]),
    "drive": Robot([0.5, 0, 0, 0], [3, 1, 999, 999], 400, ["mass", "rotor"]),
    "drone": Robot([0.4, 0.3, 0.1, 0, 0, 0], [3, 3, 1.3, 99, 99, 99], 300, ["mass"], 1),
}


@dataclass(frozen=True)
class Faults:
    """The delay and the lag are in samples, and the friction and the load in the control's bound."""

    delay: float = 0
    gain: float = 1
    lag: float = 0
    friction: float = 0
    load: float = 0
    masses: float = 1
    is_quiet: bool = False


RIG = Faults(delay=1, lag=1, friction=0.02, load=0.04, masses=1.1)


@cache
def reading(name: str, masses: float = 1, parts: int = 1) -> Problem:
    file = json.loads((DOCS / "devices" / f"{name}.json").read_text())
    file["tau"] /= parts
    file["parameters"] |= {key: masses * file["parameters"][key] for key in ROBOTS[name].masses}
    with tempfile.NamedTemporaryFile("w") as changed:
        print(json.dumps(file), file=changed, flush=True)
        return Problem(Path(changed.name))


def lqg(name: str) -> Law:
    """With the file's cost and sensors. Each control is taken to be wrong by a tenth of its bound in each sample."""
    plant = reading(name)
    w = casadi.SX.sym("w", plant.n + plant.m)
    point = (w[: plant.n], w[plant.n :], casadi.SX(0, 1), 0)
    terms = [casadi.jacobian(own(*point), w) for own in (plant.step, plant.outputs)]
    terms += [casadi.hessian(plant.cost(*point), w)[0], plant.noise(*point)]
    step, read, cost, noise = (np.array(own) for own in casadi.Function("f", [w], terms)(0))
    n, sensors = plant.n, np.diag(noise.ravel() ** 2)
    a, b, c, q, r = step[:, :n], step[:, n:], read[:, :n], cost[:n, :n], cost[n:, n:]
    value = solve_discrete_are(a, b, q, r)
    covariance = solve_discrete_are(a.T, c.T, b @ b.T * (0.1 * plant.high[0]) ** 2, sensors)
    feedback = np.linalg.solve(r + b.T @ value @ b, b.T @ value @ a)
    gain, x = covariance @ c.T @ np.linalg.inv(c @ covariance @ c.T + sensors), np.zeros(n)

    def law(readings: np.ndarray, t: float) -> np.ndarray:
        if t == 0:
            x[:] = 0
            x[: len(readings)] = np.linalg.lstsq(c[:, : len(readings)], readings, rcond=None)[0]
        x[:] += gain @ (readings - c @ x)
        control = np.clip(-feedback @ x, plant.low, plant.high)
        x[:] = a @ x + b @ control
        return control

    return law


def run(name: str, law: Law, faults: Faults, seed: int = 0) -> tuple[float, float]:
    """The cost, and where the watched state rests. Both are infinite if it leaves its box, or ends swinging widely."""
    robot, device, rng = ROBOTS[name], reading(name, faults.masses, PARTS), np.random.default_rng(seed)
    x = robot.start * rng.uniform(0.5, 1, device.n) * rng.choice([-1, 1], device.n)
    bound, speed, held = device.high[0], device.states.index("speed"), np.zeros(device.m)
    noise, kept = device.noise(x, held, [], 0).full().ravel(), np.exp(-1 / PARTS / faults.lag) if faults.lag else 0
    sent, cost, trace = [held] * round(PARTS * faults.delay), 0.0, []
    for step in range(robot.steps):
        readings, count = device.outputs(x, held, [], 0).full().ravel(), noise * 12**0.5
        if not faults.is_quiet:
            # The drone's sensors are noisy, and the others count.
            noisy = readings + noise * rng.normal(size=noise.size)
            readings = noisy if name == "drone" else count * np.round(readings / count)
        sent += [law(readings, step * PARTS * device.tau)] * PARTS
        cost += PARTS * float(device.cost(x, sent[-1], [], 0))
        for control in sent[PARTS * step :][:PARTS]:
            held = kept * held + (1 - kept) * faults.gain * control
            rubbing = 0 if name == "drone" else faults.friction * bound * np.tanh(x[speed] / 0.05)
            past_dead_band = np.sign(held) * np.maximum(0, np.abs(held) - faults.friction / 2 * bound)
            x = device.step(x, past_dead_band - rubbing + faults.load * bound, [], 0).full().ravel()
        if not (np.abs(x) < robot.box).all():
            return np.inf, np.inf
        trace.append((x[robot.watched], sent[-1][0]))
    state, control = np.transpose(trace[-robot.steps // 4 :])
    is_calm = state.std() < 0.4 * robot.start[0] and control.std() < 0.2 * bound
    return (cost, abs(state.mean()) / robot.start[robot.watched]) if is_calm else (np.inf, np.inf)


def margin(survives: Callable[[float], bool], bad: float) -> float:
    good = 0.0
    for _ in range(5):
        middle = (good + bad) / 2
        good, bad = (middle, bad) if survives(middle) else (good, middle)
    return good


def measure(name: str, law: Law) -> list[float]:
    """The three margins, the costs on the exact plant and on the rig, and the offsets at rest and under a load."""
    delay = margin(lambda delay: run(name, law, Faults(delay=delay))[0] < np.inf, 8)
    gains = [2 ** margin(lambda power: run(name, law, Faults(gain=2**power))[0] < np.inf, end) for end in (-3, 3)]
    costs = [sum(run(name, law, faults, seed)[0] for seed in range(3)) for faults in (Faults(), RIG)]
    offsets = [100 * run(name, law, faults)[1] for faults in (Faults(is_quiet=True), Faults(load=0.08))]
    return [delay, *gains, *costs, *offsets]


def table(trainer: str, names: list[str]) -> None:
    margins = ["Delay margin", "Least gain", "Largest gain"]
    row("Plant", "Controller", *margins, "Cost: exact", "rig", "Offset, %: at rest", "under a load")
    for name in [own for own in ROBOTS if own in names or not names]:
        theirs, header = measure(name, lqg(name)), list(reading(name).file["outputs"])
        unit = np.array([1, 1, 1, *theirs[3:5], 1, 1])
        row(name, "LQG", *theirs / unit)
        policies = [solved(trainer, DOCS / "devices" / f"{name}.json", seed)[0] for seed in range(5)]
        for title, settings in ("`robust=false`", ["--set", "robust=false"]), ("Ours", []):
            found = []
            for policy in policies:
                with piped(trainer, [policy, *settings], header) as law:
                    found.append(measure(name, law) / unit)
            worst = [min, max, min, max, max, max, max]
            row("", title, *(spread(own, pick) for own, pick in zip(np.transpose(found), worst)))
