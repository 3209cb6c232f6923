//! An offset can explain a broken sensor as well as a wrong model. This names the sensor all the same.

use crate::constants::ROBUST;
use crate::innovation_monitor::Fault;

/// For one sensor.
#[derive(Clone, Default)]
pub struct DisturbanceMonitor {
    /// What the offsets add to the output, if that is worth naming.
    pub offset: f64,
}

impl DisturbanceMonitor {
    /// For what the offsets add to its output, whose scale has this square.
    pub fn watch_offset(&mut self, offset: f64, (noise, scale): (f64, f64)) {
        let least = (ROBUST.named_offset.powi(2) * noise).max(ROBUST.named_offset_share.powi(2) * scale);
        // Once it is named, it stays so down to half of that.
        self.offset = if offset * offset > least * if self.offset == 0.0 { 1.0 } else { 0.25 } { offset } else { 0.0 };
    }

    pub fn fault(&self) -> Option<Fault> {
        (self.offset != 0.0).then_some(Fault::Offset(self.offset))
    }
}
