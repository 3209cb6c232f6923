//! What a plant's outputs cannot reveal, found before any reading.

use crate::map::Scheme;
use crate::plant_filter::PlantFilter;
use equations::Equations;
use nalgebra::DMatrix;

/// The fewest and the most steps of the trial run.
const STEPS: (u64, u64) = (100, 1000);
/// A state this many scales from its starts has run away, and is put back.
const FAR: f64 = 30.0;
/// A combination is hidden if it keeps this share of its first variance. An entry takes part from the second share on.
const HIDDEN: (f64, f64) = (0.8, 0.03);

/// States and parameters, which count on from the states that the file names.
#[derive(Default)]
pub struct UnobservableModes {
    /// The states, and the ranged parameters that are not measured, that act on no output.
    pub unseen: Vec<usize>,
    /// Groups that do act on one, but of which a run leaves some combination about as uncertain as it was.
    pub groups: Vec<Vec<usize>>,
}

/// The sets of entries that a symmetric relation joins. One that is not even related to itself is in none.
pub fn groups(size: usize, is_related: impl Fn(usize, usize) -> bool) -> Vec<Vec<usize>> {
    let mut groups: Vec<Vec<usize>> = Vec::new();
    for entry in (0..size).filter(|entry| is_related(*entry, *entry)) {
        let joined = groups.extract_if(.., |group| group.iter().any(|other| is_related(entry, *other)));
        let mut group: Vec<usize> = joined.flatten().chain([entry]).collect();
        group.sort();
        groups.push(group);
    }
    groups.sort();
    groups
}

/// The covariance after a run under random controls without process noise, over these scales.
fn remaining(filter: &mut PlantFilter, scales: &[f64], steps: u64, outputs: usize) -> DMatrix<f64> {
    let (outline, mut rng, size) = (filter.outline.clone(), fastrand::Rng::with_seed(0), scales.len());
    let (n, sizes, middles, rest) = (outline.states(), outline.scales(), outline.middle(), outline.rest());
    let variances: Vec<f64> = scales.iter().map(|scale| scale * scale).collect();
    filter.kalman.forget(0..size, &variances);
    filter.begin(&[], &variances, |_, _| {});
    filter.point[..n].copy_from_slice(&outline.draw_start(&mut rng));
    for _ in 0..steps {
        for output in 0..outputs {
            let expected = filter.expect(output);
            filter.correct(0.0, expected.explained + expected.noise);
        }
        for (control, (low, high)) in outline.bounds.iter().enumerate() {
            if rng.f64() < 0.15 {
                filter.point[n + control] =
                    (rest[control] + sizes[n + control] * (2.0 * rng.f64() - 1.0)).clamp(*low, *high);
            }
        }
        let (kalman, time) = (filter.kalman.clone(), filter.point[filter.time]);
        filter.advance(filter.tau, |_, _| {});
        let is_near =
            |state: usize| outline.angles[state] || (filter.point[state] - middles[state]).abs() < FAR * sizes[state];
        if !(0..outline.own()).all(is_near) || !filter.kalman.covariance().iter().all(|entry| entry.is_finite()) {
            (filter.kalman, filter.point[filter.time]) = (kalman, time);
            filter.point[..n].copy_from_slice(&outline.draw_start(&mut rng));
        }
    }
    DMatrix::from_fn(size, size, |i, j| filter.kalman.row(i)[j] / (scales[i] * scales[j]))
}

impl UnobservableModes {
    /// For runs of this many steps of τ, in which the parameters that `is_given` says so of are told.
    pub fn new(
        equations: &Equations,
        (tau, steps): (f64, u64),
        is_given: impl Fn(usize) -> bool,
    ) -> Result<Self, String> {
        let (own, variables, seen) = (equations.outline.own(), equations.variables(), equations.seen());
        let (mut quiet, mut parameters, task) = (equations.clone(), equations.unknown(), equations.expressions());
        quiet.sensing.process_noise.fill(None);
        parameters.retain(|parameter| !is_given(*parameter));
        let is_wanted = |parameter: &usize| {
            let (about, input) = (&equations.about[*parameter], variables + parameter);
            about.is_open() && !is_given(*parameter) && equations.graph.depends_on(&task, input..input + 1)
        };
        let ranged = (0..equations.about.len()).filter(is_wanted).filter(|parameter| !seen[variables + parameter]);
        let unseen: Vec<usize> =
            (0..own).filter(|state| !seen[*state]).chain(ranged.map(|index| own + index)).collect();

        let (mut filter, _) = PlantFilter::new(&quiet, tau, &Scheme { parameters, ..Scheme::default() })?;
        let (entries, sizes) = (filter.maps.entries.clone(), equations.outline.scales());
        let range =
            |input: usize| equations.about[input - variables].range.map_or(1.0, |(low, high)| 0.5 * (high - low));
        let scales: Vec<f64> =
            entries.iter().map(|input| if *input < variables { sizes[*input] } else { range(*input) }).collect();
        let covariance =
            remaining(&mut filter, &scales, steps.clamp(STEPS.0, STEPS.1), equations.sensing.outputs.len());
        let kept: Vec<usize> = (0..entries.len())
            .filter(|entry| seen[entries[*entry]] && !(own..variables).contains(&entries[*entry]))
            .collect();
        let covariance = covariance.select_rows(&kept).select_columns(&kept);
        let is_sound = !kept.is_empty() && covariance.iter().all(|entry| entry.is_finite());
        let Some(eigen) = is_sound.then(|| covariance.try_symmetric_eigen(1e-12, 10_000)).flatten() else {
            return Ok(Self { unseen, groups: Vec::new() });
        };
        let hidden: Vec<usize> = (0..kept.len()).filter(|index| eigen.eigenvalues[*index] > HIDDEN.0).collect();
        let projector = |i: usize, j: usize| {
            hidden.iter().map(|k| eigen.eigenvectors[(i, *k)] * eigen.eigenvectors[(j, *k)]).sum::<f64>()
        };
        let index = |place: usize| {
            entries[kept[place]].checked_sub(variables).map_or(entries[kept[place]], |parameter| own + parameter)
        };
        let groups = groups(kept.len(), |i, j| projector(i, j).abs() > HIDDEN.1);
        Ok(Self { unseen, groups: groups.into_iter().map(|group| group.into_iter().map(index).collect()).collect() })
    }
}
