//! The evaluation of a set of nodes on single numbers.

use crate::program::{Operation, Program};
use crate::{Binary, Graph, Id};

/// The instructions that may change places.
const WINDOW: usize = 1024;

/// Computes some outputs of a graph, and nothing else.
#[derive(Clone, Debug)]
pub struct Tape(Program);

impl Tape {
    /// The tape of these outputs, for a graph with this many inputs.
    pub fn new(graph: &Graph, outputs: &[Id], inputs: usize) -> Self {
        Self(Program::new(graph, outputs, inputs, WINDOW))
    }

    /// The number of its instructions.
    pub fn length(&self) -> usize {
        self.0.instructions.len()
    }

    fn execute(&mut self) {
        let Program { instructions, stretches, registers, tables, .. } = &mut self.0;
        let registers = &mut registers[..];
        for (operation, range) in &*stretches {
            macro_rules! each {
                (|$x:ident, $y:pat_param, $z:pat_param| $value:expr) => {
                    for [x, y, z, out] in &instructions[range.clone()] {
                        let ($x, $y, $z) = (registers[*x as usize], registers[*y as usize], registers[*z as usize]);
                        registers[*out as usize] = $value;
                    }
                };
            }
            match *operation {
                Operation::MultiplyAdd => each!(|x, y, z| x * y + z),
                Operation::ProductOrZeroAdd => each!(|x, y, z| Binary::ProductOrZero.of(x, y) + z),
                Operation::Binary(Binary::Divide) => each!(|x, y, _| x / y),
                Operation::Binary(operation) => each!(|x, y, _| operation.of(x, y)),
                Operation::Unary(operation) => each!(|x, _, _| operation.of(x)),
                Operation::Lookup(table, slope) => each!(|x, _, _| tables[usize::from(table)].of(slope, x)),
            }
        }
    }

    /// The outputs at the inputs that these slices hold, one after another.
    pub fn run<'a, const N: usize>(&'a mut self, inputs: [&[f64]; N]) -> impl Iterator<Item = f64> + use<'a, N> {
        let mut first = 0;
        for part in inputs {
            self.0.registers[first..].iter_mut().zip(part).for_each(|(register, value)| *register = *value);
            first += part.len();
        }
        self.execute();
        self.0.outputs.iter().map(|register| self.0.registers[*register as usize])
    }
}
