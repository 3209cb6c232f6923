#!/usr/bin/env bash
# check-backends.sh [BACKEND…]: runs each Burn backend for a few steps, and compares it with the fused engine.
# wgpu needs a GPU or a software driver, such as lavapipe in Debian's mesa-vulkan-drivers.
source "$(dirname "$0")/common.sh"
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
[ $# -gt 0 ] || set -- ndarray flex wgpu
for backend in "$@"; do
    for case in "sign" "sign --solver exact" "sign --method quadratic" "pendulum --set lead_time=0.05"; do
        for engine in burn fused; do
            # shellcheck disable=SC2086
            cargo run --quiet -p trainer --profile smoke --no-default-features --features "$backend" -- \
                --exp $case --steps 4 --engine $engine --out "$work/$engine" --overwrite >"$work/$engine.txt"
        done
        grep "on burn ($backend, " "$work/burn.txt"
        # f32 differs by 1e-7 or more, so it cannot pass for f64. Burn's Adam keeps its betas in f32 on every backend.
        if [ "$backend" = wgpu ] || [ "$case" = sign ]; then tolerance=1e-3; else tolerance=1e-9; fi
        paste -d, "$work/burn/trajectory.csv" "$work/fused/trajectory.csv" | awk -F, -v tolerance=$tolerance '
            NR > 1 { for (i = 1; i <= NF / 2; i++) { d = ($i - $(i + NF / 2)) ^ 2 / (1 + $i ^ 2); if (d > worst) worst = d } }
            END { printf "  largest difference from fused: %.1e\n", sqrt(worst); exit !(NR == 5 && sqrt(worst) < tolerance) }'
    done
done
