//! `trainer lq` against closed forms and the equation itself.

use crate::support::{Sandbox, assert_close, flat, number, random};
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
        let solution = riccati::solve_lq(&a, &b, &q, &r.clone().cholesky().unwrap().l()).unwrap();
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
        (json!([[1]]), json!([[1]]), json!([[0]]), json!([[1]]), 3, "does not stabilise"),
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
