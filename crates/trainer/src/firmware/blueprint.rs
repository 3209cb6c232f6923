//! A controller as the generator of the C sees it.

use crate::Plant;
use crate::error::{Error, Result};
use control::{Controller, Design, Predictive, Simulator};
use export::{Blueprint, Code};
use mpc::Sizes;

/// Generates the code of a controller for this plant, and gives what `then` makes of it. `renewed` is its design after a new
/// table, if it is to take any.
pub fn with_code<T>(
    (plant, simulator): (&Plant, &Simulator<'_>),
    (name, controller, renewed): (&str, &Predictive, Option<Design>),
    then: impl FnOnce(&Code<'_>, &Blueprint<'_>) -> Result<T>,
) -> Result<T> {
    let (design, costs) = (controller.design, controller.costs());
    let longest = if plant.is_finite() { plant.steps() as usize } else { usize::MAX };
    let of_design = |own: Design| (own.horizon.min(longest), own.terminal_cost);
    let blueprint = Blueprint {
        name,
        equations: &simulator.equations,
        names: [plant.states(), plant.controls()],
        timing: simulator.timing(),
        law: costs.law,
        riccati: costs.riccati,
        costate: costs.costate,
        search: design.search.zip(renewed.unwrap_or(design).search).map(Into::into),
        design: of_design(design),
        renewed: renewed.map(of_design),
        is_static: controller.is_static(),
        ekf: simulator.ekf.as_ref(),
        sizes: &Sizes::survey(&simulator.equations, plant.tau(), plant.steps()),
    };
    then(&Code::new(&blueprint).map_err(Error::Input)?, &blueprint)
}
