//! The one language of content checks, which directives and the vocabulary share: a field, and a test of its values.

mod comparison;
mod fields;
mod schema;
mod signature;
mod syntax;
mod time;
mod wording;

use std::borrow::Cow;
use std::cmp::Ordering;
use std::ops::RangeInclusive;

use regex::Regex;

use crate::protocol::{Field, Message, Name, Value, uri};
use comparison::{Comparison, Difference};
pub use fields::FIELDS;
use schema::Schema;
use signature::Signer;
pub use syntax::{Context, EVERY};
use time::Nearness;
pub use time::duration;

#[derive(Debug, Clone)]
pub struct Check {
    /// The phrase or directive, as drawn.
    pub text: String,
    pub is_directive: bool,
    pub any_of: Vec<Condition>,
}

#[derive(Debug, Clone)]
pub struct Condition {
    pub field: Field,
    pub test: Test,
}

#[derive(Debug, Clone)]
pub enum Test {
    Present,
    Absent,
    OneOf(Vec<String>),
    Differs(String),
    StartsWith(String),
    Contains(String),
    Matches(Regex),
    Compares {
        order: Ordering,
        or_equal: bool,
        bound: i64,
    },
    Is(UriKind),
    /// How many values it has.
    Count(RangeInclusive<usize>),
    SameAs(Comparison),
    Fits(Schema),
    Signed(Signer),
    Near(Nearness),
    /// Each value passes, or each word of each.
    Every {
        test: Box<Test>,
        by_word: bool,
    },
}

#[derive(Debug, Clone, Copy)]
pub enum UriKind {
    Sos,
    Service,
    GlobalNumber,
}

pub fn integer(text: &str) -> Option<i64> {
    text.strip_prefix("0x").map_or_else(
        || text.parse().ok(),
        |digits| i64::from_str_radix(digits, 16).ok(),
    )
}

impl Condition {
    fn comparison(&self) -> Option<&Comparison> {
        match &self.test {
            Test::SameAs(comparison) => Some(comparison),
            _ => None,
        }
    }

    /// Whether a message of this name can have its field.
    pub fn is_about(&self, name: Name) -> bool {
        self.field.is_on(name.protocol()) && !(name.is_answer() && self.field == Field::RequestUri)
    }

    /// The earlier step that it compares with.
    pub fn other_step(&self) -> Option<usize> {
        self.test.other_step()
    }

    /// `other` is the message of [`Self::other_step`].
    pub fn holds(&self, message: &Message, other: Option<&Message>) -> bool {
        let field = &self.field;
        // A malformed body has no values, and must not pass a test for absence.
        let passes = |values: &[Value]| {
            self.test.accepts_read(values, message, other)
                && (!values.is_empty() || self.malformation(message).is_none())
        };
        match &self.test {
            // The absence of the other message is that step's fault, not this one's.
            Test::SameAs(comparison) => other.is_none_or(|other| {
                comparison.difference(field, message, other).is_empty()
                    && self.malformation(message).is_none()
            }),
            Test::Fits(schema) => schema.objection(field, message).is_none(),
            Test::Signed(signer) => signer.objection(message).is_none(),
            Test::Every { .. } => self.exception(message, other).is_none(),
            Test::Count(_) => passes(&field.members(message)),
            _ => passes(&field.values(message)),
        }
    }

    /// Why a body that it needs as JSON cannot be read.
    fn malformation(&self, message: &Message) -> Option<String> {
        let needs_json = matches!(self.field, Field::Json(_) | Field::Jws(_))
            || matches!(self.test, Test::Fits(_));
        needs_json.then(|| self.field.malformation(message))?
    }

    /// For `every`: the first item that does not pass, which is `None` where it is lacking.
    fn exception<'a>(
        &'a self,
        message: &'a Message,
        other: Option<&Message>,
    ) -> Option<Option<Value<'a>>> {
        let Test::Every { test, by_word } = &self.test else {
            return None;
        };
        let passes = |text: &str| test.accepts_text(text, message, other);
        self.field
            .items(message)
            .into_iter()
            .find(|item| match item.as_ref().map(Value::exposed) {
                Some(text) if *by_word => !text.split_whitespace().all(passes),
                text => !text.is_some_and(passes),
            })
    }
}

impl Test {
    /// Whether the test accepts some values and rejects others, by the value alone.
    pub(super) fn selects(&self) -> bool {
        !matches!(
            self,
            Self::Present
                | Self::Absent
                | Self::Count(_)
                | Self::SameAs(_)
                | Self::Fits(_)
                | Self::Signed(_)
                | Self::Near(_)
        )
    }

    pub fn accepts(&self, values: &[Cow<str>]) -> bool {
        self.accepts_each(values, |value| value)
    }

    fn other_step(&self) -> Option<usize> {
        match self {
            Self::SameAs(comparison) => Some(comparison.step),
            Self::Near(nearness) => nearness.step(),
            Self::Every { test, .. } => test.other_step(),
            _ => None,
        }
    }

    fn accepts_read(&self, values: &[Value], message: &Message, other: Option<&Message>) -> bool {
        match self {
            Self::Near(_) => values
                .iter()
                .any(|value| self.accepts_text(value.exposed(), message, other)),
            _ => self.accepts_each(values, Value::exposed),
        }
    }

    fn accepts_text(&self, text: &str, message: &Message, other: Option<&Message>) -> bool {
        match self {
            Self::Near(nearness) => nearness.accepts(text, message, other),
            _ => self.accepts(&[text.into()]),
        }
    }

    fn accepts_each<T>(&self, values: &[T], text: fn(&T) -> &str) -> bool {
        let any = |passes: &dyn Fn(&str) -> bool| values.iter().map(text).any(passes);
        match self {
            Self::Present => !values.is_empty(),
            Self::Absent => values.is_empty(),
            Self::OneOf(wanted) => any(&|value| wanted.iter().any(|wanted| equals(value, wanted))),
            Self::Differs(unwanted) => !values.is_empty() && !any(&|value| equals(value, unwanted)),
            Self::StartsWith(prefix) => any(&|value| uri::after_prefix(value, prefix).is_some()),
            Self::Contains(part) => {
                any(&|value| value.to_lowercase().contains(&part.to_lowercase()))
            }
            Self::Matches(pattern) => any(&|value| pattern.is_match(value)),
            Self::Compares {
                order,
                or_equal,
                bound,
            } => any(&|value| {
                let word = value.split([' ', ';']).next().unwrap_or_default();
                let decimal = || {
                    word.parse::<f64>()
                        .ok()
                        .filter(|_| word.contains('.'))?
                        .partial_cmp(&(*bound as f64))
                };
                let found = integer(word)
                    .map(|number| number.cmp(bound))
                    .or_else(decimal);
                found.is_some_and(|found| found == *order || *or_equal && found.is_eq())
            }),
            Self::Is(UriKind::Sos) => any(&uri::is_sos),
            Self::Is(UriKind::Service) => any(&uri::is_service),
            Self::Is(UriKind::GlobalNumber) => any(&uri::is_global_number),
            Self::Count(range) => range.contains(&values.len()),
            Self::SameAs(_) => true,
            // These tests need the whole message. From the values alone, only their presence can be checked.
            Self::Fits(_) | Self::Signed(_) | Self::Near(_) => !values.is_empty(),
            Self::Every { test, .. } => {
                !values.is_empty() && values.chunks(1).all(|one| test.accepts_each(one, text))
            }
        }
    }
}

/// Case, quotes and a header's parameters do not count.
fn equals(value: &str, wanted: &str) -> bool {
    let bare = value.split(';').next().unwrap_or_default().trim();
    let is_hex = [value, wanted].iter().any(|text| text.starts_with("0x"));
    [value, bare, value.trim_matches('"')]
        .iter()
        .any(|value| value.eq_ignore_ascii_case(wanted))
        || is_hex && integer(value).is_some_and(|number| Some(number) == integer(wanted))
}

impl Check {
    /// A check that some words of a label or a note stand for.
    pub(super) fn of_phrase(phrase: &str, any_of: Vec<Condition>) -> Self {
        Self {
            text: phrase.to_owned(),
            is_directive: false,
            any_of,
        }
    }

    /// For a message that is checked with no flow, and so has no earlier step to look at.
    pub fn holds_alone(&self, message: &Message) -> bool {
        self.any_of
            .iter()
            .any(|condition| condition.holds(message, None))
    }

    /// Whether RTP could make it hold, so that it cannot be judged without any.
    pub fn needs_rtp(&self) -> bool {
        let mut fields = self.any_of.iter().map(|condition| &condition.field);
        fields.any(|field| matches!(field, Field::Rtp(_)))
    }

    /// The fields that it is about, as a report names them.
    pub fn fields(&self) -> impl Iterator<Item = String> {
        self.any_of
            .iter()
            .map(|condition| condition.field.to_string())
    }

    /// Whether its first alternative asks for something in a body, with no other step to look at.
    pub fn needs_body(&self) -> bool {
        self.any_of
            .first()
            .is_some_and(|first| first.field.is_in_body() && !first.test.accepts(&[]))
    }

    /// Whether the two ask for one thing, perhaps in different protocols.
    pub fn repeats(&self, other: &Self) -> bool {
        let compared = |check: &Self| {
            check
                .any_of
                .iter()
                .find_map(|condition| Some(condition.comparison()?.step))
        };
        self.text.eq_ignore_ascii_case(&other.text)
            || self.expected() == other.expected()
            || compared(self).is_some_and(|step| Some(step) == compared(other))
    }
}
