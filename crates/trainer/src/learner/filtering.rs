//! `filter` as a learner.

use super::{Learner, Trace, bounded};
use crate::error::{Result, refuse};
use filter::{Filter, UnitChange};
use report::Record;
use settings::{GammaShape, Settings, limits};
use signals::Sample;

/// Its Lagrangian is the tracking term alone, since it has no control.
pub struct Filtering {
    filter: Filter,
    q: f64,
}

impl Filtering {
    pub fn new(shape: GammaShape, settings: &Settings, rng: &mut fastrand::Rng) -> Result<Self> {
        let order = Filter::order(shape, settings.bank);
        if order > limits::MATRIX_ORDER {
            refuse!(
                "a covariance of order {order} is past the limit of {}; lower `neurons`, or use fewer columns",
                limits::MATRIX_ORDER
            );
        }
        if order * order * settings.bank > limits::ENTRIES {
            refuse!(
                "{} covariances of order {order} are past the limit of {} entries; lower `bank` or `neurons`",
                settings.bank,
                limits::ENTRIES
            );
        }
        Ok(Self { filter: Filter::new(shape, settings.bank, settings.weight_noise, rng), q: settings.q })
    }
}

impl Learner for Filtering {
    fn predict(&mut self, inputs: &[f64], span: f64, outputs: &mut [f64]) {
        outputs.copy_from_slice(self.filter.predict(inputs, span));
    }

    fn learn(&mut self, sample: &Sample, record: &mut Record, _trace: Option<&mut Trace>) -> bool {
        record.lagrangian = 0.5 * self.q * self.filter.learn(&sample.targets);
        record.lagrangian.is_finite() && bounded(&record.outputs, f64::MAX)
    }

    fn save(&mut self) -> Vec<f64> {
        self.filter.save()
    }

    fn load(&mut self, state: &[f64]) {
        self.filter.load(state);
    }

    fn change_units(&mut self, change: UnitChange) {
        self.filter.change_units(change);
    }
}
