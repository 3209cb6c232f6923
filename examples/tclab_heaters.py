"""Record the two heaters of the `tclab` package's simulator, fit, solve, and control them beside a tuned PI."""

import contextlib
import io
import random
from collections.abc import Callable

import forward_riccati as fr
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import tclab
from scipy.optimize import minimize

TAU: float = 5.0
HEATERS, SENSORS = ["Q1", "Q2"], ["T1", "T2"]
# Set points for 1000 s each. Halfway through the third stretch the room cools by 6 °C, which nothing measures.
GOALS: np.ndarray = np.repeat([[45.0, 35.0], [38.0, 42.0], [50.0, 40.0], [50.0, 40.0]], 200, axis=0)
ROOM: np.ndarray = np.where(np.arange(len(GOALS)) < 500, 21.0, 15.0)


def run(law: Callable[[np.ndarray, int], np.ndarray], rooms: np.ndarray) -> pd.DataFrame:
    """The law gets the readings and the row's number. With a real board, use `tclab.TCLab` and wait between rows."""
    random.seed(0)
    with contextlib.redirect_stdout(io.StringIO()):
        lab, rows = tclab.TCLabModel(synced=False), []
    for row, room in enumerate(rooms):
        lab.update(row * TAU)
        lab.Ta, readings = room, np.array([lab.T1, lab.T2])
        heat: np.ndarray = np.clip(law(readings, row), 0, 100)
        lab.Q1(heat[0])
        lab.Q2(heat[1])
        rows.append([row * TAU, *heat, *readings])
    return pd.DataFrame(rows, columns=["t", *HEATERS, *SENSORS])


def absolute_error(table: pd.DataFrame) -> float:
    return float(np.abs(table[SENSORS].to_numpy() - GOALS).mean())


def under_pi(logarithms: np.ndarray) -> pd.DataFrame:
    (gains, times), total = np.exp(logarithms).reshape(2, 2), np.zeros(2)

    def law(readings: np.ndarray, row: int) -> np.ndarray:
        push: np.ndarray = gains * (GOALS[row] - readings)
        total[:] += push * TAU / times * (np.abs(total + push - 50) < 50)
        return total + push

    return run(law, ROOM)


# 1. Record an hour and a half of random steps.
steps: np.ndarray = np.repeat(np.random.default_rng(0).choice([0.0, 25.0, 50.0, 75.0, 100.0], (45, 2)), 24, axis=0)
record: pd.DataFrame = run(lambda _, row: steps[row], np.full(len(steps), 21.0))

# 2. Fit, and 3. solve.
policy: fr.Policy = fr.solve(fr.fit(record[HEATERS], record[SENSORS], t=record["t"]).plant())

# 4. Control from the two thermometers.
ours: pd.DataFrame = run(
    lambda y, row: policy.control_from_outputs(y, T1_set_point=GOALS[row, 0], T2_set_point=GOALS[row, 1]), ROOM
)

# The PI controller has the advantage: it is tuned on this very test.
tuned = minimize(
    lambda own: absolute_error(under_pi(own)), np.log([15, 20, 100, 100]), method="Powell", options={"maxfev": 120}
)
pi: pd.DataFrame = under_pi(tuned.x)
for title, table in ("From the record", ours), ("Tuned PI", pi):
    moves: float = float(np.abs(np.diff(table[HEATERS], axis=0)).mean())
    print(f"{title}: a mean absolute error of {absolute_error(table):.3f} °C, with moves of {moves:.2f}% a step")

figure, axes = plt.subplots(2, 2, figsize=(11, 5), sharex=True, layout="constrained")
for loop in range(2):
    axes[0, loop].plot(ours["t"], GOALS[:, loop], "k--", linewidth=1, label="set point")
    for panel, name, unit in (axes[0, loop], SENSORS[loop], "°C"), (axes[1, loop], HEATERS[loop], "%"):
        panel.plot(pi["t"], pi[name], linewidth=1, color="tab:orange", label="tuned PI")
        panel.plot(ours["t"], ours[name], linewidth=1, color="tab:blue", label="from the record")
        panel.axvline(500 * TAU, color="grey", linestyle=":", label="the room cools")
        panel.set(ylabel=f"{name}, {unit}")
    axes[1, loop].set(xlabel="seconds")
axes[0, 0].legend()
figure.savefig("tclab_heaters.png")
print("The plot is in tclab_heaters.png")
