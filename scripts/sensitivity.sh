#!/usr/bin/env bash
# A map of the RMSE on sign over ε and r₂.
source "$(dirname "$0")/common.sh"
build --no-default-features
sweep sensitivity --exp sign --solver exact --grid epsilon=1e2,1e3,1e4,1e5,1e6 --grid r2=1,10,1e2,1e3,1e4,1e5 --seeds 10
