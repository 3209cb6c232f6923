//! End-to-end tests, one file per behaviour.

mod allocation;
mod causality;
mod control;
#[cfg(feature = "ndarray")]
mod controller;
#[cfg(feature = "ndarray")]
mod engines;
mod equations;
mod exports;
mod filter;
mod fit;
mod forecast;
mod golden;
mod live;
mod lq;
mod optimal;
mod paper;
mod plants;
mod refusals;
mod resume;
mod solve;
mod stored;
mod support;
mod sweep;
mod tables;
mod wild;
