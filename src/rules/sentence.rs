//! The text of a finding, before its nodes have names.

use serde::{Deserialize, Serialize};

use crate::protocol::{Code, CoreField, Name, Protocol, Trait};
use crate::secret::Shown;
use crate::trace::{Event, EventId, PartyId, Trace};
use crate::words::shortened;

const MAX_PHRASE: usize = 80;

/// Text in which nodes are still to be named, since their names depend on the flow.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Sentence(pub Vec<Words>);

#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Words {
    Text(String),
    Node(PartyId),
    Message(Name),
}

impl From<PartyId> for Words {
    fn from(party: PartyId) -> Self {
        Self::Node(party)
    }
}

impl From<String> for Words {
    fn from(text: String) -> Self {
        Self::Text(text)
    }
}

impl From<&str> for Words {
    fn from(text: &str) -> Self {
        Self::Text(text.to_owned())
    }
}

impl From<Name> for Words {
    fn from(name: Name) -> Self {
        Self::Message(name)
    }
}

/// A [`Sentence`] from text, message names and parties.
macro_rules! say {
    ($($words:expr),+ $(,)?) => {
        $crate::rules::Sentence(vec![$($words.into()),+])
    };
}
pub(crate) use say;

impl Sentence {
    /// "A sent INVITE to B", and what was wrong with that.
    pub(super) fn sent(event: &Event, fault: Self) -> Self {
        let mut sentence = say![event.from, " sent ", event.name, " to ", event.to];
        sentence.0.extend(fault.0);
        sentence
    }

    /// "B did not forward INVITE from A to C".
    pub(super) fn not_forwarded(received: &Event, (proxy, next): (PartyId, PartyId)) -> Self {
        say![
            proxy,
            " did not forward ",
            received.name,
            " from ",
            received.from,
            " to ",
            next
        ]
    }

    pub fn push(&mut self, words: impl Into<Words>) {
        self.0.push(words.into());
    }

    pub fn with_names(
        &self,
        node: impl Fn(PartyId) -> String,
        message: impl Fn(Name) -> String,
    ) -> String {
        let written = self.0.iter().map(|words| match words {
            Words::Text(text) => text.clone(),
            Words::Node(party) => node(*party),
            Words::Message(name) => message(*name),
        });
        written.collect()
    }
}

/// "Attach Reject (11, PLMN not allowed)".
pub(super) fn with_cause(name: Name, cause: Option<Code>) -> String {
    match cause.map(|cause| (cause.number, cause.name())) {
        Some((number, Some(words))) => format!("{name} ({number}, {words})"),
        Some((number, None)) => format!("{name} (cause {number})"),
        None => name.to_string(),
    }
}

impl Trace {
    /// What the sender of a SIP response wrote after its status code.
    pub fn reason_phrase(&self, event: EventId) -> Option<String> {
        let phrase = self.sip(event)?.reason_phrase()?;
        Some(shortened(&Shown::from(phrase), MAX_PHRASE))
    }

    /// "403 (Forbidden)", `403 (Forbidden: "No credit")` or "cause 34 (No circuit/channel available)".
    pub(super) fn code_in_words(&self, event: EventId) -> String {
        let name = self.event(event).name;
        if name.is(Trait::Refusal) || name.is(Trait::Alarm) || name.is(Trait::Envelope) {
            return with_cause(name, self.message(event).code());
        }
        let lead = if name.protocol() == Protocol::Isup || name.protocol().is_on_radio_side() {
            "cause "
        } else {
            ""
        };
        let Some(code) = self.message(event).code() else {
            return name.to_string();
        };
        match (code.name(), self.reason_phrase(event)) {
            (Some(usual), Some(phrase))
                if !phrase.to_lowercase().contains(&usual.to_lowercase()) =>
            {
                format!("{} ({usual}: \"{phrase}\")", code.number)
            }
            (_, Some(phrase)) => format!("{} ({phrase})", code.number),
            (_, None) => format!("{lead}{code}"),
        }
    }

    /// What a refusal in the packet core says beyond its code: the reject inside it, or the cause of a problem.
    pub(super) fn details_in(&self, event: EventId) -> String {
        let message = self.message(event);
        let inner = self.later_in_procedure(event).take(1).find(|&inner| {
            self.carriers(inner).next() == Some(event) && self.event(inner).refuses()
        });
        let inner = (inner.map(|inner| self.code_in_words(inner))).or_else(|| {
            message
                .nas_refusal()
                .map(|(name, cause)| with_cause(name, Some(cause)))
        });
        let problem = message
            .http()
            .and_then(|http| http.problem_cause())
            .map(|cause| format!(", {cause}"));
        let offending = message
            .tabled()
            .and_then(|tabled| tabled.field(CoreField::Offending).pop())
            .map(|element| format!(", about its {element}"));
        [
            problem,
            offending,
            inner.map(|inner| format!(" and {inner}")),
        ]
        .into_iter()
        .flatten()
        .collect()
    }

    /// Its Reason and Warning headers, each after a semicolon.
    pub(super) fn reasons_in(&self, event: EventId) -> String {
        let of = |name| {
            self.sip(event).into_iter().flat_map(move |sip| {
                sip.headers(name)
                    .map(move |value| format!("; {name}: {value}"))
            })
        };
        ["Reason", "Warning"].into_iter().flat_map(of).collect()
    }
}
