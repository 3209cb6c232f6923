"""Pickles, copies and files."""

import copy
import json
import pickle

import forward_riccati as fr
import numpy as np
import pytest
from conftest import CART, ROOT, series
from numpy.testing import assert_allclose, assert_array_equal

U, Y = series(80).to_numpy().T


def pickled(value):
    return pickle.loads(pickle.dumps(value))


@pytest.mark.parametrize("again", [pickled, copy.deepcopy, copy.copy])
def test_a_copy_does_as_its_original(model, policy, again):
    assert_array_equal(again(model).predict(U), model.predict(U))
    assert_array_equal(again(policy)([0.3, 0.1]), policy([0.3, 0.1]))
    assert again(policy).score == policy.score and again(model).inputs == ["valve"]
    assert again(fr.Plant(CART, goal=2)).parameters == {"goal": 2}
    run = fr.run("lq")
    assert_array_equal(again(run).theta, run.theta)
    assert again(run).summary == run.summary
    assert_array_equal(again(fr.lq(1, 1, 1, 1)).K, fr.lq(1, 1, 1, 1).K)


@pytest.mark.parametrize("method", ["quadratic", "neural"])
def test_a_controller_goes_on_from_its_pickle(method):
    controller = fr.Controller(CART, method)
    for step in range(4):
        twin, changes = pickled(controller), {"goal": 1.0} if step == 1 else {}
        assert_array_equal(twin([step, 0], **changes), controller([step, 0], **changes))


def test_a_filter_goes_on_from_any_moment(tmp_path):
    learner, rows = fr.Filter(period=6), []
    for row, (u, y) in enumerate(zip(U, Y)):
        rows.append(learner.predict(u))
        if row % 13 == 0:
            learner = pickled(learner)
        learner.learn(y)
        if row % 17 == 0:
            learner.save(tmp_path / "filter.json")
            learner = fr.Filter.load(tmp_path / "filter.json")
    assert_array_equal(np.transpose(rows), fr.Filter(period=6).run(U, Y))


def test_a_policy_whose_keys_were_sorted_is_refused(policy, tmp_path):
    file = tmp_path / "policy.json"
    policy.save(file)
    file.write_text(json.dumps(json.loads(file.read_text()), sort_keys=True))
    with pytest.raises(ValueError, match="reordered or renamed; the policy was trained on x, v, push"):
        fr.Policy.load(file)


def test_pickles_of_version_1_still_open():
    """Each object is stored beside what it gave next."""
    stored = pickle.loads((ROOT / "tests/fixtures/v1/python.pickle").read_bytes())
    for name, call in {
        "model": lambda model: model.predict([0.5, 1.0, -1.0]),
        "policy": lambda policy: policy([0.3, 0.1]),
        "plant": lambda plant: plant.step([0.3, 0.1], 1.0)[0],
        "controller": lambda controller: controller([0.3, 0.1]),
        "filter": lambda learner: [learner.learn(0.2), learner.predict(0.5).value][1],
    }.items():
        value, expected = stored[name]
        assert_allclose(call(value), expected, rtol=1e-4)


def test_pickled_results_of_version_1_still_open():
    stored = pickle.loads((ROOT / "tests/fixtures/v1/results.pickle").read_bytes())
    assert_allclose(stored["run"].theta, fr.run(stored["run"].config).theta, rtol=1e-9)
    assert_allclose(stored["lq"].K, [[1 + 2**0.5]])
    policy, control = stored["policy"]
    assert_allclose(policy([0.3, 0.1]), control, rtol=1e-3)
    assert policy.score == stored["score"] and stored["prediction"].upper == 2


@pytest.mark.filterwarnings("ignore::forward_riccati.Note")
def test_pickles_from_the_middle_of_a_run_still_open():
    """Each object is stored beside what it gave next."""
    stored = pickle.loads((ROOT / "tests/fixtures/v3/python.pickle").read_bytes())
    assert_allclose(stored.pop("linear")[0].steady_gains, [[2]], rtol=0.01)
    assert_allclose(stored.pop("plant-fit")[0].parameters["a"].value, -np.log(0.8), rtol=0.01)
    calls = {
        "estimator": lambda estimator: estimator.correct([-0.7])[:2],
        "filter": lambda learner: [learner.predict(0.5).value],
        "model": lambda model: model.predict([0.5, 1.0, -1.0]),
        "plant": lambda plant: plant.step(plant.start(0), 1.0)[0],
        "sensing": lambda own: [own.control_from_outputs([-0.8 + 0.02 * k])[0] for k in range(5, 9)],
    }
    for name, (value, expected) in stored.items():
        call = calls.get(name.split("-")[0], lambda own: [own([-0.8 + 0.03 * k, 0.3])[0] for k in range(5, 9)])
        assert_allclose(call(value), expected, rtol=1e-4, atol=1e-6, err_msg=name)
