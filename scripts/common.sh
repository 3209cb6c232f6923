# Sourced by the other scripts. They work in the repository's root, and write under runs/.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
TARGET=$(realpath -m "${CARGO_TARGET_DIR:-target}")

# Builds the command with these Cargo flags, unless TRAINER names one already.
build() {
    if [ -z "${TRAINER:-}" ]; then
        cargo build -p trainer "$@"
        export TRAINER=$TARGET/debug/trainer
    fi
}

# sweep NAME ARGUMENTS…: a sweep in runs/NAME. Repeating it continues it; delete the folder to measure afresh.
sweep() {
    printf '\n%s\n\n' "$1"
    "$TRAINER" sweep "${@:2}" --out "runs/$1"
}

# Installs these packages into .venv, and names its interpreter PYTHON.
peers() {
    [ -d .venv ] || python3 -m venv .venv
    .venv/bin/pip install --quiet "$@"
    PYTHON=$PWD/.venv/bin/python
}

# TinyMPC needs NumPy 1, and so an environment of its own. Names its interpreter TINY_PYTHON.
tinympc() {
    [ -d "$TARGET/tinympc" ] || python3 -m venv "$TARGET/tinympc"
    "$TARGET/tinympc/bin/pip" install --quiet tinympc
    TINY_PYTHON=$TARGET/tinympc/bin/python
}
