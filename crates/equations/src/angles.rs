//! Whether a plant's expressions repeat in its angles.

use crate::check::points;
use crate::{Equations, Id, PlantFile, Tape};
use std::f64::consts::TAU;

/// The most turns after which an expression is found to repeat, as behind a gear.
const MOST_TURNS: u32 = 128;

/// An expression, with the change in it that counts as none, if there is one.
type Wrapping = (Id, Option<f64>);

impl Equations {
    /// The equations of the states that the file names, and the cost. An angle's next value may change by whole turns.
    fn task_terms(&self) -> Vec<Wrapping> {
        let outline = &self.outline;
        let of_state =
            |state: usize| (self.dynamics[state], (outline.angles[state] && outline.jumps[state]).then_some(TAU));
        (0..outline.own()).map(of_state).chain([(self.cost, None)]).collect()
    }

    /// Those and all other expressions, each with what a message calls it.
    fn all_terms(&self) -> Vec<(Wrapping, String)> {
        let task = self.task_terms().into_iter().map(|term| (term, "an equation or the cost".into()));
        let final_cost = self.final_cost.map(|id| ((id, None), "the final cost".into()));
        let constraints =
            self.constraints.iter().map(|own| ((own.value, None), format!("the constraint `{}`", own.name)));
        let outputs =
            self.sensing.outputs.iter().map(|own| ((own.value, own.turn), format!("the output `{}`", own.name)));
        let noises = self
            .sensing
            .outputs
            .iter()
            .map(|own| own.noise)
            .chain(self.sensing.process_noise.iter().flatten().copied());
        task.chain(final_cost)
            .chain(constraints)
            .chain(outputs)
            .chain(noises.map(|id| ((id, None), "a `noise`".into())))
            .collect()
    }

    /// Gives the first of these terms that changes at one of the points if the angle makes so many turns.
    fn turning<'a>(&'a self, terms: Vec<Wrapping>, points: &'a [Vec<f64>]) -> impl FnMut(usize, u32) -> Option<usize> {
        let ids: Vec<Id> = terms.iter().map(|(id, _)| *id).collect();
        let mut tape = Tape::new(&self.graph, &ids, self.inputs());
        move |angle, turns| {
            points.iter().find_map(|point| {
                // A fixed start could lie on the very jump of a `wrap`.
                let [before, after] = [0.01, 0.01 + f64::from(turns) * TAU].map(|by| {
                    let mut moved = point.clone();
                    let recalled =
                        (self.outline.own()..).zip(&self.outline.memory).filter(|(_, own)| own.origin == angle);
                    recalled.map(|(index, _)| index).chain([angle]).for_each(|index| moved[index] += by);
                    tape.run([&moved]).collect::<Vec<f64>>()
                });
                (0..terms.len()).find(|index| {
                    let change = after[*index] - before[*index];
                    let left = terms[*index].1.map_or(change, |turn| change - turn * (change / turn).round());
                    left.abs() > 1e-6 * (1.0 + before[*index].abs())
                })
            })
        }
    }

    fn own_angles(&self) -> Vec<usize> {
        (0..self.outline.own()).filter(|state| self.outline.angles[*state]).collect()
    }

    /// Refuses an angle in which the equations or the cost do not repeat at these starts.
    pub(crate) fn expect_periodic(&self, file: &PlantFile, points: &[Vec<f64>]) -> Result<(), String> {
        let mut turning = self.turning(self.task_terms(), points);
        let Some((angle, term)) = self.own_angles().into_iter().find_map(|angle| Some((angle, turning(angle, 1)?)))
        else {
            return Ok(());
        };
        let name = &file.states.keys()[angle];
        let what =
            file.states.get_index(term).map_or("the cost".into(), |(name, _)| format!("the equation of `{name}`"));
        Err(format!(
            "`states.{name}.angle`: {what} does not repeat every 2π in it; write `wrap({name})` there, or leave `angle` out"
        ))
    }

    /// Points around the starts at which no term is 0 only because a control, a speed or the time is.
    fn stirred_points(&self) -> Vec<Vec<f64>> {
        let (mut points, scales, mut rng) = (points(self), self.outline.scales(), fastrand::Rng::with_seed(0));
        for point in &mut points {
            point.iter_mut().zip(&scales).for_each(|(value, scale)| *value += scale * (rng.f64() - 0.5));
            point[self.inputs() - 1] = rng.f64();
        }
        points
    }

    /// See [`plants::Outline::windings`].
    pub(crate) fn windings(&self) -> Vec<(usize, Option<u32>)> {
        let angles = self.own_angles();
        if angles.is_empty() {
            return Vec::new();
        }
        let points = self.stirred_points();
        let mut turning = self.turning(self.all_terms().into_iter().map(|(term, _)| term).collect(), &points);
        let winding = |angle: usize| (angle, (1..=MOST_TURNS).find(|turns| turning(angle, *turns).is_none()));
        angles.into_iter().map(winding).filter(|(_, turns)| *turns != Some(1)).collect()
    }

    /// A note on each of those.
    pub(crate) fn winding_notes(&self, file: &PlantFile) -> Vec<String> {
        let ((terms, names), points): ((Vec<Wrapping>, Vec<String>), _) =
            (self.all_terms().into_iter().unzip(), self.stirred_points());
        let mut turning = self.turning(terms, &points);
        let note = |(angle, _): &(usize, Option<u32>)| {
            Some(format!(
                "{} does not repeat every 2π in the angle `{}`, so its turns count: a run begins on the turn of its `start`, and must not skip one",
                names[turning(*angle, 1)?],
                file.states.keys()[*angle]
            ))
        };
        self.outline.windings.iter().filter_map(note).collect()
    }
}
