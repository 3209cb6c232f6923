"""From a record to a controller, against the best PI controller. Start it through records.sh."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parent / "peers"))
from devices import KINDS, Device, Test  # noqa: E402
from solving import ask, label, row, steering  # noqa: E402

TRAINER: str = sys.argv[1]


def measure(device: Device, seed: int, work: Path) -> tuple[list[float], str]:
    """Our error over the PI's, our offset and the PI's, and the seconds of both commands; and the controller."""
    inputs, readings = device.record(seed)
    u, y = ([f"{letter}{loop + 1}" for loop in range(device.size)] for letter in "uy")
    np.savetxt(work / "record.csv", np.c_[inputs, readings], delimiter=",", header=",".join(u + y), comments="")
    columns = [f"--input={name}" for name in u] + [f"--target={name}" for name in y]
    began, test = time.perf_counter(), Test(device, inputs)
    for words in ["fit", "--data=record.csv", *columns, "--out=model"], ["solve", "model/plant.json", "--out=policy"]:
        subprocess.run([TRAINER, *words], cwd=work, capture_output=True, check=True)
    seconds = time.perf_counter() - began
    with steering(TRAINER, [str(work / "policy")], [*y, *(f"{name}_set_point" for name in y)]) as pipes:
        ours = test.errors(lambda readings, goal: np.array([ask(pipes, [*readings[0], *goal]).split(",")], float))
    theirs, verdict = test.best_pi(), json.loads((work / "policy" / "summary.json").read_text())["verdict"]
    return [np.abs(ours).mean() / np.abs(theirs).mean(), test.offset(ours), test.offset(theirs), seconds], label(
        verdict
    )


if __name__ == "__main__":
    row("Device", "Error ÷ PI's: median", "worst", "Worst offset", "PI's", "Horizons", "Seconds: median", "worst")
    for kind in sys.argv[2:] or KINDS:
        results = []
        for seed in range(5):
            with tempfile.TemporaryDirectory() as folder:
                results.append(measure(Device.draw(kind, seed), seed, Path(folder)))
        figures, labels = zip(*results)
        median, worst = np.median(figures, axis=0), np.max(figures, axis=0)
        row(kind, median[0], *worst[:3], ", ".join(labels), median[3], worst[3])
