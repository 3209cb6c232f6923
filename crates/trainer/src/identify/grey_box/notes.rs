//! What is doubtful about a plant's fit.

use crate::Plant;
use crate::error::{Result, refuse};
use report::listed;
use report::short;
use sysid::{Calibration, FoundValue};

/// Two parameters that are correlated this much can hardly be told apart.
const CORRELATED: f64 = 0.9995;
/// A parameter is hardly fixed if its standard error is this share of its range.
const LOOSE: f64 = 0.25;
/// Errors of this many times their stated size get a note.
const MISFIT: f64 = 3.0;
/// So do errors of this share of an output's span, if they follow each other.
const POOR: f64 = 0.15;

/// `spans` are those of the outputs in the record.
pub fn judge(plant: &Plant, calibration: &Calibration, spans: &[f64]) -> Result<Vec<String>> {
    let Calibration { parameters, starts, correlations, confounded, errors, correlation, guesses, .. } = calibration;
    let (about, mut notes) = (plant.simulation.about(), Vec::new());
    let (name, unknowns) =
        (|place: usize| &about[parameters[place].index].name, parameters.len() + starts.concat().len());
    let readings: f64 = errors.iter().map(|own| own.count).sum();
    if unknowns == 0 {
        refuse!(
            "the plant has nothing to find; give a parameter that acts on an output as {{\"value\": GUESS, \"range\": [LOWEST, HIGHEST]}}"
        );
    }
    if readings <= unknowns as f64 {
        refuse!("the record has only {readings} readings for {unknowns} unknowns");
    }
    let substeps = calibration.substeps.unwrap_or(1);
    if calibration.substeps > plant.simulation.equations().substeps() {
        notes.push(format!(
            "at the values found, the plant needs {substeps} `substeps`, and has been fitted with those"
        ));
    }
    if let Some(refined) = &calibration.refined {
        let doubt = |place: &usize| (refined[*place] - parameters[*place].value).abs() / parameters[*place].error;
        let most = (0..parameters.len()).max_by(|a, b| doubt(a).total_cmp(&doubt(b)));
        let example =
            most.map(|place| format!(", with `{}` = {}", name(place), short(refined[place]))).unwrap_or_default();
        notes.push(format!(
            "`substeps` is too small at the values found, so neither they nor their errors are to be trusted: {} lead to another fit{example}",
            2 * substeps
        ));
    }
    let is_left = |index: &usize| about[*index].is_open() && parameters.iter().all(|own| own.index != *index);
    let left: Vec<&String> = (0..about.len()).filter(is_left).map(|index| &about[index].name).collect();
    if !left.is_empty() {
        notes.push(format!("no reading depends on {} in this fit, so the file's value stands", listed(left)));
    }
    for (places, states) in confounded {
        let of_starts = states.iter().map(|state| format!("the start of `{}`", plant.states()[*state]));
        notes.push(match &places.iter().map(|place| format!("`{}`", name(*place))).chain(of_starts).collect::<Vec<String>>()[..] {
            [others @ .., last] if !others.is_empty() => format!(
                "the record cannot tell {} and {last} apart: other values fit it as well; fix one of them, or record more",
                others.join(", ")
            ),
            one => format!("the record says nothing of {}, so its value is a guess", one.concat()),
        });
    }
    for (place, FoundValue { index, value, error, is_at_bound }) in parameters.iter().enumerate() {
        let (low, high) = about[*index].range.unwrap_or_default();
        if *is_at_bound {
            notes.push(format!(
                "`{}` has ended at the bound {} of its range; widen that, or check the equations",
                name(place),
                short(*value)
            ));
        } else if error.is_finite() && *error > LOOSE * (high - low) {
            notes.push(format!("the record hardly fixes `{}`: its standard error is {}", name(place), short(*error)));
        }
        for other in (0..place).filter(|other| error.is_finite() && correlations[place][*other].abs() > CORRELATED) {
            let (pair, both) = (listed([name(other), name(place)]), correlations[place][other]);
            notes.push(format!("the record can hardly tell {pair} apart: their errors have the correlation {both:.5}"));
        }
    }
    for (state, own) in plant.states().iter().enumerate() {
        if starts.iter().flatten().any(|start| start.index == state && start.is_at_bound && start.error.is_finite()) {
            notes.push(format!("the start of `{own}` has ended at a bound of its range; widen that"));
        }
    }
    for ((output, errors), span) in plant.outputs().iter().zip(errors).zip(spans) {
        if errors.rms > POOR * span && *correlation > 0.0 {
            notes.push(format!("the plant fits `{output}` poorly, with errors of {:.0}% of its span; check the equations, the units and the ranges", 100.0 * errors.rms / span));
        } else if errors.size > MISFIT {
            notes.push(format!("the errors of `{output}` are {} times what the plant's `noise` allows; to find that too, make it a ranged parameter", short(errors.size)));
        }
    }
    if *correlation > 0.0 {
        notes.push(format!(
            "neighbouring errors have the correlation {correlation:.2}, so something acts that the plant lacks, or it needs a `noise` on a state; the standard errors are widened for that, and are rough"
        ));
    }
    if !calibration.converged {
        notes.push("the search has not come to an end, so these values may not be the best".into());
    } else if guesses[1] < 2 {
        notes.push(format!(
            "only one of {} guesses led to this fit, so there may be a better one; try another seed or narrower ranges",
            guesses[0]
        ));
    }
    Ok(notes)
}
