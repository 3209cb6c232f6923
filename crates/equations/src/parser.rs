//! From an expression's text to nodes of a graph, by recursive descent.
//!
//! ```text
//! sum     = product { ("+" | "-") product }
//! product = signed { ("*" | "/") signed }
//! signed  = ("+" | "-") signed | atom [ ("^" | "**") signed ]
//! atom    = number | name | name "(" sum { "," sum } ")" | "(" sum ")"
//!         | "if_else" "(" sum ("<" | ">" | "<=" | ">=") sum "," sum "," sum ")" | "previous" "(" name [ "," sum ] ")"
//!         | "delayed" "(" name "," sum ")"
//! ```
//!
//! It is written out because every node must know its column, for faults that only show when it is evaluated.

use crate::functions::{SPECIAL, apply, functions, instead_of};
use crate::scope::Scope;
use crate::{Algebra, Binary, Graph, Id, Unary, hint};

/// The characters in one expression, and how deeply it may nest.
pub const LENGTH_LIMIT: usize = 10_000;
pub const DEPTH_LIMIT: usize = 100;

/// Whether a plant file can use this text as a name.
pub fn is_name(text: &str) -> bool {
    text.starts_with(|c: char| c.is_alphabetic() || c == '_') && text.chars().all(is_in_name)
}

fn is_in_name(c: char) -> bool {
    (c.is_alphanumeric() || c == '_') && !"²³¹".contains(c)
}

/// A mistake, and the column from 1 at which it stands.
#[derive(Debug)]
pub struct Mistake {
    pub column: usize,
    pub cause: String,
}

type Parsed = Result<Id, Mistake>;

struct Parser<'a> {
    graph: &'a mut Graph,
    scope: &'a mut Scope,
    text: Vec<char>,
    at: usize,
    depth: usize,
    /// For each node added to the graph, the column of the operator or function that it came from.
    columns: Vec<usize>,
    first_node: usize,
}

/// Adds an expression to the graph. Gives its node, and the column of each node that is new.
pub fn parse(text: &str, graph: &mut Graph, scope: &mut Scope) -> Result<(Id, Vec<usize>), Mistake> {
    let first_node = graph.nodes.len();
    let mut parser =
        Parser { graph, scope, text: text.chars().collect(), at: 0, depth: 0, columns: Vec::new(), first_node };
    if parser.text.len() > LENGTH_LIMIT {
        let cause = format!(
            "the expression is longer than the limit of {LENGTH_LIMIT} characters; move parts of it to `define`"
        );
        return Err(Mistake { column: LENGTH_LIMIT, cause });
    }
    let id = parser.sum()?;
    match parser.peek() {
        None => Ok((id, parser.columns)),
        Some(_) => Err(parser.unexpected("an operator")),
    }
}

impl Parser<'_> {
    fn peek(&mut self) -> Option<char> {
        self.take_while(char::is_whitespace);
        self.text.get(self.at).map(|c| if *c == '−' { '-' } else { *c })
    }

    fn take_while(&mut self, belongs: impl Fn(char) -> bool) -> String {
        let taken: String = self.text[self.at..].iter().take_while(|c| belongs(**c)).collect();
        self.at += taken.chars().count();
        taken
    }

    /// Takes one of these characters, and gives it with its column.
    fn take(&mut self, choices: &str) -> Option<(char, usize)> {
        let found = self.peek().filter(|c| choices.contains(*c))?;
        self.at += 1;
        Some((found, self.at))
    }

    fn unexpected(&mut self, expected: &str) -> Mistake {
        let cause = match self.peek() {
            None => format!("the expression ends where {expected} is needed"),
            Some('<' | '>' | '=' | '?') => {
                "comparisons stand only first in `if_else(a < b, x, y)`, and are `<`, `>`, `<=` and `>=`".into()
            }
            Some(c) if (is_in_name(c) || c == '(') && expected.starts_with("an operator") => {
                format!("an operator is needed before `{c}`; a product is written with `*`")
            }
            Some(c) => format!("`{}` stands where {expected} is needed", c.escape_debug()),
        };
        Mistake { column: self.at + 1, cause }
    }

    /// Records that the nodes added since the last call come from this column.
    fn made_at(&mut self, column: usize, id: Id) -> Id {
        self.columns.resize(self.graph.nodes.len() - self.first_node, column);
        id
    }

    fn sum(&mut self) -> Parsed {
        self.chain("+-", Self::product)
    }

    fn product(&mut self) -> Parsed {
        self.chain("*/", Self::signed)
    }

    fn chain(&mut self, operators: &str, operand: fn(&mut Self) -> Parsed) -> Parsed {
        let mut left = operand(self)?;
        while let Some((operator, column)) = self.take(operators) {
            let operation = match operator {
                '+' => Binary::Add,
                '-' => Binary::Subtract,
                '*' => Binary::Multiply,
                _ => Binary::Divide,
            };
            let right = operand(self)?;
            left = self.graph.binary(operation, left, right);
            self.made_at(column, left);
        }
        Ok(left)
    }

    fn signed(&mut self) -> Parsed {
        if self.depth == DEPTH_LIMIT {
            let cause =
                format!("the expression nests deeper than the limit of {DEPTH_LIMIT}; move parts of it to `define`");
            return Err(Mistake { column: self.at + 1, cause });
        }
        self.depth += 1;
        let id = match self.take("+-") {
            Some(('+', _)) => self.signed()?,
            Some((_, column)) => {
                let operand = self.signed()?;
                let negated = self.graph.unary(Unary::Negate, operand);
                self.made_at(column, negated)
            }
            None => self.power()?,
        };
        self.depth -= 1;
        Ok(id)
    }

    fn power(&mut self) -> Parsed {
        let base = self.atom()?;
        let stars = self.peek() == Some('*') && self.text.get(self.at + 1) == Some(&'*');
        self.at += usize::from(stars);
        let Some((_, column)) = self.take(if stars { "*" } else { "^" }) else { return Ok(base) };
        let exponent = self.signed()?;
        let power = self.graph.binary(Binary::Power, base, exponent);
        Ok(self.made_at(column, power))
    }

    fn atom(&mut self) -> Parsed {
        let (first, column) = (self.peek(), self.at + 1);
        let id = match first {
            Some('(') => {
                self.at += 1;
                let inner = self.sum()?;
                self.take(")").map(|_| inner).ok_or_else(|| self.unexpected("an operator or `)`"))?
            }
            Some('0'..='9' | '.') => self.number(column)?,
            Some(c) if is_in_name(c) => {
                let name = self.take_while(is_in_name);
                if self.take("(").is_some() { self.call(&name, column)? } else { self.variable(&name, column)? }
            }
            _ => return Err(self.unexpected("a number, a name or `(`")),
        };
        Ok(self.made_at(column, id))
    }

    fn number(&mut self, column: usize) -> Parsed {
        let mut digits = self.take_while(|c| c.is_ascii_digit() || c == '.');
        let mark = match self.text[self.at..] {
            ['e' | 'E', '0'..='9', ..] => 1,
            ['e' | 'E', '+' | '-', '0'..='9', ..] => 2,
            _ => 0,
        };
        digits.extend(&self.text[self.at..][..mark]);
        self.at += mark;
        digits += &self.take_while(|c| c.is_ascii_digit());
        let value = digits.parse().ok().filter(|value: &f64| value.is_finite());
        value
            .map(|value| self.graph.number(value))
            .ok_or(Mistake { column, cause: format!("`{digits}` is not a finite number") })
    }

    fn variable(&self, name: &str, column: usize) -> Parsed {
        self.scope.names.get(name).copied().ok_or_else(|| {
            let cause = match () {
                () if self.callable().any(|known| known == name) => {
                    format!("`{name}` is a function; write `{name}(…)`")
                }
                () if name == "e" => "unknown name `e`; write `exp(…)` for a power of Euler's number".into(),
                () => format!("unknown name `{name}`; {}", hint(name, self.scope.names.keys().map(String::as_str))),
            };
            Mistake { column, cause }
        })
    }

    fn callable(&self) -> impl Iterator<Item = &str> + Clone {
        functions()
            .map(|(name, ..)| name)
            .chain(SPECIAL)
            .chain(["delayed"])
            .chain(self.scope.tables.keys().map(String::as_str))
    }

    fn expect(&mut self, mark: &str, expected: &str) -> Result<(), Mistake> {
        self.take(mark).map(drop).ok_or_else(|| self.unexpected(expected))
    }

    fn if_else(&mut self) -> Parsed {
        let left = self.sum()?;
        let (mark, _) = self.take("<>").ok_or_else(|| self.unexpected("`<`, `>`, `<=` or `>=`"))?;
        let or_equal = self.text.get(self.at) == Some(&'=');
        self.at += usize::from(or_equal);
        let right = self.sum()?;
        let mut branch = || self.expect(",", "an operator or `,`").and_then(|()| self.sum());
        let (x, y) = (branch()?, branch()?);
        self.expect(")", "an operator or `)`")?;
        // a ≤ b is "not b < a".
        let (low, high) = if (mark == '<') != or_equal { (left, right) } else { (right, left) };
        let is_less = self.graph.binary(Binary::Less, low, high);
        Ok(if or_equal { self.graph.choose(is_less, y, x) } else { self.graph.choose(is_less, x, y) })
    }

    fn previous(&mut self) -> Parsed {
        self.peek();
        let (column, name) = (self.at + 1, self.take_while(is_in_name));
        let steps = if self.take(",").is_some() { self.sum()? } else { self.graph.number(1.0) };
        let id = self.scope.recall(self.graph, &name, steps).map_err(|cause| Mistake { column, cause })?;
        let cause = "`previous` takes the bare name of a state or a control, and perhaps a number of steps".into();
        self.take(")").map(|_| id).ok_or(Mistake { column, cause })
    }

    fn delayed(&mut self) -> Parsed {
        self.peek();
        let (column, name) = (self.at + 1, self.take_while(is_in_name));
        let misused =
            || Mistake { column, cause: "`delayed` takes the bare name of a state or a control, and a time".into() };
        self.take(",").ok_or_else(misused)?;
        let time = self.sum()?;
        let id = self.scope.delay(self.graph, &name, time).map_err(|cause| Mistake { column, cause })?;
        self.take(")").map(|_| id).ok_or_else(misused)
    }

    fn call(&mut self, name: &str, column: usize) -> Parsed {
        let table = self.scope.tables.get(name).cloned();
        let counts = functions().find(|(known, ..)| *known == name).map(|(_, least, most)| (least, most));
        let (least, most) = match (name, counts.or(table.as_ref().map(|_| (1, 1)))) {
            ("if_else", _) => return self.if_else(),
            ("previous", _) => return self.previous(),
            (_, Some(counts)) => counts,
            // A table may have this name, and then comes first.
            ("delayed", _) => return self.delayed(),
            _ if self.scope.names.contains_key(name) => {
                return Err(Mistake {
                    column,
                    cause: format!("`{name}` is not a function; a product is written with `*`"),
                });
            }
            _ => {
                let advice = instead_of(name).map_or_else(|| hint(name, self.callable()), String::from);
                return Err(Mistake { column, cause: format!("unknown function `{name}`; {advice}") });
            }
        };
        let mut arguments = vec![self.sum()?];
        while self.take(",").is_some() {
            arguments.push(self.sum()?);
        }
        self.expect(")", "an operator, `,` or `)`")?;
        if !(least..=most).contains(&arguments.len()) {
            let more = if most > least { " or more" } else { "" };
            return Err(Mistake {
                column,
                cause: format!("`{name}` takes {least}{more} argument(s), not {}", arguments.len()),
            });
        }
        Ok(match table {
            Some(table) => self.graph.lookup(&table, false, arguments[0]),
            None => apply(self.graph, name, &arguments),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::Numbers;
    use crate::{Batch, Tape};
    use std::f64::consts::TAU;

    fn parsed(text: &str) -> Result<(Graph, Id), Mistake> {
        let mut graph = Graph::default();
        let names = [("x".into(), graph.input(0)), ("speed".into(), graph.input(1))].into();
        let (id, _) = parse(text, &mut graph, &mut Scope { names, ..Scope::default() })?;
        Ok((graph, id))
    }

    #[test]
    fn precedence_and_functions() {
        let (x, y) = (0.3_f64, -1.7_f64);
        for (text, expected) in [
            ("-x^2", -x * x),
            ("2^-x**2", 2_f64.powf(-x * x)),
            ("2^3^2", 512.0),
            ("1 - x - speed / 2 / x * 3", 1.0 - x - y / 2.0 / x * 3.0),
            ("speed^-3 + x^1.5 + .5e1 + 2.", y.powi(-3) + x.powf(1.5) + 7.0),
            ("tan(x) + acos(x) + log10(x) + log2(x)", x.tan() + x.acos() + x.log10() + x.log2()),
            ("atan2(x, speed) * hypot(x, speed)", x.atan2(y) * x.hypot(y)),
            ("clip(speed, -1, 1) + min(1, x, 2) + max(x, speed) * sign(speed)", -1.0),
            (
                "if_else(x < 0.3, 1, 2) + if_else(x <= 0.3, 10, 20) + if_else(x > 0.3, 100, 200) + if_else(x >= 0.3, 1000, 2000)",
                1212.0,
            ),
            ("if_else(speed > 0, log(speed), x)", x),
            ("wrap(4 * speed) + wrap(x)", 4.0 * y + TAU + x),
        ] {
            let (graph, id) = parsed(text).unwrap();
            assert!((graph.evaluate(&mut Numbers, &[id], &[x, y])[0] - expected).abs() < 1e-14, "{text}");
        }
    }

    #[test]
    fn mistakes_have_a_column_and_a_cause() {
        for (text, column, cause) in [
            ("x + sped", 5, "nearest known one is `speed`"),
            ("sine(x)", 1, "`sin`"),
            ("2 x", 3, "`*`"),
            ("x(2)", 1, "not a function"),
            ("(x + 1", 7, "ends"),
            ("x +* 1", 4, "`*` stands"),
            ("clip(x, 1)", 1, "takes 3"),
            ("1.2.3", 1, "not a finite"),
            ("x > 0", 3, "comparisons"),
            ("", 1, "ends"),
            (&"(".repeat(5000), 101, "deeper"),
            (&"x+".repeat(6000), 10_000, "longer"),
        ] {
            let mistake = parsed(text).unwrap_err();
            assert!(mistake.column == column && mistake.cause.contains(cause), "{text}: {mistake:?}");
        }
    }

    #[test]
    fn a_term_that_recurs_is_computed_once() {
        let (graph, id) = parsed("sin(x * speed) + 2 * 3 * sin(speed * x)").unwrap();
        assert_eq!(Tape::new(&graph, &[id], 2).length(), 3);
    }

    fn random_expression(rng: &mut fastrand::Rng, depth: usize) -> String {
        let (function, arguments, _) = functions().nth(rng.usize(..functions().count())).unwrap();
        match if depth == 0 { rng.usize(..3) } else { rng.usize(..12) } {
            0 => "x".into(),
            1 => "speed".into(),
            2 => format!("{}", f64::from(rng.u8(1..9)) / 2.0),
            3..8 => {
                let operator = ["+", "-", "*", "/", "^", "*-"][rng.usize(..6)];
                format!("({}{operator}{})", random_expression(rng, depth - 1), random_expression(rng, depth - 1))
            }
            _ => format!(
                "{function}({})",
                (0..arguments).map(|_| random_expression(rng, depth - 1)).collect::<Vec<_>>().join(",")
            ),
        }
    }

    #[test]
    fn tapes_batches_and_both_modes_of_differentiation_agree_with_differences() {
        let (mut rng, mut compared) = (fastrand::Rng::with_seed(0), 0);
        for _ in 0..4000 {
            let text = random_expression(&mut rng, 4);
            let (mut graph, id) = parsed(&text).unwrap();
            let outputs = [vec![id], graph.jacobian(&[id], 0..2), graph.gradient(id, 2)].concat();
            let point = [0.1 + 0.8 * rng.f64(), 0.1 + 2.0 * rng.f64()];
            let value =
                |shift: f64| graph.evaluate(&mut Numbers, &[id], &[point[0] + shift, point[1] + 0.5 * shift])[0];
            let [coarse, fine] = [1e-5, 1e-6].map(|h| (value(h) - value(-h)) / (2.0 * h));
            let mut tape = Tape::new(&graph, &outputs, 2);
            let scalar: Vec<f64> = tape.run([&point]).collect();
            assert!(scalar[0] == value(0.0) || value(0.0).is_nan(), "{text}");
            let size = 1.0 + fine.abs() + scalar[0].abs();
            if !(scalar.iter().all(|v| v.abs() < 1e4) && (coarse - fine).abs() < 1e-7 * size) {
                continue;
            }
            compared += 1;
            let mut batch = Batch::<16>::new(&graph, &outputs, 2);
            (0..2).for_each(|input| batch.input(input)[15] = point[input]);
            batch.run();
            assert!((0..5).all(|output| (batch.output(output)[15] - scalar[output]).abs() < 1e-9 * size), "{text}");
            assert!(
                [1, 3].iter().all(|first| (scalar[*first] + 0.5 * scalar[first + 1] - fine).abs() < 1e-6 * size),
                "{text}"
            );
        }
        assert!(compared > 2500, "{compared}");
    }

    #[test]
    fn mangled_expressions_never_panic() {
        let (mut rng, alphabet) = (fastrand::Rng::with_seed(1), "()*^,.e-+/ 0x²−\0é".chars().collect::<Vec<_>>());
        let accepted = (0..20_000).filter(|_| {
            let mut text: Vec<char> = random_expression(&mut rng, 3).chars().collect();
            let at = rng.usize(..text.len());
            text.splice(at..at + rng.usize(..2), [alphabet[rng.usize(..alphabet.len())]]);
            let result = parsed(&text.iter().collect::<String>());
            assert!(result.as_ref().err().is_none_or(|mistake| (1..=text.len() + 1).contains(&mistake.column)));
            result.is_ok()
        });
        assert!((1000..19_000).contains(&accepted.count()));
    }
}
