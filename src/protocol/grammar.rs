//! Header values by the grammar of RFC 3261 clause 25.1: lists, addresses, parameters and quoted strings.
//!
//! HTTP and MIME write their lists and parameters in the same way.

use std::borrow::Cow;

use super::scan::{cut, find};

/// The place after the quoted string that starts at `opening`. A backslash hides the character after it.
fn after_quotes(bytes: &[u8], opening: usize) -> usize {
    let mut from = opening + 1;
    while let Some(at) = bytes.get(from..).and_then(|rest| find(rest, *b"\"\\")) {
        if bytes[from + at] == b'"' {
            return from + at + 1;
        }
        from += at + 2;
    }
    bytes.len()
}

/// Splits at each separator that is in neither quotes nor angle brackets.
#[inline]
fn split<const SEPARATOR: u8>(value: &str) -> impl Iterator<Item = &str> {
    let mut rest = Some(value);
    std::iter::from_fn(move || {
        let text = rest.take()?;
        let (bytes, mut from) = (text.as_bytes(), 0);
        while let Some(at) = find(&bytes[from..], [SEPARATOR, b'"', b'<']).map(|at| from + at) {
            from = match bytes[at] {
                b'"' => after_quotes(bytes, at),
                b'<' => find(&bytes[at..], *b">").map_or(at + 1, |end| at + end + 1),
                _ => {
                    rest = Some(&text[at + 1..]);
                    return Some(text[..at].trim_ascii());
                }
            };
        }
        Some(text.trim_ascii())
    })
}

/// The members of a comma-separated header value.
pub fn items(value: &str) -> impl Iterator<Item = &str> {
    split::<b','>(value)
}

/// A value and its parameters, or the members of a list with semicolons.
pub fn pieces(value: &str) -> impl Iterator<Item = &str> {
    split::<b';'>(value)
}

/// A value without its parameters.
pub fn front(value: &str) -> &str {
    pieces(value).next().unwrap_or_default()
}

/// The URI in `"Ann" <sip:ann@host>;tag=1`, and what follows its brackets.
#[inline]
pub fn name_addr(value: &str) -> Option<(&str, &str)> {
    let (bytes, mut from) = (value.as_bytes(), 0);
    loop {
        let at = from + find(&bytes[from..], *b"\"<;")?;
        match bytes[at] {
            b'"' => from = after_quotes(bytes, at),
            b'<' => {
                let (uri, after) = cut(&value[at + 1..], *b">");
                return Some((uri.trim_ascii(), after));
            }
            _ => return None,
        }
    }
}

/// What holds the parameters of the header itself, as against those of its URI.
#[inline]
pub fn header_parameters(value: &str) -> &str {
    let after_uri = name_addr(value).map_or(value, |(_, after)| after);
    cut(after_uri, *b";").1
}

/// The value in `name=value`, still in any quotes. A name alone gives the empty string.
#[inline]
fn value_of<'a>(piece: &'a str, name: &str) -> Option<&'a str> {
    let (start, rest) = piece.split_at_checked(name.len())?;
    if start != name && !start.eq_ignore_ascii_case(name) {
        return None;
    }
    match rest.trim_ascii_start() {
        "" => Some(""),
        rest => rest.strip_prefix('=').map(str::trim_ascii_start),
    }
}

/// RFC 3261 clause 19.1: a URI has parameters after its host, and a telephone number has its own before the `@`.
fn uri_parameter<'a>(uri: &'a str, name: &str) -> Option<&'a str> {
    let (user, host) = uri.split_once('@').unwrap_or(("", uri));
    [cut(host, *b"?").0, user]
        .into_iter()
        .flat_map(|part| part.split(';').skip(1))
        .find_map(|piece| value_of(piece.trim_ascii(), name))
}

fn written_parameter<'a>(value: &'a str, name: &str) -> Option<&'a str> {
    let among = |parameters| pieces(parameters).find_map(|piece| value_of(piece, name));
    if let Some((uri, after)) = name_addr(value) {
        return among(after).or_else(|| uri_parameter(uri, name));
    }
    let (scheme, rest) = cut(value, *b" \t\r\n");
    let user = value.split_once('@').map(|(user, _)| user);
    match user.filter(|user| super::uri::is_sip(user) && !user.contains('"')) {
        Some(user) => among(cut(&value[user.len()..], *b";").1).or_else(|| among(user)),
        // The first parameter of a challenge or of credentials follows the name of their scheme.
        None => among(value).or_else(|| {
            let is_scheme = scheme.bytes().all(|byte| byte.is_ascii_alphanumeric());
            among(rest).filter(|value| is_scheme && !value.is_empty())
        }),
    }
}

fn within_quotes(value: &str) -> Option<&str> {
    let quoted = value.strip_prefix('"')?;
    Some(quoted.strip_suffix('"').unwrap_or(quoted))
}

/// A parameter of a header value, or else of the URI in it, without its quotes.
#[inline]
pub fn parameter<'a>(value: &'a str, name: &str) -> Option<&'a str> {
    written_parameter(value, name).map(|value| within_quotes(value).unwrap_or(value))
}

/// The same, with each escape in a quoted string turned into its character.
pub fn unescaped_parameter<'a>(value: &'a str, name: &str) -> Option<Cow<'a, str>> {
    let value = written_parameter(value, name)?;
    Some(match within_quotes(value) {
        Some(quoted) if quoted.contains('\\') => {
            let mut letters = quoted.chars();
            let unescaped = std::iter::from_fn(|| match letters.next()? {
                '\\' => letters.next(),
                letter => Some(letter),
            });
            unfolded(&unescaped.collect::<String>()).into_owned().into()
        }
        quoted => unfolded(quoted.unwrap_or(value)),
    })
}

/// RFC 3261 clause 7.3.1: a line break and the white space around it stand for one space.
pub fn unfolded(value: &str) -> Cow<'_, str> {
    if value.contains('\n') {
        let lines: Vec<_> = value.lines().map(str::trim).collect();
        lines.join(" ").into()
    } else {
        value.into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn separators_in_quotes_and_uris_do_not_split() {
        let value =
            r#""Doe\", J; <Jr>\\" <sip:a,b@c;lr;user=phone>;+sip.instance="<urn:x;y>", <tel:1>"#;
        let list: Vec<_> = items(value).collect();
        assert_eq!(list.len(), 2);
        let found =
            ["lr", "USER", "+sip.instance", "Jr", "us"].map(|name| parameter(list[0], name));
        assert_eq!(
            found,
            [Some(""), Some("phone"), Some("<urn:x;y>"), None, None]
        );
    }

    #[test]
    fn each_kind_of_parameter_ends_where_the_grammar_says() {
        for (value, name, expected) in [
            (
                "<sip:+1;cpc=ordinary@h;user=phone>",
                "cpc",
                Some("ordinary"),
            ),
            ("sip:+1;cpc=ordinary@h;user=phone", "cpc", Some("ordinary")),
            ("sip:+1;npdi@h;tag=7", "tag", Some("7")),
            ("<tel:+1;cpc=test>", "cpc", Some("test")),
            ("<sip:h;method=BYE?Replaces=x>", "method", Some("BYE")),
            ("<sip:h;tag=uri>;tag=header", "tag", Some("header")),
            ("Digest username=\"a;b@c\"", "username", Some("a;b@c")),
            ("Digest\r\n realm = r", "realm", Some("r")),
            ("icid-value=a@b;orig-ioi=c", "icid-value", Some("a@b")),
            ("SIP/2.0/UDP rport", "rport", None),
            ("call rport", "rport", None),
            (
                r#"SIP;text="a \"b\" \\";cause=1"#,
                "text",
                Some(r#"a "b" \"#),
            ),
            (r#"SIP;text="a\";cause=1""#, "cause", None),
        ] {
            assert_eq!(
                unescaped_parameter(value, name).as_deref(),
                expected,
                "{value}"
            );
        }
    }
}
