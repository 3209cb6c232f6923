//! The parameters of the built-in plants. Each engine writes its own equations from them.

use crate::ControlCost;
use nalgebra::DMatrix;

/// In m/s².
pub const GRAVITY: f64 = 9.81;

/// A point mass on a rod, driven by a torque. The state is (angle from upright, angular velocity).
#[derive(Clone, Copy, Debug)]
pub struct Pendulum {
    /// In kg.
    pub mass: f64,
    /// In m.
    pub length: f64,
    /// Viscous friction, in N m s.
    pub friction: f64,
}

/// A point mass on a rod, hinged on a cart that a force drives.
/// The state is (position, angle from upright, velocity, angular velocity).
#[derive(Clone, Copy, Debug)]
pub struct CartPole {
    /// In kg.
    pub cart_mass: f64,
    /// In kg.
    pub pole_mass: f64,
    /// In m.
    pub length: f64,
}

/// The dynamics of a built-in plant.
#[derive(Clone, Debug)]
pub enum Dynamics {
    /// A pendulum.
    Pendulum(Pendulum),
    /// A cart-pole.
    CartPole(CartPole),
    /// x′ = Ax + Ba.
    Linear {
        /// A.
        a: DMatrix<f64>,
        /// B.
        b: DMatrix<f64>,
    },
}

/// A built-in plant with the cost ½ eᵀQe + ½ aᵀRa, where e is x less the one-number reference in its first component.
#[derive(Clone, Debug)]
pub struct Plant {
    /// Its dynamics.
    pub dynamics: Dynamics,
    /// Q.
    pub q: DMatrix<f64>,
    /// R and the bounds.
    pub control_cost: ControlCost,
}
