//! A cost's `max`, `min` and `abs` as terms max(0, d). A QP treats those exactly, as it does a soft constraint.

use crate::graph::Node;
use crate::{Algebra, Binary, Equations, Graph, Id, Unary};

/// The most such terms. Any further ones stay in the cost.
const MOST_KINKS: usize = 64;
/// The most terms that are looked into, which bounds the depth of the recursion too.
const MOST_VISITS: usize = 1000;

struct Splitter<'a> {
    graph: &'a mut Graph,
    /// Whether each of the cost's terms uses a state or a control, and whether it has a kink that one moves.
    moves: Vec<bool>,
    is_kinked: Vec<bool>,
    kinks: Vec<Id>,
    visits: usize,
}

impl Splitter<'_> {
    /// `weight` · `term`, less the kinks that it adds to the list. The weight uses no state and no control.
    fn smooth(&mut self, weight: Id, term: Id) -> Id {
        self.visits += 1;
        let (node, opposite) = (self.graph.nodes[term.0], self.graph.unary(Unary::Negate, weight));
        match node {
            _ if !self.is_kinked[term.0] || self.kinks.len() >= MOST_KINKS || self.visits > MOST_VISITS => {}
            Node::Unary(Unary::Negate, x) => return self.smooth(opposite, x),
            Node::Binary(operation @ (Binary::Add | Binary::Subtract), x, y) => {
                let second = if operation == Binary::Add { weight } else { opposite };
                let (x, y) = (self.smooth(weight, x), self.smooth(second, y));
                return self.graph.add(x, y);
            }
            Node::Binary(operation @ (Binary::Multiply | Binary::Divide), x, y) if !self.moves[y.0] => {
                let weight = self.graph.binary(operation, weight, y);
                return self.smooth(weight, x);
            }
            Node::Binary(Binary::Multiply, x, y) if !self.moves[x.0] => {
                let weight = self.graph.multiply(weight, x);
                return self.smooth(weight, y);
            }
            Node::Unary(Unary::Abs, x) => {
                let by = self.graph.affine(-2.0, x, 0.0);
                return self.with_kink((weight, x), (weight, by));
            }
            Node::Binary(Binary::Max, x, y) => {
                let by = self.graph.subtract(y, x);
                return self.with_kink((weight, x), (weight, by));
            }
            Node::Binary(Binary::Min, x, y) => {
                let by = self.graph.subtract(x, y);
                return self.with_kink((weight, x), (opposite, by));
            }
            _ => {}
        }
        self.graph.multiply(weight, term)
    }

    /// The same for weight · term + factor · max(0, by). The kink is convex only where the factor is above 0.
    fn with_kink(&mut self, (weight, term): (Id, Id), (factor, by): (Id, Id)) -> Id {
        let zero = self.graph.number(0.0);
        let [above, below] = [Binary::Max, Binary::Min].map(|part| self.graph.binary(part, factor, zero));
        if above != zero {
            self.kinks.push(self.graph.multiply(above, by));
        }
        let kink = self.graph.binary(Binary::Max, zero, by);
        let (concave, first) = (self.graph.multiply(below, kink), self.smooth(weight, term));
        self.graph.add(first, concave)
    }
}

impl Equations {
    /// The same plant with a cost that lacks its convex kinks, and a term d for each: the whole cost is that plus each max(0, d).
    pub fn without_kinks(&self) -> (Self, Vec<Id>) {
        let (mut own, count) = (self.clone(), self.graph.terms());
        let (mut moves, mut is_kinked) = (vec![false; count], vec![false; count]);
        for (index, node) in self.graph.nodes.iter().enumerate() {
            moves[index] = matches!(node, Node::Input(input) if *input < self.variables())
                || node.operands().any(|id| moves[id.0]);
            let is_kink = matches!(node, Node::Unary(Unary::Abs, _) | Node::Binary(Binary::Max | Binary::Min, ..));
            is_kinked[index] = (is_kink && moves[index]) || node.operands().any(|id| is_kinked[id.0]);
        }
        let one = own.graph.number(1.0);
        let mut splitter = Splitter { graph: &mut own.graph, moves, is_kinked, kinks: Vec::new(), visits: 0 };
        let (cost, kinks) = (splitter.smooth(one, self.cost), splitter.kinks);
        (if kinks.is_empty() { self.clone() } else { Self { cost, ..own } }, kinks)
    }
}
