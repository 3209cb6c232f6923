"""What the package raises and warns of, beside ValueError and OSError."""

import os
import sys
import warnings
from types import FrameType
from typing import Any

_PACKAGE: str = os.path.dirname(__file__) + os.sep


class NoSolutionError(RuntimeError):
    """The problem has no solution that could be trusted. `result` holds what was computed, or None."""

    result: Any = None


class DivergedError(NoSolutionError):
    """A value stopped being finite, or grew without bound. `result` holds what was computed, or None."""


class Note(UserWarning):
    """Something was set aside, assumed or is doubtful. The command prints these on standard error."""


def warn(text: str) -> None:
    """Issue a note at the line that called into the package."""
    frame: FrameType | None = sys._getframe()
    level: int = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, Note, stacklevel=level)
