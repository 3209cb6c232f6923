//! A plant's text: parsed, differentiated, and evaluated on numbers or on tensors.
//!
//! A [`PlantFile`] becomes [`Equations`], whose expressions share one [`Graph`]. Derivatives are further nodes of that
//! graph, and a [`Tape`] computes any set of nodes without allocating. Internal to `trainer`.

mod angles;
mod batch;
mod build;
mod check;
mod compiled;
mod constraint;
mod controls;
mod derivative;
mod disturbances;
mod doubts;
mod dynamics;
mod effects;
mod extension;
mod far_bounds;
mod file;
mod functions;
mod graph;
mod hint;
mod integration;
mod kinks;
mod ledger;
mod level;
mod lookup;
mod mechanical;
mod memory;
mod operation;
mod output;
mod parser;
mod plant;
mod program;
mod reader;
mod scope;
mod sensing;
mod tape;

pub use batch::Batch;
pub use build::SUBSTEP_LIMIT;
pub use compiled::Compiled;
pub use constraint::{Constraint, TOLERANCE, When};
pub use disturbances::{Disturbances, Load};
pub use dynamics::Dynamics;
pub use extension::Extension;
pub use file::{Count, Expression, Parameter, PlantFile, Points};
pub use graph::{Algebra, Graph, Id};
pub use hint::hint;
pub use integration::Substeps;
pub use ledger::Ledger;
pub use lookup::Lookup;
pub use mechanical::{Mechanical, positive};
pub use operation::{Binary, Unary};
pub use output::{Output, Sensing};
pub use parser::is_name;
pub use plant::{About, Equations, Stride};
pub use tape::Tape;
