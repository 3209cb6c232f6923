"""bank_search.py TRAINER RECORDS: chooses the state-space members of `fit`, and prints crates/sysid/designs/fit.json.

It sees simulated plants, and the files of RECORDS named `*-train.csv`. Every design of a random pool is fitted to each,
and scored on the rows that `fit` holds out. The bank is then filled greedily, with a charge for size.
"""

import json
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

TRAINER, RECORDS = sys.argv[1], Path(sys.argv[2])
POOL, BANK, MOST_ROWS = 64, 20, 12_000
# `fit` retires none of this many members for its rank.
AT_ONCE = 4
# What a member of 300 weights must gain, as a mean over the tasks of the logarithm of the error.
CHARGE = 0.01
STARTS = {"pole": 0.9, "from_linear": True}
# The search's short records cannot show what larger members gain from long ones, so these are always in.
LARGE = [
    {"kind": "state-space", "order": order, "hidden": hidden} | start
    for order, hidden in ((4, 10), (8, 12))
    for start in ({}, *({key: value, "state_noise": 1e-3, "weight_noise": 1e-6} for key, value in STARTS.items()))
]
# Random hidden units seldom find dry friction. These were picked from 18, on EMPS's training file and simulations.
FRICTION = [
    {"kind": "state-space", "order": 1, "baseline": "previous", "friction": True, "weight_noise": 0} | own
    for own in (
        {"hidden": 1, "sharpness": 50, "state_noise": 0.1},
        {"hidden": 3, "sharpness": 200, "state_noise": 1e-3},
    )
]
RNG = np.random.default_rng(0)
Step = Callable[[np.ndarray, float], list[float]]

# Each plant's step, its output, and the rows for which an input is held.
PLANTS: dict[str, tuple[Step, Callable[[np.ndarray], float], int]] = {
    "duffing": (lambda x, u: [x[0] + 0.4 * x[1], 0.6 * x[1] + 0.4 * (u - x[0] - x[0] ** 3)], lambda x: x[0], 1),
    "friction": (lambda x, u: [x[0] + x[1], 0.95 * x[1] + 0.05 * (u - 0.3 * np.tanh(50 * x[1]))], lambda x: x[0], 40),
    "rectified": (lambda x, u: [0.9 * x[0] + 0.3 * x[1], 0.9 * x[1] + 0.3 * (u - x[0])], lambda x: abs(x[0]), 5),
    "overflow": (
        lambda x, u: [min(1.5, x[0] + 0.05 * (1 + u - x[0] ** 0.5)), x[1] + 0.05 * (x[0] ** 0.5 - x[1] ** 0.5)],
        lambda x: x[1],
        30,
    ),
    "dead-zone": (lambda x, u: [0.7 * x[0] + 0.3 * u, 0.8 * x[1] + max(0, abs(x[0]) - 0.2) * x[0]], lambda x: x[1], 3),
}


def simulate(step: Step, output: Callable[[np.ndarray], float], hold: int) -> np.ndarray:
    x, rows = np.array([0.5, 0.5]), []
    for u in np.repeat(RNG.uniform(-0.8, 0.8, 1200 // hold), hold):
        rows.append([u, output(x)])
        x = np.array(step(x, u))
    table = np.array(rows)
    table[:, 1] += 0.005 * np.diff(table[:, 1]).std() * RNG.normal(size=len(table))
    return table


def draw() -> dict:
    def pick(*values: object) -> object:
        return values[RNG.integers(len(values))]

    rate = RNG.random() < 0.25
    sizes = [(1, 2), (1, 4), (2, 4)] if rate else [(2, 4), (2, 8), (3, 6), (3, 10), (4, 6), (4, 10), (6, 8), (8, 10)]
    order, hidden = sizes[RNG.integers(len(sizes))]
    design = {"kind": "state-space", "order": order, "hidden": hidden, "pole": pick(0.7, 0.9, 0.97)}
    design |= {"baseline": "previous"} if rate else {"from_linear": pick(False, True)}
    design |= {"sharpness": pick(4, 10, 30) if rate else pick(1, 1, 2, 3), "hidden_prior": pick(0.003, 0.01, 0.1)}
    return design | {"state_noise": pick(1e-4, 1e-3, 1e-2), "weight_noise": pick(0, 1e-6, 1e-5, 1e-4)}


def errors(table: np.ndarray, pool: list[dict]) -> list[float]:
    found = []
    with tempfile.TemporaryDirectory() as work:
        data, members, out = (str(Path(work, name)) for name in ("data.csv", "members.json", "out"))
        np.savetxt(data, table, delimiter=",")
        for first in range(0, len(pool), AT_ONCE):
            designs = pool[first : first + AT_ONCE]
            Path(members).write_text(json.dumps([{"kind": "linear", "lags": 16, "taps": 16}, *designs]))
            passes = min(20, 2 * MOST_ROWS // len(table))
            flags = f"--input 1 --target 2 --no-guard --passes {passes} --overwrite".split()
            command = [TRAINER, "fit", "--data", data, "--members", members, "--out", out, *flags]
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
            standings = json.loads(Path(out, "summary.json").read_text())["members"]
            for design in designs:
                found.append(min([1, *(s["nrmse"] for s in standings if design.items() <= s["design"].items())]))
    return found


def main() -> None:
    tasks = {name: simulate(*plant) for name, plant in PLANTS.items()}
    for file in sorted(RECORDS.glob("*-train.csv")):
        tasks[file.stem] = np.loadtxt(file, delimiter=",", skiprows=1)[:MOST_ROWS]
    pool = [draw() for _ in range(POOL)]
    table = np.array([errors(task, pool) for task in tasks.values()])

    def loss(bank: list[int]) -> float:
        """One seed's best member may be lucky, so the next two count as well."""
        best = np.sort(np.hstack([table[:, bank], np.ones((len(table), 2))]), axis=1)[:, :3]
        weights = [(pool[i]["order"] + 1) * (pool[i]["order"] + 2 + 2 * pool[i]["hidden"]) for i in bank]
        return float(np.mean(np.log(best) @ [0.5, 0.3, 0.2]) + CHARGE * sum((count / 300) ** 2 for count in weights))

    bank: list[int] = []
    while len(bank) < BANK:
        bank.append(min((index for index in range(POOL) if index not in bank), key=lambda index: loss([*bank, index])))
    for name, row in zip(tasks, table):
        print(name, np.round(np.sort(row[bank])[:3], 4), json.dumps(pool[row.argmin()]), file=sys.stderr)
    linear = [{"kind": "state-space", "order": n, "from_linear": True, "state_noise": 1e-4} for n in (2, 4, 8)]
    without_states = [{"kind": "state-space", "hidden": 6, "lags": 3, "taps": 3}]
    chosen = (
        [pool[index] for index in bank]
        + LARGE
        + [design | {"weight_noise": 0} for design in linear]
        + without_states
        + FRICTION
    )
    print("[\n" + ",\n".join("  " + json.dumps(design) for design in chosen) + "\n]")


if __name__ == "__main__":
    main()
