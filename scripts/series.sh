#!/usr/bin/env bash
# series.sh DIR: the filter beside reservoirpy on the public series that docs/results/filter.md lists, which DIR holds.
data=$(realpath "${1:?give the folder that holds the series}")
source "$(dirname "$0")/common.sh"
peers numpy reservoirpy
build --no-default-features
"$PYTHON" scripts/series.py "$TRAINER" "$data"
