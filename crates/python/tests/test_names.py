"""Whatever has names is read by them, and what cannot be read safely is refused."""

import collections
import pickle

import forward_riccati as fr
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from conftest import CART
from numpy.testing import assert_array_equal

A, B = np.random.default_rng(0).normal(size=(2, 60))
Y = 3 * A - B


def named_tuple(row):
    return collections.namedtuple("Row", row)(**row)


def data_array(columns):
    return xr.DataArray(pd.DataFrame(columns).to_numpy(), dims=("row", "signal"), coords={"signal": list(columns)})


def with_levels(columns, levels):
    return pd.DataFrame({levels(name): values for name, values in columns.items()})


TABLES = {
    "dict": dict,
    "namedtuple": named_tuple,
    "pandas": pd.DataFrame,
    "MultiIndex": lambda columns: with_levels(columns, lambda name: (name, "volt")),
    "MultiIndex, inner": lambda columns: with_levels(columns, lambda name: ("rig", name)),
    "polars": pl.DataFrame,
    "arrow": pa.table,
    "DataArray": data_array,
    "DataArray, transposed": lambda columns: data_array(columns).T,
    "Dataset": lambda columns: xr.Dataset({name: ("row", values) for name, values in columns.items()}),
    "records": lambda columns: pd.DataFrame(columns).to_records(index=False),
    "list of dicts": lambda columns: pd.DataFrame(columns).to_dict("records"),
    "list of namedtuples": lambda columns: list(pd.DataFrame(columns).itertuples(index=False)),
}
ROWS = {
    "dict": dict,
    "namedtuple": named_tuple,
    "Series": pd.Series,
    "DataArray": lambda row: xr.DataArray(list(row.values()), coords={"signal": list(row)}),
    "record": lambda row: pd.DataFrame([row]).to_records(index=False)[0],
    "polars": lambda row: pl.DataFrame([row]),
}


@pytest.fixture(scope="module")
def two_inputs():
    return fr.fit(pd.DataFrame({"a": A, "b": B}), Y, passes=1)


@pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)
def test_tables_go_by_name(table, two_inputs, policy):
    in_order, swapped = np.column_stack([A, B]), table({"b": B, "a": A})
    assert_array_equal(two_inputs.predict(swapped), two_inputs.predict(in_order))
    assert_array_equal(policy(table({"v": B / 4, "x": A / 4})), policy(in_order / 4))
    assert fr.fit(swapped, Y, passes=1).inputs == ["b", "a"]
    with pytest.raises(ValueError, match="one entry named 'a'"):
        two_inputs.predict(table({"b": B, "c": A}))
    named, plain = fr.Filter(2, bank=2), fr.Filter(2, bank=2)
    named.run(table({"a": A, "b": B}), Y)
    plain.run(in_order, Y)
    assert_array_equal(pickle.loads(pickle.dumps(named)).run(swapped).value, plain.run(in_order).value)


@pytest.mark.parametrize("row", ROWS.values(), ids=ROWS)
def test_rows_go_by_name(row):
    assert_array_equal(fr.Controller(CART)(row({"v": 0.0, "x": 0.2})), fr.Controller(CART)([0.2, 0.0]))
    assert_array_equal(
        fr.Controller(CART)(row({"v": 0.0, "goal": 0.3, "x": 0.0})), fr.Controller(CART)([0, 0], goal=0.3)
    )
    named, plain = fr.Filter(2, bank=2), fr.Filter(2, bank=2)
    for step, (a, b, y) in enumerate(zip(A[:12], B, Y)):
        given = {"b": b, "a": a} if step % 2 else {"a": a, "b": b}
        assert named.step(row(given), y).value == plain.step([a, b], y).value


def test_the_time_is_not_a_state_that_differs_in_case():
    heated = {**CART, "states": {"T": {"rate": "push", "start": 1}}, "cost": "(T - t)^2 + push^2"}
    with pytest.raises(ValueError, match="one entry named 'T'"):
        fr.Controller(heated)({"t": 100.0})
    assert_array_equal(fr.Controller(heated)({"t": 0.5, "T": 1.0}), fr.Controller(heated)([1.0], t=0.5))


def test_a_parameter_beside_the_state_is_never_ignored(policy):
    state, controller = {"x": 0.1, "v": 0.0}, fr.Controller(CART)
    assert_array_equal(policy({**state, "goal": 0.0}), policy(state))
    for refused in (
        lambda: policy({**state, "goal": 5}),
        lambda: policy(pd.DataFrame([{**state, "goal": goal} for goal in (0, 5)])),
        lambda: policy.plant.step({**state, "goal": 5}, 0.0),
        lambda: controller({**state, "goal": 5}, goal=4),
        lambda: controller([np.nan, 0.0], goal=5),
    ):
        with pytest.raises(ValueError, match="`goal`|NaN"):
            refused()
    assert_array_equal(controller(state), fr.Controller(CART)(state))


@pytest.mark.parametrize("table", [pd.DataFrame, pl.DataFrame, pa.table, dict])
def test_dates_are_no_input(table):
    dates = np.datetime64("2024-01-01", "us") + np.arange(60) * np.timedelta64(1, "h")
    with pytest.raises(ValueError, match="column 'time' of u must hold real numbers, not dates"):
        fr.fit(table({"time": dates, "a": A}), Y, passes=1)


def test_what_cannot_be_read_safely_is_refused(two_inputs):
    for u in (
        pl.LazyFrame({"a": A, "b": B}),
        pd.DataFrame([A[:2], B[:2]], index=["b", "a"]),
        [{"a": 1, "b": 2}, [2, 1]],
        {"a": pd.Series(A), "b": pd.Series(B)[::-1]},
    ):
        with pytest.raises(ValueError):
            two_inputs.predict(u)


def test_masks_count_inside_lists(two_inputs):
    rows = [np.ma.masked_array([1.0, 2.0]), np.ma.masked_array([1.0, 50.0], mask=[False, True]), [np.ma.masked, 1.5]]
    assert_array_equal(two_inputs.predict(rows), two_inputs.predict([[1, 2], [1, None], [None, 1.5]]))
    with pytest.raises(ValueError, match="masked time"):
        two_inputs.predict(rows, t=np.ma.masked_array([0, 1, 2], mask=[0, 1, 0]))


def test_periods_are_dates():
    months = pd.period_range("2015-01", periods=60, freq="M")
    expected = fr.Filter(0, bank=1).run(None, Y, t=months.to_timestamp()).value
    for t in (months, pd.Series(months), list(months)):
        assert_array_equal(fr.Filter(0, bank=1).run(None, Y, t=t).value, expected)


def test_a_keyword_that_names_two_things_must_say_which():
    plant = {**CART, "parameters": {"goal": 0, "steps": 1, "method": 1}}
    with pytest.raises(ValueError, match="parameters.steps"):
        fr.Plant(plant, steps=50)
    assert fr.Controller(plant, **{"parameters.steps": 50}).plant.parameters["steps"] == 50
