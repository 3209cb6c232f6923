"""Long calls show progress, leave other threads running, stop on Ctrl-C, and work in forked processes."""

import _thread
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import forward_riccati as fr
import numpy as np
import pytest
from conftest import CART, COMMAND, series
from numpy.testing import assert_array_equal

U, Y = series(2000).to_numpy().T


class Interrupter:
    """Stands in for standard error. Once a bar has been drawn on it twice, another thread presses Ctrl-C.

    That thread does its waiting in Python, so it gets there only if the call has released the GIL.
    """

    def __init__(self):
        self.text = ""
        threading.Thread(target=self.wait, daemon=True).start()

    def write(self, text):
        self.text += text

    def flush(self):
        pass

    def wait(self):
        while self.text.count("\r") < 3:
            time.sleep(0.01)
        _thread.interrupt_main()


def interrupted(monkeypatch, call):
    """The partial result, and the text of the bar."""
    screen = Interrupter()
    monkeypatch.setattr(sys, "stderr", screen)
    with pytest.raises(KeyboardInterrupt) as caught:
        call()
    return caught.value.result, screen.text


def run_cost(plant, state, control):
    total = 0.0
    for _ in range(plant.steps):
        state, cost = plant.step(state, control(state))
        total += cost
    return total


def test_ctrl_c_keeps_the_best_model(monkeypatch):
    u, y = np.tile(U, 50), np.tile(Y, 50)
    model, bar = interrupted(monkeypatch, lambda: fr.fit(u, y, passes=10_000, progress=True))
    assert "passes" in bar and np.std(model.predict(U) - Y) < 0.5 * np.std(Y)


def test_ctrl_c_keeps_the_best_policy(monkeypatch):
    policy, bar = interrupted(monkeypatch, lambda: fr.solve(CART, rounds=1_000_000, progress=True))
    start = np.array([1.0, 0.0])
    costs = [run_cost(policy.plant, start, control) for control in (policy, lambda _: 0.0)]
    assert "rounds" in bar and costs[0] < 0.5 * costs[1]


def test_ctrl_c_keeps_the_steps_of_a_run(monkeypatch):
    run, bar = interrupted(monkeypatch, lambda: fr.run("sine", steps=10_000_000, progress=True))
    assert "steps" in bar and run.summary["status"] == "interrupted"
    assert_array_equal(run.output, fr.run("sine", steps=len(run.t)).output)


def test_a_filter_goes_on_after_ctrl_c(monkeypatch):
    u, y, learner = np.tile(U, 1000), np.tile(Y, 1000), fr.Filter()
    (first, _, _), bar = interrupted(monkeypatch, lambda: learner.run(u, y, progress=True))
    rest = slice(len(first), len(first) + 5)
    expected = fr.Filter().run(u[: rest.stop], y[: rest.stop]).value
    assert "rows" in bar
    assert_array_equal([*first, *learner.run(u[rest], y[rest]).value], expected)


def test_ctrl_c_stops_a_prediction(monkeypatch, model):
    rows, _ = interrupted(monkeypatch, lambda: model.predict(U, forecast=10_000_000, progress=True))
    assert 0 < len(rows) < 10_000_000


def test_nothing_is_drawn_unasked_off_a_terminal(capfd):
    fr.solve(CART, rounds=60)
    assert capfd.readouterr() == ("", "")


def test_threads_share_a_model_and_a_policy(model, policy):
    states = np.column_stack([U, Y]) / 2

    def work(_):
        return np.concatenate([model.predict(U), policy(states)[:, 0], policy(states[0])])

    with ThreadPoolExecutor(4) as pool:
        for result in pool.map(work, range(8)):
            assert_array_equal(result, work(0))


def learn(_):
    """The filter is large enough to use threads for a single row."""
    learner = fr.Filter(neurons=20, bank=12)
    rows = [learner.step(u, y).value for u, y in zip(U[:5], Y)]
    return [*rows, *fr.fit(U[:60], Y[:60], passes=1).predict(U[:5])]


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="this system cannot fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.filterwarnings("ignore:.*longer than the record:forward_riccati.Note")
def test_a_forked_process_works_after_its_parent_has_used_threads():
    expected = learn(0)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(learn, [0]).get(timeout=300) == expected


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a signal")
def test_the_installed_command_saves_its_run_on_ctrl_c(tmp_path):
    arguments = [COMMAND, "--data", "-", "--target", "y", "--method", "filter", "--out", tmp_path]
    with subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        print("y", *range(300), sep="\n", file=process.stdin, flush=True)
        answers = [process.stdout.readline() for _ in range(301)]
        process.send_signal(signal.SIGINT)
        assert process.wait() == -signal.SIGINT
    assert (tmp_path / "trajectory.csv").read_text() == "".join(answers)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_filter_that_was_busy_at_a_fork_answers_or_raises():
    learner, statuses = fr.Filter(), []
    worker = threading.Thread(target=learner.run, args=(np.tile(U, 10), np.tile(Y, 10)))
    worker.start()
    while worker.is_alive() and len(statuses) < 5:
        if (child := os.fork()) == 0:
            signal.alarm(60)
            try:
                os._exit(int(not np.isfinite(learner.predict(0.0).value)))
            except RuntimeError as error:
                os._exit(int("forked" not in str(error)))
        statuses.append(os.waitpid(child, 0)[1])
    worker.join()
    assert set(statuses) == {0}


@pytest.mark.skipif(sys.platform == "win32", reason="it needs a shell")
def test_no_message_reaches_a_file_when_the_standard_streams_are_closed(trainer, tmp_path):
    command = f"printf 'x,v\\n1,0\\n' | {COMMAND} control cart.json --out out >&- 2>&-"
    subprocess.run(command, shell=True, check=True)
    assert len((tmp_path / "out/trajectory.csv").read_text().splitlines()) == 2
    assert (tmp_path / "out/.lock").read_text() == ""
