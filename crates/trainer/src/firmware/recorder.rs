//! Some steps of a run, by which `example.c` checks a board.

use control::{Controller, Factory, Observation, Realism, Simulator, VALIDATION};
use export::Recital;
use plants::Status;

/// The most steps.
const RECORDED: usize = 100;

/// A controller whose readings, or else states, are noted with its controls.
struct Recorder {
    controller: Box<dyn Controller>,
    states: usize,
    rows: Vec<Vec<f64>>,
}

impl Controller for Recorder {
    fn step(&mut self, observation: Observation<'_>) -> (Option<&[f64]>, Status) {
        let values = if observation.readings.is_empty() { &observation.x[..self.states] } else { observation.readings };
        let (control, status) = self.controller.step(observation);
        let row = control.filter(|_| self.rows.len() < RECORDED).map(|control| [values, control].concat());
        self.rows.extend(row.filter(|row| row.iter().all(|value| value.abs() < 1e30)));
        (control, status)
    }
}

/// From the first start at which the controller has a control, if there is one.
pub fn record(simulator: &Simulator<'_>, make: Factory<'_>) -> Option<Recital> {
    simulator.draw(VALIDATION.starts, &mut fastrand::Rng::with_seed(0)).into_iter().find_map(|scenario| {
        let mut recorder =
            Recorder { controller: make()?, states: simulator.plant.names.states.len(), rows: Vec::new() };
        simulator.run(&scenario, &mut recorder, Realism::Sensed);
        let told =
            |index: usize| (simulator.ekf.is_none() || simulator.is_told(index)).then_some(scenario.reference[index]);
        let told = simulator.equations.ranged().into_iter().map(told).collect();
        (!recorder.rows.is_empty()).then_some(Recital { told, rows: recorder.rows })
    })
}
