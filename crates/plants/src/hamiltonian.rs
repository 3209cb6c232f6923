//! What `neural` needs of a system.

/// The closed-form control and the derivatives of the Hamiltonian, at a cost that need not exceed that of the drift.
pub trait Hamiltonian {
    /// Writes the control that minimises the Hamiltonian at (x, p).
    fn control(&mut self, x: &[f64], p: &[f64], reference: &[f64], control: &mut [f64]);
    /// Writes x′ = H_p, and H_x with p held fixed, given that control.
    fn derivatives(
        &mut self,
        x: &[f64],
        p: &[f64],
        control: &[f64],
        reference: &[f64],
        x_dot: &mut [f64],
        h_x: &mut [f64],
    );
}
