//! A controller on the user's device: in the library, and behind two pipes.

mod account;
pub mod either;
mod estimates;
mod heading;
pub mod journal;
pub mod live;
mod log;
mod lookout;
mod plant_controller;
mod policy;
mod steering;

pub use lookout::Lookout;
pub use plant_controller::PlantController;
pub use policy::Policy;
pub use steering::AnySteering;
