//! `trainer lq` against closed forms and the equation itself.

use crate::support::{Sandbox, assert_close, fixture, flat, number, random};
use nalgebra::DMatrix;
use serde_json::{Value, json};

fn solve(sandbox: &Sandbox, problem: Value) -> Value {
    sandbox.write("lq.json", problem.to_string());
    serde_json::from_str(&sandbox.ok("lq lq.json").stdout).unwrap()
}

#[test]
fn closed_forms_at_any_stiffness_are_within_the_reported_accuracy() {
    let sandbox = Sandbox::new();
    for e in [1e-4, 1.0, 1e3, 1e8_f64] {
        let answer = solve(
            &sandbox,
            json!({"A": [[0, e], [0, 0]], "B": [[0], [1]], "Q": [[1, 1e-17], [0, 1]], "R": [[1]], "note": null}),
        );
        let root = (1.0 + 2.0 * e).sqrt();
        assert!(number(&answer["accuracy"]) < 1e-10, "{answer}");
        assert_close(&flat(&answer["X"]), &[root / e, 1.0, 1.0, root], 2.0 * number(&answer["accuracy"]), "X");
        assert_close(&flat(&answer["K"]), &[1.0, root], 1e-12, "K");
    }
    let indefinite = solve(&sandbox, json!({"A": [[-2]], "B": [[1]], "Q": [[-3]], "R": [[1]]}));
    assert_close(
        &[flat(&indefinite["X"]), flat(&indefinite["poles"])].concat(),
        &[-1.0, -1.0, 0.0],
        1e-13,
        "indefinite Q",
    );
}

#[test]
fn random_stabilisable_plants() {
    for mut rng in (0..300).map(fastrand::Rng::with_seed) {
        let (n, controls) = (rng.usize(1..9), rng.usize(1..4));
        let units: Vec<_> = random(&mut rng, n).iter().map(|exponent| 100_f64.powf(*exponent)).collect();
        let mut matrix = |rows, columns| DMatrix::from_vec(rows, columns, random(&mut rng, rows * columns));
        let (b, c, root, skew) = (matrix(n, controls), matrix(n, n), matrix(controls, controls), matrix(n, n));
        // A stable matrix under some feedback, in badly chosen units.
        let a = &skew - skew.transpose() - DMatrix::identity(n, n) * 0.1 + &b * matrix(controls, n) * 2.0;
        let (d, r) = (
            DMatrix::from_diagonal(&units.into()),
            &root * root.transpose() + DMatrix::identity(controls, controls) * 0.1,
        );
        let inverse = d.clone().try_inverse().unwrap();
        let (a, b, q) =
            (&inverse * a * &d, inverse * b, &d * (&c * c.transpose() + DMatrix::identity(n, n) * 0.01) * &d);
        let solution = riccati::solve_lq(&riccati::LqProblem {
            a: a.clone(),
            b: b.clone(),
            q: q.clone(),
            r: r.clone(),
            cross: DMatrix::zeros(n, controls),
            e: None,
            discrete: false,
        })
        .unwrap();
        let (x, k) = (&solution.x, r.clone().try_inverse().unwrap() * b.transpose() * &solution.x);
        let feedback = k.transpose() * &r * &k;
        assert!((a.transpose() * x + x * &a - &feedback + &q).norm() <= 1e-9 * (feedback.norm() + q.norm()));
        assert_close(solution.k.as_slice(), k.as_slice(), 1e-8, "K");
        // With Q positive definite, a positive definite X is a Lyapunov function of the closed loop.
        assert!(x.clone().cholesky().is_some() && solution.poles.iter().all(|pole| pole.re < 0.0));
        assert_close(&[solution.poles.iter().map(|pole| pole.re).sum()], &[(a - b * k).trace()], 1e-7, "poles");
    }
}

#[test]
fn no_solution_and_bad_input() {
    let (sandbox, eye) = (Sandbox::new(), json!([[1, 0], [0, 1]]));
    let spin = json!([[0, 1], [-1, 0]]);
    for (a, b, q, r, code, words) in [
        (json!([[1, 0], [0, -1]]), json!([[0], [1]]), eye.clone(), json!([[1]]), 3, "cannot be stabilised"),
        (eye.clone(), json!([[1], [1]]), eye.clone(), json!([[1]]), 3, "cannot be stabilised"),
        (spin.clone(), json!([[0], [0]]), eye.clone(), json!([[1]]), 3, "cannot be stabilised"),
        (json!([[0]]), json!([[0]]), json!([[1]]), json!([[1]]), 3, "cannot be stabilised"),
        (spin, json!([[0], [1]]), json!([[0, 0], [0, 0]]), json!([[1]]), 3, "does not stabilise"),
        (json!([[0]]), json!([[1]]), json!([[-1]]), json!([[1]]), 3, "Riccati flow"),
        (json!([[-1]]), json!([[1]]), json!([[-1]]), json!([[1]]), 3, "error:"),
        (json!([[1, 2]]), json!([[1]]), json!([[1]]), json!([[1]]), 2, "A must be 1 × 1"),
        (eye.clone(), json!([[1]]), eye.clone(), json!([[1]]), 2, "B must be 2 × 1"),
        (eye.clone(), eye.clone(), json!([[1, 1], [0, 1]]), eye.clone(), 2, "Q is not symmetric"),
        (eye.clone(), eye.clone(), eye.clone(), json!([[1, 2], [2, 1]]), 2, "R is not positive definite"),
        (json!([[1]]), json!([[1]]), json!([[1]]), json!([[0]]), 2, "R is not positive definite"),
        (json!([["1"]]), json!([[1]]), json!([[1]]), json!([[1]]), 2, "A[0][0]"),
    ] {
        sandbox.write("lq.json", json!({"A": a, "B": b, "Q": q, "R": r}).to_string());
        sandbox.fails("lq lq.json", code, &[words]);
    }
}

fn double_integrator(changes: Value) -> Value {
    let mut problem = json!({"A": [[0, 1], [0, 0]], "B": [[0], [1]], "Q": [[1, 0], [0, 1]], "R": [[1]]});
    changes.as_object().unwrap().iter().for_each(|(key, value)| problem[key] = value.clone());
    problem
}

/// The gains are SciPy's, or closed forms.
#[test]
fn lq_and_a_run_honour_the_keys_of_scipy_and_matlab() {
    let sandbox = Sandbox::new();
    for (changes, gain) in [
        (json!({"A": [[1, 0.1], [0, 1]], "B": [[0.005], [0.1]], "dt": 0.1}), [0.9171, 1.6356]),
        (json!({"A": [[1, 0.1], [0, 1]], "B": [0.005, 0.1], "Ts": -1}), [0.9171, 1.6356]),
        (json!({"N": [[0.5], [0.3]]}), [1.0, 2_f64.sqrt()]),
        (json!({"E": [[1, 0], [0, 5]]}), [1.0, 11_f64.sqrt()]),
        (json!({"B": [0, 1], "R": 1, "N": 0, "E": [], "dt": 0}), [1.0, 3_f64.sqrt()]),
        (json!({"A": [[0, 1], [9.81, 0]], "Q": [[0, 0], [0, 0]]}), [19.62, 6.2642]),
        (json!({"A": [[-1, 0], [0, 0.5]], "B": [[1], [1]], "Q": [[1, 0], [0, 0]]}), [0.1381, 1.2761]),
    ] {
        assert_close(
            &flat(&solve(&sandbox, double_integrator(changes.clone()))["K"]),
            &gain,
            1e-4,
            &changes.to_string(),
        );
        sandbox.summary("--exp lq.json --set x0=[1,2]");
        assert_close(
            &sandbox.column("out/trajectory.csv", "control")[..1],
            &[-gain[0] - 2.0 * gain[1]],
            0.06,
            &changes.to_string(),
        );
    }
    let dead_beat = double_integrator(json!({"A": [[1, 1], [0, 1]], "Q": [[1, 0], [0, 0]], "R": 0, "dt": true}));
    assert_close(&flat(&solve(&sandbox, dead_beat)["K"]), &[1.0, 2.0], 1e-9, "dead beat");
    sandbox.write("lq.json", double_integrator(json!({"note": 1, "x0": [1, 0]})).to_string());
    let said = sandbox.ok("lq lq.json").stderr;
    assert!(said.contains("`note` is ignored") && said.contains("`x0` is ignored"));
    for (changes, arguments, code, words) in [
        (json!({"N": [[2], [3]]}), "lq", 3, "indefinite"),
        (json!({"E": [[1, 0], [0, 0]]}), "lq", 2, "E is singular"),
        (json!({"N": [[1, 2]]}), "lq", 2, "N must be 2 × 1"),
        (json!({"dt": 0.1}), "--set tau=0.2 --exp", 2, "`dt`"),
    ] {
        sandbox.write("lq.json", double_integrator(changes).to_string());
        sandbox.fails(&format!("{arguments} lq.json"), code, &[words]);
    }
}

#[test]
fn a_linear_plant_goes_to_its_set_point() {
    let sandbox = Sandbox::new();
    for (a, reference, note) in [(0, [1, 0], false), (-4, [1, 0], false), (0, [1, 1], true)] {
        sandbox.write(
            "lq.json",
            double_integrator(json!({"A": [[0, 1], [a, 0]], "x0": [0, 0], "reference": reference})).to_string(),
        );
        assert_eq!(sandbox.ok("--exp lq.json --out out --overwrite").stderr.contains("no control holds"), note);
        assert!(note || (sandbox.column("out/trajectory.csv", "state_1").last().unwrap() - 1.0).abs() < 2e-3);
    }
}

/// The rightmost poles are eigenvalues of the Hamiltonian matrix, by NumPy.
#[test]
fn an_ill_conditioned_problem_is_answered() {
    for (name, pole) in [("12-states-one-input", -0.200_082), ("identity-q-blamed", -0.079_888)] {
        let ran = Sandbox::new().ok(&format!("lq {}", fixture(&format!("lq/{name}.json"))));
        let answer: Value = serde_json::from_str(&ran.stdout).unwrap();
        assert!((number(&answer["poles"][0][0]) - pole).abs() < 1e-6 && number(&answer["accuracy"]) < 1e-8, "{answer}");
    }
}

/// The cost of the gain, summed along the closed loop, must be X, and no nearby gain may cost less.
#[test]
fn random_discrete_plants_with_n_and_e() {
    for mut rng in (0..100).map(fastrand::Rng::with_seed) {
        let (n, m) = (rng.usize(1..5), rng.usize(1..3));
        let mut matrix = |rows, columns| DMatrix::from_vec(rows, columns, random(&mut rng, rows * columns));
        let (a, b, root, e) =
            (matrix(n, n), matrix(n, m), matrix(n + m, n + m), matrix(n, n) * 0.2 + DMatrix::identity(n, n));
        let weight = &root * root.transpose() + DMatrix::identity(n + m, n + m);
        let [q, r, cross] = [((0, 0), (n, n)), ((n, n), (m, m)), ((0, n), (n, m))]
            .map(|(corner, shape)| weight.view(corner, shape).into_owned());
        let problem = riccati::LqProblem { a, b, q, r, cross, e: Some(e.clone()), discrete: true };
        let solution = riccati::solve_lq(&problem).unwrap();
        let cost = |k: &DMatrix<f64>| {
            let step = e.clone().try_inverse().unwrap() * (&problem.a - &problem.b * k);
            let each =
                &problem.q - &problem.cross * k - (&problem.cross * k).transpose() + k.transpose() * &problem.r * k;
            (0..3000).fold(each.clone(), |sum, _| &each + step.transpose() * sum * &step)
        };
        assert_close(cost(&solution.k).as_slice(), (e.transpose() * &solution.x * &e).as_slice(), 1e-9, "X");
        assert!(cost(&(&solution.k + matrix(m, n) * 1e-3)).trace() > cost(&solution.k).trace());
    }
}
