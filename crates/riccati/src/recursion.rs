//! One step of the discrete Riccati recursion, which `quadratic` runs forward and iLQR backward.

use nalgebra::{DMatrix, DVector};
use plants::{Expansion, add_product, minimise_freely, minimise_in_box};

/// The curvature P of a value function, and one step around it.
pub struct Recursion {
    pub p: DMatrix<f64>,
    pub expansion: Expansion,
    /// The change of the control that is best without bounds, and within them.
    pub free: DVector<f64>,
    pub bounded: DVector<f64>,
    /// How far each control may change.
    pub room: Vec<(f64, f64)>,
    /// S = hℓ_aa + BᵀPB, and its lower Cholesky factor L.
    s: DMatrix<f64>,
    factor: DMatrix<f64>,
    gradient: DVector<f64>,
    /// BᵀP, and W = L⁻¹(BᵀPA + hℓ_ax).
    bp: DMatrix<f64>,
    half_gain: DMatrix<f64>,
    tall: DMatrix<f64>,
    square: DMatrix<f64>,
    ahead: DVector<f64>,
}

impl Recursion {
    /// From P = 0, for this many states and controls.
    pub fn new((n, m): (usize, usize)) -> Self {
        let [p, square, s, factor, bp, half_gain, tall] = [(n, n), (n, n), (m, m), (m, m), (m, n), (m, n), (n, m)]
            .map(|(rows, columns)| DMatrix::zeros(rows, columns));
        let [free, bounded, gradient, ahead] = [m, m, m, n].map(DVector::zeros);
        let (expansion, room) = (Expansion::new((n, m)), Vec::with_capacity(m));
        Self { p, expansion, free, bounded, room, s, factor, gradient, bp, half_gain, tall, square, ahead }
    }

    /// Forms S, with this factor on ℓ_aa in place of h.
    fn form_curvature(&mut self, weight: f64) {
        self.tall.fill(0.0);
        add_product(1.0, &self.p, &self.expansion.b, &mut self.tall);
        self.tall.transpose_to(&mut self.bp);
        self.s.zip_apply(&self.expansion.l_aa, |s, r| *s = weight * r);
        add_product(1.0, &self.bp, &self.expansion.b, &mut self.s);
    }

    /// Finds the change δ of `control` that minimises ½ δᵀSδ + δᵀ(hℓ_a + Bᵀλ), where λ is the costate after the step.
    /// `damping` adds that multiple of hℓ_aa to S. If S is not positive definite, all that follows from it is NaN.
    pub fn minimise(&mut self, costate: &DVector<f64>, control: &[f64], bounds: &[(f64, f64)], h: f64, damping: f64) {
        self.form_curvature(h * (1.0 + damping));
        self.gradient.gemv_tr(1.0, &self.expansion.b, costate, 0.0);
        self.gradient.axpy(h, &self.expansion.l_a, 1.0);
        minimise_freely(&self.s, self.gradient.as_slice(), &mut self.factor, self.free.as_mut_slice());
        self.room.clear();
        self.room.extend(bounds.iter().zip(control).map(|((low, high), a)| (low - a, high - a)));
        self.bounded.copy_from(&self.free);
        minimise_in_box(&self.s, self.gradient.as_slice(), &self.room, self.bounded.as_mut_slice());
    }

    /// Replaces λ by the costate before the step, hℓ_x + hℓ_xa δ + Aᵀ(λ + PBδ), for the free δ or the bounded one.
    pub fn pull_back(&mut self, costate: &mut DVector<f64>, h: f64, within_bounds: bool) {
        let change = if within_bounds { &self.bounded } else { &self.free };
        self.ahead.copy_from(costate);
        self.ahead.gemv_tr(1.0, &self.bp, change, 1.0);
        costate.gemv_tr(1.0, &self.expansion.a, &self.ahead, 0.0);
        costate.axpy(h, &self.expansion.l_x, 1.0);
        costate.gemv_tr(h, &self.expansion.l_ax, change, 1.0);
    }

    /// Takes these controls out of the step, so that they give no feedback. Call `minimise` again after it.
    pub fn freeze(&mut self, controls: impl Iterator<Item = usize>) {
        let Expansion { b, l_a, l_ax, l_aa, .. } = &mut self.expansion;
        for i in controls {
            b.column_mut(i).fill(0.0);
            l_ax.row_mut(i).fill(0.0);
            l_aa.row_mut(i).fill(0.0);
            l_aa.column_mut(i).fill(0.0);
            (l_a[i], l_aa[(i, i)]) = (0.0, 1.0);
        }
    }

    /// P ← hℓ_xx + AᵀPA − WᵀW.
    pub fn recurse(&mut self, h: f64) {
        let Expansion { a, l_xx, l_ax, .. } = &self.expansion;
        self.half_gain.zip_apply(l_ax, |w, cross| *w = h * cross);
        add_product(1.0, &self.bp, a, &mut self.half_gain);
        self.factor.solve_lower_triangular_unchecked_mut(&mut self.half_gain);
        self.square.fill(0.0);
        add_product(1.0, &self.p, a, &mut self.square);
        self.square.transpose_mut();
        self.p.zip_apply(l_xx, |p, q| *p = h * q);
        add_product(1.0, &self.square, a, &mut self.p);
        self.half_gain.transpose_to(&mut self.tall);
        add_product(-1.0, &self.tall, &self.half_gain, &mut self.p);
        self.p.fill_upper_triangle_with_lower_triangle();
    }

    /// After `recurse`, writes the gain S⁻¹(BᵀPA + hℓ_ax) of the step.
    pub fn gain(&self, gain: &mut DMatrix<f64>) {
        gain.copy_from(&self.half_gain);
        self.factor.tr_solve_lower_triangular_unchecked_mut(gain);
    }
}
