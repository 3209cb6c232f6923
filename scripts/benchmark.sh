#!/usr/bin/env bash
# Both engines beside PyTorch and JAX in one run. Linux only; keep the machine otherwise idle.
source "$(dirname "$0")/common.sh"
peers numpy jax torch
build
"$PYTHON" scripts/benchmark.py "$TRAINER" "$(cargo run -p simd --example peak)"
