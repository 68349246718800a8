//! What a call was for, how it began, and how it came out.

use serde::{Deserialize, Serialize};

use super::{EventId, Fate, Link, Start, Subject, Trace, Transaction};
use crate::protocol::codes::{ACM, ANM, CON, CPG, IAM, REL, REQUEST_TERMINATED, RINGING, RLC, RSC};
use crate::protocol::{Isup, Message, Method, Name, Protocol};

/// Temporarily Unavailable, Busy Here, Busy Everywhere and Decline.
const SIP_DECLINES: [u32; 4] = [480, 486, 600, 603];
/// ITU-T Q.850: normal clearing, busy, no user responding, no answer, call rejected, and normal unspecified.
const ISUP_DECLINES: [u32; 6] = [16, 17, 18, 19, 21, 31];
/// Unauthorized, Proxy Authentication Required, Session Interval Too Small and Request Pending.
const SIP_ASKS_AGAIN: [u32; 4] = [401, 407, 422, 491];
/// RFC 6733 clause 7.1.3.
const DIAMETER_REDIRECT: u32 = 3006;

#[derive(
    Debug,
    Clone,
    Copy,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    Serialize,
    Deserialize,
    strum::Display,
)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
pub enum Outcome {
    /// Also a registration or other exchange that succeeded.
    Answered,
    Declined,
    Cancelled,
    Refused,
    TimedOut,
    #[default]
    Unknown,
}

/// The events at which the callee was alerted, the call or other attempt succeeded, and the call began to end.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Milestones {
    /// The callee rang or, failing that, answered. `None` also where the capture lacks the request.
    pub set_up: Option<EventId>,
    pub answered: Option<EventId>,
    pub ended: Option<EventId>,
}

fn code(message: &Message) -> Option<(Protocol, u32)> {
    Some((message.name.protocol(), message.code()?.number))
}

/// Its sender says that it waited for another node in vain.
pub fn is_timeout(message: &Message) -> bool {
    matches!(
        code(message),
        Some(
            (Protocol::Sip | Protocol::Http, 408 | 504)
                | (Protocol::Isup, 102)
                | (Protocol::Diameter, 3002)
                | (Protocol::Gtp, 100)
        )
    )
}

impl Trace {
    pub(super) fn conclude(&mut self) {
        self.outline.subject = self.subject();
        self.outline.start = self.start();
        self.attempt = self.last_attempt().map(|attempt| attempt.id);
        self.outcome = self.attempt.map_or(Outcome::Unknown, |attempt| {
            self.outcome_of(&self.transactions[attempt])
        });
        self.end = self.find_end();
    }

    pub fn milestones(&self) -> Milestones {
        let attempt = self.attempt.map(|id| &self.transactions[id]);
        let alerts = |response: &&EventId| {
            self.event(**response).name == Name::Isup(ACM)
                || self.event(**response).name.status() == Some(RINGING)
        };
        let answered = attempt
            .filter(|attempt| attempt.fate.is_accepted())
            .and_then(|attempt| attempt.fate.response());
        let whole = attempt.filter(|attempt| attempt.request.is_some());
        Milestones {
            set_up: whole
                .and_then(|attempt| attempt.responses.iter().find(alerts).copied().or(answered)),
            answered,
            ended: self.end,
        }
    }

    fn subject(&self) -> Subject {
        let subjects = self
            .events()
            .iter()
            .map(|event| match event.name.as_request() {
                Name::Isup(_)
                | Name::SipRequest(
                    Method::Invite
                    | Method::Ack
                    | Method::Bye
                    | Method::Cancel
                    | Method::Prack
                    | Method::Update
                    | Method::Info,
                ) => Subject::Call,
                Name::SipRequest(Method::Register) => Subject::Registration,
                Name::SipRequest(Method::Message) => Subject::Message,
                Name::SipRequest(Method::Options) => Subject::Ping,
                Name::SipRequest(_) => Subject::Exchange,
                _ => Subject::Session,
            });
        subjects.min().unwrap_or_default()
    }

    /// A 100 Trying says no more than that one INVITE is lacking.
    fn start(&self) -> Start {
        let mut signalling = self
            .events()
            .iter()
            .filter(|event| event.name.protocol().carries_calls());
        match signalling.find(|event| !event.name.is_trying()) {
            Some(first) if first.opens && first.passes_on == Link::Lost => Start::Relayed,
            Some(first)
                if first.name.is_answer()
                    || matches!(first.name, Name::Isup(ACM | CPG | CON | ANM)) =>
            {
                Start::MidTransaction
            }
            Some(first) if !first.opens => Start::MidDialog,
            _ => Start::Seen,
        }
    }

    fn last_attempt(&self) -> Option<&Transaction> {
        let is_wanted = |own: &&Transaction| match self.outline.subject {
            Subject::Call => {
                matches!(own.name, Name::INVITE | Name::Isup(IAM)) && self.is_opening(own)
            }
            Subject::Registration => own.name == Name::SipRequest(Method::Register),
            Subject::Message => own.name == Name::SipRequest(Method::Message),
            Subject::Exchange | Subject::Ping => own.name.protocol() == Protocol::Sip,
            Subject::Session => true,
        };
        let mut roots = self
            .transactions
            .iter()
            .filter(is_wanted)
            .filter(|own| own.parent.is_none());
        let first = match self.outline.subject {
            // Each refresh of a registration is a new aim.
            Subject::Registration => {
                let first = roots.next()?;
                roots
                    .rfind(|own| self.outline.are_colocated(own.client, first.client))
                    .unwrap_or(first)
            }
            _ => roots.find(|own| !self.lost_seizure(own))?,
        };
        self.attempts(first).last()
    }

    /// Both ends seized one circuit at once, and this end backed off (Q.764 clause 2.9.1).
    pub fn lost_seizure(&self, own: &Transaction) -> bool {
        let ends = |transaction: &Transaction| self.isup(transaction.first).map(Isup::route);
        let is_rival = |other: &Transaction| {
            other.name == own.name
                && other.request.is_some()
                && ends(other).map(|(opc, dpc, cic)| (dpc, opc, cic)) == ends(own)
                && (!other.responses.is_empty() || other.id < own.id)
        };
        own.name == Name::Isup(IAM)
            && own.responses.is_empty()
            && self.transactions.iter().any(is_rival)
    }

    fn outcome_of(&self, attempt: &Transaction) -> Outcome {
        match (attempt.fate, attempt.cancel) {
            (Fate::Accepted(_), _) => Outcome::Answered,
            (Fate::Implied(proof), _)
                if !self.event(proof).acks_failure && !self.event(proof).refuses() =>
            {
                Outcome::Answered
            }
            (_, Some(release)) if self.is_abnormal_release(release) => {
                self.outcome_of_failure(release)
            }
            (Fate::Refused(refusal), Some(cancel)) if cancel < refusal => Outcome::Cancelled,
            (Fate::Refused(refusal), _) => {
                let (origin, response) = self.origin_of_failure(attempt);
                let is_in_call_control = origin.name.protocol().carries_calls();
                match (
                    self.outcome_of_failure(refusal),
                    response.map(|own| self.outcome_of_failure(own)),
                ) {
                    // A node may well say 480 for a callee who is not registered, or does not pick up.
                    (Outcome::Declined, Some(Outcome::Refused)) if is_in_call_control => {
                        Outcome::Refused
                    }
                    (Outcome::Declined, _) if !is_in_call_control || self.has_progress(origin) => {
                        Outcome::Declined
                    }
                    (_, Some(outcome)) => outcome,
                    (_, None) => Outcome::TimedOut,
                }
            }
            (_, Some(_)) => Outcome::Cancelled,
            (Fate::Implied(_) | Fate::Open, None) => Outcome::Unknown,
        }
    }

    /// What one failure response or release says by itself.
    pub fn outcome_of_failure(&self, event: EventId) -> Outcome {
        match code(self.message(event)) {
            _ if is_timeout(self.message(event)) => Outcome::TimedOut,
            _ if self.event(event).name.status() == Some(REQUEST_TERMINATED) => Outcome::Cancelled,
            Some((Protocol::Sip, status)) if SIP_DECLINES.contains(&status) => Outcome::Declined,
            Some((Protocol::Isup, cause)) if ISUP_DECLINES.contains(&cause) => Outcome::Declined,
            // The caller goes on elsewhere, perhaps out of the tap's sight.
            Some((Protocol::Sip, 300..400)) => Outcome::Unknown,
            _ => Outcome::Refused,
        }
    }

    pub fn is_abnormal_release(&self, event: EventId) -> bool {
        matches!(self.event(event).name, Name::Isup(REL | RSC))
            && self.outcome_of_failure(event) != Outcome::Declined
    }

    /// The response is no verdict on its request: it asks for another attempt.
    pub fn asks_again(&self, response: EventId) -> bool {
        match code(self.message(response)) {
            Some((Protocol::Sip, status)) => SIP_ASKS_AGAIN.contains(&status),
            Some((Protocol::Http, status)) => matches!(status, 300..=399 | 401 | 407),
            other => other == Some((Protocol::Diameter, DIAMETER_REDIRECT)),
        }
    }

    /// The transaction where a failure began, with its refusal if it has one.
    pub fn origin_of_failure<'a>(
        &'a self,
        failed: &'a Transaction,
    ) -> (&'a Transaction, Option<EventId>) {
        let (mut origin, mut refusal) = (failed, failed.fate.response());
        for _ in 0..self.transactions.len() {
            let Some(cause) = self.reason_for_refusing(origin) else {
                break;
            };
            let is_in_time = |&own: &EventId| {
                refusal.is_some_and(|later| own < later || self.passed_on(own) == Some(later))
                    && cause
                        .cancel
                        .is_none_or(|cancel| self.event(cancel).passes_on != Link::None)
            };
            (origin, refusal) = (cause, cause.fate.response().filter(is_in_time));
            if refusal.is_none() {
                break;
            }
        }
        (origin, refusal)
    }

    /// The request of its own whose failure, or lack of an answer, made a node refuse this one.
    pub fn reason_for_refusing<'a>(&'a self, refused: &'a Transaction) -> Option<&'a Transaction> {
        let Fate::Refused(refusal) = refused.fate else {
            return None;
        };
        if let Some(received) = self.event(refusal).passes_on.seen() {
            return self.transaction_of(received);
        }
        let before = || {
            self.children(refused)
                .filter(|child| child.first < refusal && !self.is_started_leg(child.first))
        };
        // Once one branch has accepted, no other explains a refusal (RFC 3261 clause 16.7).
        let is_accepted = before().any(|child| {
            child.name == refused.name && matches!(child.fate, Fate::Accepted(own) if own < refusal)
        });
        let before = || before().filter(|child| !is_accepted || child.name != refused.name);
        let has_failed = |child: &&Transaction| {
            let is_last = child
                .retry
                .is_none_or(|retry| self.transactions[retry].first > refusal);
            matches!(child.fate, Fate::Refused(own) if own < refusal && self.outcome_of_failure(own) != Outcome::Unknown)
                && is_last
                && child.cancel.is_none()
        };
        let says_timeout = is_timeout(self.message(refusal));
        let is_silent = |child: &&Transaction| {
            let is_awaited = child.is_pending_at(refusal)
                || child.cancel.is_some_and(|cancel| cancel < refusal) && !child.fate.is_accepted();
            is_awaited
                && !matches!(child.fate, Fate::Implied(_))
                && (says_timeout || child.responses.is_empty() && child.cancel.is_none())
        };
        before()
            .rfind(has_failed)
            .or_else(|| before().find(is_silent))
    }

    fn find_end(&self) -> Option<EventId> {
        if self.outline.subject != Subject::Call {
            return None;
        }
        if let Some(attempt) = self
            .attempt
            .map(|id| &self.transactions[id])
            .filter(|_| self.outcome != Outcome::Answered)
        {
            let (origin, response) = self.origin_of_failure(attempt);
            return [
                attempt.cancel,
                attempt.fate.response(),
                response.filter(|_| origin.name == attempt.name),
            ]
            .into_iter()
            .flatten()
            .min();
        }
        // The last dialog or circuit to go decides: a transfer releases one leg of a call that goes on.
        let is_up = |dialog: &&super::Dialog| {
            dialog.confirmed.is_some() || dialog.start.is_none() && dialog.end.is_some()
        };
        let mut ends: Vec<_> = self
            .dialogs
            .iter()
            .filter(is_up)
            .map(|dialog| dialog.end)
            .collect();
        if ends.is_empty() {
            ends.push(
                self.events()
                    .iter()
                    .position(|event| matches!(event.name, Name::Isup(REL | RLC))),
            );
        }
        let last = ends
            .into_iter()
            .collect::<Option<Vec<_>>>()?
            .into_iter()
            .max()?;
        self.outline.journey_back(last).last()
    }
}
