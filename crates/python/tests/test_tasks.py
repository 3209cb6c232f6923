"""Constraints, memory, tables and final costs."""

import pickle

import forward_riccati as fr
import numpy as np
import pandas as pd
import pytest

STORE = {
    "parameters": {"need": {"value": 2, "range": [1, 3]}, "most": 1},
    "tables": {"price": {"x": np.arange(4), "y": [4, 1, 3, 2]}},
    "states": {"level": {"next": "level + buy", "start": 0, "bounds": [0, np.inf]}},
    "controls": {"buy": {"bounds": [0, "most"]}},
    "constraints": {"full": {"value": "level - need", "bounds": [0, np.inf], "at": "end"}},
    "cost": "price(t)*buy + 0.001*(buy - previous(buy))^2",
    "final_cost": "0.1*level",
    "steps": 4,
}


def bought(controller, **parameters):
    plant, state, controls, total = controller.plant, controller.plant.start(), [], 0.0
    with pytest.warns(fr.Note, match="the task is over"):
        while not controller.is_over:
            controls.append(controller(state[:1], **parameters)[0])
            state, cost = plant.step(state, controls[-1], t=len(controls) - 1)
            total += cost
    controller.restart()
    return pytest.approx(controls, abs=1e-4), total + plant.final_cost(state)


def test_mpc_is_the_default_and_takes_new_prices():
    controller = fr.Controller(STORE)
    assert controller.plant.constraints == ("level", "full")
    assert bought(controller) == ([0, 1, 0, 1], pytest.approx(3.203, abs=1e-3))
    controller.set_table("price", [0, 3], pd.Series([1, 4]))
    assert bought(pickle.loads(pickle.dumps(controller)), need=3)[0] == [1, 1, 1, 0]
    with pytest.raises(ValueError, match="must rise"):
        controller.set_table("price", [1, 0], [1, 1])
    with pytest.raises(ValueError, match="cannot change in a run"):
        controller([0], most=2)


def test_what_is_not_kept_is_said():
    controller = fr.Controller(STORE)
    with pytest.warns(fr.Note, match="`full` cannot be kept"):
        assert controller({"level": 0, "t": 2, "need": 3}) == pytest.approx(1, abs=1e-4)
    assert controller.unkept == ("full",)
    with pytest.warns(fr.Note, match="ignores the constraint"):
        fr.Controller(STORE, "quadratic")


def test_a_policy_has_a_verdict_and_takes_the_time_and_its_ranged_parameters():
    policy = pickle.loads(pickle.dumps(fr.solve(STORE, ends_on_value=False)))
    assert policy.horizon == policy.verdict["horizon"] >= 3 and abs(policy.verdict["excess"]) < 0.01
    assert bought(policy, need=1)[0] == [0, 1, 0, 0]
    table = pd.DataFrame({"level": 0.0, "t": [0, 1, 2], "need": [3, 1, 2]})
    assert policy(table).ravel() == pytest.approx([0, 1, 1], abs=1e-4)
    with pytest.raises(ValueError, match="give it a `range`"):
        policy([0], most=2)


def test_a_deadline_reaches_the_verdict_and_the_export_estimates_its_footprint(tmp_path):
    plant = {
        "states": {"x": {"next": "x + u", "start": [-1, 1], "bounds": [-9, 9]}},
        "controls": {"u": {"bounds": [-5, 5]}},
        "cost": "x^2 + u^2",
        "steps": 40,
    }
    policy = fr.solve(plant, cycles=20000)
    footprint = policy.export(tmp_path).footprint
    assert policy.verdict["ends_on_riccati"] and 1000 < footprint["cycles"] <= policy.verdict["cycles"] <= 20000
    assert footprint["flash"] > footprint["ram"] > 0 and footprint["stack"] > 0
    gains = [fr.Controller(fr.Plant(plant, horizon=1, riccati=own))([1.0])[0] for own in (True, False)]
    assert gains == pytest.approx([(1 - 5**0.5) / 2, 0], abs=1e-5)
