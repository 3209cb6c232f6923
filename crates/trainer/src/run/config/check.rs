//! Settings that are possible one by one but not together.

use super::Config;
use crate::error::{Result, refuse};
use crate::paper::Engine;
use settings::{Method, MissingTarget, limits};

pub fn combinations(config: &Config) -> Result<()> {
    let (settings, gamma, filter) = (&config.settings, config.gamma(), config.method == Method::Filter);
    if config.steps == Some(0) || (config.steps.is_none() && config.task.data().is_none()) {
        refuse!("setting `steps` must be at least 1");
    }
    if filter && config.engine() == Engine::Burn {
        refuse!("`filter` needs no autograd and runs on the fused engine only; pass --engine fused");
    }
    if filter && config.compare_optimal {
        refuse!(
            "--compare-optimal needs a method that minimises the Lagrangian: `neural`, `quadratic` or `mpc`, not `filter`"
        );
    }
    if !filter && (!config.periods.is_empty() || config.floor.is_some() || !config.members.is_empty()) {
        refuse!("--period, --floor and `members` go with --method filter");
    }
    if config.compare_optimal && config.reads_stream() {
        refuse!("--compare-optimal needs the whole series a second time, so the data must be a file");
    }
    if config.method == Method::Mpc && !config.task.is_plant() {
        refuse!("`mpc` steers a plant, and `{}` is none", config.name);
    }
    if settings.learning.is_some() && (config.task.is_plant() || config.method != Method::Neural) {
        refuse!("the recipe `learning` and its settings are for γ under --method neural, on a signal or on --data");
    }
    if settings.learning.is_some() && config.compare_optimal {
        refuse!("--compare-optimal needs a fixed cost of control, and under `learning` that cost depends on the path");
    }
    if config.task.is_plant() {
        return plant(config);
    }
    if gamma.neurons < gamma.outputs || gamma.neurons > limits::NEURONS {
        refuse!(
            "setting `neurons` must be from the number of targets, {}, to the limit of {}, not {}",
            gamma.outputs,
            limits::NEURONS,
            gamma.neurons
        );
    }
    if !(gamma.outputs..=gamma.neurons).contains(&gamma.plastic) {
        refuse!(
            "setting `plastic` must be from the number of targets, {}, to `neurons`, {}, not {}",
            gamma.outputs,
            gamma.neurons,
            gamma.plastic
        );
    }
    if settings.learning.is_some() && gamma.weights().saturating_mul(gamma.fan_in()) > limits::ENTRIES {
        refuse!("the cost of control would have more than {} entries; lower `neurons` or `plastic`", limits::ENTRIES);
    }
    if config.method == Method::Neural && settings.missing_target == MissingTarget::Drive && settings.target_input {
        refuse!("`missing_target=drive` runs μ without a target, so it needs `target_input=false`");
    }
    Ok(())
}

fn plant(config: &Config) -> Result<()> {
    if config.method == Method::Filter {
        refuse!("`filter` learns a series and steers no plant; use --method quadratic, neural or mpc");
    }
    if config.horizon.is_some_and(|horizon| !(1..=value::limits::STEPS).contains(&(horizon as u64))) {
        refuse!("setting `horizon` must be from 1 to the limit of {}", value::limits::STEPS);
    }
    if config.method == Method::Mpc && config.engine() == Engine::Burn {
        refuse!("`mpc` runs on the fused engine only; pass --engine fused");
    }
    if config.method == Method::Mpc && config.settings.substeps != Some(1) {
        refuse!("`mpc` holds each control for `tau`, so the setting `substeps` must be 1");
    }
    let discrete = config.simulation()?.is_some_and(|plant| {
        plant.actual.outline().jumps.contains(&true) || plant.actual.outline().stepping == plants::Stepping::Discrete
    });
    if discrete && config.settings.substeps != Some(1) {
        refuse!("a discrete plant has no `substeps`");
    }
    if config.mask_after.is_some() {
        refuse!("--mask-after withholds the target of γ; a plant has none");
    }
    Ok(())
}
