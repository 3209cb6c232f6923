//! Runs a stored policy on its own plant, and prints the seconds that a control takes: `policy DIR [outputs|given]`.
//! They are the mean, the most for a run's first control, and the most for any other. With `given`, standard input has
//! the runs as JSON: for each its start, and its parameters as pairs of a name and a value.

use std::error::Error;
use std::time::Instant;
use trainer::{Plant, Policy};

const RUNS: u64 = 12;
/// Each control counts with the least of this many times, so that other programs do not.
const REPEATS: usize = 3;

type Case = (Vec<f64>, Vec<(String, f64)>);

fn has_word(word: &str) -> bool {
    std::env::args().nth(2).is_some_and(|own| own == word)
}

fn run(
    policy: &mut Policy,
    plant: &mut Plant,
    (seed, start): (u64, &[f64]),
    seconds: &mut [f64],
) -> Result<(), trainer::Error> {
    let (mut state, mut held) = (plant.with_memory(start)?, vec![0.0; plant.controls().len()]);
    let is_sensed = has_word("outputs");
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

fn main() -> Result<(), Box<dyn Error>> {
    let mut policy = Policy::load(std::env::args().nth(1).ok_or("give the folder that `trainer solve` has written")?)?;
    let (mut plant, mut sum, mut first, mut later) = (policy.plant().clone(), 0.0, 0_f64, 0_f64);
    let cases: Vec<Case> = if has_word("given") {
        serde_json::from_reader(std::io::stdin())?
    } else {
        (0..RUNS).map(|seed| (plant.start(seed), Vec::new())).collect()
    };
    for (seed, (start, parameters)) in (0..).zip(&cases) {
        for (name, value) in parameters {
            plant.set(name, value).and_then(|()| policy.set_parameter(name, *value))?;
        }
        let mut seconds = vec![f64::INFINITY; plant.steps() as usize];
        (0..REPEATS).try_for_each(|_| run(&mut policy, &mut plant, (seed, start), &mut seconds))?;
        sum += seconds.iter().sum::<f64>();
        (first, later) = (first.max(seconds[0]), seconds[1..].iter().copied().fold(later, f64::max));
    }
    println!("{:e} {first:e} {later:e}", sum / (cases.len() as u64 * plant.steps()) as f64);
    Ok(())
}
