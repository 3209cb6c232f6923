"""Runs the boiler of docs/devices/boiler.json over Modbus TCP, through `trainer control`.

    python examples/modbus_bridge.py POLICY FOLDER HOST [--port 502] [--period 1]

The PLC has the temperature, the set point and the valve as it really is in its holding registers 0 to 2, in
hundredths and with 65535 for a bad value. It gets the valve that is asked for, the status and a count in the
registers 3 to 5. It decides whether to pass that valve on, and should fall back by itself if the count stands still.
"""

import argparse
import contextlib
import itertools
import subprocess
import sys
import time

from pymodbus import ModbusException
from pymodbus.client import ModbusTcpClient

BAD: int = 65535


def read_row(plc: ModbusTcpClient) -> str:
    """What the PLC does not give is missing, and the controller bridges that or falls back."""
    with contextlib.suppress(ModbusException, OSError):
        reply = plc.read_holding_registers(0, count=3)
        if not reply.isError():
            return ",".join("" if value == BAD else str(value / 100) for value in reply.registers)
    plc.close()
    return ",,"


def bridge(plc: ModbusTcpClient, controller: "subprocess.Popen[str]", period: float) -> None:
    assert controller.stdin and controller.stdout
    print("temperature,set_point,valve_applied", file=controller.stdin, flush=True)
    controller.stdout.readline()
    due: float = time.monotonic()
    for count in itertools.count():
        print(read_row(plc), file=controller.stdin, flush=True)
        answer: str = controller.stdout.readline()
        if not answer:
            sys.exit("the controller has ended")
        valve, status = answer.split(",")
        with contextlib.suppress(ModbusException, OSError):
            plc.write_registers(3, [round(100 * float(valve)), int(status), count % 65536])
        due = max(due + period, time.monotonic())
        time.sleep(max(due - time.monotonic(), 0))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name in ("policy", "folder", "host"):
        parser.add_argument(name)
    parser.add_argument("--port", type=int, default=502)
    parser.add_argument("--period", type=float, default=1.0, help="the plant's tau, in seconds")
    given = parser.parse_args()
    flags: list[str] = ["--out", given.folder, "--status", "--keep-going", "--log-rows", "86400"]
    command: list[str] = [sys.executable, "-m", "forward_riccati", "control", given.policy, *flags]
    client = ModbusTcpClient(given.host, port=given.port, timeout=max(given.period / 4, 0.25), retries=0)
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        with contextlib.suppress(KeyboardInterrupt):
            bridge(client, process, given.period)
