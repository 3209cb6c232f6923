//! `trainer control`: a controller in a loop with whatever is on the other end of two pipes.

use super::account::Account;
use super::either::{Either, Row};
use super::estimates::{EstimateColumns, EstimateCurves};
use super::heading::Picker;
use super::journal::{self, Entry, Journal};
use super::log::{self, Log};
use super::lookout::Lookout;
use crate::error::{Error, Result};
use crate::monitor::{Monitor, answer};
use crate::run::outcome::{Curves, Legend};
use crate::run::{Poll, Process, Stop, drive};
use crate::store::{FileKind, Folder, SUMMARY, Summary, Trajectory, json};
use control::Seen;
use plants::Status;
use report::Record;
use signals::{Content, Feed, Heard, Reading, Readings};
use std::io::Read;
use std::path::Path;
use std::sync::{Arc, OnceLock};

const SOURCE: &str = "standard input";

/// The command's flags.
#[derive(Clone, Copy)]
pub struct Options<'a> {
    pub out: Option<&'a Path>,
    pub overwrite: bool,
    /// The folder that the controller has been recovered from.
    pub source: Option<&'a Path>,
    pub shows_status: bool,
    pub keeps_going: bool,
    pub log_rows: Option<u64>,
}

/// A controller on a device's rows.
struct Conversation<'a> {
    controller: Either,
    options: Options<'a>,
    lookout: Lookout,
    rows: Feed<Reading>,
    /// Whether the first header has named the outputs, and not the states.
    reads: Arc<OnceLock<bool>>,
    columns: &'a EstimateColumns,
    account: Account,
    journal: Journal,
    log: Log,
    /// Whether it has gone on after a failure to write.
    has_lost_the_disk: bool,
    record: Record,
    notes: Vec<String>,
}

impl Conversation<'_> {
    /// A row is in the journal and the log before its answer leaves, so no kill can hide what the device was told.
    fn steer(&mut self, values: &[f64], fault: Option<String>) -> Result<Vec<String>> {
        let keeps_going = self.options.keeps_going;
        if let Some(fault) = fault.as_ref().filter(|_| !keeps_going) {
            return Err(Error::Input(fault.clone()));
        }
        let (reads, steps) = (self.reads.get() == Some(&true), self.controller.steering().context.steps);
        let row = Row::new(self.controller.steering(), values, reads)?;
        let fault = self.controller.steer(&row, keeps_going)?.or(fault);
        let (steering, record) = (self.controller.steering(), &mut self.record);
        steering.context.status.raise(Status::BAD_READING, fault.is_some());
        let state = match (steering.context.estimator(), row.seen) {
            (Some(estimator), _) => estimator.state(),
            (None, Seen::State(state) | Seen::Readings(state)) => state,
        };
        (record.t, record.lagrangian) =
            (steering.context.reference[row.parameters.len()], self.account.enter(steering, state));
        self.columns.write(&steering.context, state, &row, &mut record.extras);
        let notes = self.lookout.news_with(steering, fault.map(|fault| format!("{fault}; that counts as missing")));
        let values = values.iter().map(|value| Some(*value).filter(|value| !value.is_nan())).collect();
        let written = self.journal.add(steps, &Entry::Row(reads, values)).and(self.log.add(record));
        self.bear(written).map(|()| notes)
    }

    fn replace_table(&mut self, name: &str, text: &str) -> Result<Vec<String>> {
        let points = json::parse(text).and_then(|text| json::decode(&text));
        let points = match points.and_then(|points| self.controller.set_table(name, &points).map(|()| points)) {
            Err(cause) if self.options.keeps_going => return Ok(vec![format!("{cause}; the table stays as it was")]),
            other => other?,
        };
        let steering = self.controller.steering();
        self.account.follow(&steering.plant);
        let written = self.journal.add(steering.context.steps, &Entry::Table(name.into(), points));
        let written = written.and_then(|()| self.journal.secure(None, &self.controller));
        self.bear(written).map(|()| vec![format!("the table `{name}` is replaced")])
    }

    /// If it keeps going, a full disk costs the log and not the control.
    fn bear(&mut self, written: Result<()>) -> Result<()> {
        match written {
            Err(cause) if self.options.keeps_going => {
                if !std::mem::replace(&mut self.has_lost_the_disk, true) {
                    self.notes
                        .push(format!("{cause}; the loop goes on, but the log and the saved state may lack rows"));
                }
                Ok(())
            }
            other => other,
        }
    }

    fn hear(&mut self, Reading { line, content, fault }: Reading) -> Result<Poll> {
        let on_line = |text: String| format!("{SOURCE}, line {line}: {text}");
        let (notes, poll) = match content {
            Content::Values(values) => (self.steer(&values, fault), Poll::Ready),
            Content::Assignment(name, text) => (self.replace_table(&name, &text), Poll::Waiting),
        };
        let notes = notes
            .map_err(|error| if let Error::Input(cause) = error { Error::Input(on_line(cause)) } else { error })?;
        self.notes.extend(notes.into_iter().map(on_line));
        Ok(poll)
    }

    /// Sends the answer to a row, and only then sees to the disk.
    fn reply(&mut self, poll: Poll, line: &mut Vec<u8>, monitor: &dyn Monitor) -> Result<Option<Stop>> {
        if poll == Poll::Waiting {
            let polled = self.journal.poll();
            return self.bear(polled).map(|()| None);
        }
        let context = &self.controller.steering().context;
        let status = self.options.shows_status.then_some(f64::from(context.status.flags));
        report::format_numbers(&[context.answer(), status.as_slice()].concat(), line);
        status.into_iter().for_each(|_| log::make_last_whole(line));
        let stop = answer(monitor, line)?;
        let secured = self.journal.secure(self.log.handle(), &self.controller);
        self.bear(secured).map(|()| stop)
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
        self.account.rows
    }

    fn take_notes(&mut self) -> Vec<String> {
        std::mem::take(&mut self.notes)
    }
}

/// Whether the run in a folder was killed or interrupted.
fn was_cut_short(folder: &Path) -> bool {
    let summary = folder.join(SUMMARY);
    !summary.exists() || json::read(&summary).is_ok_and(|summary| summary["status"] == "interrupted")
}

/// Takes the folder, and gives the origin of its run. If that is a run of this controller which is to go on, the controller
/// becomes what it was at that run's last row.
fn take_folder(controller: &mut Either, options: Options<'_>, monitor: &dyn Monitor) -> Result<(Folder, u32)> {
    let own = controller.snapshot().map_or(0, |seal| crc32fast::hash(seal().as_bytes()));
    if let Some(out) = options.out.filter(|_| !options.overwrite)
        && let Some(origin) = journal::origin(out)?
    {
        let is_source = options.source.is_some_and(|source| source.canonicalize().ok() == out.canonicalize().ok());
        if is_source || (origin == own && (options.keeps_going || was_cut_short(out))) {
            let folder = Folder::existing(out)?;
            *controller = journal::recover(out)?;
            let steps = controller.steering().context.steps;
            monitor.note(&format!("the run in {} goes on after {steps} rows", out.display()));
            return folder.remove_derived().map(|()| (folder, origin));
        }
    }
    // An earlier run's controller must not outlive its log, unless this run goes on from one: that may be the only copy.
    let of_state = [FileKind::Controller.file_name(), journal::HEAD].into_iter().chain(journal::LINES);
    let is_new = controller.steering().context.steps == 0;
    let stale: Vec<String> = of_state.filter(|_| is_new).chain([log::EARLIER]).map(String::from).collect();
    let name = format!("{}-control", controller.steering().plant.config.name);
    Ok((Folder::fresh_with(options.out, &name, options.overwrite, &stale)?, own))
}

/// Draws the rows in a log.
fn plot(log: &Log, legend: &Legend, estimates: Option<(&EstimateColumns, &str)>, monitor: &dyn Monitor) -> Result<()> {
    let (mut curves, mut of_estimates) =
        (Curves::new(legend, log.rows), estimates.map(|(columns, _)| EstimateCurves::new(columns, log.rows)));
    let add = |record: &Record| of_estimates.as_mut().map_or_else(|| curves.add(record, false), |own| own.add(record));
    if log.handle().is_some() && Trajectory::replay(&log.path(), &legend.header, monitor, add)? {
        let figure =
            of_estimates.zip(estimates).map_or_else(|| curves.figure(None), |(own, (_, title))| own.figure(title));
        figure.save(&log.folder, "plot")?;
    }
    Ok(())
}

/// Answers each row of `source` with a control, and logs both in a folder: `trajectory.csv`, `summary.json` and a plot.
/// It keeps `controller.json` there, to go on from.
pub fn control(
    mut controller: Either,
    source: impl Read + Send + 'static,
    options: Options<'_>,
    monitor: &dyn Monitor,
) -> Result<()> {
    let (folder, origin) = take_folder(&mut controller, options, monitor)?;
    controller.steering().context.keeps_going = options.keeps_going || options.shows_status;
    let plant = &controller.steering().plant.clone();
    let method =
        &if matches!(controller, Either::Policy(_)) { "policy".into() } else { json::name(&plant.config.method) };
    let (name, names) = (&plant.config.name, &plant.simulation.names);
    let (mut legend, columns) = (Legend::of_plant(name, method, names.clone()), EstimateColumns::new(plant));
    legend.header.extras.clone_from(&columns.names);
    legend.are_discrete = plant.simulation.actual.outline().are_discrete();
    let (log, journal) = (
        Log::open(&folder.path, &legend.header, options.log_rows)?,
        Journal::begin(&folder.path, origin, &controller)?,
    );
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
    let mut conversation = Conversation {
        account: Account::new(controller.steering())?,
        controller,
        options,
        lookout: Lookout::briefed(),
        rows: Feed::new(Readings::new(SOURCE, source, Box::new(choose))),
        reads,
        columns: &columns,
        journal,
        log,
        has_lost_the_disk: false,
        record: Record { extras: vec![0.0; columns.names.len()], ..Record::default() },
        notes: Vec::new(),
    };
    let (status, mut line) = (columns.names.last().filter(|_| options.shows_status), Vec::new());
    let header: Vec<&str> = names.controls.iter().chain(status).map(String::as_str).collect();
    let sink = |own: &mut Conversation<'_>, poll: Poll| own.reply(poll, &mut line, monitor);
    let stop = answer(monitor, format!("{}\n", header.join(",")).as_bytes())
        .and_then(|stop| stop.map_or_else(|| drive(&mut conversation, monitor, sink), Ok));
    let Conversation { mut controller, account, journal, log, .. } = conversation;
    let (notes, details) = account.close(controller.steering(), method);
    notes.iter().for_each(|note| monitor.note(note));
    let title = format!("{name}, {method}");
    let estimates = controller.steering().context.estimator().map(|_| (&columns, title.as_str()));
    let saved = (journal.end(&controller))
        .and_then(|()| Summary::new(name, &stop).with(details).write(&folder.path))
        .and_then(|()| plot(&log, &legend, estimates, monitor));
    if !matches!(stop, Ok(Stop::PipeClosed)) && log.handle().is_some() {
        let rows = if log.rows < account.rows { format!("last {}", log.rows) } else { account.rows.to_string() };
        monitor.note(&format!("the {rows} rows answered are in {}", folder.path.display()));
    }
    stop.and(saved)
}
