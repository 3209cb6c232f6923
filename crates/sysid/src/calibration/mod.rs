//! The parameters, the starts and the noise levels that make a record likeliest under the plant's filter.
//!
//! Without process noise that filter is a free run from an unknown start, and its likelihood is least squares. With it,
//! each start is spread over its range while the parameters are sought, and is found afterwards.

mod certainty;
mod descent;
mod likelihood;
mod log;
mod rules;
mod search;
mod sensitivity;
mod substeps;

pub use log::{Log, LogRow, LogWriter};
pub use rules::{Criterion, Rules};

use certainty::Certainty;
use descent::{FisherDescent, Gauge};
use equations::Equations;
use estimator::Scheme;
use likelihood::Likelihood;
use signals::InputError;
use substeps::{Refined, Refinement};

/// The most unknowns, with the starts of all trials.
const MOST_UNKNOWNS: usize = 600;

/// One unknown, as it was found.
#[derive(Clone, Copy)]
pub struct FoundValue {
    /// Its number among the parameters, or the states.
    pub index: usize,
    /// Its value.
    pub value: f64,
    /// Its standard error, which is infinite if the record says nothing of it.
    pub error: f64,
    /// Whether it has ended on a bound of its range.
    pub is_at_bound: bool,
}

/// How one output's readings lie about the fit.
#[derive(Clone, Copy)]
pub struct Scatter {
    /// Their number.
    pub count: f64,
    /// The RMS of their errors.
    pub rms: f64,
    /// That of each error over its standard deviation.
    pub size: f64,
}

/// What a record says of a plant.
pub struct Calibration {
    /// The unknown parameters.
    pub parameters: Vec<FoundValue>,
    /// For each trial, the unknown starts.
    pub starts: Vec<Vec<FoundValue>>,
    /// Of the parameters, by rows.
    pub correlations: Vec<Vec<f64>>,
    /// The groups that the record cannot tell apart: their places in `parameters`, and the states whose starts take part.
    pub confounded: Vec<(Vec<usize>, Vec<usize>)>,
    /// With its constant.
    pub log_likelihood: f64,
    /// For each output.
    pub errors: Vec<Scatter>,
    /// The correlation of neighbouring errors by which the standard errors were widened, or 0.
    pub correlation: f64,
    /// Whether the errors are those of a free run.
    pub ran_free: bool,
    /// The guesses that were tried, and those that led to this peak.
    pub guesses: [usize; 2],
    /// Whether the descent to it came to an end.
    pub converged: bool,
    /// The Runge-Kutta steps with which the values were found, if the plant takes any.
    pub substeps: Option<usize>,
    /// If twice as many would still change the fit: the parameters' values with those.
    pub refined: Option<Vec<f64>>,
}

/// The parameters that a fit is to find: the ranged ones that act on an output, or on a noise that counts.
fn sought(equations: &Equations, runs_free: bool) -> Vec<usize> {
    let (unknown, sensing) = (equations.unknown(), &equations.sensing);
    let of_states = sensing.process_noise.iter().flatten().copied().filter(|_| !runs_free);
    let noises: Vec<_> = sensing.outputs.iter().map(|output| output.noise).chain(of_states).collect();
    let is_sought = |index: &usize| {
        let (about, input) = (&equations.about[*index], equations.variables() + index);
        let is_open = about.is_open();
        unknown.contains(index) || (is_open && equations.graph.depends_on(&noises, input..input + 1))
    };
    (0..equations.about.len()).filter(is_sought).collect()
}

/// Gives `None` if the plant overflows on the record from every guess.
pub fn calibrate(
    equations: &Equations,
    tau: f64,
    (log, rules): (&Log, Rules),
    interrupted: &(dyn Fn() -> bool + Sync),
) -> Result<Option<Calibration>, InputError> {
    let runs_free = rules.criterion == Criterion::Simulation || !equations.has_process_noise();
    let (outline, seen, trials) = (&equations.outline, equations.seen(), log.lengths.len());
    let half = |state: &usize| 0.5 * (outline.starts[*state].1 - outline.starts[*state].0);
    let (parameters, starts): (_, Vec<usize>) =
        (sought(equations, runs_free), (0..outline.own()).filter(|state| seen[*state] && half(state) > 0.0).collect());
    if parameters.len() + trials * starts.len() > MOST_UNKNOWNS {
        return Err(InputError(format!(
            "with the starts of {trials} trials there are more than the limit of {MOST_UNKNOWNS} unknowns; fit fewer trials, or fix some starts"
        )));
    }
    let range = |index: &usize| equations.about[*index].range.map(|(low, high)| Gauge(low, high));
    // An angle is the same a turn later, so a whole turn of starts has no bound.
    let reach = |state: &usize| half(state) * if outline.angles[*state] && half(state) > 3.0 { 2.0 } else { 1.0 };
    let of_starts: Vec<Gauge> =
        (0..trials).flat_map(|_| starts.iter().map(|state| Gauge(-reach(state), reach(state)))).collect();
    let gauges: Vec<Gauge> =
        parameters.iter().filter_map(range).chain(of_starts.iter().copied().filter(|_| runs_free)).collect();
    let scheme = Scheme { parameters: Vec::new(), runs_free, straight: rules.straight, is_robust: false };
    let likelihood = |equations: &Equations| {
        Likelihood::new(equations, tau, &scheme, (&parameters, if runs_free { &starts } else { &[] }))
            .map_err(InputError)
    };
    let mut guess: Vec<f64> = parameters.iter().map(|index| equations.parameters[*index]).collect();
    guess.resize(gauges.len(), 0.0);
    let descent = FisherDescent { log, gauges: &gauges, share: 1.0, gain: search::GAIN, interrupted };
    let refinement = Refinement { descent: &descent, likelihood: &likelihood, rules };
    let Some(Refined { equations, peak, guesses, finer }) = refinement.run(equations, guess)? else { return Ok(None) };
    let (count, certainty) = (parameters.len(), Certainty::new(&peak, &gauges));
    let found = |index: usize, (value, error, Gauge(low, high)): (f64, f64, Gauge)| FoundValue {
        index,
        value,
        error,
        is_at_bound: value == low || value == high,
    };

    let mut fitted = equations.clone();
    parameters.iter().zip(&peak.values).for_each(|(index, value)| fitted.parameters[*index] = *value);
    let (departures, errors) = if runs_free || starts.is_empty() {
        (peak.values[count..].to_vec(), certainty.errors[count..].to_vec())
    } else {
        let mut likelihood = Likelihood::new(&fitted, tau, &scheme, (&[], &starts)).map_err(InputError)?;
        let peak = FisherDescent { gauges: &of_starts, share: search::first_rows(log), ..descent }
            .run(&mut likelihood, vec![0.0; of_starts.len()])?;
        let errors = Certainty::new(&peak, &of_starts).errors;
        (peak.values, errors)
    };
    let middles = fitted.middles();
    let start = |place: usize| {
        let state = starts[place % starts.len()];
        FoundValue {
            value: middles[state] + departures[place],
            ..found(state, (departures[place], errors[place], of_starts[place]))
        }
    };
    let split = |group: &Vec<usize>| {
        let (own, others): (Vec<usize>, Vec<usize>) = group.iter().partition(|place| **place < count);
        let mut states: Vec<usize> = others.iter().map(|place| starts[(place - count) % starts.len()]).collect();
        states.sort();
        states.dedup();
        (own, states)
    };
    Ok(Some(Calibration {
        parameters: (0..count)
            .map(|i| found(parameters[i], (peak.values[i], certainty.errors[i], gauges[i])))
            .collect(),
        starts: (0..trials)
            .map(|trial| (trial * starts.len()..(trial + 1) * starts.len()).map(start).collect())
            .collect(),
        correlations: (0..count).map(|i| (0..count).map(|j| certainty.correlations[(i, j)]).collect()).collect(),
        confounded: certainty.groups.iter().map(split).collect(),
        log_likelihood: -peak.assay.cost - 0.5 * peak.assay.count() * std::f64::consts::TAU.ln(),
        errors: peak
            .assay
            .errors
            .iter()
            .map(|own| Scatter {
                count: own.count,
                rms: (own.raw_squares / own.count).sqrt(),
                size: (own.squares / own.count).sqrt(),
            })
            .collect(),
        correlation: certainty.correlation,
        ran_free: runs_free,
        guesses,
        converged: peak.converged,
        substeps: equations.substeps(),
        refined: finer.map(|values| values[..count].to_vec()),
    }))
}
