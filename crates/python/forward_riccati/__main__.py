"""The `trainer` command, without Burn."""

import signal
import sys

from . import _native


def main() -> int:
    """Run the command on this process's arguments, and return its exit status."""
    # The command handles Ctrl-C itself. Python's handler would wait for it to return.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.command(["trainer", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
