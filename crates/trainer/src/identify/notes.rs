//! What the user is told of a record's limits, and of inputs unlike those of the fit.

use report::short;
use signals::Range;
use sysid::{Caveat, Fitted};

/// An input is outside its range if one value lies the first share of that range's width outside it. It is also if its
/// values lie the second share outside on average, and `LEAST_ROWS` of them do.
const OUTSIDE: (f64, f64) = (0.2, 0.03);
const LEAST_ROWS: u64 = 20;

/// What a model's columns are called. One without a name goes by its number, from 0.
#[derive(Clone, Copy)]
pub struct ColumnLabels<'a> {
    pub inputs: &'a [String],
    pub targets: &'a [String],
}

impl ColumnLabels<'_> {
    pub fn input(&self, index: usize) -> String {
        self.inputs.get(index).cloned().unwrap_or_else(|| format!("input {index}"))
    }

    pub fn target(&self, index: usize) -> String {
        self.targets.get(index).cloned().unwrap_or_else(|| format!("target {index}"))
    }

    fn quoted_input(&self, index: usize) -> String {
        self.inputs.get(index).map_or(self.input(index), |name| format!("the input `{name}`"))
    }

    pub fn quoted_target(&self, index: usize) -> String {
        self.targets.get(index).map_or(self.target(index), |name| format!("the target `{name}`"))
    }

    pub fn caveat(&self, caveat: &Caveat) -> String {
        match caveat {
            Caveat::Constant(input) => format!(
                "{} is constant in the record of the fit, so its effect is unknown and the model ignores it",
                self.quoted_input(*input)
            ),
            Caveat::Collinear(input, others) => format!(
                "{} is collinear with {} in the record of the fit, so their effects cannot be told apart; the model holds only while they move together",
                self.quoted_input(*input),
                others.iter().map(|other| self.quoted_input(*other)).collect::<Vec<_>>().join(" and ")
            ),
            Caveat::FewFrequencies(input, count) => format!(
                "{} has only {} in the record of the fit, which cannot fix the response at other frequencies; record steps or noise",
                self.quoted_input(*input),
                if *count == 1 { "one frequency".into() } else { format!("{count} frequencies") }
            ),
            Caveat::Feedback(input, target) => format!(
                "{} is mere feedback from {} in the record of the fit, so the model is the controller's inverse and not the plant; move the set point, or add a test signal",
                self.quoted_input(*input),
                self.quoted_target(*target)
            ),
            Caveat::Unstable(size) => format!(
                "the plant seems unstable, with a pole of size {}, so only short predictions mean anything",
                short(*size)
            ),
            Caveat::Unsettled(rows) => format!(
                "the linear model has a time constant of {} rows, longer than the record of the fit, so its steady gains are unknown; it may be an integrator or a drift",
                short(*rows)
            ),
        }
    }

    /// What the record of a fit could not tell.
    pub fn caveats(&self, fitted: &Fitted) -> Vec<String> {
        fitted.caveats.iter().map(|caveat| self.caveat(caveat)).collect()
    }

    /// Those, and each angle that was found without being declared in `turns`.
    pub fn notes(&self, fitted: &Fitted, turns: &[Option<f64>]) -> Vec<String> {
        let found = fitted.angles.iter().filter(|angle| turns.get(angle.target).is_none_or(Option::is_none));
        let angles = found.map(|angle| {
            format!(
                "{} wraps around by {}, so it is treated as an angle; setting `angle` to `none` denies that",
                self.quoted_target(angle.target),
                if angle.turn == std::f64::consts::TAU { "2π".into() } else { signals::exact(angle.turn) }
            )
        });
        angles.chain(self.caveats(fitted)).collect()
    }
}

#[derive(Clone)]
struct Watched {
    trained: [f64; 2],
    seen: Range,
    /// The rows outside the trained range, and the sum of how far.
    rows_outside: u64,
    excursions: f64,
    is_noted: bool,
}

impl Watched {
    /// How far a value lies outside the trained range, beyond round-off.
    fn excursion(&self, value: f64) -> f64 {
        ((value - self.trained[1]).max(self.trained[0] - value) - 1e-9 * value.abs()).max(0.0)
    }

    fn is_outside(&self, rows: u64) -> bool {
        let (width, farthest) = (2.0 * Range(self.trained).half(), self.seen.0.map(|end| self.excursion(end)));
        let is_far = self.rows_outside > 0 && farthest[0].max(farthest[1]) > OUTSIDE.0 * width;
        is_far || (self.rows_outside >= LEAST_ROWS && self.excursions > OUTSIDE.1 * width * rows as f64)
    }
}

/// Compares inputs with the ranges that a model was trained on.
#[derive(Clone, Default)]
pub struct RangeWatch {
    inputs: Vec<Watched>,
    rows: u64,
}

impl RangeWatch {
    pub fn new(fitted: &Fitted) -> Self {
        let watched = |trained: &[f64; 2]| Watched {
            trained: *trained,
            seen: Range::EMPTY,
            rows_outside: 0,
            excursions: 0.0,
            is_noted: false,
        };
        Self { inputs: fitted.ranges[..fitted.task.inputs].iter().map(watched).collect(), rows: 0 }
    }

    pub fn add(&mut self, inputs: &[f64]) {
        self.rows += 1;
        for (watched, input) in self.inputs.iter_mut().zip(inputs).filter(|(_, input)| !input.is_nan()) {
            watched.seen.include(*input);
            let excursion = watched.excursion(*input);
            watched.rows_outside += u64::from(excursion > 0.0);
            watched.excursions += excursion;
        }
    }

    /// Each input is named once.
    pub fn take_notes(&mut self, labels: ColumnLabels<'_>) -> Vec<String> {
        let of_input = |(index, watched): (usize, &mut Watched)| {
            let is_new = watched.is_outside(self.rows) && !std::mem::replace(&mut watched.is_noted, true);
            is_new.then(|| {
                let ([low, high], [from, to]) = (watched.seen.0.map(short), watched.trained.map(short));
                let trained = if watched.trained == Range::EMPTY.0 { "no values".into() } else { format!("{from} to {to}") };
                format!(
                    "{} ranges from {low} to {high} here, outside its training range of {trained}; the model and its band may not hold there",
                    labels.quoted_input(index)
                )
            })
        };
        self.inputs.iter_mut().enumerate().filter_map(of_input).collect()
    }
}
