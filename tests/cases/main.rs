//! End-to-end tests, one file per behaviour.

mod allocation;
mod angles;
#[cfg(unix)]
mod boiler;
mod causality;
#[cfg(unix)]
mod commissioning;
mod control;
#[cfg(feature = "ndarray")]
mod controller;
mod damage;
mod dead_time;
mod deadlines;
mod delayed;
#[cfg(target_os = "linux")]
mod devices;
#[cfg(feature = "ndarray")]
mod engines;
mod equations;
mod estimator;
mod evidence;
mod experiments;
mod exports;
mod filter;
#[cfg(unix)]
mod firmware;
mod fit;
mod forecast;
#[cfg(unix)]
mod forecasts;
mod fuzz;
mod golden;
mod grey_box;
#[cfg(target_os = "linux")]
mod interrupts;
#[cfg(unix)]
mod journal;
mod learning;
mod levels;
mod linear_model;
mod live;
mod lq;
mod margins;
mod messages;
mod mirror;
mod mpc;
mod optimal;
mod paper;
mod plants;
mod refusals;
mod resume;
mod riccati_cost;
mod rigs;
mod robust;
mod scales;
mod seasons;
mod sensors;
mod silence;
mod slopes;
#[cfg(unix)]
mod soak;
mod solve;
mod stamps;
mod status;
mod stored;
mod substeps;
mod support;
mod surrogate;
mod sweep;
mod switches;
mod tables;
mod tasks;
mod verdict;
mod wild;
#[cfg(unix)]
mod years;
