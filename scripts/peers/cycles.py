"""The cycles of one step on a Cortex-M4F: QEMU's trace of it, weighed by the timings in ARM's reference manual.

Flash is taken to have no wait states. Some timings depend on the pipeline, so there is a low and a high count.
"""

import itertools
import re
import subprocess
from collections import Counter
from pathlib import Path
from typing import NamedTuple


class Instruction(NamedTuple):
    size: int
    name: str
    operands: str


def disassemble(program: Path) -> dict[int, Instruction]:
    listing = subprocess.run(["arm-none-eabi-objdump", "-d", program], capture_output=True, text=True, check=True)
    found = re.findall(r"^ *([0-9a-f]+):\t([0-9a-f ]+)\t(\S+)[ \t]*(.*)$", listing.stdout, re.MULTILINE)
    return {int(at, 16): Instruction(2 * len(code.split()), name, operands) for at, code, name, operands in found}


def words_moved(operands: str) -> int:
    """By a list of registers, such as {r4-r7, lr} or {d8-d9}."""
    words = 0
    for part in operands.partition("{")[2].partition("}")[0].split(", "):
        numbers = [int(number) for number in re.findall(r"\d+", part)] or [0]
        words += (numbers[-1] - numbers[0] + 1) * (2 if part.startswith("d") else 1)
    return words


def timing(before: Instruction, own: Instruction, after: Instruction) -> tuple[int, int]:
    if re.match(r"v(fma|fms|fnm|mla|mls|nml)", own.name):
        # The integer unit can go on meanwhile.
        return 3 if after.name.startswith("v") else 1, 3
    if re.match(r"v(div|sqrt)", own.name):
        return 14, 14
    if re.match(r"[su]div", own.name):
        return 2, 12
    if re.match(r"v?(ldm|stm|push|pop)", own.name):
        return 1 + words_moved(own.operands), 1 + words_moved(own.operands)
    if re.match(r"v?ldr", own.name):
        # Loads and stores in a row overlap.
        return 1 if re.match(r"v?(ldr|str)", before.name) else 2, 2
    if re.match(r"v?str", own.name):
        return 1, 2
    return 0 if own.name.startswith("it") else 1, 1


def count(qemu: list[str], program: Path) -> tuple[int, int]:
    """Between the program's two calls of `trace_mark`."""
    instructions, command = disassemble(program), [*qemu, "-singlestep", "-d", "exec,nochain", "-D", "/dev/stdout"]
    command += ["-kernel", str(program)]
    with subprocess.Popen(command, cwd=program.parent, stdin=subprocess.DEVNULL, stdout=-1, text=True) as trace:
        assert trace.stdout
        stretches = itertools.groupby(trace.stdout, lambda line: line.endswith(" trace_mark\n"))
        places = (int(line.split("/")[1], 16) for line in next(itertools.islice(stretches, 2, None))[1])
        triples = Counter((*first, last) for first, (_, last) in itertools.pairwise(itertools.pairwise(places)))
        trace.kill()
    low = high = 0
    for (before, own, after), times in triples.items():
        least, most = timing(instructions[before], instructions[own], instructions[after])
        has_jumped = after != own + instructions[own].size
        low, high = low + times * (least + has_jumped), high + times * (most + 2 * has_jumped)
    return low, high
