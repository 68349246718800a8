//! The sessions that were not refreshed in time (RFC 4028 clause 10).

use super::{EventId, Fate, PartyId, Trace, Transaction};
use crate::capture::SECOND;
use crate::protocol::sip::parameter;
use crate::protocol::{Method, Name};
use crate::timers::{REACTION, SIP_TIMEOUT};

#[derive(Debug, Clone, Copy)]
pub struct Expiry {
    /// The 2xx that last set the timer, as its client saw it.
    pub response: EventId,
    pub seconds: u32,
    pub refresher: PartyId,
    pub peer: PartyId,
    /// The late refresh, or the BYE.
    pub next: EventId,
    /// That is the BYE of the other side, sent as the session expired.
    pub is_dropped: bool,
}

impl Trace {
    pub(super) fn find_expiries(&mut self) {
        let candidates = self
            .transactions
            .iter()
            .filter(|transaction| !transaction.is_proxied && may_refresh(transaction));
        self.expiries = candidates
            .filter_map(|transaction| self.expiry_after(transaction))
            .collect();
    }

    /// A request that its client kept repeating in vain.
    pub(super) fn went_nowhere(&self, request: &Transaction) -> bool {
        self.lineage(request)
            .last()
            .is_some_and(|first| first.awaits_answer() && self.timeline.is_insistent(first.first))
    }

    fn expiry_after(&self, transaction: &Transaction) -> Option<Expiry> {
        let response = transaction.fate.response()?;
        let timer = self
            .sip(response)
            .filter(|sip| sip.has_header("Session-Expires"))?
            .headers("Session-Expires")
            .next()?;
        let seconds: u32 = timer.split(';').next()?.trim().parse().ok()?;
        let dialog = self.dialog_of(response).filter(|&dialog| {
            self.dialogs[dialog]
                .confirmed
                .is_some_and(|confirmed| confirmed <= response)
        })?;
        let (refresher, peer) = match parameter(timer, "refresher") {
            Some(side) if side.eq_ignore_ascii_case("uas") => {
                (self.far_end(response), transaction.client)
            }
            _ => (transaction.client, self.far_end(response)),
        };
        // Only a 2xx extends a session, but a refresher that tried has done its part.
        let is_next = |next: &&Transaction| {
            let is_attempt = matches!(next.name, Name::SipRequest(Method::Invite | Method::Update))
                && !self.went_nowhere(next)
                && (!matches!(next.fate, Fate::Refused(_))
                    || next.client == refresher && !next.is_proxied);
            next.first > response
                && self.dialog_of(next.first) == Some(dialog)
                && (is_attempt || next.name == Name::SipRequest(Method::Bye))
        };
        let next = self.later(transaction.id).find(is_next)?.first;
        let (elapsed, event) = (self.timeline.between(response, next), self.event(next));
        // The other side hangs up a little ahead of the expiry, by 32 s or a third of the interval.
        let interval = i64::from(seconds) * SECOND;
        let earliest_drop = interval - SIP_TIMEOUT.min(interval / 3) - REACTION;
        let is_dropped = event.name == Name::SipRequest(Method::Bye)
            && event.from != refresher
            && (earliest_drop..=interval + SIP_TIMEOUT).contains(&elapsed);
        (is_dropped || elapsed > interval).then_some(Expiry {
            response,
            seconds,
            refresher,
            peer,
            next,
            is_dropped,
        })
    }
}

fn may_refresh(transaction: &Transaction) -> bool {
    matches!(
        transaction.name,
        Name::SipRequest(Method::Invite | Method::Update)
    ) && transaction.fate.is_accepted()
}
