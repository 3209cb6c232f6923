//! The text of `controller.c`, as it is put together.

use crate::expression::{HELPERS, Needs, Places};
use crate::inventory::Inventory;
use crate::names::named;
use crate::statements::statements;
use crate::syntax::{array, literal};
use equations::{Algebra, Graph, Id, Lookup};
use std::sync::Arc;

/// The most operations in the generated functions. They fill some 4 MB.
const OPERATION_LIMIT: usize = 500_000;

/// A function from some arrays to the array `out`, while its terms are being made.
pub struct Routine {
    pub graph: Graph,
    arrays: Vec<(&'static str, usize)>,
}

impl Routine {
    /// Gives the terms of each array's entries too.
    pub fn new<const K: usize>(arrays: [(&'static str, usize); K]) -> (Self, [Vec<Id>; K]) {
        let (mut graph, mut inputs) = (Graph::default(), 0..);
        let terms = arrays.map(|(_, count)| inputs.by_ref().take(count).map(|index| graph.input(index)).collect());
        (Self { graph, arrays: arrays.into() }, terms)
    }

    /// For each of `count` entries, the sum of the products that are for it.
    pub fn sums(&mut self, count: usize, products: impl IntoIterator<Item = (usize, Id, Id)>) -> Vec<Id> {
        let mut sums = vec![self.graph.number(0.0); count];
        for (entry, x, y) in products {
            let product = self.graph.multiply(x, y);
            sums[entry] = self.graph.add(sums[entry], product);
        }
        sums
    }
}

/// Numbers that one function leaves for others. Only those that vary are stored, and each once.
pub struct Packed {
    pub stored: Vec<Id>,
    /// Their number, with any that another function leaves after them.
    pub length: usize,
    /// Each number's place among those, or else its value.
    places: Vec<Result<usize, f64>>,
}

impl Packed {
    pub fn new(graph: &Graph, terms: &[Id]) -> Self {
        let mut stored: Vec<Id> = terms.iter().copied().filter(|id| graph.constant(*id).is_none()).collect();
        stored.sort();
        stored.dedup();
        let places =
            terms.iter().map(|id| stored.binary_search(id).map_err(|_| graph.constant(*id).unwrap_or(0.0))).collect();
        Self { length: stored.len(), stored, places }
    }

    /// Adds some numbers that another function leaves after those, by their places in a block of this length.
    pub fn append(&mut self, length: usize, places: impl Iterator<Item = usize>) {
        self.places.extend(places.map(|place| Ok(self.length + place)));
        self.length += length;
    }

    /// A function of the stored numbers and of a vector. Gives the terms of all numbers, and of the vector.
    pub fn reader(&self, vector: (&'static str, usize)) -> (Routine, Vec<Id>, Vec<Id>) {
        let (mut routine, [stored, vector]) = Routine::new([("packed", self.length), vector]);
        let numbers = self.numbers(&mut routine, &stored);
        (routine, numbers, vector)
    }

    /// The terms of all numbers, in a function that has these of the stored ones.
    pub fn numbers(&self, routine: &mut Routine, stored: &[Id]) -> Vec<Id> {
        self.places
            .iter()
            .map(|place| place.map_or_else(|value| routine.graph.number(value), |place| stored[place]))
            .collect()
    }
}

pub struct SourceText {
    name: String,
    text: String,
    needs: Needs,
    /// What the generated functions and the tables take.
    pub inventory: Inventory,
}

impl SourceText {
    pub fn new(name: &str, guards_products: bool, long_time: Option<Places>) -> Self {
        Self {
            name: name.into(),
            text: String::new(),
            inventory: Inventory::default(),
            needs: Needs { guards_products, long_time, ..Needs::default() },
        }
    }

    /// Text of our own, in which the controller is called `name`.
    pub fn fixed(&mut self, text: &str) {
        self.text += &format!("\n{}", named(text, &self.name));
    }

    pub fn heading(&mut self, text: &str) {
        self.text += &format!("\n/* ---- {text}: generated ---- */\n\n");
    }

    pub fn number(&mut self, name: &str, value: f64) {
        self.text += &format!("#define {name} {}\n", literal(value));
    }

    /// An algorithm's constants. The C rounds each to its precision where it uses it, after any arithmetic on it.
    pub fn constants(&mut self, constants: Vec<plants::Constant>) {
        for plants::Constant { name, value, is_whole } in constants {
            let value = if is_whole { value.to_string() } else { format!("{value:?}") };
            self.text += &format!("#define {} {value}\n", name.to_ascii_uppercase());
        }
    }

    pub fn counts(&mut self, counts: &[(&str, usize)]) {
        counts.iter().for_each(|(name, count)| self.text += &format!("#define {name} {count}\n"));
    }

    pub fn reals(&mut self, name: &str, values: impl IntoIterator<Item = f64>) {
        self.text +=
            &array(&format!("real {name}[]"), values.into_iter().inspect(|_| self.inventory.numbers += 1).map(literal));
    }

    pub fn wholes(&mut self, name: &str, values: impl IntoIterator<Item = usize>) {
        self.text += &array(&format!("short {name}[]"), values.into_iter().map(|value| value.to_string()));
    }

    /// The first points of the tables that the controller holds. From here on, functions look those up there.
    pub fn replaceable(&mut self, tables: Vec<Arc<Lookup>>) {
        let points = |axis: usize| tables.iter().flat_map(move |table| table.points()[axis].iter().copied());
        if !tables.is_empty() {
            self.text += &array("double FIRST_X[]", points(0).map(|x| format!("{x:?}")));
            self.inventory.numbers += 2 * points(0).count();
            self.reals("FIRST_Y", points(1));
            self.text += &array("int FIRST_COUNT[]", tables.iter().map(|table| table.points()[0].len().to_string()));
            let longest = tables.iter().map(|table| table.points()[0].len()).max().unwrap_or(0);
            self.fixed(&format!("#if NAME_MOST_POINTS < {longest}\n#error \"NAME_MOST_POINTS leaves no room for the plant's own tables\"\n#endif\n"));
        }
        self.needs.replaceable = tables;
    }

    /// In single precision a bound is rounded inward, so that no control passes the one in the plant's file.
    pub fn bounds(&mut self, bounds: &[(f64, f64)]) {
        let entry = |bound: f64, inward: fn(f32) -> f32, sign: f64| match bound as f32 {
            single if sign * (f64::from(single) - bound) < 0.0 => {
                format!("BY_PRECISION({}, {})", literal(inward(single).into()), literal(bound))
            }
            _ => literal(bound),
        };
        self.text += &array("real LOWEST[]", bounds.iter().map(|(low, _)| entry(*low, f32::next_up, 1.0)));
        self.text += &array("real HIGHEST[]", bounds.iter().map(|(_, high)| entry(*high, f32::next_down, -1.0)));
    }

    fn write(&mut self, (name, purpose): (&str, &str), routine: &Routine, stores: Vec<(String, Id)>) {
        let inputs = routine.arrays.iter().flat_map(|(array, count)| (0..*count).map(move |index| (*array, index)));
        let (lines, cost) = statements(&routine.graph, inputs.collect(), &stores, &mut self.needs);
        let body: String = lines.iter().map(|line| format!("    {line}\n")).collect();
        self.inventory.functions.insert(name.into(), cost);
        let arrays = || routine.arrays.iter().map(|(array, _)| *array);
        let is_idle = |array: &&str| {
            !body.match_indices(&format!("{array}[")).any(|(at, _)| !body[..at].ends_with(char::is_alphabetic))
        };
        let mut idle: String = arrays()
            .filter(is_idle)
            .chain(stores.is_empty().then_some("out"))
            .map(|array| format!("    (void){array};\n"))
            .collect();
        let mut parameters: String = arrays().map(|array| format!("const real *{array}, ")).collect();
        if arrays().any(|array| ["point", "reference"].contains(&array)) {
            parameters.insert_str(0, &format!("const {}_tables *tables, ", self.name));
            idle.insert_str(0, "    (void)tables;\n");
        } else if body.contains("interpret(") {
            idle.insert_str(0, &format!("    const {}_tables *tables = 0;\n", self.name));
        }
        self.text +=
            &format!("\n/* {purpose} */\nstatic void {name}({parameters}real *RESTRICT out) {{\n{idle}{body}}}\n");
    }

    /// A function that writes these terms into `out`, which must not overlap its other arrays.
    pub fn function(&mut self, about: (&str, &str), routine: &Routine, terms: &[Id]) {
        self.write(
            about,
            routine,
            terms.iter().enumerate().map(|(index, id)| (format!("out[{index}] ="), *id)).collect(),
        );
    }

    /// One that adds them to it.
    pub fn addition(&mut self, about: (&str, &str), routine: &Routine, terms: &[Id]) {
        let used = terms.iter().enumerate().filter(|(_, id)| routine.graph.constant(**id) != Some(0.0));
        self.write(about, routine, used.map(|(index, id)| (format!("out[{index}] +="), *id)).collect());
    }

    /// With the prelude, and the helpers and the tables that the functions call on.
    pub fn finish(mut self) -> Result<(String, Inventory), String> {
        let Needs { guards_products, helpers, tables, operations, kinds, .. } = self.needs;
        if operations > OPERATION_LIMIT {
            return Err(format!(
                "its plant and the derivatives have {operations} operations, past the limit of {OPERATION_LIMIT} for C; lower `substeps`"
            ));
        }
        let mut head = Self::new(&self.name, guards_products, None);
        head.text += "/* A controller from `trainer export`. controller.h says how to use it. */\n";
        head.fixed(include_str!("../c/prelude.c"));
        for (name, kind, rest) in HELPERS.iter().filter(|(name, ..)| helpers.contains(name)) {
            head.text += &format!("\nstatic {kind} {name}{rest}\n");
        }
        for (number, table) in tables.iter().enumerate() {
            ["X", "Y"]
                .into_iter()
                .zip(table.points())
                .for_each(|(axis, values)| head.reals(&format!("TABLE_{number}_{axis}"), values.to_vec()));
        }
        let tables = (0..tables.len()).flat_map(|number| ["X", "Y"].map(|axis| format!("TABLE_{number}_{axis}")));
        let helpers = helpers
            .into_iter()
            .chain((!kinds.is_empty()).then_some("interpret"))
            .chain(["wrapped", "dot"])
            .map(String::from);
        let mentions: String = helpers.chain(tables).map(|name| format!(" (void){name};")).collect();
        head.fixed(&format!(
            "/* The header's choices may leave out all that calls on one of these. */\n#define MENTION_HELPERS{mentions}\n"
        ));
        if !kinds.is_empty() {
            let cases: String = (1..)
                .zip(kinds)
                .map(|(number, text)| format!("        case {number}: result = {text}; break;\n"))
                .collect();
            head.fixed(&include_str!("../c/interpreter.c").replace("@cases", &cases));
        }
        self.inventory.numbers += head.inventory.numbers;
        Ok((head.text + &self.text, self.inventory))
    }
}
