#!/usr/bin/env bash
# Every tracking method on the paper's three cases, over consecutive seeds.
source "$(dirname "$0")/common.sh"
build --no-default-features
sweep accuracy-neural --grid exp=sine,sign,wave --grid solver=adam,exact --seeds 100
sweep accuracy-quadratic --grid exp=sine,sign,wave --method quadratic --seeds 20
sweep accuracy-long --grid exp=sine,sign,wave --grid decay=1e-4,0 --solver exact --steps 1e6 --seeds 5
