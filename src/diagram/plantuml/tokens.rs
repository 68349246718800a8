//! Splits the preprocessor's text into names, strings and arguments.

/// Splits off a leading name, which may start with `$`.
pub fn split_name(text: &str) -> (&str, &str) {
    let body = text.strip_prefix('$').unwrap_or(text);
    let rest = body.trim_start_matches(|c: char| c.is_alphanumeric() || c == '_');
    text.split_at(text.len() - rest.len())
}

/// Splits off a name, an escape such as `\n`, or one other character.
pub fn split_token(text: &str) -> Option<(&str, &str)> {
    let first = text.chars().next()?;
    Some(match split_name(text) {
        ("", _) if text.starts_with("\\n") || text.starts_with("\\t") => text.split_at(2),
        ("", _) => text.split_at(first.len_utf8()),
        name => name,
    })
}

/// Splits `(a, "b, c") rest` into the arguments and the rest.
pub fn split_arguments(text: &str) -> Option<(Vec<&str>, &str)> {
    let text = text.strip_prefix('(')?;
    let mut arguments = Vec::new();
    let mut start = 0;
    let mut depth = 0;
    let mut quoted = false;
    for (at, character) in text.char_indices() {
        match character {
            '"' => quoted = !quoted,
            _ if quoted => {}
            '(' => depth += 1,
            ')' if depth > 0 => depth -= 1,
            ',' | ')' if depth == 0 => {
                arguments.push(text[start..at].trim());
                start = at + 1;
                if character == ')' {
                    arguments.pop_if(|last| last.is_empty());
                    return Some((arguments, &text[start..]));
                }
            }
            _ => {}
        }
    }
    None
}

/// Splits off a leading string, without its quotes.
pub fn split_string(text: &str) -> Option<(&str, &str)> {
    let quote = text
        .chars()
        .next()
        .filter(|quote| ['"', '\''].contains(quote))?;
    text[1..].split_once(quote)
}

pub fn unquoted(text: &str) -> &str {
    split_string(text)
        .filter(|(_, rest)| rest.is_empty())
        .map_or(text, |(string, _)| string)
}
