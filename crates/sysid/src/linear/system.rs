//! A linear system in innovations form, and which of its weights are free.
//!
//! x⁺ = Ax + Bu + b + Ke and y = Cx + Du + c + e,
//!
//! where u has passed its dead times and e is the error one step ahead.

use nalgebra::{Complex, DMatrix, DVector};
use std::ops::Range;

/// Some states that no others act on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct StateBlock {
    pub order: usize,
    /// Whether the inputs drive it. Otherwise it is a disturbance.
    pub driven: bool,
    /// Whether the errors correct it.
    pub corrected: bool,
    /// Whether it is one state with its pole held at 1.
    pub integrates: bool,
}

impl StateBlock {
    pub fn plant(order: usize, corrected: bool) -> Self {
        Self { order, driven: true, corrected, integrates: false }
    }

    pub fn disturbance(order: usize) -> Self {
        Self { order, driven: false, corrected: true, integrates: false }
    }
}

/// A weight that is free: a row of the matrix gains a multiple of one signal.
#[derive(Clone, Copy)]
pub struct Direction {
    pub row: usize,
    /// A column of the matrix or, past those, a block's part of an output. Feeding that back moves the block's poles.
    pub signal: usize,
}

#[derive(Clone, Debug)]
pub struct LinearSystem {
    /// [A B b K; C D c 0].
    pub matrix: DMatrix<f64>,
    /// The driven ones come first.
    pub blocks: Vec<StateBlock>,
    /// For each input: its dead time in rows, and whether its column of D is free.
    pub dead_times: Vec<usize>,
    pub direct: Vec<bool>,
}

/// None, if they cannot be found.
pub fn eigenvalues(matrix: &DMatrix<f64>) -> Option<Vec<Complex<f64>>> {
    if matrix.is_empty() {
        return Some(Vec::new());
    }
    let schur = matrix.iter().all(|entry| entry.is_finite()).then(|| matrix.clone().try_schur(1e-15, 2000))??;
    Some(schur.complex_eigenvalues().iter().copied().collect())
}

/// The largest size of an eigenvalue.
pub fn radius(matrix: &DMatrix<f64>) -> f64 {
    eigenvalues(matrix).map_or(f64::INFINITY, |values| values.iter().map(|z| z.re.hypot(z.im)).fold(0.0, f64::max))
}

impl LinearSystem {
    /// With no state, and all weights 0.
    pub fn empty(targets: usize, dead_times: &[usize], direct: &[bool]) -> Self {
        let matrix = DMatrix::zeros(targets, dead_times.len() + 1 + targets);
        Self { matrix, blocks: Vec::new(), dead_times: dead_times.to_vec(), direct: direct.to_vec() }
    }

    /// The numbers of states, of inputs and of targets.
    pub fn sizes(&self) -> (usize, usize, usize) {
        let states = self.blocks.iter().map(|block| block.order).sum();
        (states, self.dead_times.len(), self.matrix.nrows() - states)
    }

    /// The states that the inputs drive.
    pub fn order(&self) -> usize {
        self.blocks.iter().filter(|block| block.driven).map(|block| block.order).sum()
    }

    /// Each block with its states.
    pub fn placed(&self) -> impl Iterator<Item = (StateBlock, Range<usize>)> {
        self.blocks.iter().scan(0, |end, block| {
            *end += block.order;
            Some((*block, *end - block.order..*end))
        })
    }

    pub fn part(&self, rows: Range<usize>, columns: Range<usize>) -> DMatrix<f64> {
        self.matrix.view_range(rows, columns).into_owned()
    }

    /// A, B, C and D.
    pub fn abcd(&self) -> [DMatrix<f64>; 4] {
        let (n, m, p) = self.sizes();
        [(0..n, 0..n), (0..n, n..n + m), (n..n + p, 0..n), (n..n + p, n..n + m)].map(|(i, j)| self.part(i, j))
    }

    /// K.
    pub fn gain(&self) -> DMatrix<f64> {
        let (n, m, p) = self.sizes();
        self.part(0..n, n + m + 1..n + m + 1 + p)
    }

    /// Whether the errors of its first state do not grow while it sees the targets.
    pub fn can_predict(&self) -> bool {
        let [a, _, c, _] = self.abcd();
        radius(&(a - self.gain() * c)) <= 1.0 + 1e-9
    }

    /// Shrinks A and K until it can predict.
    pub fn steadied(mut self) -> Self {
        let ((n, m, p), [a, _, c, _]) = (self.sizes(), self.abcd());
        let excess = radius(&(a - self.gain() * c));
        if excess > 1.0 + 1e-9 && excess.is_finite() {
            for columns in [0..n, n + m + 1..n + m + 1 + p] {
                self.matrix.view_range_mut(0..n, columns).scale_mut(0.995 / excess);
            }
            self.blocks.iter_mut().for_each(|block| block.integrates = false);
        }
        self
    }

    /// The free weights. With `disturbances_only`, the plant stays as it is.
    pub fn directions(&self, disturbances_only: bool) -> Vec<Direction> {
        let ((n, m, p), mut free) = (self.sizes(), Vec::new());
        let mut add = |rows: Range<usize>, signals: Range<usize>| {
            free.extend(rows.flat_map(|row| signals.clone().map(move |signal| Direction { row, signal })));
        };
        for (index, (block, states)) in self.placed().enumerate() {
            if block.driven && disturbances_only {
                continue;
            }
            let shares = self.matrix.ncols() + index * p;
            for (signals, is_free) in [
                (shares..shares + p, !block.integrates),
                (n..n + m + 1, block.driven),
                (n + m + 1..n + m + 1 + p, block.corrected),
            ] {
                add(states.start..if is_free { states.end } else { states.start }, signals);
            }
            // With one target, any change of C is one of the states' basis.
            add(n..if p > 1 { n + p } else { n }, states);
        }
        for column in (0..=m).filter(|column| !disturbances_only && self.direct.get(*column) != Some(&false)) {
            add(n..n + p, n + column..n + column + 1);
        }
        free
    }

    /// The weights that the data must fix, which are fewer than the free ones.
    pub fn degrees_of_freedom(&self) -> usize {
        let (_, m, p) = self.sizes();
        let of_block = |block: &StateBlock| {
            block.order * (p + m * usize::from(block.driven) + p * usize::from(block.corrected))
                - usize::from(block.integrates)
        };
        self.blocks.iter().map(of_block).sum::<usize>() + p * (1 + self.direct.iter().filter(|free| **free).count())
    }

    pub fn moved(&self, directions: &[Direction], step: &DVector<f64>) -> Self {
        let ((n, _, p), mut moved, placed) = (self.sizes(), self.clone(), self.placed().collect::<Vec<_>>());
        for (Direction { row, signal }, length) in directions.iter().zip(step) {
            match signal.checked_sub(self.matrix.ncols()) {
                None => moved.matrix[(*row, *signal)] += length,
                Some(share) => (placed[share / p].1.clone())
                    .for_each(|state| moved.matrix[(*row, state)] += length * self.matrix[(n + share % p, state)]),
            }
        }
        moved
    }

    /// In the states `down` · x, from which `up` leads back. The caller sets the blocks.
    pub fn projected(&self, down: &DMatrix<f64>, up: &DMatrix<f64>, blocks: Vec<StateBlock>) -> Self {
        let (_, m, p) = self.sizes();
        let widened = |map: &DMatrix<f64>, by: usize| {
            let mut whole = DMatrix::zeros(map.nrows() + by, map.ncols() + by);
            whole.view_mut((0, 0), map.shape()).copy_from(map);
            whole.view_mut(map.shape(), (by, by)).fill_with_identity();
            whole
        };
        Self { matrix: widened(down, p) * &self.matrix * widened(up, m + 1 + p), blocks, ..self.clone() }
    }

    /// With its first so many states, and any further ones idle.
    fn resized(&self, blocks: Vec<StateBlock>) -> Self {
        let down = DMatrix::identity(blocks.iter().map(|block| block.order).sum(), self.sizes().0);
        self.projected(&down, &down.transpose(), blocks)
    }

    /// Its plant as one block, without the disturbances.
    pub fn plant(&self, corrected: bool) -> Self {
        let (order, m, p) = (self.order(), self.sizes().1, self.sizes().2);
        let mut plant = self.resized(vec![StateBlock::plant(order, corrected)]);
        if !corrected {
            plant.matrix.columns_mut(order + m + 1, p).fill(0.0);
        }
        plant
    }

    /// Its last block gains a state with this pole, which every target sees.
    pub fn grown(&self, pole: f64) -> Self {
        let ((n, _, p), mut blocks) = (self.sizes(), self.blocks.clone());
        blocks.last_mut().into_iter().for_each(|block| block.order += 1);
        let mut grown = self.resized(blocks);
        grown.matrix[(n, n)] = pole;
        (0..p).for_each(|target| grown.matrix[(n + 1 + target, n)] = if target == n % p { 1.0 } else { 0.3 });
        grown
    }

    /// With a disturbance of this pole and gain on each target.
    pub fn disturbed(&self, pole: f64, gain: f64) -> Self {
        let (n, m, p) = self.sizes();
        let mut disturbed = self.resized([&self.blocks[..], &[StateBlock::disturbance(p)]].concat());
        for (target, state) in (n..n + p).enumerate() {
            disturbed.matrix[(state, state)] = pole;
            disturbed.matrix[(state, n + p + m + 1 + target)] = gain;
            disturbed.matrix[(n + p + target, state)] = 1.0;
        }
        disturbed
    }

    /// With more inputs, which have no effect yet.
    pub fn with_more_inputs(&self, count: usize) -> Self {
        let (n, m, _) = self.sizes();
        Self {
            matrix: self.matrix.clone().insert_columns(n + m, count, 0.0),
            blocks: self.blocks.clone(),
            dead_times: [self.dead_times.clone(), vec![0; count]].concat(),
            direct: [self.direct.clone(), vec![true; count]].concat(),
        }
    }

    pub fn without_direct(&self, input: usize) -> Self {
        let ((n, _, p), mut system) = (self.sizes(), self.clone());
        system.direct[input] = false;
        system.matrix.view_mut((n, n + input), (p, 1)).fill(0.0);
        system
    }

    /// With the real pole of the first block that is nearest to 1 split off, and held there. None if no pole is that near.
    pub fn integrating_within(&self, near: f64) -> Option<Self> {
        let (block, n) = (*self.blocks.first().filter(|block| block.driven && !block.integrates)?, self.sizes().0);
        let (order, a) = (block.order, self.part(0..block.order, 0..block.order));
        let poles = eigenvalues(&a)?.into_iter().filter(|pole| pole.im == 0.0 && (pole.re - 1.0).abs() < near);
        let pole = poles.map(|pole| pole.re).min_by(|a, b| (a - 1.0).abs().total_cmp(&(b - 1.0).abs()))?;
        // The pole's eigenvector and the range of A − pole · I are both invariant.
        let svd = (a - DMatrix::identity(order, order) * pole).try_svd(true, true, f64::EPSILON, 10_000)?;
        let mut up = DMatrix::identity(n, n);
        up.view_mut((0, 0), (order, 1)).copy_from(&svd.v_t?.row(order - 1).transpose());
        up.view_mut((0, 1), (order, order - 1)).copy_from(&svd.u?.columns(0, order - 1));
        let split = [StateBlock { order: 1, integrates: true, ..block }, StateBlock { order: order - 1, ..block }];
        let mut system = self.projected(&up.clone().try_inverse()?, &up, [&split, &self.blocks[1..]].concat());
        system.matrix.view_mut((0, 0), (1, n)).fill(0.0);
        system.matrix.view_mut((0, 0), (n, 1)).fill(0.0);
        system.matrix[(0, 0)] = 1.0;
        Some(system)
    }

    /// The plants of several systems of one target each, side by side. The dead times are the caller's to set.
    pub fn stacked(systems: &[&Self], dead_times: &[usize]) -> Self {
        let (m, p) = (dead_times.len(), systems.len());
        let direct: Vec<bool> = (0..m).map(|input| systems.iter().any(|system| system.direct[input])).collect();
        let n: usize = systems.iter().map(|system| system.order()).sum();
        let (mut stacked, mut first) =
            (Self::empty(p, dead_times, &direct).resized(vec![StateBlock::plant(n, false)]), 0);
        for (target, plant) in systems.iter().map(|system| system.plant(false)).enumerate() {
            let order = plant.order();
            for (i, j) in (0..=order).flat_map(|i| (0..=order + m).map(move |j| (i, j))) {
                let place =
                    (if i < order { first + i } else { n + target }, if j < order { first + j } else { n + j - order });
                stacked.matrix[place] = plant.matrix[(i, j)];
            }
            first += order;
        }
        stacked
    }
}
