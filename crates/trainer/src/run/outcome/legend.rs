//! What a run's columns are called.

use crate::error::Result;
use crate::paper::ClosedForm;
use crate::run::Run;
use crate::run::config::Task;
use crate::run::has_scalar_theta;
use crate::store::json;
use control::PlantNames;
use report::{Header, Scale};
use settings::Method;
use signals::Names;

#[derive(Clone, Copy, PartialEq)]
pub enum PlotKind {
    Paper,
    Data,
    /// Each state and control has its own unit, and so its own panel.
    Nonlinear,
    Linear,
}

/// What a run's columns are called, in its trajectory and in its plots.
#[derive(Clone)]
pub struct Legend {
    pub header: Header,
    pub targets: Vec<String>,
    /// The closed forms, if the run is the paper's Example 1.
    pub scalar: Option<ClosedForm>,
    pub(super) kind: PlotKind,
    pub(super) title: String,
    pub(super) time: (String, Scale),
    pub(super) states: Vec<String>,
    pub(super) controls: Vec<String>,
    /// Which of those are drawn as steps.
    pub are_discrete: Vec<bool>,
    pub(super) has_lagrangian: bool,
}

/// The built-in plants' states and control, with their units.
const PENDULUM: [&str; 3] = ["angle (rad)", "angular velocity (rad/s)", "torque (N m)"];
const CART_POLE: [&str; 5] = ["position (m)", "angle (rad)", "velocity (m/s)", "angular velocity (rad/s)", "force (N)"];

fn title(name: &str, method: &str) -> String {
    format!("{}, {method}", name.chars().take(36).collect::<String>())
}

fn band_columns(outputs: usize) -> Vec<String> {
    [Header::numbered("lower", outputs), Header::numbered("upper", outputs)].concat()
}

impl Legend {
    /// For a plant whose columns carry its own names.
    pub fn of_plant(name: &str, method: &str, PlantNames { states, controls, .. }: PlantNames) -> Self {
        Self {
            header: Header { inputs: Vec::new(), outputs: 0, extras: [&states[..], &controls].concat() },
            targets: Vec::new(),
            scalar: None,
            kind: PlotKind::Nonlinear,
            title: title(name, method),
            time: ("t".into(), Scale::Linear),
            states,
            controls,
            are_discrete: Vec::new(),
            has_lagrangian: true,
        }
    }

    /// For a fitted model's run on a table.
    pub fn of_model(name: &str, what: &str, names: &Names) -> Self {
        let outputs = names.targets.len();
        Self {
            header: Header { inputs: names.inputs.clone(), outputs, extras: band_columns(outputs) },
            targets: names.targets.clone(),
            kind: PlotKind::Data,
            time: (names.time.clone().unwrap_or("row".into()), if names.dates { Scale::Dates } else { Scale::Linear }),
            has_lagrangian: false,
            ..Self::of_plant(name, what, PlantNames::default())
        }
    }

    pub fn new(run: &Run) -> Result<Self> {
        let (config, names, method) = (&run.config, run.names(), json::name(&run.config.method));
        let (inputs, outputs) = config.task.channels();
        let (are_discrete, plant) =
            config.simulation()?.map(|own| (own.actual.outline().are_discrete(), own.names)).unwrap_or_default();
        let mut extras =
            [Header::numbered("state", plant.states.len()), Header::numbered("control", plant.controls.len())].concat();
        let owned = |labels: &[&str]| labels.iter().map(ToString::to_string).collect::<Vec<String>>();
        let (kind, mut states, scalar) = match &config.task {
            Task::Plant(_) => return Ok(Self { are_discrete, ..Self::of_plant(&config.name, &method, plant) }),
            Task::Pendulum { .. } => (PlotKind::Nonlinear, owned(&PENDULUM), None),
            Task::Cartpole { .. } => (PlotKind::Nonlinear, owned(&CART_POLE), None),
            Task::Linear(linear) => (
                PlotKind::Linear,
                extras.clone(),
                has_scalar_theta(config).then(|| ClosedForm::new(linear, config.method, &config.settings)),
            ),
            Task::Data(_) => (PlotKind::Data, Vec::new(), None),
            _ => (PlotKind::Paper, Vec::new(), None),
        };
        let controls = states.split_off(plant.states.len());
        extras.extend(scalar.map(|_| "theta".into()));
        extras.extend(band_columns(if config.has_bands() { outputs } else { 0 }));
        let (inputs, targets, time) = match (kind, names.time.clone()) {
            (PlotKind::Data, time) => (names.inputs.clone(), names.targets.clone(), time.unwrap_or("row".into())),
            _ => (Header::numbered("input", inputs), vec!["signal".into()], "time (s)".into()),
        };
        Ok(Self {
            header: Header { inputs, outputs, extras },
            targets,
            scalar,
            kind,
            title: title(&config.name, &method),
            time: (time, if names.dates { Scale::Dates } else { Scale::Linear }),
            states,
            controls,
            are_discrete: Vec::new(),
            has_lagrangian: config.method != Method::Filter,
        })
    }
}
