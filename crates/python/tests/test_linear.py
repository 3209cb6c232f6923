"""A fit's linear model, its notes, and what can be declared."""

import json
import pickle
from pathlib import Path

import control
import forward_riccati as fr
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

TRUE = control.ss([[0.9, 0.2], [-0.2, 0.9]], [[0.1, 0], [0.05, 0.2]], [[1, 0], [0.5, -1]], 0, 0.5)


def steps(rows, columns=1, seed=0):
    return np.repeat(np.random.default_rng(seed).uniform(-1, 1, (rows // 10, columns)), 10, axis=0)


def measured(y):
    return y + np.random.default_rng(1).normal(0, 0.005, y.shape)


def test_the_linear_model_goes_into_python_control_and_scipy(trainer):
    u = steps(800, 2)
    y = measured(control.forced_response(TRUE, U=u.T).outputs.T) + [20, 0]
    table = pd.DataFrame(np.column_stack([0.5 * np.arange(800), u, y]), columns=["t", "a", "b", "x", "y"])
    model = fr.fit(table[["a", "b"]], table[["x", "y"]], t=table["t"])
    linear = pickle.loads(pickle.dumps(model)).linear
    assert (linear.order, linear.dt, model.notes) == (2, 0.5, [])
    assert_allclose(linear.poles, [0.9 + 0.2j, 0.9 - 0.2j], atol=1e-3)
    assert_allclose(linear.time_constants, -0.5 / np.log(np.hypot(0.9, 0.2)), rtol=0.01)
    assert_allclose(linear.steady_gains, TRUE.dcgain(), atol=0.01)
    assert_allclose(linear.y0, TRUE.dcgain() @ linear.u0 + [20, 0], atol=0.002)
    assert_allclose(linear.to_control()(np.exp(0.3j)), TRUE(np.exp(0.3j)), atol=0.01)
    assert_allclose(signal.dlsim(linear.to_scipy(), u - linear.u0)[1][200:] + linear.y0, y[200:], atol=0.03)

    table.to_csv("in.csv", index=False)
    trainer("fit --data in.csv --input a --input b --target x --target y --time t --out fit")
    assert_array_equal(json.loads(Path("fit/linear.json").read_text())["A"], linear.A)
    model.save_checks("ours")
    assert Path("ours/checks.png").read_bytes() == Path("fit/checks.png").read_bytes()


def test_a_plant_without_states_and_a_series_without_inputs():
    u = steps(200)
    assert_allclose(fr.fit(u, measured(3 * u)).linear.to_control().dcgain(), 3, atol=0.01)
    with pytest.raises(AttributeError, match="no linear one"):
        fr.fit(None, measured(u), passes=1).linear


def test_notes_are_warned_of_and_kept():
    u = pd.DataFrame({"valve": steps(400)[:, 0], "fan": 3.0})
    with pytest.warns(fr.Note, match="`fan` is constant") as notes:
        model = fr.fit(u, measured(signal.lfilter([0, 0.1], [1, -0.9], u["valve"])))
    assert model.notes == [str(note.message) for note in notes]
    with pytest.warns(fr.Note, match="`fan` ranges from 4.000 to 4.000 here, outside its training range of 3.000"):
        model.predict(u.assign(fan=4.0))


def test_dead_times_and_angles_can_be_declared():
    u = pd.Series(steps(600)[:, 0], name="torque")
    y = measured(signal.lfilter([0] * 16 + [0.8], [1, -0.9], u)) % (2 * np.pi)
    with pytest.warns(fr.Note, match="target 0 wraps around by 2π"):
        assert fr.fit(u, y).linear.dead_times.tolist() == [[15]]
    assert fr.fit(u, y, angle="radians", dead_time={"torque": 14}).linear.dead_times.tolist() == [[14]]
    for given, cause in [
        ({"angle": "turns"}, "radians"),
        ({"angle": ["none", "none"]}, "1 angles"),
        ({"dead_time": -1}, "whole number"),
        ({"dead_time": {"force": 1}}, "'force'"),
    ]:
        with pytest.raises(ValueError, match=cause):
            fr.fit(u, y, **given)
