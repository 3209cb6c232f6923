//! One step of the discrete Riccati recursion, which `quadratic` runs forward and the offline optimiser backward.

use interfaces::System;
use nalgebra::{DMatrix, DVector};

/// The curvature P of a value function, and the matrices of one Euler step around it.
pub struct Riccati {
    pub p: DMatrix<f64>,
    /// The step's derivatives in the state and in the control.
    pub a: DMatrix<f64>,
    pub b: DMatrix<f64>,
    pub l_x: DVector<f64>,
    pub l_xx: DMatrix<f64>,
    pub r: DMatrix<f64>,
    /// S = hR + BᵀPB, and its lower Cholesky factor L.
    pub s: DMatrix<f64>,
    factor: DMatrix<f64>,
    /// L⁻¹BᵀP.
    half_gain: DMatrix<f64>,
    pb: DMatrix<f64>,
    pa: DMatrix<f64>,
}

/// `out += factor * left * right`, skipping the zeros of `right`: most of γ's A and B. It does not allocate.
pub fn add_product(factor: f64, left: &DMatrix<f64>, right: &DMatrix<f64>, out: &mut DMatrix<f64>) {
    let rows = left.nrows();
    for (out, right) in out.as_mut_slice().chunks_exact_mut(rows).zip(right.as_slice().chunks_exact(right.nrows())) {
        for (left, entry) in left.as_slice().chunks_exact(rows).zip(right).filter(|(_, entry)| **entry != 0.0) {
            let scale = factor * entry;
            out.iter_mut().zip(left).for_each(|(out, left)| *out += scale * left);
        }
    }
}

impl Riccati {
    pub fn new<S: System + ?Sized>(system: &S) -> Self {
        let (n, controls) = (system.states(), system.controls());
        let [p, a, l_xx, pa] = std::array::from_fn(|_| DMatrix::zeros(n, n));
        let [r, s, factor] = std::array::from_fn(|_| system.control_weight());
        let (b, pb, half_gain) =
            (DMatrix::zeros(n, controls), DMatrix::zeros(n, controls), DMatrix::zeros(controls, n));
        Self { p, a, b, l_x: DVector::zeros(n), l_xx, r, s, factor, half_gain, pb, pa }
    }

    /// Sets A and B to those of an explicit Euler step from x.
    pub fn linearise<S: System + ?Sized>(
        &mut self,
        system: &mut S,
        x: &[f64],
        control: &[f64],
        reference: &[f64],
        h: f64,
    ) {
        system.linearise(x, control, reference, &mut self.a, &mut self.b);
        self.a *= h;
        self.b *= h;
        (0..x.len()).for_each(|i| self.a[(i, i)] += 1.0);
    }

    /// Forms and factorises S. If it is not positive definite, all that follows from it is NaN.
    pub fn factorise(&mut self, h: f64) {
        self.pb.fill(0.0);
        add_product(1.0, &self.p, &self.b, &mut self.pb);
        self.pb.transpose_to(&mut self.half_gain);
        self.s.zip_apply(&self.r, |s, r| *s = h * r);
        add_product(1.0, &self.half_gain, &self.b, &mut self.s);
        self.factor.copy_from(&self.s);
        let matrix = std::mem::replace(&mut self.factor, DMatrix::zeros(0, 0));
        self.factor = nalgebra::Cholesky::new_unchecked(matrix).unpack_dirty();
        self.factor.solve_lower_triangular_unchecked_mut(&mut self.half_gain);
    }

    /// Replaces g by −S⁻¹g.
    pub fn descend(&self, g: &mut DVector<f64>) {
        self.factor.solve_lower_triangular_unchecked_mut(g);
        self.factor.tr_solve_lower_triangular_unchecked_mut(g);
        g.neg_mut();
    }

    /// Writes S⁻¹BᵀPA.
    pub fn gain(&self, gain: &mut DMatrix<f64>) {
        gain.fill(0.0);
        add_product(1.0, &self.half_gain, &self.a, gain);
        self.factor.tr_solve_lower_triangular_unchecked_mut(gain);
    }

    /// P ← hℓ_xx + Aᵀ(P − PBS⁻¹BᵀP)A.
    pub fn recurse(&mut self, h: f64) {
        self.half_gain.transpose_to(&mut self.pb);
        add_product(-1.0, &self.pb, &self.half_gain, &mut self.p);
        self.pa.fill(0.0);
        add_product(1.0, &self.p, &self.a, &mut self.pa);
        self.pa.transpose_mut();
        self.p.zip_apply(&self.l_xx, |p, q| *p = h * q);
        add_product(1.0, &self.pa, &self.a, &mut self.p);
        self.p.fill_upper_triangle_with_lower_triangle();
    }
}
