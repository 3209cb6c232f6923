//! What is kept on disk: folders, the envelope of stored files, trajectories and summaries.

pub mod envelope;
mod folder;
pub mod json;
mod kind;
mod summary;
mod trajectory;

pub use envelope::Contents;
pub use folder::{CHECKPOINT, CONFIG, FORECAST, Folder, OPTIMAL, SUMMARY, TRAJECTORY, lock};
pub use kind::{FileKind, REJECTED_POLICY};
pub use summary::Summary;
pub use trajectory::Trajectory;
