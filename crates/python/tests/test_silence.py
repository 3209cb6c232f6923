"""What would otherwise go wrong without a word: stamps, quiet sensors, long steps, and a new table."""

import forward_riccati as fr
import numpy as np
import pandas as pd
import pytest
from test_sensors import TANK
from test_tasks import STORE, bought

DECAY = {
    "parameters": {"k": {"value": 0.5, "range": [0.01, 9]}},
    "states": {"A": {"rate": "-k*A", "start": 1}},
    "outputs": {"a": {"value": "A", "noise": 0.0001}},
    "tau": 0.5,
    "steps": 40,
}


@pytest.mark.filterwarnings("ignore::forward_riccati.Note")
@pytest.mark.parametrize(("rate", "times"), [(0.3, np.arange(1, 9) * 1.5), (3.5, np.arange(6) * 0.5)])
def test_a_fit_follows_the_column_t_and_takes_the_substeps_that_it_needs(rate, times):
    noise = np.random.default_rng(0).normal(0, 0.0001, len(times))
    table = pd.DataFrame({"t": times, "a": np.exp(-rate * times) + noise})
    assert fr.fit_plant(DECAY, None, table).parameters["k"].value == pytest.approx(rate, rel=0.002)


def test_a_late_row_and_a_quiet_sensor_are_named():
    controller = fr.Controller(TANK)
    for step in range(30):
        controller({"gauge": 1 + 0.01 * np.sin(step), "goal": 1, "t": 0.1 * step})
    with pytest.warns(fr.Note, match="is late"):
        controller({"gauge": 1.0, "t": 2.75})
    with pytest.warns(fr.Note, match="`gauge`"):
        for step in range(30, 70):
            controller({"gauge": np.nan, "t": 0.1 * step})


def test_a_policy_with_a_new_table_does_what_mpc_does():
    policy, controller = fr.solve(STORE), fr.Controller(STORE)
    for own in policy, controller:
        own.set_table("price", [0, 3], [1, 4])
    assert policy.horizon == controller.plant.steps
    with pytest.warns(fr.Note, match="another table"):
        first = policy([0.0])
    assert first == pytest.approx(controller([0.0]), abs=1e-4)
    for own in policy, controller:
        own.restart()
    assert bought(policy)[1] == pytest.approx(bought(controller)[1], abs=1e-4)
