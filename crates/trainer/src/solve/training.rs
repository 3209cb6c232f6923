//! The training of V within `solve`.

use crate::error::{Error, Result};
use crate::monitor::Monitor;
use control::{Costs, Design, Plans, Selection, Simulator};
use equations::{Equations, TOLERANCE};
use plants::{Effect, Outline};
use value::{Example, Examples, Halt, Law, Observer, SolveOptions, Training};

/// Shows the rounds on a monitor, and stops them when that or the observer says so.
struct Monitored<'a>(&'a dyn Monitor, &'a mut dyn Observer);

impl Observer for Monitored<'_> {
    fn proceed(&mut self, rounds: u64, cost: f64) -> bool {
        self.0
            .advance(rounds, &if cost.is_finite() { format!("(cost {})", report::short(cost)) } else { String::new() });
        self.1.proceed(rounds, cost) && !self.0.interrupted()
    }

    fn keep(&mut self, law: &Law) {
        self.1.keep(law);
    }
}

/// Whether the plant is plain, and gradients find its controls.
pub fn is_plain(equations: &Equations) -> bool {
    equations.is_plain() && !equations.outline.needs_search()
}

/// Whether the controller is to search. Without a switch, the user may ask for one that follows V's gradient instead.
pub fn searches(outline: &Outline, options: &SolveOptions) -> bool {
    let follows_value = options.horizon == Some(0) || (options.ends_on_value == Some(true) && !outline.is_discrete());
    outline.has(Effect::Switch) || (outline.needs_search() && !follows_value)
}

/// Whether the user has said how to train.
pub fn is_tuned(options: &SolveOptions) -> bool {
    let mut usual = SolveOptions::default();
    (usual.seed, usual.horizon, usual.ends_on_value) = (options.seed, options.horizon, options.ends_on_value);
    (usual.riccati, usual.thorough, usual.cycles) = (options.riccati, options.thorough, options.cycles);
    usual != *options
}

/// Without plans, it trains as for a plain plant. Gives `None` with a note where V cannot be trained, and the user
/// has not asked for it.
fn train_once(
    (simulator, monitor): (&Simulator<'_>, &dyn Monitor),
    plans: Option<&Plans>,
    options: &SolveOptions,
    observer: &mut dyn Observer,
) -> Result<Option<Training>> {
    let outline = &simulator.equations.outline;
    if options.ends_on_value == Some(false) || (searches(outline, options) && !outline.is_discrete()) {
        return Ok(None);
    }
    let pairs = plans
        .iter()
        .flat_map(|plans| plans.scenarios.iter().zip(&plans.best))
        .filter(|(_, plan)| plan.cost.is_finite());
    let runs = pairs
        .map(|(scenario, plan)| Example { reference: &scenario.reference, points: &plan.points, costs: &plan.costs })
        .collect();
    let sizes: Vec<f64> =
        plans.iter().flat_map(|plans| &plans.tolerances).map(|tolerance| tolerance / TOLERANCE).collect();
    monitor.begin("rounds", 0, options.rounds);
    let examples = Examples { runs, sizes: &sizes };
    let training = value::train(
        &simulator.equations,
        simulator.timing(),
        &examples,
        options,
        &mut Monitored(monitor, observer),
        &|| monitor.is_overdue(),
    );
    monitor.end();
    let is_needed = (is_plain(&simulator.equations) && simulator.model.is_none())
        || is_tuned(options)
        || options.ends_on_value.is_some()
        || options.horizon == Some(0);
    match training {
        Err(_) if monitor.interrupted() && !is_plain(&simulator.equations) => Ok(None),
        Err(cause) if !is_needed => {
            monitor.note(&format!("V is not trained, so MPC stands alone: {cause}"));
            Ok(None)
        }
        other => other.map(Some).map_err(Error::Input),
    }
}

/// Trains V, unless the options or the plant's size rule that out. `plan` makes the plans if there are none yet: a plain plant
/// needs them only to judge its V, and not at all if that is to be taken as it is.
pub fn train(
    (simulator, monitor): (&Simulator<'_>, &dyn Monitor),
    (plans, plan): (&mut Option<Plans>, impl Fn(&mut dyn Observer) -> Plans),
    options: &SolveOptions,
    observer: &mut dyn Observer,
) -> Result<Option<Training>> {
    let equations = &simulator.equations;
    let (is_plain, needs_no_plans) =
        (is_plain(equations), equations.is_plain_but_for_ranges() && !equations.outline.needs_search());
    let mut training = train_once((simulator, monitor), plans.as_ref().filter(|_| !needs_no_plans), options, observer)?;
    training.iter().for_each(|own| observer.keep(&own.policy));
    let may_improve =
        |own: &mut Training| own.ending == Halt::Finished || (own.ending == Halt::Overflowed && !is_plain);
    if let Some(first) = training.take_if(|own| needs_no_plans && !is_tuned(options) && may_improve(own)) {
        let plans = plans.get_or_insert_with(|| plan(observer));
        let best = train_again((simulator, monitor), plans, options, observer, first)?;
        observer.keep(&best.policy);
        training = Some(best);
    }
    Ok(training)
}

/// Now and then a seed leaves a plain plant's V in a poor optimum, which no short MPC mends. Then a small
/// network is trained again with other seeds, and the best as it will run is kept. With ranges, the first of those goes by
/// the plans.
fn train_again(
    (simulator, monitor): (&Simulator<'_>, &dyn Monitor),
    plans: &mut Plans,
    options: &SolveOptions,
    observer: &mut dyn Observer,
    first: Training,
) -> Result<Training> {
    const POOR: f64 = 0.03;
    const MOST_WEIGHTS: usize = 800;
    const REPEATS: u64 = 3;
    let rate = |plans: &mut Plans, training: &Training| {
        let mut selection =
            Selection::new(simulator, plans, Costs { law: Some(&training.policy), ..Costs::default() }, 0.0);
        let told = selection.rate(Design::GREEDY, false)?;
        let noise = selection.cost_of_noise(Design::GREEDY, told.net_excess.unwrap_or(f64::INFINITY))?;
        Ok::<_, String>((told.merit(), told.merit() + noise))
    };
    let (mut least, mut best, mut options) = (rate(plans, &first).map_err(Error::Input)?, first, options.clone());
    for repeat in 0..REPEATS {
        if least.0 <= POOR || best.policy.theta.len() > MOST_WEIGHTS || monitor.interrupted() {
            break;
        }
        options.seed = fastrand::Rng::with_seed(options.seed).u64(..);
        let examples = (repeat == 0).then_some(&*plans);
        let Some(other) =
            train_once((simulator, monitor), examples, &options, observer)?.filter(|own| own.ending == Halt::Finished)
        else {
            break;
        };
        let merit = rate(plans, &other).map_err(Error::Input)?;
        if merit.1 < least.1 {
            (least, best) = (merit, other);
        }
    }
    Ok(best)
}
