//! From a config to its learner.

use super::config::Config;
use super::learner::Learner;
use super::regulator::Regulator;
use super::scaled::Scaled;
use crate::error::Result;
use crate::identify::Filtering;
use crate::paper::{Problem, Tracker, initial_gamma, initial_theta};
use settings::Method;

/// The learner that a config describes, at its first step.
pub fn build(config: &Config) -> Result<Box<dyn Learner>> {
    let (settings, engine, method, shape) = (&config.settings, config.engine(), config.method, config.gamma());
    let mut rng = fastrand::Rng::with_seed(config.seed);
    if let Some(simulation) = config.simulation()? {
        return Ok(Box::new(Regulator::new(config, simulation)?));
    }
    let learner: Box<dyn Learner> = if method == Method::Filter {
        Box::new(Filtering::new(config)?)
    } else {
        let mu = Problem::Gamma(shape, &[]).mu(settings);
        engine.check_size(method, mu, settings)?;
        let x = initial_gamma(shape, settings.learning.unwrap_or_default(), &mut rng);
        Box::new(Tracker::new(engine, method, shape, settings, x, &initial_theta(method, mu, settings, &mut rng))?)
    };
    Ok(if config.task.data().is_some() { Box::new(Scaled::new(learner, config)) } else { learner })
}
