#!/usr/bin/env bash
# How many runs still track with ε, r₂ or q alone moved by a factor of 10:
# with the derived substeps, discount and inner loop, and with those fixed at their usual values.
source "$(dirname "$0")/common.sh"
build --no-default-features
fixed=(--set substeps=4 --set discount=0.1 --set learning_rate=0.1 --set iterations=25)
for solver in adam exact; do
    for row in "sine 0.05 1e2,1e4 1e4,1e6 1e3,1e5" "sign 0.17 1e3,1e5 10,1e3 1e4,1e6" "wave 0.13 1e3,1e5 10,1e3 1e4,1e6"; do
        read -r exp goal epsilon r2 q <<<"$row"
        moved=(--exp "$exp" --solver "$solver" --goal "$goal" --seeds 100-109 --each --grid "epsilon=$epsilon" --grid "r2=$r2" --grid "q=$q")
        sweep "robustness-$exp-$solver-fixed" "${moved[@]}" "${fixed[@]}"
        sweep "robustness-$exp-$solver-derived" "${moved[@]}"
    done
done
