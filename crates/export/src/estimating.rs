//! A plant's start, its stride and its readings for the estimator.

use crate::Blueprint;
use crate::source::{Packed, Routine, SourceText};
use equations::{Algebra, Graph, Id};
use estimator::{EKF, Ekf, MONITOR, Map, Maps, SILENCE, Scheme};

struct Estimating<'a> {
    blueprint: &'a Blueprint<'a>,
    maps: Maps,
    graph: Graph,
}

impl Estimating<'_> {
    /// A function of the controller's point, with a map's terms.
    fn evaluated(&self, map: &Map) -> (Routine, Vec<Id>) {
        let variables = self.blueprint.equations.variables();
        let (mut routine, [point]) = Routine::new([("point", variables + self.blueprint.equations.ranged().len() + 2)]);
        let reference = self.blueprint.reference(&mut routine.graph, &point[variables..]);
        let terms = self.graph.evaluate(
            &mut routine.graph,
            &map.terms,
            &[&point[..variables], &reference, &point[point.len() - 1..]].concat(),
        );
        (routine, terms)
    }

    /// Gives what it packs.
    fn write_move(&self, map: &Map, names: [&str; 2], source: &mut SourceText) -> Packed {
        let (states, (routine, terms)) = (self.maps.states, self.evaluated(map));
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
        let is_used = |index: usize| index < outputs || (self.blueprint.design.0 > 0 && ekf.has_room[index - outputs]);
        for (index, map) in self.maps.readings.iter().enumerate().filter(|(index, _)| is_used(*index)) {
            let (mut routine, terms) = self.evaluated(map);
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
                "    {}: reading_{index}(point, out); break;\n",
                if index == 0 { "default".into() } else { format!("case {index}") }
            );
        }
        source.fixed(&format!("static void read_off(int reading, const real *point, real *out) {{\n    switch (reading) {{\n{cases}    }}\n}}\n"));
    }
}

/// Gives the length of the estimate.
pub fn write(blueprint: &Blueprint<'_>, ekf: &Ekf, source: &mut SourceText) -> Result<usize, String> {
    let (equations, ranged, priors) = (blueprint.equations, blueprint.equations.ranged(), &ekf.priors);
    let (maps, graph) = Maps::new(equations, &Scheme { parameters: equations.unknown(), ..Scheme::default() })?;
    let (own, outline, variables) = (Estimating { blueprint, maps, graph }, &equations.outline, equations.variables());
    let Maps { entries, states, strides, is_curved, start, stride, .. } = &own.maps;
    source.heading("The plant for the estimator");
    let place = |input: &usize| {
        input
            .checked_sub(variables)
            .map_or(*input, |parameter| variables + ranged.partition_point(|own| *own < parameter))
    };
    source.wholes("PLACE", entries.iter().map(place));
    source.wholes("IS_CURVED", is_curved.iter().map(|flag| usize::from(*flag)));
    source.wholes(
        "IS_WRAPPED",
        entries[..*states].iter().map(|state| usize::from(outline.angles[*state] && outline.jumps[*state])),
    );
    source.reals("MIDDLE", priors.iter().map(|prior| prior.middle));
    source.reals("SCALE", priors.iter().map(|prior| prior.scale));
    source.reals("DRIFT", priors.iter().map(|prior| prior.noise));
    let of_states = (0..*states).map(|state| ekf.start_variances.get(state).copied().unwrap_or(0.0));
    source.reals("FIRST_VARIANCE", of_states.chain(priors[*states..].iter().map(|prior| prior.scale)));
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
    [EKF.all(), MONITOR.all(), SILENCE.all()].into_iter().for_each(|constants| source.constants(constants));
    source.reals("MEAN_RATE", MONITOR.means().map(|(rate, _)| rate));
    source.reals("MEAN_LIMIT", MONITOR.means().map(|(_, limit)| limit));
    source.fixed(include_str!("../c/innovation_monitor.c"));
    source.fixed(include_str!("../c/silence.c"));
    source.fixed(include_str!("../c/ekf.c"));
    Ok(entries.len())
}
