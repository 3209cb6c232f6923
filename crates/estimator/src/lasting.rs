//! How far a change in a parameter or a load moves each output in the end.

use crate::constants::WATCHDOG;
use crate::plant_filter::PlantFilter;

/// Each output's slope in each entry that stands still, once the plant has settled. It is taken at the middle of the starts,
/// and as straight in the controls, as a gain's is. It is 0 where the plant does not settle soon.
#[derive(Clone, Default)]
pub struct LastingSlopes {
    /// By outputs and then by entries: the slope where all controls are 0, and its change with each.
    pub table: Vec<f64>,
}

/// Those under some controls.
fn slopes_under(filter: &PlantFilter, outputs: usize, controls: &[f64]) -> Vec<Vec<f64>> {
    let (mut filter, states, size) = (filter.clone(), filter.maps.states, filter.maps.entries.len());
    filter.drive(controls);
    filter.outline.remember_always(&mut filter.point, controls);
    filter.maps.actuators.iter_mut().for_each(|own| own.forget(controls));
    filter.point[filter.time + 1] = filter.tau / filter.maps.strides as f64;
    filter.lay_lines();
    let PlantFilter { maps, point, .. } = &mut filter;
    [&mut maps.stride].into_iter().chain(&mut maps.readings).for_each(|map| map.evaluate(point));
    let mut slopes = vec![Vec::new(); outputs];
    for entry in states..size {
        let (mut change, mut next) = (vec![0.0; size], vec![0.0; states]);
        change[entry] = 1.0;
        let [soon, later] = [(); 2].map(|()| {
            for _ in 0..WATCHDOG.settling_steps * maps.strides {
                next.iter_mut().enumerate().for_each(|(state, next)| *next = maps.stride.times(state, &change));
                change[..states].copy_from_slice(&next);
            }
            maps.readings[..outputs].iter().map(|map| map.times(0, &change)).collect::<Vec<f64>>()
        });
        for (slopes, (soon, later)) in slopes.iter_mut().zip(soon.into_iter().zip(later)) {
            slopes.push(if (later - soon).abs() < 0.5 * soon.abs() { soon } else { 0.0 });
        }
    }
    slopes
}

impl LastingSlopes {
    pub(crate) fn new(filter: &PlantFilter, outputs: usize) -> Self {
        let rest = filter.outline.rest();
        let at_rest = slopes_under(filter, outputs, &rest).concat();
        let along = |control: usize| {
            let (mut moved, by) = (rest.clone(), 0.1 * filter.outline.usual[control].scale);
            moved[control] += by;
            slopes_under(filter, outputs, &moved)
                .concat()
                .iter()
                .zip(&at_rest)
                .map(|(own, first)| (own - first) / by)
                .collect()
        };
        let changes: Vec<Vec<f64>> = (0..rest.len()).map(along).collect();
        let row = |(index, slope): (usize, &f64)| {
            let own: Vec<f64> = changes.iter().map(|changes| changes[index]).collect();
            [vec![slope - own.iter().zip(&rest).map(|(change, rest)| change * rest).sum::<f64>()], own].concat()
        };
        Self { table: at_rest.iter().enumerate().flat_map(row).collect() }
    }

    /// What these values of those entries add to an output in the end, up to a constant.
    pub(crate) fn effect(&self, output: usize, controls: &[f64], values: impl ExactSizeIterator<Item = f64>) -> f64 {
        let rows = self.table.chunks_exact(1 + controls.len()).skip(output * values.len());
        let slope = |row: &[f64]| row[0] + row[1..].iter().zip(controls).map(|(change, own)| change * own).sum::<f64>();
        rows.zip(values).map(|(row, value)| slope(row) * value).sum()
    }
}
