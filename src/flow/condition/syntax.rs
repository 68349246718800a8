//! Reads a check from its text.

use std::cmp::Ordering;
use std::ops::Range;

use regex::RegexBuilder;

use super::fields::{field, list};
use super::{Comparison, Condition, Test, UriKind, integer};
use crate::flow::mistake::Mistake;
use crate::protocol::Field;

const TESTS: [&str; 17] = [
    "present",
    "absent",
    "=",
    "equals",
    "!=",
    "in",
    "starts-with",
    "contains",
    "matches",
    "<",
    "<=",
    ">",
    ">=",
    "is",
    "count",
    "same",
    "kept",
];
const URI_KINDS: [(&str, UriKind); 3] = [
    ("sos", UriKind::Sos),
    ("service", UriKind::Service),
    ("global-number", UriKind::GlobalNumber),
];
const TRANSPORTS: [&str; 3] = ["udp", "tcp", "sctp"];
const MAX_COMPILED_PATTERN: usize = 1 << 20;

/// Finds the step that has been given a name.
pub type NamedSteps<'a> = &'a dyn Fn(&str) -> Result<usize, Mistake>;

/// A word, or what stands between two quotes.
struct Token<'a> {
    text: &'a str,
    /// With its quotes.
    place: Range<usize>,
}

fn tokens(whole: &str) -> Result<Vec<Token<'_>>, Mistake> {
    let mut found = Vec::new();
    let mut rest = whole;
    loop {
        rest = rest.trim_start();
        let (text, after) = match rest.chars().next() {
            None => return Ok(found),
            Some(quote @ ('"' | '\'')) => rest[1..].split_once(quote).ok_or_else(|| {
                Mistake::new(
                    "a quote is never closed",
                    format!("add the closing {quote}"),
                )
            })?,
            Some(_) => rest.split_at(rest.find(char::is_whitespace).unwrap_or(rest.len())),
        };
        let place = whole.len() - rest.len()..whole.len() - after.len();
        found.push(Token { text, place });
        rest = after;
    }
}

impl Condition {
    /// Reads conditions joined by `or`.
    pub fn parse_all(text: &str, named: NamedSteps) -> Result<Vec<Self>, Mistake> {
        let tokens = tokens(text)?;
        let each = tokens.split(|token| &text[token.place.clone()] == "or");
        each.map(|tokens| Self::parse(text, tokens, named))
            .collect()
    }

    /// The same, where there are no steps to refer to.
    pub fn parse_alone(text: &str) -> Result<Vec<Self>, Mistake> {
        Self::parse_all(text, &|_| {
            Err(Mistake::new(
                "this check cannot refer to a step",
                "use `same as` in a directive under an arrow",
            ))
        })
    }

    fn parse(text: &str, tokens: &[Token], named: NamedSteps) -> Result<Self, Mistake> {
        let words: Vec<_> = tokens.iter().map(|token| token.text).collect();
        let (own, rest) = field(&words)?;
        let (verb, operands) = rest
            .split_first()
            .map_or(("present", &[][..]), |(verb, operands)| (*verb, operands));
        let value = operands.join(" ");
        // Quotes are meant literally, unless they are around the whole value.
        let literal = match &tokens[tokens.len() - operands.len()..] {
            [first, .., last] => &text[first.place.start..last.place.end],
            _ => &value,
        };
        if !TESTS.contains(&verb) {
            let remedy = format!("use one of {}", TESTS.join(", "));
            return Err(Mistake::unknown("test", verb, TESTS, &remedy));
        }
        if matches!(own, Field::Headers { .. } | Field::Bodies { .. })
            && !matches!((verb, operands.len()), ("same" | "kept", 2) | ("count", _))
        {
            return Err(Mistake::new(
                format!("`{}` takes `same as`, `kept from` or `count`", words[0]),
                "for one of them, write `header NAME` or `body TYPE`",
            ));
        }
        let test = match (verb, operands) {
            ("present", []) => Test::Present,
            ("absent", []) => Test::Absent,
            ("present" | "absent", _) => {
                return Err(Mistake::new(
                    format!("nothing may follow `{verb}`"),
                    "join two checks with `or`, or give each a line",
                ));
            }
            (_, []) => {
                return Err(Mistake::new(
                    format!("`{verb}` needs a value after it"),
                    "put a value that has spaces in quotes",
                ));
            }
            ("=" | "equals", _) => Test::OneOf(vec![value]),
            ("in", _) => Test::OneOf(list(operands)),
            ("!=", _) => Test::Differs(value),
            ("starts-with", _) => Test::StartsWith(literal.into()),
            ("contains", _) => Test::Contains(literal.into()),
            ("matches", _) => pattern(literal)?,
            ("is", _) => uri_kind(&value)?,
            ("count", _) => count(operands)?,
            ("same" | "kept", _) => comparison(&own, verb, operands, named)?,
            _ => inequality(verb, &value)?,
        };
        if own == Field::Transport {
            expect_transports(&test)?;
        }
        Ok(Self { field: own, test })
    }
}

fn uri_kind(name: &str) -> Result<Test, Mistake> {
    let known = URI_KINDS.into_iter().find(|(own, _)| *own == name);
    known.map(|(_, kind)| Test::Is(kind)).ok_or_else(|| {
        Mistake::unknown(
            "kind of URI",
            name,
            URI_KINDS.map(|(name, _)| name),
            "use sos, service or global-number, or compare with `=`",
        )
    })
}

/// `verb` is one of `<`, `<=`, `>` and `>=`.
fn inequality(verb: &str, value: &str) -> Result<Test, Mistake> {
    let bound = integer(value).ok_or_else(|| {
        Mistake::new(
            format!("`{value}` is not a number"),
            format!("put a whole number after `{verb}`"),
        )
    })?;
    let order = if verb.starts_with('<') {
        Ordering::Less
    } else {
        Ordering::Greater
    };
    Ok(Test::Compares {
        order,
        or_equal: verb.ends_with('='),
        bound,
    })
}

fn pattern(text: &str) -> Result<Test, Mistake> {
    let built = RegexBuilder::new(text)
        .size_limit(MAX_COMPILED_PATTERN)
        .build();
    built.map(Test::Matches).map_err(|error| {
        let error = error.to_string();
        let why = error.lines().last().unwrap_or_default();
        Mistake::new(
            format!(
                "the pattern is not valid: {}",
                why.trim_start_matches("error: ")
            ),
            "put a backslash before a character that is meant literally",
        )
    })
}

fn count(operands: &[&str]) -> Result<Test, Mistake> {
    let range = |verb: &str, number: &str| {
        let number: usize = number.parse().ok()?;
        Some(match verb {
            "=" => number..=number,
            "<=" => 0..=number,
            "<" => 0..=number.checked_sub(1)?,
            ">=" => number..=usize::MAX,
            ">" => number.checked_add(1)?..=usize::MAX,
            _ => return None,
        })
    };
    let found = match operands {
        [number] => range("=", number),
        [verb, number] => range(verb, number),
        _ => None,
    };
    found.map(Test::Count).ok_or_else(|| {
        Mistake::new(
            "`count` takes a number, after one of =, <, <=, > and >=",
            "write, for example, `header Via count = 2`",
        )
    })
}

fn comparison(
    own: &Field,
    verb: &str,
    operands: &[&str],
    named: NamedSteps,
) -> Result<Test, Mistake> {
    let link = if verb == "same" { "as" } else { "from" };
    let (field, name) = match operands {
        [word, name] if *word == link => (own.clone(), name),
        [word, other @ .., "of", name] if *word == link && field(other)?.1.is_empty() => {
            (field(other)?.0, name)
        }
        _ => {
            return Err(Mistake::new(
                format!("`{verb}` is not followed by a step"),
                format!("write `{verb} {link} STEP` or `{verb} {link} FIELD of STEP`"),
            ));
        }
    };
    Ok(Test::SameAs(Comparison {
        step: named(name)?,
        name: (*name).to_owned(),
        field,
        may_add: verb == "kept",
    }))
}

/// A transport that is never reported would fail every call, or pass every one.
fn expect_transports(test: &Test) -> Result<(), Mistake> {
    let named = match test {
        Test::OneOf(names) => &names[..],
        Test::Differs(name) => std::slice::from_ref(name),
        _ => &[],
    };
    let is_known = |name: &&String| TRANSPORTS.iter().any(|own| own.eq_ignore_ascii_case(name));
    named
        .iter()
        .find(|name| !is_known(name))
        .map_or(Ok(()), |name| {
            Err(Mistake::new(
                format!("unknown transport `{name}`"),
                format!("use one of {}", TRANSPORTS.join(", ")),
            ))
        })
}
