//! `filter` as a learner.

use crate::error::{Error, Result};
use crate::run::config::Config;
use crate::run::learner::{Learner, Trace, bounded};
use report::Record;
use signals::Sample;
use sysid::{Bank, UnitChange};

/// Its Lagrangian is the tracking term alone, since it has no control.
pub struct Filtering {
    bank: Bank,
    q: f64,
}

impl Filtering {
    pub fn new(config: &Config) -> Result<Self> {
        let (task, setup) = (config.bank_task(), config.bank());
        task.check(&setup.members).map_err(Error::Input)?;
        Ok(Self { bank: Bank::new(&task, &setup, &mut fastrand::Rng::with_seed(config.seed)), q: config.settings.q })
    }
}

impl Learner for Filtering {
    fn predict(&mut self, inputs: &[f64], span: f64, outputs: &mut [f64]) {
        outputs.copy_from_slice(self.bank.predict(inputs, span));
    }

    fn half_width(&self, output: usize) -> f64 {
        self.bank.half_width(output)
    }

    fn learn(&mut self, sample: &Sample, record: &mut Record, _trace: Option<&mut Trace>) -> bool {
        record.lagrangian = 0.5 * self.q * self.bank.learn(&sample.targets);
        record.lagrangian.is_finite() && bounded(&record.outputs, f64::MAX)
    }

    fn save(&mut self) -> Vec<f64> {
        self.bank.save()
    }

    fn load(&mut self, state: &[f64]) {
        self.bank.load(state);
    }

    fn recall(&mut self, _inputs: &[f64]) {
        self.bank.recall();
    }

    fn change_units(&mut self, change: UnitChange) {
        self.bank.change_units(change);
    }
}
