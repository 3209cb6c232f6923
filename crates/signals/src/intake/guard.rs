//! Setting wild values aside, from the past alone.
//!
//! A value is wild if it lies far outside the range that its column has had. It is followed after all when the rows
//! that come next bear it out: as a new level, or as one of a train of spikes.

use crate::Range;
use serde::{Deserialize, Serialize};

/// A value is far from a settled range when it lies this many widths outside it.
const FAR: f64 = 2.0;
/// A young range says little, so the bar is at least this many widths over the number of values seen. It is higher
/// for inputs, which often idle for a while before someone moves them.
const TARGET_CAUTION: f64 = 300.0;
const INPUT_CAUTION: f64 = 2000.0;
/// Until a column has had this many values, only codes are wild.
const LEAST_HISTORY: u64 = 10;
/// After nothing but zeros, a value must be this large to be wild.
const FAR_FROM_ZERO: f64 = 1e12;
/// A target that sticks at one far value is a new level only after this many rows.
const STUCK_ROWS: u64 = 5;
/// Spikes of like size are a train when this many come with at most so many rows between them.
const TRAIN: (u64, u64) = (3, 1000);
/// Two excursions are alike if neither is this many times the other.
const ALIKE: f64 = 4.0;

/// A value is within a model's range up to this share of that range's width outside it.
const MARGIN: f64 = 0.1;

/// No run counts further, so one that goes on from here cannot overflow.
const MOST_COUNTED: u64 = i64::MAX as u64;

/// What the guard did about one value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Finding {
    /// It counts as missing.
    SetAside,
    /// It is far from the range too, but comes after others like it.
    Followed,
}

/// The last wild value of a column.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Suspect {
    value: f64,
    /// The column's count of accepted values at that time.
    at: u64,
    /// Wild values in a row up to it, and separate spikes like it.
    rows: u64,
    spikes: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct History {
    accepted: u64,
    range: [f64; 2],
    last: Option<f64>,
    suspect: Option<Suspect>,
    /// No value within this is wild.
    #[serde(skip)]
    known: Option<[f64; 2]>,
}

/// The readings by which instruments and file formats mark an overload or a gap, whatever the quantity.
fn is_overload(value: f64) -> bool {
    const OVERLOADS: [f64; 7] = [9.9e37, 9.91e37, 9.969_21e36, 3.402_823e38, 1e20, 1e30, 1e38];
    OVERLOADS.iter().any(|overload| (value.abs() / overload - 1.0).abs() < 1e-5)
}

/// A run of nines, or the end of an integer type, with the decimal point anywhere.
fn is_code(value: f64) -> bool {
    const LIMITS: [&str; 8] = ["32767", "32768", "65535", "2147483647", "2147483648", "4294967295", "99925", "127"];
    let text = format!("{:e}", value.abs()).replace('.', "");
    let digits = text.split('e').next().unwrap_or_default();
    let nines = digits.len() > 1 && digits.bytes().all(|digit| digit == b'9');
    is_overload(value) || ((value <= -99.0 || value >= 327.0) && (nines || LIMITS.contains(&digits)))
}

impl History {
    const EMPTY: Self = Self { accepted: 0, range: Range::EMPTY.0, last: None, suspect: None, known: None };

    fn is_sound(&self) -> bool {
        let counts_fit =
            |suspect: Suspect| suspect.at <= self.accepted && suspect.rows.max(suspect.spikes) <= MOST_COUNTED;
        self.accepted <= MOST_COUNTED
            && self.suspect.is_none_or(counts_fit)
            && if self.accepted == 0 { self.range == Range::EMPTY.0 } else { self.range[0] <= self.range[1] }
    }

    /// How far a value lies above the range, or below it if negative.
    fn excursion(&self, value: f64) -> f64 {
        value - value.clamp(self.range[0], self.range[1])
    }

    fn judge(&mut self, value: f64, is_target: bool) -> Option<Finding> {
        let is_known = self.known.is_some_and(|[low, high]| (low..=high).contains(&value));
        let finding = if is_known { None } else { self.finding(value, is_target) };
        if finding != Some(Finding::SetAside) {
            let mut range = Range(self.range);
            range.include(value);
            (self.accepted, self.range, self.last) = (self.accepted + 1, range.0, Some(value));
        }
        finding
    }

    fn finding(&mut self, value: f64, is_target: bool) -> Option<Finding> {
        if self.accepted == 0 {
            return (is_overload(value) || (value <= -999.0 && is_code(value))).then_some(Finding::SetAside);
        }
        let (distance, width) = (self.excursion(value).abs(), self.range[1] - self.range[0]);
        if distance <= FAR * width {
            return None;
        }
        if distance > 0.5 * value.abs() && is_code(value) {
            return Some(Finding::SetAside);
        }
        let widths = FAR.max(if is_target { TARGET_CAUTION } else { INPUT_CAUTION } / self.accepted as f64);
        let bar = match (width, self.range[0].abs()) {
            (0.0, 0.0) => FAR_FROM_ZERO,
            (0.0, constant) => widths * constant,
            _ => widths * width,
        };
        (self.accepted >= LEAST_HISTORY && distance > bar).then(|| self.weigh_against_earlier(value, is_target))
    }

    fn weigh_against_earlier(&mut self, value: f64, is_target: bool) -> Finding {
        let mut suspect = Suspect { value, at: self.accepted, rows: 1, spikes: 1 };
        let mut borne_out = false;
        if let Some(earlier) = self.suspect {
            let alike = (1.0 / ALIKE..ALIKE).contains(&(self.excursion(value) / self.excursion(earlier.value)));
            if earlier.at == self.accepted {
                (suspect.rows, suspect.spikes) = (earlier.rows + 1, earlier.spikes);
                let stuck = is_target && value == earlier.value;
                borne_out = (alike && !stuck) || suspect.rows > STUCK_ROWS;
            } else if alike && self.accepted - earlier.at <= TRAIN.1 {
                suspect.spikes = earlier.spikes + 1;
                borne_out = suspect.spikes >= TRAIN.0;
            }
        }
        self.suspect = (!borne_out).then_some(suspect);
        if borne_out { Finding::Followed } else { Finding::SetAside }
    }
}

/// Watches the columns of a series.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Guard {
    inputs: Vec<History>,
    targets: Vec<History>,
    /// A copy that judges masked targets, so that they are scored alike and leave no trace in what is learned.
    masked_targets: Option<Vec<History>>,
    /// The values set aside so far.
    pub set_aside: u64,
}

impl Guard {
    /// For this many inputs and targets.
    pub fn new(inputs: usize, targets: usize) -> Self {
        let (inputs, targets) = (vec![History::EMPTY; inputs], vec![History::EMPTY; targets]);
        Self { inputs, targets, masked_targets: None, set_aside: 0 }
    }

    /// Forgets the ranges, since another trial may lie at another level.
    pub fn restart(&mut self) {
        self.masked_targets = None;
        for history in self.inputs.iter_mut().chain(&mut self.targets) {
            *history = History { known: history.known, ..History::EMPTY };
        }
    }

    /// Lets through all values within a model's ranges: those of its inputs, then those of its targets.
    pub fn trust(&mut self, ranges: &[[f64; 2]]) {
        for (history, [low, high]) in self.inputs.iter_mut().chain(&mut self.targets).zip(ranges) {
            history.known = Some([low - MARGIN * (high - low), high + MARGIN * (high - low)]);
        }
    }

    /// Makes each wild input repeat the one before. `report` gets each finding with its value and its column.
    pub fn screen_inputs(&mut self, inputs: &mut [f64], report: impl FnMut(Finding, f64, usize)) {
        self.set_aside += screen(&mut self.inputs, inputs, false, report);
    }

    /// Makes each wild target NaN, and reports likewise.
    pub fn screen_targets(&mut self, targets: &mut [f64], masked: bool, report: impl FnMut(Finding, f64, usize)) {
        let histories = if masked {
            self.masked_targets.get_or_insert_with(|| self.targets.clone())
        } else {
            self.masked_targets = None;
            &mut self.targets
        };
        self.set_aside += screen(histories, targets, true, report);
    }

    /// Refuses one from a file, unless it is possible and for this many inputs and targets.
    pub fn check(&self, inputs: usize, targets: usize) -> Result<(), String> {
        let masked = self.masked_targets.as_ref().unwrap_or(&self.targets);
        if [self.inputs.len(), self.targets.len(), masked.len()] != [inputs, targets, targets] {
            return Err("`guard` is for another number of columns".into());
        }
        if self.set_aside > MOST_COUNTED
            || !self.inputs.iter().chain(&self.targets).chain(masked).all(History::is_sound)
        {
            return Err("`guard` has a `range` that is reversed, or an impossible count".into());
        }
        Ok(())
    }
}

/// Gives the number of values set aside.
fn screen(
    histories: &mut [History],
    values: &mut [f64],
    is_target: bool,
    mut report: impl FnMut(Finding, f64, usize),
) -> u64 {
    let mut set_aside = 0;
    for (column, (history, value)) in histories.iter_mut().zip(values).enumerate() {
        let Some(finding) = (!value.is_nan()).then(|| history.judge(*value, is_target)).flatten() else { continue };
        report(finding, *value, column);
        if finding == Finding::SetAside {
            set_aside += 1;
            *value = history.last.filter(|_| !is_target).unwrap_or(f64::NAN);
        }
    }
    set_aside
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The rows set aside, of noise around 20 in which `change` may replace each value.
    fn set_aside(is_target: bool, change: impl Fn(usize, f64) -> f64) -> Vec<usize> {
        let (mut history, mut rng) = (History::EMPTY, fastrand::Rng::with_seed(0));
        (0..3000)
            .filter(|k| history.judge(change(*k, 20.0 + rng.f64()), is_target) == Some(Finding::SetAside))
            .collect()
    }

    #[test]
    fn codes_are_never_followed() {
        for is_target in [false, true] {
            for code in [-999.0, -9999.9, 9.9e37, -9.9e37, -32768.0] {
                let coded = |k: usize| k.is_multiple_of(50) || (700..800).contains(&k);
                let expected: Vec<_> = (0..3000).filter(|k| coded(*k)).collect();
                assert_eq!(set_aside(is_target, |k, value| if coded(k) { code } else { value }), expected, "{code}");
            }
        }
    }

    #[test]
    fn a_lone_glitch_is_wild_and_what_recurs_or_lasts_is_followed() {
        assert_eq!(set_aside(true, |k, value| if k == 400 { 0.0 } else { value }), [400]);
        assert_eq!(set_aside(true, |k, value| if (400..403).contains(&k) { 85.0 } else { value }), [400, 401, 402]);
        assert_eq!(set_aside(true, |k, value| if k >= 400 { value + 100.0 } else { value }), [400]);
        assert_eq!(set_aside(true, |k, value| if k >= 400 { 0.0 } else { value }).len(), 5);
        assert_eq!(set_aside(true, |k, value| if k % 100 == 99 { 10.0 * value } else { value }), [99, 199]);
        assert_eq!(set_aside(false, |k, value| if k >= 2000 { 500.0 } else { value }), [2000]);
        assert_eq!(set_aside(false, |k, _| if k >= 2000 { 5000.0 } else { 0.0 }), [0; 0]);
    }

    #[test]
    fn a_code_among_its_like_is_a_value() {
        assert_eq!(set_aside(true, |k, value| if k == 5 { 999.0 } else { 985.0 + value }), [0; 0]);
        assert_eq!(set_aside(true, |k, _| k as f64), [0; 0]);
    }
}
