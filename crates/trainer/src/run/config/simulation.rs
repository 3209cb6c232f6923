//! From a task to the plant that is simulated.

use super::{Config, Task};
use crate::error::{Error, Result};
use control::{PlantNames, Simulation};
use equations::{Dynamics, Equations, Mechanical, PlantFile};
use plants::{SmoothPlant, Stepping};
use report::Header;
use riccati::Matrices;
use settings::Method;

/// A note, if a method passes over some of the task.
pub fn ignored_by(simulation: &Simulation, method: Method) -> Option<String> {
    let Dynamics::Equations(equations) = &simulation.actual else { return None };
    let constraints = simulation.names.constraints.iter().map(|name| format!("the constraint `{name}`"));
    let switches = simulation.names.controls.iter().zip(&equations.outline.choices);
    let switches = switches
        .filter(|(_, own)| own.effect == plants::Effect::Switch)
        .map(|(name, _)| format!("that `{name}` is a switch, and is only rounded"));
    let ignored: Vec<String> =
        constraints.chain(switches).chain(equations.final_cost.map(|_| "the final cost".into())).collect();
    (method != Method::Mpc && !ignored.is_empty()).then(|| {
        format!("`{}` ignores {}; `mpc` and `solve` do not", crate::store::json::name(&method), ignored.join(", "))
    })
}

/// A built-in plant, whose first state is drawn within `spread` of `x0`.
fn built_in(
    model: PlantFile,
    actual: &PlantFile,
    (x0, spread): (&[f64], &[f64]),
    tau: f64,
    rng: &mut fastrand::Rng,
) -> Result<Simulation> {
    let euler = |file: &PlantFile| {
        let mut equations = Equations::unchecked(file, tau).map_err(Error::Input)?;
        equations.outline.stepping = Stepping::Euler;
        Ok::<Equations, Error>(equations)
    };
    let x0 = x0.iter().zip(spread).map(|(x, spread)| x + spread * (2.0 * rng.f64() - 1.0)).collect();
    let (believed, actual) = (euler(&model)?, Dynamics::Equations(euler(actual)?));
    let (names, reference) = (PlantNames::of(&model, &believed), vec![0.0; 2]);
    Ok(Simulation { model: Dynamics::Equations(believed), units: Vec::new(), actual, x0, reference, names, tau })
}

fn linear(linear: &Matrices, tau: f64) -> Result<Simulation> {
    /// A weight too small to change a gain. From P = 0 the flow would never notice an unstable mode that has none.
    const TRACE: f64 = 1e-15;
    let actual = linear.plant().map_err(Error::Input)?;
    let (n, mut model) = (linear.a.len(), actual.clone());
    let trace = TRACE * model.weight.amax();
    (0..n).for_each(|i| model.weight[(i, i)] += if actual.weight[(i, i)] == 0.0 { trace } else { 0.0 });
    let [states, controls, parameters] = [("state", n), ("control", linear.r.len()), ("reference", n)]
        .map(|(name, count)| Header::numbered(name, count));
    Ok(Simulation {
        x0: actual.outline().middle(),
        model: Dynamics::Linear(model),
        units: Vec::new(),
        actual: Dynamics::Linear(actual),
        reference: [linear.set_point().map_err(Error::Input)?, vec![0.0]].concat(),
        names: PlantNames { states, controls, parameters, ..PlantNames::default() },
        tau,
    })
}

fn from_file(file: &PlantFile, tau: f64, rng: &mut fastrand::Rng) -> Result<Simulation> {
    let equations = Equations::unchecked(file, tau).map_err(Error::Input)?;
    Ok(Simulation {
        model: Dynamics::Equations(equations.normalised()),
        units: equations.outline.middle().into_iter().zip(equations.outline.scales()).collect(),
        x0: equations.outline.draw_start(rng),
        reference: [&equations.parameters[..], &[0.0]].concat(),
        names: PlantNames::of(file, &equations),
        actual: Dynamics::Equations(equations),
        tau,
    })
}

/// Names the term of a plant file that has no finite value or slope at this point. A control that is not known counts as
/// at rest. Far from the starts any term may overflow, and none is to blame.
pub fn broken_term(config: &Config, x: &[f64], control: &[f64], reference: &[f64]) -> Option<String> {
    /// In the scales of the states and controls.
    const FAR: f64 = 1000.0;
    let Task::Plant(file) = &config.task else { return None };
    let outline = Equations::unchecked(file, config.settings.tau).ok()?.outline;
    let mut x = x.to_vec();
    if x.len() < outline.states() {
        x.resize(outline.states(), 0.0);
        outline.forget(&mut x);
    }
    let is_known = control.len() == outline.controls() && control.iter().all(|value| value.is_finite());
    let (point, middle) = (
        [x, if is_known { control.into() } else { outline.rest() }].concat(),
        [outline.middle(), outline.rest()].concat(),
    );
    let is_near = point
        .iter()
        .zip(middle)
        .zip(outline.scales())
        .all(|((value, middle), scale)| (value - middle).abs() < FAR * scale);
    is_near.then(|| Equations::fault_at(file, config.settings.tau, &[&point, reference].concat())).flatten()
}

impl Task {
    /// The plant, if the task is one. The seed draws its first state.
    pub fn simulation(&self, seed: u64, tau: f64) -> Result<Option<Simulation>> {
        let rng = &mut fastrand::Rng::with_seed(seed).fork();
        match *self {
            Self::Pendulum {
                mass,
                length,
                friction,
                ref state_weights,
                control_weight,
                max_control,
                ref x0,
                ref x0_spread,
                mass_error,
            } => {
                let plant = Mechanical { state_weights, control_weight, max_control, x0, x0_spread, mass_error };
                let [model, actual] = plant.pendulum(mass, length, friction).map_err(Error::Input)?;
                built_in(model, &actual, (x0, x0_spread), tau, rng)
            }
            Self::Cartpole {
                cart_mass,
                pole_mass,
                length,
                ref state_weights,
                control_weight,
                max_control,
                ref x0,
                ref x0_spread,
                mass_error,
                ..
            } => {
                let plant = Mechanical { state_weights, control_weight, max_control, x0, x0_spread, mass_error };
                let [model, actual] = plant.cart_pole(cart_mass, pole_mass, length).map_err(Error::Input)?;
                built_in(model, &actual, (x0, x0_spread), tau, rng)
            }
            Self::Linear(ref matrices) => linear(matrices, tau),
            Self::Plant(ref file) => from_file(file, tau, rng),
            _ => return Ok(None),
        }
        .map(Some)
    }
}
