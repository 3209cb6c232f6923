//! Runs a stored policy on its own plant, and prints the seconds that a control takes: `policy DIR [outputs]`.
//! They are the mean, the most for a run's first control, and the most for any other.

use std::time::Instant;
use trainer::{Error, Plant, Policy};

const RUNS: u64 = 12;
/// Each control counts with the least of this many times, so that other programs do not.
const REPEATS: usize = 3;

fn run(policy: &mut Policy, plant: &mut Plant, seed: u64, seconds: &mut [f64]) -> Result<(), Error> {
    let (mut state, mut held) = (plant.start(seed), vec![0.0; plant.controls().len()]);
    let is_sensed = std::env::args().nth(2).is_some_and(|word| word == "outputs");
    policy.restart();
    for (step, least) in seconds.iter_mut().enumerate() {
        let t = step as f64 * plant.tau();
        let readings = is_sensed.then(|| plant.read(&state, &held, t, Some(seed))).transpose()?;
        let began = Instant::now();
        let control = match &readings {
            Some(readings) => policy.control_from_outputs(readings)?,
            None => policy.control(&state)?,
        };
        *least = least.min(began.elapsed().as_secs_f64());
        // Your own simulator or device goes here.
        plant.step(&mut state, control, t)?;
        held.copy_from_slice(control);
    }
    Ok(())
}

fn main() -> Result<(), Error> {
    let folder =
        std::env::args().nth(1).ok_or(Error::Input("give the folder that `trainer solve` has written".into()))?;
    let mut policy = Policy::load(folder)?;
    let (mut plant, mut sum, mut first, mut later) = (policy.plant().clone(), 0.0, 0_f64, 0_f64);
    for seed in 0..RUNS {
        let mut seconds = vec![f64::INFINITY; plant.steps() as usize];
        (0..REPEATS).try_for_each(|_| run(&mut policy, &mut plant, seed, &mut seconds))?;
        sum += seconds.iter().sum::<f64>();
        (first, later) = (first.max(seconds[0]), seconds[1..].iter().copied().fold(later, f64::max));
    }
    println!("{:e} {first:e} {later:e}", sum / (RUNS * plant.steps()) as f64);
    Ok(())
}
