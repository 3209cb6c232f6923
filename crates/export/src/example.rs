//! `example.c`: a program that answers rows as `trainer control` does, or replays recorded steps.

use crate::Code;
use crate::names::{named, quoted};
use crate::syntax::array;

const OPENING: &str = "/* The controller as a program. Build it with:  cc -std=c99 -O2 controller.c example.c -lm
 *
 * It reads a header and rows from standard input, and answers each row with the controls, as `trainer control` does,
 * and takes its flags `--status` and `--keep-going`.
 * With the argument `replay`, or if it is built with -DREPLAY, it reads nothing: it gives the controller some recorded
 * steps, and says whether the controls are those recorded. That checks a board, its compiler and its math library. */

#include \"controller.h\"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define R(number) ((name_real)(number))
";

/// Some steps of a run, to check a board by.
pub struct Recital {
    /// For each ranged parameter, its value if the controller was told it.
    pub told: Vec<Option<f64>>,
    /// For each of at least one step: the readings, or else the states; and then the controls.
    pub rows: Vec<Vec<f64>>,
}

impl Code<'_> {
    /// The text of a program that answers requests in binary, which `c/driver.c` describes.
    pub fn driver(&self) -> String {
        named(include_str!("../c/driver.c"), self.blueprint.name)
    }

    /// The text of `example.c`.
    pub fn example(&self, Recital { told, rows }: &Recital) -> String {
        let (blueprint, equations, [states, controls]) =
            (self.blueprint, self.blueprint.equations, self.blueprint.names);
        let outputs: Vec<&String> = equations.sensing.outputs.iter().map(|output| &output.name).collect();
        let parameters = blueprint.equations.ranged().into_iter().map(|index| &equations.about[index].name);
        let mut columns: Vec<String> =
            states.iter().chain(outputs.iter().copied()).chain(parameters).cloned().collect();
        columns.push("t".into());
        controls.iter().for_each(|control| columns.push(signals::applied_column(control, &columns)));
        let set_points: Vec<usize> = equations.set_points().collect();
        let of_parameter =
            |index: usize| u8::from(set_points.contains(&index)) + u8::from(equations.about[index].is_measured);
        let of_parameters = equations.ranged().into_iter().map(of_parameter).collect();
        let guarded = [vec![0; states.len() + outputs.len()], of_parameters, vec![0], vec![1; controls.len()]].concat();
        let periods = blueprint.periods().into_iter().chain(std::iter::repeat(0.0)).take(columns.len());
        let tables: Vec<String> =
            blueprint.tables().iter().flat_map(|table| &table.name).map(|name| quoted(name)).collect();
        let real = |value: f64| format!("R({value:?})");
        let recorded =
            rows.iter().map(|row| format!("{{{}}}", row.iter().copied().map(real).collect::<Vec<_>>().join(", ")));
        let own = |text: &str| named(text, blueprint.name);
        [
            own(OPENING),
            format!(
                "#define OUTPUTS_NAME_THE_STATES {}\n",
                u8::from(states.iter().all(|state| outputs.contains(&state)))
            ),
            format!("#define CONTROL_NAMES {}\n", quoted(&controls.join(","))),
            array(
                &own("name_real CONTROL_SIZE[]"),
                blueprint.sizes.variables[equations.outline.states()..].iter().copied().map(real),
            ),
            array("char IS_TOLD[]", told.iter().map(|own| u8::from(own.is_some()).to_string())),
            array(&own("name_real TOLD[]"), told.iter().map(|own| real(own.unwrap_or(0.0)))),
            array(&format!("{} RECORDED[][{}]", own("name_real"), rows[0].len()), recorded),
            own(concat!("\n", include_str!("../c/replay.c"), "\n#ifndef REPLAY\n")),
            array("char *const COLUMNS[]", columns.iter().map(|name| quoted(name))),
            "/* 1 for a column that must not be lost to a slip, and 2 if it is measured too. */\n".into(),
            array("char GUARDED[]", guarded.iter().map(u8::to_string)),
            if tables.is_empty() { String::new() } else { array("char *const TABLE_NAMES[]", tables) },
            array("double PERIODS[]", periods.map(|period| format!("{period:?}"))),
            array("char *const MISSING[]", signals::MISSING.into_iter().map(quoted)),
            own(concat!("\n", include_str!("../c/rows.c"), "\n", include_str!("../c/example.c"), "#endif\n\n")),
            own(include_str!("../c/main.c")),
        ]
        .concat()
    }
}
