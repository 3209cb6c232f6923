//! The library's errors as Python's exceptions.

use pyo3::exceptions::{PyOSError, PyValueError};
use pyo3::prelude::*;
use trainer::Error;

pyo3::import_exception!(forward_riccati, DivergedError);
pyo3::import_exception!(forward_riccati, NoSolutionError);

/// The command's flags that a message may name, and what stands for them in Python.
const KEYWORDS: [(&str, &str); 9] = [
    ("--compare-optimal", "`compare_optimal`"),
    ("--mask-after", "`mask_after`"),
    ("--period", "`period`"),
    ("--floor", "`floor`"),
    ("--method ", "method="),
    ("--solver ", "solver="),
    ("pass --engine fused, or build without --no-default-features", "leave `engine` out"),
    ("--set ", ""),
    ("--exp ", ""),
];

pub fn exception(error: Error) -> PyErr {
    let text = KEYWORDS.iter().fold(error.to_string(), |text, (flag, keyword)| text.replace(flag, keyword));
    match error {
        Error::Input(_) => PyValueError::new_err(text),
        Error::Diverged { .. } => DivergedError::new_err(text),
        _ => NoSolutionError::new_err(text),
    }
}

/// For a file that could not be written.
pub fn write_failure(error: Error) -> PyErr {
    if matches!(error, Error::Input(_)) { PyOSError::new_err(error.to_string()) } else { exception(error) }
}

/// For `map_err`: says which row a message is about.
pub fn in_row(row: usize) -> impl Fn(Error) -> Error {
    move |error| match error {
        Error::Input(cause) => Error::Input(format!("row {row}: {cause}")),
        Error::NoSolution(cause) => Error::NoSolution(format!("row {row}: {cause}")),
        other => other,
    }
}
