//! Numbers and arrays as C writes them.

pub fn literal(value: f64) -> String {
    match value {
        f64::INFINITY => "ENDLESS".into(),
        f64::NEG_INFINITY => "R(-ENDLESS)".into(),
        _ if value.is_nan() => "R(NAN)".into(),
        _ => format!("R({value:?})"),
    }
}

/// An array's declaration, in lines of a readable length. An empty one gets a 0.
pub fn array(declaration: &str, entries: impl IntoIterator<Item = String>) -> String {
    let mut lines = vec![String::new()];
    for entry in entries {
        match lines.last_mut().filter(|line| line.len() + entry.len() < 112) {
            Some(line) => *line += &format!(" {entry},"),
            None => lines.push(format!(" {entry},")),
        }
    }
    match &lines[..] {
        [line] if line.len() < 70 => format!(
            "static const {declaration} = {{{}}};\n",
            Some(line.trim().trim_end_matches(',')).filter(|own| !own.is_empty()).unwrap_or("0")
        ),
        _ => format!("static const {declaration} = {{\n   {}\n}};\n", lines.join("\n   ")),
    }
}
