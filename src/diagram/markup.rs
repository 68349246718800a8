//! Removes a dialect's markup. Only known tags go, because labels hold `<sip:a@b>` and `<IMEI>` as well.

use super::locate::Dialect;

const COMMON_TAGS: [&str; 8] = ["b", "i", "u", "color", "font", "size", "sub", "sup"];
const LINE_BREAKS: [&str; 3] = ["%n()", "%newline()", "%breakline()"];
/// Only these take a bare word, as in `<color red>`. After any other, as in `<size of body>`, it is a placeholder.
const COLOUR_TAGS: [&str; 2] = ["color", "back"];
const ENTITIES: [(&str, char); 8] = [
    ("amp", '&'),
    ("lt", '<'),
    ("gt", '>'),
    ("quot", '"'),
    ("apos", '\''),
    ("nbsp", ' '),
    ("semi", ';'),
    ("num", '#'),
];
const ENTITY_LENGTH: usize = 10;

pub fn plain(dialect: Dialect, text: &str) -> String {
    let mut out = String::with_capacity(text.len());
    let mut open = Vec::new();
    let mut rest = text;
    while let Some(character) = rest.chars().next() {
        rest = if character.is_alphanumeric() || character == ' ' {
            out.push(character);
            &rest[character.len_utf8()..]
        } else if let Some((replacement, after)) =
            escape(dialect, rest).or_else(|| entity(dialect, rest))
        {
            out.push(replacement);
            after
        } else if let Some((replacement, after)) =
            tag(dialect, rest).or_else(|| link(dialect, rest))
        {
            out.push_str(replacement);
            after
        } else if let Some((marker, after)) = emphasis(dialect, rest) {
            // sequencediagram.org lets italics run to the end of the text.
            let needs_no_end = marker == "//" && dialect == Dialect::SequenceDiagram;
            if is_literal(marker, &out, after) {
                out.push_str(marker);
            } else if let Some(index) = open.iter().position(|open| *open == marker) {
                open.remove(index);
            } else if needs_no_end || after.contains(marker) {
                open.push(marker);
            } else {
                out.push_str(marker);
            }
            after
        } else {
            out.push(character);
            &rest[character.len_utf8()..]
        };
    }
    let rows = out.trim().lines().map(|row| match dialect {
        Dialect::PlantUml => without_bullet(row.trim()),
        _ => row.trim(),
    });
    rows.collect::<Vec<_>>().join("\n")
}

/// Splits off a marker that starts or ends bold, italics and the like.
fn emphasis(dialect: Dialect, text: &str) -> Option<(&'static str, &str)> {
    let markers: &[&str] = match dialect {
        Dialect::PlantUml => &["//", "**", "__", "\"\"", "~~", "--"],
        Dialect::SequenceDiagram => &["//", "**", "__", "\"\"", "~~", "--", "++"],
        Dialect::Mermaid => &["**"],
        Dialect::Mscgen => &[],
    };
    markers
        .iter()
        .find_map(|marker| Some((*marker, text.strip_prefix(marker)?)))
}

/// Creole starts a list item with `*` and a heading with `=`.
fn without_bullet(row: &str) -> &str {
    row.trim_start_matches(['*', '='])
        .strip_prefix(' ')
        .map_or(row, str::trim_start)
}

/// The slashes of a URL, or the shaft of an arrow in the text.
fn is_literal(marker: &str, before: &str, after: &str) -> bool {
    match marker {
        "//" => {
            let scheme = before
                .strip_suffix(':')
                .is_some_and(|scheme| scheme.ends_with(char::is_alphanumeric));
            scheme && !after.is_empty() && !after.starts_with([' ', '\\', '\n'])
        }
        "--" => before.ends_with('<') || after.starts_with('>'),
        _ => false,
    }
}

fn escape(dialect: Dialect, text: &str) -> Option<(char, &str)> {
    if let Some(after) = LINE_BREAKS.iter().find_map(|call| text.strip_prefix(call)) {
        return Some(('\n', after));
    }
    let mut characters = text.chars();
    let replacement = match (dialect, characters.next()?, characters.next()?) {
        (_, '\\', 'n') | (Dialect::PlantUml, '\\', 'r' | 'l') => '\n',
        (Dialect::PlantUml | Dialect::Mscgen, '\\', 't') => ' ',
        (Dialect::PlantUml, '\\', '\\') => '\\',
        (Dialect::PlantUml, '~', escaped) if "*/_\"-<[#=".contains(escaped) => escaped,
        (Dialect::SequenceDiagram | Dialect::Mscgen, '\\', escaped)
            if escaped.is_ascii_punctuation() =>
        {
            escaped
        }
        _ => return None,
    };
    Some((replacement, characters.as_str()))
}

/// `&lt;`, `&#60;` and `<U+003C>`, and Mermaid's `#lt;` and `#60;`.
fn entity(dialect: Dialect, text: &str) -> Option<(char, &str)> {
    let until = |text: &str, end| {
        text.bytes()
            .take(ENTITY_LENGTH)
            .position(|byte| byte == end)
    };
    let hexadecimal = |digits| u32::from_str_radix(digits, 16).ok();
    let (code, after) = if let Some(body) = text.strip_prefix("<U+") {
        let end = until(body, b'>')?;
        (hexadecimal(&body[..end])?, &body[end + 1..])
    } else {
        let body = text.strip_prefix('&').or_else(|| {
            text.strip_prefix('#')
                .filter(|_| dialect == Dialect::Mermaid)
        })?;
        let end = until(body, b';')?;
        let name = body[..end].trim_start_matches('#');
        let named = ENTITIES
            .iter()
            .find(|(known, _)| *known == name)
            .map(|(_, character)| u32::from(*character));
        let code = named
            .or_else(|| name.parse().ok())
            .or_else(|| hexadecimal(name.strip_prefix('x')?))?;
        (code, &body[end + 1..])
    };
    let character = char::from_u32(code).filter(|character| !character.is_control())?;
    let shown = if character.is_whitespace() {
        ' '
    } else {
        character
    };
    Some((shown, after))
}

fn own_tags(dialect: Dialect) -> &'static [&'static str] {
    match dialect {
        Dialect::PlantUml => &["back", "code", "del", "img", "plain", "s", "strike", "w"],
        Dialect::SequenceDiagram => &[
            "align",
            "background",
            "difference",
            "link",
            "position",
            "stroke",
            "wordwrap",
        ],
        Dialect::Mermaid => &[
            "a", "big", "center", "code", "div", "em", "img", "p", "small", "span", "strong",
        ],
        Dialect::Mscgen => &[],
    }
}

fn tag(dialect: Dialect, text: &str) -> Option<(&str, &str)> {
    let body = text
        .strip_prefix('<')
        .filter(|_| dialect != Dialect::Mscgen)?;
    let (inside, after) = body.split_at(body.find(['<', '>'])?);
    let after = after.strip_prefix('>')?;
    let inside = inside.trim_matches(['/', ' ']);
    let (name, arguments) =
        inside.split_at(inside.find([' ', ':', '=', '#']).unwrap_or(inside.len()));
    let is = |known: &&str| known.eq_ignore_ascii_case(name);
    if is(&"br") {
        return Some(("\n", after));
    }
    let is_styling = !arguments.starts_with(' ')
        || arguments.contains(['=', '#', ':'])
        || arguments.trim().parse::<u8>().is_ok()
        || COLOUR_TAGS.iter().any(is);
    let is_icon = dialect == Dialect::PlantUml && inside.starts_with(['&', '$', ':', '#']);
    (is_icon || is_styling && COMMON_TAGS.iter().chain(own_tags(dialect)).any(is))
        .then_some(("", after))
}

/// PlantUML's `[[url{tooltip} text]]` shows its text, or else its address.
fn link(dialect: Dialect, text: &str) -> Option<(&str, &str)> {
    let body = text
        .strip_prefix("[[")
        .filter(|_| dialect == Dialect::PlantUml)?;
    let (inside, after) = body.split_at(body.find(['[', ']'])?);
    let after = after.strip_prefix("]]")?;
    let inside = inside.trim();
    let (address, rest) = inside.split_at(inside.find(['{', ' ']).unwrap_or(inside.len()));
    let shown = rest.split_once('}').map_or(rest, |(_, shown)| shown).trim();
    Some((if shown.is_empty() { address } else { shown }, after))
}
