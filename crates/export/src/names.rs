//! A user's text in C, where it must never become code.

/// Lower-case ASCII letters, digits and single underscores, with a letter first. It may be empty.
pub fn identifier(text: &str) -> String {
    let words: Vec<&str> = text.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).collect();
    let joined: String =
        words.join("_").to_ascii_lowercase().chars().skip_while(|c| !c.is_ascii_alphabetic()).take(40).collect();
    joined.trim_end_matches('_').into()
}

/// For a comment. Nothing is left that could end it, splice a line or make a trigraph.
pub fn remark(text: &str) -> String {
    text.chars().map(|c| if c.is_alphanumeric() { c } else { '_' }).collect()
}

/// A string literal, with all but ASCII letters, digits, commas and underscores as octal escapes.
pub fn quoted(text: &str) -> String {
    let escaped = |byte: u8| {
        if byte.is_ascii_alphanumeric() || b",_".contains(&byte) {
            char::from(byte).to_string()
        } else {
            format!("\\{byte:03o}")
        }
    };
    format!("\"{}\"", text.bytes().map(escaped).collect::<String>())
}

/// For each name, a different word in capitals.
pub fn constants<'a>(names: impl IntoIterator<Item = &'a String>) -> Vec<String> {
    let mut words: Vec<String> = Vec::new();
    for (index, name) in names.into_iter().enumerate() {
        let mut word = identifier(name).to_ascii_uppercase();
        while word.is_empty() || words.contains(&word) {
            word = format!("{word}_{index}").trim_start_matches('_').into();
        }
        words.push(word);
    }
    words
}

/// A fixed file with the controller's name in the place of each word `name`, and of each beginning `name_` or `NAME_`.
pub fn named(text: &str, name: &str) -> String {
    let is_in_word = |c: char| c.is_ascii_alphanumeric() || c == '_';
    let word = |piece: &str| match (piece.strip_prefix("name"), piece.strip_prefix("NAME_")) {
        (Some(rest), _) if !rest.starts_with(|c: char| c.is_ascii_alphanumeric()) => format!("{name}{rest}"),
        (_, Some(rest)) => format!("{}_{rest}", name.to_ascii_uppercase()),
        _ => piece.into(),
    };
    text.split_inclusive(|c: char| !is_in_word(c)).map(word).collect()
}
