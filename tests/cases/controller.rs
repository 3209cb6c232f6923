//! The library's controller on a problem of the user's own.

use trainer::burn::tensor::Tensor;
use trainer::{ControlProblem, Controller, Error, Method, Settings};

/// A pendulum whose cost, unlike the built-in one's, is periodic and not convex.
struct Pendulum {
    weight: f64,
    controls: usize,
}

impl ControlProblem for Pendulum {
    fn drift(&self, x: Tensor<1>, _reference: &[f64]) -> Tensor<1> {
        Tensor::cat(vec![x.clone().narrow(0, 1, 1), x.narrow(0, 0, 1).sin() * 9.81], 0)
    }
    fn control_matrix(&self, x: Tensor<1>) -> Tensor<2> {
        Tensor::<2>::from_data([[0.0], [1.0]], &x.device()).repeat_dim(1, self.controls)
    }
    fn state_cost(&self, x: Tensor<1>, reference: &[f64]) -> Tensor<1> {
        (x.clone().narrow(0, 0, 1) - reference[0]).cos() * -30.0 + x.narrow(0, 1, 1).square() * 0.5
    }
    fn control_weight(&self) -> Vec<Vec<f64>> {
        vec![vec![self.weight]]
    }
    fn bounds(&self) -> Vec<(f64, f64)> {
        vec![(-14.0, 14.0)]
    }
}

fn controller(problem: Pendulum, method: Method) -> Result<Controller, Error> {
    Controller::new(problem, method, &Settings::for_plant(0.01), &[0.0, 0.0], &[0.0])
}

#[test]
fn it_steers_a_heavier_plant_that_is_simulated_more_finely() {
    for (method, start) in [(Method::Quadratic, 2.0), (Method::Neural, 0.8)] {
        let (mut controller, mut x) =
            (controller(Pendulum { weight: 0.1, controls: 1 }, method).unwrap(), [start, 0.0_f64]);
        for _ in 0..800 {
            let torque = controller.control(&x, &[0.0]).unwrap()[0];
            assert!(torque.abs() <= 14.0);
            for _ in 0..10 {
                x[1] += 0.001 * (9.81 * x[0].sin() + torque / 1.2);
                x[0] += 0.001 * x[1];
            }
        }
        assert!(x[0].abs() < 0.01 && x[1].abs() < 0.02, "{method:?}: {x:?}");
    }
}

#[test]
fn mistakes_are_errors() {
    let message =
        |weight, controls| controller(Pendulum { weight, controls }, Method::Quadratic).err().unwrap().to_string();
    assert!(message(-1.0, 1).contains("positive definite"));
    assert!(message(0.1, 2).contains("`control_matrix` gave the shape [2, 2]"));
    let [mut troubled, mut fresh] =
        [(); 2].map(|()| controller(Pendulum { weight: 0.1, controls: 1 }, Method::Quadratic).unwrap());
    assert!(matches!(troubled.control(&[0.1], &[0.0]), Err(Error::Input(_))));
    assert!(matches!(troubled.control(&[0.1, f64::NAN], &[0.0]), Err(Error::Input(_))));
    assert_eq!(troubled.control(&[0.1, 0.0], &[0.0]).unwrap(), fresh.control(&[0.1, 0.0], &[0.0]).unwrap());
}

/// x′ = Ax + a, with A held as a tensor.
struct Held(Tensor<1>);

impl ControlProblem for Held {
    fn drift(&self, x: Tensor<1>, _reference: &[f64]) -> Tensor<1> {
        self.0.clone() * x
    }
    fn control_matrix(&self, x: Tensor<1>) -> Tensor<2> {
        Tensor::ones([1, 1], &x.device())
    }
    fn state_cost(&self, x: Tensor<1>, _reference: &[f64]) -> Tensor<1> {
        x.square() * 0.5
    }
    fn control_weight(&self) -> Vec<Vec<f64>> {
        vec![vec![1.0]]
    }
}

#[test]
fn a_problem_can_hold_a_tensor_and_its_controller_can_move_to_a_thread() {
    let (problem, mut settings) =
        (Held(Tensor::from_data([1.0], &trainer::device().unwrap())), Settings::for_plant(0.005));
    settings.lead_time = 5.0;
    let mut controller = Controller::new_send(problem, Method::Quadratic, &settings, &[1.0], &[]).unwrap();
    let control = std::thread::spawn(move || controller.control(&[1.0], &[]).unwrap()[0]).join().unwrap();
    assert!((control + 1.0 + 2_f64.sqrt()).abs() < 0.02, "{control}");
}
