//! Who ended a call, and whether that was a person or a machine.

use serde::{Deserialize, Serialize};

use super::{
    EventId, Fate, Flow, LOOKBACK, Link, Outcome, Part, PartyId, Subject, Trace, Transaction,
    TransactionId,
};
use crate::protocol::codes::{CREDIT_CONTROL, NO_SUCH_DIALOG};
use crate::protocol::{Method, Name, Protocol};
use crate::timers::{REACTION, SIP_TIMEOUT, T1, T2};

/// What became of a call that was answered.
#[derive(
    Debug,
    Clone,
    Copy,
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
pub enum Ending {
    HungUp,
    /// A machine ended it, or an end of it died.
    Dropped,
    StillUp,
}

/// A BYE, CANCEL, REL or RSC.
#[derive(Debug, Clone, Copy)]
pub struct Release {
    pub event: EventId,
    /// `None` where nothing in the call led to it.
    pub prompt: Option<Prompt>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Prompt {
    /// Its sender had just received this release, or sent it on its other side.
    Release(EventId),
    /// Its sender's timer ran out on this response (RFC 3261 clause 13.3.1.4).
    Unacknowledged(EventId),
    /// A request that its sender could not do without was refused, or timed out (RFC 3261 clause 12.2.1.2).
    Failure(TransactionId),
    /// The session expired, which this node had to refresh.
    Expiry(PartyId),
    /// This message had no SDP answer that its receiver could use.
    UnusableAnswer(EventId),
    /// This message told its sender that the call's bearer was lost.
    BearerLost(EventId),
    /// This answer granted its sender the last of the user's credit.
    FinalUnits(EventId),
    /// A node in the middle ended the call, and neither end had.
    OwnAccord,
}

impl Trace {
    pub(super) fn follow_releases(&mut self) {
        for event in 0..self.events().len() {
            let name = self.event(event).name;
            if (name.clears_circuit()
                || matches!(name, Name::SipRequest(Method::Bye | Method::Cancel)))
                && !self.is_refusal(event)
            {
                let prompt = self.prompt_of(event);
                self.releases.push(Release { event, prompt });
            }
        }
        self.ending = self.find_ending();
    }

    /// A REL may be what refuses an IAM.
    fn is_refusal(&self, event: EventId) -> bool {
        self.transaction_of(event).is_some_and(|transaction| {
            self.earlier(transaction.id)
                .any(|other| other.fate == Fate::Refused(event))
        })
    }

    fn prompt_of(&self, release: EventId) -> Option<Prompt> {
        let event = self.event(release);
        if let Some(earlier) = event
            .passes_on
            .seen()
            .or_else(|| self.release_just_before(release))
        {
            return Some(Prompt::Release(earlier));
        }
        if event.passes_on == Link::Lost
            || event.name.protocol() == Protocol::Sip && !event.originates
        {
            return None;
        }
        let expiry = self
            .expiries
            .iter()
            .find(|expiry| expiry.is_dropped && expiry.next == release);
        (expiry.map(|expiry| Prompt::Expiry(expiry.refresher)))
            .or_else(|| self.timed_out_response(release).map(Prompt::Unacknowledged))
            .or_else(|| self.failure_before(release).map(Prompt::Failure))
            .or_else(|| {
                self.unusable_answer_before(release)
                    .map(Prompt::UnusableAnswer)
            })
            .or_else(|| self.bearer_loss_before(release).map(Prompt::BearerLost))
            .or_else(|| self.final_units_before(release).map(Prompt::FinalUnits))
            .or_else(|| self.is_of_own_accord(release).then_some(Prompt::OwnAccord))
    }

    pub(super) fn is_same_node(&self, one: PartyId, other: PartyId) -> bool {
        one == other
            || self.outline.party(one).protocol != self.outline.party(other).protocol
                && self.outline.are_colocated(one, other)
    }

    /// A release on its sender's other side, to or from that sender.
    fn release_just_before(&self, release: EventId) -> Option<EventId> {
        let event = self.event(release);
        let is_on_other_side = |earlier: &EventId| {
            let other = self.event(*earlier);
            let age = self.timeline.between(*earlier, release);
            !other.is_between(event.from, event.to)
                && (self.is_same_node(other.to, event.from) && age <= SIP_TIMEOUT
                    || self.is_same_node(other.from, event.from) && age <= REACTION)
        };
        self.releases
            .iter()
            .rev()
            .take(LOOKBACK)
            .map(|earlier| earlier.event)
            .find(is_on_other_side)
    }

    fn timed_out_response(&self, release: EventId) -> Option<EventId> {
        let unacknowledged = self
            .unacknowledged
            .iter()
            .map(|unacknowledged| unacknowledged.response);
        let mut waiting =
            unacknowledged.chain(self.ignored_replies.iter().map(|&(repeated, _)| repeated));
        waiting.find(|&response| {
            let (event, age) = (
                self.event(response),
                self.timeline.between(response, release),
            );
            let since_last = age - self.timeline.stamps[response].repeated_for;
            event.from == self.event(release).from
                && event.name.accepts_invite()
                && response < release
                && (self.timeline.is_insistent(response) && since_last <= T2 + T1
                    || (age - SIP_TIMEOUT).abs() <= REACTION)
        })
    }

    fn failure_before(&self, release: EventId) -> Option<TransactionId> {
        let (sender, transaction) = (self.event(release).from, self.transaction_of(release)?);
        let has_failed = |other: &&Transaction| match other.fate {
            Fate::Refused(refusal) if refusal < release => {
                let ends_dialog = matches!(self.event(refusal).name.status(), Some(NO_SUCH_DIALOG))
                    || self.outcome_of_failure(refusal) == Outcome::TimedOut;
                (is_vital(other.name) || ends_dialog && !self.is_opening(other))
                    && self.timeline.between(refusal, release) <= REACTION
                    && matches!(
                        self.outcome_of_failure(refusal),
                        Outcome::Refused | Outcome::TimedOut
                    )
                    && !self.asks_again(refusal)
                    && !self.event(refusal).is_spare()
            }
            Fate::Open if other.name.protocol() == Protocol::Sip => {
                let age = self.timeline.between(other.first, release);
                other.awaits_answer() && !self.is_opening(other) && (age - SIP_TIMEOUT).abs() <= T2
            }
            Fate::Open => {
                other.awaits_answer()
                    && (other.name.is_about_bearers()
                        || matches!(
                            other.name,
                            Name::Diameter {
                                command: CREDIT_CONTROL,
                                ..
                            }
                        ))
                    && self.outline.party(sender).part.passes_on()
            }
            _ => false,
        };
        let mut own_requests = self.earlier(transaction.id).filter(|other| {
            self.is_same_node(other.client, sender)
                && other.retry.is_none()
                && !other.name.is_teardown()
                && other.name != Name::SipRequest(Method::Cancel)
        });
        own_requests.find(has_failed).map(|failed| failed.id)
    }

    fn unusable_answer_before(&self, release: EventId) -> Option<EventId> {
        let limit = if self.fault_in_reason(release).is_some() {
            REACTION
        } else {
            T1
        };
        let mut latest = self
            .offers
            .iter()
            .rev()
            .take(LOOKBACK)
            .filter_map(|offer| Some((offer, offer.answer.or(offer.due)?)));
        let (offer, reply) = latest.find(|&(_, reply)| {
            reply < release && self.event(reply).to == self.event(release).from
        })?;
        // An answer in a provisional response is put to use at the 2xx.
        let used = offer
            .due
            .filter(|&due| due < release)
            .map_or(reply, |due| due.max(reply));
        (self.timeline.between(used, release) <= limit
            && (offer.answer.is_none() || self.mismatch(offer).is_some()))
        .then_some(reply)
    }

    fn is_of_own_accord(&self, release: EventId) -> bool {
        let event = self.event(release);
        let is_in_middle = self.outline.party(event.from).part == Part::Proxy
            || self
                .bridges()
                .any(|(incoming, _)| self.is_same_node(incoming.server, event.from));
        let ends_other_side = |later: EventId| {
            let other = self.event(later);
            other.name.releases_call()
                && self.is_same_node(other.from, event.from)
                && other.to != event.to
        };
        let mut soon = (release + 1..self.events().len())
            .take_while(|&later| self.timeline.between(release, later) <= REACTION);
        event.name.releases_call()
            && is_in_middle
            && soon.any(ends_other_side)
            && self.transactions.iter().all(|transaction| {
                transaction.name != Name::SipRequest(Method::Refer) && transaction.request.is_some()
            })
    }

    /// The Reason of a BYE or CANCEL, if no person chose it. A timer that ends the ringing only finds nobody in.
    pub fn fault_in_reason(&self, release: EventId) -> Option<&str> {
        let fault = self.sip(release)?.fault_in_reason()?;
        let has_rung = || {
            self.transactions.iter().any(|transaction| {
                transaction.cancel == Some(release) && self.has_progress(transaction)
            })
        };
        (!fault.is_timeout || !has_rung()).then_some(fault.text)
    }

    /// The release that this one goes back to.
    pub fn first_release<'a>(&'a self, release: &'a Release) -> &'a Release {
        let earlier = |release: &&Release| match release.prompt {
            Some(Prompt::Release(earlier)) if earlier < release.event => self.release(earlier),
            _ => None,
        };
        std::iter::successors(Some(release), earlier)
            .last()
            .unwrap_or(release)
    }

    fn release(&self, event: EventId) -> Option<&Release> {
        let place = self
            .releases
            .binary_search_by_key(&event, |release| release.event);
        place.ok().map(|place| &self.releases[place])
    }

    pub fn is_by_machine(&self, release: &Release) -> bool {
        !matches!(release.prompt, None | Some(Prompt::Release(_)))
            || self.fault_in_reason(release.event).is_some()
            || self.is_abnormal_release(release.event)
    }

    /// The release with which a machine ended the call, or gave up its set-up.
    pub fn dropped_by(&self) -> Option<&Release> {
        let cancel = || self.transactions[self.attempt?].cancel;
        let last = self
            .end
            .and_then(|end| self.release(end))
            .or_else(|| self.release(cancel()?))?;
        Some(self.first_release(last)).filter(|first| self.is_by_machine(first))
    }

    fn find_ending(&self) -> Option<Ending> {
        let has_died = || {
            self.audio
                .iter()
                .flat_map(|audio| &audio.sides)
                .any(|side| matches!(side.flow, Flow::Died { .. }))
        };
        (self.outline.subject == Subject::Call && self.outcome == Outcome::Answered).then(|| {
            match self.end {
                _ if self.dropped_by().is_some() || has_died() => Ending::Dropped,
                Some(_) => Ending::HungUp,
                None if self.left_up.is_empty() => Ending::StillUp,
                None => Ending::HungUp,
            }
        })
    }
}

/// A call can go on without the others. Whoever asks for a transfer hangs up whatever comes of it.
fn is_vital(request: Name) -> bool {
    !matches!(
        request,
        Name::SipRequest(
            Method::Refer
                | Method::Notify
                | Method::Info
                | Method::Subscribe
                | Method::Options
                | Method::Message
        )
    )
}
