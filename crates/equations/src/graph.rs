//! Expressions as a graph in which each distinct term stands once.

use crate::{Binary, Lookup, Unary};
use foldhash::HashMap;
use std::ops::Range;
use std::sync::Arc;

/// A node of a [`Graph`]. Its operands have lower numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Id(pub(crate) usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Node {
    /// The bits of an f64.
    Number(u64),
    Input(usize),
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
    /// The number of a table, and whether it gives the slope.
    Lookup(u16, bool, Id),
}

impl Node {
    pub fn operands(self) -> impl Iterator<Item = Id> {
        match self {
            Self::Unary(_, x) | Self::Lookup(.., x) => [Some(x), None],
            Self::Binary(_, x, y) => [Some(x), Some(y)],
            _ => [None, None],
        }
        .into_iter()
        .flatten()
    }
}

/// Something on which a graph can be evaluated, such as tensors.
pub trait Algebra {
    /// What a node evaluates to.
    type Value: Clone;
    /// A constant.
    fn number(&mut self, value: f64) -> Self::Value;
    /// A function of one value.
    fn unary(&mut self, operation: Unary, x: Self::Value) -> Self::Value;
    /// A function of two.
    fn binary(&mut self, operation: Binary, x: Self::Value, y: Self::Value) -> Self::Value;
    /// A table's value, or its slope.
    fn lookup(&mut self, table: &Arc<Lookup>, slope: bool, x: Self::Value) -> Self::Value;
}

/// Plain f64.
pub(crate) struct Numbers;

impl Algebra for Numbers {
    type Value = f64;

    fn number(&mut self, value: f64) -> f64 {
        value
    }

    fn unary(&mut self, operation: Unary, x: f64) -> f64 {
        operation.of(x)
    }

    fn binary(&mut self, operation: Binary, x: f64, y: f64) -> f64 {
        operation.of(x, y)
    }

    fn lookup(&mut self, table: &Arc<Lookup>, slope: bool, x: f64) -> f64 {
        table.of(slope, x)
    }
}

/// What a node inherits from its operands.
#[derive(Clone, Copy, Debug)]
struct Traits {
    /// Whether it may be infinite or NaN at inputs of an ordinary size.
    may_overflow: bool,
    /// Whether it uses an input that is relaxed.
    is_relaxed: bool,
}

/// Terms over numbered inputs. Adding a term folds its constants, and finds it again if it is there already.
#[derive(Clone, Debug, Default)]
pub struct Graph {
    pub(crate) nodes: Vec<Node>,
    traits: Vec<Traits>,
    known: HashMap<Node, Id>,
    pub(crate) tables: Vec<Arc<Lookup>>,
    /// So many of the first inputs are relaxed.
    relaxed_inputs: usize,
}

/// A graph is an algebra too: evaluating one graph on another substitutes terms for its inputs.
impl Algebra for Graph {
    type Value = Id;

    fn number(&mut self, value: f64) -> Id {
        self.intern(Node::Number((value + 0.0).to_bits()))
    }

    fn unary(&mut self, operation: Unary, x: Id) -> Id {
        match (operation, self.nodes[x.0]) {
            (_, Node::Number(bits)) => self.number(operation.of(f64::from_bits(bits))),
            (Unary::Negate, Node::Unary(Unary::Negate, inner)) => inner,
            _ => self.intern(Node::Unary(operation, x)),
        }
    }

    fn binary(&mut self, operation: Binary, x: Id, y: Id) -> Id {
        /// Whole powers up to this one become products.
        const MULTIPLIED_OUT: f64 = 64.0;
        use Binary::{Add, Divide, Multiply, Power, ProductOrZero, Subtract};
        match (operation, self.constant(x), self.constant(y)) {
            (_, Some(x), Some(y)) => self.number(operation.of(x, y)),
            (ProductOrZero, a, b)
                if a.or(b).is_some_and(f64::is_finite)
                    || !(self.traits[x.0].may_overflow || self.traits[y.0].may_overflow) =>
            {
                self.binary(Multiply, x, y)
            }
            (Add, Some(0.0), _) | (Multiply, Some(1.0), _) | (Multiply, _, Some(0.0)) => y,
            (Add | Subtract, _, Some(0.0)) | (Multiply | Divide, _, Some(1.0)) | (Multiply | Divide, Some(0.0), _) => x,
            (Subtract, Some(0.0), _) | (Multiply, Some(-1.0), _) => self.unary(Unary::Negate, y),
            (Multiply, _, Some(-1.0)) => self.unary(Unary::Negate, x),
            (Divide, _, Some(divisor)) if self.traits[x.0].is_relaxed && divisor.recip().is_normal() => {
                let factor = self.number(divisor.recip());
                self.multiply(x, factor)
            }
            (Multiply, Some(factor), _) if let Some(merged) = self.merged(factor, y) => merged,
            (Multiply, _, Some(factor)) if let Some(merged) = self.merged(factor, x) => merged,
            (Power, _, Some(0.5)) => self.unary(Unary::Sqrt, x),
            (Power, _, Some(power)) if power.fract() == 0.0 && power.abs() <= MULTIPLIED_OUT => {
                self.whole_power(x, power as i32)
            }
            (Add | Multiply | ProductOrZero, ..) => self.intern(Node::Binary(operation, x.min(y), x.max(y))),
            _ => self.intern(Node::Binary(operation, x, y)),
        }
    }

    fn lookup(&mut self, table: &Arc<Lookup>, slope: bool, x: Id) -> Id {
        if let Some(at) = self.constant(x) {
            return self.number(table.of(slope, at));
        }
        let number = self.tables.iter().position(|known| Arc::ptr_eq(known, table)).unwrap_or_else(|| {
            self.tables.push(table.clone());
            self.tables.len() - 1
        });
        self.intern(Node::Lookup(number as u16, slope, x))
    }
}

impl Graph {
    /// One that may round otherwise to save work: it multiplies in place of dividing by a constant, and merges constant
    /// factors. That is only in terms that use one of so many first inputs, since `floor(t/period)` must jump on time.
    pub fn relaxed(inputs: usize) -> Self {
        Self { relaxed_inputs: inputs, ..Self::default() }
    }

    /// `factor` · `product` with a single constant, if the product has one too.
    fn merged(&mut self, factor: f64, product: Id) -> Option<Id> {
        let Node::Binary(Binary::Multiply, x, y) = self.nodes[product.0] else { return None };
        let (own, other) = [(x, y), (y, x)].into_iter().find_map(|(own, other)| Some((self.constant(own)?, other)))?;
        (self.traits[product.0].is_relaxed && (factor * own).is_normal()).then(|| self.affine(factor * own, other, 0.0))
    }

    fn intern(&mut self, node: Node) -> Id {
        *self.known.entry(node).or_insert_with(|| {
            let inherited = node.operands().any(|operand| self.traits[operand.0].may_overflow);
            let may_overflow = match node {
                Node::Number(bits) => !f64::from_bits(bits).is_finite(),
                Node::Unary(Unary::Exp | Unary::Log | Unary::Sinh | Unary::Cosh | Unary::Sqrt | Unary::Asin, _) => true,
                Node::Binary(Binary::Divide, _, y) if matches!(self.nodes[y.0], Node::Number(1..)) => inherited,
                Node::Binary(Binary::Divide | Binary::Power | Binary::PowerOrZero, ..) => true,
                _ => inherited,
            };
            let is_relaxed = node.operands().any(|operand| self.traits[operand.0].is_relaxed);
            let is_relaxed = is_relaxed || matches!(node, Node::Input(index) if index < self.relaxed_inputs);
            self.traits.push(Traits { may_overflow, is_relaxed });
            self.nodes.push(node);
            Id(self.nodes.len() - 1)
        })
    }

    /// The input with this index.
    pub fn input(&mut self, index: usize) -> Id {
        self.intern(Node::Input(index))
    }

    /// A node's value, if it is a constant.
    pub fn constant(&self, id: Id) -> Option<f64> {
        if let Node::Number(bits) = self.nodes[id.0] { Some(f64::from_bits(bits)) } else { None }
    }

    /// x + y.
    pub fn add(&mut self, x: Id, y: Id) -> Id {
        self.binary(Binary::Add, x, y)
    }

    /// x − y.
    pub fn subtract(&mut self, x: Id, y: Id) -> Id {
        self.binary(Binary::Subtract, x, y)
    }

    /// x where `condition` is 1, and y where it is 0. The other one need not be finite.
    pub fn choose(&mut self, condition: Id, x: Id, y: Id) -> Id {
        let otherwise = self.affine(-1.0, condition, 1.0);
        let [x, y] =
            [(condition, x), (otherwise, y)].map(|(weight, value)| self.binary(Binary::ProductOrZero, weight, value));
        self.add(x, y)
    }

    /// `first` plus each term times an input of its own, from `first_input` on.
    pub fn weighted_sum(&mut self, first: Id, terms: &[Id], first_input: usize) -> Id {
        terms.iter().zip(first_input..).fold(first, |sum, (term, index)| {
            let weight = self.input(index);
            let product = self.multiply(weight, *term);
            self.add(sum, product)
        })
    }

    /// The number of its terms.
    pub fn terms(&self) -> usize {
        self.nodes.len()
    }

    /// x · y.
    pub fn multiply(&mut self, x: Id, y: Id) -> Id {
        self.binary(Binary::Multiply, x, y)
    }

    /// `factor` · x + `shift`.
    pub fn affine(&mut self, factor: f64, x: Id, shift: f64) -> Id {
        let (factor, shift) = (self.number(factor), self.number(shift));
        let product = self.multiply(factor, x);
        self.add(product, shift)
    }

    fn whole_power(&mut self, x: Id, power: i32) -> Id {
        let one = self.number(1.0);
        match power {
            0 => one,
            ..0 => {
                let positive = self.whole_power(x, -power);
                self.binary(Binary::Divide, one, positive)
            }
            _ => {
                let root = self.whole_power(x, power / 2);
                let square = self.multiply(root, root);
                self.multiply(square, if power % 2 == 1 { x } else { one })
            }
        }
    }

    /// The nodes that these outputs are computed from, operands first.
    pub(crate) fn needed(&self, outputs: &[Id]) -> Vec<Id> {
        let mut wanted = vec![false; outputs.iter().max().map_or(0, |last| last.0 + 1)];
        outputs.iter().for_each(|id| wanted[id.0] = true);
        for index in (0..wanted.len()).rev() {
            if wanted[index] {
                self.nodes[index].operands().for_each(|operand| wanted[operand.0] = true);
            }
        }
        (0..wanted.len()).filter(|index| wanted[*index]).map(Id).collect()
    }

    /// The inputs that these outputs use.
    pub fn inputs_of(&self, outputs: &[Id]) -> impl Iterator<Item = usize> {
        let input = |id: Id| if let Node::Input(index) = self.nodes[id.0] { Some(index) } else { None };
        self.needed(outputs).into_iter().filter_map(input)
    }

    /// Whether any of these outputs uses one of these inputs.
    pub fn depends_on(&self, outputs: &[Id], inputs: Range<usize>) -> bool {
        self.inputs_of(outputs).any(|index| inputs.contains(&index))
    }

    /// The largest terms of these outputs that use some input, and none of the first `variables`. With them comes a graph that
    /// takes those terms as its inputs after the variables. It is only to be evaluated.
    pub fn hoisted(&self, outputs: &[Id], variables: usize) -> (Vec<Id>, Self) {
        let (mut moves, mut shared, mut rest) = (vec![false; self.terms()], outputs.to_vec(), self.clone());
        for id in self.needed(outputs) {
            let node = self.nodes[id.0];
            moves[id.0] =
                matches!(node, Node::Input(index) if index < variables) || node.operands().any(|own| moves[own.0]);
            shared.extend(node.operands().filter(|_| moves[id.0]));
        }
        shared.retain(|id| !moves[id.0] && self.constant(*id).is_none());
        shared.sort();
        shared.dedup();
        (variables..).zip(&shared).for_each(|(input, id)| rest.nodes[id.0] = Node::Input(input));
        (shared, rest)
    }

    /// Whether any of these outputs has a kink or a jump that one of these inputs can move it across.
    pub fn has_kink(&self, outputs: &[Id], inputs: Range<usize>) -> bool {
        let is_kink = |id: &Id| {
            matches!(
                self.nodes[id.0],
                Node::Unary(Unary::Abs | Unary::Sign | Unary::Floor, _)
                    | Node::Binary(Binary::Min | Binary::Max | Binary::Less, ..)
                    | Node::Lookup(..)
            )
        };
        self.depends_on(&self.needed(outputs).into_iter().filter(is_kink).collect::<Vec<_>>(), inputs)
    }

    /// Whether none of the terms of these outputs can be infinite or NaN at inputs of an ordinary size.
    pub(crate) fn stays_finite(&self, outputs: &[Id]) -> bool {
        outputs.iter().all(|id| !self.traits[id.0].may_overflow)
    }

    /// Whether the outputs are sure to have finite terms and slopes wherever they are finite themselves.
    pub(crate) fn hides_no_overflow(&self, outputs: &[Id]) -> bool {
        self.needed(outputs).into_iter().all(|id| match self.nodes[id.0] {
            Node::Unary(Unary::Negate | Unary::Abs | Unary::Sin | Unary::Cos, _)
            | Node::Binary(Binary::Add | Binary::Subtract | Binary::Multiply, ..) => true,
            Node::Unary(Unary::Exp | Unary::Log, x) | Node::Binary(Binary::Divide, _, x) => {
                !self.traits[x.0].may_overflow
            }
            Node::Unary(Unary::Sqrt | Unary::Asin, _) | Node::Binary(Binary::Power | Binary::Atan2, ..) => false,
            node => node.operands().chain([id]).all(|own| !self.traits[own.0].may_overflow),
        })
    }

    /// The outputs' values at these inputs.
    pub fn evaluate<A: Algebra>(&self, algebra: &mut A, outputs: &[Id], inputs: &[A::Value]) -> Vec<A::Value> {
        let mut values: HashMap<Id, A::Value> = HashMap::default();
        for id in self.needed(outputs) {
            let value = match self.nodes[id.0] {
                Node::Number(bits) => algebra.number(f64::from_bits(bits)),
                Node::Input(index) => inputs[index].clone(),
                Node::Unary(operation, x) => algebra.unary(operation, values[&x].clone()),
                Node::Binary(operation, x, y) => algebra.binary(operation, values[&x].clone(), values[&y].clone()),
                Node::Lookup(table, slope, x) => {
                    algebra.lookup(&self.tables[usize::from(table)], slope, values[&x].clone())
                }
            };
            values.insert(id, value);
        }
        outputs.iter().map(|id| values[id].clone()).collect()
    }
}
