//! End-to-end tests, one file per behaviour.

mod allocation;
mod causality;
#[cfg(feature = "ndarray")]
mod controller;
#[cfg(feature = "ndarray")]
mod engines;
mod exports;
mod filter;
mod golden;
mod live;
mod lq;
mod optimal;
mod paper;
mod plants;
mod refusals;
mod resume;
mod stored;
mod support;
mod sweep;
mod tables;
mod wild;
