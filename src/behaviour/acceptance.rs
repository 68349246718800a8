//! What a lab says of changes: the fields that it does not care for, and the changes that it has reviewed.

use jiff::civil::Date;
use serde::{Deserialize, Deserializer};
use toml::Spanned;

use super::fields::is_within;
use super::{Change, Difference};
use crate::call::same_name;

/// Fields that are not compared, each with all that is inside it.
#[derive(Debug, Default)]
pub struct Ignored(pub Vec<String>);

/// A field is named by its whole path, or from any step of it on.
fn is_named(difference: &Difference, name: &str) -> bool {
    let field = difference.name();
    let steps = field
        .match_indices(['/', ';', '='])
        .map(|(at, _)| &field[at + 1..]);
    [field]
        .into_iter()
        .chain(steps)
        .any(|rest| is_within(rest, name.trim()))
}

impl Ignored {
    pub(super) fn covers(&self, difference: &Difference) -> bool {
        // An outcome that gets worse must be accepted with a reason.
        !matches!(difference, Difference::Fate(_))
            && self.0.iter().any(|name| is_named(difference, name))
    }
}

/// A `[[change]]` of a waivers file. It covers the changes that fit all that it gives.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Acceptance {
    node: Option<String>,
    field: Option<String>,
    message: Option<String>,
    #[serde(default, deserialize_with = "text_or_number")]
    now: Option<String>,
    test: Option<String>,
    pub reason: Spanned<String>,
    pub expires: Option<Spanned<toml::Value>>,
    #[serde(skip)]
    pub expired_on: Option<Date>,
}

/// Many new values are numbers, such as a bandwidth, and people write those without quotes.
fn text_or_number<'de, D: Deserializer<'de>>(reader: D) -> Result<Option<String>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "expected a text in quotes, or a whole number")]
    enum Written {
        Text(String),
        Number(i64),
    }
    Ok(Some(match Written::deserialize(reader)? {
        Written::Text(text) => text,
        Written::Number(number) => number.to_string(),
    }))
}

impl Acceptance {
    /// With neither of these it would cover whatever a node does.
    pub fn has_subject(&self) -> bool {
        self.field.is_some() || self.message.is_some()
    }

    pub fn covers(&self, change: &Change, test: Option<&str>) -> bool {
        let Change {
            node,
            difference,
            messages,
            ..
        } = change;
        let is_message = |wanted: &str| {
            let is_it = |label: &String| {
                label
                    .split(' ')
                    .any(|word| word.eq_ignore_ascii_case(wanted))
            };
            // One that names no field is for a message that comes or goes, and not for all that is in it.
            (self.field.is_some() || difference.name() == Difference::MESSAGE)
                && (messages.iter()).all(|label| is_it(label) || label.eq_ignore_ascii_case(wanted))
        };
        let holds = |wanted: &Option<String>, test: &dyn Fn(&str) -> bool| {
            wanted.as_deref().is_none_or(test)
        };
        self.expired_on.is_none()
            && holds(&self.node, &|name| {
                node.aliases().any(|alias| same_name(alias, name))
            })
            && holds(&self.field, &|name| is_named(difference, name))
            && holds(&self.message, &is_message)
            && holds(&self.now, &|now| change.values()[1].as_deref() == Some(now))
            && holds(&self.test, &|name| {
                test.is_some_and(|wanted| wanted.eq_ignore_ascii_case(name))
            })
    }

    /// For when it has covered nothing.
    pub fn warning(&self) -> String {
        let words = [
            &self.field,
            &self.message,
            &self.now,
            &self.node,
            &self.test,
        ]
        .into_iter()
        .flatten();
        let title = format!(
            "the accepted change ({})",
            Vec::from_iter(words.cloned()).join(", ")
        );
        match self.expired_on {
            Some(day) => format!("{title} expired on {day} and was not applied"),
            None => {
                format!("{title} matches nothing; remove it if the baseline has the change by now")
            }
        }
    }
}
