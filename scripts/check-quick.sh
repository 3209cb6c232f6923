#!/usr/bin/env bash
# check-quick.sh [TEST…]: after a small change, the formatting and some end-to-end tests, without Burn.
# It builds incrementally in a folder of its own, so only its first run takes long.
source "$(dirname "$0")/common.sh"
[ $# -gt 0 ] || set -- golden:: equations:: estimator:: mpc:: status:: stored:: tables::
cargo fmt --check
CARGO_INCREMENTAL=1 cargo test -p end-to-end --no-default-features --target-dir "$TARGET/quick" -- "$@"
