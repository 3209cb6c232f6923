#!/usr/bin/env bash
# identification.sh DIR [PART…]: the figures of docs/results/fit.md, from the public records that it lists, which DIR holds.
# The part `growth` needs GNU time.
records=$(realpath "${1:?give the folder that holds the records}")
source "$(dirname "$0")/common.sh"
peers numpy scipy jax-sysid
build --no-default-features
"$PYTHON" scripts/identification.py "$TRAINER" "$records" "${@:2}"
