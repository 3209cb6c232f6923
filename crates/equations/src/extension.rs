//! A task as a plant whose cost to come depends on its state alone, so that a value can be trained for it.

use crate::{Algebra, Binary, Equations, Graph, Id, Lookup, Tape, Unary, When};
use plants::{Effect, Outline};
use std::sync::Arc;

/// The most terms in the time that become states, and the most such states with their previews.
const SIGNALS: usize = 6;
const SIGNAL_STATES: usize = 9;
/// How far the previews look ahead, as shares of a run.
const PREVIEWS: [f64; 3] = [0.0, 0.02, 0.06];
/// A search over switches is too short to see a change of price coming, so their V looks further.
const SWITCHED_PREVIEWS: [f64; 9] = [0.0, 0.02, 0.05, 0.08, 0.11, 0.14, 0.17, 0.2, 0.23];
/// One state grows from 0 to 1 over about this many of a finite task's last steps.
const LAST_STEPS: f64 = 4.0;

/// The plant's states, then its ranged parameters, then a clock and the terms that depend on the time alone.
///
/// Constraints become penalties. A finite task gets one more step, whose cost is the final cost.
#[derive(Clone)]
pub struct Extension {
    /// The extended plant. One that needs no extension is as it was.
    pub equations: Equations,
    /// The first state that follows from the time, which is the clock if there is one.
    pub clock: usize,
    /// The time of a finite task's end.
    pub end: Option<f64>,
    /// From the plant's states, its parameters, the time and its disturbances to the extended state.
    lift: Tape,
    /// The values of those disturbances.
    pub disturbances: Vec<f64>,
    /// The same as terms.
    pub lifted: Arc<(Graph, Vec<Id>)>,
}

impl Equations {
    /// Whether it is an endless task in its states alone, with nothing to keep but the controls' bounds.
    pub fn is_plain(&self) -> bool {
        self.is_plain_but_for_ranges() && self.about.iter().all(|own| own.range.is_none())
    }

    /// Whether it would be plain if its ranged parameters were states.
    pub fn is_plain_but_for_ranges(&self) -> bool {
        !self.is_finite() && !self.depends_on_time() && self.constraints.is_empty() && self.outline.memory.is_empty()
    }

    /// For each state, whether a control can ever move it.
    pub fn reachable(&self) -> Vec<bool> {
        let (n, uses) =
            (self.outline.states(), |state: usize, inputs| self.graph.depends_on(&[self.dynamics[state]], inputs));
        let mut found: Vec<usize> = (0..n).filter(|state| uses(*state, n..self.variables())).collect();
        let mut next = 0;
        while let Some(&source) = found.get(next) {
            let more: Vec<usize> =
                (0..n).filter(|state| !found.contains(state) && uses(*state, source..source + 1)).collect();
            found.extend(more);
            next += 1;
        }
        (0..n).map(|state| found.contains(&state)).collect()
    }

    /// The largest terms that use the time, and no state or control.
    fn signals(&self) -> Vec<Id> {
        let (graph, time, outputs) = (&self.graph, self.inputs() - 1, self.expressions());
        let (mut timed, mut moved, mut signals) = (vec![false; graph.terms()], vec![false; graph.terms()], Vec::new());
        for id in graph.needed(&outputs) {
            let node = graph.nodes[id.0];
            let input = if let crate::graph::Node::Input(index) = node { Some(index) } else { None };
            timed[id.0] = input == Some(time) || node.operands().any(|operand| timed[operand.0]);
            moved[id.0] =
                input.is_some_and(|index| index < self.variables()) || node.operands().any(|operand| moved[operand.0]);
            signals.extend(node.operands().filter(|operand| moved[id.0] && timed[operand.0] && !moved[operand.0]));
        }
        signals.extend(outputs.iter().filter(|id| timed[id.0] && !moved[id.0]));
        signals.sort();
        signals.dedup();
        signals.truncate(SIGNALS);
        signals
    }

    /// The states that follow from the time t, with the clock first.
    fn timed_states(&self, graph: &mut Graph, t: Id, tau: f64, steps: u64) -> Vec<Id> {
        let (signals, length) = (self.signals(), steps as f64 * tau);
        let mut states = if self.is_finite() || self.depends_on_time() { vec![t] } else { return Vec::new() };
        if self.is_finite() {
            let left = graph.affine((LAST_STEPS * tau).recip(), t, -length / (LAST_STEPS * tau));
            states.push(graph.unary(Unary::Exp, left));
        }
        let previews = if self.outline.has(Effect::Switch) { &SWITCHED_PREVIEWS[..] } else { &PREVIEWS };
        for (index, share) in previews.iter().enumerate().take(SIGNAL_STATES / signals.len().max(1)) {
            let mut inputs = [vec![graph.number(0.0); self.variables()], self.reference_in(graph)].concat();
            inputs[self.inputs() - 1] = graph.affine(1.0, t, (share * length).max(index as f64 * tau));
            states.extend(self.graph.evaluate(graph, &signals, &inputs));
        }
        states
    }

    /// What the breaches of some constraints cost: a soft one's price, and a hard one's penalty times their square.
    fn penalty(&self, graph: &mut Graph, inputs: &[Id], penalties: &[f64], counts: impl Fn(When) -> bool) -> Id {
        let zero = graph.number(0.0);
        let mut sum = zero;
        for (constraint, penalty) in self.constraints.iter().zip(penalties).filter(|(own, _)| counts(own.when)) {
            for excess in self.graph.evaluate(graph, &constraint.sides().collect::<Vec<_>>(), inputs) {
                let breach = graph.binary(Binary::Max, zero, excess);
                let charged = if constraint.price.is_some() { breach } else { graph.multiply(breach, breach) };
                let charge = graph.affine(constraint.price.unwrap_or(*penalty), charged, 0.0);
                sum = graph.add(sum, charge);
            }
        }
        sum
    }
}

impl Extension {
    /// For runs of this many steps of τ, with a penalty for each constraint.
    pub fn new(plant: &Equations, tau: f64, steps: u64, penalties: &[f64]) -> Self {
        let (n, mut graph) = (plant.outline.states(), Graph::default());
        let ranged: Vec<usize> = (0..plant.about.len()).filter(|index| plant.about[*index].range.is_some()).collect();
        let (clock, given) = (n + ranged.len(), n + plant.parameters.len());
        let mut lifted: Vec<Id> =
            (0..n).chain(ranged.iter().map(|index| n + index)).map(|index| graph.input(index)).collect();
        let (t, disturbances) = (graph.input(given), vec![0.0; plant.disturbances.count()]);
        let terms: Vec<Id> = (0..disturbances.len()).map(|index| graph.input(given + 1 + index)).collect();
        let felt = plant.felt(&mut graph, &lifted[..n], &terms);
        lifted[..n].copy_from_slice(&felt);
        lifted.extend(plant.timed_states(&mut graph, t, tau, steps));
        let (lift, end) =
            (Tape::new(&graph, &lifted, given + 1 + terms.len()), plant.is_finite().then_some(steps as f64 * tau));
        let (states, lifted) = (lifted.len(), Arc::new((graph, lifted)));
        if plant.is_plain() {
            return Self { equations: plant.clone(), clock, end, lift, disturbances, lifted };
        }

        let mut graph = Graph::default();
        let own: Vec<Id> = (0..=states + plant.outline.controls()).map(|index| graph.input(index)).collect();
        let (within_step, controls) = (own[own.len() - 1], &own[states..own.len() - 1]);
        let mut reference = plant.reference_in(&mut graph);
        ranged.iter().zip(&own[n..]).for_each(|(index, state)| reference[*index] = *state);
        let mut added = own[n..clock].to_vec();
        if states > clock {
            reference[plant.parameters.len()] = graph.add(own[clock], within_step);
            let later = graph.affine(1.0, own[clock], tau);
            added.extend(plant.timed_states(&mut graph, later, tau, steps));
        }
        let inputs = [&own[..n], controls, &reference].concat();
        let dynamics = [plant.graph.evaluate(&mut graph, &plant.dynamics, &inputs), added].concat();
        let lagrangian = plant.graph.evaluate(&mut graph, &[plant.cost], &inputs)[0];
        let penalty = plant.penalty(&mut graph, &inputs, penalties, |when| when != When::End);
        let mut cost = graph.add(lagrangian, penalty);
        if let Some(end) = end {
            let after = plant.penalty(&mut graph, &inputs, penalties, |when| when == When::After);
            let mut once = plant.penalty(&mut graph, &inputs, penalties, |when| when == When::End);
            for final_cost in plant.graph.evaluate(&mut graph, plant.final_cost.as_slice(), &inputs) {
                once = graph.add(once, final_cost);
            }
            let (per_time, last) = (graph.affine(tau.recip(), once, 0.0), graph.number(end - 0.5 * tau));
            let (at_end, is_over) = (graph.add(per_time, after), graph.binary(Binary::Less, last, own[clock]));
            cost = graph.choose(is_over, at_end, cost);
        }
        let mut outline = Outline { memory: Vec::new(), affine: false, ..plant.outline.clone() };
        outline.starts.extend(ranged.iter().filter_map(|index| plant.about[*index].range));
        outline.starts.resize(states, (0.0, 0.0));
        outline.angles.resize(states, false);
        outline.jumps.resize(states, true);
        let (constraints, parameters, about, sensing) = Default::default();
        let equations = Equations {
            graph,
            dynamics,
            cost,
            final_cost: None,
            constraints,
            parameters,
            about,
            sensing,
            disturbances: Default::default(),
            outline,
        };
        Self { equations, clock, end, lift, disturbances, lifted }
    }

    /// Takes this function of the clock off the Lagrangian, which changes no control.
    pub fn subtract(&mut self, baseline: Lookup) {
        let Equations { graph, cost, .. } = &mut self.equations;
        let clock = graph.input(self.clock);
        let baseline = graph.lookup(&Arc::new(baseline), false, clock);
        *cost = graph.subtract(*cost, baseline);
    }

    /// The extended state. `reference` holds the parameters and the time.
    pub fn lift<'a>(&'a mut self, x: &'a [f64], reference: &'a [f64]) -> impl Iterator<Item = f64> {
        self.lift.run([x, reference, &self.disturbances])
    }
}
