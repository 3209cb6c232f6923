//! A plant's start, its stride and its readings for the estimator.

use crate::Blueprint;
use crate::source::{Packed, Routine, SourceText};
use equations::{Algebra, Graph, Id};
use estimator::{Actuators, EKF, Ekf, MONITOR, Map, Maps, MultipleModel, ROBUST, SILENCE, Scheme, TAKEOVER, WATCHDOG};

struct Estimating<'a> {
    blueprint: &'a Blueprint<'a>,
    maps: Maps,
    graph: Graph,
}

impl Estimating<'_> {
    /// A function of a filter's point, with some of the maps' terms.
    fn evaluated(&self, terms: &[Id]) -> (Routine, Vec<Id>) {
        let (variables, time) = (self.blueprint.equations.variables(), self.time());
        let (mut routine, [point]) = Routine::new([("point", self.place(self.maps.inputs))]);
        let reference = self.blueprint.reference(&mut routine.graph, &point[variables..]);
        let mut inputs = [&point[..variables], &reference, &[point[time + 1]]].concat();
        inputs.resize(self.first_unnamed(), routine.graph.number(0.0));
        inputs.extend(&point[time + 4..]);
        let terms = self.graph.evaluate(&mut routine.graph, terms, &inputs);
        (routine, terms)
    }

    /// The place of the time in a filter's point.
    fn time(&self) -> usize {
        self.blueprint.equations.variables() + self.blueprint.equations.ranged().len()
    }

    /// The first of the maps' inputs that belongs to the actuators.
    fn first_unnamed(&self) -> usize {
        self.maps.actuators.as_ref().map_or(self.maps.inputs, |own| own.disturbances.start)
    }

    /// The place of an entry's input in a filter's point.
    fn place(&self, input: usize) -> usize {
        let (variables, ranged) = (self.blueprint.equations.variables(), self.blueprint.equations.ranged());
        match (input.checked_sub(self.first_unnamed()), input.checked_sub(variables)) {
            (Some(unnamed), _) => self.time() + 4 + unnamed,
            (None, Some(parameter)) => variables + ranged.partition_point(|own| *own < parameter),
            (None, None) => input,
        }
    }

    fn write_actuators(&self, actuators: &Actuators, source: &mut SourceText) {
        let (routine, next) = self.evaluated(&self.maps.stride.terms[..self.maps.states]);
        source.function(("predict_stride", "The states after a stride."), &routine, &next);
        source.counts(&[("TAPS", actuators.taps.len())]);
        source.wholes("TAP_CONTROL", actuators.taps.iter().map(|(control, _)| *control));
        source.wholes("TAP_AGE", actuators.taps.iter().map(|(_, age)| *age));
        source.reals("CONTROL_SCALE", actuators.scales.clone());
        source.constants(ROBUST.all());
    }

    /// Gives what it packs.
    fn write_move(&self, map: &Map, names: [&str; 2], source: &mut SourceText) -> Packed {
        let (states, (routine, terms)) = (self.maps.states, self.evaluated(&map.terms));
        let packed = Packed::new(&routine.graph, &terms[states..]);
        let about =
            (names[0], "The states; then it packs those entries of their Jacobian F and of their noise that vary.");
        source.function(about, &routine, &[&terms[..states], &packed.stored].concat());
        let (mut routine, numbers, vector) = packed.reader(("v", self.maps.entries.len()));
        let entries = map
            .rows
            .iter()
            .enumerate()
            .flat_map(|(state, row)| row.iter().map(move |(entry, place)| (state, *entry, *place)));
        let sums =
            routine.sums(states, entries.map(|(state, entry, place)| (state, numbers[place - states], vector[entry])));
        source.function((names[1], "F v."), &routine, &sums);
        packed
    }

    fn write_process_noise(&self, packed: &Packed, source: &mut SourceText) {
        let (Maps { states, entries, stride, .. }, (mut routine, [stored])) =
            (&self.maps, Routine::new([("packed", packed.stored.len())]));
        let (numbers, zero) = (packed.numbers(&mut routine, &stored), routine.graph.number(0.0));
        let entry = |(i, j): (usize, usize)| {
            stride.noise_place(i, j).filter(|_| j <= i).map_or(zero, |place| numbers[place - states])
        };
        let terms: Vec<Id> = (0..*states).flat_map(|i| (0..entries.len()).map(move |j| (i, j))).map(entry).collect();
        source.addition(("add_process_noise", "Adds its lower triangle to the covariance."), &routine, &terms);
    }

    fn write_readings(&self, ekf: &Ekf, source: &mut SourceText) {
        let (outputs, mut cases) = (self.blueprint.equations.sensing.outputs.len(), String::new());
        let is_used = |index: usize| {
            index < outputs
                || (self.blueprint.horizons()[1] + self.blueprint.width() > 0 && ekf.has_room[index - outputs])
        };
        for (index, map) in self.maps.readings.iter().enumerate().filter(|(index, _)| is_used(*index)) {
            let (mut routine, terms) = self.evaluated(&map.terms);
            let mut results = vec![routine.graph.number(0.0); 2 + self.maps.entries.len()];
            let slopes = map.rows[0].iter().map(|(entry, place)| (2 + entry, *place));
            slopes
                .chain([(0, 0)])
                .chain(map.noise_place(0, 0).map(|place| (1, place)))
                .for_each(|(result, place)| results[result] = terms[place]);
            source.function(
                (&format!("reading_{index}"), "Its value, its sensor's variance, and its slope in each entry."),
                &routine,
                &results,
            );
            cases += &format!(
                "    {}: reading_{index}(tables, point, out); break;\n",
                if index == 0 { "default".into() } else { format!("case {index}") }
            );
        }
        source.fixed(&format!("static void read_off(const name_tables *tables, int reading, const real *point, real *out) {{\n    switch (reading) {{\n{cases}    }}\n}}\n"));
    }
}

/// Gives the sizes for the header. Both filters share the robust one's functions.
pub fn write(
    blueprint: &Blueprint<'_>,
    filters: &MultipleModel,
    source: &mut SourceText,
) -> Result<Vec<(&'static str, usize)>, String> {
    let ekf: &Ekf = filters.robust.as_ref().unwrap_or(filters);
    let (equations, outline, priors) = (blueprint.equations, &blueprint.equations.outline, &ekf.priors);
    let (maps, graph) =
        Maps::new(equations, &Scheme { parameters: equations.unknown(), is_robust: true, ..Scheme::default() })?;
    let own = Estimating { blueprint, maps, graph };
    let Maps { entries, states, strides, is_curved, start, stride, actuators, .. } = &own.maps;
    source.heading("The plant for the estimator");
    source.wholes("PLACE", entries.iter().map(|input| own.place(*input)));
    source.reals("LEAST", priors.iter().map(|prior| prior.range.0));
    source.reals("MOST", priors.iter().map(|prior| prior.range.1));
    source.wholes("IS_CURVED", is_curved.iter().map(|flag| usize::from(*flag)));
    source.wholes(
        "IS_WRAPPED",
        entries[..*states].iter().map(|state| usize::from(outline.angles[*state] && outline.jumps[*state])),
    );
    source.reals("MIDDLE", priors.iter().map(|prior| prior.middle));
    source.reals("SCALE", priors.iter().map(|prior| prior.scale));
    // The trusting filter's come first. In the other, a parameter that stands for a load also drifts as one.
    let both = [&filters.trusting].into_iter().chain(&filters.robust);
    source.reals("DRIFT", both.flat_map(|own| &own.priors).map(|prior| prior.noise));
    let of_states = (0..*states).map(|state| ekf.start_variances.get(state).copied().unwrap_or(0.0));
    source.reals("FIRST_VARIANCE", of_states.chain(priors[*states..].iter().map(|prior| prior.first)));
    // What is too small for single precision would draw a warning there.
    source.reals(
        "LASTING_SLOPE",
        ekf.lasting_slopes.table.iter().copied().map(|own| if own.abs() < 1e-37 { 0.0 } else { own }),
    );
    source.reals("OUTPUT_TURN", equations.sensing.outputs.iter().map(|output| output.turn.unwrap_or(0.0)));
    source.reals("STATE_BOUNDS", ekf.bounds.iter().flat_map(|own| own.values));
    source.wholes("IS_EDGE", ekf.bounds.iter().flat_map(|own| own.is_edge).map(usize::from));
    source.counts(&[
        ("HAS_STATE_BOUNDS", usize::from(ekf.bounds.iter().flat_map(|own| own.values).any(f64::is_finite))),
        ("KNOWS_A_START", usize::from(ekf.start_variances.contains(&0.0))),
    ]);
    let of_start = own.write_move(start, ["estimate_start", "times_start"], source);
    let of_stride = own.write_move(stride, ["estimate_stride", "times_stride"], source);
    own.write_process_noise(&of_stride, source);
    own.write_readings(ekf, source);
    let (packed, is_stepped) =
        (of_start.stored.len().max(of_stride.stored.len()).max(1), usize::from(outline.jumps.contains(&true)));
    source.counts(&[("MOVING", *states), ("MOVE_TERMS", packed), ("STRIDES", *strides), ("IS_STEPPED", is_stepped)]);
    source.heading("The estimator's constants, as in the library");
    actuators.iter().for_each(|actuators| own.write_actuators(actuators, source));
    [EKF.all(), MONITOR.all(), SILENCE.all(), WATCHDOG.all(), TAKEOVER.all()]
        .into_iter()
        .for_each(|constants| source.constants(constants));
    source.reals("MEAN_RATE", MONITOR.means().map(|(rate, _)| rate));
    source.reals("MEAN_LIMIT", MONITOR.means().map(|(_, limit)| limit));
    let if_robust = |text: &'static str| actuators.as_ref().map(|_| text);
    let files = [
        Some(include_str!("../c/innovation_monitor.c")),
        Some(include_str!("../c/silence.c")),
        if_robust(include_str!("../c/disturbance_monitor.c")),
        if_robust(include_str!("../c/actuators.c")),
        Some(include_str!("../c/ekf.c")),
        if_robust(include_str!("../c/predictor.c")),
        Some(include_str!("../c/watchdog.c")),
        Some(include_str!("../c/multiple_model.c")),
    ];
    files.into_iter().flatten().for_each(|text| source.fixed(text));
    let sizes = [("ENTRIES", entries.len()), ("FILTER_POINT", own.place(own.maps.inputs))];
    Ok(sizes.into_iter().chain(actuators.as_ref().map(|own| ("PAST_CONTROLS", own.depth))).collect())
}
