//! A plant's states and parameters from its sensors, by the one Kalman filter on the derivatives of the plant's graph.
//!
//! [`Ekf`] estimates them as the plant runs. Internal to `trainer`.

mod actuators;
mod constants;
mod disturbance_monitor;
mod ekf;
mod innovation_monitor;
mod jacobian;
mod kalman;
mod lasting;
mod map;
mod multiple_model;
mod plant_filter;
mod predictor;
mod prior;
mod sensors;
mod silence;
mod state_bounds;
mod unobservable;
mod watchdog;

pub use actuators::Actuators;
pub use constants::{EKF, MONITOR, ROBUST, SILENCE, TAKEOVER, WATCHDOG};
pub use ekf::{Ekf, Forecast};
pub use innovation_monitor::Fault;
pub use jacobian::Jacobian;
pub use kalman::Kalman;
pub use lasting::LastingSlopes;
pub use map::{Map, Maps, Scheme};
pub use multiple_model::MultipleModel;
pub use plant_filter::{Move, PlantFilter};
pub use prior::Prior;
pub use sensors::Sensors;
pub use state_bounds::StateBounds;
pub use unobservable::{UnobservableModes, groups};
