//! Learners: one sample in, one record out, with no history and no I/O.

use report::Record;
use riccati::Stage;
use settings::{Method, Settings, Solver};
use signals::{Range, Sample};
use sysid::UnitChange;

/// A state this many times larger than at the start, or than 1, has diverged.
pub const BLOW_UP: f64 = 1e9;

/// Everything that a run steps.
pub trait Learner {
    /// Writes the outputs for a sample of which it gets the inputs and the span, but not the targets.
    fn predict(&mut self, inputs: &[f64], span: f64, outputs: &mut [f64]);
    /// Half the width of the 90% band around one of those outputs, if it has one.
    fn half_width(&self, _output: usize) -> f64 {
        f64::NAN
    }
    /// Takes that sample whole, and fills in the record's Lagrangian and extras. Returns false on divergence.
    fn learn(&mut self, sample: &Sample, record: &mut Record, trace: Option<&mut Trace>) -> bool;
    /// Everything that carries over between steps. Its length never changes.
    fn save(&mut self) -> Vec<f64>;
    /// Takes back what `save` gave.
    fn load(&mut self, state: &[f64]);
    /// After `load` of a state that was saved between `predict` and `learn`, works out again what the first had left
    /// for the second. Only `filter` can be saved there.
    fn recall(&mut self, _inputs: &[f64]) {}
    /// Hears that a channel is scaled differently from now on.
    fn change_units(&mut self, _change: UnitChange) {}
}

/// The discretised problem that a run met, and the controls that it chose.
#[derive(Default)]
pub struct Trace {
    pub start: Vec<f64>,
    pub stages: Vec<Stage>,
    pub controls: Vec<f64>,
    /// For each step of a scaled series, the ranges of its outputs.
    pub ranges: Vec<Vec<Range>>,
    /// The run's rows, each with the stages that it spans.
    pub rows: Vec<(Record, std::ops::Range<usize>)>,
}

impl Trace {
    pub fn end_row(&mut self, record: &Record) {
        let first = self.rows.last().map_or(0, |(_, stages)| stages.end);
        self.rows.push((record.clone(), first..self.stages.len()));
    }

    pub fn add(&mut self, x: &[f64], control: &[f64], stage: Stage) {
        if self.stages.is_empty() {
            self.start = x.to_vec();
        }
        self.stages.push(stage);
        self.controls.extend(control);
    }
}

pub fn bounded(values: &[f64], limit: f64) -> bool {
    values.iter().fold(true, |bounded, value| bounded & (value.abs() <= limit))
}

/// Loads a state and gives true, unless its length shows that it is of another learner.
pub fn restore(learner: &mut dyn Learner, state: &[f64]) -> bool {
    let fits = state.len() == learner.save().len();
    if fits {
        learner.load(state);
    }
    fits
}

/// What is most likely to stop a divergence.
pub fn remedy(method: Method, settings: &Settings) -> &'static str {
    match method {
        Method::Filter => "lower `weight_noise`, or look for extreme inputs among the masked rows",
        Method::Mpc => "no plan from this state is finite; raise `substeps`, or change `horizon`",
        Method::Quadratic => {
            "shorten `tau`, raise `substeps`, or check that the control can hold the plant from this state"
        }
        _ if !settings.time_reversal => "without the time reversal that is to be expected; set `time_reversal=true`",
        _ if settings.learning.is_some() => "raise `substeps`, `damping`, `output_stiffness` or `r2`",
        _ if settings.solver == Solver::Gd => {
            "gradient descent on Ω is unstable once λ(‖μ_θ‖² + ε) > 2; lower `learning_rate`, or use the exact solver or the `stable` recipe"
        }
        _ => "raise `substeps`, `discount` or `epsilon`, or use the `stable` recipe or the method `quadratic`",
    }
}
