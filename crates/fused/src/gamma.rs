//! The control problem of γ, with its derivatives written out.

use crate::reservoir::Reservoir;
use fearless_simd::{Level, dispatch};
use nalgebra::{DMatrix, DVector};
use plants::Hamiltonian;
use plants::{System, dot};
use settings::{GammaShape, Settings};
use simd::{padded, tanh_in_place};

/// y′ = (−leak·y + tanh(wy + b + ku)) / T, with the weights' velocity as the control and the paper's Lagrangian.
#[derive(Clone)]
pub struct FusedGamma {
    level: Level,
    shape: GammaShape,
    leak: f64,
    flat_spot: f64,
    r2: f64,
    reservoir: Reservoir,
    rates: Vec<f64>,
    cost_weights: Vec<f64>,
    /// tanh(wy + b + ku) at the last state given to `activate`, padded.
    activations: Vec<f64>,
}

impl FusedGamma {
    /// γ of this shape, with these fixed weights, under these settings.
    pub fn new(shape: GammaShape, reservoir: &[f64], settings: &Settings) -> Self {
        Self {
            level: simd::level(),
            shape,
            leak: settings.leak,
            flat_spot: settings.learning.unwrap_or_default().flat_spot,
            r2: settings.r2,
            reservoir: Reservoir::new(shape, reservoir),
            rates: shape.rates_under(settings),
            cost_weights: shape.cost_weights(settings),
            activations: vec![0.0; padded(shape.neurons)],
        }
    }

    #[inline(always)]
    fn activate(&mut self, x: &[f64], reference: &[f64]) {
        let (y, u) = (&x[..self.shape.neurons], &reference[..self.shape.inputs]);
        for i in 0..self.shape.plastic {
            let (w, b, k) = self.shape.offsets(i);
            self.activations[i] = x[b] + dot(&x[w..], y) + dot(&x[k..], u);
        }
        self.activations[y.len()..].fill(0.0);
        self.reservoir.sums(y, u, &mut self.activations[self.shape.plastic..y.len()]);
        dispatch!(self.level, simd => tanh_in_place(simd, &mut self.activations));
    }

    #[inline(always)]
    fn neuron_velocity(&self, x: &[f64], out: &mut [f64]) {
        for (((out, rate), activation), y) in out.iter_mut().zip(&self.rates).zip(&self.activations).zip(x) {
            *out = rate * (activation - self.leak * y);
        }
    }

    /// The derivative of y′ᵢ in its tanh's argument.
    #[inline(always)]
    fn slope(&self, i: usize) -> f64 {
        let flat_spot = if i < self.shape.plastic { self.flat_spot } else { 0.0 };
        self.rates[i] * (1.0 - self.activations[i] * self.activations[i] + flat_spot)
    }

    #[inline(always)]
    fn cost_gradient(&self, x: &[f64], reference: &[f64], out: &mut [f64]) {
        for ((out, weight), x) in out.iter_mut().zip(&self.cost_weights).zip(x) {
            *out = weight * x;
        }
        for (i, z) in reference[self.shape.inputs..].iter().enumerate() {
            out[i] = self.cost_weights[i] * error(x[i], *z);
        }
    }
}

#[inline(always)]
fn error(output: f64, target: f64) -> f64 {
    if target.is_nan() { 0.0 } else { output - target }
}

impl System for FusedGamma {
    fn states(&self) -> usize {
        self.shape.states()
    }

    fn controls(&self) -> usize {
        self.shape.weights()
    }

    #[inline]
    fn drift(&mut self, x: &[f64], reference: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        self.activate(x, reference);
        self.neuron_velocity(x, out);
    }

    #[inline]
    fn add_control_term(&mut self, _x: &[f64], control: &[f64], h: f64, out: &mut [f64]) {
        for (out, a) in out[self.shape.neurons..].iter_mut().zip(control) {
            *out += h * a;
        }
    }

    #[inline]
    fn lagrangian(&mut self, x: &[f64], control: &[f64], reference: &[f64]) -> f64 {
        let (weights, targets) = (&self.cost_weights, &reference[self.shape.inputs..]);
        let tracking: f64 = targets.iter().zip(x).zip(weights).map(|((z, y), q)| q * error(*y, *z).powi(2)).sum();
        let state: f64 = x.iter().zip(weights).skip(targets.len()).map(|(x, r1)| r1 * x * x).sum();
        0.5 * (tracking + state + self.r2 * dot(control, control))
    }

    /// Only `quadratic` and the offline optimum ask for this, and their γ has no reservoir.
    fn linearise(
        &mut self,
        x: &[f64],
        _control: &[f64],
        reference: &[f64],
        f_x: &mut DMatrix<f64>,
        b: &mut DMatrix<f64>,
    ) {
        let GammaShape { neurons: m, inputs: d, .. } = self.shape;
        self.activate(x, reference);
        f_x.fill(0.0);
        for i in 0..m {
            let ((w, bias, k), slope) = (self.shape.offsets(i), self.slope(i));
            for j in 0..m {
                f_x[(i, j)] = slope * x[w + j];
                f_x[(i, w + j)] = slope * x[j];
            }
            f_x[(i, i)] -= self.rates[i] * self.leak;
            f_x[(i, bias)] = slope;
            for j in 0..d {
                f_x[(i, k + j)] = slope * reference[j];
            }
        }
        b.fill(0.0);
        b.rows_mut(m, self.shape.weights()).fill_diagonal(1.0);
    }

    fn expand_cost(&mut self, x: &[f64], reference: &[f64], l_x: &mut DVector<f64>, l_xx: &mut DMatrix<f64>) {
        self.cost_gradient(x, reference, l_x.as_mut_slice());
        l_xx.fill(0.0);
        for (i, weight) in self.cost_weights.iter().enumerate() {
            let missing = reference.get(self.shape.inputs + i).is_some_and(|z| z.is_nan());
            l_xx[(i, i)] = if missing { 0.0 } else { *weight };
        }
    }

    fn control_weight(&self) -> DMatrix<f64> {
        DMatrix::from_diagonal_element(self.controls(), self.controls(), self.r2)
    }

    fn bounds(&self) -> &[(f64, f64)] {
        &[]
    }
}

impl Hamiltonian for FusedGamma {
    #[inline(always)]
    fn control(&mut self, _x: &[f64], p: &[f64], _reference: &[f64], control: &mut [f64]) {
        let factor = -1.0 / self.r2;
        for (a, p) in control.iter_mut().zip(&p[self.shape.neurons..]) {
            *a = factor * p;
        }
    }

    #[inline(always)]
    fn derivatives(
        &mut self,
        x: &[f64],
        p: &[f64],
        control: &[f64],
        reference: &[f64],
        x_dot: &mut [f64],
        h_x: &mut [f64],
    ) {
        let (y, u) = (&x[..self.shape.neurons], &reference[..self.shape.inputs]);
        self.activate(x, reference);
        self.neuron_velocity(x, x_dot);
        x_dot[y.len()..].copy_from_slice(control);
        self.cost_gradient(x, reference, h_x);
        for i in 0..self.shape.plastic {
            let ((w, b, k), pull) = (self.shape.offsets(i), p[i] * self.slope(i));
            h_x[i] -= p[i] * self.rates[i] * self.leak;
            h_x[b] += pull;
            for (start, factors) in [(0, &x[w..w + y.len()]), (w, y), (k, u)] {
                for (out, factor) in h_x[start..].iter_mut().zip(factors) {
                    *out += pull * factor;
                }
            }
        }
        for (row, i) in (self.shape.plastic..y.len()).enumerate() {
            h_x[i] -= p[i] * self.rates[i] * self.leak;
            self.reservoir.add_row(row, p[i] * self.slope(i), &mut h_x[..y.len()]);
        }
    }
}
