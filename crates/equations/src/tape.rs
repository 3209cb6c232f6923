//! The evaluation of a set of nodes on single numbers.

use crate::program::{Operation, Program};
use crate::{Binary, Graph, Id};

/// The instructions that may change places.
const WINDOW: usize = 1024;
/// With so many registers an index is a byte, which needs no check.
const FEW: usize = 256;

/// Computes some outputs of a graph, and nothing else.
#[derive(Clone, Debug)]
pub struct Tape {
    program: Program,
    /// Its instructions, if the registers are few.
    short: Vec<[u8; 4]>,
}

/// Runs some instructions, whose indices are of any type.
macro_rules! execute {
    ($program:expr, $instructions:expr, $registers:expr) => {
        for (operation, range) in &$program.stretches {
            macro_rules! each {
                (|$x:ident, $y:pat_param, $z:pat_param| $value:expr) => {
                    for [x, y, z, out] in &$instructions[range.clone()] {
                        let ($x, $y, $z) = ($registers[*x as usize], $registers[*y as usize], $registers[*z as usize]);
                        $registers[*out as usize] = $value;
                    }
                };
            }
            match *operation {
                Operation::MultiplyAdd => each!(|x, y, z| x * y + z),
                Operation::ProductOrZeroAdd => each!(|x, y, z| Binary::ProductOrZero.of(x, y) + z),
                Operation::Binary(Binary::Divide) => each!(|x, y, _| x / y),
                Operation::Binary(operation) => each!(|x, y, _| operation.of(x, y)),
                Operation::Unary(operation) => each!(|x, _, _| operation.of(x)),
                Operation::Lookup(table, slope) => each!(|x, _, _| $program.tables[usize::from(table)].of(slope, x)),
            }
        }
    };
}

impl Tape {
    /// The tape of these outputs, for a graph with this many inputs.
    pub fn new(graph: &Graph, outputs: &[Id], inputs: usize) -> Self {
        let (mut program, mut short) = (Program::new(graph, outputs, inputs, WINDOW), Vec::new());
        if program.registers.len() <= FEW {
            program.registers.resize(FEW, 0.0);
            short = program.instructions.iter().map(|own| own.map(|register| register as u8)).collect();
        }
        Self { program, short }
    }

    /// The number of its instructions.
    pub fn length(&self) -> usize {
        self.program.instructions.len()
    }

    fn execute(&mut self) {
        let (program, short) = (&mut self.program, &self.short[..]);
        match <&mut [f64; FEW]>::try_from(&mut program.registers[..]) {
            Ok(registers) => execute!(program, short, registers),
            Err(_) => {
                let registers = &mut program.registers[..];
                execute!(program, program.instructions, registers);
            }
        }
    }

    /// The outputs at the inputs that these slices hold, one after another.
    #[inline]
    pub fn run<'a, const N: usize>(&'a mut self, inputs: [&[f64]; N]) -> impl Iterator<Item = f64> + use<'a, N> {
        self.compute(inputs);
        self.program.outputs.iter().map(|register| self.program.registers[*register as usize])
    }

    /// The same, but it leaves them to [`Tape::write`].
    #[inline]
    pub fn compute<const N: usize>(&mut self, inputs: [&[f64]; N]) {
        let mut registers = self.program.registers.iter_mut();
        for part in inputs {
            part.iter().zip(&mut registers).for_each(|(value, register)| *register = *value);
        }
        self.execute();
    }

    /// Fills a slice with the outputs from this one on.
    #[inline]
    pub fn write(&self, first: usize, out: &mut [f64]) {
        let Program { outputs, registers, .. } = &self.program;
        out.iter_mut().zip(&outputs[first..]).for_each(|(out, register)| *out = registers[*register as usize]);
    }

    /// One of them.
    #[inline]
    pub fn output(&self, index: usize) -> f64 {
        self.program.registers[self.program.outputs[index] as usize]
    }
}
