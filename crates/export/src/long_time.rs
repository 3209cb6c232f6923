//! Terms in a time that has no end, which are worked out in double precision until they are small again.
//!
//! After a day a float cannot tell one millisecond from the next. So sums and products with the time stay doubles, up to
//! the sine, the comparison or the table that they lead to. All else is as precise as the controller is.

use crate::expression::{Places, Writer};
use equations::{Algebra, Binary, Lookup, Unary};
use std::sync::Arc;

/// The operations for which a term stays a double once a state has joined it, as in sin(2π(t − x)). Past them it is taken
/// to be a force or a cost, which would otherwise make all of a step a double.
const MIXED: u8 = 3;

#[derive(Clone)]
enum Kind {
    Number(f64),
    /// It uses only parameters.
    Fixed,
    Moving,
    /// The variable that holds it as a double, and the operations since a state joined it.
    Wide(String, u8),
}

/// A term as a piece of the writer's, and what else is known of it.
#[derive(Clone)]
pub struct Term {
    pub piece: usize,
    kind: Kind,
}

pub struct LongTime<'a>(pub Writer<'a>);

impl LongTime<'_> {
    /// An entry of an array. Without `places` it is never the time.
    pub fn input(&mut self, (array, index): (&str, usize), places: Option<Places>) -> Term {
        let place = places.and_then(|Places { variables, parameters }| match array {
            "reference" => Some((index, parameters)),
            "point" => Some((index.checked_sub(variables)?, parameters)),
            _ => None,
        });
        if place.is_some_and(|(own, time)| own == time) {
            self.0.needs.helpers.insert("time_at");
            return self.wide(format!("time_at(&{array}[{index}])"), 0);
        }
        Term { piece: self.0.add(format!("{array}[{index}]"), &[]), kind: place.map_or(Kind::Moving, |_| Kind::Fixed) }
    }

    fn wide(&mut self, expression: String, mixed: u8) -> Term {
        let variable = format!("w{}", self.0.lines.len());
        self.0.lines.push(format!("const double {variable} = {expression};"));
        Term { piece: self.0.add(format!("R({variable})"), &[]), kind: Kind::Wide(variable, mixed) }
    }

    fn as_double(&mut self, term: &Term) -> String {
        match &term.kind {
            Kind::Wide(variable, _) => variable.clone(),
            Kind::Number(value) if value.is_finite() => format!("{value:?}"),
            _ => format!("(double){}", self.0.spell_now(term.piece)),
        }
    }

    /// If an operation on these is to be in double precision: how mixed its result is.
    fn mixing(operands: &[&Term]) -> Option<u8> {
        let of_wide =
            operands.iter().filter_map(|own| if let Kind::Wide(_, mixed) = own.kind { Some(mixed) } else { None });
        let (mixed, moves) = (of_wide.max()?, operands.iter().any(|own| matches!(own.kind, Kind::Moving)));
        Some(mixed + u8::from(mixed > 0 || moves)).filter(|mixed| *mixed <= MIXED)
    }

    fn narrow(piece: usize, operands: &[&Term]) -> Term {
        let is_fixed = operands.iter().all(|own| matches!(own.kind, Kind::Number(_) | Kind::Fixed | Kind::Wide(_, 0)));
        Term { piece, kind: if is_fixed { Kind::Fixed } else { Kind::Moving } }
    }
}

impl Algebra for LongTime<'_> {
    type Value = Term;

    fn number(&mut self, value: f64) -> Term {
        Term { piece: self.0.number(value), kind: Kind::Number(value) }
    }

    fn unary(&mut self, operation: Unary, x: Term) -> Term {
        let piece = match (operation, &x.kind) {
            (Unary::Negate, Kind::Wide(own, mixed)) => return self.wide(format!("-{own}"), *mixed),
            (Unary::Abs, Kind::Wide(own, mixed)) => return self.wide(format!("fabs({own})"), *mixed),
            (Unary::Floor, Kind::Wide(own, mixed)) => return self.wide(format!("floor({own})"), *mixed),
            (Unary::Sin | Unary::Cos, Kind::Wide(own, _)) => {
                self.0.needs.helpers.insert("phase_of");
                self.0.add(format!("phase_of({own})"), &[])
            }
            _ => x.piece,
        };
        Self::narrow(self.0.unary(operation, piece), &[&x])
    }

    fn binary(&mut self, operation: Binary, x: Term, y: Term) -> Term {
        let text = match operation {
            Binary::Add => "$ + $",
            Binary::Subtract => "$ - $",
            Binary::Multiply => "$ * $",
            Binary::Divide => "$ / $",
            Binary::Min => "fmin($, $)",
            Binary::Max => "fmax($, $)",
            Binary::Less => "R($ < $)",
            _ => "",
        };
        let Some(mixed) = Self::mixing(&[&x, &y]).filter(|_| !text.is_empty()) else {
            return Self::narrow(self.0.binary(operation, x.piece, y.piece), &[&x, &y]);
        };
        let [first, second] = [&x, &y].map(|term| self.as_double(term));
        let expression = crate::expression::filled(text, [first.as_str(), second.as_str()]);
        if operation == Binary::Less {
            Self::narrow(self.0.add(expression, &[]), &[&x, &y])
        } else {
            self.wide(expression, mixed)
        }
    }

    /// A table of the time counts from its first point.
    fn lookup(&mut self, table: &Arc<Lookup>, slope: bool, x: Term) -> Term {
        let [places, values] = table.points();
        let shifted = || Lookup::new(places.iter().map(|place| place - places[0]).collect(), values.into());
        let held = self.0.needs.replaceable.iter().position(|known| known == table);
        let piece = match &x.kind {
            Kind::Wide(own, _) if let Some(number) = held => {
                let at = self.0.add(format!("R({own} - tables->each[{number}].origin)"), &[]);
                self.0.look_up_held(number, slope, at)
            }
            Kind::Wide(own, _)
                if places[0] != 0.0
                    && let Ok(shifted) = shifted() =>
            {
                let at = self.0.add(format!("R({own} - {:?})", places[0]), &[]);
                self.0.lookup(&Arc::new(shifted), slope, at)
            }
            _ => self.0.lookup(table, slope, x.piece),
        };
        Self::narrow(piece, &[&x])
    }
}
