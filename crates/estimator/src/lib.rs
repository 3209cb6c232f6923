//! A plant's states and parameters from its sensors, by the one Kalman filter on the derivatives of the plant's graph.
//!
//! [`Follower`] estimates them as the plant runs, and [`calibrate`] finds the parameters that make a record likeliest.
//! Internal to `trainer`.

mod blind_spots;
mod calibration;
mod follower;
mod map;
mod plant_filter;
mod sensors;
mod silence;
mod state_bounds;
mod vigilance;

pub use blind_spots::BlindSpots;
pub use calibration::{Calibration, Criterion, FoundValue, Log, LogRow, LogWriter, Rules, Scatter, calibrate};
pub use follower::{Follower, Forecast, Prior};
pub use map::{Map, Maps, Scheme};
pub use sensors::Sensors;
pub use state_bounds::StateBounds;
pub use vigilance::Trouble;
