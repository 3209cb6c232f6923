#!/usr/bin/env bash
# The paper's masking experiments under every method: as they stand, and with the best settings that a search found.
source "$(dirname "$0")/common.sh"
build --no-default-features
scored=(--metric masked_accuracy --goal 0.95 --seeds 20)
both=(--grid exp=sign-masked,wave-masked "${scored[@]}")
slow=(--solver exact --set epsilon=100 --set substeps=4 --set discount=0.01)
gamma=(--method filter --set "members=$(cat crates/sysid/designs/gamma.json)")
sweep masked-defaults "${both[@]}" --grid method=neural,quadratic
sweep masked-gamma "${both[@]}" "${gamma[@]}"
sweep masked-printed "${both[@]}" --recipe printed
sweep masked-slow --exp sign-masked-slow "${scored[@]}"
sweep masked-neural --exp wave-masked "${scored[@]}" "${slow[@]}" --set r2=1e10
sweep masked-neural-held "${both[@]}" "${slow[@]}" --set r2=1e8 --set r1=1 --set missing_target=hold
sweep masked-quadratic "${both[@]}" --method quadratic --set r2=1e12
sweep masked-filter "${both[@]}" "${gamma[@]}" --set weight_noise=1e-8
sweep masked-time-constants --exp wave-masked "${scored[@]}" --solver exact --set missing_target=hold \
    --set neurons=8 --set time_spread=300 --set r2=1e8 --set r1=10
