//! What the generated code takes on a Cortex-M4F, from its operations. The figures are those of GCC at -O2 with newlib.

use crate::expression::Fragment;
use equations::Id;
use std::collections::{BTreeMap, BTreeSet};

/// An operation by a part of its text, with its cycles and its bytes; and the bytes of the library code that it calls.
/// The first that fits counts, and any other is a sum or a product.
const OPERATIONS: [(&str, f64, f64, usize); 19] = [
    ("(sinh)", 260.0, 12.0, 1300),
    ("(cosh)", 170.0, 12.0, 900),
    ("(tanh)", 210.0, 12.0, 1000),
    ("(asin)", 150.0, 12.0, 700),
    ("(atan", 160.0, 12.0, 800),
    ("(sin)", 120.0, 12.0, 2000),
    ("(cos)", 120.0, 12.0, 2000),
    ("(exp)", 130.0, 12.0, 600),
    ("(log)", 130.0, 12.0, 600),
    ("pow", 420.0, 14.0, 1900),
    ("(sqrt)", 22.0, 24.0, 100),
    ("(floor)", 35.0, 12.0, 150),
    ("look_up", 110.0, 24.0, 150),
    ("phase_of", 380.0, 16.0, 400),
    ("product_or_0", 15.0, 16.0, 50),
    ("reciprocal_or_0", 21.0, 24.0, 0),
    ("_of(", 8.0, 24.0, 0),
    ("<", 6.0, 20.0, 0),
    ("/", 14.0, 4.0, 0),
];
const ARITHMETIC: (f64, f64) = (1.6, 3.6);
/// Loading an input or a constant, and storing a result.
const MEMORY: (f64, f64) = (1.7, 5.0);
/// An operation in double precision, for which the processor has no unit.
const DOUBLE: (f64, f64) = (90.0, 20.0);
/// What a division takes more.
const DOUBLE_DIVISION: (f64, f64) = (400.0, 100.0);
/// An operation that is a row of a table.
const INTERPRETED: (f64, f64) = (28.0, 8.0);
const CALL: f64 = 12.0;

/// One generated function.
#[derive(Clone, Default)]
pub struct Function {
    pub cycles: f64,
    pub bytes: f64,
    /// Its values that are used more than once, of which those that find no register go on the stack.
    pub shared: usize,
    operations: usize,
    calls: BTreeSet<usize>,
}

impl Function {
    /// `doubles` are its statements in double precision.
    pub fn new(pieces: &[Fragment], doubles: &[String], stores: &[(String, Id)]) -> Self {
        let (mut own, additions) =
            (Self::default(), stores.iter().filter(|(target, _)| target.ends_with("+=")).count());
        let mut add = |(cycles, bytes): (f64, f64), count: usize| {
            (own.cycles, own.bytes) = (own.cycles + cycles * count as f64, own.bytes + bytes * count as f64);
        };
        add((CALL, CALL), 1);
        add(MEMORY, stores.len() + 2 * additions);
        add(DOUBLE, doubles.len());
        add(DOUBLE_DIVISION, doubles.iter().filter(|own| own.contains(" / ")).count());
        for piece in pieces.iter().filter(|piece| piece.uses > 0) {
            let kind = OPERATIONS.iter().position(|(text, ..)| piece.text.contains(text));
            let plain = if piece.operands.is_empty() { MEMORY } else { ARITHMETIC };
            add(kind.map_or(plain, |kind| (OPERATIONS[kind].1, OPERATIONS[kind].2)), 1);
            own.calls.extend(kind);
            own.operations += usize::from(!piece.operands.is_empty());
            own.shared += usize::from(!piece.operands.is_empty() && piece.uses > 1);
        }
        own
    }

    /// The same as a table for the interpreter.
    pub fn interpreted(self) -> Self {
        let count = self.operations as f64;
        Self { cycles: self.cycles + INTERPRETED.0 * count, bytes: INTERPRETED.1 * count, ..self }
    }
}

/// All that has been generated.
#[derive(Clone, Default)]
pub struct Inventory {
    pub functions: BTreeMap<String, Function>,
    /// The numbers in tables.
    pub numbers: usize,
}

impl Inventory {
    /// Those of one call of each of these functions that there is. A name may end in `*`.
    pub fn cycles(&self, names: &[&str]) -> f64 {
        let is_meant = |own: &str| {
            names.iter().any(|name| name.strip_suffix('*').map_or(own == *name, |start| own.starts_with(start)))
        };
        self.functions.iter().filter(|(name, _)| is_meant(name)).map(|(_, own)| own.cycles).sum()
    }

    /// Those of all functions, and of the library code that they call.
    pub fn bytes(&self) -> f64 {
        let calls: BTreeSet<usize> = self.functions.values().flat_map(|own| own.calls.clone()).collect();
        self.functions.values().map(|own| own.bytes).sum::<f64>()
            + calls.iter().map(|kind| OPERATIONS[*kind].3 as f64).sum::<f64>()
    }
}
