//! `same as` and `kept from`: a field's values against those of an earlier message.

use crate::protocol::{Field, Message, Value, uri};

#[derive(Debug, Clone)]
pub struct Comparison {
    pub step: usize,
    /// The step, as the directive calls it.
    pub name: String,
    /// What is read in that step's message.
    pub field: Field,
    /// The later message may have values of its own besides.
    pub may_add: bool,
}

/// The values that keep a comparison from holding.
pub struct Difference<'a> {
    pub lost: Vec<Value<'a>>,
    pub added: Vec<Value<'a>>,
}

impl Difference<'_> {
    pub fn is_empty(&self) -> bool {
        self.lost.is_empty() && self.added.is_empty()
    }
}

impl Comparison {
    pub fn difference<'a>(
        &'a self,
        field: &'a Field,
        message: &'a Message,
        earlier: &'a Message,
    ) -> Difference<'a> {
        let (ours, theirs) = (field.members(message), self.field.members(earlier));
        let is_exact = matches!(
            field,
            Field::Body(_) | Field::Headers { .. } | Field::Bodies { .. }
        );
        let lacking = |values: &[Value<'a>], among: &[Value<'a>]| {
            let known: foldhash::HashSet<_> = among.iter().map(Value::exposed).collect();
            let is_among = |value: &str| {
                known.contains(value)
                    || !is_exact
                        && (among.iter().take(MAX_RESPELT))
                            .any(|other| is_same(value, other.exposed()))
            };
            let absent = values.iter().filter(|value| !is_among(value.exposed()));
            absent.cloned().collect::<Vec<_>>()
        };
        // Against another field, any one of its values will do, as any Contact of a redirection does for the next
        // Request-URI.
        let is_choice = *field != self.field && !self.may_add && !ours.is_empty();
        Difference {
            lost: if is_choice {
                Vec::new()
            } else {
                lacking(&theirs, &ours)
            },
            added: if self.may_add {
                Vec::new()
            } else {
                lacking(&ours, &theirs)
            },
        }
    }
}

/// Past this many values, only the very same text counts as the same.
const MAX_RESPELT: usize = 256;

/// A URI is the same with or without a display name and parameters, and a number in national or international form.
fn is_same(one: &str, other: &str) -> bool {
    let is_uri = |value: &&str| {
        ["sip:", "sips:", "tel:", "urn:"]
            .iter()
            .any(|scheme| uri::after_prefix(uri::bare(value), scheme).is_some())
    };
    let number = |value: &str| {
        Some(uri::user(value).unwrap_or(value))
            .filter(|user| uri::is_number(user))
            .map(uri::identity)
    };
    [one, other].iter().any(is_uri)
        && (uri::bare(one).eq_ignore_ascii_case(uri::bare(other))
            || number(one).is_some_and(|one_number| Some(one_number) == number(other)))
}
