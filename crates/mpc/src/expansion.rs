//! The QP around a trajectory.

use crate::qp::{Octet, at_mut};
use crate::solver::{Solver, Terminal};
use crate::transcription::{LANES, Slot};

impl Solver {
    /// Writes what varies of each step's matrices and gradient.
    fn expand_steps(&mut self) {
        let Self { model, qp, trajectory, costates, reference, .. } = self;
        let (n, width, (batch, entries)) = (model.pattern.states, model.pattern.variables, &mut model.expansion);
        let (time, first_multiplier) =
            (width + reference.len() - 1, width + reference.len() + model.disturbances.len());
        let first_costate = first_multiplier + model.pattern.rows.len();
        for (chunk, stages) in qp.stages[..qp.length].chunks_mut(LANES).enumerate() {
            for &input in &model.expansion_inputs {
                for (lane, (slot, stage)) in batch.input(input).iter_mut().zip(&*stages).enumerate() {
                    let k = chunk * LANES + lane;
                    *slot = match input {
                        _ if input < width => trajectory.points[k * width + input],
                        _ if input < time => reference[input - width],
                        _ if input == time => self.t + k as f64 * model.tau,
                        _ if input < first_multiplier => model.disturbances[input - time - 1],
                        _ if input >= first_costate => costates[(k + 1) * n + input - first_costate],
                        _ if stage.held.contains(&(input - first_multiplier)) => {
                            stage.rows[input - first_multiplier].multiplier
                        }
                        _ => 0.0,
                    };
                }
            }
            batch.run_for(stages.len());
            for (output, slot) in entries.varying.iter().enumerate() {
                stages.iter_mut().zip(batch.output(output)).for_each(|(stage, value)| stage.set(*slot, *value));
            }
        }
        if let Some(integrator) = &mut model.integrator {
            integrator.set_reference(width, reference.iter().chain(&model.disturbances).copied());
            integrator.expand((&trajectory.points, &trajectory.kept), (width, self.t), &mut qp.stages[..qp.length]);
        }
    }

    /// The same at the last state.
    fn expand_last(&mut self, terminal: &mut Terminal<'_>, keeps_hessian: bool) {
        let Self { model, qp, trajectory, reference, scratch, value_hessian, .. } = self;
        let (n, width, count, time) =
            (model.pattern.states, model.pattern.variables, model.pattern.rows.len(), reference.len() - 1);
        let (last, point, (tape, entries)) =
            (&mut qp.stages[qp.length], &trajectory.points[qp.length * width..][..width], &mut model.last_expansion);
        reference[time] = self.t + qp.length as f64 * model.tau;
        last.gradient.fill(Octet([0.0; 8]));
        if !entries.varying.is_empty() {
            for (index, (slot, row)) in scratch.iter_mut().zip(&last.rows).enumerate() {
                *slot = if last.held.contains(&index) { row.multiplier } else { 0.0 };
            }
            scratch[count] = f64::from(matches!(terminal, Terminal::FinalCost | Terminal::End));
            let values = tape.run([point, reference, &model.disturbances, &scratch[..=count]]);
            entries.varying.iter().zip(values).for_each(|(slot, value)| last.set(*slot, value));
        }
        let Terminal::Value(value) = terminal else {
            if value_hessian.iter().any(|entry| *entry != 0.0) {
                value_hessian.fill(0.0);
                qp.terminal_hessian.fill(Octet([0.0; 8]));
                last.is_stale = true;
            }
            return;
        };
        let ((gradient, hessian), factor) =
            (value.expand(&point[..n], reference).split_at(n), model.sizes.cost.recip());
        gradient.iter().enumerate().for_each(|(state, slope)| last.set(Slot::Gradient(state), factor * slope));
        if !keeps_hessian
            && bytemuck::cast_slice::<f64, u64>(hessian) != bytemuck::cast_slice::<f64, u64>(value_hessian)
        {
            value_hessian.copy_from_slice(hessian);
            for (row, entries) in qp.terminal_hessian.chunks_exact_mut(last.step.len()).zip(hessian.chunks_exact(n)) {
                entries.iter().enumerate().for_each(|(column, entry)| *at_mut(row, column) = factor * entry);
            }
            last.is_stale = true;
        }
    }

    /// Writes the QP around the trajectory, perhaps with the last Hessian of V.
    pub(crate) fn expand(&mut self, terminal: &mut Terminal<'_>, keeps_hessian: bool) {
        self.qp.tally.expanded += self.qp.length as f64;
        self.qp.tally.expanded_ends += 1.0;
        self.expand_steps();
        self.expand_last(terminal, keeps_hessian);
        let (Self { model, qp, trajectory, .. }, mut first) = (self, 0);
        let (n, width) = (model.pattern.states, model.pattern.variables);
        for (k, stage) in qp.stages[..=qp.length].iter_mut().enumerate() {
            let values = &trajectory.rows[first..][stage.held.clone()];
            stage.rows[stage.held.clone()].iter_mut().zip(values).for_each(|(row, value)| row.value = *value);
            first += stage.rows.len();
            let controls = model.outline.bounds.iter().zip(&trajectory.points[k * width + n..]);
            stage.room.iter_mut().zip(controls).for_each(|(room, ((low, high), own))| *room = (low - own, high - own));
        }
    }
}
