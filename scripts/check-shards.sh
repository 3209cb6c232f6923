#!/usr/bin/env bash
# A sweep spread by GNU parallel must merge into what one process gives.
source "$(dirname "$0")/common.sh"
build
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
plan=(sweep --exp sign --solver exact --steps 2000 --grid r2=10,100,1000 --seeds 5)
"$TRAINER" "${plan[@]}" --out "$work/whole"
parallel --will-cite --halt now,fail=1 "$TRAINER" "${plan[@]}" --threads 1 --shard {}/4 --out "$work/shards" ::: 1 2 3 4
"$TRAINER" sweep --merge "$work/shards"
cmp "$work/whole/runs.csv" "$work/shards/runs.csv"
