#!/usr/bin/env bash
# solve.sh [PART…]: the tables of docs/results/solve.md. The parts are costs, peers, ablation, robustness and growth.
# Keep the machine otherwise idle.
source "$(dirname "$0")/common.sh"
peers numpy jax
build --no-default-features
"$PYTHON" scripts/solve.py "$TRAINER" "$@"
