//! Small pieces of wording that every format uses: counts, lists, times and safe text.

use crate::secret::Shown;

/// Whether a terminal would obey it, or XML refuse it: controls, direction marks, line separators and non-characters.
pub fn steers(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{2028}' | '\u{2029}' | '\u{fffe}' | '\u{ffff}')
}

/// Text from captures and diagrams must not drive the terminal, nor make an XML file invalid.
pub fn printable(text: &str) -> String {
    let shown = |c: char| match c {
        '\t' | '\n' => ' ',
        _ if steers(c) => char::REPLACEMENT_CHARACTER,
        _ => c,
    };
    text.chars().map(shown).collect()
}

/// "1 call", "2 calls"
pub fn count(number: usize, noun: &str) -> String {
    match number {
        1 => format!("1 {noun}"),
        _ => format!("{number} {}", plural(noun)),
    }
}

pub fn plural(noun: &str) -> String {
    let hisses = noun.ends_with("ch") || noun.ends_with('s');
    format!("{noun}{}", if hisses { "es" } else { "s" })
}

pub fn list<T: ToString>(items: impl IntoIterator<Item = T>) -> String {
    items
        .into_iter()
        .map(|item| item.to_string())
        .collect::<Vec<_>>()
        .join(", ")
}

pub fn shortened(text: &str, characters: usize) -> String {
    match text.char_indices().nth(characters) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}

/// "12.5 ms", "3.2 s", "2 min 05 s"
pub fn elapsed(millis: f64) -> String {
    let seconds = (millis / 1e3).round() as i64;
    match millis {
        ..1e3 => format!("{millis:.1} ms"),
        ..1e5 => format!("{:.1} s", millis / 1e3),
        _ => format!("{} min {:02} s", seconds / 60, seconds % 60),
    }
}

/// "2030-01-31 09:00:00.000", in UTC, from seconds since the epoch.
pub fn clock(seconds: f64) -> String {
    let time = jiff::Timestamp::from_millisecond((seconds * 1e3).round() as i64);
    time.map(|time| format!("{time:.3}").replace('T', " ").replace('Z', ""))
        .unwrap_or_default()
}

/// "alice to unknown"
pub fn parties(caller: &Option<Shown>, callee: &Option<Shown>) -> String {
    let [caller, callee] = [caller, callee].map(|party| party.as_deref().unwrap_or("unknown"));
    format!("{caller} to {callee}")
}
