//! A graph's terms as C expressions.

use crate::syntax::literal;
use equations::{Algebra, Binary, Lookup, Unary};
use std::collections::BTreeSet;
use std::sync::Arc;

/// An expression that is longer than this gets a variable.
const LONGEST: usize = 70;

/// Each has its name, its type and the rest, and is written only if it is used. They act as the operations of the graph do.
pub const HELPERS: [(&str, &str, &str); 9] = [
    ("time_at", "double", "(const real *t) { return (double)t[2] + ((double)t[3] + (double)t[0]); }"),
    ("phase_of", "real", "(double x) { return R(x - 6.283185307179586 * floor(x * 0.15915494309189535 + 0.5)); }"),
    ("least_of", "real", "(real x, real y) { return y < x || y != y ? y : x; }"),
    ("most_of", "real", "(real x, real y) { return x < y || y != y ? y : x; }"),
    ("sign_of", "real", "(real x) { return x < 0 ? -1 : x > 0 ? 1 : x; }"),
    ("reciprocal_or_0", "real", "(real x) { return x == 0 ? 0 : 1 / x; }"),
    ("power_or_0", "real", "(real x, real y) { return x == 0 && y < 0 ? 0 : MATH(pow)(x, y); }"),
    (
        "product_or_0",
        "OUTLINED real",
        "(real x, real y) {\n    real product = x * y;\n    return product != product && (x == 0 || y == 0) ? 0 : product;\n}",
    ),
    (
        "look_up",
        "real",
        "(const real *x, const real *y, int count, int wants_slope, real at) {
    int low = 0, high = count - 1;
    if (at != at) return at;
    if (at < x[low] || at >= x[high]) return wants_slope ? 0 : at < x[low] ? y[low] : y[high];
    while (high - low > 1) {
        int middle = (low + high) / 2;
        *(x[middle] <= at ? &low : &high) = middle;
    }
    real rise = (y[high] - y[low]) / (x[high] - x[low]);
    return wants_slope ? rise : y[low] + rise * (at - x[low]);
}",
    ),
];

/// The entries of a point before the parameters, and the number of those. The time follows them.
#[derive(Clone, Copy)]
pub struct Places {
    pub variables: usize,
    pub parameters: usize,
}

/// What the functions so far have called on.
#[derive(Default)]
pub struct Needs {
    /// Whether a product with 0 must be 0 even if its other factor has overflowed, which takes several times the code.
    pub guards_products: bool,
    /// If terms in the time need double precision.
    pub long_time: Option<Places>,
    pub helpers: BTreeSet<&'static str>,
    /// The tables that are constants, and those that the controller holds.
    pub tables: Vec<Arc<Lookup>>,
    pub replaceable: Vec<Arc<Lookup>>,
    pub operations: usize,
    /// The expressions in x and y that the tables of operations use.
    pub kinds: Vec<String>,
}

impl Needs {
    /// The number of such an expression, from 1.
    pub fn operation(&mut self, text: String) -> usize {
        1 + self.kinds.iter().position(|known| *known == text).unwrap_or_else(|| {
            self.kinds.push(text);
            self.kinds.len() - 1
        })
    }
}

/// An operation's text with its operands.
pub fn filled<'a>(text: &str, operands: impl IntoIterator<Item = &'a str>) -> String {
    let (mut parts, mut whole) = (text.split('$'), String::new());
    whole.extend(parts.next());
    parts.zip(operands).for_each(|(part, operand)| whole.extend([operand, part]));
    whole
}

/// An operation's text has a `$` for each operand.
pub struct Fragment {
    pub text: String,
    pub operands: Vec<usize>,
    pub uses: usize,
}

pub struct Writer<'a> {
    pub pieces: Vec<Fragment>,
    /// The statements so far.
    pub lines: Vec<String>,
    pub needs: &'a mut Needs,
}

impl Writer<'_> {
    pub fn add(&mut self, text: String, operands: &[usize]) -> usize {
        operands.iter().for_each(|operand| self.pieces[*operand].uses += 1);
        self.needs.operations += usize::from(!operands.is_empty());
        self.pieces.push(Fragment { text, operands: operands.into(), uses: 0 });
        self.pieces.len() - 1
    }

    fn call(&mut self, function: &'static str, operands: &[usize]) -> usize {
        let arguments = vec!["$"; operands.len()].join(", ");
        if HELPERS.iter().any(|(name, ..)| *name == function) {
            self.needs.helpers.insert(function);
            return self.add(format!("{function}({arguments})"), operands);
        }
        self.add(format!("MATH({function})({arguments})"), operands)
    }

    /// In a table that the controller holds, at a place that counts from its first point.
    pub fn look_up_held(&mut self, number: usize, slope: bool, at: usize) -> usize {
        let table = format!("tables->each[{number}]");
        self.needs.helpers.insert("look_up");
        self.add(format!("look_up({table}.x, {table}.y, {table}.count, {}, $)", u8::from(slope)), &[at])
    }

    /// The text of a piece that a statement needs before all of its uses are known.
    pub fn spell_now(&mut self, wanted: usize) -> String {
        self.pieces[wanted].uses += 2;
        self.spell(wanted)
    }

    /// The text of a piece. Each that is used again, or is long, is first given a variable.
    pub fn spell(&mut self, wanted: usize) -> String {
        let mut open = vec![wanted];
        while let Some(&top) = open.last() {
            if let Some(operand) = self.pieces[top].operands.iter().find(|own| !self.pieces[**own].operands.is_empty())
            {
                open.push(*operand);
                continue;
            }
            open.pop();
            let operands = std::mem::take(&mut self.pieces[top].operands);
            let text =
                filled(&self.pieces[top].text, operands.iter().map(|operand| self.pieces[*operand].text.as_str()));
            let piece = &mut self.pieces[top];
            piece.text = text;
            if !operands.is_empty() && (piece.uses > 1 || (piece.text.len() > LONGEST && top != wanted)) {
                let variable = format!("v{}", self.lines.len());
                self.lines.push(format!("const real {variable} = {};", bare(&piece.text)));
                piece.text = variable;
            }
        }
        bare(&self.pieces[wanted].text).into()
    }
}

/// Without the brackets that every operator has around it.
fn bare(text: &str) -> &str {
    text.strip_prefix('(').and_then(|inner| inner.strip_suffix(')')).unwrap_or(text)
}

impl Algebra for Writer<'_> {
    type Value = usize;

    fn number(&mut self, value: f64) -> usize {
        self.add(literal(value), &[])
    }

    fn unary(&mut self, operation: Unary, x: usize) -> usize {
        let function = match operation {
            Unary::Negate => return self.add("(-$)".into(), &[x]),
            Unary::Sin => "sin",
            Unary::Cos => "cos",
            Unary::Asin => "asin",
            Unary::Atan => "atan",
            Unary::Sinh => "sinh",
            Unary::Cosh => "cosh",
            Unary::Tanh => "tanh",
            Unary::Exp => "exp",
            Unary::Log => "log",
            Unary::Sqrt => "sqrt",
            Unary::Abs => "fabs",
            Unary::Floor => "floor",
            Unary::Sign => "sign_of",
            Unary::ReciprocalOrZero => "reciprocal_or_0",
        };
        self.call(function, &[x])
    }

    fn binary(&mut self, operation: Binary, x: usize, y: usize) -> usize {
        let text = match operation {
            Binary::Add => "($ + $)",
            Binary::Subtract => "($ - $)",
            Binary::ProductOrZero if self.needs.guards_products => return self.call("product_or_0", &[x, y]),
            Binary::Multiply | Binary::ProductOrZero => "($ * $)",
            Binary::Divide => "($ / $)",
            Binary::Less => "R($ < $)",
            Binary::Power => return self.call("pow", &[x, y]),
            Binary::Atan2 => return self.call("atan2", &[x, y]),
            Binary::Min => return self.call("least_of", &[x, y]),
            Binary::Max => return self.call("most_of", &[x, y]),
            Binary::PowerOrZero => return self.call("power_or_0", &[x, y]),
        };
        self.add(text.into(), &[x, y])
    }

    fn lookup(&mut self, table: &Arc<Lookup>, slope: bool, x: usize) -> usize {
        if let Some(number) = self.needs.replaceable.iter().position(|known| known == table) {
            let at = self.add(format!("($ - R(tables->each[{number}].origin))"), &[x]);
            return self.look_up_held(number, slope, at);
        }
        let tables = &mut self.needs.tables;
        let number = tables.iter().position(|known| known == table).unwrap_or_else(|| {
            tables.push(table.clone());
            tables.len() - 1
        });
        self.needs.helpers.insert("look_up");
        self.add(
            format!("look_up(TABLE_{number}_X, TABLE_{number}_Y, {}, {}, $)", table.points()[0].len(), u8::from(slope)),
            &[x],
        )
    }
}
