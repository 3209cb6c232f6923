//! The QP around a trajectory.

use crate::qp::{Octet, at_mut};
use crate::solver::{Solver, Terminal};
use crate::transcription::{LANES, Slot};

impl Solver {
    /// Writes the QP around the trajectory, perhaps with the last Hessian of V.
    pub(crate) fn expand(&mut self, terminal: &mut Terminal<'_>, keeps_hessian: bool) {
        self.expanded += self.qp.length as u64 + 1;
        let Self { model, qp, trajectory, costates, reference, scratch, value_hessian, .. } = self;
        let (n, width, count) = (model.pattern.states, model.pattern.variables, model.pattern.rows.len());
        let (length, time, (batch, entries)) = (qp.length, reference.len() - 1, &mut model.expansion);
        reference[..time].iter().zip(width..).for_each(|(value, input)| *batch.input(input) = [*value; LANES]);
        model
            .disturbances
            .iter()
            .zip(width + time + 1..)
            .for_each(|(value, input)| *batch.input(input) = [*value; LANES]);
        let first_multiplier = width + time + 1 + model.disturbances.len();
        let first_costate = first_multiplier + count;
        for (first, stages) in (0..).step_by(LANES).zip(qp.stages[..length].chunks_mut(LANES)) {
            for (lane, (k, stage)) in (first..).zip(stages.iter()).enumerate() {
                trajectory.points[k * width..][..width]
                    .iter()
                    .enumerate()
                    .for_each(|(input, value)| batch.input(input)[lane] = *value);
                batch.input(width + time)[lane] = self.t + k as f64 * model.tau;
                if model.is_curved {
                    for (index, row) in stage.rows.iter().enumerate() {
                        batch.input(first_multiplier + index)[lane] =
                            if stage.held.contains(&index) { row.multiplier } else { 0.0 };
                    }
                    costates[(k + 1) * n..][..n]
                        .iter()
                        .zip(first_costate..)
                        .for_each(|(p, input)| batch.input(input)[lane] = *p);
                }
            }
            batch.run_for(stages.len());
            for (output, slot) in entries.varying.iter().enumerate() {
                stages.iter_mut().zip(batch.output(output)).for_each(|(stage, value)| stage.set(*slot, *value));
            }
        }
        if let Some(integrator) = &mut model.integrator {
            integrator.set_reference(width, reference.iter().chain(&model.disturbances).copied());
            integrator.expand((&trajectory.points, &trajectory.kept), (width, self.t), &mut qp.stages[..length]);
        }
        for (stage, values) in qp.stages[..=length].iter_mut().zip(trajectory.rows.chunks(count.max(1))) {
            stage.rows.iter_mut().zip(values).for_each(|(row, value)| row.value = *value);
        }
        for (stage, point) in
            qp.stages[..length].iter_mut().zip(trajectory.points.chunks(width)).filter(|_| qp.is_boxed)
        {
            for (room, ((low, high), control)) in
                stage.room.iter_mut().zip(model.outline.bounds.iter().zip(&point[n..]))
            {
                *room = (low - control, high - control);
            }
        }
        let (last, point, (tape, entries)) =
            (&mut qp.stages[length], &trajectory.points[length * width..][..width], &mut model.last_expansion);
        (0..count).for_each(|index| {
            scratch[index] = if last.held.contains(&index) { last.rows[index].multiplier } else { 0.0 }
        });
        scratch[count] = f64::from(matches!(terminal, Terminal::FinalCost | Terminal::End));
        reference[time] = self.t + length as f64 * model.tau;
        [&mut last.hessian, &mut last.gradient].into_iter().for_each(|part| part.fill(Octet([0.0; 8])));
        entries
            .varying
            .iter()
            .zip(tape.run([point, reference, &model.disturbances, &scratch[..=count]]))
            .for_each(|(slot, value)| last.set(*slot, value));
        if let Terminal::Value(value) = terminal {
            let ((gradient, hessian), factor) =
                (value.expand(&point[..n], reference).split_at(n), model.sizes.cost.recip());
            if !keeps_hessian {
                value_hessian.copy_from_slice(hessian);
            }
            for (row, entries) in value_hessian.chunks_exact(n).enumerate() {
                last.set(Slot::Gradient(row), factor * gradient[row]);
                let own = &mut last.hessian[row * width.div_ceil(8)..];
                entries.iter().enumerate().for_each(|(column, entry)| *at_mut(own, column) += factor * entry);
            }
        }
    }
}
