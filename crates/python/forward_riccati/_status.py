"""What a controller says of each step."""

import enum
from typing import NamedTuple


class Flag(enum.IntFlag):
    """What is amiss in a step. The names and the numbers are those of Rust and of the exported C."""

    BAD_READING = 1
    UNKEPT = 2
    OUTSIDE = 4
    MISFIT = 8
    HELD = 16
    OVER = 32
    LATE = 64
    SILENT = 128
    FALLBACK = 256


class Status(NamedTuple):
    """The status of a controller's last step.

    Attributes:
        flags: What is amiss. It is false if nothing is; `Flag.LATE in flags` asks for one.
        outcome: How the optimisation ended: "converged", "stalled", "out_of_iterations" or "failed". It is "not_run"
            unless the controller is MPC.
        iterations: Its SQP iterations.
        violation: The predicted trajectory's worst violation of a hard constraint, as a share of that one's size.
    """

    flags: Flag
    outcome: str
    iterations: int
    violation: float
