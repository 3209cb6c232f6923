//! The random state from which γ starts.

use super::uniform;
use settings::{GammaShape, Learning};

/// The hidden neurons of one output must differ to learn different things. Any more than that is an error to unlearn.
const HIDDEN_GAIN: f64 = 0.1;

/// x, and after it the fixed weights. The neurons are at 0.
pub fn initial_gamma(shape: GammaShape, learning: Learning, rng: &mut fastrand::Rng) -> Vec<f64> {
    if shape.reservoir() == 0 {
        return [vec![0.0; shape.neurons], uniform(rng, shape.neurons, shape.weights())].concat();
    }
    let mut draw = |gain: f64, fan_in: usize, count: usize| -> Vec<f64> {
        uniform(rng, fan_in, count).iter().map(|weight| gain * weight).collect()
    };
    let mut x = vec![0.0; shape.states()];
    // Without inputs, the outputs are all that can drive the reservoir.
    let fed_back = if shape.inputs == 0 { shape.outputs } else { 0 };
    for _ in 0..shape.reservoir() {
        x.extend(draw(learning.input_gain, fed_back, fed_back));
        x.extend(vec![0.0; shape.plastic - fed_back]);
        x.extend(draw(learning.recurrent_gain, shape.reservoir(), shape.reservoir()));
        x.extend(draw(learning.bias_gain, 1, 1));
        x.extend(draw(learning.input_gain, shape.inputs, shape.inputs));
    }
    for neuron in shape.outputs..shape.plastic {
        x[shape.offsets(shape.output_of(neuron)).0 + neuron] = learning.output_gain;
        let weights = draw(HIDDEN_GAIN, shape.fan_in(), shape.fan_in());
        shape.places(neuron).zip(weights).skip(shape.first_read(neuron)).for_each(|(place, weight)| x[place] = weight);
    }
    x
}
