//! Ties each ACK and PRACK to the response that it is for (RFC 3261 clauses 13.2.2.4 and 17.1.1.3, RFC 3262 clause 7.2).

use super::LOOKBACK;
use super::{EventId, Fate, Link, Purpose, Trace};
use crate::protocol::{Name, Sip};

impl Trace {
    pub(super) fn link_acknowledgements(&mut self) {
        let awaiting =
            (0..self.events().len()).filter(|&event| self.acknowledgement_of(event).is_some());
        let awaiting: Vec<_> = awaiting.collect();
        let near = |event: EventId| {
            let place = awaiting.partition_point(|&response| response < event);
            &awaiting[place.saturating_sub(LOOKBACK)..awaiting.len().min(place + LOOKBACK)]
        };
        let mut unlinked = Vec::new();
        for event in 0..self.events().len() {
            if matches!(self.event(event).name, Name::ACK | Name::PRACK) {
                match self.named_response(event, near(event)) {
                    Some(response) => self.acknowledge(event, response),
                    None => unlinked.push(event),
                }
            }
        }
        for event in unlinked {
            self.place_unlinked(event, near(event));
        }
    }

    /// The request that a response is owed: ACK or PRACK.
    pub fn acknowledgement_of(&self, response: EventId) -> Option<Name> {
        match self.event(response).name {
            name if !name.answers_invite() || name.is_trying() => None,
            name if name.is_final_answer() => Some(Name::ACK),
            _ => self.sip(response)?.rseq.map(|_| Name::PRACK),
        }
    }

    fn acknowledge(&mut self, event: EventId, response: EventId) {
        self.outline.events[event].acknowledges = Link::to(response);
        self.outline.events[event].acks_failure = self.event(response).refuses();
        self.places[response].acknowledged.get_or_insert(event);
    }

    /// The responses of this kind and call that the event's receiver sent.
    fn owed_at<'a>(
        &'a self,
        event: EventId,
        among: &'a [EventId],
    ) -> impl DoubleEndedIterator<Item = (EventId, &'a Sip)> {
        let (event, call) = (self.event(event), self.sip(event).map(|sip| sip.ids.call));
        among.iter().filter_map(move |&response| {
            let (other, sip) = (self.event(response), self.sip(response)?);
            // The Contact of a node may have a port that it has not used before.
            let is_from_receiver = || {
                other.from == event.to
                    || other.from != event.from
                        && self.outline.are_colocated(other.from, event.to)
                        && !self.answers_invites(event.to, among)
            };
            (Some(sip.ids.call) == call
                && other.name.is_final_answer() == (event.name == Name::ACK)
                && is_from_receiver())
            .then_some((response, sip))
        })
    }

    fn answers_invites(&self, party: super::PartyId, among: &[EventId]) -> bool {
        among
            .iter()
            .any(|&response| self.event(response).from == party)
    }

    fn named_response(&self, event: EventId, among: &[EventId]) -> Option<EventId> {
        let (described, sip) = (self.event(event), self.sip(event)?);
        let is_named = |(response, other): &(EventId, &Sip)| {
            let is_in_transaction =
                || self.event(*response).refuses() && other.ids.branch == sip.ids.branch;
            let is_in_dialog =
                other.ids.to_tag == sip.ids.to_tag || !sip.is_in_dialog() || !other.is_in_dialog();
            match described.name {
                Name::ACK => other.cseq == sip.cseq && (is_in_dialog || is_in_transaction()),
                _ => other.rseq == sip.rseq && is_in_dialog,
            }
        };
        // A node that the call passes twice sends each response twice, and only one is for this sender.
        let is_first_hop = || {
            self.transactions.iter().any(|invite| {
                (invite.name, invite.client, invite.server)
                    == (Name::INVITE, described.from, described.to)
            })
        };
        let is_for_sender = |&(response, _): &(EventId, &Sip)| {
            self.event(response).to == described.from || !is_first_hop()
        };
        let named = self
            .owed_at(event, among)
            .filter(is_named)
            .filter(is_for_sender);
        let best = named.max_by_key(|&(response, other)| {
            (
                self.event(response).to == described.from,
                response < event,
                other.ids.branch == sip.ids.branch,
                self.acknowledged(response).is_none(),
                response,
            )
        });
        best.map(|(response, _)| response)
    }

    /// An acknowledgement that names no response in the capture is for one that the tap lost, or names its own wrongly.
    fn place_unlinked(&mut self, event: EventId, among: &[EventId]) {
        let (described, Some(sip)) = (*self.event(event), self.sip(event)) else {
            return;
        };
        let invite = self.places[event].transaction.and_then(|id| {
            self.earlier(id).find(|invite| {
                invite.name == Name::INVITE
                    && self.outline.are_colocated(invite.server, described.to)
                    && (described.name == Name::PRACK
                        || invite.fate == Fate::Open
                        || invite.server == described.to)
                    && self.sip(invite.first).is_some_and(|asked| {
                        asked.ids.call == sip.ids.call
                            && (described.name == Name::PRACK || asked.cseq == sip.cseq)
                    })
            })
        });
        let open = invite.filter(|invite| described.name == Name::ACK && invite.fate == Fate::Open);
        let meant = self
            .owed_at(event, among)
            .map(|(response, _)| response)
            .rfind(|&response| {
                response < event
                    && self.acknowledged(response).is_none()
                    && !(self.event(response).refuses() && open.is_some())
            });
        // A PRACK that its receiver accepts did name a response, which the capture lacks.
        let is_accepted = self
            .transaction_of(event)
            .is_some_and(|transaction| transaction.fate.is_accepted());
        match (open, meant) {
            (None, Some(response)) if self.is_understood(event, response) => {
                self.acknowledge(event, response)
            }
            (None, Some(response)) if !is_accepted => {
                self.outline.events[event].acknowledges = Link::to(response);
                self.outline.events[event].purpose = Purpose::Stray;
            }
            _ if invite.is_some() || among.is_empty() => {
                // The ACK of a failure is part of its INVITE's transaction.
                let shares_branch = invite
                    .and_then(|invite| self.sip(invite.first))
                    .is_some_and(|asked| sip.ids.branch != 0 && asked.ids.branch == sip.ids.branch);
                if let Some(id) = open.map(|invite| invite.id) {
                    self.transactions[id].fate = Fate::Implied(event);
                }
                self.outline.events[event].acknowledges = Link::Lost;
                self.outline.events[event].acks_failure =
                    described.name == Name::ACK && shares_branch;
            }
            _ => {}
        }
    }

    /// An ACK with the tag of one of the callee's early dialogs will do, if the callee then stops repeating itself.
    fn is_understood(&self, ack: EventId, response: EventId) -> bool {
        let (Some(ack_sip), Some(wanted)) = (self.sip(ack), self.sip(response)) else {
            return false;
        };
        let callee = self.event(response).from;
        self.event(ack).name == Name::ACK
            && ack_sip.cseq == wanted.cseq
            && !self.timeline.is_insistent_after(response, ack)
            && self.sip_events().any(|(_, event, sip)| {
                event.from == callee
                    && event.name.is_answer()
                    && sip.ids.to_tag == ack_sip.ids.to_tag
            })
    }

    /// The first ACK or PRACK that names a response and reaches its sender.
    pub fn acknowledged(&self, response: EventId) -> Option<EventId> {
        self.places[response].acknowledged
    }
}
