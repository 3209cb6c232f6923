//! `trainer control`.

use super::arguments::Control;
use super::console::{self, Terminal};
use crate::config::{Draft, json};
use crate::error::Result;
use crate::live::{self, Regulate};
use crate::{Method, Plant, PlantController};

impl Regulate for (Method, PlantController) {
    fn name(&self) -> String {
        json::name(&self.0)
    }

    fn set_parameter(&mut self, name: &str, value: f64) -> Result<()> {
        self.1.set_parameter(name, value)
    }

    fn control(&mut self, t: f64, state: &[f64], control: &mut [f64]) -> Result<Option<String>> {
        self.1.set_time(t)?;
        control.copy_from_slice(self.1.control(state)?);
        Ok(None)
    }
}

pub fn command(Control { plant, method, set, seed, destination }: Control, terminal: &Terminal) -> Result<()> {
    let flags = method.map(|method| ("method".into(), method)).into_iter().chain([("seed".into(), seed.to_string())]);
    let plant = Plant::new(Draft::experiment(&plant)?, flags.chain(set).collect())?;
    plant.notes().iter().for_each(console::note);
    let mut controller = (plant.config.method, PlantController::new(&plant, plant.config.method)?);
    live::control(
        &plant,
        &mut controller,
        std::io::stdin(),
        (destination.out.as_deref(), destination.overwrite),
        terminal,
    )
}
