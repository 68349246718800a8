//! What a rule finds in one call.

use std::net::IpAddr;

use serde::{Deserialize, Serialize};

use super::{Rule, Sentence};
use crate::capture::Frame;
use crate::protocol::Name;
use crate::protocol::sip::is_named;
use crate::results::Kind;
use crate::secret::Shown;
use crate::tap::{Absence, End, Sign, Wait, Whereabouts};
use crate::trace::{Aspect, EventId, PartyId, Point, Trace};
use crate::words::shortened;

/// An index into a call's findings.
pub type FindingId = usize;

const QUOTED_OF_REFUSAL: &[&str] = &[
    "CSeq",
    "Reason",
    "Warning",
    "Retry-After",
    "Result-Code",
    "Experimental-Result-Code",
    "Error-Message",
    "Origin-Host",
    "Cause",
    "\"cause\"",
    "\"detail\"",
];
const MAX_QUOTED_LINES: usize = 8;
const MAX_QUOTED_CHARACTERS: usize = 200;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Finding {
    pub rule: Rule,
    pub kind: Kind,
    pub force: Force,
    /// The point of the graph that it is about. For a flaw in a message, `aspect` says what kind of flaw it is.
    pub point: Point,
    pub aspect: Aspect,
    pub culprit: Culprit,
    /// The message that is at fault or absent.
    pub name: Name,
    pub from: PartyId,
    pub to: PartyId,
    /// The message, if it was seen.
    pub event: Option<EventId>,
    /// The finding stands only if the capture would have shown this.
    pub absence: Option<Absence>,
    /// The status, result or cause code of a refusal.
    pub code: Option<u32>,
    /// The part of the message that is wrong.
    pub field: Option<String>,
    pub text: Sentence,
    pub expected: String,
    pub seen: String,
    pub quotes: Vec<Quote>,
    /// The frames that show it and hold no message, such as an ICMP error.
    pub other_frames: Vec<Frame>,
    /// The number of the outage that it is part of.
    pub outage: Option<u64>,
    /// What its node does in every call, where that is by design.
    pub habit: Option<String>,
    /// It is about taking the call down, which the capture's end may cut short.
    pub is_teardown: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Force {
    Error,
    Warning,
    /// No fault by itself. It is reported only as the cause or the effect of one.
    Explanation,
}

impl Force {
    pub fn error_if(is_fatal: bool) -> Self {
        if is_fatal { Self::Error } else { Self::Warning }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Culprit {
    Sender,
    /// A node that has no message in the call.
    Host(IpAddr),
    /// The sender or this host; the capture cannot tell which.
    SenderOr(IpAddr),
}

/// The lines of a message that bear on a finding.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Quote {
    pub event: EventId,
    pub lines: Vec<String>,
}

impl Finding {
    fn new(
        rule: Rule,
        (kind, point): (Kind, Point),
        name: Name,
        (from, to): (PartyId, PartyId),
        text: Sentence,
    ) -> Self {
        Self {
            rule,
            kind,
            force: Force::Error,
            name,
            from,
            to,
            event: None,
            point,
            aspect: Aspect::Other,
            culprit: Culprit::Sender,
            absence: None,
            code: None,
            field: None,
            text,
            expected: String::new(),
            seen: String::new(),
            quotes: Vec::new(),
            other_frames: Vec::new(),
            outage: None,
            habit: None,
            is_teardown: false,
        }
    }

    /// About a message that was sent.
    pub fn about(trace: &Trace, rule: Rule, kind: Kind, id: EventId, text: Sentence) -> Self {
        let event = trace.event(id);
        Self {
            event: Some(id),
            ..Self::new(
                rule,
                (kind, Point::Message(id)),
                event.name,
                (event.from, event.to),
                text,
            )
        }
    }

    /// A breach in a field of a message, which matters only if it leads to a refusal.
    pub fn flaw(
        trace: &Trace,
        rule: Rule,
        event: EventId,
        (field, aspect): (&str, Aspect),
        text: Sentence,
    ) -> Self {
        Self {
            point: Point::Content(event),
            aspect,
            field: Some(field.to_owned()),
            force: Force::Warning,
            ..Self::about(trace, rule, Kind::Content, event, text)
        }
    }

    /// About a failure response, or a release with a cause.
    pub fn refusal(trace: &Trace, rule: Rule, event: EventId, text: Sentence) -> Self {
        let kind = if trace.event(event).failure_code.is_some() {
            Kind::Content
        } else {
            Kind::WrongMessage
        };
        Self {
            code: trace.message(event).code().map(|code| code.number),
            ..Self::about(trace, rule, kind, event, text)
        }
        .seeing(trace.code_in_words(event) + &trace.reasons_in(event))
        .quoting(trace, event, QUOTED_OF_REFUSAL)
    }

    /// About a message that a node owes once it gets an event, which is the message that it would answer.
    pub fn owed(
        trace: &Trace,
        rule: Rule,
        name: Name,
        hop: (PartyId, PartyId),
        prompt: EventId,
        wait: Wait,
        text: Sentence,
    ) -> Self {
        let absence = Absence {
            name,
            ends: [hop.0, hop.1].map(End::party),
            relays: Default::default(),
            after: Some(prompt),
            prompt: Some(prompt),
            passed: None,
            wait,
            sign: Sign::None,
            whereabouts: Whereabouts::InThisCall,
        };
        let seen = match trace.timeline.stamps[prompt] {
            stamp if stamp.repeats == 0 => "no such message".to_owned(),
            stamp => format!(
                "no such message, though {} was sent {} times in {:.1} s",
                trace.event(prompt).name,
                u32::from(stamp.repeats) + 1,
                stamp.repeated_for as f64 / 1e9
            ),
        };
        let seen = match trace.message(prompt).fragmented_size() {
            Some(size) => format!(
                "{seen}; the {} has {size} bytes, and went in IP fragments",
                trace.event(prompt).name
            ),
            None => seen,
        };
        Self {
            absence: Some(absence),
            is_teardown: trace.is_over_at(prompt) || trace.event(prompt).name.is_teardown(),
            expected: name.to_string(),
            seen,
            ..Self::new(
                rule,
                (Kind::Missing, Point::Answer(prompt)),
                name,
                hop,
                text,
            )
        }
    }

    pub fn with_force(self, force: Force) -> Self {
        Self { force, ..self }
    }

    pub fn at(self, point: Point) -> Self {
        Self { point, ..self }
    }

    pub fn blaming(self, culprit: Culprit) -> Self {
        Self { culprit, ..self }
    }

    pub fn with_sign(mut self, sign: Sign) -> Self {
        if let Some(absence) = &mut self.absence {
            absence.sign = sign;
        }
        self
    }

    /// Notes an event that shows the call went on past the absent message.
    pub fn passed_by(mut self, event: EventId) -> Self {
        if let Some(absence) = &mut self.absence {
            absence.passed = Some(event);
        }
        self
    }

    /// Notes that the absent message could be in a leg or session that was joined to no call.
    pub fn in_any_piece(mut self) -> Self {
        if let Some(absence) = &mut self.absence {
            absence.whereabouts = Whereabouts::AnyPiece;
        }
        self
    }

    /// Notes that the absent message answers no other, so no repeats can prove that it never came.
    pub fn unprompted(mut self) -> Self {
        if let Some(absence) = &mut self.absence {
            absence.prompt = None;
        }
        self
    }

    pub fn expecting(self, expected: impl Into<String>) -> Self {
        Self {
            expected: Shown::from(expected.into()).into(),
            ..self
        }
    }

    pub fn seeing(self, seen: impl Into<String>) -> Self {
        Self {
            seen: shortened(&Shown::from(seen.into()), MAX_QUOTED_CHARACTERS),
            ..self
        }
    }

    /// Shows the first line of a message, and those with these headers or fields, or that start so if they are SDP.
    pub fn quoting(mut self, trace: &Trace, event: EventId, fields: &[&str]) -> Self {
        let is_wanted = |line: &str| {
            let name = line.split(':').next().unwrap_or_default().trim();
            fields.iter().any(|field| {
                is_named(name, field) || field.contains('=') && line.starts_with(field)
            })
        };
        let text = trace.message(event).text();
        // The list of a tabled message's elements has no values to show.
        let has_value = |line: &&str| trace.gist(event).is_none() || !line.ends_with(':');
        let lines = (text.as_str().lines().filter(has_value))
            .enumerate()
            .filter(|(place, line)| *place == 0 || is_wanted(line));
        self.quotes.push(Quote {
            event,
            lines: lines
                .take(MAX_QUOTED_LINES)
                .map(|(_, line)| shortened(line.trim(), MAX_QUOTED_CHARACTERS))
                .collect(),
        });
        self
    }

    /// The first event that shows it.
    pub fn first_event(&self) -> EventId {
        self.event
            .or(self.absence.as_ref().and_then(|absence| absence.after))
            .unwrap_or(0)
    }
}
