//! What a run's columns are called.

use super::closed_form::ClosedForm;
use crate::config::{Task, json};
use crate::error::Result;
use crate::learner::has_scalar_theta;
use crate::run::Run;
use report::{Header, Scale};
use settings::Method;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Paper,
    Data,
    /// Each state has its own unit, and so its own panel.
    Mechanical,
    Linear,
}

/// What a run's columns are called, in its trajectory and in its plots.
#[derive(Clone)]
pub struct Legend {
    pub header: Header,
    pub targets: Vec<String>,
    /// The closed forms, if the run is the paper's Example 1.
    pub scalar: Option<ClosedForm>,
    pub(super) kind: Kind,
    pub(super) title: String,
    pub(super) time: (String, Scale),
    pub(super) states: Vec<String>,
    pub(super) controls: Vec<String>,
    pub(super) has_lagrangian: bool,
}

impl Legend {
    pub fn new(run: &Run) -> Result<Self> {
        let (config, names) = (&run.config, run.names());
        let (inputs, outputs) = config.task.channels();
        let (states, controls) =
            config.task.simulation(0)?.map(|plant| (plant.state_names, plant.control_names)).unwrap_or_default();
        let (kind, scalar) = match &config.task {
            Task::Data(_) => (Kind::Data, None),
            Task::Linear(linear) => (
                Kind::Linear,
                has_scalar_theta(config).then(|| ClosedForm::new(linear, config.method, &config.settings)),
            ),
            task => (if task.is_plant() { Kind::Mechanical } else { Kind::Paper }, None),
        };
        let mut extras =
            [Header::numbered("state", states.len()), Header::numbered("control", controls.len())].concat();
        extras.extend(scalar.map(|_| "theta".into()));
        let (inputs, targets, time) = match (kind, names.time.clone()) {
            (Kind::Data, time) => (names.inputs.clone(), names.targets.clone(), time.unwrap_or("row".into())),
            _ => (Header::numbered("input", inputs), vec!["signal".into()], "time (s)".into()),
        };
        Ok(Self {
            header: Header { inputs, outputs, extras },
            targets,
            scalar,
            kind,
            title: format!("{}, {}", config.name.chars().take(36).collect::<String>(), json::name(&config.method)),
            time: (time, if names.dates { Scale::Dates } else { Scale::Linear }),
            states,
            controls,
            has_lagrangian: config.method != Method::Filter,
        })
    }
}
