#!/usr/bin/env bash
# sensors.sh [PART…] [PLANT…]: the tables of docs/results/sensors.md. The parts are costs, faults and speed.
source "$(dirname "$0")/common.sh"
peers numpy casadi
build --no-default-features
cargo build -p trainer --no-default-features --example policy
"$PYTHON" scripts/sensors.py "$TRAINER" "$TARGET/debug/examples/policy" "$@"
