//! The estimate of a running plant, which needs no tuning.
//!
//! It is the plant's own filter with next to no noise added, for as long as the readings fit. Once they drift, its
//! covariance is opened until they fit again.

use crate::constants::{EKF, MONITOR, WATCHDOG};
use crate::disturbance_monitor::DisturbanceMonitor;
use crate::innovation_monitor::{Fault, InnovationMonitor, Ruling};
use crate::lasting::LastingSlopes;
use crate::map::Scheme;
use crate::plant_filter::{Expectation, PlantFilter};
use crate::predictor::Predictor;
use crate::prior::Prior;
use crate::silence::Silence;
use crate::state_bounds::StateBounds;
use equations::Equations;
use plants::{Memory, PADDING, Status};
use std::ops::Range;

/// What is expected of an output.
#[derive(Clone, Copy)]
pub struct Forecast {
    /// Its value.
    pub value: f64,
    /// The standard deviation of a reading about that.
    pub deviation: f64,
}

/// How a reading has fitted a filter.
#[derive(Clone, Copy)]
pub(crate) struct Fit {
    /// The square of its innovation over that one's variance, up to an outlier's; and that variance.
    pub square: f64,
    pub variance: f64,
    pub has_drifted: bool,
    /// How far it has moved the estimate of its output, unless it was set aside.
    pub pull: Option<f64>,
    /// How far what it has added to the parameters and the loads will move that in the end.
    pub lasting_pull: f64,
    /// The step of a sensor whose rounding has the stated noise or, if that is more, the standard deviation of that estimate.
    pub unit: f64,
}

/// What a controller's watchdog has found of a sensor.
#[derive(Clone, Copy, Default)]
pub(crate) struct Mark {
    /// The reading at which it is frozen, and is set aside.
    pub frozen: Option<f64>,
    /// The step in which it counts, or 0.
    pub step: f64,
}

/// Estimates a plant's states and its unknown parameters, one reading at a time. It allocates nothing once it is made.
#[derive(Clone)]
pub struct Ekf {
    filter: PlantFilter,
    predictor: Predictor,
    /// For each entry of the estimate.
    pub priors: Vec<Prior>,
    /// For each state that the file names.
    pub start_variances: Vec<f64>,
    /// See `start_variances`.
    pub bounds: Vec<StateBounds>,
    /// For each entry, 1 unless it is a parameter that has been given.
    open: Vec<f64>,
    monitors: Vec<InnovationMonitor>,
    silences: Vec<Silence>,
    /// One for each output, if it allows for disturbances.
    disturbance_monitors: Vec<DisturbanceMonitor>,
    /// One for each output.
    pub(crate) marks: Vec<Mark>,
    /// How its constants move each output in the end.
    pub lasting_slopes: LastingSlopes,
    /// The entries that are offsets.
    offsets: Range<usize>,
    /// That of each of the last readings, unless it was missing.
    pub(crate) fits: Vec<Option<Fit>>,
    /// Whether each constraint is hard, and leaves room between its bounds.
    pub has_room: Vec<bool>,
    back_offs: Vec<f64>,
    /// The controls before a run.
    before_run: Vec<f64>,
    /// The estimate before the last readings.
    before: Vec<f64>,
    /// Whether the estimate has overflowed since the last readings began, and whether it has moved since the start.
    is_lost: bool,
    has_moved: bool,
    minds_drifts: bool,
}

impl Ekf {
    /// For a plant with outputs. With `straight`, its inputs may move straight from row to row.
    pub fn new(equations: &Equations, tau: f64, straight: bool) -> Result<Self, String> {
        Self::with_scheme(equations, tau, Scheme { straight, ..Scheme::default() })
    }

    /// That of a controller, which allows for a device that is not its file if the plant has disturbances.
    pub(crate) fn robust(equations: &Equations, tau: f64) -> Result<Self, String> {
        Self::with_scheme(equations, tau, Scheme { is_robust: true, ..Scheme::default() })
    }

    fn with_scheme(equations: &Equations, tau: f64, scheme: Scheme) -> Result<Self, String> {
        let (filter, graph) = PlantFilter::new(equations, tau, &Scheme { parameters: equations.unknown(), ..scheme })?;
        let (is_robust, size) = (filter.maps.actuators.is_some(), filter.maps.entries.len());
        let has_room = equations.constraints.iter().map(|own| own.price.is_none() && own.bounds.0 < own.bounds.1);
        let mut ekf = Self {
            priors: Prior::of_each(equations, tau, &filter.maps),
            predictor: Predictor::new(&filter, &graph),
            start_variances: filter.start_variances(),
            open: vec![1.0; filter.maps.entries.len()],
            monitors: vec![InnovationMonitor::FIRST; equations.sensing.outputs.len()],
            silences: vec![Silence::FIRST; equations.sensing.outputs.len()],
            disturbance_monitors: vec![
                DisturbanceMonitor::default();
                if is_robust { equations.sensing.outputs.len() } else { 0 }
            ],
            marks: vec![Mark::default(); equations.sensing.outputs.len()],
            lasting_slopes: LastingSlopes::default(),
            offsets: if is_robust { size - 1 - equations.disturbances.offsets.len()..size - 1 } else { 0..0 },
            fits: vec![None; equations.sensing.outputs.len()],
            bounds: StateBounds::of_plant(equations),
            has_room: has_room.collect(),
            back_offs: vec![0.0; equations.constraints.len()],
            before_run: equations.outline.before(),
            before: filter.point.clone(),
            is_lost: false,
            has_moved: false,
            minds_drifts: true,
            filter,
        };
        ekf.restart(0.0);
        ekf.lasting_slopes = LastingSlopes::new(&ekf.filter, ekf.monitors.len());
        Ok(ekf)
    }

    /// Forgets all but the parameters that have been given, and begins a run at this time.
    pub fn restart(&mut self, t: f64) {
        self.filter.maps.actuators.iter_mut().for_each(|own| own.forget(&self.before_run));
        self.forget(t);
    }

    /// The same within a run, whose past controls stay known.
    pub(crate) fn begin_again(&mut self) {
        self.before.copy_from_slice(&self.filter.point);
        self.forget(self.filter.point[self.filter.time]);
        let PlantFilter { outline, point, .. } = &mut self.filter;
        for (input, _) in (outline.own()..).zip(&outline.memory).filter(|(_, own)| own.origin >= outline.states()) {
            point[input] = self.before[input];
        }
    }

    /// Right after `restart`: the controls have always been these.
    pub(crate) fn drive_always(&mut self, controls: &[f64]) {
        let PlantFilter { maps, outline, point, .. } = &mut self.filter;
        maps.actuators.iter_mut().for_each(|own| own.forget(controls));
        outline.remember_always(point, controls);
        self.drive(controls);
    }

    /// Forgets what the sensors have been like.
    pub(crate) fn forget_sensors(&mut self) {
        self.monitors.fill(InnovationMonitor::FIRST);
        self.silences.fill(Silence::FIRST);
    }

    fn forget(&mut self, t: f64) {
        let (states, size) = self.filter.kalman.sizes();
        self.filter.kalman.forget(0..size, &[]);
        for entry in (states..size).filter(|entry| self.open[*entry] > 0.0) {
            self.filter.point[self.filter.maps.entries[entry]] = self.priors[entry].middle;
            *self.filter.kalman.variance(entry) = self.priors[entry].first;
        }
        self.filter.point[self.filter.time] = t;
        self.filter.begin(&[], &self.start_variances, |_, _| {});
        self.monitors.fill(InnovationMonitor::FIRST);
        self.disturbance_monitors.fill(DisturbanceMonitor::default());
        (self.is_lost, self.has_moved) = (false, false);
    }

    /// The same for a run whose first readings come at this time. A start that is known holds at the time 0, and is moved
    /// on from there. Gives whether it was.
    pub fn begin_run(&mut self, t: f64) -> bool {
        let is_moved = self.start_variances.contains(&0.0) && t > 0.0 && t / self.filter.tau <= EKF.longest_gap;
        self.restart(if is_moved { 0.0 } else { t });
        if is_moved {
            self.advance(t);
        }
        self.silences.fill(Silence::FIRST);
        is_moved
    }

    /// Right after `restart`: the states are certain, at the middle of their starts unless `known` gives a value.
    pub fn start_at(&mut self, known: impl Fn(usize) -> Option<f64>) {
        let departure = |state: usize| known(state).map_or(0.0, |value| value - self.filter.point[state]);
        let departures: Vec<f64> = (0..self.start_variances.len()).map(departure).collect();
        self.filter.begin(&departures, &[], |_, _| {});
    }

    /// From now on it keeps to the plant as its file states it, unless a reading is far off: a drift opens nothing.
    pub fn keep_to_the_plant(&mut self) {
        self.minds_drifts = false;
    }

    /// Sets a parameter, which is not estimated from then on.
    pub fn give(&mut self, parameter: usize, value: f64) {
        let input = self.parameters().start + parameter;
        self.filter.point[input] = value;
        if let Some(entry) = self.entry(input).filter(|entry| self.open[*entry] > 0.0) {
            self.open[entry] = 0.0;
            self.filter.kalman.forget(entry..entry + 1, &[]);
        }
    }

    fn parameters(&self) -> Range<usize> {
        self.filter.outline.states() + self.filter.outline.controls()..self.filter.time
    }

    fn entry(&self, input: usize) -> Option<usize> {
        self.filter.maps.entries.binary_search(&input).ok()
    }

    /// Whether it estimates this parameter.
    pub fn estimates(&self, parameter: usize) -> bool {
        self.entry(self.parameters().start + parameter).is_some_and(|entry| self.open[entry] > 0.0)
    }

    /// The states, with the plant's memory.
    pub fn state(&self) -> &[f64] {
        &self.filter.point[..self.filter.outline.states()]
    }

    /// The parameters, and then the time.
    pub fn reference(&self) -> &[f64] {
        &self.filter.point[self.parameters().start..=self.filter.time]
    }

    /// The disturbances, if it allows for any.
    pub fn disturbances(&self) -> &[f64] {
        self.filter.maps.actuators.as_ref().map_or(&[], |own| &self.filter.point[own.disturbances.clone()])
    }

    /// The controls that it was given last.
    pub fn controls(&self) -> &[f64] {
        &self.filter.point[self.filter.outline.states()..self.parameters().start]
    }

    /// The estimates of all that stands still: the parameters, the disturbances and the delay.
    pub(crate) fn constants(&self) -> impl ExactSizeIterator<Item = f64> {
        self.filter.maps.entries[self.filter.maps.states..].iter().map(|input| self.filter.point[*input])
    }

    /// Takes those back, but for any that has been given.
    pub(crate) fn restore_constants(&mut self, values: &[f64]) {
        let PlantFilter { maps, point, .. } = &mut self.filter;
        for (entry, value) in (maps.states..).zip(values).filter(|(entry, _)| self.open[*entry] > 0.0) {
            point[maps.entries[entry]] = value.clamp(self.priors[entry].range.0, self.priors[entry].range.1);
        }
    }

    /// Moves the states so that an output changes by this much, in the way that a reading would.
    pub(crate) fn shift_output(&mut self, output: usize, by: f64) {
        let explained = self.filter.expect(output).explained;
        let PlantFilter { maps, point, kalman, .. } = &mut self.filter;
        for (input, product) in maps.entries[..maps.states].iter().zip(kalman.product()).filter(|_| explained > 0.0) {
            point[*input] += by * product / explained;
        }
    }

    /// The variance of an output's estimate, over the largest with which the model can stand in for its sensor.
    pub(crate) fn doubt(&mut self, output: usize) -> f64 {
        let Expectation { explained, noise, .. } = self.filter.expect(output);
        let of_scale = WATCHDOG.bridged_share.powi(2) * self.output_scale(output);
        explained / of_scale.max(WATCHDOG.bridged_noise.powi(2) * noise)
    }

    /// The length of a step.
    pub(crate) fn tau(&self) -> f64 {
        self.filter.tau
    }

    /// Each disturbance and then the delay, with its standard deviation.
    pub fn unnamed(&self) -> impl Iterator<Item = (f64, f64)> {
        let PlantFilter { maps, point, kalman, time, .. } = &self.filter;
        let entries = maps.entries.iter().enumerate().filter(move |(_, input)| *input > time);
        entries.map(|(entry, input)| (point[*input], kalman.row(entry)[entry].max(0.0).sqrt()))
    }

    /// Finds what `ahead` gives. Its time goes no further than `latest`.
    pub fn predict(&mut self, latest: f64) {
        self.predictor.predict(&self.filter, latest);
    }

    /// The state, and the parameters with the time, as they will be when the next control acts.
    pub fn ahead(&self) -> (&[f64], &[f64]) {
        let point = &self.predictor.point;
        (&point[..self.filter.outline.states()], &point[self.parameters().start..=self.filter.time])
    }

    /// The standard deviation of a state's estimate or, counting on from the states that the file names, a parameter's.
    pub fn deviation(&self, index: usize) -> f64 {
        let input = index.checked_sub(self.filter.outline.own()).map_or(index, |own| self.parameters().start + own);
        self.entry(input).map_or(0.0, |entry| self.filter.kalman.row(entry)[entry].max(0.0).sqrt())
    }

    /// For each constraint, how far inside its bounds MPC should stay, given how well its value can be foreseen.
    pub fn back_offs(&self) -> &[f64] {
        &self.back_offs
    }

    /// Sets the controls and, if more values follow, the measured parameters.
    pub fn drive(&mut self, values: &[f64]) {
        self.filter.drive(values);
    }

    /// Lets those move straight to these values in the next `advance`, which is by `gap`.
    pub fn aim(&mut self, values: &[f64], gap: f64) {
        self.filter.aim(values, gap);
    }

    /// Moves on by this time.
    pub fn advance(&mut self, gap: f64) {
        let (steps, t) = (gap / self.filter.tau, self.filter.point[self.filter.time] + gap);
        self.silences.iter_mut().for_each(|own| own.wait(steps));
        if steps > EKF.longest_gap {
            return self.restart(t);
        }
        self.filter.advance(gap, |_, _| {});
        for (entry, prior) in self.priors.iter().enumerate() {
            let variance = self.filter.kalman.variance(entry);
            *variance +=
                self.open[entry] * (steps * prior.noise).min(EKF.most_variance * prior.scale - *variance).max(0.0);
        }
        (self.is_lost, self.has_moved) = (false, true);
        self.bounds.iter().zip(&mut self.filter.point).for_each(|(bounds, x)| *x = bounds.confine(*x, *x, 0.0));
        self.recover();
    }

    /// Sets the time, and moves nothing.
    pub fn set_time(&mut self, t: f64) {
        self.filter.point[self.filter.time] = t;
    }

    /// Begins again if the estimate has overflowed.
    fn recover(&mut self) {
        let PlantFilter { maps, point, kalman, time, .. } = &self.filter;
        if !maps
            .entries
            .iter()
            .enumerate()
            .all(|(entry, input)| (point[*input] + kalman.row(entry)[entry]).abs() < 1e150)
        {
            self.restart(point[*time]);
            self.is_lost = true;
        }
    }

    /// The square of an entry's scale. A state's grows as it leaves its starts.
    fn scale(&self, entry: usize) -> f64 {
        let (input, prior) = (self.filter.maps.entries[entry], &self.priors[entry]);
        let is_free = self.filter.outline.angles.get(input) == Some(&false);
        self.open[entry] * prior.scale.max(f64::from(is_free) * (self.filter.point[input] - prior.middle).powi(2) / 4.0)
    }

    /// The same for the output that was expected last.
    fn output_scale(&self, output: usize) -> f64 {
        let map = &self.filter.maps.readings[output];
        map.rows[0].iter().map(|(entry, place)| map.results[*place].powi(2) * self.scale(*entry)).sum()
    }

    /// Multiplies the covariance by a factor, and adds a share of each entry's scale. None grows past its scale, unless
    /// the share does.
    fn inflate(&mut self, factor: f64, share: f64) {
        for entry in 0..self.priors.len() {
            let (scale, is_state) = (self.scale(entry), entry < self.filter.maps.states);
            let (kalman, most) = (&mut self.filter.kalman, scale * if is_state { share.max(1.0) } else { 1.0 });
            let variance = *kalman.variance(entry);
            if variance > 0.0 && variance < most {
                kalman.scale(entry, factor.min(most / variance).sqrt());
            }
            let variance = kalman.variance(entry);
            *variance += (share * scale * if is_state { EKF.state_inflation } else { EKF.parameter_inflation })
                .min(most - *variance)
                .max(0.0);
        }
    }

    /// Brings each parameter back into its range, and with it all that is correlated with it; and each state within its bounds.
    fn confine(&mut self) {
        let PlantFilter { maps, point, kalman, .. } = &mut self.filter;
        let open = || self.priors.iter().enumerate().skip(maps.states).filter(|(entry, _)| self.open[*entry] > 0.0);
        for (entry, Prior { range: (low, high), .. }) in open() {
            let (value, row) = (point[maps.entries[entry]], kalman.row(entry));
            if (value < *low || value > *high) && row[entry] > 0.0 {
                let by = (value.clamp(*low, *high) - value) / row[entry];
                maps.entries.iter().zip(row).for_each(|(input, covariance)| point[*input] += by * covariance);
            }
        }
        for (entry, Prior { range: (low, high), .. }) in open() {
            point[maps.entries[entry]] = point[maps.entries[entry]].clamp(*low, *high);
        }
        for (state, bounds) in self.bounds.iter().enumerate() {
            point[state] = bounds.confine(point[state], self.before[state], kalman.row(state)[state].max(0.0).sqrt());
        }
    }

    fn allow_for_curvature(&mut self) {
        let PlantFilter { maps, point, kalman, .. } = &mut self.filter;
        for entry in (maps.states..self.priors.len()).filter(|entry| maps.is_curved[*entry]) {
            let (input, variance, scale) = (maps.entries[entry], kalman.variance(entry), self.priors[entry].scale);
            let moved = (point[input] - self.before[input]).powi(2);
            *variance += (EKF.curvature * moved).min(scale - *variance).max(0.0);
        }
    }

    fn update_back_offs(&mut self) {
        for constraint in (0..self.back_offs.len()).filter(|constraint| self.has_room[*constraint]) {
            let variance = self.filter.expect(self.monitors.len() + constraint).explained;
            self.back_offs[constraint] = if variance.is_finite() { EKF.back_off * variance.sqrt() } else { 0.0 };
        }
    }

    /// A coarse sensor has the noise of its rounding, even if the file states less.
    fn expect_reading(&mut self, output: usize) -> Expectation {
        let own = self.filter.expect(output);
        let rounding = (self.marks[output].step.powi(2) / 12.0).min(WATCHDOG.coarsest.powi(2) * own.noise);
        Expectation { noise: if rounding > own.noise { rounding } else { own.noise }, ..own }
    }

    /// What the next reading of an output should be.
    pub fn forecast(&mut self, output: usize) -> Forecast {
        let Expectation { value, explained, noise } = self.filter.expect(output);
        Forecast { value, deviation: (explained + self.monitors[output].noise(noise)).sqrt() }
    }

    /// A reading less that value, without any whole turns.
    pub fn innovation(&self, output: usize, reading: f64, value: f64) -> f64 {
        self.filter.innovation(output, reading, value)
    }

    /// Takes a reading of each output, with NaN for a missing one.
    pub fn correct(&mut self, readings: &[f64]) {
        self.correct_after(readings, None);
    }

    /// Whether it has set an output's last reading aside as a noisy sensor's repeat.
    pub(crate) fn is_stale(&self, output: usize) -> bool {
        self.monitors[output].is_stale()
    }

    /// The same as `correct`, but it sets aside the repeats that another filter has.
    pub(crate) fn correct_after(&mut self, readings: &[f64], other: Option<&Self>) {
        // The next state will be as uncertain as this one is before its readings.
        if self.has_moved {
            self.update_back_offs();
        }
        self.filter.lay_lines();
        self.fits.fill(None);
        self.before.copy_from_slice(&self.filter.point);
        for (output, reading) in readings.iter().enumerate().filter(|(_, reading)| !reading.is_nan()) {
            self.silences[output].hear();
            if self.marks[output].frozen.is_some() {
                continue;
            }
            let mut expected = self.expect_reading(output);
            let (innovation, scale) =
                (self.filter.innovation(output, *reading, expected.value), self.output_scale(output));
            if !(innovation + expected.explained + expected.noise).is_finite() {
                self.restart(self.filter.point[self.filter.time]);
                self.is_lost = true;
                continue;
            }
            let variance = expected.explained + self.monitors[output].noise(expected.noise);
            let ruling = self.monitors[output].judge(
                (*reading, innovation),
                expected,
                (scale, self.filter.maps.actuators.is_some(), other.is_some_and(|own| own.is_stale(output))),
            );
            let (square, has_drifted) = (
                (innovation * innovation / variance).min(MONITOR.outlier.powi(2)),
                matches!(ruling, Ruling::Inflate { .. }),
            );
            let unit = (12.0 * expected.noise).max(expected.explained).sqrt();
            self.fits[output] = Some(Fit { square, variance, has_drifted, pull: None, lasting_pull: 0.0, unit });
            let PlantFilter { maps, point, .. } = &mut self.filter;
            maps.actuators
                .iter_mut()
                .for_each(|own| own.adapt_move_noise(point, square, expected.explained / variance));
            match ruling {
                Ruling::SetAside => continue,
                Ruling::Take => {}
                Ruling::Inflate { is_drift: true, .. } if !self.minds_drifts => {}
                Ruling::Inflate { innovation, factor, .. } => {
                    self.inflate(factor, if scale > 0.0 { innovation * innovation / scale } else { 0.0 });
                    expected = self.expect_reading(output);
                }
            }
            let variance = expected.explained + self.monitors[output].noise(expected.noise);
            let lasting = |own: &Self| own.lasting_slopes.effect(output, own.controls(), own.constants());
            let lasting_before = lasting(self);
            self.filter.correct(innovation, variance);
            self.confine();
            let pull = Some(innovation * expected.explained / variance);
            let lasting_pull = lasting(self) - lasting_before;
            self.fits[output].iter_mut().for_each(|fit| (fit.pull, fit.lasting_pull) = (pull, lasting_pull));
            if let Some(monitor) = self.disturbance_monitors.get_mut(output) {
                let PlantFilter { maps, point, .. } = &self.filter;
                let slopes = maps.readings[output].rows[0].iter().filter(|(entry, _)| self.offsets.contains(entry));
                let offset =
                    slopes.map(|(entry, place)| maps.readings[output].results[*place] * point[maps.entries[*entry]]);
                monitor.watch_offset(offset.sum(), (expected.noise, scale));
            }
        }
        self.allow_for_curvature();
        self.recover();
        if !self.has_moved {
            self.update_back_offs();
        }
    }

    /// What is amiss with each output.
    pub fn faults(&self) -> impl Iterator<Item = (usize, Fault)> {
        self.monitors.iter().zip(&self.silences).enumerate().flat_map(|(output, (watch, silence))| {
            let hidden = self.disturbance_monitors.get(output).and_then(DisturbanceMonitor::fault);
            watch
                .faults()
                .chain(self.marks[output].frozen.map(Fault::Unmoved))
                .chain(hidden)
                .chain(silence.overdue().map(Fault::Silent))
                .map(move |own| (output, own))
        })
    }

    /// The controls whose load is at an end of its range, so that more of it cannot be allowed for.
    pub fn overloaded(&self) -> impl Iterator<Item = usize> {
        let loads = self
            .disturbances()
            .iter()
            .zip(&self.priors[self.priors.len().saturating_sub(self.disturbances().len() + 1)..]);
        let is_at_an_end =
            |(_, (load, prior)): &(usize, (&f64, &Prior))| **load <= prior.range.0 || **load >= prior.range.1;
        loads.take(self.filter.outline.controls()).enumerate().filter(is_at_an_end).map(|(control, _)| control)
    }

    /// The flags of a [`Status`] that those call for.
    pub fn flags(&self) -> u32 {
        let flag = |(_, fault): (usize, Fault)| match fault {
            Fault::Outlier(_) | Fault::Dead | Fault::Stuck(_) | Fault::Unmoved(_) => Status::BAD_READING,
            Fault::Noisier(_) | Fault::Misfit | Fault::Offset(_) => Status::MISFIT,
            Fault::Silent(_) => Status::SILENT,
        };
        self.faults()
            .map(flag)
            .fold(if self.is_lost || self.overloaded().next().is_some() { Status::MISFIT } else { 0 }, |all, own| {
                all | own
            })
    }

    /// Whether the estimate has overflowed in this step, and has begun again.
    pub fn is_lost(&self) -> bool {
        self.is_lost
    }

    fn visit_memory(&mut self, visit: &mut dyn FnMut(&'static str, &mut f64)) {
        let (n, parameters, size) = (self.state().len(), self.parameters(), self.priors.len());
        let unnamed =
            self.filter.maps.actuators.as_ref().map_or((0, 0), |own| (own.disturbances.start, own.delay() + 1));
        for (index, value) in self.filter.point.iter_mut().enumerate() {
            let ends = [
                (n, "state"),
                (parameters.start, "controls"),
                (parameters.end, "parameters"),
                (parameters.end + 1, "time"),
                (unnamed.0, PADDING),
                (unnamed.1.saturating_sub(1), "disturbances"),
                (unnamed.1, "delay"),
            ];
            visit(ends.into_iter().find(|(end, _)| index < *end).map_or(PADDING, |(_, part)| part), value);
        }
        for (index, value) in self.filter.kalman.covariance().iter_mut().enumerate() {
            visit(if index % simd::padded(size) < size { "covariance" } else { PADDING }, value);
        }
        if let Some(actuators) = &mut self.filter.maps.actuators {
            actuators.history.iter_mut().for_each(|value| visit("past_controls", value));
            visit("move_noise", &mut actuators.move_noise);
        }
        self.open.iter_mut().for_each(|value| visit("is_estimated", value));
        self.monitors.iter_mut().flat_map(InnovationMonitor::memory).for_each(|(part, value)| visit(part, value));
        self.disturbance_monitors.iter_mut().for_each(|own| visit("named_offset", &mut own.offset));
    }

    /// What is counted in steps.
    fn clocks(&mut self) -> impl Iterator<Item = (&'static str, &mut f64)> {
        self.silences.iter_mut().flat_map(Silence::memory).chain([("lag", &mut self.filter.lag)])
    }

    /// All that carries over between steps. Its length never changes.
    pub(crate) fn save(&self) -> Memory {
        let (mut memory, mut own) = (Memory::default(), self.clone());
        own.visit_memory(&mut |part, value| memory.push(part, *value));
        memory.push("has_moved", self.has_moved.into());
        own.clocks().for_each(|(part, value)| memory.push_unlisted(part, *value));
        memory
    }

    /// Takes back the values that `save` gave, and says whether they are possible.
    pub(crate) fn load(&mut self, values: &mut impl Iterator<Item = f64>) -> bool {
        self.visit_memory(&mut |_, slot| *slot = values.next().unwrap_or(*slot));
        self.has_moved = values.next() != Some(0.0);
        self.clocks().zip(values).for_each(|((_, slot), value)| *slot = value);
        let keeps_its_range = |(prior, input): (&Prior, &usize)| {
            *input < self.filter.time || (prior.range.0..=prior.range.1).contains(&self.filter.point[*input])
        };
        self.open.iter().all(|open| [0.0, 1.0].contains(open))
            && self.filter.lag.abs() <= 1.0
            && self.priors.iter().zip(&self.filter.maps.entries).all(keeps_its_range)
    }
}
