//! The library's way in: a controller for the user's own plant.

use super::{BurnEstimate, hamiltonian};
use crate::error::{Error, Result, check_numbers, refuse};
use crate::paper::engine::{Engine, initial_theta};
use crate::paper::problem::mu_shape;
use crate::paper::{Feedback, check_feedback};
use crate::run::learner::remedy;
use control::{Controller as _, Observation};
use hamilton::ControlProblem;
use plants::System;
use settings::{Method, Settings};

/// Turns each measured state into a control, in constant memory and without looking ahead.
///
/// Both methods are local: they can settle at a point that is not the goal, and neither plans around a bound.
///
/// ```
/// use trainer::burn::tensor::Tensor;
/// use trainer::{ControlProblem, Controller, Method, Settings};
///
/// /// x′ = x + a, with the cost ½(x − reference)² + ½·0.01·a².
/// struct Unstable;
///
/// impl ControlProblem for Unstable {
///     fn drift(&self, x: Tensor<1>, _reference: &[f64]) -> Tensor<1> {
///         x
///     }
///     fn control_matrix(&self, x: Tensor<1>) -> Tensor<2> {
///         Tensor::ones([1, 1], &x.device())
///     }
///     fn state_cost(&self, x: Tensor<1>, reference: &[f64]) -> Tensor<1> {
///         (x - reference[0]).square() * 0.5
///     }
///     fn control_weight(&self) -> Vec<Vec<f64>> {
///         vec![vec![0.01]]
///     }
/// }
///
/// let (mut x, tau) = (0.0, 0.01);
/// let mut controller = Controller::new(Unstable, Method::Quadratic, &Settings::for_plant(tau), &[x], &[1.0])?;
/// for _ in 0..200 {
///     x += tau * (x + controller.control(&[x], &[1.0])?[0]);
/// }
/// assert!((x - 1.0 / 1.01).abs() < 1e-3);
/// # Ok::<(), trainer::Error>(())
/// ```
pub struct Controller<P: ?Sized = dyn ControlProblem> {
    feedback: Feedback<BurnEstimate<P>>,
    /// The lengths of the state and of the reference.
    lengths: (usize, usize),
    steps: u64,
    remedy: &'static str,
}

impl Controller {
    /// A controller to be called every `settings.tau`. The state and reference given here set the lengths of all
    /// later ones, and the problem's shapes are checked on them.
    ///
    /// Start from [`Settings::for_plant`]. `quadratic` reads only `tau` and `lead_time`.
    /// This sets the precision of Burn's device for the whole process, as [`device`](crate::device) explains.
    pub fn new(
        problem: impl ControlProblem + 'static,
        method: Method,
        settings: &Settings,
        state: &[f64],
        reference: &[f64],
    ) -> Result<Self> {
        Self::build(Box::new(problem), method, settings, state, reference)
    }
}

impl Controller<dyn ControlProblem + Send> {
    /// Like [`Controller::new`], for a controller that can move to another thread.
    pub fn new_send(
        problem: impl ControlProblem + Send + 'static,
        method: Method,
        settings: &Settings,
        state: &[f64],
        reference: &[f64],
    ) -> Result<Self> {
        Self::build(Box::new(problem), method, settings, state, reference)
    }
}

impl<P: ControlProblem + ?Sized> Controller<P> {
    fn build(problem: Box<P>, method: Method, settings: &Settings, state: &[f64], reference: &[f64]) -> Result<Self> {
        settings.validate().map_err(Error::Input)?;
        check_feedback(method, settings)?;
        if state.is_empty() {
            refuse!("the state is empty");
        }
        let shape = mu_shape(state.len(), 0, reference.len(), settings);
        Engine::Burn.check_size(method, shape, settings)?;
        let hamiltonian = hamiltonian(problem, state.len())?;
        hamiltonian.check(state, reference).map_err(Error::Input)?;
        let (controls, theta) =
            (hamiltonian.controls(), initial_theta(method, shape, settings, &mut fastrand::Rng::with_seed(0)));
        let feedback = Feedback::new(
            Box::new(BurnEstimate::new(hamiltonian, method, shape, settings, &theta)?),
            settings,
            shape.exogenous,
            controls,
        );
        Ok(Self { feedback, lengths: (state.len(), reference.len()), steps: 0, remedy: remedy(method, settings) })
    }

    /// The control to hold until the next call. The first call also runs the lead time, and so takes longer.
    ///
    /// A state or reference of the wrong length, or not finite, is refused and leaves the controller as it was.
    /// After [`Error::Diverged`] it is of no further use.
    pub fn control(&mut self, state: &[f64], reference: &[f64]) -> Result<&[f64]> {
        check_numbers("state", state, self.lengths.0)?;
        check_numbers("reference", reference, self.lengths.1)?;
        let (control, _) = self.feedback.step(Observation { x: state, reference, ..Observation::default() });
        let control = control.ok_or(Error::Diverged { step: self.steps, remedy: self.remedy, cause: None })?;
        self.steps += 1;
        Ok(control)
    }
}
