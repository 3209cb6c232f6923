#!/usr/bin/env bash
# learning.sh DIR [tune]: the recipe `learning` beside least squares, RTRL and truncated BPTT, and then its ablation.
# DIR holds dryer.dat and exchanger.csv. With `tune`, the learners' settings in peers/learning.json are searched for again.
data=$(realpath "${1:?give the folder that holds the records}")
source "$(dirname "$0")/common.sh"
peers numpy cma
build --no-default-features
"$PYTHON" scripts/learning.py "$TRAINER" "$data" "${@:2}"

masked=(--grid exp=sine-masked,sign-masked,wave-masked --recipe learning --metric masked_rmse --seeds 20)
sweep learning-ablation "${masked[@]}" --each --grid consolidation=0 --grid damping=0 --grid plastic=1 --grid flat_spot=0 \
    --grid time_spread=1 --grid time_constant=1 --grid neurons=32,16 --grid hidden=1 --grid missing_target=drive \
    --grid time_reversal=false
sweep learning-constant-cost "${masked[@]}" --set consolidation=0 --grid r2=1e6,1e7,1e8,1e9,1e10,1e11
sweep learning-long-mask --exp sine-masked --recipe learning --metric masked_rmse --seeds 50 --grid steps=60000,510000
