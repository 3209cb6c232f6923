"""Controls with `values`, and flat ones."""

import itertools
import pickle
from pathlib import Path

import forward_riccati as fr
import pytest

SWITCHES = Path(__file__).parents[3] / "docs" / "switches"


def test_a_flat_control_is_used_by_default():
    # Holding the speed 2 takes a duty of 0.2 + 2/5.
    assert fr.Controller(SWITCHES / "dead-zone.json")([2.0])[0] == pytest.approx(0.6, abs=0.01)


def test_a_pickled_policy_keeps_its_values_and_its_dwell():
    policy = pickle.loads(pickle.dumps(fr.solve(SWITCHES / "cold-room.json")))
    with pytest.warns(fr.Note, match="air"):
        controls = [policy([4.9 if step % 2 else 2.0, 3.0])[0] for step in range(40)]
    lengths = [len(list(run)) for _, run in itertools.groupby(controls)]
    assert set(controls) == {0, 1} and len(lengths) > 5 and min(lengths[1:-1]) >= 3
