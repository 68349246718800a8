//! Counts calls, registrations and sessions, each under its own name.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Subject;
use crate::words::{count, list, plural};

/// How many there are of each kind.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(inline))]
#[serde(transparent)]
pub struct Subjects(BTreeMap<Subject, usize>);

impl Subject {
    pub fn noun(self) -> String {
        match self {
            Self::Message => "MESSAGE".to_owned(),
            Self::Exchange => "SIP exchange".to_owned(),
            Self::Registration5gs => "5GS registration".to_owned(),
            Self::PdnConnection => "PDN connection".to_owned(),
            Self::PduSession => "PDU session".to_owned(),
            other => other.to_string().replace('-', " "),
        }
    }
}

impl Subjects {
    pub fn add(&mut self, subject: Subject) {
        *self.0.entry(subject).or_default() += 1;
    }

    pub fn add_all(&mut self, more: &Self) {
        for (&subject, number) in &more.0 {
            *self.0.entry(subject).or_default() += number;
        }
    }

    /// "Calls", or "Calls and registrations"
    pub fn heading(&self) -> String {
        let mut nouns = Vec::from_iter(self.0.keys().map(|subject| plural(&subject.noun())));
        let last = nouns.pop().unwrap_or_default();
        let all = if nouns.is_empty() {
            last
        } else {
            format!("{} and {last}", list(nouns))
        };
        let mut letters = all.chars();
        let capital = letters.next().into_iter().flat_map(char::to_uppercase);
        capital.chain(letters).collect()
    }

    /// "2 calls, 1 registration". An older report has only the total.
    pub fn counted(&self, total: usize) -> String {
        if self.0.values().sum::<usize>() != total || total == 0 {
            return count(total, "call");
        }
        let kinds = self.0.iter();
        list(kinds.map(|(subject, &number)| count(number, &subject.noun())))
    }
}
