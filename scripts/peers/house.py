"""A week of a heat pump whose forecasts are replaced each day, beside the linear programme of the week."""

import json
import subprocess
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linprog

Array = NDArray[np.float64]
PLANT = Path(__file__).resolve().parents[2] / "docs/devices/house.json"
HOURS, AHEAD, START = 168, 72, np.array([20.8, 24.0])


class Week:
    """The weather and the prices of a seed. The forecasts are exact, and the house is its file."""

    def __init__(self, seed: int) -> None:
        rng, hours = np.random.default_rng(seed), np.arange(HOURS + AHEAD + 1)
        days = np.interp(hours, hours[::24], rng.normal(2, 3, len(hours[::24])))
        self.outside: Array = days - 4 * np.cos(np.pi * (hours - 3) / 12)
        sizes, shifts = (rng.uniform(*ends, len(hours))[hours // 24] for ends in [(0.05, 0.15), (0, 12)])
        self.price: Array = 0.25 + sizes * np.sin(np.pi * (hours - shifts) / 6)
        # The first day runs on the file's own tables.
        for name, table in json.loads(PLANT.read_text())["tables"].items():
            getattr(self, name)[: len(table["y"])] = table["y"]
        self.noise: Array = 0.03 * rng.standard_normal(HOURS)

    def step(self, x: Array, power: float, hour: int) -> Array:
        def rate(x: Array, t: float) -> Array:
            outside, flow = np.interp(t, np.arange(len(self.outside)), self.outside), 1.2 * (x[1] - x[0])
            return np.array([(flow + 0.25 * (outside - x[0])) / 3, ((3.2 + 0.08 * outside) * power - flow) / 12])

        for t in hour + np.arange(4) / 4:
            a = rate(x, t)
            b = rate(x + a / 8, t + 1 / 8)
            c = rate(x + b / 8, t + 1 / 8)
            x = x + (a + 2 * b + 2 * c + rate(x + c / 4, t + 1 / 4)) / 24
        return x

    def cost(self, command: list[str], first_hour: int = 24) -> float:
        """Under a program that talks as `trainer control` does. It gets new tables each day from this hour on."""
        pipe = subprocess.PIPE
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, text=True, bufsize=1) as own:
            assert own.stdin and own.stdout
            print("y", file=own.stdin)
            own.stdout.readline()
            x, total = START, 0.0
            for hour in range(HOURS):
                for name in ("outside", "price") if hour % 24 == 0 and hour >= first_hour else ():
                    points = {"x": list(range(hour, hour + AHEAD)), "y": getattr(self, name)[hour:][:AHEAD].tolist()}
                    print(f"{name} = {json.dumps(points)}", file=own.stdin)
                print(x[0] + self.noise[hour], file=own.stdin)
                power = float(own.stdout.readline())
                x = self.step(x, power, hour)
                total += self.price[hour] * power + 5 * max(20 - x[0], x[0] - 23, 0)
        return total

    def best(self) -> float:
        """The room is affine in the powers, and a slack for each hour carries the price of discomfort."""

        def rooms(powers: Array) -> Array:
            x = START
            return np.array([(x := self.step(x, power, hour))[0] for hour, power in enumerate(powers)])

        free, slack = rooms(np.zeros(HOURS)), -np.eye(HOURS)
        effects = np.column_stack([rooms(unit) - free for unit in np.eye(HOURS)])
        rows, limits = np.block([[effects, slack], [-effects, slack]]), np.r_[23 - free, free - 20]
        prices, bounds = np.r_[self.price[:HOURS], np.full(HOURS, 5)], [(0, 3)] * HOURS + [(0, None)] * HOURS
        return float(linprog(prices, rows, limits, bounds=bounds).fun)
