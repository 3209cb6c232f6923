//! Holds a Van der Pol oscillator at a set point that jumps, with a bounded force.

use trainer::burn::tensor::Tensor;
use trainer::{ControlProblem, Controller, Error, Method, Settings};

struct VanDerPol;

impl ControlProblem for VanDerPol {
    fn drift(&self, x: Tensor<1>, _reference: &[f64]) -> Tensor<1> {
        let (position, velocity) = (x.clone().narrow(0, 0, 1), x.narrow(0, 1, 1));
        let acceleration = (-position.clone().square() + 1.0) * velocity.clone() - position;
        Tensor::cat(vec![velocity, acceleration], 0)
    }
    fn control_matrix(&self, x: Tensor<1>) -> Tensor<2> {
        Tensor::from_data([[0.0], [1.0]], &x.device())
    }
    fn state_cost(&self, x: Tensor<1>, reference: &[f64]) -> Tensor<1> {
        (x.clone().narrow(0, 0, 1) - reference[0]).square() * 50.0 + x.narrow(0, 1, 1).square() * 2.0
    }
    fn control_weight(&self) -> Vec<Vec<f64>> {
        vec![vec![0.1]]
    }
    fn bounds(&self) -> Vec<(f64, f64)> {
        vec![(-10.0, 10.0)]
    }
}

fn main() -> Result<(), Error> {
    let (tau, mut x) = (0.01, [2.0, 0.0]);
    let mut controller = Controller::new(VanDerPol, Method::Quadratic, &Settings::for_plant(tau), &x, &[0.0])?;
    for set_point in [1.0, -0.5, 0.0] {
        for _ in 0..500 {
            let force = controller.control(&x, &[set_point])?[0];
            // Your own simulator or device goes here.
            x = [x[0] + tau * x[1], x[1] + tau * ((1.0 - x[0] * x[0]) * x[1] - x[0] + force)];
        }
        println!("set point {set_point:5.2}, position {:5.2}", x[0]);
    }
    Ok(())
}
