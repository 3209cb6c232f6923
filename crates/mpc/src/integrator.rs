//! The Jacobian of a Runge-Kutta step, by the chain rule through its evaluations of the rates f.
//!
//! ```text
//! S = [I 0];   for each substep and each of its four evaluations:   K = f_x (S₀ + offset·h·K) + f_a,   S += weight·h·K
//! ```
//!
//! Written out as one graph, it grows with the substeps times the variables. Here only f's own Jacobian is a tape, whose
//! lanes are the evaluations, so they are full even for a single step.

use crate::qp::{Octet, StageData, at, at_mut};
use crate::riccati_recursion::load;
use crate::transcription::{LANES, Slot};
use equations::{Batch, Equations, Graph, Id};
use fearless_simd::{Level, dispatch, f64x8, prelude::*};
use plants::RUNGE_KUTTA;

/// The rates of a plant that is integrated, as terms.
#[derive(Clone)]
pub struct Rates {
    /// The Runge-Kutta steps in τ.
    pub substeps: usize,
    /// The variables that a step's result depends on. The states that are integrated come first.
    pub driving: Vec<usize>,
    /// The rate of each of those states.
    pub rates: Vec<Id>,
    /// The row, the place in `driving` and the term of each slope that is not 0, by rows.
    pub slopes: Vec<(usize, usize, Id)>,
}

impl Rates {
    /// `inputs` are the plant's, in a graph whose first inputs are its variables. None unless it takes Runge-Kutta steps.
    pub fn new(equations: &Equations, graph: &mut Graph, inputs: &[Id]) -> Option<Self> {
        let (substeps, outline) = (equations.substeps()?, &equations.outline);
        let mut driving: Vec<usize> = (0..outline.states()).filter(|state| !outline.jumps[*state]).collect();
        let written: Vec<Id> = driving.iter().map(|state| equations.dynamics[*state]).collect();
        let rates = equations.graph.evaluate(graph, &written, inputs);
        let others = graph.inputs_of(&rates).filter(|own| *own < equations.variables() && !driving.contains(own));
        driving.extend(others.collect::<Vec<usize>>());
        let jacobian = graph.jacobian(&rates, driving.iter().copied());
        let places = (0..rates.len()).flat_map(|row| (0..driving.len()).map(move |column| (row, column)));
        let slopes = places.map(|(row, column)| (row, column, jacobian[column * rates.len() + row]));
        let slopes = slopes.filter(|(.., slope)| graph.constant(*slope) != Some(0.0)).collect();
        Some(Self { substeps, driving, rates, slopes })
    }

    /// The terms of those slopes.
    pub fn slope_terms(&self) -> Vec<Id> {
        self.slopes.iter().map(|(.., slope)| *slope).collect()
    }

    /// The rows and the places in `driving` at which a step's Jacobian may not be 0.
    pub fn reached(&self) -> Vec<(usize, usize)> {
        let (moving, width) = (self.rates.len(), self.driving.len());
        let mut is_reached: Vec<bool> = (0..moving * width).map(|index| index / width == index % width).collect();
        for _ in 0..moving.min(RUNGE_KUTTA.len() * self.substeps) {
            let before = is_reached.clone();
            for (row, through, _) in &self.slopes {
                is_reached[row * width + through] = true;
                for column in (0..width).filter(|column| *through < moving && before[through * width + column]) {
                    is_reached[row * width + column] = true;
                }
            }
        }
        (0..moving * width).filter(|index| is_reached[*index]).map(|index| (index / width, index % width)).collect()
    }
}

#[derive(Clone)]
pub struct Integrator {
    level: Level,
    driving: Vec<usize>,
    moving: usize,
    /// The evaluations in a step, and the length of a substep.
    evaluations: usize,
    h: f64,
    /// The slopes, and the input that is the time.
    batch: Batch<LANES>,
    time: usize,
    /// For each slope its column, and its value in each lane; and where each row's slopes end.
    columns: Vec<usize>,
    values: Vec<[f64; LANES]>,
    ends: Vec<usize>,
    /// The derivatives in the driving variables: of those themselves at an evaluation, of the rates there, and of the
    /// state at the start of the substep and so far.
    at_evaluation: Vec<Octet>,
    of_rates: Vec<Octet>,
    at_start: Vec<Octet>,
    so_far: Vec<Octet>,
    identity: Vec<Octet>,
    /// Where each entry of the result goes.
    slots: Vec<(usize, Slot)>,
}

impl Integrator {
    /// For a graph with so many inputs, of which `time` is the time.
    pub fn new(rates: &Rates, graph: &Graph, (inputs, time): (usize, usize), tau: f64) -> Self {
        let (driving, moving, w) = (rates.driving.clone(), rates.rates.len(), rates.driving.len().div_ceil(8));
        let mut at_evaluation = vec![Octet([0.0; 8]); driving.len() * w];
        (0..driving.len()).for_each(|own| *at_mut(&mut at_evaluation, own * (8 * w + 1)) = 1.0);
        let (identity, slot) = (at_evaluation[..moving * w].to_vec(), |(row, column): (usize, usize)| {
            (row * 8 * w + column, Slot::Dynamics(driving[row], driving[column]))
        });
        Self {
            level: simd::level(),
            moving,
            evaluations: RUNGE_KUTTA.len() * rates.substeps,
            h: tau / rates.substeps as f64,
            batch: Batch::new(graph, &rates.slope_terms(), inputs),
            time,
            columns: rates.slopes.iter().map(|(_, column, _)| *column).collect(),
            values: vec![[0.0; LANES]; rates.slopes.len()],
            ends: (0..moving).map(|row| rates.slopes.partition_point(|own| own.0 <= row)).collect(),
            of_rates: identity.clone(),
            at_start: identity.clone(),
            so_far: identity.clone(),
            slots: rates.reached().into_iter().map(slot).collect(),
            at_evaluation,
            identity,
            driving,
        }
    }

    /// The numbers that a simulation must keep of each step: the integrated states at each evaluation.
    pub fn kept(&self) -> usize {
        self.evaluations * self.moving
    }

    /// About how many nanoseconds a step's Jacobian takes.
    pub fn work(&self) -> f64 {
        let rows = (self.columns.len() + 3 * self.moving) * self.driving.len().div_ceil(8);
        self.evaluations as f64 * (0.2 * self.batch.length() as f64 + rows as f64)
    }

    /// Sets the inputs that follow the variables.
    pub fn set_reference(&mut self, first: usize, values: impl Iterator<Item = f64>) {
        values.zip(first..).for_each(|(value, input)| *self.batch.input(input) = [value; LANES]);
    }

    /// Writes the rows of [A B] for the integrated states. `points` are the stages' own, and the first is at the time t.
    pub fn expand(&mut self, (points, kept): (&[f64], &[f64]), (width, t): (usize, f64), stages: &mut [StageData]) {
        let (count, mut k, mut evaluation) = (stages.len() * self.evaluations, 0, 0);
        for first in (0..count).step_by(LANES) {
            let (used, place) = (LANES.min(count - first), (k, evaluation));
            for lane in 0..used {
                let (states, point) = (&kept[(first + lane) * self.moving..][..self.moving], &points[k * width..]);
                for (index, variable) in self.driving.iter().enumerate() {
                    self.batch.input(*variable)[lane] = *states.get(index).unwrap_or(&point[*variable]);
                }
                let substeps = ((first + lane) / RUNGE_KUTTA.len()) as f64 + RUNGE_KUTTA[lane % RUNGE_KUTTA.len()].0;
                self.batch.input(self.time)[lane] = t + substeps * self.h;
                (k, evaluation) = if evaluation + 1 == self.evaluations { (k + 1, 0) } else { (k, evaluation + 1) };
            }
            self.batch.run_for(used);
            self.values.iter_mut().enumerate().for_each(|(slope, values)| *values = *self.batch.output(slope));
            dispatch!(self.level, simd => match self.driving.len().div_ceil(8) {
                1 => self.chain::<_, 1>(simd, place, used, stages),
                2 => self.chain::<_, 2>(simd, place, used, stages),
                _ => self.chain::<_, 0>(simd, place, used, stages),
            });
        }
    }

    /// Goes through the evaluations in the first lanes, which begin at this one of the stage k.
    #[inline(always)]
    fn chain<S: Simd, const W: usize>(
        &mut self,
        simd: S,
        (mut k, mut evaluation): (usize, usize),
        used: usize,
        stages: &mut [StageData],
    ) {
        let w = if W == 0 { self.driving.len().div_ceil(8) } else { W };
        for lane in 0..used.min(LANES) {
            let (offset, weight) = RUNGE_KUTTA[lane % RUNGE_KUTTA.len()];
            if evaluation == 0 {
                self.so_far.copy_from_slice(&self.identity);
            }
            if offset == 0.0 {
                for ((own, start), so_far) in self.at_evaluation.iter_mut().zip(&mut self.at_start).zip(&self.so_far) {
                    (*own, *start) = (*so_far, *so_far);
                }
            } else {
                for ((own, start), rate) in self.at_evaluation.iter_mut().zip(&self.at_start).zip(&self.of_rates) {
                    load(simd, rate).mul_add(offset * self.h, load(simd, start)).store_array(&mut own.0);
                }
            }
            let (mut first, rows) = (0, self.of_rates.chunks_exact_mut(w).zip(self.so_far.chunks_exact_mut(w)));
            for ((rate, so_far), end) in rows.zip(&self.ends) {
                for part in 0..w {
                    let mut sum = f64x8::splat(simd, 0.0);
                    for (column, values) in self.columns[first..*end].iter().zip(&self.values[first..*end]) {
                        sum = load(simd, &self.at_evaluation[column * w + part]).mul_add(values[lane], sum);
                    }
                    sum.store_array(&mut rate[part].0);
                    sum.mul_add(weight * self.h, load(simd, &so_far[part])).store_array(&mut so_far[part].0);
                }
                first = *end;
            }
            evaluation += 1;
            if evaluation == self.evaluations {
                self.slots.iter().for_each(|(place, slot)| stages[k].set(*slot, at(&self.so_far, *place)));
                (k, evaluation) = (k + 1, 0);
            }
        }
    }
}
