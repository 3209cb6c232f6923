"""Data, plants and the installed command, for all tests."""

import json
import subprocess
import sysconfig
from pathlib import Path

import forward_riccati as fr
import numpy as np
import pandas as pd
import pytest

ROOT = Path(__file__).parents[3]
COMMAND = str(Path(sysconfig.get_path("scripts")) / "trainer")

CART = {
    "parameters": {"goal": 0.0},
    "states": {"x": {"rate": "v", "start": [-1, 1]}, "v": {"rate": "push - 0.1*v", "start": [-1, 1]}},
    "controls": {"push": {"bounds": [-2, 2]}},
    "cost": "(x - goal)^2 + v^2 + 0.1*push^2",
    "tau": 0.1,
    "steps": 100,
}


def series(rows, seed=0):
    """A saturating first-order plant with a little noise."""
    random = np.random.default_rng(seed)
    u, y = np.repeat(random.uniform(-2, 2, rows // 5 + 1), 5)[:rows], np.zeros(rows)
    for row in range(1, rows):
        y[row] = 0.8 * y[row - 1] + 0.4 * np.tanh(u[row])
    return pd.DataFrame({"valve": u, "level": y + random.normal(0, 0.01, rows)})


def read(path):
    """With every digit, whatever the version of pandas."""
    return pd.read_csv(path, dtype=str).map(float)


@pytest.fixture
def trainer(tmp_path, monkeypatch):
    """Runs the command in the test's own folder, which is also the working directory."""
    monkeypatch.chdir(tmp_path)
    Path("cart.json").write_text(json.dumps(CART))

    def run(arguments, stdin=None, status=0):
        ran = subprocess.run([COMMAND, *arguments.split()], input=stdin, capture_output=True, text=True)
        assert ran.returncode == status, ran.stderr
        return ran.stdout

    return run


@pytest.fixture(scope="session")
def model():
    table = series(300)
    return fr.fit(table[["valve"]], table["level"], passes=3)


@pytest.fixture(scope="session")
def policy():
    return fr.solve(CART, rounds=100)
