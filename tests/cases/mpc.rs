//! `mpc` against Clarabel, an independent solver, on random linear problems.

use crate::support::random;
use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettingsBuilder, DefaultSolver, IPSolver, NonnegativeConeT, SolverStatus};
use nalgebra::{DMatrix, DVector};
use serde_json::json;
use trainer::{Method, Plant, PlantController};

const STEPS: usize = 8;
const PRICE: f64 = 0.7;

/// x⁺ = Ax + Ba with |a| ≤ 1, a limit on the moves of a₀, a hard and a soft row in (x, a), and |x₀| ≤ `room`.
struct Problem {
    a: DMatrix<f64>,
    b: DMatrix<f64>,
    rows: [Vec<f64>; 2],
    start: Vec<f64>,
    room: f64,
}

impl Problem {
    fn new(seed: u64) -> Self {
        let rng = &mut fastrand::Rng::with_seed(seed);
        let (n, m) = (rng.usize(1..=9), rng.usize(1..=3));
        let a = DMatrix::from_vec(n, n, random(rng, n * n)) * (0.6 / (n as f64).sqrt()) + DMatrix::identity(n, n) * 0.7;
        let (b, rows) = (DMatrix::from_vec(n, m, random(rng, n * m)), [(); 2].map(|()| random(rng, n + m)));
        Self { a, b, rows, start: random(rng, n).iter().map(|x| 2.0 * x).collect(), room: 0.3 + rng.f64() }
    }

    fn plant(&self) -> Plant {
        let (n, m) = self.b.shape();
        let names: Vec<String> = (0..n).map(|i| format!("x{i}")).chain((0..m).map(|j| format!("a{j}"))).collect();
        let sum = |weights: Vec<f64>| {
            weights.iter().zip(&names).map(|(w, name)| format!("({w})*{name}")).collect::<Vec<_>>().join("+")
        };
        let squares = |names: &[String]| names.iter().map(|name| format!("{name}^2")).collect::<Vec<_>>().join("+");
        let mut file = json!({
            "constraints": {
                "move": {"value": "a0 - previous(a0)", "bounds": [-0.8, 0.8]},
                "hard": {"value": sum(self.rows[0].clone()), "bounds": [null, 1]},
                "soft": {"value": sum(self.rows[1].clone()), "bounds": [null, 0], "price": PRICE},
            },
            "cost": format!("{} + 0.1*({})", squares(&names[..n]), squares(&names[n..])), "final_cost": squares(&names[..n]), "steps": STEPS,
        });
        for (i, name) in names[..n].iter().enumerate() {
            file["states"][name] =
                json!({"next": sum(self.a.row(i).iter().chain(&self.b.row(i)).copied().collect()), "start": [-2, 2]});
        }
        names[n..].iter().for_each(|name| file["controls"][name] = json!({"bounds": [-1, 1]}));
        file["states"]["x0"]["bounds"] = json!([-self.room, self.room]);
        Plant::from_json(&file.to_string()).unwrap()
    }

    /// The least cost, if the problem is feasible. The variables are the controls, the soft breaches, and a 1.
    fn optimum(&self) -> Option<f64> {
        let ((n, m), count) = (self.b.shape(), STEPS * (self.b.ncols() + 1));
        let unit = |index: usize| DMatrix::from_fn(1, count + 1, |_, column| f64::from(column == index));
        let (mut x, one) = (DVector::from_column_slice(&self.start) * unit(count), unit(count));
        let (mut cost, mut rows) = (DMatrix::<f64>::zeros(count + 1, count + 1), Vec::<DMatrix<f64>>::new());
        for k in 0..STEPS {
            let (a, breach) =
                (DMatrix::from_fn(m, count + 1, |j, column| f64::from(column == k * m + j)), unit(STEPS * m + k));
            cost += x.tr_mul(&x) + a.tr_mul(&a) * 0.1 + (breach.tr_mul(&one) + one.tr_mul(&breach)) * (0.5 * PRICE);
            let [hard, soft] = self.rows.each_ref().map(|row| {
                DMatrix::from_row_slice(1, n, &row[..n]) * &x + DMatrix::from_row_slice(1, m, &row[n..]) * &a
            });
            x = &self.a * x + &self.b * a;
            let change = if k == 0 { unit(0) } else { unit(k * m) - unit((k - 1) * m) };
            let boxes =
                (0..m).map(|j| (unit(k * m + j), 1.0)).chain([(change, 0.8), (x.rows(0, 1).into_owned(), self.room)]);
            rows.extend(boxes.flat_map(|(value, bound)| [&value - &one * bound, -value - &one * bound]));
            rows.extend([hard - &one, soft - &breach, -breach]);
        }
        cost += x.tr_mul(&x);
        let dense = |rows: Vec<Vec<f64>>| CscMatrix::from(&rows);
        let hessian = dense((0..count).map(|i| (0..count).map(|j| 2.0 * cost[(i, j)]).collect()).collect());
        let (slopes, bounds): (Vec<Vec<f64>>, Vec<f64>) =
            rows.iter().map(|row| (row.as_slice()[..count].to_vec(), -row[count])).unzip();
        let gradient: Vec<f64> = (0..count).map(|i| 2.0 * cost[(i, count)]).collect();
        let settings = DefaultSettingsBuilder::default().verbose(false).build().unwrap();
        let mut solver = DefaultSolver::new(
            &hessian.to_triu(),
            &gradient,
            &dense(slopes),
            &bounds,
            &[NonnegativeConeT(bounds.len())],
            settings,
        )
        .unwrap();
        solver.solve();
        assert!(
            matches!(solver.solution.status, SolverStatus::Solved | SolverStatus::PrimalInfeasible),
            "{:?}",
            solver.solution.status
        );
        (solver.solution.status == SolverStatus::Solved).then(|| solver.solution.obj_val + cost[(count, count)])
    }
}

#[test]
fn it_finds_clarabels_optimum_and_knows_when_there_is_none() {
    let mut feasible = 0;
    for seed in 0..200 {
        let problem = Problem::new(seed);
        let mut plant = problem.plant();
        let (mut controller, mut x) =
            (PlantController::new(&plant, Method::Mpc).unwrap(), plant.with_memory(&problem.start).unwrap());
        let (mut cost, mut complained, mut widest) = (0.0, false, 0_f64);
        for step in 0..STEPS {
            let control = controller.control(&x[..problem.start.len()]).unwrap().to_vec();
            assert!(control.iter().all(|a| a.abs() <= 1.0), "seed {seed}");
            cost += plant.step(&mut x, &control, step as f64).unwrap();
            (complained, widest) = (complained || controller.unkept().count() > 0, widest.max(x[0].abs()));
        }
        cost += plant.final_cost(&x).unwrap();
        let optimum = problem.optimum();
        assert_eq!((complained, controller.is_over()), (optimum.is_none(), true), "seed {seed}");
        if let Some(optimum) = optimum {
            assert!(
                (cost - optimum).abs() < 1e-4 * (1.0 + optimum) && widest < problem.room + 1e-4,
                "seed {seed}: {cost}, not {optimum}"
            );
            feasible += 1;
        }
    }
    assert!((20..180).contains(&feasible), "{feasible}");
}

#[test]
fn what_cannot_be_kept_is_broken_least_and_named() {
    let plant = json!({
        "states": {"x": {"next": "x + a", "start": [-1, 1], "bounds": [-1, 1]}, "y": {"next": "0.5*y", "start": 0, "bounds": [-1, 1]}},
        "controls": {"a": {"bounds": [-1, 1]}}, "cost": "(x - 9)^2 + a^2", "steps": 10,
    });
    let mut controller = PlantController::new(&Plant::from_json(&plant.to_string()).unwrap(), Method::Mpc).unwrap();
    for (x, control, unkept) in
        [(3.5, -1.0, vec!["x"]), (2.5, -1.0, vec!["x"]), (1.5, -0.5, vec![]), (1.0, 0.0, vec![])]
    {
        assert!((controller.control(&[x, 0.0]).unwrap()[0] - control).abs() < 1e-4, "{x}");
        assert_eq!(controller.unkept().collect::<Vec<_>>(), unkept);
    }
}

#[test]
fn a_constraint_at_the_end_is_met_by_the_least_effort() {
    let plant = json!({
        "states": {"x": {"next": "x + a", "start": 0}}, "controls": {"a": {}},
        "constraints": {"arrive": {"value": "x", "bounds": [2, 2], "at": "end"}}, "cost": "a^2", "steps": 5,
    });
    let mut controller = PlantController::new(&Plant::from_json(&plant.to_string()).unwrap(), Method::Mpc).unwrap();
    assert!((0..5).all(|step| (controller.control(&[0.4 * f64::from(step)]).unwrap()[0] - 0.4).abs() < 1e-4));
}
