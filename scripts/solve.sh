#!/usr/bin/env bash
# solve.sh [PART…]: the tables of docs/results/solve.md. The parts are costs, others, peers, ablation, robustness and growth.
# Keep the machine otherwise idle.
source "$(dirname "$0")/common.sh"
peers numpy casadi jax
build --no-default-features
cargo build -p trainer --no-default-features --example policy
"$PYTHON" scripts/solve.py "$TRAINER" "$TARGET/debug/examples/policy" "$@"
