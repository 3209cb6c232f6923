#!/usr/bin/env bash
# switches.sh [PART…] [PLANT…]: the tables of docs/results/switches.md. The parts are costs, peers, simpler and tariff.
source "$(dirname "$0")/common.sh"
peers numpy scipy casadi .
build --no-default-features
"$PYTHON" scripts/switches.py "$TRAINER" "$@"
