"""What may be passed in, and what is refused."""

import array
import decimal

import forward_riccati as fr
import numpy as np
import pandas as pd
import pytest
from conftest import CART, series
from numpy.testing import assert_array_equal

WHOLE = np.array([0, 1, 1, 0, 1, 0, 0, 1] * 3)


def unaligned(values):
    records = np.zeros(len(values), dtype=[("pad", "u1"), ("value", "f8")])
    records["value"] = values
    return records["value"]


def read_only(values):
    return np.frombuffer(values.astype(float).tobytes())


@pytest.mark.parametrize(
    "form",
    [
        *(lambda u, kind=kind: u.astype(kind) for kind in ["?", "u1", "i8", "f2", "f4", ">f8", np.longdouble, object]),
        list,
        tuple,
        unaligned,
        read_only,
        lambda u: array.array("d", u),
        lambda u: [decimal.Decimal(int(entry)) for entry in u],
        lambda u: u[:, None],
        lambda u: np.repeat(u.astype(float), 2)[::2],
        lambda u: u[::-1].astype(float)[::-1],
        lambda u: np.asfortranarray(np.column_stack([u, u]).astype(float))[:, :1],
        pd.Series,
        pd.DataFrame,
        lambda u: pd.Series(u, dtype="Int64", name="any name"),
        lambda u: pd.DataFrame({"note": "text", "Valve": u}),
        lambda u: {"valve": u},
    ],
)
def test_every_form_of_the_same_numbers_gives_the_same(model, form):
    assert_array_equal(model.predict(form(WHOLE)), model.predict(WHOLE.astype(float)))


@pytest.mark.parametrize(
    "gappy",
    [
        [1.0, np.nan, 0.0],
        [1, None, 0],
        pd.Series([1, pd.NA, 0], dtype="Int64"),
        pd.Series([True, pd.NA, False], dtype="boolean"),
        np.ma.masked_equal([1, 7, 0], 7),
    ],
)
def test_a_missing_input_repeats_and_a_missing_target_is_not_seen(model, gappy):
    assert_array_equal(model.predict(gappy), model.predict([1, 1, 0]))
    assert_array_equal(model.predict([0, 0, 0], gappy), model.predict([0, 0, 0], [1]))


def test_a_batch_keeps_its_shape(policy):
    grid = np.stack(np.meshgrid(np.linspace(-1, 1, 5), np.linspace(-1, 1, 3)), axis=-1)
    assert policy(grid).shape == (3, 5, 1) and policy(np.empty((0, 2))).shape == (0, 1)
    assert_array_equal(policy(grid)[2, 1], policy(grid[2, 1]))
    assert_array_equal(policy({"v": grid[..., 1], "x": grid[..., 0]}), policy(grid))


def test_dates_of_every_kind_are_the_same_times():
    table, dates = series(40), pd.Timestamp("2024-01-01") + pd.to_timedelta(np.arange(40) ** 1.5 // 1, "s")
    forms = [dates, dates.tz_localize("UTC").tz_convert("Asia/Tokyo"), list(dates.to_pydatetime()), dates - dates[0]]
    expected = fr.Filter(bank=3).run(table["valve"], table["level"], t=np.arange(40) ** 1.5 // 1).value
    assert not np.array_equal(expected, fr.Filter(bank=3).run(table["valve"], table["level"]).value)
    for times in forms:
        assert_array_equal(fr.Filter(bank=3).run(table["valve"], table["level"], t=times).value, expected)


def test_a_plant_may_be_written_with_numpy():
    free = fr.Plant(CART | {"controls": {"push": {"bounds": (-np.inf, np.float32(2))}}, "steps": np.int64(7)})
    assert free.steps == 7 and fr.Controller(free)([50, 0])[0] < -50
    assert fr.Plant({"A": np.zeros((2, 2)), "B": np.eye(2), "Q": np.eye(2), "R": np.eye(2)}).states[1] == "state_2"


def test_doubts_are_warnings(model, policy):
    with pytest.warns(fr.Note, match="different indexes"):
        model.predict(pd.Series([1.0, 2.0]), pd.Series([1.0], index=[5]))
    with pytest.warns(fr.Note, match="spaced unlike"):
        fr.fit(U, Y, t=np.arange(50), passes=1).predict(U, t=60 * np.arange(50))
    with pytest.warns(fr.Note, match="`x` = 100 is far outside"):
        policy([100, 0])
    with pytest.warns(fr.Note, match="row 1: `v` = 100 is far outside"):
        policy([[0, 0], [0, 100]])
    with pytest.warns(fr.Note, match="`colour` is ignored"):
        fr.Plant({"A": 1, "B": 1, "Q": 1, "R": 1, "colour": "red"})


U, Y = series(50).to_numpy().T
REFUSALS = {
    "u has 49 rows and y has 50": lambda: fr.fit(U[1:], Y),
    "u has 50 rows and y has 49": lambda: fr.fit(U, Y[1:]),
    "transpose": lambda: fr.fit([U], [Y]),
    r"y must have the shape \(rows, columns\)": lambda: fr.fit(U, Y.reshape(5, 5, 2)),
    "y must be given": lambda: fr.fit(U, None),
    "u must hold numbers, not '1'": lambda: fr.fit(["1"] * 50, Y),
    "column 'day' of u must hold real numbers, not dates": lambda: fr.fit(
        pd.DataFrame({"day": pd.date_range("2024", periods=50)}), Y
    ),
    "y must hold real numbers, not complex": lambda: fr.fit(U, Y * 1j),
    "u must be a number or an array whose rows have one length": lambda: fr.fit([U, U[1:]], Y),
    "row 49: entry 0 of the targets is inf": lambda: fr.fit(U, [*Y[1:], np.inf]),
    "row 0: entry 0 of the inputs is 1e300": lambda: fr.fit([1e300, *U[1:]], Y),
    "0 rows are too few": lambda: fr.fit([], []),
    "no value to score": lambda: fr.fit(U, Y * np.nan),
    "there must be a target": lambda: fr.fit(U, np.empty((50, 0))),
    "row 1: time runs backwards": lambda: fr.fit(U, Y, t=-np.arange(50)),
    "time stands still": lambda: fr.fit(U, Y, t=np.arange(50) // 10),
    "t has no finite time in row 0": lambda: fr.fit(U, Y, t=Y * np.nan),
    r"t must have the shape \(50,\)": lambda: fr.fit(U, Y, t=[1, 2]),
    "`trial` must have the shape": lambda: fr.fit(U, Y, trial=[1]),
    "`seed` must be a whole number": lambda: fr.fit(U, Y, seed=-1),
    "`passes` must be": lambda: fr.fit(U, Y, passes=10**9),
    "`period` must be a whole number": lambda: fr.fit(U, Y, period=2.5),
    "`period` must be a number of rows": lambda: fr.fit(U, Y, period=10**12),
    "`floor` must be a finite number": lambda: fr.fit(U, Y, floor=np.nan),
    "`threads` must be from 1": lambda: fr.fit(U, Y, threads=10**6),
    "inputs and targets together": lambda: fr.Filter(10**15),
    "no setting `tau`": lambda: fr.Filter(tau=1),
    "`weight_noise`": lambda: fr.Filter(weight_noise=-1),
    "u must have 2 entries": lambda: fr.Filter(2).predict(1.0),
    "u must be given": lambda: fr.Filter().predict(),
    "`predict` must come before": lambda: fr.Filter().learn(1.0),
    "nearest known one is `goal`": lambda: fr.Plant(CART | {"cost": "gaol + push^2"}),
    "`parameters.goal` must be a finite number": lambda: fr.Plant(CART | {"parameters": {"goal": np.nan}}),
    "the plant must be a dict": lambda: fr.Plant(3),
    "`sign` is not a plant": lambda: fr.Plant("sign"),
    "unknown setting `gaol`": lambda: fr.solve(CART, gaol=1),
    "`copies` must be from 1": lambda: fr.solve(CART, copies=0),
    "changes with time; pass amplitude=0": lambda: fr.solve("cartpole"),
    "`method` must be": lambda: fr.Controller(CART, "filter"),
    "no parameter `aim`": lambda: fr.Controller(CART)([0, 0], aim=1),
    "entry 1 of the state is NaN": lambda: fr.Controller(CART)([0, None]),
    "one entry named 'v'": lambda: fr.Controller(CART)({"x": 0}),
    "B must be 2 × 1": lambda: fr.lq(np.eye(2), [[1]], np.eye(2), 1),
    "Q has an entry that is not finite": lambda: fr.lq(1, 1, np.nan, 1),
    "R is not positive": lambda: fr.lq(1, 1, 1, -1),
    "`dt` must be": lambda: fr.lq(1, 1, 1, 1, dt=-2),
    "^`sing` is neither a file nor one of": lambda: fr.run("sing"),
    "unknown setting `r3`": lambda: fr.run("sign", r3=1),
    "`r2`": lambda: fr.run("sign", r2=-1),
    "too long to hold": lambda: fr.run("sign", steps=10**12),
    "no Burn; leave `engine` out": lambda: fr.run("sign", engine="burn"),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_a_mistake_is_a_value_error_that_names_it(message):
    with pytest.raises(ValueError, match=message):
        REFUSALS[message]()


def test_mistakes_in_using_a_model_or_a_policy(model, policy):
    for message, call in {
        r"u must have the shape \(rows, 1\), not \(5, 2\)": lambda: model.predict(np.ones((5, 2))),
        "u has 2 rows and y0 has 3": lambda: model.predict([1, 2], [1, 2, 3]),
        "one entry named 'valve'": lambda: model.predict(pd.DataFrame({"level": [1.0]})),
        "u must be given": lambda: model.predict(forecast=3),
        "`forecast` must be": lambda: model.predict([1], forecast=-1),
        "the state must have 2 entries": lambda: policy([1, 2, 3]),
        r"shape \(..., 2\), not \(2, 3\)": lambda: policy(np.ones((2, 3))),
        "row 1: entry 0 of the state is NaN": lambda: policy([[0, 0], [np.nan, 0]]),
    }.items():
        with pytest.raises(ValueError, match=message):
            call()


def test_a_refused_row_leaves_the_filter_as_it_was():
    learner = fr.Filter(bank=3)
    for call in (lambda: learner.step(1, np.inf), lambda: learner.run([1, np.inf], [1, 1])):
        with pytest.raises(ValueError):
            call()
    assert_array_equal(learner.run(U, Y), fr.Filter(bank=3).run(U, Y))


def test_files_raise_pythons_own_errors(model, tmp_path):
    for load in (fr.Model.load, fr.Policy.load, fr.Filter.load, fr.Plant):
        with pytest.raises(FileNotFoundError):
            load(tmp_path / "absent.json")
        (tmp_path / "bad.json").write_text('{"version": 1}')
        with pytest.raises(ValueError, match="bad.json"):
            load(tmp_path / "bad.json")
    with pytest.raises(OSError, match="absent"):
        model.save(tmp_path / "absent" / "model.json")


def test_a_failure_keeps_what_was_computed():
    with pytest.raises(fr.DivergedError, match="diverged at step") as caught:
        fr.run("sine", recipe="printed")
    assert len(caught.value.result.output) == caught.value.result.summary["steps"] > 0
    runaway = CART | {"states": {"x": {"rate": "0.3*x + 0.001*push", "start": [1, 2]}, "v": {"rate": "-v", "start": 0}}}
    with pytest.raises(fr.NoSolutionError, match="no policy was found") as caught:
        fr.solve(runaway, rounds=25)
    assert caught.value.result.score.settled < 0.9
    with pytest.raises(fr.NoSolutionError, match="stabilis"):
        fr.lq(1, 0, 1, 1)
