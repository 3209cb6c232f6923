"""The Python end of a long call: its progress bar, its notes, and what cut it short."""

import sys
from types import TracebackType
from typing import Any, TypeVar

from ._errors import warn

T = TypeVar("T")


class Listener:
    """A context for one native call, whose result goes through `deliver`."""

    def __init__(self, progress: bool | None) -> None:
        self._progress: bool | None = progress
        self._bar: Any = None
        self._unit: str = ""
        self._notes: list[str] = []
        self._error: BaseException | None = None

    def __enter__(self) -> "Listener":
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self._close_bar()
        # What fails after Ctrl-C fails because of it.
        if error is not None and self._error is not None and error is not self._error:
            raise self._error from None

    def _close_bar(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None

    def _shows_progress(self) -> bool:
        if sys.stderr is None:
            return False
        if self._progress is not None:
            return self._progress
        return "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", bool)()

    def show(self, unit: str, done: int, total: int | None, status: str) -> None:
        """Called about ten times a second, so a short call draws nothing."""
        if not unit or not self._shows_progress():
            return
        if self._bar is None or unit != self._unit:
            from tqdm import tqdm

            self._close_bar()
            layout: str | None = None if total else "{n_fmt}{unit} [{elapsed}{postfix}]"
            self._unit = unit
            self._bar = tqdm(total=total, unit=f" {unit}", leave=False, bar_format=layout, mininterval=0, miniters=0)
        self._bar.set_postfix_str(status, refresh=False)
        self._bar.update(done - self._bar.n)

    def note(self, text: str) -> None:
        self._notes.append(text)

    def cut_short(self, error: BaseException) -> None:
        """The first such error is the cause of any other."""
        if self._error is None:
            self._error = error

    def deliver(self, result: T) -> T:
        """Return the result, or raise what cut the work short with the result attached."""
        self._close_bar()
        if self._error is not None:
            vars(self._error)["result"] = result
        for text in self._notes:
            warn(text)
        if self._error is not None:
            raise self._error
        return result
