//! The evaluation of a set of nodes on many states at once, one to a vector lane.

use crate::program::{Operation, Program};
use crate::{Binary, Graph, Id, Unary};
use fearless_simd::{Level, dispatch, f64x8, prelude::*};

/// The instructions that may change places, times the lanes.
const WINDOW: usize = 4096;

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Register<const LANES: usize>([f64; LANES]);

/// A [`Tape`](crate::Tape) with a lane for each of several states. Their number is a multiple of 8.
#[derive(Clone)]
pub struct Batch<const LANES: usize> {
    level: Level,
    program: Program,
    registers: Vec<Register<LANES>>,
}

impl<const LANES: usize> Batch<LANES> {
    /// For these outputs of a graph with this many inputs, which are all 0 at first.
    pub fn new(graph: &Graph, outputs: &[Id], inputs: usize) -> Self {
        let program = Program::new(graph, outputs, inputs, WINDOW / LANES);
        Self {
            level: simd::level(),
            registers: program.registers.iter().map(|value| Register([*value; LANES])).collect(),
            program,
        }
    }

    /// An input, which keeps its values from run to run.
    #[inline]
    pub fn input(&mut self, index: usize) -> &mut [f64; LANES] {
        &mut self.registers[index].0
    }

    /// An output of the last run.
    #[inline]
    pub fn output(&self, index: usize) -> &[f64; LANES] {
        &self.registers[self.program.outputs[index] as usize].0
    }

    /// The number of its instructions.
    pub fn length(&self) -> usize {
        self.program.instructions.len()
    }

    /// Computes the outputs.
    pub fn run(&mut self) {
        dispatch!(self.level, simd => self.execute::<_, LANES>(simd));
    }

    /// Computes them in at least so many of the first lanes.
    pub fn run_for(&mut self, used: usize) {
        dispatch!(self.level, simd => if used <= 8 { self.execute::<_, 8>(simd) } else { self.execute::<_, LANES>(simd) });
    }

    #[inline(always)]
    fn execute<S: Simd, const USED: usize>(&mut self, simd: S) {
        let (Program { instructions, stretches, tables, .. }, registers) = (&self.program, &mut self.registers[..]);
        for (operation, range) in stretches {
            // A closure would not inherit the instruction set.
            macro_rules! vectors {
                (|$x:ident, $y:pat_param, $z:pat_param| $value:expr) => {
                    for instruction in &instructions[range.clone()] {
                        let [x, y, z, out] = *instruction;
                        for part in 0..USED / 8 {
                            let $x = f64x8::load_array_ref(simd, &registers[x as usize].0.as_chunks().0[part]);
                            let $y = f64x8::load_array_ref(simd, &registers[y as usize].0.as_chunks().0[part]);
                            let $z = f64x8::load_array_ref(simd, &registers[z as usize].0.as_chunks().0[part]);
                            ($value).store_array(&mut registers[out as usize].0.as_chunks_mut().0[part]);
                        }
                    }
                };
            }
            macro_rules! numbers {
                (|$x:ident, $y:pat_param| $value:expr) => {
                    for [x, y, _, out] in &instructions[range.clone()] {
                        for lane in 0..USED {
                            let ($x, $y) = (registers[*x as usize].0[lane], registers[*y as usize].0[lane]);
                            registers[*out as usize].0[lane] = $value;
                        }
                    }
                };
            }
            match *operation {
                Operation::MultiplyAdd => vectors!(|x, y, z| x * y + z),
                Operation::ProductOrZeroAdd => {
                    vectors!(|x, y, z| (x.simd_eq(0.0) | y.simd_eq(0.0)).select(f64x8::splat(simd, 0.0), x * y) + z)
                }
                Operation::Binary(Binary::Divide) => vectors!(|x, y, _| x / y),
                Operation::Binary(Binary::Min) => vectors!(|x, y, _| (y.simd_lt(x) | y.is_nan()).select(y, x)),
                Operation::Binary(Binary::Max) => vectors!(|x, y, _| (x.simd_lt(y) | y.is_nan()).select(y, x)),
                Operation::Unary(Unary::Abs) => vectors!(|x, _, _| x.abs()),
                Operation::Unary(Unary::Sqrt) => vectors!(|x, _, _| x.sqrt()),
                Operation::Unary(Unary::Floor) => vectors!(|x, _, _| x.floor()),
                Operation::Unary(Unary::Sin) => vectors!(|x, _, _| simd::sin(x)),
                Operation::Unary(Unary::Cos) => vectors!(|x, _, _| simd::cos(x)),
                Operation::Unary(Unary::Exp) => vectors!(|x, _, _| simd::exp(x)),
                Operation::Unary(Unary::Tanh) => vectors!(|x, _, _| simd::tanh(simd, x)),
                Operation::Lookup(table, slope) => numbers!(|x, _| tables[usize::from(table)].of(slope, x)),
                Operation::Unary(operation) => numbers!(|x, _| operation.of(x)),
                Operation::Binary(operation) => numbers!(|x, y| operation.of(x, y)),
            }
        }
    }
}
