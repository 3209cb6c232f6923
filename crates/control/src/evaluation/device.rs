//! How a simulated device departs from its plant's file.

use plants::{DiscreteSystem, Outline, Steered};
use std::collections::VecDeque;

/// The default is the plant as its file states it.
#[derive(Clone, Default)]
pub struct Device {
    /// The steps by which its controls act late.
    pub delay: f64,
    /// For each control, if any: the plant gets it times a factor, plus a shift, within its bounds.
    pub actuators: Vec<(f64, f64)>,
    /// Whether the noise of its sensors and of its states is left out.
    pub is_quiet: bool,
}

/// The controls on their way to a device's plant.
pub struct Wiring {
    pub device: Device,
    /// The newest first.
    sent: VecDeque<Vec<f64>>,
    /// Those that have acted last.
    pub acting: Vec<f64>,
}

impl Wiring {
    pub fn new(device: &Device, outline: &Outline) -> Self {
        let before = outline.before();
        Self { device: device.clone(), sent: vec![before.clone(); device.delay as usize + 2].into(), acting: before }
    }

    /// One step. A part of a step of delay splits it in two, or mixes the two controls where the plant has only whole steps.
    pub fn advance(&mut self, system: &mut Steered, x: &mut [f64], [control, reference]: [&[f64]; 2], tau: f64) {
        self.sent.rotate_right(1);
        self.sent[0].copy_from_slice(control);
        let (whole, part) = (self.device.delay as usize, self.device.delay.fract());
        let is_split = part > 0.0 && !system.outline().jumps.contains(&true);
        let pieces: &[(f64, f64)] = if is_split { &[(part, 1.0), (1.0 - part, 0.0)] } else { &[(1.0, part)] };
        for (length, of_older) in pieces {
            for (j, acting) in self.acting.iter_mut().enumerate() {
                let (newer, older, (low, high)) =
                    (self.sent[whole][j], self.sent[whole + 1][j], system.outline().bounds[j]);
                let sent = newer + of_older * (older - newer);
                *acting = self
                    .device
                    .actuators
                    .get(j)
                    .map_or(sent, |(factor, shift)| (factor * sent + shift).clamp(low, high));
            }
            system.advance(x, &self.acting, reference, length * tau);
        }
    }
}
