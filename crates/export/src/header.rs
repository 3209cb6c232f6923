//! `controller.h`: the order, the names and the ranges of the values, the precision and the solver's options.

use crate::names::{constants, named, remark};
use crate::{Blueprint, Code};
use mpc::SolverOptions;
use plants::{Effect, Outcome, Status};

/// The type of the C code's numbers.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Precision {
    /// `float`.
    Single,
    /// `double`.
    Double,
}

fn span((low, high): (f64, f64)) -> String {
    match (low.is_finite(), high.is_finite()) {
        (true, true) => format!("from {low:?} to {high:?}"),
        (true, false) => format!("from {low:?} up"),
        (false, true) => format!("up to {high:?}"),
        (false, false) => "without bounds".into(),
    }
}

/// The fixed part of the header, with the library's flags and outcomes written into it.
fn with_statuses(text: &str) -> String {
    let flag = |(index, (name, value, meaning)): (usize, &(&str, u32, &str))| {
        format!("    NAME_{name} = {value}{} /* {meaning} */\n", if index + 1 < Status::FLAGS.len() { "," } else { "" })
    };
    let outcomes = Outcome::ALL.map(|outcome| format!("    NAME_SOLVE_{}", outcome.name().to_ascii_uppercase()));
    let flags: String = Status::FLAGS.iter().enumerate().map(flag).collect();
    text.replace("@flags\n", &flags).replace("@outcomes", &outcomes.join(",\n"))
}

impl Blueprint<'_> {
    /// An enumeration of some values, each with its own name and what is known of it.
    fn listing(&self, (kind, purpose): (&str, &str), values: Vec<(&String, String)>) -> String {
        let (prefix, words) = (self.name.to_ascii_uppercase(), constants(values.iter().map(|(name, _)| *name)));
        let line = |(index, (word, (name, about))): (usize, (String, &(&String, String)))| {
            format!(
                "    {prefix}_{kind}_{word}{} /* {}: {about} */\n",
                if index + 1 < values.len() { "," } else { "" },
                remark(name)
            )
        };
        let lines: String = words.into_iter().zip(&values).enumerate().map(line).collect();
        if lines.is_empty() { lines } else { format!("\n/* {purpose} */\nenum {{\n{lines}}};\n") }
    }

    fn listings(&self) -> String {
        let (equations, outline) = (self.equations, &self.equations.outline);
        let of_state = |state: usize| {
            let name = &self.names[0][state];
            let bounds = equations
                .constraints
                .iter()
                .find(|own| own.name == *name)
                .map(|own| format!("; is kept {}", span(own.bounds)));
            let kind = if outline.angles[state] { "an angle in radians that " } else { "" };
            (name, format!("{kind}starts {}{}", span(outline.starts[state]), bounds.unwrap_or_default()))
        };
        let of_control = |control: usize| {
            let fallback = outline.fallbacks[control].map(|value| format!("; falls back to {value:?}"));
            let own = &outline.choices[control];
            let values = match own.effect {
                Effect::Switch if own.dwell > 1 => {
                    format!("one of {:?}, which is kept for at least {} steps", own.values, own.dwell)
                }
                Effect::Switch => format!("one of {:?}", own.values),
                _ => span(outline.bounds[control]),
            };
            values + &fallback.unwrap_or_default()
        };
        let of_output =
            |turn: Option<f64>| turn.map_or("a reading".into(), |turn| format!("a reading that may wrap by {turn:?}"));
        let (unknown, is_sensed) = (equations.unknown(), self.ekf.is_some());
        let of_parameter = |index: usize| {
            let (about, value) = (&equations.about[index], equations.parameters[index]);
            let fate = if is_sensed && unknown.contains(&index) { "estimated".into() } else { format!("{value:?}") };
            (&about.name, format!("{}; {fate} until it is set", span(about.range.unwrap_or_default())))
        };
        let is_robust = equations.disturbances.count() > 0;
        let unnamed = if is_robust { equations.disturbances.names(self.names) } else { Vec::new() };
        let outputs = equations.sensing.outputs.iter().map(|own| (&own.name, of_output(own.turn)));
        let tables = self.tables();
        let of_tables = tables.iter().flat_map(|table| &table.name).map(|name| (name, "of the time".into()));
        [
            (("STATE", "The states, in order."), (0..outline.own()).map(of_state).collect()),
            (("OUTPUT", "The outputs, in order."), outputs.collect()),
            (
                ("CONTROL", "The controls, in order."),
                self.names[1].iter().zip((0..outline.controls()).map(of_control)).collect(),
            ),
            (
                ("PARAMETER", "The parameters that can be set."),
                self.equations.ranged().into_iter().map(of_parameter).collect(),
            ),
            (("TABLE", "The tables that can be replaced."), of_tables.collect()),
            (
                ("DISTURBANCE", "How the device may differ from its file."),
                unnamed.iter().map(|name| (name, "estimated".into())).collect(),
            ),
        ]
        .map(|(kind, values)| self.listing(kind, values))
        .concat()
    }
}

impl Code<'_> {
    /// The text of `controller.h`.
    pub fn header(&self, precision: Precision, options: SolverOptions) -> String {
        let (blueprint @ Blueprint { name, equations, timing, .. }, is_single) =
            (self.blueprint, precision == Precision::Single);
        let defined = |counts: &[(&str, usize)]| {
            counts.iter().map(|(word, count)| format!("#define NAME_{word} {count}\n")).collect::<String>()
        };
        let (outline, outputs) = (&equations.outline, equations.sensing.outputs.len());
        let counts = [
            ("STATES", outline.own()),
            ("OUTPUTS", outputs),
            ("CONTROLS", outline.controls()),
            ("PARAMETERS", blueprint.equations.ranged().len()),
            ("TABLES", blueprint.tables().len()),
        ];
        let sizes = [
            ("WHOLE_STATE", outline.states()),
            ("VARIABLES", equations.variables()),
            ("HORIZON", blueprint.horizons()[1]),
            ("FIRST_HORIZON", blueprint.horizons()[0]),
            ("WIDTH", blueprint.width()),
            ("DISTURBANCES", equations.disturbances.count()),
        ];
        let opening = format!(
            "/* A controller from `trainer export`: C99 that needs only math.h, with no allocation, recursion or mutable global.
 *
 *     static name controller;
 *     name_init(&controller);
 *     status = name_step(&controller, values, controls);    once in every NAME_TAU
 */
#ifndef NAME_H
#define NAME_H

#define NAME_TAU {:?}
{}",
            timing.0,
            defined(&counts)
        );
        let closing = format!(
            "
/* What has been chosen. MPC takes at most so many real-time iterations in a step, each with at most so many guesses at the
 * active set. Together they guess again, and shorten a step, at most so many times each. 0 iterations mean SQP to convergence. */
{}
/* The sizes of the types below. */
{}#ifndef NAME_MOST_POINTS
#define NAME_MOST_POINTS {}
#endif

{}
#endif
",
            defined(&[("IS_SINGLE", usize::from(is_single)), ("ITERATIONS", options.iterations), ("GUESSES", options.guesses), ("RETRIES", options.retries)]),
            defined(&[&sizes[..], &self.sizes].concat()),
            blueprint.table_points(),
            with_statuses(include_str!("../c/controller.h"))
        );
        [named(&opening, name), blueprint.listings(), named(&closing, name)].concat()
    }
}
