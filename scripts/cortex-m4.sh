#!/usr/bin/env bash
# cortex-m4.sh [CONTROLLER…]: the tables of docs/results/device.md, from an emulated Cortex-M4. `tinympc` names the peer.
source "$(dirname "$0")/common.sh"
if ! command -v arm-none-eabi-g++ >/dev/null || ! command -v qemu-system-arm >/dev/null; then
    sudo=$([ "$(id -u)" = 0 ] || echo sudo)
    $sudo apt-get update -qq
    $sudo apt-get install -y -qq gcc-arm-none-eabi libnewlib-arm-none-eabi libstdc++-arm-none-eabi-newlib qemu-system-arm
fi
peers numpy casadi
tinympc
build --no-default-features
"$PYTHON" scripts/cortex_m4.py "$TRAINER" "$TINY_PYTHON" "$@"
