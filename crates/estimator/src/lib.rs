//! A plant's states and parameters from its sensors, by the one Kalman filter on the derivatives of the plant's graph.
//!
//! [`Follower`] estimates them as the plant runs. Internal to `trainer`.

mod blind_spots;
mod constants;
mod follower;
mod jacobian;
mod kalman;
mod map;
mod plant_filter;
mod sensors;
mod silence;
mod state_bounds;
mod vigilance;

pub use blind_spots::{BlindSpots, groups};
pub use constants::{EKF, MONITOR, SILENCE};
pub use follower::{Follower, Forecast, Prior};
pub use jacobian::Jacobian;
pub use kalman::Kalman;
pub use map::{Map, Maps, Scheme};
pub use plant_filter::{Move, PlantFilter};
pub use sensors::Sensors;
pub use state_bounds::StateBounds;
pub use vigilance::Trouble;
