#!/usr/bin/env bash
# mismatch.sh [PART…] [PLANT…]: the tables of docs/results/robustness.md. The parts are robots, processes and columns.
source "$(dirname "$0")/common.sh"
peers numpy scipy casadi
build --no-default-features
"$PYTHON" scripts/mismatch.py "$TRAINER" "$@"
