//! A state-space model of low order from an impulse response, by the method of Ho and Kalman.

use super::samples::ScaledRecord;
use crate::Member;
use crate::models::{Realisation, Spreads};
use nalgebra::{DMatrix, DVector};
use signals::InputError;

/// The Hankel matrix has this many blocks each way, and at most this many rows or columns.
const BLOCKS: (usize, usize) = (80, 240);
/// The rows over which the states' sizes are measured.
const MEASURED_ROWS: u64 = 4000;

/// The factors of the Hankel matrix of an impulse response, H = UΣVᵀ.
pub struct Hankel {
    /// The response at lag 0, and the Hankel matrix of the lags from 2 on.
    direct: DMatrix<f64>,
    shifted: DMatrix<f64>,
    u: DMatrix<f64>,
    singular_values: DVector<f64>,
    v_t: DMatrix<f64>,
}

/// A linear member's response to one input's impulse of its spread, in its target's spreads.
fn impulse_response(member: &Member, spreads: &[Spreads], input: usize, length: usize) -> Vec<f64> {
    let inputs = member.model.inputs();
    let [quiet, struck] = [0.0, spreads[input].about[0]].map(|impulse| {
        let (mut model, mut u): (_, Vec<f64>) =
            (member.frozen().model, spreads[..inputs].iter().map(|spreads| spreads.mean).collect());
        let mut outputs = Vec::new();
        for lag in 0..=length {
            u[input] = spreads[input].mean + if lag == 1 { impulse } else { 0.0 };
            model.step(&u, 1.0, None);
            outputs.push(model.outputs()[0]);
            model.feed_back(0, f64::NAN);
        }
        outputs
    });
    struck
        .iter()
        .zip(quiet)
        .skip(1)
        .map(|(struck, quiet)| (struck - quiet) / spreads[inputs + member.targets.start].about[0])
        .collect()
}

impl Hankel {
    /// From a linear member for each target.
    pub fn new(members: &[&Member], spreads: &[Spreads]) -> Option<Self> {
        let (p, m) = (members.len(), spreads.len() - members.len());
        let blocks = BLOCKS.0.min(BLOCKS.1 / p.max(m)).max(2);
        let responses: Vec<Vec<f64>> = members
            .iter()
            .flat_map(|member| (0..m).map(|input| impulse_response(member, spreads, input, 2 * blocks + 1)))
            .collect();
        let hankel = |first: usize, blocks: usize| {
            DMatrix::from_fn(blocks * p, blocks * m, |i, j| responses[i % p * m + j % m][first + i / p + j / m])
        };
        let sound = m > 0 && responses.iter().flatten().all(|value| value.is_finite());
        let svd = sound.then(|| hankel(1, blocks).try_svd(true, true, 1e-12, 10_000))??;
        Some(Self {
            direct: hankel(0, 1),
            shifted: hankel(2, blocks),
            u: svd.u?,
            singular_values: svd.singular_values,
            v_t: svd.v_t?,
        })
    }

    /// A = Σ^-½ Uᵀ H⁺ V Σ^-½, with B and C from the first blocks of Σ^½ Vᵀ and U Σ^½. Each state is then scaled to
    /// the size 1 under the record's inputs. `None` if the response has no such order, or it is unstable.
    pub fn realise(
        &self,
        n: usize,
        record: &ScaledRecord,
        spreads: &[Spreads],
    ) -> Result<Option<Realisation>, InputError> {
        let (p, m) = self.direct.shape();
        if n == 0 || self.singular_values.get(n - 1).is_none_or(|least| *least <= 1e-9 * self.singular_values[0]) {
            return Ok(None);
        }
        let (roots, core) = (
            self.singular_values.map(f64::sqrt),
            self.u.columns(0, n).transpose() * &self.shifted * self.v_t.rows(0, n).transpose(),
        );
        let matrix = DMatrix::from_fn(n + p, n + m, |i, j| match (i.checked_sub(n), j.checked_sub(n)) {
            (None, None) => core[(i, j)] / (roots[i] * roots[j]),
            (None, Some(input)) => roots[i] * self.v_t[(i, input)],
            (Some(output), None) => self.u[(output, j)] * roots[j],
            (Some(output), Some(input)) => self.direct[(output, input)],
        });
        let (mut v, mut squares, rows) = (DVector::zeros(n + m), DVector::zeros(n), record.rows.min(MEASURED_ROWS));
        record.read(0..rows, |_, row| {
            (0..m).for_each(|input| {
                v[n + input] = (row.inputs[input] - spreads[input].mean) / spreads[input].about[0].max(1e-12)
            });
            let next = matrix.rows(0, n) * &v;
            squares += next.component_mul(&next);
            v.rows_mut(0, n).copy_from(&next);
        })?;
        let size = |index: usize| squares.get(index).map_or(1.0, |sum: &f64| (sum / rows as f64).sqrt());
        let sound = (0..n).all(|state| (1e-9..1e3).contains(&size(state)));
        Ok(sound.then(|| matrix.map_with_location(|i, j, entry| entry * size(j) / size(i))))
    }
}
