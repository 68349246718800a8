//! What a call was for, how it began, and how it came out.

use serde::{Deserialize, Serialize};

use super::{Event, EventId, Fate, Start, Subject, Trace, Transaction};
use crate::capture::Transport;
use crate::protocol::codes::{
    ACM, ANM, BLO, CGB, CON, CPG, IAM, ISUP_DECLINES, REL, REQUEST_TERMINATED, RINGING, RLC,
    SIP_DECLINES,
};
use crate::protocol::{Isup, Message, Method, Name, Nature, Protocol, Sip, Trait};
use crate::timers::SIP_TIMEOUT;

/// Unauthorized, Proxy Authentication Required, Session Interval Too Small, Interval Too Brief, Request Pending, and
/// Security Agreement Required.
const SIP_ASKS_AGAIN: [u32; 6] = [401, 407, 422, 423, 491, 494];
const ALTERNATIVE_SERVICE: u16 = 380;
const TEMPORARILY_UNAVAILABLE: u16 = 480;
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
    strum::IntoStaticStr,
    strum::VariantArray,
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
        )
    ) || message.nature() == Some(Nature::Timeout)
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
            set_up: whole.and_then(|attempt| match self.outline.subject {
                // Its last attempt is only its latest refresh.
                Subject::Registration => self
                    .transactions
                    .iter()
                    .find(|first| {
                        first.name == attempt.name && !first.is_proxied && first.fate.is_accepted()
                    })?
                    .fate
                    .response(),
                _ => attempt.responses.iter().find(alerts).copied().or(answered),
            }),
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
        let subject = subjects.min().unwrap_or_default();
        self.call
            .procedure
            .filter(|_| subject == Subject::Session)
            .unwrap_or(subject)
    }

    /// A 100 Trying says no more than that one INVITE is lacking.
    fn start(&self) -> Start {
        if self.call.procedure.is_some() {
            let first = self
                .events()
                .iter()
                .find(|event| !event.name.is(Trait::Envelope));
            let is_seen = first.is_some_and(|first| {
                first.name.opens().is_some()
                    || self.outline.subject == Subject::SessionModification
                        && !first.name.is_answer()
                        && first.name.is(Trait::Bearer)
            });
            return if is_seen {
                Start::Seen
            } else {
                Start::MidTransaction
            };
        }
        let mut signalling = self
            .events()
            .iter()
            .filter(|event| event.name.protocol().carries_calls());
        match signalling.find(|event| !event.name.is_trying()) {
            Some(first) if first.opens && first.passes_on == super::Link::Lost => Start::Relayed,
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
        if self.outline.subject.is_procedure() {
            return self.procedure_attempt();
        }
        let is_wanted = |transaction: &&Transaction| match self.outline.subject {
            Subject::Call => {
                matches!(transaction.name, Name::INVITE | Name::Isup(IAM))
                    && self.is_opening(transaction)
            }
            Subject::Registration => transaction.name == Name::SipRequest(Method::Register),
            Subject::Message => transaction.name == Name::SipRequest(Method::Message),
            Subject::Exchange | Subject::Ping => transaction.name.protocol() == Protocol::Sip,
            _ => true,
        };
        let mut roots = self
            .transactions
            .iter()
            .filter(is_wanted)
            .filter(|transaction| transaction.parent.is_none());
        let first = match self.outline.subject {
            // Each refresh of a registration is a new aim.
            Subject::Registration => {
                let first = roots.next()?;
                roots
                    .rfind(|transaction| {
                        self.outline.are_colocated(transaction.client, first.client)
                    })
                    .unwrap_or(first)
            }
            _ => roots.find(|transaction| !self.lost_seizure(transaction))?,
        };
        self.attempts(first).last()
    }

    /// Both ends seized one circuit at once, and this end backed off (Q.764 clause 2.9.1).
    pub fn lost_seizure(&self, seizure: &Transaction) -> bool {
        let ends = |transaction: &Transaction| self.isup(transaction.first).map(Isup::route);
        let is_rival = |other: &Transaction| {
            other.name == seizure.name
                && other.request.is_some()
                && ends(other).map(|(opc, dpc, cic)| (dpc, opc, cic)) == ends(seizure)
                && (!other.responses.is_empty() || other.id < seizure.id)
        };
        seizure.name == Name::Isup(IAM)
            && seizure.responses.is_empty()
            && self.transactions.iter().any(is_rival)
    }

    /// The far end blocked the circuit before it answered the IAM, which must then go on another (Q.764 clause 2.8.2).
    fn met_blocking(&self, transaction: &Transaction) -> bool {
        let blocks = |event: EventId| {
            matches!(self.event(event).name, Name::Isup(BLO | CGB))
                && self.event(event).to == transaction.client
        };
        transaction.responses.is_empty()
            && transaction
                .cancel
                .is_some_and(|release| (transaction.first..release).any(blocks))
    }

    fn outcome_of(&self, attempt: &Transaction) -> Outcome {
        if self.stands_for_itself(attempt.first) {
            return self.outcome_of_procedure(attempt);
        }
        // A client that goes on repeating its request has seen no answer, whatever the tap has.
        let is_unheard = self.ran_out(attempt.first)
            && (attempt.responses.is_empty()
                || attempt.name != Name::INVITE && attempt.fate == Fate::Open
                || self
                    .ignored_replies
                    .iter()
                    .any(|&(repeated, _)| repeated == attempt.first));
        let refuses_short_message = |(.., sip): (EventId, &Event, &Sip)| {
            sip.short_message()
                .is_some_and(|short_message| short_message.cause().is_some())
        };
        match (attempt.fate, attempt.cancel) {
            (_, None) if is_unheard && attempt.name != Name::INVITE => Outcome::TimedOut,
            (Fate::Accepted(_), _)
                if attempt.name == Name::SipRequest(Method::Message)
                    && self.sip_events().any(refuses_short_message) =>
            {
                Outcome::Refused
            }
            (Fate::Accepted(_), _) => Outcome::Answered,
            (Fate::Open, _) if self.failed_continuity(attempt).is_some() => Outcome::Refused,
            (Fate::Implied(proof), _)
                if !self.event(proof).acks_failure && !self.event(proof).refuses() =>
            {
                Outcome::Answered
            }
            (_, Some(release)) if self.is_abnormal_release(release) => {
                self.outcome_of_failure(release)
            }
            (Fate::Refused(refusal), Some(cancel)) if cancel < refusal => Outcome::Cancelled,
            (Fate::Refused(refusal), _) if self.offers_other_service(refusal) => Outcome::Refused,
            (Fate::Refused(refusal), _) => self.outcome_of_refusal(attempt, refusal),
            (_, Some(_)) => Outcome::Cancelled,
            (Fate::Open, None) if is_unheard || self.has_waited_in_vain(attempt) => {
                Outcome::TimedOut
            }
            (Fate::Implied(_) | Fate::Open, None) => Outcome::Unknown,
        }
    }

    /// Unlike other redirections, a 380 says that the call was not successful (RFC 3261 clause 21.3.5). It is no fault.
    pub fn offers_other_service(&self, response: EventId) -> bool {
        self.event(response).name.status() == Some(ALTERNATIVE_SERVICE)
    }

    /// The COT by which the sender of an IAM reports that its circuit carries no sound.
    pub fn failed_continuity(&self, iam: &Transaction) -> Option<EventId> {
        let mut later = (iam.first..self.events().len()).filter(|_| iam.name == Name::Isup(IAM));
        later.find(|&event| {
            self.isup(event)
                .is_some_and(Isup::reports_failed_continuity)
                && self.share_circuit(event, iam.first)
        })
    }

    /// On a reliable transport nothing is repeated, so only the clock shows that a timer ran out.
    fn has_waited_in_vain(&self, attempt: &Transaction) -> bool {
        let request = self.message(attempt.first);
        attempt.responses.is_empty()
            && (request.transport != Transport::Udp || self.timeline.is_insistent(attempt.first))
            && self.observed_until().0 - request.time.0 > SIP_TIMEOUT
            && !self.is_one_way(attempt.server, attempt.client)
    }

    /// The caller sees a code, but a node may well say 480 or 603 for a callee whom it never reached.
    fn outcome_of_refusal(&self, attempt: &Transaction, refusal: EventId) -> Outcome {
        let deepest = self.failures_behind(attempt).last().unwrap_or(attempt);
        let source = deepest
            .fate
            .response()
            .filter(|_| !self.was_given_up_on(deepest));
        match (self.outcome_of_failure(refusal), source) {
            (Outcome::Declined, None) if self.has_progress(deepest) => Outcome::Declined,
            (_, None) => Outcome::TimedOut,
            (Outcome::Declined | Outcome::Refused, _)
                if !deepest.name.protocol().carries_calls() =>
            {
                Outcome::Refused
            }
            (_, Some(source)) if self.is_unavailable_by_machine(deepest, source) => {
                Outcome::Refused
            }
            (_, Some(source)) => self.outcome_of_failure(source),
        }
    }

    /// A refused transaction, then the one that it was refused for, and so on.
    fn failures_behind<'a>(
        &'a self,
        refused: &'a Transaction,
    ) -> impl Iterator<Item = &'a Transaction> {
        let next = |transaction: &&Transaction| {
            let behind = transaction.refused_for.filter(|_| {
                !self.was_given_up_on(transaction) && !self.turns_decline_into_fault(transaction)
            })?;
            Some(&self.transactions[behind])
        };
        std::iter::successors(Some(refused), next).take(self.transactions.len())
    }

    /// The callee was busy or declined, and this server told its client of a server's failure.
    pub fn turns_decline_into_fault(&self, transaction: &Transaction) -> bool {
        let received = transaction
            .refused_for
            .and_then(|failed| self.transactions[failed].fate.response());
        received
            .zip(transaction.fate.response())
            .is_some_and(|(received, sent)| {
                matches!(self.event(sent).name.status(), Some(500..600))
                    && matches!(
                        code(self.message(received)),
                        Some((Protocol::Sip, 486 | 600 | 603) | (Protocol::Isup, 17 | 21))
                    )
            })
    }

    /// A registrar or proxy said 480 for itself, with nobody alerted (RFC 3261 clause 16.5).
    fn is_unavailable_by_machine(&self, transaction: &Transaction, refusal: EventId) -> bool {
        if self.event(refusal).name.status() != Some(TEMPORARILY_UNAVAILABLE) {
            return false;
        }
        let server = |event| {
            self.sip(event).map(|sip| {
                (
                    sip.headers("Server").next(),
                    sip.headers("User-Agent").next(),
                )
            })
        };
        // What a proxy passes on from a hop that is not tapped names other software than its own 100 does.
        let is_its_own = transaction
            .responses
            .iter()
            .all(|&other| !self.event(other).name.is_trying() || server(other) == server(refusal));
        let has_challenged = || {
            self.earlier(transaction.id).any(|earlier| {
                earlier.server == transaction.server
                    && earlier
                        .fate
                        .response()
                        .is_some_and(|response| self.event(response).name.is_challenge())
            })
        };
        let is_server = self
            .call
            .surroundings
            .servers
            .contains(&self.message(refusal).src)
            || self
                .children(transaction)
                .any(|query| !query.name.protocol().carries_calls())
            || has_challenged();
        transaction.name != Name::INVITE
            || is_server
                && is_its_own
                && !self.has_progress(transaction)
                && self.continuations(transaction).next().is_none()
                && self
                    .sip(refusal)
                    .is_some_and(|sip| !sip.has_header("Reason"))
    }

    /// What one failure response or release says by itself.
    pub fn outcome_of_failure(&self, event: EventId) -> Outcome {
        let says_fault = || {
            self.sip(event)
                .and_then(Sip::fault_in_reason)
                .is_some_and(|fault| !fault.is_timeout)
        };
        match code(self.message(event)) {
            _ if is_timeout(self.message(event)) => Outcome::TimedOut,
            _ if self.event(event).name.status() == Some(REQUEST_TERMINATED) => Outcome::Cancelled,
            Some((Protocol::Sip, status)) if SIP_DECLINES.contains(&status) && !says_fault() => {
                Outcome::Declined
            }
            Some((Protocol::Isup, cause)) if ISUP_DECLINES.contains(&cause) => Outcome::Declined,
            // The caller goes on elsewhere, perhaps out of the tap's sight.
            Some((Protocol::Sip, 300..400)) => Outcome::Unknown,
            _ => Outcome::Refused,
        }
    }

    pub fn is_abnormal_release(&self, event: EventId) -> bool {
        self.event(event).name.clears_circuit()
            && self.outcome_of_failure(event) != Outcome::Declined
            && !self.transactions.iter().any(|transaction| {
                transaction.cancel == Some(event) && self.met_blocking(transaction)
            })
    }

    /// The response is no verdict on its request: it asks for another attempt.
    pub fn asks_again(&self, response: EventId) -> bool {
        match code(self.message(response)) {
            Some((Protocol::Sip, status)) => SIP_ASKS_AGAIN.contains(&status),
            Some((Protocol::Http, status)) => matches!(status, 300..=399 | 401 | 407),
            other => {
                other == Some((Protocol::Diameter, DIAMETER_REDIRECT))
                    || self.message(response).nature() == Some(Nature::Again)
            }
        }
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
            let same_request = self
                .failures_behind(attempt)
                .filter(|transaction| transaction.name == attempt.name);
            let refusals = same_request
                .filter(|transaction| !self.was_given_up_on(transaction))
                .filter_map(|transaction| transaction.fate.response());
            return attempt.cancel.into_iter().chain(refusals).min();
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
