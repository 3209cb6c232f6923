"""The examples run, and do what they say."""

import re
import subprocess
import sys

from conftest import ROOT


def numbers_printed(example, folder):
    ran = subprocess.run([sys.executable, ROOT / "examples" / example], cwd=folder, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    return [float(number) for number in re.findall(r"-?\d+\.\d+", ran.stdout)]


def test_identify(tmp_path):
    error, spread = numbers_printed("identify.py", tmp_path)
    assert error < 0.1 * spread and (tmp_path / "identify.png").stat().st_size > 5000


def test_learn_online(tmp_path):
    early, late, without_sensor = numbers_printed("learn_online.py", tmp_path)
    assert late < 0.5 * early and without_sensor < 0.1


def test_gymnasium_pendulum(tmp_path):
    """scripts/bindings.sh measures the return of dynamic programming from the same starts."""
    (mean_return,) = numbers_printed("gymnasium_pendulum.py", tmp_path)
    assert 1.04 * -132.8 < mean_return < -132.0


def test_tclab_heaters(tmp_path):
    ours, our_moves, pi, its_moves = numbers_printed("tclab_heaters.py", tmp_path)
    assert ours < 1.02 * pi < 0.6 and our_moves < 0.5 * its_moves
    assert (tmp_path / "tclab_heaters.png").stat().st_size > 5000
