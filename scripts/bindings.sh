#!/usr/bin/env bash
# bindings.sh [PART…]: the tables of docs/results/python.md. The parts are overhead and gymnasium. Keep the machine otherwise idle.
source "$(dirname "$0")/common.sh"
peers '.[examples]' scipy
cargo build -p trainer --release --no-default-features --example timing
"$PYTHON" scripts/bindings.py "$TARGET/release/examples/timing" "$@"
