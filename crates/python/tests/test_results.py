"""Results against something independent."""

import forward_riccati as fr
import numpy as np
import pytest
import scipy.linalg
from conftest import CART, series
from numpy.testing import assert_allclose


@pytest.mark.parametrize("seed", range(12))
def test_lq_matches_scipy(seed):
    random, discrete = np.random.default_rng(seed), seed % 2
    n, m = random.integers(1, 6), random.integers(1, 4)
    a, b, root = random.normal(size=(n, n)), random.normal(size=(n, m)), random.normal(size=(n + m, n + m))
    weight, e = root @ root.T + np.eye(n + m), np.eye(n) + 0.2 * random.normal(size=(n, n))
    q, cross, r = weight[:n, :n], weight[:n, n:], weight[n:, n:]
    solve = scipy.linalg.solve_discrete_are if discrete else scipy.linalg.solve_continuous_are
    # SciPy's balancing is wrong where there is an E.
    x = solve(a, b, q, r, e=e, s=cross, balanced=False)
    k = (
        np.linalg.solve(r + b.T @ x @ b, b.T @ x @ a + cross.T)
        if discrete
        else np.linalg.solve(r, b.T @ x @ e + cross.T)
    )
    solution = fr.lq(a, b, q, r, N=cross, E=e, dt=0.1 * discrete)
    assert_allclose(solution.X, x, rtol=1e-7)
    assert_allclose(solution.K, k, rtol=1e-7)
    assert_allclose(np.poly(solution.poles), np.poly(np.linalg.solve(e, a - b @ k)), atol=1e-6)


def test_lq_takes_numbers_and_vectors():
    assert_allclose(fr.lq(1, 1, 1, 1).K, [[1 + np.sqrt(2)]])
    assert_allclose(fr.lq([[0, 1], [0, 0]], [0, 1], np.eye(2), 1).K, [[1, np.sqrt(3)]])
    assert_allclose(fr.lq(1, 1, 1, 1, dt=True).X, [[(1 + np.sqrt(5)) / 2]])


def test_a_model_simulates_another_record_within_its_bands(model):
    test = series(400, seed=1)
    lower, upper = model.bands(test["valve"], test["level"][:10])
    assert np.std((model.predict(test["valve"], test["level"][:10]) - test["level"])[10:]) < 0.05
    assert 0.7 < np.mean(((lower <= test["level"]) & (test["level"] <= upper))[10:]) < 0.995


def test_a_plant_steps_as_its_closed_form():
    plant = fr.Plant(CART, goal=0.5)
    state, cost = plant.step({"v": 1, "x": 0}, 0)
    assert_allclose(state, [10 * (1 - np.exp(-0.01)), np.exp(-0.01)], rtol=1e-9)
    assert cost == pytest.approx(0.1 * (0.25 + 1))
    assert (plant.states, plant.controls, plant.parameters) == (("x", "v"), ("push",), {"goal": 0.5})


def test_a_policy_and_a_controller_bring_the_plant_to_rest(policy):
    plant = fr.Plant(CART)
    for control in (policy, fr.Controller(plant)):
        state = [0.9, -0.5]
        for _ in range(plant.steps):
            state, _ = plant.step(state, control(state))
        assert np.abs(state).max() < 0.03


def test_the_papers_sign_task_is_tracked():
    run = fr.run("sign", solver="exact")
    late = slice(len(run.t) // 2, None)
    assert np.sqrt(np.mean((run.output - run.target)[late] ** 2)) == pytest.approx(run.summary["rmse"])
    assert run.summary["rmse"] < 0.16
