//! A plant over one step with its control held.

use crate::{BoxedPlant, Outline, Point, Stepping, unwrapped};
use crate::{DiscreteSystem, Expansion, add_product, convexify};
use nalgebra::DMatrix;

/// The classical Runge-Kutta step: each stage's offset along the slope before it, and its weight, as shares of the step.
pub const RUNGE_KUTTA: [(f64, f64); 4] = [(0.0, 1.0 / 6.0), (0.5, 1.0 / 3.0), (0.5, 1.0 / 3.0), (1.0, 1.0 / 6.0)];

/// A state, and its derivative in the first state and the control.
#[derive(Clone)]
struct Carried {
    value: Vec<f64>,
    derivative: DMatrix<f64>,
}

impl Carried {
    fn copy<const DERIVE: bool>(&mut self, other: &Self) {
        self.value.copy_from_slice(&other.value);
        if DERIVE {
            self.derivative.as_mut_slice().copy_from_slice(other.derivative.as_slice());
        }
    }

    fn add<const DERIVE: bool>(&mut self, factor: f64, other: &Self) {
        let add =
            |sum: &mut [f64], terms: &[f64]| sum.iter_mut().zip(terms).for_each(|(sum, term)| *sum += factor * term);
        add(&mut self.value, &other.value);
        if DERIVE {
            add(self.derivative.as_mut_slice(), other.derivative.as_slice());
        }
    }
}

/// A [`SmoothPlant`](crate::Plant) as a [`DiscreteSystem`].
pub struct Steered {
    plant: BoxedPlant,
    rest: Option<Vec<f64>>,
    /// The state as it moves, the same at the start of a Runge-Kutta step, at a stage of it, and the slope there.
    state: Carried,
    start: Carried,
    stage: Carried,
    slope: Carried,
    /// f's Jacobian, and the same in x alone.
    jacobian: DMatrix<f64>,
    f_x: DMatrix<f64>,
    gradient: Vec<f64>,
    hessian: DMatrix<f64>,
    scratch: DMatrix<f64>,
    reference: Vec<f64>,
}

impl Steered {
    /// Wraps a plant.
    pub fn new(plant: BoxedPlant) -> Self {
        let outline = plant.outline();
        let (n, variables) = (outline.states(), outline.states() + outline.controls());
        let [state, start, stage, slope] =
            [(); 4].map(|()| Carried { value: vec![0.0; n], derivative: DMatrix::zeros(n, variables) });
        let [hessian, scratch] = [(); 2].map(|()| DMatrix::zeros(variables, variables));
        // Linear plants and the built-in ones are expanded at a = 0, which leaves their controllers no more to remember.
        let rest = (outline.stepping != Stepping::Euler && !outline.quadratic_cost).then(|| outline.rest());
        let (jacobian, f_x, gradient) = (DMatrix::zeros(n, variables), DMatrix::zeros(n, n), vec![0.0; variables]);
        Self {
            plant,
            rest,
            state,
            start,
            stage,
            slope,
            jacobian,
            f_x,
            gradient,
            hessian,
            scratch,
            reference: Vec::new(),
        }
    }

    /// The plant's sizes, bounds and kind of step.
    pub fn outline(&self) -> &Outline {
        self.plant.outline()
    }

    /// Leaves the next state in `state`, and with `DERIVE` its derivative too.
    fn step<const DERIVE: bool>(&mut self, at: Point<'_>, h: f64) {
        self.state.value.copy_from_slice(at.x);
        if DERIVE {
            self.state.derivative.fill_with_identity();
        }
        let stepping = self.plant.outline().stepping;
        let has_jumps = self.plant.outline().jumps.contains(&true);
        if let Stepping::RungeKutta(count) = stepping {
            at.reference.clone_into(&mut self.reference);
            let (h, t) = (h / count as f64, at.reference[at.reference.len() - 1]);
            (0..count).for_each(|index| self.runge_kutta::<DERIVE>(at.control, t + index as f64 * h, h));
            if !has_jumps {
                return;
            }
        }
        if DERIVE {
            self.plant.linearise(at, &mut self.slope.value, &mut self.slope.derivative);
        } else {
            self.plant.dynamics(at, &mut self.slope.value);
        }
        if stepping == Stepping::Euler {
            return self.state.add::<DERIVE>(h, &self.slope);
        }
        let outline = self.plant.outline();
        for i in (0..at.x.len()).filter(|i| outline.jumps[*i]) {
            // A controller must see no jump where the plant's text wraps an angle.
            self.state.value[i] =
                if outline.angles[i] { unwrapped(self.slope.value[i], at.x[i]) } else { self.slope.value[i] };
            if DERIVE {
                self.state.derivative.set_row(i, &self.slope.derivative.row(i));
            }
        }
    }

    fn runge_kutta<const DERIVE: bool>(&mut self, control: &[f64], t: f64, h: f64) {
        let (time, square) = (self.reference.len() - 1, self.f_x.len());
        self.start.copy::<DERIVE>(&self.state);
        for (offset, weight) in RUNGE_KUTTA {
            self.stage.copy::<DERIVE>(&self.start);
            if offset > 0.0 {
                self.stage.add::<DERIVE>(offset * h, &self.slope);
            }
            self.reference[time] = t + offset * h;
            let at = Point { x: &self.stage.value, control, reference: &self.reference };
            if DERIVE {
                // The slope's derivative is f_x times the stage's, plus f_a in the control's columns.
                self.plant.linearise(at, &mut self.slope.value, &mut self.jacobian);
                self.f_x.as_mut_slice().copy_from_slice(&self.jacobian.as_slice()[..square]);
                std::mem::swap(&mut self.slope.derivative, &mut self.jacobian);
                self.slope.derivative.as_mut_slice()[..square].fill(0.0);
                add_product(1.0, &self.f_x, &self.stage.derivative, &mut self.slope.derivative);
            } else {
                self.plant.dynamics(at, &mut self.slope.value);
            }
            for i in (0..self.slope.value.len()).filter(|i| self.plant.outline().jumps[*i]) {
                self.slope.value[i] = 0.0;
                if DERIVE {
                    self.slope.derivative.row_mut(i).fill(0.0);
                }
            }
            self.state.add::<DERIVE>(weight * h, &self.slope);
        }
    }
}

impl DiscreteSystem for Steered {
    fn sizes(&self) -> (usize, usize) {
        (self.plant.outline().states(), self.plant.outline().controls())
    }

    fn bounds(&self) -> &[(f64, f64)] {
        &self.plant.outline().bounds
    }

    fn first_nominal_control(&self) -> Option<&[f64]> {
        self.rest.as_deref()
    }

    fn lagrangian(&mut self, x: &[f64], control: &[f64], reference: &[f64]) -> f64 {
        self.plant.lagrangian(Point { x, control, reference })
    }

    fn advance(&mut self, x: &mut [f64], control: &[f64], reference: &[f64], h: f64) {
        self.step::<false>(Point { x, control, reference }, h);
        x.copy_from_slice(&self.state.value);
    }

    fn expand(&mut self, x: &[f64], control: &[f64], reference: &[f64], h: f64, out: &mut Expansion) {
        let (at, n, m) = (Point { x, control, reference }, x.len(), control.len());
        self.step::<true>(at, h);
        let (a, b) = self.state.derivative.as_slice().split_at(n * n);
        self.plant.expand_cost(at, &mut self.gradient, &mut self.hessian);
        let outline = self.plant.outline();
        if !outline.quadratic_cost {
            convexify(&mut self.hessian, &mut self.scratch);
            outline.stiffen(&self.gradient, &mut self.hessian);
        }
        let (l_x, l_a) = self.gradient.split_at(n);
        let parts = [
            out.next.as_mut_slice(),
            out.a.as_mut_slice(),
            out.b.as_mut_slice(),
            out.l_x.as_mut_slice(),
            out.l_a.as_mut_slice(),
        ];
        parts
            .into_iter()
            .zip([&self.state.value[..], a, b, l_x, l_a])
            .for_each(|(part, values)| part.copy_from_slice(values));
        out.l_xx.copy_from(&self.hessian.view((0, 0), (n, n)));
        out.l_ax.copy_from(&self.hessian.view((n, 0), (m, n)));
        out.l_aa.copy_from(&self.hessian.view((n, n), (m, m)));
    }
}
