//! The `controls` of a plant's file.

use crate::file::{Control, Expression};
use crate::reader::Reader;
use indexmap::IndexMap;
use plants::{Choices, Effect};

/// The longest dwell, in steps.
const DWELL_LIMIT: f64 = 10_000.0;

/// One control as the file states it.
pub struct Stated {
    pub bounds: (f64, f64),
    pub choices: Choices,
    pub start: f64,
    pub fallback: Option<f64>,
}

fn switch(reader: &mut Reader, key: &str, control: &Control, values: &[Expression]) -> Result<Choices, String> {
    if control.bounds != (None, None) {
        return Err(format!("`{key}` has `values`, which take the place of `bounds`; give only one of the two"));
    }
    let values: Result<Vec<f64>, _> =
        values.iter().map(|own| reader.number(&format!("{key}.values"), own, true)).collect();
    let mut values = values?;
    values.sort_by(f64::total_cmp);
    if values.len() < 2 || values.windows(2).any(|pair| pair[0] == pair[1]) {
        return Err(format!("`{key}.values` must be at least two numbers, each different"));
    }
    let dwell = control.dwell.as_ref().map_or(Ok(1.0), |own| reader.number(&format!("{key}.dwell"), own, true))?;
    if (dwell - dwell.round()).abs() > 1e-9 || !(1.0..=DWELL_LIMIT).contains(&dwell.round()) {
        return Err(format!(
            "`{key}.dwell` is a whole number of steps from 1 to the limit of {DWELL_LIMIT}, not {dwell}"
        ));
    }
    Ok(Choices { effect: Effect::Switch, values, dwell: dwell.round() as usize })
}

fn read_one(reader: &mut Reader, key: &str, control: &Control) -> Result<Stated, String> {
    let choices = match &control.values {
        Some(values) => switch(reader, key, control, values)?,
        None if control.dwell.is_some() => return Err(format!("`{key}.dwell` goes with `values`")),
        None => Choices::default(),
    };
    let mut read = |part: &str, own: &Option<Expression>| {
        own.as_ref().map(|own| reader.number(&format!("{key}.{part}"), own, true)).transpose()
    };
    let low = read("bounds", &control.bounds.0)?.or(choices.values.first().copied()).unwrap_or(f64::NEG_INFINITY);
    let high = read("bounds", &control.bounds.1)?.or(choices.values.last().copied()).unwrap_or(f64::INFINITY);
    if low >= high {
        return Err(format!("`{key}.bounds`: the first must be below the second"));
    }
    let (start, fallback) = (read("start", &control.start)?, read("fallback", &control.fallback)?);
    for (part, value) in [("start", start), ("fallback", fallback)] {
        if let Some(value) = value.filter(|own| choices.is_discrete() && !choices.values.contains(own)) {
            return Err(format!("`{key}.{part}`: {value} is none of its `values`"));
        }
    }
    if let Some(value) = fallback.filter(|own| !(low..=high).contains(own)) {
        return Err(format!("`{key}.fallback`: {value} is outside its bounds, {low} to {high}"));
    }
    let least = if choices.is_discrete() { choices.nearest(0.0) } else { 0_f64.clamp(low, high) };
    Ok(Stated { bounds: (low, high), choices, start: start.unwrap_or(least), fallback })
}

/// In their order. Too many combinations of values are refused.
pub fn read(reader: &mut Reader, controls: &IndexMap<String, Control>) -> Result<Vec<Stated>, String> {
    let each = controls.iter().map(|(name, control)| read_one(reader, &format!("controls.{name}"), control));
    let all: Vec<Stated> = each.collect::<Result<_, _>>()?;
    let (count, limit): (f64, _) =
        (all.iter().map(|own| own.choices.values.len().max(1) as f64).product(), Choices::COMBINATION_LIMIT);
    if count > limit as f64 {
        return Err(format!(
            "`controls`: their `values` have {count} combinations, past the limit of {limit}; give a control with many values `bounds` instead"
        ));
    }
    Ok(all)
}
