//! Numbers, sums and names as a plant file has them.

/// To six digits, so that people can read it.
pub fn round(value: f64) -> f64 {
    format!("{value:.5e}").parse().unwrap_or(value)
}

/// The sum of weights times names, in which an empty name stands for 1.
pub fn sum<'a>(terms: impl IntoIterator<Item = (f64, &'a str)>) -> String {
    let mut text = String::new();
    for (weight, name) in terms.into_iter().filter(|(weight, _)| *weight != 0.0) {
        text += match (text.is_empty(), weight < 0.0) {
            (true, false) => "",
            (true, true) => "-",
            (false, false) => " + ",
            (false, true) => " - ",
        };
        let size = signals::exact(format!("{:.11e}", weight.abs()).parse().unwrap_or(weight.abs()));
        text += &if name.is_empty() {
            size
        } else if weight.abs() == 1.0 {
            name.into()
        } else {
            format!("{size}*{name}")
        };
    }
    if text.is_empty() { "0".into() } else { text }
}

/// The names that a file has given away.
pub struct Namer(pub Vec<String>);

impl Namer {
    /// The name that is nearest to this text, and is free.
    pub fn take(&mut self, text: &str) -> String {
        let words: Vec<&str> =
            text.split(|c: char| !equations::is_name(&format!("_{c}"))).filter(|word| !word.is_empty()).collect();
        let mut name: String = words.join("_").chars().take(60).collect();
        if !equations::is_name(&name) {
            name.insert_str(0, "column_");
        }
        while self.0.contains(&name) {
            name.push('_');
        }
        self.0.push(name.clone());
        name
    }
}
