//! A batch of copies of the plant: their rows of Ω, and their next steps forward.
//!
//! With the policy's control a, the next state x⁺, A = ∂x⁺/∂x and the discount γ, each copy has the residuals
//!
//! ```text
//! value:    c(x, a) + γV(x⁺) − V(x)
//! costate:  c_x + γAᵀμ(x⁺) − μ(x),  along a direction with random signs
//! ```
//!
//! The second is the paper's, in discrete form. Both count relative to V(x), and large ones are weighted down.

use crate::actor::{Actor, within};
use crate::course::Course;
use crate::lanes::{BATCH, Lanes};
use crate::omega::ResidualRows;
use crate::tapes::load;
use crate::{SolveOptions, Units, noise};
use plants::Outline;

const L: usize = BATCH;

/// A residual counts over √((V + `LEAST_VALUE`)(1 + `FAR` · V)): over V far from the goal, and over its root near it.
const LEAST_VALUE: f32 = 0.03;
const FAR: f32 = 0.6;
/// Past these sizes, the value's and the costate's weighted residuals count by their size and not by their square.
/// The costate's jumps at the ridges of V, where no fit is right.
const LARGE_RESIDUALS: [f32; 2] = [0.03, 0.01];
/// The noise in the last lane: how much wider its starts are, and its size on the scaled controls and states.
const WIDER_STARTS: f64 = 0.4;
const CONTROL_NOISE: f64 = 0.3;
const STATE_NOISE: f64 = 0.005;
/// A copy's mean life, as a share of the discount's time constant, is `LIFE` · (`LEAST_LIFE` + V).
const LIFE: f64 = 0.06;
const LEAST_LIFE: f64 = 0.2;
/// There V counts as at least the cost of staying put for this share of the time constant. A copy that is caught in a
/// false minimum of V then lives long enough to fill it.
const STAYING: f64 = 0.05;
/// On a course, where V says little about the way left to go, it is this many rounds.
const LIFE_ON_A_COURSE: f64 = 30.0;
/// A copy with a feature past this has left the region.
const REGION: f64 = 8.0;

/// What all batches share.
pub struct Surroundings<'a> {
    pub outline: &'a Outline,
    pub units: &'a Units,
    pub options: &'a SolveOptions,
    /// Unless the plant is plain.
    pub course: Option<&'a Course>,
    /// The states before this one get noise, and have a costate.
    pub clock: usize,
}

pub struct Copies {
    rng: fastrand::Rng,
    /// The lanes that count.
    count: usize,
    pub x: Vec<[f64; L]>,
    /// The noise on each control, which changes slowly.
    kicks: Vec<[f64; L]>,
    /// The costate's residuals, in the scaled states.
    residuals: Vec<Lanes<L>>,
    /// The value's rows and the costate's, from the last round.
    pub rows: [ResidualRows; 2],
    /// The sum of V over the copies in that round, and the copies whose rows were not finite.
    pub value: f32,
    pub overflowed: usize,
}

impl Copies {
    pub fn new(count: usize, parameters: usize, setup: &Surroundings<'_>, rng: fastrand::Rng) -> Self {
        let (n, m) = (setup.outline.states(), setup.outline.controls());
        let (x, kicks, residuals) = (vec![[0.0; L]; n], vec![[0.0; L]; m], vec![Lanes::ZERO; setup.clock]);
        let rows = [(); 2].map(|()| ResidualRows { entries: vec![[0.0; L]; parameters], residuals: [0.0; L] });
        let mut copies = Self { rng, count, x, kicks, residuals, rows, value: 0.0, overflowed: 0 };
        (0..L).for_each(|lane| copies.restart(lane, setup));
        copies
    }

    fn restart(&mut self, lane: usize, setup: &Surroundings<'_>) {
        if let Some(course) = setup.course {
            let start = course.draw(lane as f64 / L as f64, &mut self.rng);
            return self.x.iter_mut().zip(start).for_each(|(x, value)| x[lane] = value);
        }
        let spread = 1.0 + WIDER_STARTS * lane as f64 / L as f64;
        for (x, (low, high)) in self.x.iter_mut().zip(&setup.outline.starts) {
            x[lane] = low + (high - low) * (0.5 + (self.rng.f64() - 0.5) * spread);
        }
    }

    /// Writes the rows. Then each copy takes one stride under the policy, and one with noise.
    pub fn round(&mut self, actor: &mut Actor<L>, theta: &[f32], setup: &Surroundings<'_>) {
        actor.act(theta, &self.x);
        let value_residual = self.find_residuals(actor, theta, setup);
        self.write_rows(actor, theta, value_residual, setup);
        self.x.iter_mut().enumerate().for_each(|(state, x)| *x = *actor.tapes.stride.output(state));
        let discount = actor.discount;
        (0..L).filter(|lane| discount[*lane] == 0.0).for_each(|lane| self.restart(lane, setup));
        actor.act(theta, &self.x);
        let ended = self.move_with_noise(actor, setup);
        (0..L).filter(|lane| ended[*lane]).for_each(|lane| self.restart(lane, setup));
    }

    /// Gives the value's residuals, and leaves the costate's. The network is left at x, with its gradient taken.
    fn find_residuals(&mut self, actor: &mut Actor<L>, theta: &[f32], setup: &Surroundings<'_>) -> Lanes<L> {
        let (Actor { tapes, network, control, discount, .. }, n) = (&mut *actor, self.x.len());
        load(&mut tapes.stride, &self.x, control);
        tapes.stride.run();
        network.features().iter_mut().zip(n..).for_each(|(z, index)| *z = Lanes::narrowed(tapes.stride.output(index)));
        network.forward(theta);
        let cost = tapes.stride.output(n + network.features().len());
        let target: Lanes<L> = lanes!(i => cost[i] as f32 + discount[i] * network.value[i]);
        load(&mut tapes.adjoint, &self.x, control);
        for (slope, index) in network.gradient(theta).iter().zip(n + control.len()..) {
            *tapes.adjoint.input(index) = std::array::from_fn(|i| f64::from(discount[i] * slope[i]));
        }
        tapes.adjoint.run();
        actor.evaluate(theta, &self.x);
        let (gradient, features, mut feature) = (actor.network.gradient(theta), &actor.tapes.features, 0);
        for (state, (residual, angle)) in self.residuals.iter_mut().zip(&setup.outline.angles).enumerate() {
            let (target, slope) = (actor.tapes.adjoint.output(state), &gradient[feature]);
            *residual = if *angle {
                let (sin, cos) = (features.output(feature), features.output(feature + 1));
                lanes!(i => target[i] as f32 - slope[i] * cos[i] as f32 + gradient[feature + 1][i] * sin[i] as f32)
            } else {
                lanes!(i => target[i] as f32 - slope[i])
            };
            feature += 1 + usize::from(*angle);
        }
        lanes!(i => target[i] - actor.network.value[i])
    }

    fn write_rows(&mut self, actor: &mut Actor<L>, theta: &[f32], value_residual: Lanes<L>, setup: &Surroundings<'_>) {
        let value = actor.network.value;
        let costate_squares = self
            .residuals
            .iter()
            .fold(Lanes::<L>::ZERO, |sum, residual| lanes!(i => sum[i] + residual[i] * residual[i]));
        let sound: [bool; L] =
            std::array::from_fn(|i| i < self.count && value_residual[i].powi(2) + costate_squares[i] < 1e20);
        self.overflowed = sound[..self.count].iter().filter(|sound| !**sound).count();
        self.value = (0..L).filter(|i| sound[*i]).map(|i| value[i].min(100.0)).sum();
        let weigh = |factor: f64, squares: Lanes<L>, large: f32| {
            let plain: Lanes<L> =
                lanes!(i => factor as f32 / ((value[i] + LEAST_VALUE) * (1.0 + FAR * value[i])).sqrt());
            lanes!(i => plain[i] / (1.0 + squares[i] * (plain[i] / large).powi(2)).sqrt().sqrt())
        };
        let on_value = weigh(setup.options.value_weight, lanes!(i => value_residual[i].powi(2)), LARGE_RESIDUALS[0]);
        let on_costate =
            weigh(setup.options.costate_weight / (setup.clock as f64).sqrt(), costate_squares, LARGE_RESIDUALS[1]);

        actor.network.direction().fill(Lanes::ZERO);
        actor.network.prepare_rows(theta, &on_value);
        actor.network.write_rows(&mut self.rows[0].entries);
        self.rows[0].residuals = lanes!(i => on_value[i] * value_residual[i]).0;

        let (direction, features, mut feature, mut along) =
            (actor.network.direction(), &actor.tapes.features, 0, Lanes::<L>::ZERO);
        for (residual, angle) in self.residuals.iter().zip(&setup.outline.angles) {
            let signs = self.rng.u64(..);
            let entry: Lanes<L> = lanes!(i => if signs >> i & 1 == 0 { on_costate[i] } else { -on_costate[i] });
            (along, direction[feature]) = (lanes!(i => along[i] + entry[i] * residual[i]), entry);
            if *angle {
                let (sin, cos) = (features.output(feature), features.output(feature + 1));
                (direction[feature], direction[feature + 1]) =
                    (lanes!(i => entry[i] * cos[i] as f32), lanes!(i => -entry[i] * sin[i] as f32));
            }
            feature += 1 + usize::from(*angle);
        }
        actor.network.prepare_rows(theta, &Lanes::ZERO);
        actor.network.write_rows(&mut self.rows[1].entries);
        self.rows[1].residuals = along.0;

        for lane in (0..L).filter(|lane| !sound[*lane]) {
            for ResidualRows { entries, residuals } in &mut self.rows {
                entries.iter_mut().chain([residuals]).for_each(|entries| entries[lane] = 0.0);
            }
        }
    }

    /// The noise grows from none in the first lane to its full size in the last. Gives the copies that are to start
    /// again: those that have left the region, and others at random. The further one is from its goal, the longer it lives.
    fn move_with_noise(
        &mut self,
        Actor { tapes, control, network, discount, combinations, .. }: &mut Actor<L>,
        &Surroundings { outline, units, course, clock, .. }: &Surroundings<'_>,
    ) -> [bool; L] {
        let (n, width) = (self.x.len(), network.features().len());
        for lane in (0..L).filter(|_| !combinations.is_empty()) {
            if self.rng.f64() < CONTROL_NOISE * lane as f64 / L as f64 {
                let drawn = &combinations[self.rng.usize(..combinations.len())];
                control.iter_mut().zip(drawn).for_each(|(control, value)| control[lane] = *value);
            }
        }
        for (j, (control, kicks)) in
            control.iter_mut().zip(&mut self.kicks).enumerate().filter(|_| combinations.is_empty())
        {
            let ((low, high), size) = (outline.bounds[j], CONTROL_NOISE * units.reaches[j] / L as f64);
            for i in 0..L {
                kicks[i] = 0.8 * kicks[i] + 0.6 * f64::from(noise(&mut self.rng));
                control[i] = within(control[i] + size * i as f64 * kicks[i], low, high);
            }
        }
        load(&mut tapes.stride, &self.x, control);
        tapes.stride.run();
        for (state, x) in self.x.iter_mut().enumerate().filter(|(state, _)| !units.constant[*state]) {
            let (next, size) = (
                tapes.stride.output(state),
                if state < clock { STATE_NOISE * units.scales[state] / L as f64 } else { 0.0 },
            );
            (0..L).for_each(|i| x[i] = next[i] + size * i as f64 * f64::from(noise(&mut self.rng)));
        }
        let (horizon, cost) = ((1.0 - units.discount).recip(), tapes.stride.output(n + width));
        std::array::from_fn(|lane| {
            let inside = (n..n + width).all(|feature| tapes.stride.output(feature)[lane].abs() < REGION);
            let value = f64::from(network.value[lane]).max(STAYING * horizon * cost[lane]).min(6.0);
            let life = if course.is_some() { LIFE_ON_A_COURSE } else { LIFE * horizon * (LEAST_LIFE + value) };
            !inside || discount[lane] == 0.0 || self.rng.f64() * life < 1.0
        })
    }
}
