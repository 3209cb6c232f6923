//! How likely a record is under a plant's filter, with the gradient and Fisher's information, in one pass.
//!
//! An error e with the variance s adds (ln s + e²/s)/2 to the cost, and e′e′ᵀ/s + s′s′ᵀ/2s² to the information.

use super::log::{Log, LogRow};
use super::sensitivity::Sensitivity;
use equations::Equations;
use estimator::PlantFilter;
use estimator::Scheme;
use nalgebra::{DMatrix, DVector};
use signals::InputError;

/// One output's errors, each over its standard deviation.
#[derive(Clone, Copy, Default)]
pub struct Errors {
    pub count: f64,
    /// The sums of their squares, and of the products of neighbours.
    pub squares: f64,
    pub neighbours: f64,
    /// The sum of the squares in the output's own units.
    pub raw_squares: f64,
    last: f64,
}

/// What a pass has found.
#[derive(Clone)]
pub struct Assay {
    /// The negative logarithm of the likelihood, without its constant. It is infinite if the run overflows.
    pub cost: f64,
    pub gradient: DVector<f64>,
    /// The information that comes from the errors, and that from their variances.
    pub information: [DMatrix<f64>; 2],
    pub errors: Vec<Errors>,
}

impl Assay {
    pub fn count(&self) -> f64 {
        self.errors.iter().map(|own| own.count).sum()
    }

    /// The mean square of all errors over their standard deviations, which is near 1 if the noise is as stated.
    pub fn misfit(&self) -> f64 {
        self.errors.iter().map(|own| own.squares).sum::<f64>() / self.count().max(1.0)
    }
}

/// The unknowns are some parameters, and then for each trial the departures of some states from the middle of their starts.
#[derive(Clone)]
pub struct Likelihood {
    filter: PlantFilter,
    sensitivity: Sensitivity,
    /// The inputs of the unknowns of one trial, and how many of them are parameters.
    inputs: Vec<usize>,
    parameters: usize,
    /// Of the starts that are no unknowns.
    variances: Vec<f64>,
    straight: bool,
    outputs: usize,
}

impl Likelihood {
    /// A start that is not among the `starts` is spread over its range.
    pub fn new(
        equations: &Equations,
        tau: f64,
        scheme: &Scheme,
        (parameters, starts): (&[usize], &[usize]),
    ) -> Result<Self, String> {
        let (filter, graph) = PlantFilter::new(equations, tau, scheme)?;
        let inputs: Vec<usize> =
            parameters.iter().map(|own| equations.variables() + own).chain(starts.iter().copied()).collect();
        let (mut variances, outputs) = (filter.start_variances(), equations.sensing.outputs.len());
        starts.iter().for_each(|state| variances[*state] = 0.0);
        let sensitivity = Sensitivity::new(&filter, graph, outputs, inputs.clone());
        Ok(Self {
            filter,
            sensitivity,
            inputs,
            parameters: parameters.len(),
            variances,
            straight: scheme.straight,
            outputs,
        })
    }

    /// The place among all unknowns of one of a trial's.
    fn place(&self, trial: usize, index: usize) -> usize {
        if index < self.parameters { index } else { index + trial * (self.inputs.len() - self.parameters) }
    }

    fn reach(&mut self, row: &LogRow<'_>, values: &[f64]) {
        let time = self.filter.time;
        if row.number == 0 {
            let mut departures = vec![0.0; self.variances.len()];
            for (index, input) in self.inputs.iter().enumerate() {
                let value = values[self.place(row.trial, index)];
                *departures.get_mut(*input).unwrap_or(&mut self.filter.point[*input]) = value;
            }
            self.filter.drive(row.inputs);
            self.filter.begin(&departures, &self.variances, |filter, which| self.sensitivity.follow(filter, which));
        } else {
            let gap = row.t - self.filter.point[time];
            if self.straight {
                self.filter.aim(row.inputs, gap);
            }
            self.filter.advance(gap, |filter, which| self.sensitivity.follow(filter, which));
            self.filter.drive(row.inputs);
        }
        self.filter.point[time] = row.t;
    }

    /// On this share of each trial, at these values of the unknowns.
    pub fn assay(&mut self, log: &Log, share: f64, values: &[f64]) -> Result<Assay, InputError> {
        let (size, own, mut cost) = (values.len(), self.inputs.len(), 0.0);
        let mut errors = vec![Errors::default(); self.outputs];
        // For each trial: the gradient, and the two lower triangles.
        let mut sums = vec![0.0; log.lengths.len() * own * (1 + 2 * own)];
        log.read(share, |row| {
            self.reach(&row, values);
            let (gradient, information) = sums[row.trial * own * (1 + 2 * own)..].split_at_mut(own);
            for (output, reading) in row.readings.iter().enumerate().filter(|(_, reading)| !reading.is_nan()) {
                let expected = self.filter.expect(output);
                let (error, variance) =
                    (self.filter.innovation(output, *reading, expected.value), expected.explained + expected.noise);
                self.sensitivity.correct(&self.filter, output, error, variance);
                self.filter.correct(error, variance);
                let (Sensitivity { of_error, of_variance, .. }, inverse) = (&self.sensitivity, variance.recip());
                let (size, tally) = (error * inverse.sqrt(), &mut errors[output]);
                cost += 0.5 * (variance.ln() + size * size);
                for i in 0..own {
                    gradient[i] += (0.5 * of_variance[i] * (1.0 - size * size) + error * of_error[i]) * inverse;
                    for (part, (slopes, weight)) in
                        [(of_error, inverse), (of_variance, 0.5 * inverse * inverse)].into_iter().enumerate()
                    {
                        let (row, factor) = (&mut information[(part * own + i) * own..][..=i], weight * slopes[i]);
                        if factor != 0.0 {
                            row.iter_mut().zip(slopes).for_each(|(sum, slope)| *sum += factor * slope);
                        }
                    }
                }
                (tally.count, tally.squares) = (tally.count + 1.0, tally.squares + size * size);
                (tally.neighbours, tally.raw_squares) =
                    (tally.neighbours + size * tally.last, tally.raw_squares + error * error);
                tally.last = size;
            }
            cost.is_finite()
        })?;
        let (mut gradient, mut information) = (DVector::zeros(size), [(); 2].map(|()| DMatrix::zeros(size, size)));
        for (trial, sums) in sums.chunks_exact((own * (1 + 2 * own)).max(1)).enumerate() {
            for (i, j) in (0..own).flat_map(|i| (0..own).map(move |j| (i, j))) {
                let place = (self.place(trial, i), self.place(trial, j));
                gradient[place.0] += if j == 0 { sums[i] } else { 0.0 };
                (0..2)
                    .for_each(|part| information[part][place] += sums[own + (part * own + i.max(j)) * own + i.min(j)]);
            }
        }
        let is_finite = (cost + sums.iter().sum::<f64>()).is_finite();
        Ok(Assay { cost: if is_finite { cost } else { f64::INFINITY }, gradient, information, errors })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::LogWriter;

    #[test]
    fn the_gradient_is_that_of_finite_differences() {
        let ranged = |value: f64| serde_json::json!({ "value": value, "range": [0.01, 10] });
        let file = serde_json::json!({
            "parameters": { "a": ranged(1.1), "b": ranged(0.4), "c": ranged(0.7), "d": ranged(1.3), "e": ranged(0.2), "f": ranged(0.3), "g": ranged(0.5) },
            "states": {
                "x": { "rate": "v", "start": ["g - 1", "g + 1"] },
                "v": { "rate": "-a*sin(x) - b*v*x^2 + c*u", "start": [-1, 1], "noise": "e*(1 + x^2)" }
            },
            "controls": { "u": {} },
            "outputs": { "y": { "value": "d*x + v^2", "noise": "f*(1 + x^2)" }, "z": { "value": "v", "noise": 0.3 } },
            "substeps": 2
        });
        let equations = Equations::new(&serde_json::from_value(file).unwrap(), 0.2).unwrap();
        let (mut writer, mut rng) = (LogWriter::new(1, 2), fastrand::Rng::with_seed(0));
        for row in 0..30 {
            let t = 0.25 * f64::from(row % 15) + 0.2 * rng.f64();
            writer
                .add(row % 15 == 0, t, &[rng.f64()], &[rng.f64(), if row % 3 == 0 { f64::NAN } else { rng.f64() }])
                .unwrap();
        }
        let (log, values) = (writer.finish().unwrap(), [&equations.parameters[..], &[0.1, -0.2, 0.3, 0.2]].concat());
        for (runs_free, straight) in [(false, false), (false, true), (true, false)] {
            let scheme = Scheme { parameters: Vec::new(), runs_free, straight, is_robust: false };
            let mut likelihood = Likelihood::new(&equations, 0.2, &scheme, (&[0, 1, 2, 3, 4, 5, 6], &[0, 1])).unwrap();
            for (index, slope) in likelihood.assay(&log, 1.0, &values).unwrap().gradient.iter().enumerate() {
                let [up, down] = [1e-6, -1e-6].map(|by| {
                    let mut moved = values.clone();
                    moved[index] += by;
                    likelihood.assay(&log, 1.0, &moved).unwrap().cost
                });
                assert!(
                    ((up - down) / 2e-6 - slope).abs() < 1e-5 * (1.0 + slope.abs()),
                    "{runs_free} {straight} {index}"
                );
            }
        }
    }
}
