//! The bank of a run with `filter`.

use super::Config;
use settings::{Method, limits};
use sysid::{BankSetup, BankTask, Design};

impl Config {
    pub fn bank_task(&self) -> BankTask {
        let (shape, weight_noise) = (self.gamma(), self.settings.weight_noise);
        BankTask {
            inputs: shape.inputs,
            outputs: shape.outputs,
            neurons: shape.neurons,
            periods: self.periods.clone(),
            weight_noise,
        }
    }

    /// A config that names no members is of version 1.
    pub fn bank(&self) -> BankSetup {
        if self.members.is_empty() {
            return BankSetup { members: Design::version_1(self.settings.bank), plain: true };
        }
        BankSetup { members: self.members.clone(), plain: self.plain_bank }
    }

    pub fn has_bands(&self) -> bool {
        !self.members.is_empty() && !self.plain_bank
    }

    /// Names the members, unless the config does. `bank` counts them, and is the whole list unless it `is_written`.
    pub(super) fn choose_members(&mut self, version: u64, is_written: bool) {
        if self.method != Method::Filter {
            return;
        }
        if self.members.is_empty() {
            self.plain_bank |= version == 1;
            let count = self.settings.bank.min(limits::BANK);
            self.members = match (self.plain_bank, is_written) {
                (true, _) => Design::version_1(count),
                (false, true) => Design::for_one_pass(&self.bank_task()).into_iter().cycle().take(count).collect(),
                (false, false) => Design::for_one_pass(&self.bank_task()),
            };
        }
        self.settings.bank = self.members.len();
    }
}
