//! A plant as one graph, and its step.

use crate::graph::Node;
use crate::{Algebra, Binary, Constraint, Disturbances, Graph, Id, Lookup, PlantFile, Sensing, When};
use plants::{Outline, Stepping};
use std::sync::Arc;

/// What is known of a parameter.
#[derive(Clone, Debug, Default)]
pub struct About {
    /// Its name.
    pub name: String,
    /// Its range, if it has one.
    pub range: Option<(f64, f64)>,
    /// Whether it sets a control's bounds, a table or a count, which cannot follow it in a run.
    pub is_pinned: bool,
    /// The standard deviation of its drift per root of time, if the file gives one.
    pub drift: Option<f64>,
    /// Whether a controller is always told it.
    pub is_measured: bool,
}

impl About {
    /// Whether it may take more than one value, and is not measured.
    pub fn is_open(&self) -> bool {
        self.range.is_some_and(|(low, high)| low < high) && !self.is_measured
    }
}

/// A stretch of time that a plant moves through.
#[derive(Clone, Copy)]
pub struct Stride<'a> {
    /// Its length.
    pub h: Id,
    /// Its Runge-Kutta steps, if not the plant's own number.
    pub substeps: Option<usize>,
    /// The rate at which each control and each parameter changes in it. They are held if this is empty.
    pub slopes: &'a [Id],
}

/// A plant's dynamics and cost. The inputs of the graph are the states, the controls, the parameters and the time.
#[derive(Clone, Debug)]
pub struct Equations {
    /// All terms.
    pub graph: Graph,
    /// Each state's rate, or its next value if it jumps.
    pub dynamics: Vec<Id>,
    /// The Lagrangian.
    pub cost: Id,
    /// Added once, after the last step.
    pub final_cost: Option<Id>,
    /// The bounds of the states, and then the file's `constraints`.
    pub constraints: Vec<Constraint>,
    /// The parameters' values in the file. One that is a formula in others is no input.
    pub parameters: Vec<f64>,
    /// What else is known of them.
    pub about: Vec<About>,
    /// Its sensors and its noise.
    pub sensing: Sensing,
    /// What a controller allows for besides.
    pub disturbances: Disturbances,
    /// What the methods need to know beside the equations.
    pub outline: Outline,
}

impl Equations {
    /// Reads a plant that is known to be sound.
    pub fn unchecked(file: &PlantFile, tau: f64) -> Result<Self, String> {
        Self::read(file, tau).map(|(equations, _)| equations.classified(tau))
    }

    /// A linear plant at this set point. It has a single start, so its starts become the box around the set point that
    /// reaches as far as that in every state.
    pub fn of_linear(linear: &plants::Linear, set_point: &[f64], tau: f64) -> Self {
        let (mut graph, mut outline) = (Graph::default(), plants::SmoothPlant::outline(linear).clone());
        let inputs: Vec<Id> = (0..linear.goal.nrows() + set_point.len()).map(|index| graph.input(index)).collect();
        let (variables, parameters) = inputs.split_at(linear.goal.nrows());
        let zero = graph.number(0.0);
        let product = |graph: &mut Graph, matrix: &nalgebra::DMatrix<f64>, vector: &[Id]| -> Vec<Id> {
            let row = |row: usize| {
                vector.iter().enumerate().fold(zero, |sum, (column, entry)| {
                    let term = graph.affine(matrix[(row, column)], *entry, 0.0);
                    graph.add(sum, term)
                })
            };
            (0..matrix.nrows()).map(row).collect()
        };
        let goal = product(&mut graph, &linear.goal, parameters);
        let errors: Vec<Id> =
            variables.iter().zip(goal).map(|(variable, goal)| graph.subtract(*variable, goal)).collect();
        let (dynamics, weighted) =
            (product(&mut graph, &linear.dynamics, variables), product(&mut graph, &(&linear.weight * 0.5), &errors));
        let cost = errors.iter().zip(weighted).fold(zero, |sum, (error, weighted)| {
            let term = graph.multiply(*error, weighted);
            graph.add(sum, term)
        });
        let reach =
            outline.middle().iter().zip(set_point).map(|(start, goal)| (start - goal).abs()).fold(0.0, f64::max);
        outline.starts = set_point.iter().map(|goal| (goal - reach, goal + reach)).collect();
        let about = vec![About::default(); set_point.len()];
        let mut equations = Self {
            graph,
            dynamics,
            cost,
            final_cost: None,
            constraints: Vec::new(),
            parameters: set_point.to_vec(),
            about,
            sensing: Sensing::default(),
            disturbances: Disturbances::default(),
            outline,
        };
        equations.outline.usual = equations.usual_controls(tau);
        equations
    }

    /// Finds out which bounds are far, which angles wind, which controls are flat, and whether the control has a closed form.
    pub(crate) fn classified(mut self, tau: f64) -> Self {
        (self.outline.usual, self.outline.windings) = (self.usual_controls(tau), self.windings());
        self.outline.choices = self.choices();
        let (n, variables, mut graph) = (self.outline.states(), self.variables(), self.graph.clone());
        let b = graph.jacobian(&self.dynamics, n..variables);
        let gradient = graph.gradient(self.cost, variables);
        let control_rows = graph.jacobian(&gradient[n..], 0..variables);
        let (cross, weight) = control_rows.split_at(n * (variables - n));
        let time = self.inputs() - 1..self.inputs();
        // A kink leaves no trace in second derivatives.
        let kinked = graph.has_kink(&[&self.dynamics[..], &[self.cost]].concat(), n..variables);
        self.outline.affine = !kinked
            && !graph.depends_on(&[&b[..], cross].concat(), n..variables)
            && !graph.depends_on(weight, 0..variables)
            && !graph.depends_on(weight, time);
        self
    }

    /// The number of states and controls.
    pub fn variables(&self) -> usize {
        self.outline.states() + self.outline.controls()
    }

    /// The number of the graph's inputs.
    pub fn inputs(&self) -> usize {
        self.variables() + self.parameters.len() + 1
    }

    /// Every expression of the task, which leaves out the sensors and the noise.
    pub fn expressions(&self) -> Vec<Id> {
        let limits = self.constraints.iter().flat_map(Constraint::sides);
        self.dynamics.iter().copied().chain([self.cost]).chain(self.final_cost).chain(limits).collect()
    }

    /// Whether its derivatives may need [`ProductOrZero`](crate::Binary::ProductOrZero) where a plain product is NaN.
    pub fn needs_guarded_products(&self) -> bool {
        // These are computed at stages where they do not count, too.
        let limits = self.constraints.iter().flat_map(Constraint::sides);
        let weighted: Vec<Id> = limits.chain(self.final_cost).chain(self.is_finite().then_some(self.cost)).collect();
        let sensed = self.sensing.expressions().chain(self.sensing.middles.iter().copied());
        let all: Vec<Id> = self.expressions().into_iter().chain(sensed).collect();
        !(self.graph.stays_finite(&weighted) && self.graph.hides_no_overflow(&all))
    }

    /// Whether anything in it uses `t`.
    pub fn depends_on_time(&self) -> bool {
        self.graph.depends_on(&self.expressions(), self.inputs() - 1..self.inputs())
    }

    /// The file's tables that are looked up by something that `t` moves, such as forecasts and trajectories.
    pub fn tables_of_time(&self) -> Vec<Arc<Lookup>> {
        let is_of_time = |(number, table): &(usize, &Arc<Lookup>)| {
            let argument = |node: &Node| match node {
                Node::Lookup(own, _, at) if usize::from(*own) == *number => Some(*at),
                _ => None,
            };
            let arguments: Vec<Id> = self.graph.nodes.iter().filter_map(argument).collect();
            table.name.is_some() && self.graph.depends_on(&arguments, self.inputs() - 1..self.inputs())
        };
        self.graph.tables.iter().enumerate().filter(is_of_time).map(|(_, table)| table.clone()).collect()
    }

    /// The parameters that a device may be expected to tell: those that are measured, and those in a cost or a constraint.
    pub fn set_points(&self) -> impl Iterator<Item = usize> {
        let aims = self.expressions().split_off(self.dynamics.len());
        (0..self.parameters.len()).filter(move |index| {
            let input = self.variables() + index;
            self.about[*index].is_measured || self.graph.depends_on(&aims, input..input + 1)
        })
    }

    /// Whether the task ends after its steps.
    pub fn is_finite(&self) -> bool {
        self.final_cost.is_some() || self.constraints.iter().any(|constraint| constraint.when == When::End)
    }

    /// The parameters of a run, with each ranged one uniform within its range, and the time 0.
    pub fn draw_reference(&self, rng: &mut fastrand::Rng) -> Vec<f64> {
        let draw =
            |(value, about): (&f64, &About)| about.range.map_or(*value, |(low, high)| low + (high - low) * rng.f64());
        self.parameters.iter().zip(&self.about).map(draw).chain([0.0]).collect()
    }

    /// The parameters at their values and the time at 0, as numbers of another graph.
    pub fn reference_in(&self, graph: &mut Graph) -> Vec<Id> {
        self.parameters.iter().chain(&[0.0]).map(|value| graph.number(*value)).collect()
    }

    /// Adds one step of length h to another graph. `reference` holds the parameters and the time.
    /// Gives the next state and the Lagrangian.
    pub fn step_in(&self, graph: &mut Graph, point: (&[Id], &[Id], &[Id]), h: f64) -> (Vec<Id>, Id) {
        let h = graph.number(h);
        self.stride_in(graph, point, Stride { h, substeps: None, slopes: &[] })
    }

    /// The same for any stride.
    pub fn stride_in(&self, graph: &mut Graph, point: (&[Id], &[Id], &[Id]), stride: Stride<'_>) -> (Vec<Id>, Id) {
        self.stride_through(graph, point, stride, &mut |_| {})
    }

    /// The same, and `visit` gets each state at which Runge-Kutta's method takes the rates.
    pub fn stride_through(
        &self,
        graph: &mut Graph,
        (x, control, reference): (&[Id], &[Id], &[Id]),
        Stride { h, substeps, slopes }: Stride<'_>,
        visit: &mut dyn FnMut(&[Id]),
    ) -> (Vec<Id>, Id) {
        let at = |graph: &mut Graph, outputs: &[Id], x: &[Id], later: Id| {
            let mut inputs = [x, control, reference].concat();
            for (input, slope) in inputs[x.len()..].iter_mut().zip(slopes) {
                let change = graph.multiply(*slope, later);
                *input = graph.add(*input, change);
            }
            inputs[self.inputs() - 1] = graph.add(reference[reference.len() - 1], later);
            self.graph.evaluate(graph, outputs, &inputs)
        };
        let jumps = &self.outline.jumps;
        let moved = |graph: &mut Graph, x: &[Id], slope: &[Id], (share, h): (f64, Id)| -> Vec<Id> {
            let add = |((x, slope), jumps): ((&Id, &Id), &bool)| {
                let length = graph.affine(if *jumps { 0.0 } else { share }, h, 0.0);
                let change = graph.multiply(length, *slope);
                graph.add(*x, change)
            };
            x.iter().zip(slope).zip(jumps).map(add).collect()
        };
        let now = graph.number(0.0);
        let (cost, first) = (at(graph, &[self.cost], x, now)[0], at(graph, &self.dynamics, x, now));
        let count = match self.outline.stepping {
            Stepping::Discrete => return (first, cost),
            Stepping::Euler => return (moved(graph, x, &first, (1.0, h)), cost),
            Stepping::RungeKutta(count) => substeps.unwrap_or(count),
        };
        let parts = graph.number(count as f64);
        let (h, mut next, mut slope) = (graph.binary(Binary::Divide, h, parts), x.to_vec(), first.clone());
        for index in 0..count {
            let start = next.clone();
            for (offset, weight) in plants::RUNGE_KUTTA {
                let (stage, later) =
                    (moved(graph, &start, &slope, (offset, h)), graph.affine(index as f64 + offset, h, 0.0));
                visit(&stage);
                slope = at(graph, &self.dynamics, &stage, later);
                next = moved(graph, &next, &slope, (weight, h));
            }
        }
        ((0..x.len()).map(|i| if jumps[i] { first[i] } else { next[i] }).collect(), cost)
    }

    /// Makes a parameter in the dynamics and the Lagrangian follow these values, which are h apart in time.
    pub fn follow(&mut self, parameter: usize, h: f64, values: Vec<f64>) {
        let old = self.graph.clone();
        let mut inputs: Vec<Id> = (0..self.inputs()).map(|index| self.graph.input(index)).collect();
        let table = Arc::new(Lookup::of_samples(h, values));
        inputs[self.variables() + parameter] = self.graph.lookup(&table, false, inputs[inputs.len() - 1]);
        self.dynamics = old.evaluate(&mut self.graph, &self.dynamics, &inputs);
        self.cost = old.evaluate(&mut self.graph, &[self.cost], &inputs)[0];
    }

    /// About how many terms [`Equations::step_in`] adds.
    pub fn terms_per_step(&self) -> usize {
        let stages = if let Stepping::RungeKutta(count) = self.outline.stepping { 4 * count } else { 1 };
        self.graph.nodes.len() * stages
    }

    /// The same plant in the states (x − middle) / scale, by the middle and the scales of its outline. Angles have the scale 1.
    /// It is for the local methods, and so has no constraints, no final cost and no sensors.
    pub fn normalised(&self) -> Self {
        let (middle, scale) = (&self.outline.middle(), &self.outline.scales());
        let mut graph = Graph::default();
        let mut inputs: Vec<Id> = (0..self.inputs()).map(|index| graph.input(index)).collect();
        for ((input, middle), scale) in inputs.iter_mut().zip(middle).zip(scale) {
            *input = graph.affine(*scale, *input, *middle);
        }
        let cost = self.graph.evaluate(&mut graph, &[self.cost], &inputs)[0];
        let mut dynamics = self.graph.evaluate(&mut graph, &self.dynamics, &inputs);
        for (((term, middle), scale), jumps) in dynamics.iter_mut().zip(middle).zip(scale).zip(&self.outline.jumps) {
            let shift = if *jumps { -middle / scale } else { 0.0 };
            *term = graph.affine(scale.recip(), *term, shift);
        }
        let outline = Outline { starts: vec![(-1.0, 1.0); middle.len()], ..self.outline.clone() };
        Self {
            graph,
            dynamics,
            cost,
            final_cost: None,
            constraints: Vec::new(),
            sensing: Sensing::default(),
            disturbances: Disturbances::default(),
            outline,
            ..self.clone()
        }
    }
}
