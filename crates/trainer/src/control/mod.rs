//! Control of the user's plant: its file, the controllers that need no training, `solve`, and the live loop.

mod audit;
mod context;
mod ending;
mod estimates;
mod estimator;
mod feedback;
mod heading;
mod hindsight;
pub mod linear_file;
pub mod live;
mod pilot;
mod plant;
mod plant_controller;
pub mod plant_file;
mod policy;
mod regulate;
mod regulator;
mod settling;
mod simulation;
pub mod solve;
mod steerer;

pub use audit::{Audit, Breach};
pub use context::{Context, Seen};
pub use ending::Review;
pub use estimates::BAND;
pub use estimator::{Estimate, Estimator, by_name, listed};
pub use feedback::{Feedback, check_feedback};
pub use hindsight::plan_again;
pub use pilot::{Foresight, Pilot};
pub use plant::Plant;
pub use plant_controller::PlantController;
pub use policy::Policy;
pub use regulate::{Lookout, Regulate};
pub use regulator::{Regulator, has_scalar_theta};
pub use simulation::{PlantNames, Simulation, broken_term};
pub use steerer::Steerer;
