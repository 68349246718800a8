//! Checks in words: what they expect, and what a message has instead.

use std::fmt;

use super::{Check, Condition, Difference, Nearness, Test, UriKind};
use crate::protocol::{Field, Message, Value};

const LONGEST: usize = 160;
/// How much of the common start of two values is shown before the place where they differ.
const LEAD: usize = 30;

fn shortened(text: &str) -> String {
    cut(text, LONGEST)
}

pub(super) fn cut(text: &str, bytes: usize) -> String {
    let end = text.floor_char_boundary(bytes);
    let more = if end < text.len() { "..." } else { "" };
    text[..end].replace(['\r', '\n'], " ") + more
}

fn list(values: &[Value]) -> String {
    // Each value takes two characters at least, with its comma.
    let shown = values
        .iter()
        .take(LONGEST)
        .map(|value| value.shown().into());
    shortened(&shown.collect::<Vec<String>>().join(", "))
}

fn changes(field: &Field, Difference { lost, added }: &Difference) -> String {
    match (&lost[..], &added[..]) {
        (_, []) => format!("{field} without {}", list(lost)),
        ([], _) => format!("{field} with {}", list(added)),
        ([old], [new]) if old.shown().len() > LONGEST => {
            let (old, new) = (old.shown(), new.shown());
            let pairs = old.bytes().zip(new.bytes());
            let shared = pairs.take_while(|(one, other)| one == other).count();
            let start = old.floor_char_boundary(shared.saturating_sub(LEAD));
            let [old, new] = [old, new].map(|text| shortened(&text[start..]));
            let cut = if start > 0 { "..." } else { "" };
            format!("{field} with {cut}{new} in place of {cut}{old}")
        }
        _ => format!("{field} with {} in place of {}", list(added), list(lost)),
    }
}

impl Test {
    fn nearness(&self) -> Option<&Nearness> {
        match self {
            Self::Near(nearness) => Some(nearness),
            Self::Every { test, .. } => test.nearness(),
            _ => None,
        }
    }
}

impl Condition {
    fn found_in(&self, message: &Message, other: Option<&Message>) -> String {
        let field = &self.field;
        let members = field.members(message);
        let difference = (self.comparison().zip(other))
            .map(|(comparison, other)| comparison.difference(field, message, other))
            .filter(|difference| !difference.is_empty());
        if let Some(why) = self.malformation(message) {
            return why;
        }
        let show = |value: &Value| match self
            .test
            .nearness()
            .and_then(|nearness| nearness.remark(value.exposed(), message, other))
        {
            Some(remark) => format!("{field} {}, {remark}", list(std::slice::from_ref(value))),
            None => format!("{field} {}", list(std::slice::from_ref(value))),
        };
        match (&self.test, difference) {
            _ if members.is_empty() => format!("no {field}"),
            (Test::Fits(schema), _) => {
                shortened(&schema.objection(field, message).unwrap_or_default())
            }
            (Test::Signed(signer), _) => shortened(&signer.objection(message).unwrap_or_default()),
            (Test::Near(_), _) => show(&members[0]),
            (Test::Every { .. }, _) => self
                .exception(message, other)
                .flatten()
                .map_or_else(|| format!("an item with no {field}"), |value| show(&value)),
            (Test::Count(_), _) => format!("{} of {field}", members.len()),
            (_, Some(difference)) => changes(field, &difference),
            _ => format!("{field} {}", list(&members)),
        }
    }
}

impl Check {
    /// What the message has in the fields that were checked. `earlier` gives the message of a step.
    pub fn found_in<'a>(
        &self,
        message: &Message,
        earlier: impl Fn(usize) -> Option<&'a Message>,
    ) -> String {
        let mut conditions: Vec<_> = self.any_of.iter().collect();
        conditions.dedup_by_key(|condition| &condition.field);
        let describe = |condition: &&Condition| {
            condition.found_in(message, condition.other_step().and_then(&earlier))
        };
        let found: Vec<_> = conditions.iter().map(describe).collect();
        found.join(" and ")
    }

    pub fn expected(&self) -> String {
        let each: Vec<_> = self.any_of.iter().map(Condition::to_string).collect();
        each.join(" or ")
    }
}

impl fmt::Display for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let field = &self.field;
        match &self.test {
            Test::Present => write!(f, "{field}"),
            Test::Absent => write!(f, "no {field}"),
            Test::OneOf(values) => write!(f, "{field} {}", values.join(" or ")),
            Test::Differs(value) => write!(f, "{field} other than {value}"),
            Test::StartsWith(prefix) => write!(f, "{field} starting with {prefix}"),
            Test::Contains(part) => write!(f, "{field} containing {part}"),
            Test::Matches(pattern) => write!(f, "{field} matching {pattern}"),
            Test::Compares {
                order,
                or_equal,
                bound,
            } => write!(
                f,
                "{field} {}{} {bound}",
                if order.is_lt() { "<" } else { ">" },
                if *or_equal { "=" } else { "" }
            ),
            Test::Is(UriKind::Sos) => write!(f, "{field} urn:service:sos or a sub-service"),
            Test::Is(UriKind::Service) => write!(f, "a service URN as {field}"),
            Test::Is(UriKind::GlobalNumber) => write!(f, "a global number as {field}"),
            Test::Count(range) => match (*range.start(), *range.end()) {
                (least, usize::MAX) => write!(f, "at least {least} of {field}"),
                (least, most) if least == most => write!(f, "exactly {most} of {field}"),
                (_, most) => write!(f, "at most {most} of {field}"),
            },
            Test::Fits(schema) => write!(f, "{field} valid by {schema}"),
            Test::Signed(signer) => write!(f, "a JWS signed with the key of {signer}"),
            Test::Near(nearness) => write!(f, "{field} {nearness}"),
            Test::Every { test, by_word } => {
                let of_one = Self {
                    field: field.clone(),
                    test: (**test).clone(),
                };
                write!(
                    f,
                    "every {}{of_one}",
                    if *by_word { "word of " } else { "" }
                )
            }
            Test::SameAs(earlier) => {
                let (other, name) = (&earlier.field, &earlier.name);
                match (earlier.may_add, field) {
                    (true, _) if field == other => write!(f, "{field} kept from step \"{name}\""),
                    (true, _) => write!(f, "{field} keeping {other} of step \"{name}\""),
                    (_, Field::Headers { .. } | Field::Bodies { .. }) => {
                        write!(f, "{field} the same as in step \"{name}\"")
                    }
                    _ => write!(f, "{field} the same as {other} in step \"{name}\""),
                }
            }
        }
    }
}
