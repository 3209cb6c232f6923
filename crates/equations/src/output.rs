//! A plant's outputs and its noise, as terms of its graph.

use crate::Id;

/// One entry of `outputs`.
#[derive(Clone, Debug)]
pub struct Output {
    /// Its name, which may be a state's too.
    pub name: String,
    /// What the sensor reads.
    pub value: Id,
    /// The standard deviation of one reading.
    pub noise: Id,
    /// If it is an angle, the difference between two readings that mean the same.
    pub turn: Option<f64>,
}

/// What an estimator needs beside the dynamics. The lists are over the states that the file names.
#[derive(Clone, Debug, Default)]
pub struct Sensing {
    /// The sensors.
    pub outputs: Vec<Output>,
    /// The standard deviation of each state's process noise per root of time, if the file gives one.
    pub process_noise: Vec<Option<Id>>,
    /// The middle of each state's starts, as a term in the parameters.
    pub middles: Vec<Id>,
}
