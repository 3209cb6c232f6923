//! A task's plant, ready to be simulated.

use equations::{About, Dynamics, Equations, PlantFile};
use estimator::UnobservableModes;
use report::listed;

/// A plant as the controller believes it to be and as it is simulated.
#[derive(Clone)]
pub struct Simulation {
    pub model: Dynamics,
    /// If there are any, the model's states are (x − middle) / scale with these pairs.
    pub units: Vec<(f64, f64)>,
    pub actual: Dynamics,
    /// With the plant's memory.
    pub x0: Vec<f64>,
    /// The parameters, and the time 0. A task's target, if it has one, takes the place of the first.
    pub reference: Vec<f64>,
    pub names: PlantNames,
    pub tau: f64,
}

impl Simulation {
    fn as_equations(&self, dynamics: &Dynamics) -> Equations {
        match dynamics {
            Dynamics::Equations(equations) => equations.clone(),
            Dynamics::Linear(linear) => Equations::of_linear(linear, &self.reference[..self.x0.len()], self.tau),
        }
    }

    /// The model as equations in the user's units.
    pub fn equations(&self) -> Equations {
        self.as_equations(if self.units.is_empty() { &self.model } else { &self.actual })
    }

    /// The same for the plant as it is simulated, which differs only where a built-in one is given a wrong model.
    pub fn actual_equations(&self) -> Equations {
        self.as_equations(&self.actual)
    }

    /// What is known of the parameters, which is nothing for matrices.
    pub fn about(&self) -> &[About] {
        if let Dynamics::Equations(equations) = &self.actual { &equations.about } else { &[] }
    }

    /// Whether the task ends after its steps.
    pub fn is_finite(&self) -> bool {
        matches!(&self.actual, Dynamics::Equations(equations) if equations.is_finite())
    }

    /// A note for a simulated run, if the plant has sensors or noise.
    pub fn idealised(&self) -> Option<String> {
        let Dynamics::Equations(equations) = &self.actual else { return None };
        (!self.names.outputs.is_empty() || equations.has_process_noise()).then(|| {
            "in this run the controller is told the state and the parameters, and there is no noise; `solve` and `control` use the `outputs`".into()
        })
    }

    /// What the outputs cannot reveal in runs of this many steps, if these parameters are given.
    pub fn unobservable(&self, steps: u64, is_given: impl Fn(usize) -> bool) -> Vec<String> {
        let equations = self.equations();
        let (names, n) = ([&self.names.states[..], &self.names.parameters].concat(), self.names.states.len());
        let modes = UnobservableModes::new(&equations, (self.tau, steps), &is_given).unwrap_or_default();
        let (states, parameters): (Vec<usize>, Vec<usize>) = modes.unseen.iter().partition(|index| **index < n);
        let unseen = (!states.is_empty()).then(|| {
            let states = listed(states.iter().map(|state| &names[*state]));
            format!("no output depends on {states}, so the sensors cannot reveal that; it is only simulated, from the middle of its starts")
        });
        let kept = |index: usize, why: &str| {
            let value = signals::exact(equations.parameters[index]);
            format!("`{}` {why}, so it stays at {value} until it is given", names[n + index])
        };
        let untold =
            (0..equations.about.len()).filter(|index| equations.about[*index].is_measured && !is_given(*index));
        let of_group = |group: &Vec<usize>| match listed(group.iter().map(|index| &names[*index])) {
            one if group.len() == 1 => {
                format!("the outputs hardly reveal {one}: a run leaves it about as uncertain as it was")
            }
            several => format!(
                "the outputs cannot tell {several} apart: a run leaves some combination of them as uncertain as it was"
            ),
        };
        let parameters =
            parameters.into_iter().map(|index| kept(index - n, "acts on no output and cannot be estimated"));
        let untold = untold.map(|index| kept(index, "is marked as measured"));
        unseen.into_iter().chain(parameters).chain(untold).chain(modes.groups.iter().map(of_group)).collect()
    }
}

/// What a plant's numbers are called.
#[derive(Clone, Default)]
pub struct PlantNames {
    pub states: Vec<String>,
    pub controls: Vec<String>,
    pub parameters: Vec<String>,
    pub constraints: Vec<String>,
    pub outputs: Vec<String>,
}

impl PlantNames {
    pub fn of(file: &PlantFile, equations: &Equations) -> Self {
        let (states, controls) = (file.states.keys().cloned().collect(), file.controls.keys().cloned().collect());
        let parameters = equations.about.iter().map(|own| own.name.clone()).collect();
        Self {
            states,
            controls,
            parameters,
            outputs: file.outputs.keys().cloned().collect(),
            constraints: equations.constraints.iter().map(|own| own.name.clone()).collect(),
        }
    }
}
