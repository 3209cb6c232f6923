//! γ steered by a policy.

use super::{Engine, Problem};
use crate::error::Result;
use crate::run::learner::{BLOW_UP, Learner, Trace, bounded};
use fused::Consolidation;
use plants::{CostateEstimate, Metric, Substep, System, advance};
use report::Record;
use riccati::Stage;
use settings::{GammaShape, Integrator, Method, MissingTarget, Settings, limits};
use signals::Sample;

/// Left alone, μ's output layer grows with every jump of the target, and its loop with γ turns unstable after some 10⁵ steps.
/// The decay that stops this begins after the longest of the paper's runs, and so leaves those as they are.
const STEPS_BEFORE_DECAY: f64 = 20_000.0;

/// What moves the weights during a step.
#[derive(Clone, Copy, PartialEq)]
enum Steering {
    /// μ, while it is updated.
    Learning,
    /// μ as it stands.
    Frozen,
    /// Nothing.
    Held,
}

/// The paper's learner, under `neural` or `quadratic`.
pub struct Tracker {
    system: Box<dyn System>,
    policy: Box<dyn CostateEstimate>,
    /// The cost of control, if it is not the paper's.
    metric: Option<Consolidation>,
    settings: Settings,
    /// Steps with a target so far.
    age: f64,
    x: Vec<f64>,
    control: Vec<f64>,
    /// A control of zeros.
    still: Vec<f64>,
    reference: Vec<f64>,
    exogenous: Vec<f64>,
    scratch: Vec<f64>,
}

impl Tracker {
    /// Starts from this θ and this x, which is followed by the fixed weights if γ has any.
    pub fn new(
        engine: Engine,
        method: Method,
        shape: GammaShape,
        settings: &Settings,
        mut x: Vec<f64>,
        theta: &[f64],
    ) -> Result<Self> {
        let reservoir = x.split_off(shape.states());
        let (problem, mut settings) = (Problem::Gamma(shape, &reservoir), settings.clone());
        settings.integrator = Self::integrator(method, &settings);
        Ok(Self {
            system: engine.gamma(shape, &reservoir, &settings)?,
            policy: engine.policy(method, problem, &settings, theta)?,
            metric: settings.learning.map(|learning| Consolidation::new(shape, settings.r2, learning)),
            control: vec![0.0; shape.weights()],
            still: vec![0.0; shape.weights()],
            reference: vec![0.0; shape.inputs + shape.outputs],
            exogenous: vec![0.0; problem.mu(&settings).exogenous],
            scratch: vec![0.0; 2 * x.len()],
            settings,
            age: 0.0,
            x,
        })
    }

    /// `quadratic` is derived for the explicit step.
    pub(crate) fn integrator(method: Method, settings: &Settings) -> Integrator {
        if method == Method::Quadratic { Integrator::Explicit } else { settings.integrator }
    }

    fn splits_step(&self) -> bool {
        self.settings.learning.is_some_and(|learning| learning.split_step)
    }

    /// The number and the length of the substeps in this many usual steps.
    fn substeps(&self, span: f64) -> (usize, f64) {
        let span = span.min(limits::GAP);
        let count = (self.settings.substeps.unwrap_or(1) as f64 * span).ceil();
        (count as usize, self.settings.tau * span / count)
    }

    /// Sets the control for one substep, and gives the Lagrangian.
    fn steer(&mut self, steering: Steering, h: f64) -> f64 {
        if let (Steering::Learning, Some(metric)) = (steering, &mut self.metric) {
            metric.update(&self.x, &self.reference, h);
        }
        let metric = self.metric.as_ref().map(|metric| metric as &dyn Metric);
        let substep = Substep { x: &self.x, reference: &self.reference, exogenous: &self.exogenous, h, metric };
        match steering {
            Steering::Learning => self.policy.step(substep, &mut self.control),
            Steering::Frozen => self.policy.frozen(substep, &mut self.control),
            Steering::Held => self.control.fill(0.0),
        }
        match self.metric.as_ref().filter(|_| steering != Steering::Held) {
            Some(metric) => self.system.lagrangian(&self.x, &self.still, &self.reference) + metric.cost(),
            None => self.system.lagrangian(&self.x, &self.control, &self.reference),
        }
    }

    /// Moves all of x under the control.
    fn advance(&mut self, h: f64) {
        let Self { system, settings, x, control, reference, scratch, .. } = self;
        advance(&mut **system, settings.integrator, x, control, reference, h, scratch);
    }

    /// Moves only the weights.
    fn move_weights(&mut self, h: f64) {
        let before = &mut self.scratch[..self.x.len()];
        before.copy_from_slice(&self.x);
        self.system.add_control_term(before, &self.control, h, &mut self.x);
    }
}

impl Learner for Tracker {
    /// In a split step the neurons move here, so that the output is compared with the target of the inputs that led to it.
    fn predict(&mut self, inputs: &[f64], span: f64, outputs: &mut [f64]) {
        if self.splits_step() {
            self.reference[..inputs.len()].copy_from_slice(inputs);
            self.control.fill(0.0);
            let (count, h) = self.substeps(span);
            (0..count).for_each(|_| self.advance(h));
        }
        outputs.copy_from_slice(&self.x[..outputs.len()]);
    }

    fn learn(&mut self, sample: &Sample, record: &mut Record, mut trace: Option<&mut Trace>) -> bool {
        let inputs = sample.inputs.len();
        self.reference[..inputs].copy_from_slice(&sample.inputs);
        self.reference[inputs..].copy_from_slice(&sample.targets);
        for (index, (exogenous, value)) in self.exogenous.iter_mut().zip(&self.reference).enumerate() {
            *exogenous = if value.is_nan() { self.x[index - inputs] } else { *value };
        }
        let learns = sample.targets.iter().any(|target| !target.is_nan());
        let steering = match self.settings.missing_target {
            _ if learns => Steering::Learning,
            MissingTarget::Hold => Steering::Held,
            _ => Steering::Frozen,
        };
        // In a split step a target counts once, however long ago the last one was.
        let ((count, h), mut sum) = (self.substeps(if self.splits_step() { 1.0 } else { sample.span }), 0.0);
        for _ in 0..count {
            sum += self.steer(steering, h);
            if let Some(trace) = &mut trace {
                let stage = Stage { reference: self.reference.clone(), h, held: steering == Steering::Held };
                trace.add(&self.x, &self.control, stage);
            }
            if self.splits_step() { self.move_weights(h) } else { self.advance(h) }
        }
        self.age += f64::from(learns);
        if learns && self.age > STEPS_BEFORE_DECAY {
            self.policy.shrink(1.0 - self.settings.decay);
        }
        record.lagrangian = sum / count as f64;
        sum.is_finite() && bounded(&self.x, BLOW_UP)
    }

    /// The fixed weights are left out, since the seed gives them.
    fn save(&mut self) -> Vec<f64> {
        let metric = self.metric.as_ref().map_or_else(Vec::new, Consolidation::save);
        [self.x.clone(), metric, self.policy.save(), vec![self.age]].concat()
    }

    fn load(&mut self, state: &[f64]) {
        let (x, rest) = state.split_at(self.x.len());
        self.x.copy_from_slice(x);
        let policy = self.metric.as_mut().map_or(rest, |metric| metric.load(rest));
        self.policy.load(&policy[..policy.len() - 1]);
        self.age = policy[policy.len() - 1];
    }
}
