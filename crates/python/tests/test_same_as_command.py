"""Python and the command give the same numbers, and read each other's files."""

import io
import json
from pathlib import Path

import forward_riccati as fr
import numpy as np
import pandas as pd
import pytest
from conftest import CART, ROOT, read, series
from numpy.testing import assert_array_equal


def untidy(rows, seed):
    """With uneven dates, missing values and a code in each column."""
    table = series(rows, seed)
    minutes = np.cumsum(np.random.default_rng(seed).choice([1, 1, 1, 2], rows))
    table["time"] = pd.Timestamp("2024-05-01") + pd.to_timedelta(minutes, "min")
    table.loc[[30, 31], "valve"] = np.nan
    table.loc[[35, 90], "level"] = np.nan
    table.loc[25, "level"] = table.loc[70, "valve"] = -999
    return table


def assert_columns(frame, value, lower, upper):
    assert_array_equal(frame[["output", "lower", "upper"]].to_numpy().T, [value, lower, upper])


@pytest.mark.filterwarnings("ignore::forward_riccati.Note")
def test_fit_and_predict_on_an_untidy_record(trainer):
    train, test = untidy(300, 0), untidy(120, 1)
    train.to_csv("train.csv", index=False)
    test.to_csv("test.csv", index=False)
    trainer("fit --data train.csv --input valve --target level --time time --passes 2 --seed 3 --floor -1 --out fit")
    with pytest.warns(fr.Note) as notes:
        ours = fr.fit(train["valve"], train["level"], t=train["time"], passes=2, seed=3, floor=-1)
    assert [str(note.message)[:25] for note in notes] == ["row 25: -999 in target 0 ", "row 70: -999 in input 0 i"]
    assert notes[0].filename == __file__
    ours.save("ours.json")
    assert json.loads(Path("ours.json").read_text()) == json.loads(Path("fit/model.json").read_text())

    trainer("predict ours.json --data test.csv --warm-up 40 --forecast 5 --out predicted")
    theirs, arguments = fr.Model.load("fit"), {"u": test, "y0": test[:40], "t": test["time"], "forecast": 5}
    assert_columns(read("predicted/trajectory.csv"), theirs.predict(**arguments), *theirs.bands(**arguments))


def test_trials_and_several_targets(trainer):
    parts = [series(60, seed).assign(double=lambda table: 2 * table["level"] + 1) for seed in range(2)]
    for number, part in enumerate(parts):
        part.to_csv(f"{number}.csv", index=False)
    trainer("fit --data 0.csv --data 1.csv --input valve --target level --target double --passes 1 --out fit")
    whole = pd.concat(parts)
    ours = fr.fit(whole["valve"], whole[["level", "double"]], trial=["a"] * 60 + ["b"] * 60, passes=1, threads=1)
    assert ours.predict(whole["valve"]).shape == (120, 2)
    assert_array_equal(ours.predict(whole["valve"]), fr.Model.load("fit").predict(whole["valve"]))


def test_a_season_without_inputs_or_names(trainer):
    y = 10 + np.sin(np.arange(120) * np.pi / 6) + np.random.default_rng(0).normal(0, 0.02, 120)
    pd.DataFrame({"y": y}).to_csv("y.csv", index=False)
    model = fr.fit(None, y, period=12, passes=2)
    model.save("model.json")
    trainer("predict model.json --data y.csv --target y --forecast 12 --out predicted")
    forecast = model.predict(y0=y, forecast=12)
    assert_array_equal(forecast, read("predicted/trajectory.csv")["output"])
    assert np.abs(forecast[-12:] - y[-12:]).max() < 0.15


@pytest.mark.filterwarnings("ignore::forward_riccati.Note")
def test_the_filter_row_by_row_and_on_arrays(trainer):
    table = untidy(150, 0)
    flags = "--input valve --target level --time time --method filter --mask-after 120 --set weight_noise=1e-5"
    expected = read(io.StringIO(trainer(f"--data - {flags}", table.to_csv(index=False))))
    assert_columns(expected, *fr.Filter(weight_noise=1e-5).run(table["valve"], table["level"][:120], t=table["time"]))
    learner = fr.Filter(weight_noise=1e-5)
    rows = [learner.step(u, y if k < 120 else None, t=t) for k, u, y, t in table.itertuples()]
    assert_columns(expected, *zip(*rows))


def test_solve(trainer, policy):
    trainer("solve cart.json --set rounds=100 --threads 1 --out solved")
    summary = json.loads(Path("solved/summary.json").read_text())
    assert (policy.score._asdict(), policy.quadratic_score._asdict()) == (summary["policy"], summary["quadratic"])
    states = pd.DataFrame(np.random.default_rng(0).uniform(-1, 1, (70, 2)), columns=["v", "x"])
    policy.save("ours.json")
    expected = read(io.StringIO(trainer("control ours.json", states.to_csv(index=False))))
    assert_array_equal(fr.Policy.load("solved")(states), expected)
    assert_array_equal([policy(row) for _, row in states.iterrows()], expected)


@pytest.mark.parametrize("method", ["quadratic", "neural"])
def test_control(trainer, method):
    rows = pd.DataFrame({"x": np.linspace(1, 0, 30), "v": -0.3, "goal": np.repeat([0.0, 0.5], 15)})
    fr.Plant(CART, lead_time=3).save("changed.json")
    expected = read(io.StringIO(trainer(f"control changed.json --method {method} --seed 2", rows.to_csv(index=False))))
    controller = fr.Controller("cart.json", method, seed=2, lead_time=3)
    assert_array_equal([controller([x, v], goal=goal) for x, v, goal in rows.to_numpy()], expected)


@pytest.mark.parametrize(
    ("experiment", "settings"),
    [
        ("sign", {"steps": 400, "seed": 4, "mask_after": 300}),
        ("sine", {"steps": 100, "solver": "exact", "time_reversal": True, "compare_optimal": True}),
        ("lq", {}),
        ("pendulum", {"state_weights": [10, 1], "steps": 50}),
        ("cart.json", {"goal": 0.5}),
    ],
)
def test_run(trainer, experiment, settings):
    flags = " ".join(
        f"--set {key}={json.dumps(value, separators=',:').strip(chr(34))}" for key, value in settings.items()
    )
    trainer(f"--exp {experiment} {flags} --out out")
    run = fr.run(experiment, **settings)
    pd.testing.assert_frame_equal(pd.DataFrame(run), read("out/trajectory.csv"), check_dtype=False, check_exact=True)
    summary = json.loads(Path("out/summary.json").read_text())
    assert run.summary | {key: summary[key] for key in ("compute_seconds", "seconds_per_step")} == summary
    assert run.config == json.loads(Path("out/config.json").read_text())
    assert_array_equal(fr.run(run.config).lagrangian, run["lagrangian"])


def test_lq(trainer):
    file = ROOT / "docs" / "double-integrator.json"
    problem = json.loads(file.read_text())
    Path("lq.json").write_text(json.dumps(problem))
    expected, solution = json.loads(trainer("lq lq.json")), fr.lq(*(problem[key] for key in "ABQR"))
    assert (solution.X.tolist(), solution.K.tolist()) == (expected["X"], expected["K"])
    assert solution.poles.tolist() == [complex(*pole) for pole in expected["poles"]]


def test_the_command_has_its_version_and_statuses(trainer):
    assert trainer("--version").split() == ["trainer", fr.__version__]
    trainer("--exp nothing", status=2)
    trainer("--no-such-flag", status=2)
    trainer("--exp sine --recipe printed", status=3)


@pytest.mark.filterwarnings("ignore::forward_riccati.Note")
def test_the_recipe_learning(trainer):
    trainer("--exp wave-masked --recipe learning --steps 300 --set damping=5 --out signal")
    ours = fr.run("wave-masked", recipe="learning", steps=300, damping=5)
    assert_array_equal(ours.output, read("signal/trajectory.csv")["output"])
    assert_array_equal(fr.run(ours.config).output, ours.output)

    table = untidy(300, 0)
    table.to_csv("in.csv", index=False)
    trainer("--data in.csv --input valve --target level --time time --recipe learning --mask-after 200 --out record")
    ours = fr.run_series(table["valve"], table["level"], t=table["time"], recipe="learning", mask_after=200)
    assert_array_equal(ours.output, read("record/trajectory.csv")["output"])

    trainer("--data in.csv --target level --recipe learning --out alone")
    alone = fr.run_series(None, table["level"], recipe="learning")
    assert_array_equal(alone.output, read("alone/trajectory.csv")["output"])
