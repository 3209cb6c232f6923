//! The control's part of the cost, and its minimisation under bounds.

use crate::dot;
use nalgebra::DMatrix;

/// The term ½ aᵀRa of a Lagrangian, with the bounds on a.
#[derive(Clone, Debug)]
pub struct ControlCost {
    weight: DMatrix<f64>,
    inverse: DMatrix<f64>,
    bounds: Vec<(f64, f64)>,
}

impl ControlCost {
    /// Checks that R is symmetric and positive definite, and that `bounds` is empty or holds one interval per control.
    pub fn new(weight: DMatrix<f64>, bounds: Vec<(f64, f64)>) -> Result<Self, String> {
        if weight.is_empty() || !weight.is_square() || !weight.iter().all(|v| v.is_finite()) {
            return Err("R must be a square matrix of finite numbers, with a row for each control".into());
        }
        if (&weight - weight.transpose()).amax() > 1e-10 * weight.amax() {
            return Err("R is not symmetric".into());
        }
        let inverse = weight.clone().cholesky().ok_or("R is not positive definite")?.inverse();
        if !bounds.is_empty() && bounds.len() != weight.nrows() {
            return Err(format!("there are {} bounds for {} controls", bounds.len(), weight.nrows()));
        }
        if let Some((low, high)) = bounds.iter().find(|(low, high)| low.partial_cmp(high).is_none_or(|o| o.is_gt())) {
            return Err(format!("the bounds ({low}, {high}) are not an interval"));
        }
        Ok(Self { weight, inverse, bounds })
    }

    /// R.
    pub fn weight(&self) -> &DMatrix<f64> {
        &self.weight
    }

    /// One (lowest, highest) pair per control, or none at all.
    pub fn bounds(&self) -> &[(f64, f64)] {
        &self.bounds
    }

    /// ½ aᵀRa.
    pub fn of(&self, control: &[f64]) -> f64 {
        0.5 * (0..control.len()).map(|i| control[i] * column_dot(&self.weight, i, control)).sum::<f64>()
    }

    /// Writes the a that minimises ½ aᵀRa + gᵀa within the bounds. With g = Bᵀp this is the closed-form control.
    pub fn minimise(&self, gradient: &[f64], control: &mut [f64]) {
        for (i, a) in control.iter_mut().enumerate() {
            *a = -column_dot(&self.inverse, i, gradient);
        }
        minimise_in_box(&self.weight, gradient, &self.bounds, control);
    }
}

fn column_dot(matrix: &DMatrix<f64>, column: usize, vector: &[f64]) -> f64 {
    dot(matrix.column(column).as_slice(), vector)
}

/// Moves `control` from the free minimiser of ½ aᵀHa + gᵀa to the minimiser within `bounds`, by coordinate descent.
pub fn minimise_in_box(hessian: &DMatrix<f64>, gradient: &[f64], bounds: &[(f64, f64)], control: &mut [f64]) {
    const SWEEPS: usize = 1000;
    if control.iter().zip(bounds).all(|(a, (low, high))| (*low..=*high).contains(a)) {
        return;
    }
    for _ in 0..SWEEPS {
        let mut settled = true;
        for (i, &(low, high)) in bounds.iter().enumerate() {
            let slope = gradient[i] + column_dot(hessian, i, control);
            // Bounds relative to a control that has overflowed are NaN, on which `clamp` would panic.
            let next = match control[i] - slope / hessian[(i, i)] {
                free if free < low => low,
                free if free > high => high,
                free => free,
            };
            settled &= (next - control[i]).abs() <= 1e-14 * next.abs();
            control[i] = next;
        }
        if settled {
            return;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bound_on_one_control_moves_the_one_coupled_to_it() {
        let weight = DMatrix::from_row_slice(2, 2, &[2.0, 1.0, 1.0, 2.0]);
        let cost = ControlCost::new(weight, vec![(-1.0, 1.0), (-9.0, 9.0)]).unwrap();
        let mut control = [0.0; 2];
        cost.minimise(&[-6.0, 0.0], &mut control);
        assert_eq!(control, [1.0, -0.5]);
    }
}
