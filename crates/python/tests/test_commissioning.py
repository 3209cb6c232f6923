"""Taking over, falling back, and the example for Modbus against a simulated PLC on a local server."""

import asyncio
import os
import signal
import subprocess
import sys
import threading
import time
import warnings

import forward_riccati as fr
import numpy as np
import pytest
from conftest import ROOT
from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice


@pytest.fixture(scope="module")
def policy_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("boiler") / "policy.json"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fr.Note)
        fr.solve(ROOT / "docs/devices/boiler.json", horizon=12, ends_on_value=False).save(path)
    return path


def test_a_loop_is_taken_over_and_falls_back(policy_file):
    policy = fr.Policy.load(policy_file)
    policy.set_controls([80])
    assert abs(policy.control_from_outputs([70], set_point=70)[0] - 80) < 1
    with pytest.warns(fr.Note) as notes:
        valves = [policy.control_from_outputs([None])[0] for _ in range(300)]
    assert "fallback" in str(notes[-1].message) and fr.Flag.FALLBACK in policy.status.flags
    assert abs(valves[15] - 80) < 1 and valves[-1] == 0


def test_a_missing_state_is_an_error_unless_it_keeps_going(policy_file):
    policy = fr.Policy.load(policy_file)
    first = policy([50, 50], set_point=50)[0]
    with pytest.raises(ValueError):
        policy([np.nan, 50])
    policy.set_keep_going()
    with pytest.warns(fr.Note):
        assert [policy([np.nan, 50])[0] for _ in range(3)] == [first, first, 0]
    assert policy.status.flags == fr.Flag.BAD_READING | fr.Flag.HELD | fr.Flag.FALLBACK


class Plc:
    """A boiler that moves on by a second when it is read. It is in manual up to row 50, and its sensor fails later."""

    def __init__(self):
        self.jacket = self.water = 50.0
        self.valves, self.rows, self.rng = [50.0] * 5, [], np.random.default_rng(0)

    async def act(self, _code, _start, _address, _count, registers, written):
        row = len(self.rows)
        if written is not None or _code != 3:
            return None
        self.valves.append(50.0 if row < 50 else registers[3] / 100)
        self.jacket += (17 + 0.66 * self.valves[-6] - self.jacket) / 20
        self.water += (self.jacket - self.water) / 4
        self.rows.append((self.water, self.valves[-1], registers[4]))
        reading = 65535 if 400 <= row < 650 else round(100 * self.water + 10 * self.rng.standard_normal())
        registers[:3] = [reading, 5000 if row < 100 else 6000, round(100 * self.valves[-1])]
        return ExcCodes.DEVICE_BUSY if 250 <= row < 255 else None


def test_the_modbus_bridge_through_a_kill_and_a_broken_thermometer(policy_file, tmp_path):
    plc, loop = Plc(), asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, daemon=True).start()

    async def start():
        registers = SimData(0, count=6, values=0, datatype=DataType.REGISTERS)
        server = ModbusTcpServer(SimDevice(1, [registers], action=plc.act), address=("127.0.0.1", 0))
        await server.serve_forever(background=True)
        return server

    server = asyncio.run_coroutine_threadsafe(start(), loop).result()
    port = server.transport.sockets[0].getsockname()[1]
    words = [ROOT / "examples/modbus_bridge.py", policy_file, tmp_path / "run", "127.0.0.1", "--port", str(port)]
    for rows in (300, 900):
        bridge = subprocess.Popen([sys.executable, *words, "--period", "0.002"], start_new_session=True, stderr=-1)
        while len(plc.rows) < rows and bridge.poll() is None:
            time.sleep(0.01)
        os.killpg(bridge.pid, signal.SIGKILL)
        notes = bridge.communicate()[1].decode()
    asyncio.run_coroutine_threadsafe(server.shutdown(), loop).result()
    loop.call_soon_threadsafe(loop.stop)
    water, valve, status = np.array(plc.rows[:900]).T
    assert "goes on after" in notes and np.abs(water[:100] - 50).max() < 0.4
    assert np.abs(water[200:400] - 60).max() < 0.5 and not status[200:400].any()
    assert valve[649] == 0 and int(status[649]) & fr.Flag.FALLBACK
    assert water[650:].max() < 62.5 and np.abs(water[800:] - 60).max() < 0.5
