//! The readings and the process noise of a simulated plant.

use equations::{Algebra, Equations, Id, Tape};

/// A draw from the standard normal distribution, by the method of Box and Muller.
fn normal(rng: &mut fastrand::Rng) -> f64 {
    (-2.0 * (1.0 - rng.f64()).ln()).sqrt() * (std::f64::consts::TAU * rng.f64()).cos()
}

/// Its points are the state, the control, and the parameters with the time.
#[derive(Clone)]
pub struct Sensors {
    /// Each output's value and noise; and each state's noise.
    outputs: Tape,
    process_noise: Tape,
}

impl Sensors {
    /// For any plant, with outputs or without.
    pub fn new(equations: &Equations) -> Self {
        let (sensing, mut graph) = (&equations.sensing, equations.graph.clone());
        let outputs: Vec<Id> = sensing.outputs.iter().flat_map(|output| [output.value, output.noise]).collect();
        let noise: Vec<Id> = sensing.process_noise.iter().map(|noise| noise.unwrap_or(graph.number(0.0))).collect();
        let [outputs, process_noise] = [outputs, noise].map(|terms| Tape::new(&graph, &terms, equations.inputs()));
        Self { outputs, process_noise }
    }

    /// Writes the readings, which have their noise if there is a generator.
    pub fn read(&mut self, point: [&[f64]; 3], mut rng: Option<&mut fastrand::Rng>, readings: &mut [f64]) {
        let mut terms = self.outputs.run(point);
        for reading in readings {
            let [value, noise] = [(); 2].map(|()| terms.next().unwrap_or(f64::NAN));
            *reading = rng.as_mut().map_or(value, |rng| value + noise * normal(rng));
        }
    }

    /// Adds the process noise of so much time to each state for which `is_due` holds.
    pub fn shake(
        &mut self,
        x: &mut [f64],
        [control, reference]: [&[f64]; 2],
        time: f64,
        is_due: impl Fn(usize) -> bool,
        rng: &mut fastrand::Rng,
    ) {
        let noise: Vec<f64> = self.process_noise.run([x, control, reference]).collect();
        (0..noise.len())
            .filter(|state| is_due(*state))
            .for_each(|state| x[state] += noise[state] * time.sqrt() * normal(rng));
    }
}
