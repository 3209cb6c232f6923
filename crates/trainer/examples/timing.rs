//! Prints the seconds that one of the library's calls takes, for `scripts/bindings.py` to hold Python against:
//! `timing CALL DIR`. The folder holds `rows.txt` with two numbers on each line, `model.json` and `policy.json`.

use std::error::Error;
use std::hint::black_box;
use std::path::Path;
use std::time::Instant;
use trainer::{Filter, Method, Model, PlantController, Policy};

fn main() -> Result<(), Box<dyn Error>> {
    let [_, call, folder]: [String; 3] =
        std::env::args().collect::<Vec<String>>().try_into().map_err(|_| "give CALL and DIR")?;
    // As in the command, this thread is one of the pool, so that handing work over costs little.
    rayon::ThreadPoolBuilder::new().use_current_thread().build_global()?;
    let folder: &Path = folder.as_ref();
    let numbers: Vec<f64> = std::fs::read_to_string(folder.join("rows.txt"))?
        .split_whitespace()
        .map(str::parse)
        .collect::<Result<_, _>>()?;
    let rows: &[[f64; 2]] = numbers.as_chunks().0;
    let (mut model, mut policy) = (Model::load(folder)?, Policy::load(folder)?);
    let (mut filter, mut controller) =
        (Filter::new(1, 1, &Default::default())?, PlantController::new(policy.plant(), Method::Quadratic)?);
    let began = Instant::now();
    match call.as_str() {
        "fit" => drop(trainer::fit([rows.iter().map(|[u, y]| ([*u], [*y]))], &Default::default())?),
        "solve" => drop(trainer::solve(policy.plant(), &Default::default(), |_, _| true)?),
        "predict" => drop(black_box(
            rows.iter().map(|[u, _]| Ok(model.predict(&[*u])?[0])).collect::<Result<Vec<_>, trainer::Error>>()?,
        )),
        "filter" => {
            rows.iter().try_for_each(|[u, y]| filter.predict(&[*u]).map(drop).and_then(|()| filter.learn(&[*y])))?
        }
        "policy" => rows.iter().try_for_each(|state| policy.control(state).map(|control| _ = black_box(control)))?,
        "controller" => {
            rows.iter().try_for_each(|state| controller.control(state).map(|control| _ = black_box(control)))?
        }
        _ => return Err(format!("there is no call `{call}`").into()),
    }
    println!("{:e}", began.elapsed().as_secs_f64());
    Ok(())
}
