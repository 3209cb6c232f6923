//! `export`: a policy as C, checked in closed loop and judged as `solve` judges the policy itself.

pub mod blueprint;
mod host;
mod recorder;

use crate::error::{Error, Result, refuse};
use crate::monitor::{Monitor, Silent};
use crate::solve::WORK;
use crate::store::{Folder, envelope};
use crate::{PlantController, Policy, Precision};
use blueprint::with_code;
use control::{
    Assessment, Comparison, Costs, Design, Factory, Predictive, REAL_TIME, Score, Simulator, Subject, UNGUARDED,
    VALIDATION, Verdict, select_solver,
};
use export::{Blueprint, Code, Footprint, identifier};
use host::{FILES, Host};
use mpc::SolverOptions;
use std::path::{Path, PathBuf};

/// Every step of a verdict on compiled code goes through a pipe, so it has these starts, and this share of the work for its plans.
const JUDGING_STARTS: usize = 32;
const JUDGING_WORK: f64 = 0.05;
/// The starts from which the longest step is sought.
const TIMING_STARTS: usize = 16;

/// What is chosen of the code.
type Variant = (Precision, SolverOptions);

/// What [`Policy::export`] can be told. Start from `default()`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ExportOptions {
    /// The public names in C begin with this and `_controller`. By default it is the plant's name.
    pub name: Option<String>,
    /// By default it is single, unless that loses cost or breaks a constraint.
    pub precision: Option<Precision>,
    /// MPC solves to convergence in each step, even where a few real-time iterations are as good.
    pub thorough: bool,
    /// MPC takes at most this many iterations in a step, even where that costs a little. It bounds the worst step.
    pub iterations: Option<usize>,
    /// The code cannot replace a table in a run, and so needs no room for the long horizon that it would then take.
    /// That also holds under `iterations`, and for a policy that was made for a deadline.
    pub fixed_tables: bool,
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
    /// The most real-time iterations of its MPC in a step. There is no such limit if that solves to convergence.
    pub iterations: Option<usize>,
    /// What it cost more than the policy in closed loop, as a share. None if there was no C compiler to find out.
    pub excess: Option<f64>,
    /// How the compiled code did from 32 starts. None if there was no C compiler.
    pub score: Option<Score>,
    /// The verdict on those runs, as [`solve`](crate::solve()) gives one on the policy.
    pub verdict: Option<Verdict>,
    /// Estimates of what it takes on a Cortex-M4F. The cycles are those of the longest step from 16 starts.
    pub footprint: Footprint,
    /// What is doubtful.
    pub notes: Vec<String>,
    pub(crate) folder: PathBuf,
}

/// An estimate of cycles, raised to two digits.
pub fn rounded(cycles: u64) -> u64 {
    cycles.next_multiple_of(10_u64.pow(cycles.max(10).ilog10() - 1))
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

/// The variants that the options allow, from the solver that `solve` has judged on. The last is the surest.
fn variants(options: &ExportOptions, &Predictive { design, deadline, .. }: &Predictive) -> Result<Vec<Variant>> {
    match options.iterations {
        Some(0) => refuse!("`iterations` must be at least 1"),
        Some(_) if options.thorough => refuse!("`thorough` sets no limit on the `iterations`; give one of the two"),
        Some(_) if design.search.is_some() && design.has_solver() => {
            refuse!("`iterations` cannot limit the solver that goes with a search over discrete or flat controls")
        }
        _ => {}
    }
    // Any other would miss the deadline that the policy was made for.
    if deadline.is_some() && (design.search.is_some() || (!options.thorough && options.iterations.is_none())) {
        return Ok(vec![(options.precision.unwrap_or(Precision::Single), design.solver.unwrap_or(SolverOptions::SQP))]);
    }
    let may_be_real_time = design.horizon > 0 && design.search.is_none();
    let most = options.iterations.filter(|_| may_be_real_time);
    let is_allowed =
        |own: &SolverOptions| may_be_real_time && !options.thorough && most.is_none_or(|most| own.iterations <= most);
    let mut solvers: Vec<SolverOptions> = REAL_TIME.into_iter().filter(is_allowed).collect();
    solvers.extend(most.is_none().then_some(SolverOptions::SQP));
    let first = solvers.iter().position(|own| Some(*own) == design.solver).unwrap_or(0);
    let mut variants: Vec<Variant> =
        solvers.drain(first..).map(|own| (options.precision.unwrap_or(Precision::Single), own)).collect();
    variants.extend((options.precision.is_none() && most.is_none()).then_some((Precision::Double, SolverOptions::SQP)));
    Ok(variants)
}

/// A note if the code has not passed, and an error if it is much worse than the policy.
fn complaint(found: &Comparison, (precision, solver): Variant) -> Result<Option<String>> {
    let remedy = match precision {
        _ if solver.is_real_time() => "allow more iterations",
        Precision::Single => "take double precision",
        _ => "round-off decides which way this plant's plans go",
    };
    let Comparison { excess, worst_group, failures, false_alarms, starts, is_as_good, .. } = *found;
    let how = match is_as_good {
        true => "gone other ways than the policy, and may lose elsewhere what it has gained here".into(),
        false => format!(
            "not passed its check: beside the policy it costs {:+.2}%, and {:+.2}% in the worst {} runs",
            100.0 * excess,
            100.0 * worst_group,
            VALIDATION.group
        ),
    };
    let violates = (failures > 0).then(|| {
        format!(", and overflows or breaks a constraint in {failures} of {starts} runs where the policy does not")
    });
    let alarms = (false_alarms > 0)
        .then(|| format!(", and gives UNKEPT in {false_alarms} steps of {starts} runs where the policy does not"));
    let text = format!("the C code has {how}{}; {remedy}", violates.or(alarms).unwrap_or_default());
    if !is_as_good && found.is_much_worse() {
        Err(Error::NoSolution(text))
    } else {
        Ok((!found.has_passed(solver)).then_some(text))
    }
}

/// [`Policy::export`] with a monitor. Without `out` it makes a folder under `runs`.
pub fn export_into(
    policy: &Policy,
    out: Option<&Path>,
    options: &ExportOptions,
    monitor: &dyn Monitor,
) -> Result<Export> {
    let (plant, name) = (policy.plant(), type_name(options.name.as_deref(), &policy.plant().config.name)?);
    if let Some(file) =
        FILES.iter().filter_map(|file| Some(out?.join(file))).find(|file| file.exists() && !options.overwrite)
    {
        refuse!("{} is there already; choose another --out, or pass --overwrite", file.display());
    }
    let (variants, is_interrupted) = (variants(options, &policy.0.controller)?, || monitor.interrupted());
    let simulator = Simulator::new(&plant.simulation, plant.steps(), !plant.constraints().is_empty(), &is_interrupted)
        .map_err(Error::Input)?;
    let fresh = Policy::new(plant, policy.costs(), policy.design())?.0.controller;
    let is_fixed = options.fixed_tables || options.iterations.is_some() || policy.0.controller.deadline.is_some();
    let design = policy.design().after_new_table(&simulator.equations, plant.steps(), false);
    let renewed = (!is_fixed && !simulator.equations.tables_of_time().is_empty())
        .then(|| {
            Policy::new(plant, Costs { costate: policy.costs().costate, ..Costs::default() }, design)
                .map(|own| own.0.controller)
        })
        .transpose()?;
    with_code((plant, &simulator), (&name, &fresh, renewed.as_ref().map(|own| own.design)), |code, blueprint| {
        check_and_write((policy, &simulator), (&fresh, renewed.as_ref()), (code, blueprint), &variants, out, monitor)
    })
}

/// What to say of the code as it is after a new table, when its controller in the library is `renewed`.
fn after_new_table(
    (simulator, renewed): (&Simulator<'_>, &Predictive),
    (code, host): (&Code<'_>, Option<&Host>),
    written: Variant,
) -> Result<Vec<String>> {
    let (in_library, sqp): (Factory<'_>, _) = (&|| Some(Box::new(renewed.clone())), SolverOptions::SQP);
    let header = code.header(written.0, written.1) + "#define AS_AFTER_A_NEW_TABLE\n";
    let found = host.map(|host| select_solver(simulator, in_library, (&[sqp], 0), |_| host.compile(&header)));
    let complaint = found
        .transpose()?
        .flatten()
        .and_then(|(_, found)| complaint(&found, (written.0, sqp)).unwrap_or_else(|failure| Some(failure.to_string())));
    let starts = simulator.draw(TIMING_STARTS, &mut fastrand::Rng::with_seed(0));
    let cycles = code.footprint(written, simulator.longest_step(&starts, renewed, code.renewed_prices()) as f64).cycles;
    let cost = format!(
        "after a new table the code looks {} steps ahead, and its longest step takes an estimated {} cycles; with fixed tables it needs less memory",
        renewed.design.horizon,
        rounded(cycles)
    );
    Ok(complaint.map(|text| format!("after a new table, {text}")).into_iter().chain([cost]).collect())
}

/// Takes the first of the variants that does as well as the policy's own controller, which is `fresh`.
fn check_and_write(
    (policy, simulator): (&Policy, &Simulator<'_>),
    (fresh, renewed): (&Predictive, Option<&Predictive>),
    (code, blueprint): (&Code<'_>, &Blueprint<'_>),
    variants: &[Variant],
    out: Option<&Path>,
    monitor: &dyn Monitor,
) -> Result<Export> {
    let (plant, equations, horizon, is_interrupted) =
        (policy.plant(), blueprint.equations, blueprint.design.0, || monitor.interrupted());
    let in_library: Factory<'_> = &|| Some(Box::new(fresh.clone()));
    let (host, mut written) = (Host::find(code, blueprint, simulator)?, variants[variants.len() - 1]);
    let (mut recital, mut notes, mut judged) = (recorder::record(simulator, in_library), Vec::new(), None);
    let mut silent = "the policy has no control at any start";
    if let Some(host) = host.as_ref().filter(|_| recital.is_some()) {
        let solvers: Vec<SolverOptions> = variants.iter().map(|(_, solver)| *solver).collect();
        let first_fallback = if written.1.is_real_time() { 0 } else { variants.len() - 1 };
        monitor.begin("variants", 0, Some(variants.len() as u64));
        let chosen = select_solver(simulator, in_library, (&solvers, first_fallback), |index| {
            monitor.advance(index as u64, "");
            host.compile(&code.header(variants[index].0, variants[index].1))
        });
        monitor.end();
        if let Some((index, found)) = if is_interrupted() { None } else { chosen? } {
            written = variants[index];
            notes.extend(complaint(&found, written)?);
            let compiled = host.compile(&code.header(written.0, written.1))?;
            let design = Design { solver: Some(written.1).filter(|_| horizon > 0), ..policy.design() };
            let subject = Subject { design, policy: &*compiled, quadratic: &|| PlantController::baseline(plant).ok() };
            let mut assessment = Assessment::new(
                simulator,
                subject,
                &mut fastrand::Rng::with_seed(!0),
                (JUDGING_STARTS, JUDGING_WORK * WORK),
            );
            assessment.iter_mut().for_each(|own| own.stress(simulator, &*compiled, WORK));
            let failure = assessment.as_ref().and_then(|own| own.failure(simulator, false, false));
            notes.extend(failure.map(|failure| format!("the verdict on the C code is that {failure}")));
            (recital, silent) = (recorder::record(simulator, &*compiled), "the compiled controller gives no answer");
            judged = assessment.map(|own| (found.excess, own));
        }
    }
    if let Some(renewed) = renewed {
        notes.extend(after_new_table((simulator, renewed), (code, host.as_ref()), written)?);
    }
    if is_interrupted() {
        refuse!("the export was interrupted, and has written nothing");
    }
    let (recital, (precision, solver)) = (recital.ok_or(Error::NoSolution(silent.into()))?, written);
    if host.is_none() {
        notes.push("no C compiler was found, so the code is unchecked; install `cc`, or name one in CC".into());
    }
    if policy.horizon() == 0 && !plant.constraints().is_empty() {
        notes.push(UNGUARDED.into());
    }
    let endless =
        equations.outline.windings.iter().filter(|(_, turns)| turns.is_none() && precision == Precision::Single);
    notes.extend(endless.map(|(angle, _)| {
        format!("the plant does not repeat in the angle `{}`, so the code cannot wrap it; if it keeps turning, take double precision", plant.states()[*angle])
    }));
    let design = Design { solver: Some(solver).filter(|_| horizon > 0), ..policy.design() };
    let (as_written, starts) = (
        Policy::new(plant, policy.costs(), design)?.0.controller,
        simulator.draw(TIMING_STARTS, &mut fastrand::Rng::with_seed(0)),
    );
    let mut footprint =
        code.footprint(written, simulator.longest_step(&starts, &as_written, code.prices(solver)) as f64);
    footprint.cycles = rounded(footprint.cycles);
    let missed = policy.0.controller.deadline.filter(|most| footprint.cycles > *most);
    notes.extend(missed.map(|most| {
        format!("the policy was made to fit {most} cycles, and this code takes an estimated {}", footprint.cycles)
    }));
    let folder = Folder::beside(out, &format!("{}-export", plant.config.name))?;
    for (file, text) in FILES.into_iter().zip([&code.header(precision, solver), &code.text, &code.example(&recital)]) {
        envelope::save(&folder.join(file), text)?;
    }
    let (excess, assessment) = judged.unzip();
    let (score, verdict) = assessment.map(|own| (own.policy, own.verdict)).unzip();
    let iterations = solver.is_real_time().then_some(solver.iterations);
    Ok(Export { name: blueprint.name.into(), footprint, precision, iterations, excess, score, verdict, notes, folder })
}

impl Policy {
    /// Writes the controller as C99 into a folder: `controller.h`, `controller.c` and `example.c`. It begins a run afresh.
    ///
    /// With a C compiler, which is `cc` or the variable `CC`, it tries the code in closed loop beside the policy. It takes
    /// the policy's own solver in single precision, or else the next that keeps the cost and the constraints. If the code
    /// is much worse than the policy, it gives [`Error::NoSolution`].
    pub fn export(&self, folder: impl AsRef<Path>, options: &ExportOptions) -> Result<Export> {
        export_into(self, Some(folder.as_ref()), options, &Silent)
    }
}
