//! The linear model that a fit leaves beside its own.

use super::notes::ColumnLabels;
use crate::store::FileKind;
use serde_json::{Value, json};
use sysid::Fitted;

/// x⁺ = Ax + B(u − u₀) and y − y₀ = Cx + D(u − u₀), in the record's units. The matrices are given by rows.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct LinearModel {
    /// A. Past the first `order`, the states are the inputs' last values, which make up the dead times.
    pub a: Vec<Vec<f64>>,
    /// B.
    pub b: Vec<Vec<f64>>,
    /// C.
    pub c: Vec<Vec<f64>>,
    /// D.
    pub d: Vec<Vec<f64>>,
    /// The time from row to row, which is 1 if the rows had no times.
    pub dt: f64,
    /// u₀, near the record's mean.
    pub u0: Vec<f64>,
    /// y₀, at which the model rests under u₀.
    pub y0: Vec<f64>,
    /// The states, without those of the dead times.
    pub order: usize,
    /// Their eigenvalues, as real and imaginary parts. The slowest comes first.
    pub poles: Vec<[f64; 2]>,
    /// For each pole, the time in which its mode falls to 1/e, if it falls.
    pub time_constants: Vec<Option<f64>>,
    /// By targets and inputs. None where the target integrates the input.
    pub steady_gains: Vec<Vec<Option<f64>>>,
    /// By targets and inputs, in rows.
    pub dead_times: Vec<Vec<usize>>,
}

impl LinearModel {
    pub(crate) fn new(fitted: &Fitted, dt: f64) -> Option<Self> {
        /// A pole this near to the unit circle is on it.
        const ROUND_OFF: f64 = 1e-8;
        let linear = fitted.linear.as_ref()?;
        let ([a, b, c, d], poles) = (linear.matrices()?, linear.poles());
        let sizes = poles.iter().map(|pole| pole.re.hypot(pole.im));
        Some(Self {
            a,
            b,
            c,
            d,
            dt,
            u0: linear.inputs.clone(),
            y0: linear.targets.clone(),
            order: linear.order(),
            time_constants: sizes.map(|size| (size < 1.0 - ROUND_OFF).then(|| -dt / size.ln())).collect(),
            poles: poles.iter().map(|pole| [pole.re, pole.im]).collect(),
            steady_gains: linear.steady_gains(),
            dead_times: fitted.dead_times.clone(),
        })
    }

    /// What a summary says of it.
    pub(crate) fn properties(&self) -> Value {
        let Self { order, poles, time_constants, steady_gains, dead_times, .. } = self;
        json!({ "order": order, "poles": poles, "time_constants": time_constants, "steady_gains": steady_gains, "dead_times": dead_times })
    }

    /// The contents of `linear.json`.
    pub(crate) fn file(&self, labels: ColumnLabels<'_>) -> Value {
        let (Self { a, b, c, d, dt, u0, y0, .. }, kind) = (self, FileKind::LinearModel);
        let mut file = json!({
            "kind": kind, "version": kind.versions().0, "inputs": labels.inputs, "targets": labels.targets,
            "A": a, "B": b, "C": c, "D": d, "dt": dt, "u0": u0, "y0": y0,
        });
        crate::store::json::merge(&mut file, &self.properties());
        file
    }
}
