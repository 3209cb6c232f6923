"""Speed and memory, as ratios measured in one run. Start it through benchmark.sh."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

TRAINER, PEAK_FLOPS = sys.argv[1], float(sys.argv[2])
PEERS = Path(__file__).parent / "peers"
CORES = sorted(os.sched_getaffinity(0))
ROUNDS = 5


@dataclass
class Measured:
    seconds_per_step: float
    compute_seconds: float
    wall_seconds: float


def command(arguments: str, out: str) -> list[str]:
    return [TRAINER, *arguments.split(), "--out", out]


def wall_seconds(arguments: str, out: str) -> float:
    start = time.perf_counter()
    subprocess.run(command(arguments, out), check=True, capture_output=True)
    return time.perf_counter() - start


def run(arguments: str) -> Measured:
    with tempfile.TemporaryDirectory() as out:
        wall = wall_seconds(f"--exp sign {arguments}", out)
        summary = json.loads(Path(out, "summary.json").read_text())
    return Measured(summary["seconds_per_step"], summary["compute_seconds"], wall)


def peak_megabytes(arguments: str) -> float:
    """The last high-water mark that the kernel shows before the process ends."""
    peak = 0.0
    with tempfile.TemporaryDirectory() as out:
        quiet = subprocess.DEVNULL
        process = subprocess.Popen(command(f"--exp sign {arguments}", out), stdout=quiet, stderr=quiet)
        while process.poll() is None:
            for line in Path(f"/proc/{process.pid}/status").read_text().splitlines():
                if line.startswith("VmHWM:"):
                    peak = int(line.split()[1]) / 1024
            time.sleep(0.001)
    if process.returncode != 0:
        raise SystemExit(f"trainer {arguments} ended with status {process.returncode}")
    return peak


def peer(*arguments: str) -> float:
    done = subprocess.run([sys.executable, *arguments], cwd=PEERS, check=True, capture_output=True, text=True)
    return float(done.stdout.split()[0])


def operations_per_step(solver: str) -> float:
    """The arithmetic that the method needs on sign, without padding. A tanh counts as 30, a root or division as 1."""
    n, hidden, width, neurons, substeps, iterations = 10, 20, 13, 2, 4, 25
    parameters = hidden * (width + n) + n
    forward = 2 * parameters + 30 * hidden
    shared = 2 * forward + 4 * n * hidden + 2 * parameters + 2 * 30 * neurons + 12 * n
    exact = n * (n + 2) * hidden + n**3 / 3 + 2 * n * n + 2 * n * hidden - 2 * hidden * width
    adam = iterations * (15 * parameters + 4 * n * hidden)
    return substeps * (shared + (exact if solver == "exact" else adam))


def speed() -> None:
    print("| Solver | PyTorch | JAX | burn | fused | PyTorch ÷ burn | JAX ÷ fused | fused ÷ arithmetic limit |")
    print("| --- | --- | --- | --- | --- | --- | --- | --- |")
    for solver in ("adam", "exact"):
        case = f"sign-stable-{solver}"
        rounds = [
            (
                peer("torch_reference.py", "time", case, "100"),
                peer("jax_reference.py", case, "15000"),
                run(f"--solver {solver} --engine burn --steps 1000").seconds_per_step,
                run(f"--solver {solver} --engine fused").seconds_per_step,
            )
            for _ in range(ROUNDS)
        ]
        torch, jax, burn, fused = medians = [statistics.median(column) for column in zip(*rounds)]
        times = " | ".join(f"{seconds * 1e6:.1f} µs" for seconds in medians)
        share = operations_per_step(solver) / fused / PEAK_FLOPS
        print(f"| `{solver}` | {times} | {torch / burn:.1f} | {jax / fused:.1f} | {share:.0%} |")
    print(f"\nArithmetic limit: {PEAK_FLOPS / 1e9:.0f} GFLOP/s")


def whole_process() -> None:
    runs = [run("--solver exact --engine fused") for _ in range(3 * ROUNDS)]
    wall = statistics.median(each.wall_seconds for each in runs)
    compute = statistics.median(each.compute_seconds for each in runs)
    print(f"Whole process, exact and fused: {wall * 1e3:.0f} ms, of which {compute * 1e3:.0f} ms compute\n")


def scaling() -> None:
    print(
        "| Neurons | State size | `exact` per step and state | `adam` per step and state |\n| --- | --- | --- | --- |"
    )
    cases = [(neurons, solver) for neurons in (8, 16, 32, 64) for solver in ("exact", "adam")]
    times: dict[tuple[int, str], list[float]] = {case: [] for case in cases}
    for neurons, solver in cases * ROUNDS:
        steps = (8_000_000 if solver == "exact" else 500_000) // neurons**2 // 4
        measured = run(f"--solver {solver} --engine fused --set neurons={neurons} --steps {steps}")
        times[neurons, solver].append(measured.seconds_per_step)
    for neurons, _ in cases[::2]:
        states = neurons * (neurons + 3)
        cells = (f"{statistics.median(times[neurons, solver]) / states * 1e9:.0f} ns" for solver in ("exact", "adam"))
        print(f"| {neurons} | {states} | {' | '.join(cells)} |")
    print()


def memory() -> None:
    for engine, lengths in (("fused --solver exact", (10**5, 10**7)), ("burn", (1500, 15000))):
        peaks = (f"{peak_megabytes(f'--engine {engine} --steps {steps}'):.1f} MB at {steps}" for steps in lengths)
        print(f"Peak memory, {engine}: {', '.join(peaks)} steps")


def sweep_seconds(threads: int) -> float:
    with tempfile.TemporaryDirectory() as out:
        return wall_seconds(f"sweep --exp sign --solver exact --seeds 100 --threads {threads}", out)


def main() -> None:
    os.sched_setaffinity(0, CORES[:1])
    speed()
    whole_process()
    scaling()
    os.sched_setaffinity(0, CORES)
    memory()
    ratio = statistics.median(sweep_seconds(1) / sweep_seconds(2) for _ in range(ROUNDS))
    print(f"A sweep on two threads: {ratio:.2f} times as fast as on one")


if __name__ == "__main__":
    main()
