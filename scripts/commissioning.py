"""The tables of docs/results/commissioning.md, but for the soak. Start it through commissioning.sh."""

import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parent / "peers"))
import house  # noqa: E402
from processes import Loop, Process, lags, stairs  # noqa: E402
from solving import DOCS, RUNS, piped, row, solved, spread  # noqa: E402

BOILER = DOCS / "devices/boiler.json"
HEADER = ["temperature", "set_point", "valve_applied"]
# It gets the row, and the reading or the valve; and gives what the controller sees, or what the plant gets.
Tamper = Callable[[int, np.ndarray], np.ndarray]


def as_it_is(_: int, value: np.ndarray) -> np.ndarray:
    return value


def manual(valve: float) -> Tamper:
    return lambda k, answer: np.full_like(answer, valve) if 100 <= k < 250 else answer


def frozen() -> Tamper:
    readings: list[np.ndarray] = []

    def tamper(k: int, reading: np.ndarray) -> np.ndarray:
        readings[:] = [np.round(reading * 4) / 4] if k <= 140 else readings
        return readings[0]

    return tamper


def pi(tuning: np.ndarray) -> Loop:
    """Its integral follows the valve that was applied."""
    integral = np.zeros((1, 1))

    def loop(reading: np.ndarray, goal: np.ndarray, applied: np.ndarray, k: int) -> np.ndarray:
        integral[:] += (applied - integral) / (tuning[1] if k else 1)
        return integral + tuning[0] * (goal - reading)

    return loop


def overshoot(device: Process, loop: Loop, tampers: tuple[Tamper, Tamper], first: int, seed: int) -> float:
    errors = device.run(lambda y, goal, u, k: tampers[1](k, loop(tampers[0](k, y), goal, u, k)), seed=seed)[first:]
    return float(errors.max() if first else np.abs(errors).max())


def operation(trainer: str) -> None:
    tuning, at_rest = lags(4, stairs(50, 40, 55, 45, rows=150)).tune(), lags(4, np.full(150, 74.0))
    at_rest.start, at_rest.before = [74, 74], [90]
    cases = {
        "Takeover at rest, with the valve at 90%": (at_rest, (as_it_is, as_it_is), 0),
        "Back from manual at 38%": (lags(4, np.full(400, 44.0)), (as_it_is, manual(38)), 250),
        "Back from an interlock at 0": (lags(4, np.full(400, 44.0)), (as_it_is, manual(0)), 250),
        "A coarse sensor freezes": (lags(4, stairs(40, 45, 45, 45, rows=150)), (frozen(), as_it_is), 150),
    }
    row("Largest error or overshoot, °C", "Ours", "PI")
    for title, (device, tampers, first) in cases.items():
        ours = []
        for seed in range(5):
            with piped(trainer, [solved(trainer, BOILER, seed)[0]], HEADER) as law:
                loop: Loop = lambda y, goal, u, _: np.c_[law(np.r_[y, goal, u].ravel(), None)]  # noqa: B023, E731
                ours.append(overshoot(device, loop, tampers, first, seed))
        row(title, spread(ours), spread([overshoot(device, pi(tuning), tampers, first, seed) for seed in range(5)]))


def forecasts(trainer: str) -> None:
    costs, control = [], [trainer, "control", "--out", str(RUNS / "house-control"), "--overwrite"]
    for seed in range(5):
        policy, code, week = solved(trainer, house.PLANT, seed)[0], RUNS / f"house-{seed}-c", house.Week(seed)
        subprocess.run([trainer, "export", policy, "--out", code, "--overwrite"], check=True, capture_output=True)
        subprocess.run(["cc", "-O2", *code.glob("*.c"), "-lm", "-o", code / "example"], check=True)
        programs = [[*control, str(house.PLANT)], [*control, policy], [str(code / "example")]]
        costs.append([*map(week.cost, programs), week.best()])
    row("Cost ÷ that of `mpc`", "Policy", "C", "Linear programme")
    row(
        "A week", *(f"{np.median(own):.4f} ({own.max():.4f})" for own in (np.array(costs).T / np.array(costs).T[0])[1:])
    )


def saving(trainer: str) -> None:
    row("Flags", "Answer in µs: median", "99.9%", "worst")
    for flags in [], ["--log-rows", "0"]:
        times, rng = [], np.random.default_rng(0)
        with piped(trainer, [solved(trainer, BOILER, 0)[0], *flags], HEADER) as law:
            for _ in range(10_000):
                began = time.perf_counter()
                law(np.array([50 + 0.1 * rng.standard_normal(), 50, 50]), None)
                times.append(1e6 * (time.perf_counter() - began))
                time.sleep(0.001)
        row(" ".join(flags), *(f"{own:.0f}" for own in np.percentile(times[1:], [50, 99.9, 100])))


if __name__ == "__main__":
    PARTS = {"operation": operation, "forecasts": forecasts, "saving": saving}
    for part in sys.argv[2:] or PARTS:
        PARTS[part](sys.argv[1])
