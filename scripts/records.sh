#!/usr/bin/env bash
# records.sh [KIND…]: the table of docs/results/from-a-record.md.
source "$(dirname "$0")/common.sh"
peers numpy scipy
build --no-default-features
"$PYTHON" scripts/records.py "$TRAINER" "$@"
