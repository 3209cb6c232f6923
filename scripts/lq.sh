#!/usr/bin/env bash
# lq.sh [DIR]: `trainer lq` beside SciPy on random problems, and on the CAREX benchmarks if DIR holds them as JSON.
carex=${1:+$(realpath "$1")}
source "$(dirname "$0")/common.sh"
peers numpy scipy
build --no-default-features
"$PYTHON" scripts/lq.py "$TRAINER" ${carex:+"$carex"}
