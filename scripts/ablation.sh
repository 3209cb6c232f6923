#!/usr/bin/env bash
# The stable recipe with each of its changes taken out in turn, and without the time reversal; then readings of the printed settings.
source "$(dirname "$0")/common.sh"
build --no-default-features
cases=(--grid exp=sine,sign,wave --seeds 20)
sweep ablation "${cases[@]}" --each --grid substeps=1 --grid integrator=explicit --grid target_input=false \
    --grid discount=0 --grid warm_start=true --grid learning_rate=0.001 --grid time_reversal=false --grid r1_covers=neurons
sweep printed "${cases[@]}" --recipe printed --each --grid mean_residual=true --grid reset_phi=true --grid integrator=semi-implicit
sweep printed-nearest "${cases[@]}" --recipe printed --set mean_residual=true --set reset_phi=true --set integrator=semi-implicit
