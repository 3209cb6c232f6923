//! How far a change in a parameter or a load moves each output in the end.

use crate::constants::WATCHDOG;
use crate::plant_filter::PlantFilter;

/// For each output, its slope in each entry that stands still, once the plant has settled. It is taken at the middle of the
/// starts and of the controls. It is 0 for a state, and where the plant does not settle soon.
pub fn lasting_slopes(filter: &PlantFilter, outputs: usize) -> Vec<Vec<f64>> {
    let mut filter = filter.clone();
    let (rest, states, size) = (filter.outline.rest(), filter.maps.states, filter.maps.entries.len());
    filter.drive(&rest);
    filter.outline.remember_always(&mut filter.point, &rest);
    filter.maps.actuators.iter_mut().for_each(|own| own.forget(&rest));
    filter.point[filter.time + 1] = filter.tau / filter.maps.strides as f64;
    filter.lay_lines();
    let PlantFilter { maps, point, .. } = &mut filter;
    [&mut maps.stride].into_iter().chain(&mut maps.readings).for_each(|map| map.evaluate(point));
    let mut slopes = vec![vec![0.0; size]; outputs];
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
            slopes[entry] = if (later - soon).abs() < 0.5 * soon.abs() { soon } else { 0.0 };
        }
    }
    slopes
}
