#!/usr/bin/env bash
# problems.sh [PART…] [PROBLEM…]: the tables of docs/results/problems.md. The parts are costs, worth
# and speed, and plain for the times in docs/results/solve.md.
# Keep the machine otherwise idle.
source "$(dirname "$0")/common.sh"
peers numpy scipy casadi osqp daqp
tinympc
build --no-default-features
cargo build -p trainer --no-default-features --example policy
"$PYTHON" scripts/problems.py "$TRAINER" "$TARGET/debug/examples/policy" "$TINY_PYTHON" "$@"
