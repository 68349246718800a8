//! Reads a check from its text.

use std::cmp::Ordering;
use std::ops::Range;
use std::path::{Path, PathBuf};

use regex::RegexBuilder;

use super::fields::{field, list};
use super::{Comparison, Condition, Nearness, Schema, Signer, Test, UriKind, integer};
use crate::flow::mistake::Mistake;
use crate::protocol::Field;

const TESTS: [&str; 20] = [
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
    "fits",
    "signed",
    "within",
];
/// The word that goes before a field to make the test apply to each of its values.
pub const EVERY: &str = "every";
const TLS_VERSIONS: [&str; 4] = ["1.0", "1.1", "1.2", "1.3"];
const URI_KINDS: [(&str, UriKind); 3] = [
    ("sos", UriKind::Sos),
    ("service", UriKind::Service),
    ("global-number", UriKind::GlobalNumber),
];
const TRANSPORTS: [&str; 3] = ["udp", "tcp", "sctp"];
const MAX_COMPILED_PATTERN: usize = 1 << 20;

/// What a check can refer to.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    /// Finds the step that has been given a name.
    pub step: &'a dyn Fn(&str) -> Result<usize, Mistake>,
    /// The file that the check is in, beside which are the files that it names.
    pub file: Option<&'a Path>,
}

impl<'a> Context<'a> {
    /// The context of a check that is in no diagram, and so can refer to no step.
    pub fn of_file(file: Option<&'a Path>) -> Self {
        Self {
            step: &|_| {
                Err(Mistake::new(
                    "this check cannot refer to a step",
                    "refer to a step in a directive under an arrow",
                ))
            },
            file,
        }
    }

    fn beside(self, name: &str) -> Result<PathBuf, Mistake> {
        let file = self.file.ok_or_else(|| {
            Mistake::new(
                "this check cannot name a file",
                "make it a directive under an arrow, or a house rule",
            )
        })?;
        if name.contains("://") {
            return Err(Mistake::new(
                "only local files are read",
                "save a copy beside this file, and give its name",
            ));
        }
        Ok(file.parent().unwrap_or(Path::new("")).join(name))
    }
}

/// A word, or what stands between two quotes.
struct Token<'a> {
    text: &'a str,
    /// Where it is in the text, including its quotes.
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
    pub fn parse_all(text: &str, context: Context) -> Result<Vec<Self>, Mistake> {
        let tokens = tokens(text)?;
        let each = tokens.split(|token| &text[token.place.clone()] == "or");
        each.map(|tokens| Self::parse(text, tokens, context))
            .collect()
    }

    /// The same, where there are no steps to refer to.
    pub fn parse_alone(text: &str) -> Result<Vec<Self>, Mistake> {
        Self::parse_all(text, Context::of_file(None))
    }

    fn parse_every(text: &str, tokens: &[Token], context: Context) -> Result<Self, Mistake> {
        let by_word = matches!(tokens, [word, of, ..] if (word.text, of.text) == ("word", "of"));
        let rest = &tokens[if by_word { 2 } else { 0 }..];
        let Self { field, test } = Self::parse_one(text, rest, context)?;
        if matches!(
            test,
            Test::Absent | Test::Count(_) | Test::SameAs(_) | Test::Signed(_) | Test::Fits(_)
        ) {
            return Err(Mistake::new(
                "this test already looks at all the values",
                "leave out `every`; for the items of a list, end the pointer with `/*`",
            ));
        }
        Ok(Self {
            field,
            test: Test::Every {
                test: test.into(),
                by_word,
            },
        })
    }

    fn parse(text: &str, tokens: &[Token], context: Context) -> Result<Self, Mistake> {
        match tokens {
            [first, rest @ ..] if first.text == EVERY => Self::parse_every(text, rest, context),
            _ => Self::parse_one(text, tokens, context),
        }
    }

    fn parse_one(text: &str, tokens: &[Token], context: Context) -> Result<Self, Mistake> {
        let words: Vec<_> = tokens.iter().map(|token| token.text).collect();
        let (field, rest) = field(&words)?;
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
        if matches!(field, Field::Headers { .. } | Field::Bodies { .. })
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
            ("signed", _) => Test::Signed(signer(&field, operands, context)?),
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
            ("fits", _) => {
                let (name, pointer) = value.split_once('#').unwrap_or((&value, ""));
                Test::Fits(Schema::load(&value, &context.beside(name)?, pointer)?)
            }
            ("within", _) => Test::Near(Nearness::parse(&value, context)?),
            ("same" | "kept", _) => comparison(&field, verb, operands, context)?,
            _ if field == Field::TlsVersion => tls_versions(verb, &value)?,
            _ => inequality(verb, &value)?,
        };
        match field {
            Field::Transport => expect_known(&test, "transport", &TRANSPORTS)?,
            Field::TlsVersion => expect_known(&test, "TLS version", &TLS_VERSIONS)?,
            _ => {}
        }
        Ok(Self { field, test })
    }
}

fn signer(field: &Field, operands: &[&str], context: Context) -> Result<Signer, Mistake> {
    match (field, operands) {
        (Field::Jws(pointer), []) if pointer.keys.is_empty() => Ok(Signer::Own),
        (Field::Jws(pointer), ["by", name]) if pointer.keys.is_empty() => {
            Signer::load(name, &context.beside(name)?)
        }
        _ => Err(Mistake::new(
            "`signed` is about a whole JWS",
            "write `jws signed`, or `jws signed by CERTIFICATE.pem`",
        )),
    }
}

/// A test for the TLS versions that meet a comparison. `verb` is one of `<`, `<=`, `>` and `>=`.
fn tls_versions(verb: &str, bound: &str) -> Result<Test, Mistake> {
    expect_known(&Test::Differs(bound.into()), "TLS version", &TLS_VERSIONS)?;
    let compares = |digits: &&str| match (*digits).cmp(bound) {
        Ordering::Equal => verb.ends_with('='),
        order => order.is_lt() == verb.starts_with('<'),
    };
    Ok(Test::OneOf(
        TLS_VERSIONS
            .into_iter()
            .filter(compares)
            .map(Into::into)
            .collect(),
    ))
}

fn uri_kind(name: &str) -> Result<Test, Mistake> {
    let known = URI_KINDS
        .into_iter()
        .find(|(kind_name, _)| *kind_name == name);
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
    subject: &Field,
    verb: &str,
    operands: &[&str],
    context: Context,
) -> Result<Test, Mistake> {
    let link = if verb == "same" { "as" } else { "from" };
    let (field, name) = match operands {
        [word, name] if *word == link => (subject.clone(), name),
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
        step: (context.step)(name)?,
        name: (*name).to_owned(),
        field,
        may_add: verb == "kept",
    }))
}

/// Refuses a value that the field can never have, since the check would fail every call or pass every one.
fn expect_known(test: &Test, what: &str, known: &[&str]) -> Result<(), Mistake> {
    let named = match test {
        Test::OneOf(names) => &names[..],
        Test::Differs(name) => std::slice::from_ref(name),
        _ => &[],
    };
    let is_known = |name: &&String| {
        known
            .iter()
            .any(|known_name| known_name.eq_ignore_ascii_case(name))
    };
    named
        .iter()
        .find(|name| !is_known(name))
        .map_or(Ok(()), |name| {
            Err(Mistake::new(
                format!("unknown {what} `{name}`"),
                format!("use one of {}", known.join(", ")),
            ))
        })
}
