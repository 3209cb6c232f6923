//! Mistakes that show when a plant is evaluated at some of its starts.

use crate::graph::{Node, Numbers};
use crate::reader::Reader;
use crate::{Algebra, Binary, Equations, Id, PlantFile, Tape, Unary};
use nalgebra::DMatrix;

/// The most terms in a plant, its Jacobian and the Hessian of its cost together.
const DERIVATIVE_LIMIT: usize = 1_000_000;
/// The starts tried beside the middle of their range and its two ends.
const RANDOM_STARTS: usize = 30;
/// How far from its resting value an unbounded control is tried.
const REACHES: [f64; 9] = [0.0, 0.3, -0.3, 2.0, -2.0, 30.0, -30.0, 1000.0, -1000.0];

impl Equations {
    /// Reads a plant whose controls are held for `tau`, and refuses one with a mistake that shows before a run.
    pub fn new(file: &PlantFile, tau: f64) -> Result<Self, String> {
        let (equations, reader) = Self::read(file, tau)?;
        size(&equations)?;
        let equations = equations.classified(tau);
        check(&equations, file, &reader)?;
        Ok(equations)
    }

    /// Names the term, if there is one, that has no finite value or slope at these inputs.
    pub fn fault_at(file: &PlantFile, tau: f64, point: &[f64]) -> Option<String> {
        let (equations, reader) = Self::read(file, tau).ok()?;
        let cause = broken_value(&equations, &reader, point).or_else(|| broken_slope(&equations, &reader, point))?;
        Some(format!("{cause}, at {}", describe(&equations, file, point)))
    }
}

/// Inputs of the graph at some starts, with the controls at rest.
pub(crate) fn points(equations: &Equations) -> Vec<Vec<f64>> {
    let mut rng = fastrand::Rng::with_seed(0);
    (0..3 + RANDOM_STARTS)
        .map(|index| {
            let share = |rng: &mut fastrand::Rng| [0.5, 0.0, 1.0].get(index).copied().unwrap_or_else(|| rng.f64());
            let outline = &equations.outline;
            let mut x: Vec<f64> = outline.starts[..outline.own()]
                .iter()
                .map(|(low, high)| low + (high - low) * share(&mut rng))
                .collect();
            x.resize(outline.states(), 0.0);
            outline.forget(&mut x);
            let mut parameters = equations.parameters.clone();
            for (value, (low, high)) in
                parameters.iter_mut().zip(&equations.about).filter_map(|(value, about)| Some((value, about.range?)))
            {
                *value = low + (high - low) * share(&mut rng);
            }
            [x, outline.rest(), parameters, vec![0.0]].concat()
        })
        .collect()
}

fn check(equations: &Equations, file: &PlantFile, reader: &Reader) -> Result<(), String> {
    let points = points(equations);
    if let Some((point, cause)) =
        points.iter().find_map(|point| Some(point).zip(broken_value(equations, reader, point)))
    {
        return Err(format!("{cause}, at the start {}", describe(equations, file, point)));
    }
    equations.expect_periodic(file, &points[3..])?;
    if file.cost.is_some() { convex(equations, file, &points) } else { Ok(()) }
}

pub(crate) fn describe(equations: &Equations, file: &PlantFile, point: &[f64]) -> String {
    let names = file.states.keys().zip(point).chain(file.controls.keys().zip(&point[equations.outline.states()..]));
    names.map(|(name, value)| format!("{name} = {}", *value as f32)).collect::<Vec<_>>().join(", ")
}

/// Builds the derivatives that the methods need, one input at a time, and gives up as soon as they are too many.
fn size(equations: &Equations) -> Result<(), String> {
    let mut graph = equations.graph.clone();
    let outputs = [graph.gradient(equations.cost, equations.variables()), equations.dynamics.clone()].concat();
    for input in 0..equations.variables() {
        graph.jacobian(&outputs, [input]);
        if graph.nodes.len() > DERIVATIVE_LIMIT {
            return Err(format!(
                "the plant and its derivatives have more than the limit of {DERIVATIVE_LIMIT} terms, because many terms depend on many of its states and controls"
            ));
        }
    }
    Ok(())
}

/// The first term whose first or second derivative is not finite, if that reaches the dynamics or the cost.
fn broken_slope(equations: &Equations, reader: &Reader, point: &[f64]) -> Option<String> {
    let (mut graph, outputs) = (equations.graph.clone(), [&equations.dynamics[..], &[equations.cost]].concat());
    let direction: Vec<Id> = (0..equations.variables()).map(|index| graph.number(1.0 + 0.1 * index as f64)).collect();
    let candidates = outputs.iter().map(|output| (*output, 1)).chain([(equations.cost, 2)]);
    candidates.into_iter().find_map(|(output, order)| {
        let terms = graph.needed(&[output]);
        let slopes = (0..order).fold(terms.clone(), |terms, _| graph.tangent(&terms, &direction));
        let values = graph.evaluate(&mut Numbers, &slopes, point);
        let first =
            values.iter().position(|value| !value.is_finite()).filter(|_| !values[values.len() - 1].is_finite())?;
        let what = if order == 1 { "slope" } else { "curvature" };
        Some(format!("{}: this has no finite {what}", reader.origin(terms[first])))
    })
}

fn broken_value(equations: &Equations, reader: &Reader, point: &[f64]) -> Option<String> {
    let (graph, outputs) =
        (&equations.graph, [equations.expressions(), equations.sensing.expressions().collect()].concat());
    let results = graph.evaluate(&mut Numbers, &outputs, point);
    let (broken, _) = outputs.iter().zip(results).find(|(_, value)| !value.is_finite())?;
    let terms = graph.needed(&[*broken]);
    let values = graph.evaluate(&mut Numbers, &terms, point);
    let first = terms.iter().zip(values).find(|(_, value)| !value.is_finite()).map_or(*broken, |(id, _)| *id);
    let node = graph.nodes[first.0];
    let operands = graph.evaluate(&mut Numbers, &node.operands().collect::<Vec<_>>(), point);
    let cause = match (node, &operands[..]) {
        (Node::Binary(Binary::Divide, ..), [_, 0.0]) => "this divides by 0".into(),
        (Node::Binary(Binary::Power, ..), [base, power]) => {
            format!("{base} to the power of {power} is not a finite number")
        }
        (Node::Unary(Unary::Log, _), [x]) => format!("this takes the logarithm of {x}"),
        (Node::Unary(Unary::Sqrt, _), [x]) => format!("this takes the root of {x}"),
        (Node::Unary(Unary::Asin, _), [x]) => format!("no angle has a sine or cosine of {x}"),
        _ => "this is not a finite number".into(),
    };
    Some(format!("{}: {cause}", reader.origin(first)))
}

/// The Hamiltonian has a minimum in an unbounded control only if the cost curves upward in it.
fn convex(equations: &Equations, file: &PlantFile, points: &[Vec<f64>]) -> Result<(), String> {
    let (n, variables, bounds) = (equations.outline.states(), equations.variables(), &equations.outline.bounds);
    let limited: Vec<Id> = equations.constraints.iter().map(|constraint| constraint.value).collect();
    let is_open = |index: &usize| {
        (bounds[index - n].1 - bounds[index - n].0).is_infinite()
            && !equations.graph.depends_on(&limited, *index..index + 1)
    };
    let open: Vec<usize> = (n..variables).filter(is_open).collect();
    let mut graph = equations.graph.clone();
    let gradient = graph.gradient(equations.cost, variables);
    let slopes: Vec<Id> = open.iter().map(|control| gradient[*control]).collect();
    let block = graph.jacobian(&slopes, open.iter().copied());
    let (mut tape, mut curves) = (Tape::new(&graph, &block, equations.inputs()), vec![false; open.len()]);
    let refusal = |which: usize, cause: String| {
        let name = file.controls.get_index(open[which] - n).map_or("", |(name, _)| name);
        Err(format!(
            "`cost` is not strictly convex in the unbounded control `{name}`: {cause}; give it `bounds`, or a term such as `0.1*{name}^2`"
        ))
    };
    for (start, reach) in
        points.iter().flat_map(|point| REACHES.map(|reach| (point, reach))).filter(|_| !open.is_empty())
    {
        let mut point = start.clone();
        open.iter()
            .for_each(|&index| point[index] = (point[index] + reach).clamp(bounds[index - n].0, bounds[index - n].1));
        let curvature = DMatrix::from_iterator(open.len(), open.len(), tape.run([&point]));
        if curvature.iter().all(|entry| entry.is_finite()) {
            curves.iter_mut().zip(&curvature.diagonal()).for_each(|(curves, entry)| *curves |= *entry > 0.0);
            let (size, eigen) = (curvature.amax(), curvature.symmetric_eigen());
            let (least, value) = eigen.eigenvalues.argmin();
            if value < -1e-9 * size {
                return refusal(
                    eigen.eigenvectors.column(least).iamax(),
                    format!("it curves downward at {}", describe(equations, file, &point)),
                );
            }
        }
    }
    curves.iter().position(|curves| !curves).map_or(Ok(()), |which| refusal(which, "it has no curvature in it".into()))
}
