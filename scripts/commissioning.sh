#!/usr/bin/env bash
# commissioning.sh [PART…]: the tables of docs/results/commissioning.md. The parts are operation, forecasts and saving.
source "$(dirname "$0")/common.sh"
peers numpy scipy
build --no-default-features
"$PYTHON" scripts/commissioning.py "$TRAINER" "$@"
