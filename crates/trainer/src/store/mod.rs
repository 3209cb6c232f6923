//! Runs that have a folder: the trajectory, checkpoints, and going on from one.

mod checkpoint;
mod folder;
mod resume;
mod session;

pub use folder::{Folder, TRAJECTORY, Trajectory, lock};
pub use resume::{Changes, resume};
pub use session::{Options, start};
