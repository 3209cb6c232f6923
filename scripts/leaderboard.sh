#!/usr/bin/env bash
# leaderboard.sh [ROBOT…]: the scores of the acrobot and the pendubot in docs/results/robustness.md, for each of SEEDS.
source "$(dirname "$0")/common.sh"
build --no-default-features
[ $# -gt 0 ] || set -- acrobot pendubot
for robot in "$@"; do
    for seed in ${SEEDS:-0 1 2 3 4}; do
        out=runs/leaderboard/$robot-$seed
        printf '\n%s, seed %s\n' "$robot" "$seed"
        # A policy that the verdict rejects scores 0.
        "$TRAINER" solve "docs/problems/$robot.json" --seed "$seed" --out "$out" --overwrite >/dev/null || continue
        "$TRAINER" export "$out" --name pendulum --out "$out/c" --overwrite >/dev/null
        cc -std=c99 -O2 -I "$out/c" scripts/peers/leaderboard.c "$out/c/controller.c" -lm -o "$out/leaderboard"
        "$out/leaderboard" "$robot"
    done
done
