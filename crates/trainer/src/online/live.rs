//! `trainer control`: a controller in a loop with whatever is on the other end of two pipes.

use super::estimates::{EstimateColumns, EstimateCurves};
use super::heading::Picker;
use super::lookout::Lookout;
use super::plant_controller::PlantController;
use super::policy::Policy;
use super::steering::AnySteering;
use crate::error::{Error, Result, refuse};
use crate::monitor::{Monitor, answer};
use crate::plant::{Estimator, by_name};
use crate::run::outcome::{Curves, Legend};
use crate::run::{Poll, Process, Stop, drive};
use crate::store::{FileKind, Folder, Summary, TRAJECTORY, Trajectory, envelope, json};
use control::substeps::Waypoints;
use control::{Audit, Breach, Context, PlantNames, Seen, StoredRun};
use equations::When;
use plants::DiscreteSystem;
use plants::{Outcome, Status, Steered};
use report::Record;
use serde::Deserialize;
use signals::{Content, Feed, Heard, Reading, Readings};
use std::collections::BTreeMap;
use std::io::Read;
use std::path::Path;
use std::sync::{Arc, OnceLock};

const SOURCE: &str = "standard input";

/// The points in a line that replaces a table.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct NewPoints {
    x: Vec<f64>,
    y: Vec<f64>,
}

/// What the command may be given.
pub enum Either {
    Policy(Box<Policy>),
    Untrained(PlantController),
}

impl Either {
    fn steering(&mut self) -> &mut AnySteering {
        match self {
            Self::Policy(own) => Policy::as_mut(own),
            Self::Untrained(own) => own.as_mut(),
        }
    }

    fn set_table(&mut self, name: &str, x: &[f64], y: &[f64]) -> Result<()> {
        match self {
            Self::Policy(own) => own.set_table(name, x, y),
            Self::Untrained(own) => own.set_table(name, x, y),
        }
    }

    fn to_json(&self) -> Result<String> {
        match self {
            Self::Policy(own) => Ok(own.to_json()),
            Self::Untrained(own) => own.to_json(),
        }
    }
}

/// A controller on a device's rows.
struct Conversation<'a> {
    controller: &'a mut Either,
    names: &'a PlantNames,
    lookout: Lookout,
    rows: Feed<Reading>,
    /// Whether the first header has named the outputs, and not the states.
    reads: Arc<OnceLock<bool>>,
    columns: &'a EstimateColumns,
    /// These three work out each row's cost and violations.
    context: Context,
    system: Steered,
    audit: Audit,
    waypoints: Waypoints,
    /// The sum of τℓ, which counts an instant once.
    cost: f64,
    /// The rows that have had each flag, and each outcome of an optimisation.
    statuses: BTreeMap<String, u64>,
    /// The steps that a controller from a file had behind it.
    first_step: u64,
    record: Record,
    notes: Vec<String>,
}

impl Conversation<'_> {
    fn steer(&mut self, row: &[f64]) -> Result<Vec<String>> {
        let (steering, context, record) = (self.controller.steering(), &mut self.context, &mut self.record);
        let names = self.names;
        let (n, t) = (names.states.len(), row.last().copied().filter(|t| !t.is_nan()));
        let (readings, parameters) = row[n..].split_at(names.outputs.len());
        let seen = match row[..n].iter().position(|value| value.is_nan()) {
            _ if self.reads.get() == Some(&true) => Seen::Readings(readings),
            Some(index) => refuse!("the state `{}` has no value", names.states[index]),
            None => Seen::State(&row[..n]),
        };
        let given = names.parameters.iter().map(String::as_str).zip(parameters.iter().copied());
        let given: Vec<(&str, f64)> = given.filter(|(_, value)| !value.is_nan()).collect();
        let (state, control) = record.extras[..n + names.controls.len()].split_at_mut(n);
        control.copy_from_slice(steering.steer(seen, t, &given)?);
        let own = &steering.context;
        let flags = Status::FLAGS.iter().filter(|(_, flag, _)| own.status.has(*flag)).map(|(name, ..)| *name);
        for name in flags.chain((own.status.outcome != Outcome::NotRun).then(|| own.status.outcome.name())) {
            *self.statuses.entry(name.to_ascii_lowercase()).or_default() += 1;
        }
        state.copy_from_slice(own.estimator().map_or(&row[..n], |estimator| estimator.state()));
        let time = names.parameters.len();
        context.reference[..time].copy_from_slice(&own.reference[..time]);
        context.set_time(own.reference[time]);
        (record.step, record.t) = (context.steps - self.first_step, context.time());
        let is_first = context.take(Seen::State(state));
        context.state[..n].copy_from_slice(state);
        for when in [When::After, When::Step].into_iter().skip(usize::from(is_first)) {
            self.audit.enter(when, [&context.state, control, &context.reference]);
        }
        let replaced = if own.timing.stands_still() { record.lagrangian } else { 0.0 };
        record.lagrangian = self.system.lagrangian(&context.state, control, &context.reference);
        self.cost += steering.plant.tau() * (record.lagrangian - replaced);
        self.waypoints.offer([&context.state, control, &context.reference]);
        context.apply(control);
        self.columns.write(own, readings, &mut record.extras);
        Ok(self.lookout.news(steering))
    }

    fn replace_table(&mut self, name: &str, text: &str) -> Result<Vec<String>> {
        let NewPoints { x, y } = json::decode(&json::parse(text)?)?;
        self.controller.set_table(name, &x, &y)?;
        let simulation = &self.controller.steering().plant.simulation;
        self.system = simulation.actual.steered();
        self.audit.ledger.follow(&simulation.equations());
        Ok(vec![format!("the table `{name}` is replaced")])
    }

    fn hear(&mut self, Reading { line, content }: Reading) -> Result<Poll> {
        let on_line = |text: String| format!("{SOURCE}, line {line}: {text}");
        let (notes, poll) = match content {
            Content::Values(values) => (self.steer(&values), Poll::Ready),
            Content::Assignment(name, text) => (self.replace_table(&name, &text), Poll::Waiting),
        };
        let notes = notes
            .map_err(|error| if let Error::Input(cause) = error { Error::Input(on_line(cause)) } else { error })?;
        self.notes.extend(notes.into_iter().map(on_line));
        Ok(poll)
    }
}

impl Process for Conversation<'_> {
    fn advance(&mut self) -> Result<Poll> {
        match self.rows.poll(&mut self.notes)? {
            Heard::Row(reading) => self.hear(reading),
            Heard::Nothing => Ok(Poll::Waiting),
            Heard::End => Ok(Poll::Ended),
        }
    }

    fn steps(&self) -> u64 {
        self.context.steps - self.first_step
    }

    fn take_notes(&mut self) -> Vec<String> {
        std::mem::take(&mut self.notes)
    }
}

/// Answers each row of `source` with a control, and logs both in a folder: `trajectory.csv`, `summary.json` and a plot.
/// After rows of outputs it also leaves `controller.json`, to go on from.
pub fn control(
    controller: &mut Either,
    source: impl Read + Send + 'static,
    (out, overwrite): (Option<&Path>, bool),
    monitor: &dyn Monitor,
) -> Result<()> {
    let plant = &controller.steering().plant.clone();
    let method =
        &if matches!(controller, Either::Policy(_)) { "policy".into() } else { json::name(&plant.config.method) };
    let (name, names) = (&plant.config.name, &plant.simulation.names);
    let (mut legend, columns) = (Legend::of_plant(name, method, names.clone()), EstimateColumns::new(plant));
    legend.header.extras.clone_from(&columns.names);
    let stored = FileKind::Controller.file_name();
    // An earlier run's controller must not outlive its log, unless this run goes on from one: that may be the only copy.
    let stale: Vec<String> =
        controller.steering().context.estimator().is_none().then(|| stored.into()).into_iter().collect();
    let folder = Folder::fresh_with(out, &format!("{name}-control"), overwrite, &stale)?;
    let (n, path) = (names.states.len(), folder.path.join(TRAJECTORY));
    let (mut trajectory, mut line) = (Trajectory::create(&path, &legend.header)?, Vec::new());
    trajectory.flush(false)?;
    monitor.allow_interrupts();
    let (picker, reads) = (Picker::new(plant), Arc::new(OnceLock::new()));
    let first = reads.clone();
    let choose = move |header: &[String], notes: &mut Vec<String>| {
        let (columns, reads) = picker.pick(header, notes)?;
        if reads != *first.get_or_init(|| reads) {
            let [now, before] = if reads { ["outputs", "states"] } else { ["states", "outputs"] };
            return Err(format!("the new header names the {now}, where the first named the {before}"));
        }
        Ok(columns)
    };
    let mut context = Context::new(&plant.simulation, plant.steps(), None);
    context
        .resume(&StoredRun { sensed: None, ..controller.steering().context.stored(Default::default()) })
        .map_err(Error::Input)?;
    let mut conversation = Conversation {
        controller,
        names,
        lookout: Lookout::briefed(),
        rows: Feed::new(Readings::new(SOURCE, source, Box::new(choose))),
        reads,
        columns: &columns,
        system: plant.simulation.actual.steered(),
        first_step: context.steps,
        context,
        audit: Audit::new(&plant.simulation.equations(), plant.tau()),
        waypoints: Waypoints::default(),
        cost: 0.0,
        statuses: BTreeMap::new(),
        record: Record { extras: vec![0.0; columns.names.len()], ..Record::default() },
        notes: Vec::new(),
    };
    // A row is in the file before its answer leaves, so no kill can hide what the device was told.
    let sink = |Conversation { record, .. }: &mut Conversation<'_>, poll: Poll| {
        if poll == Poll::Waiting {
            return Ok(None);
        }
        trajectory.add(record)?;
        trajectory.flush(false)?;
        report::format_numbers(&record.extras[n..][..names.controls.len()], &mut line);
        answer(monitor, &line)
    };
    let stop = answer(monitor, format!("{}\n", names.controls.join(",")).as_bytes())
        .and_then(|stop| stop.map_or_else(|| drive(&mut conversation, monitor, sink), Ok));
    let (steps, breaches) =
        (conversation.steps(), conversation.audit.own_breaches(&plant.simulation.equations(), plant.steps()));
    breaches
        .iter()
        .filter_map(Breach::complaint)
        .for_each(|complaint| monitor.note(&format!("the constraint {complaint}")));
    conversation
        .waypoints
        .note(&conversation.controller.steering().plant.simulation.equations(), plant.tau())
        .iter()
        .for_each(|note| monitor.note(note));
    let mut save = || {
        let mut details = serde_json::json!({ "steps": steps, "method": method, "cost": conversation.cost + conversation.audit.charged });
        details["statuses"] = json::encode(&conversation.statuses);
        if !breaches.is_empty() {
            details["breaches"] = json::encode(&breaches);
        }
        let estimates = conversation.controller.steering().context.estimator().map(Estimator::estimates);
        if let Some(estimates) = &estimates {
            details["estimates"] = by_name(estimates);
            let disturbances = conversation.controller.steering().context.estimator().map(Estimator::disturbances);
            details["disturbances"] = by_name(&disturbances.unwrap_or_default());
            // A controller that has diverged cannot go on.
            conversation
                .controller
                .to_json()
                .iter()
                .try_for_each(|text| envelope::save(&folder.path.join(stored), text))?;
        }
        Summary::new(name, &stop).with(details).write(&folder.path)?;
        let (mut curves, mut of_estimates) =
            (Curves::new(&legend, steps), estimates.map(|_| EstimateCurves::new(&columns, steps)));
        let add =
            |record: &Record| of_estimates.as_mut().map_or_else(|| curves.add(record, false), |own| own.add(record));
        if Trajectory::replay(&path, &legend.header, monitor, add)? {
            let figure =
                of_estimates.map_or_else(|| curves.figure(None), |own| own.figure(&format!("{name}, {method}")));
            figure.save(&folder.path, "plot")?;
        }
        Ok(())
    };
    let saved = save();
    if !matches!(stop, Ok(Stop::PipeClosed)) {
        monitor.note(&format!("the {steps} rows answered are in {}", folder.path.display()));
    }
    stop.and(saved)
}
