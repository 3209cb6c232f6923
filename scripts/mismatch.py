"""Controllers on devices that are not their plant files, beside LQG, PI and DMC. Start it through mismatch.sh."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent / "peers"))
import columns  # noqa: E402
import processes  # noqa: E402
import robots  # noqa: E402

PARTS = {"robots": robots.table, "processes": processes.table, "columns": columns.table}


def main() -> None:
    trainer, words = sys.argv[1], sys.argv[2:]
    names = [word for word in words if word not in PARTS]
    for part in [word for word in words if word in PARTS] or PARTS:
        PARTS[part](trainer, names)


if __name__ == "__main__":
    main()
