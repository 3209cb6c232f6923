//! The state at the time when the next control will act, after those that are under way.

use crate::plant_filter::PlantFilter;
use equations::{Graph, Tape};

#[derive(Clone)]
pub struct Predictor {
    /// A stride without its Jacobian.
    stride: Tape,
    /// The inputs of the filter's maps, and the states before a step.
    pub point: Vec<f64>,
    before: Vec<f64>,
}

impl Predictor {
    pub fn new(filter: &PlantFilter, graph: &Graph) -> Self {
        let stride = Tape::new(graph, &filter.maps.stride.terms[..filter.maps.states], filter.maps.inputs);
        Self { stride, point: filter.point.clone(), before: vec![0.0; filter.maps.states] }
    }

    /// Takes the filter's estimate, and moves it on by the delay. The time moves by whole steps, and never past `latest`.
    pub fn predict(&mut self, PlantFilter { maps, outline, tau, point: now, time, .. }: &PlantFilter, latest: f64) {
        let (point, states) = (&mut self.point, &maps.entries[..maps.states]);
        point.copy_from_slice(now);
        let Some(actuators) = &maps.actuators else { return };
        let delay = now[actuators.delay()];
        point[time + 1] = tau / maps.strides as f64;
        for age in (1..=delay.ceil() as usize).rev() {
            actuators.lay_levels(point, age as f64);
            states.iter().zip(&mut self.before).for_each(|(state, before)| *before = point[*state]);
            for _ in 0..maps.strides {
                let next = self.stride.run([point]);
                states.iter().zip(next).for_each(|(state, next)| point[*state] = next);
            }
            let share = (delay - (age - 1) as f64).min(1.0);
            for (state, before) in states.iter().zip(&self.before) {
                let wraps = outline.angles[*state] && outline.jumps[*state];
                let next = if wraps { plants::unwrapped(point[*state], *before) } else { point[*state] };
                point[*state] = before + share * (next - before);
            }
        }
        // Under a dead time that is shorter than stated, the oldest controls have acted already. The newest stands in for longer.
        let mut age = 0.0;
        for (input, recall) in (outline.own()..).zip(&outline.memory).filter(|_| delay < 0.0) {
            age = if recall.source == recall.origin { 1.0 } else { age + 1.0 };
            if let Some(control) = recall.origin.checked_sub(outline.states()) {
                point[input] = actuators.past(now, control, (age + delay).max(1.0));
            }
        }
        if !states.iter().all(|state| point[*state].is_finite()) {
            point.copy_from_slice(now);
        }
        point[*time] = (now[*time] + delay.max(0.0).floor() * tau).min(latest.max(now[*time]));
    }
}
