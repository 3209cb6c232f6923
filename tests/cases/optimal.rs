//! The offline optimum against closed forms and finite differences.

use crate::support::{Sandbox, number, random};
use nalgebra::DMatrix;
use plants::{System, advance};
use settings::{GammaShape, Integrator, Settings};

#[test]
fn a_linear_plant_costs_half_x_p_x() {
    let summary = Sandbox::new().summary("--exp lq --set tau=0.001 --steps 8000 --engine fused --compare-optimal");
    let (optimal, expected) = (&summary["optimal"], 0.5 * (1.0 + 2_f64.sqrt()));
    assert!((number(&optimal["local_optimum_cost"]) / expected - 1.0).abs() < 2e-3, "{optimal}");
    assert!(number(&optimal["ratio"]) > 1.5 && optimal["converged"] == true, "{optimal}");
}

#[test]
fn no_nearby_controls_of_gamma_cost_less() {
    let (mut rng, shape, mut settings) = (fastrand::Rng::with_seed(0), GammaShape::new(2, 1, 1), Settings::default());
    (settings.q, settings.r1, settings.r2) = (10.0, 0.1, 1.0);
    let (mut gamma, start) = (fused::FusedGamma::new(shape, &[], &settings), random(&mut rng, 10));
    let stages: Vec<_> =
        (0..30).map(|k| riccati::Stage { reference: random(&mut rng, 2), h: 0.1, held: k == 7 }).collect();
    for integrator in [Integrator::Explicit, Integrator::SemiImplicit] {
        let optimum = riccati::optimise(
            &mut plants::Euler::new(gamma.clone(), integrator),
            &start,
            &stages,
            DMatrix::zeros(8, 30),
            |_, _| true,
        );
        assert!(optimum.converged && optimum.controls.column(7).amax() == 0.0);
        let mut cost = |controls: &DMatrix<f64>| {
            let (mut x, mut sum) = (start.clone(), 0.0);
            for (stage, control) in stages.iter().zip(controls.as_slice().chunks(8)) {
                sum += stage.h * gamma.lagrangian(&x, control, &stage.reference);
                advance(&mut gamma, integrator, &mut x, control, &stage.reference, stage.h, &mut [0.0; 20]);
            }
            sum
        };
        assert_eq!(cost(&optimum.controls), optimum.cost);
        for index in (0..240).filter(|index| index / 8 != 7) {
            for change in [-0.01, 0.01] {
                let mut controls = optimum.controls.clone();
                controls[index] += change;
                assert!(cost(&controls) > optimum.cost, "{integrator:?} {index}");
            }
        }
    }
}

#[test]
fn quadratic_is_within_a_tenth_of_the_optimum_on_sine() {
    let sandbox = Sandbox::new();
    let ratio =
        number(&sandbox.summary("--exp sine --method quadratic --compare-optimal")["optimal"]["second_half_ratio"]);
    assert!((1.0..=1.1).contains(&ratio), "{ratio}");
    assert_eq!(sandbox.column("out/optimal.csv", "output").len(), 10_000);
    assert!(sandbox.read("out/plot.svg").contains("local optimum"));
}
