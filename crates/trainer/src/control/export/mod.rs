//! `export`: a policy as C, in the cheapest form that does as well as the policy itself.

mod audition;
mod host;

use crate::error::{Error, Result, refuse};
use crate::monitor::{Monitor, Silent};
use crate::store::{Folder, envelope};
use crate::{Policy, Precision};
use audition::{Audition, Showing};
use export::{Blueprint, Code, Pace, identifier};
use host::Host;
use mpc::Sizes;
use std::path::{Path, PathBuf};

const FILES: [&str; 3] = ["controller.h", "controller.c", "example.c"];
/// The iterations, the guesses and the retries that are tried, the cheapest first.
const PACES: [(usize, usize, usize); 10] =
    [(1, 1, 2), (1, 2, 2), (2, 1, 4), (2, 2, 4), (2, 3, 4), (3, 3, 2), (4, 3, 2), (4, 2, 4), (4, 3, 6), (8, 4, 21)];

/// What [`Policy::export`] can be told. Start from `default()`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ExportOptions {
    /// The public names in C begin with this and `_controller`. By default it is the plant's name.
    pub name: Option<String>,
    /// By default it is single, unless that loses cost or breaks a constraint.
    pub precision: Option<Precision>,
    /// The look-ahead does all that the policy's does, even where fewer iterations are as good.
    pub thorough: bool,
    /// The look-ahead takes at most this many iterations in a step, even where that costs a little. It bounds the worst step.
    pub iterations: Option<usize>,
    /// Replaces the files that are in the folder already.
    pub overwrite: bool,
}

/// What [`Policy::export`] has written.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Export {
    /// The controller's type in C. Its functions and its constants begin so too.
    pub name: String,
    /// That of its numbers.
    pub precision: Precision,
    /// The most iterations of its look-ahead in a step, if that has fewer than the policy's.
    pub iterations: Option<usize>,
    /// What it cost more than the policy in closed loop, as a share. None if there was no C compiler to find out.
    pub excess: Option<f64>,
    /// What is doubtful.
    pub notes: Vec<String>,
    pub(crate) folder: PathBuf,
}

fn type_name(asked: Option<&str>, plant: &str) -> Result<String> {
    let stem = identifier(asked.unwrap_or(plant));
    if let Some(asked) = asked.filter(|asked| stem.is_empty() || *asked != stem) {
        refuse!(
            "the name `{}` cannot begin a name in C; use up to 40 of a to z, digits and single `_`, with a letter first",
            asked.escape_debug()
        );
    }
    Ok(if stem.is_empty() { "plant_controller".into() } else { format!("{stem}_controller") })
}

/// The forms that the options allow. The last is the surest.
fn forms(options: &ExportOptions, horizon: usize) -> Result<Vec<(Precision, Pace)>> {
    match options.iterations {
        Some(0) => refuse!("`iterations` must be at least 1"),
        Some(_) if options.thorough => refuse!("`thorough` sets no limit on the `iterations`; give one of the two"),
        _ => {}
    }
    let most = options.iterations.filter(|_| horizon > 0);
    let brisk = PACES
        .into_iter()
        .filter(|(iterations, ..)| horizon > 0 && !options.thorough && most.is_none_or(|most| *iterations <= most))
        .map(|(iterations, guesses, retries)| Pace { iterations, guesses, retries });
    let mut forms: Vec<_> = brisk
        .chain(most.is_none().then_some(Pace::THOROUGH))
        .map(|pace| (options.precision.unwrap_or(Precision::Single), pace))
        .collect();
    forms.extend((options.precision.is_none() && most.is_none()).then_some((Precision::Double, Pace::THOROUGH)));
    Ok(forms)
}

/// Compiles one form after another, until one does as well as the policy. If none does, it gives the last, or under a limit
/// on the iterations the best.
fn choose(
    code: &Code<'_>,
    (policy, audition): (&Policy, &Audition<'_>),
    forms: &[(Precision, Pace)],
    monitor: &dyn Monitor,
) -> Result<Option<(usize, Showing)>> {
    let Some(host) = Host::find(&code.text, &code.example(&audition.recital))? else { return Ok(None) };
    let (is_limited, mut second) = (forms.iter().all(|(_, pace)| pace.iterations > 0), None);
    let mut hear = |(precision, pace): (Precision, Pace), may_be_kept: bool| {
        host.compile(&code.header(precision, pace))?;
        let showing = audition.hear(&host, may_be_kept)?;
        if !(pace.iterations > 0 && showing.is_as_good && showing.is_uneven && !showing.is_lucky) {
            return Ok(showing);
        }
        let second = match &second {
            Some(known) => known,
            None => &*second.insert(Audition::new(policy, 1, monitor)?),
        };
        second.hear(&host, false).map(|more| showing.checked_by(&more))
    };
    let mut best: Option<(usize, Showing)> = None;
    for (index, form) in forms.iter().enumerate() {
        monitor.advance(index as u64, "");
        let may_be_kept = is_limited || index + 1 == forms.len();
        let showing = hear(*form, may_be_kept);
        if monitor.interrupted() {
            refuse!("the export was interrupted, and has written nothing");
        }
        let showing = showing?;
        if showing.has_passed(form.1) {
            return Ok(Some((index, showing)));
        }
        if may_be_kept && best.as_ref().is_none_or(|(_, other)| showing.is_better_than(other)) {
            best = Some((index, showing));
        }
    }
    Ok(best)
}

/// [`Policy::export`] with a monitor. Without `out` it makes a folder under `runs`.
pub fn export_into(
    policy: &Policy,
    out: Option<&Path>,
    options: &ExportOptions,
    monitor: &dyn Monitor,
) -> Result<Export> {
    let (plant, equations) = (policy.plant(), policy.plant().simulation.equations());
    let name = type_name(options.name.as_deref(), &plant.config.name)?;
    if let Some(file) =
        FILES.iter().filter_map(|file| Some(out?.join(file))).find(|file| file.exists() && !options.overwrite)
    {
        refuse!("{} is there already; choose another --out, or pass --overwrite", file.display());
    }
    let forms = forms(options, policy.horizon())?;
    let audition = Audition::new(policy, 0, monitor)?;
    let blueprint = Blueprint {
        name: &name,
        equations: &equations,
        names: [plant.states(), plant.controls()],
        timing: (plant.tau(), plant.steps()),
        law: policy.law(),
        foresight: (
            policy.horizon().min(if plant.is_finite() { plant.steps() as usize } else { usize::MAX }),
            policy.foresight.tail,
        ),
        is_static: policy.pilot.is_static,
        follower: audition.arena.follower.as_ref(),
        sizes: &Sizes::survey(&equations, plant.tau(), plant.steps()),
    };
    let code = Code::new(&blueprint).map_err(Error::Input)?;
    monitor.begin("forms", 0, Some(forms.len() as u64));
    let chosen = choose(&code, (policy, &audition), &forms, monitor);
    monitor.end();
    let (index, showing) = chosen?.unzip();
    let ((precision, pace), mut notes) = (forms[index.unwrap_or(forms.len() - 1)], Vec::new());
    match &showing {
        Some(showing) => notes.extend(showing.judge(precision, pace)?),
        None => notes.push("no C compiler was found, so the code is unchecked; install `cc`, or name one in CC".into()),
    }
    if policy.horizon() == 0 && !plant.constraints().is_empty() {
        notes.push(super::solve::UNGUARDED.into());
    }
    let endless =
        equations.outline.windings.iter().filter(|(_, turns)| turns.is_none() && precision == Precision::Single);
    notes.extend(endless.map(|(angle, _)| {
        format!("the plant does not repeat in the angle `{}`, so the code cannot wrap it; if it keeps turning, take double precision", plant.states()[*angle])
    }));
    let folder = Folder::beside(out, &format!("{}-export", plant.config.name))?;
    let example = code.example(showing.as_ref().map_or(&audition.recital, |own| &own.recital));
    for (file, text) in FILES.into_iter().zip([&code.header(precision, pace), &code.text, &example]) {
        envelope::save(&folder.join(file), text)?;
    }
    let iterations = (pace.iterations > 0).then_some(pace.iterations);
    Ok(Export { name: name.clone(), precision, iterations, excess: showing.map(|own| own.excess), notes, folder })
}

impl Policy {
    /// Writes the controller as C99 into a folder: `controller.h`, `controller.c` and `example.c`. It begins a run afresh.
    ///
    /// With a C compiler, which is `cc` or the variable `CC`, it tries the code in closed loop beside the policy, and
    /// takes the cheapest form that keeps the cost and the constraints. If none does, it gives [`Error::NoSolution`].
    pub fn export(&self, folder: impl AsRef<Path>, options: &ExportOptions) -> Result<Export> {
        export_into(self, Some(folder.as_ref()), options, &Silent)
    }
}
