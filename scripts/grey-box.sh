#!/usr/bin/env bash
# grey-box.sh RECORDS [PART…]: the tables of docs/results/grey-box.md. RECORDS is the folder that docs/results/fit.md describes.
# The parts are values, guesses, honesty and speed.
records=$(realpath "${1:?give the folder of the records}")
source "$(dirname "$0")/common.sh"
peers numpy scipy casadi
build --no-default-features
"$PYTHON" scripts/grey_box.py "$TRAINER" "$records" "${@:2}"
