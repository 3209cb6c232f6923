//! The models that the filter estimates.

mod gamma;
mod innovations;
mod regressors;
mod state_space;
mod state_space_design;

pub use gamma::{GammaDesign, GammaModel};
pub use innovations::{Innovations, InnovationsDesign};
pub use state_space::{Realisation, StateSpace};
pub use state_space_design::{Baseline, Spreads, StateSpaceDesign};

use crate::UnitChange;
use estimator::Jacobian;

/// How a filter is to weigh a model's errors.
#[derive(Clone, Copy)]
pub struct Noise {
    /// The mean square prediction error: its first value, the rate at which it follows the errors, and its least value.
    pub first: f64,
    pub rate: f64,
    pub floor: f64,
    /// The share of it that is taken for measurement noise, and the multiple of it that each state gains per step.
    pub measurement_share: f64,
    pub on_states: f64,
    /// The share of its prior that each weight's variance gains per step, and whether that is times the error too.
    pub on_weights: f64,
    pub weights_follow_noise: bool,
    /// No state's variance grows past this while targets are missing.
    pub most_state_variance: f64,
}

/// A map from past samples to the next outputs. Its estimate is its states, then its weights.
pub trait MemberModel: Send + Sync {
    fn clone_box(&self) -> Box<dyn MemberModel>;
    fn inputs(&self) -> usize;
    fn states(&self) -> usize;
    /// The most rows that it writes into a Jacobian at a time.
    fn jacobian_rows(&self) -> usize;
    /// The prior variance of each entry of the estimate.
    fn prior(&self) -> Vec<f64>;
    fn noise(&self) -> Noise;
    /// The covariance that the last step added between two states, beside that of `noise`.
    fn process_noise(&self, _first: usize, _second: usize) -> f64 {
        0.0
    }
    fn estimate(&mut self) -> &mut [f64];
    /// All that carries over between steps, the estimate first.
    fn memory(&mut self) -> [&mut [f64]; 5];
    fn outputs(&self) -> &[f64];
    /// Forgets the states and the past samples, as at the start of a trial.
    fn restart(&mut self);
    /// Lets so many steps of the seasons go by, and changes nothing else.
    fn pass_time(&mut self, _steps: f64) {}
    /// Moves on by `span` steps, of about 1, to a sample with these inputs, and computes the outputs.
    /// The last rows that it adds to the Jacobian are the new states' derivatives in the old estimate.
    fn step(&mut self, inputs: &[f64], span: f64, jacobian: Option<&mut Jacobian>);
    /// Brings the outputs up to date with the estimate.
    fn read_out(&mut self);
    /// The last row that it adds is the derivative in the estimate of what `innovation` compares a target with.
    fn output_gradient(&self, output: usize, jacobian: &mut Jacobian);
    /// An output's error in the model's own units, and a factor on its usual variance. `None` if nothing is to be learned.
    fn innovation(&self, output: usize, target: f64) -> Option<(f64, f64)>;
    /// Sees a target before it is learned from. Gives true if it has changed its own units so much that P is void.
    fn adapt(&mut self, _output: usize, _target: f64) -> bool {
        false
    }
    /// Remembers a target, or its own output where the target is NaN.
    fn feed_back(&mut self, output: usize, target: f64);
    /// Carries what it has learned over to a channel's new units. Gives the share of the prior by which the weights'
    /// variances are to grow; from 1 on, P is void.
    fn change_units(&mut self, change: UnitChange) -> f64;
}

impl Clone for Box<dyn MemberModel> {
    fn clone(&self) -> Self {
        self.clone_box()
    }
}
