#!/usr/bin/env bash
# Whether the plants reach their goals, where they do not, and each method's cost over an offline local optimum.
source "$(dirname "$0")/common.sh"
build --no-default-features
both=(--grid method=quadratic,neural)
# The mean Lagrangian over the second half. A pendulum 0.2 rad off costs that much, and a hanging pole about 49.
goal=(--metric mean_lagrangian --goal 0.2)
sweep plants-goals --grid exp=pendulum,cartpole "${both[@]}" --grid mass_error=-0.2,0,0.2 --seeds 100 "${goal[@]}"
sweep plants-plain-step --grid exp=pendulum,cartpole --method neural --each \
    --grid probe_radius=0 --grid start_gain=0 --grid lead_time=0 --seeds 20 "${goal[@]}"
sweep plants-pendulum-limits --exp pendulum --each --grid 'state_weights=[1,1]' --grid max_control=10,7,4 --seeds 20 "${goal[@]}"
sweep plants-cartpole-limits --exp cartpole "${both[@]}" --grid 'x0=[0,0.5,0,0],[0,3.14,0,0]' --seeds 20 "${goal[@]}"
sweep costs-plants --grid exp=pendulum,cartpole,linear "${both[@]}" --compare-optimal --metric cost_ratio --seeds 20
sweep costs-gamma --grid exp=sine,sign,wave "${both[@]}" --compare-optimal --metric second_half_cost_ratio --seeds 3
