"""The estimator, control from the outputs, and the two ways from a record to a plant."""

import json
import pickle
from pathlib import Path

import forward_riccati as fr
import numpy as np
import pandas as pd
import pytest
from conftest import series

TANK = {
    "parameters": {"goal": {"value": 1, "range": [0, 2], "measured": True}, "load": {"value": 0, "range": [-1, 1]}},
    "states": {"level": {"rate": "inflow + load - 0.5*level", "start": [0, 2]}},
    "controls": {"inflow": {"bounds": [-3, 3]}},
    "outputs": {"gauge": {"value": "level", "noise": 0.01}},
    "cost": "(level - goal)^2 + 0.05*(inflow + load - 0.5*goal)^2",
    "tau": 0.1,
    "steps": 60,
}


def logged(law, rows=100):
    truth, state, table = fr.Plant(TANK, load=0.4), np.array([0.3]), []
    for row in range(rows):
        reading = truth.read(state, t=0.1 * row, seed=0)[0]
        table.append((0.1 * row, reading, law(reading, row)[0]))
        state, _ = truth.step(state, [table[-1][2]])
    return pd.DataFrame(table, columns=["t", "gauge", "inflow"])


def test_an_estimator_finds_a_load_and_survives_a_pickle():
    estimator = fr.Estimator(TANK, goal=1)
    for _, row in logged(lambda _, row: [np.sin(row / 5)]).iterrows():
        estimator.correct(row)
        estimator.advance(row)
        estimator = pickle.loads(pickle.dumps(estimator))
    value, error = estimator.estimates["load"]
    assert abs(value - 0.4) < 3 * error < 0.005 and estimator.warnings == []
    expected, lower, upper = estimator.predict()
    assert lower < expected < upper and expected == estimator.state
    with pytest.warns(fr.Note, match="wild"):
        assert estimator.correct([-999]) == expected
    assert estimator.correct({"gauge": None}) == expected
    with pytest.raises(ValueError, match="no `outputs`"):
        fr.Estimator("pendulum")


def test_control_from_the_outputs_is_the_commands(trainer):
    Path("tank.json").write_text(json.dumps(TANK))
    trainer("solve tank.json --set rounds=100 --out policy")
    for target, make in ("tank.json", fr.Controller), ("policy", fr.Policy.load):
        by_name, by_position = make(target), make(target)
        table = logged(lambda reading, _: by_name({"gauge": reading, "goal": 1.5}))
        for reading, control in zip(table["gauge"], table["inflow"]):
            assert by_position.control_from_outputs([reading], goal=1.5) == control
            by_position = pickle.loads(pickle.dumps(by_position))
        answers = trainer(f"control {target}", table[["gauge"]].assign(goal=1.5).to_csv(index=False))
        assert [float(line) for line in answers.split()[1:]] == list(table["inflow"])
        assert abs(table["gauge"][-20:].mean() - 1.5) < 0.01
        assert abs(by_name.estimator.estimates["load"].value - 0.4) < 0.01 and make(target).estimator is None


def test_fit_plant_is_the_commands(trainer):
    table = logged(lambda _, row: [np.sin(row / 5)]).drop([7, 30])
    table.to_csv("log.csv", index=False)
    Path("tank.json").write_text(json.dumps(TANK))
    trainer("fit --plant tank.json --data log.csv --out fit")
    found = fr.fit_plant(TANK, table, table, t=table["t"])
    assert found.parameters["load"]._asdict() == json.loads(Path("fit/summary.json").read_text())["parameters"]["load"]
    assert (
        found.plant.parameters == fr.Plant("fit/plant.json").parameters
        and abs(found.starts[0]["level"].value - 0.3) < 0.02
    )
    with pytest.warns(fr.Note, match="in seconds"):
        dated = fr.fit_plant(TANK, table, table, t=pd.Timestamp("2020-01-01") + pd.to_timedelta(table["t"], "s"))
    assert dated.parameters["load"].value == pytest.approx(found.parameters["load"].value, abs=1e-4)
    with pytest.raises(ValueError, match="criterion"):
        fr.fit_plant(TANK, table, table, criterion="best")


def test_a_models_plant_is_the_commands(trainer):
    table = series(400).assign(wind=np.random.default_rng(1).normal(size=400))
    table.to_csv("log.csv", index=False)
    trainer("fit --data log.csv --input valve --disturbance wind --target level --passes 3 --out fit")
    model = fr.fit(table[["valve", "wind"]], table["level"], passes=3)
    plant = model.plant("wind")
    assert plant.parameters == fr.Plant("fit/plant.json").parameters and plant.controls == ("valve",)
    with pytest.raises(fr.NoSolutionError, match="hardly move"):
        model.plant(["valve"])
    with pytest.raises(ValueError, match="not among the inputs"):
        model.plant("rain")


def test_export_is_the_commands(trainer, policy):
    policy.save("policy.json")
    trainer("export policy.json --name cart --out theirs")
    written = policy.export("ours", name="cart")
    assert (written.name, written.precision) == ("cart_controller", "single") and abs(written.excess) < 0.002
    assert len(written) == 5 and written.iterations == written.verdict["iterations"] == policy.iterations
    assert written.score.overflowed == 0 and written.verdict["horizon"] == policy.horizon
    assert all(file.read_text() == Path("theirs", file.name).read_text() for file in Path("ours").iterdir())
    with pytest.raises(ValueError, match="there already"):
        policy.export("ours")
    with pytest.raises(ValueError, match="one of the two"):
        policy.export("both", iterations=2, thorough=True)


@pytest.mark.filterwarnings("ignore::forward_riccati.Note")
def test_a_step_has_the_status_and_the_flags_of_the_c(tmp_path):
    plant = {
        "parameters": {"load": {"value": 0, "range": [-1, 1]}},
        "states": {"level": {"rate": "inflow + load - 0.5*level", "start": [0, 2]}},
        "controls": {"inflow": {"bounds": [-3, 3]}},
        "outputs": {"gauge": {"value": "level", "noise": 0.01}},
        "cost": "level^2 + 0.05*inflow^2",
        "tau": 0.1,
        "steps": 60,
    }
    policy = fr.solve(plant, horizon=20, ends_on_value=False)
    for controller in policy, fr.Controller(plant, "mpc"):
        assert controller.status == (0, "not_run", 0, 0.0)
        for _ in range(40):
            controller.control_from_outputs([1.0])
            controller.set_controls({"inflow": 0.2})
        assert not controller.status.flags and controller.status.outcome == "converged"
        assert abs(controller.estimator.estimates["load"].value - 0.3) < 0.01
        controller.control_from_outputs([1e4])
        assert controller.status.flags == fr.Flag.BAD_READING
        with pytest.raises(ValueError, match="control"):
            controller.set_controls([1, 2])
    policy.export(tmp_path, name="own", thorough=True)
    header = (tmp_path / "controller.h").read_text()
    assert all(f"OWN_CONTROLLER_{flag.name} = {flag.value}" in header for flag in fr.Flag)


@pytest.mark.filterwarnings("ignore::forward_riccati.Note")
def test_a_load_that_the_file_does_not_name_leaves_no_offset():
    plant = {
        "states": {"level": {"rate": "inflow - 0.5*level", "start": [-1, 1]}},
        "controls": {"inflow": {"bounds": [-3, 3]}},
        "outputs": {"gauge": {"value": "level", "noise": 0.001}},
        "cost": "level^2 + 0.5*inflow^2",
        "tau": 0.1,
        "steps": 60,
    }

    def rest(controller):
        level, kept = 0.5, np.exp(-0.05)
        for noise in np.random.default_rng(0).normal(0, 0.001, 400):
            inflow = controller.control_from_outputs([level + noise])[0]
            level = kept * level + 2 * (1 - kept) * (inflow + 0.4)
        return level

    policy = fr.solve(plant)
    for controller in policy, fr.Controller(plant, "mpc"):
        assert abs(rest(controller)) < 0.005
        assert abs(controller.estimator.disturbances["inflow_load"].value - 0.4) < 0.1
        assert pickle.loads(pickle.dumps(controller)).estimator.disturbances == controller.estimator.disturbances
    trusting = fr.Controller(plant, "mpc", robust=False)
    assert rest(trusting) > 0.1 and trusting.estimator.disturbances == {}
    margins = policy.verdict["robustness"]
    assert margins["delay_margin"] >= 5 and margins["offset_under_load"]["share"] < 0.01
    assert fr.solve(plant, robust=False).verdict["robustness"]["offset_under_load"]["share"] > 0.1
