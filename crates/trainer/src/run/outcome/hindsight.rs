//! `--compare-optimal` for a plant: a plan of the whole run, which starts from the run itself.

use crate::error::{Error, Result};
use crate::run::learner::Trace;
use control::{Audit, Simulation};
use equations::{Equations, When};
use mpc::{Solver, SolverOptions, SqpOptions, Terminal, Transcription};
use nalgebra::DMatrix;
use plants::DiscreteSystem;
use riccati::Optimum;

const SQP: SqpOptions = SqpOptions { iterations: 200, least_decrease: 1e-7, mismatch: 0.0 };

/// What a run through these points (x, a) costs beside its stage cost.
fn charges(equations: &Equations, trace: &Trace, points: &[f64]) -> f64 {
    let (first, steps) = (&trace.stages[0], trace.stages.len());
    let (mut audit, mut reference) = (Audit::new(equations, first.h), first.reference.clone());
    for (step, point) in points.chunks(equations.variables()).enumerate() {
        reference[equations.parameters.len()] = step as f64 * first.h;
        for when in
            [When::After, if step < steps { When::Step } else { When::End }].into_iter().skip(usize::from(step == 0))
        {
            audit.enter(when, [point, &reference, &[]]);
        }
    }
    audit.charged
}

/// Gives the plan, and what the run and the plan cost beside their Lagrangians. The trace must have a stage.
pub fn plan_again(plant: &Simulation, trace: &Trace, proceed: &dyn Fn() -> bool) -> Result<(Optimum, [f64; 2])> {
    let (mut equations, mut system, stages) = (plant.actual_equations(), plant.actual.steered(), &trace.stages);
    let ((n, m), h, terminal) = (system.sizes(), stages[0].h, &mut Terminal::End);
    if !equations.parameters.is_empty() && stages.iter().any(|stage| stage.reference[0] != stages[0].reference[0]) {
        equations.follow(0, h, stages.iter().map(|stage| stage.reference[0]).collect());
    }
    let (mut x, mut run) = (trace.start.clone(), Vec::new());
    for (stage, control) in stages.iter().zip(trace.controls.chunks(m)) {
        run.extend(x.iter().chain(control));
        system.advance(&mut x, control, &stage.reference, h);
    }
    run.extend(x.iter().chain(&trace.controls[..m]));
    let model =
        Transcription::new(&equations, (h, stages.len() as u64), mpc::Purpose::AnyParameters).map_err(Error::Input)?;
    let mut solver =
        Solver::new(model, equations.parameters.len(), stages.len(), SolverOptions::SQP).map_err(Error::Input)?;
    solver.begin(&stages[0].reference, stages.len(), terminal);
    solver.follow(&run, terminal);
    let solved = solver.sqp(SQP, terminal, proceed);
    let plan = solver.points().to_vec();
    let lagrangian =
        |(point, stage): (&[f64], &riccati::Stage)| system.lagrangian(&point[..n], &point[n..], &stage.reference);
    let optimum = Optimum {
        states: DMatrix::from_fn(n, stages.len(), |state, k| solver.point(k)[state]),
        controls: DMatrix::from_fn(m, stages.len(), |control, k| solver.point(k)[n + control]),
        lagrangians: plan.chunks(n + m).zip(stages).map(lagrangian).collect(),
        cost: solver.cost(terminal),
        iterations: solved.iterations,
        converged: solved.outcome == plants::Outcome::Converged && solved.violation <= equations::TOLERANCE,
    };
    Ok((optimum, [run, plan].map(|points| charges(&equations, trace, &points))))
}
