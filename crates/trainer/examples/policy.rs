//! Runs a stored policy on its own plant, and prints the seconds that a control takes: `policy DIR`.

use std::time::{Duration, Instant};
use trainer::{Error, Plant, Policy};

fn main() -> Result<(), Error> {
    let folder =
        std::env::args().nth(1).ok_or(Error::Input("give the folder that `trainer solve` has written".into()))?;
    let mut policy = Policy::load(folder)?;
    let (mut plant, mut spent): (Plant, Duration) = (policy.plant().clone(), Duration::ZERO);
    const RUNS: u64 = 20;
    for seed in 0..RUNS {
        let mut state = plant.start(seed);
        for _ in 0..plant.steps() {
            let began = Instant::now();
            let control = policy.control(&state)?;
            spent += began.elapsed();
            // Your own simulator or device goes here.
            plant.step(&mut state, control, 0.0)?;
        }
    }
    println!("{:e}", spent.as_secs_f64() / (RUNS * plant.steps()) as f64);
    Ok(())
}
