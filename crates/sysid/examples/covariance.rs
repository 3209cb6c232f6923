//! Prints, for state-space members of several sizes, the seconds a row and the f64 operations a second of their filters.

use std::time::Instant;
use sysid::{BankTask, Design, Member};

const ROWS: usize = 20_000;

fn main() -> Result<(), serde_json::Error> {
    let (task, mut rng) = (
        BankTask { inputs: 1, outputs: 1, neurons: 1, periods: Vec::new(), weight_noise: 1e-6 },
        fastrand::Rng::with_seed(0),
    );
    for (order, hidden) in [(2, 6), (4, 10), (8, 12)] {
        let design: Design =
            serde_json::from_value(serde_json::json!({ "kind": "state-space", "order": order, "hidden": hidden }))?;
        let (mut member, mut y, began) = (Member::all_of(&design, &task, &mut rng).remove(0), 0.0_f64, Instant::now());
        for _ in 0..ROWS {
            let u = rng.f64() - 0.5;
            member.predict(&[u], 1.0);
            member.learn(&[y + 0.01 * rng.f64()]);
            y = (0.8 * y + u).tanh();
        }
        let seconds = began.elapsed().as_secs_f64() / ROWS as f64;
        println!("{order} {hidden} {seconds:e} {:e}", 2.0 * member.work() as f64 / seconds);
    }
    Ok(())
}
