//! A prediction with its band.

use report::Record;

/// The half width of a 90% band, in standard deviations.
pub const BAND: f64 = 1.6449;

/// One target's predicted value, and a band that is to hold the true value nine times in ten.
///
/// The band's ends are NaN until there has been an error to measure.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Prediction {
    /// In the target's units.
    pub value: f64,
    /// The band's lower end.
    pub lower: f64,
    /// Its upper end.
    pub upper: f64,
}

impl Prediction {
    pub(crate) fn new(value: f64, half_width: f64, floor: Option<f64>) -> Self {
        let [lower, value, upper] = [value - half_width, value, value + half_width]
            .map(|number| floor.filter(|floor| number < *floor).unwrap_or(number));
        Self { value, lower, upper }
    }

    pub(crate) fn of(forecast: estimator::Forecast) -> Self {
        Self::new(forecast.value, BAND * forecast.deviation, None)
    }

    /// Writes it as one output of a record, whose extras are all lower ends and then all upper ends.
    pub(crate) fn write(self, output: usize, record: &mut Record) {
        let outputs = record.outputs.len();
        record.extras.resize(2 * outputs, 0.0);
        (record.outputs[output], record.extras[output], record.extras[outputs + output]) =
            (self.value, self.lower, self.upper);
    }
}
