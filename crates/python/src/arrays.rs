//! Arrays in and out.

use numpy::{PyArray1, PyArrayDyn, PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;
use trainer::Prediction;

pub type Vector<'py> = Bound<'py, PyArray1<f64>>;
pub type Array<'py> = Bound<'py, PyArrayDyn<f64>>;

/// A copy of a matrix, which no other thread can change while the GIL is released.
pub struct Rows {
    values: Vec<f64>,
    pub count: usize,
    pub width: usize,
}

impl Rows {
    pub fn new(array: &PyReadonlyArray2<'_, f64>) -> Self {
        let (view, shape) = (array.as_array(), array.shape());
        let values = view.as_slice().map_or_else(|| view.iter().copied().collect(), Vec::from);
        Self { values, count: shape[0], width: shape[1] }
    }

    pub fn row(&self, index: usize) -> &[f64] {
        self.stretch(index..index + 1)
    }

    pub fn stretch(&self, rows: std::ops::Range<usize>) -> &[f64] {
        &self.values[rows.start * self.width..rows.end * self.width]
    }
}

pub fn copied(vector: &PyReadonlyArray1<'_, f64>) -> Vec<f64> {
    vector.as_array().to_vec()
}

pub fn shaped<'py>(py: Python<'py>, values: Vec<f64>, shape: &[usize]) -> PyResult<Array<'py>> {
    PyArray1::from_vec(py, values).reshape(shape)
}

/// The values, the lower ends and the upper ends of rows of predictions.
#[derive(Default)]
pub struct Predictions([Vec<f64>; 3]);

impl Predictions {
    pub fn add(&mut self, row: &[Prediction]) {
        for &Prediction { value, lower, upper } in row {
            self.0.iter_mut().zip([value, lower, upper]).for_each(|(column, number)| column.push(number));
        }
    }

    /// With the shape (3, rows, targets).
    pub fn into_array(self, py: Python<'_>, targets: usize) -> PyResult<Array<'_>> {
        shaped(py, self.0.concat(), &[3, self.0[0].len() / targets, targets])
    }
}
