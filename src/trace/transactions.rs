//! A request on one hop, with its responses and what became of it.

use smallvec::SmallVec;

use super::matching::Matching;
use super::{EventId, LOOKBACK, Link, PartyId, Purpose, Silence, Trace};
use crate::protocol::codes::{ANM, CON, GRA, IAM, RLC};
use crate::protocol::{Method, Name, Protocol, Trait};

/// An index into [`Trace::transactions`].
pub type TransactionId = usize;

#[derive(Debug)]
pub struct Transaction {
    pub id: TransactionId,
    /// That of its request.
    pub name: Name,
    pub client: PartyId,
    pub server: PartyId,
    /// `None` if the capture has only its responses.
    pub request: Option<EventId>,
    /// The request, or else the first response.
    pub first: EventId,
    pub responses: SmallVec<[EventId; 4]>,
    /// Responses that are meant for it, and that name it wrongly.
    pub strays: SmallVec<[EventId; 1]>,
    pub fate: Fate,
    /// The transaction that its client was serving when it began this one.
    pub parent: Option<TransactionId>,
    pub children: SmallVec<[TransactionId; 2]>,
    /// It is its parent's request, passed on by a proxy or relay.
    pub is_proxied: bool,
    /// The client's next attempt at the same thing.
    pub retry: Option<TransactionId>,
    /// The CANCEL, BYE or REL by which the client gave up on it, or a response to that.
    pub cancel: Option<EventId>,
    /// The request of the server's own whose failure, or lack of an answer, made it refuse this one.
    pub refused_for: Option<TransactionId>,
    /// For a request of a tabled protocol that has no answer.
    pub silence: Option<Silence>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fate {
    Accepted(EventId),
    Refused(EventId),
    /// The capture lacks its final response, and this event shows that there was one.
    Implied(EventId),
    Open,
}

impl Fate {
    pub fn response(self) -> Option<EventId> {
        match self {
            Self::Accepted(response) | Self::Refused(response) => Some(response),
            Self::Implied(_) | Self::Open => None,
        }
    }

    pub fn is_accepted(self) -> bool {
        matches!(self, Self::Accepted(_))
    }
}

impl Transaction {
    /// The capture has its request, and no sign of the final answer that it needs.
    pub fn awaits_answer(&self) -> bool {
        self.fate == Fate::Open && self.request.is_some() && self.name != Name::ACK
    }

    /// Whether its server had the request, and had yet to give its final response, at an event.
    pub fn is_pending_at(&self, event: EventId) -> bool {
        (self.first < event || self.request.is_none())
            && self.fate.response().is_none_or(|response| event < response)
    }
}

impl Trace {
    pub(super) fn add_transactions(&mut self, matching: Matching, event_of: &[EventId]) {
        self.transactions.reserve(matching.exchanges.len());
        for (id, exchange) in matching.exchanges.into_iter().enumerate() {
            let (request, first) = (
                exchange
                    .request
                    .map(|message_place| event_of[message_place]),
                event_of[exchange.first()],
            );
            let (client, server) =
                exchange.as_client_and_server((self.event(first).from, self.event(first).to));
            let (mut responses, mut strays) = (exchange.responses, exchange.strays);
            for response in responses.iter_mut().chain(&mut strays) {
                *response = event_of[*response];
                let event = &mut self.outline.events[*response];
                if event.name.is_answer() {
                    event.answers = request.map_or(Link::Lost, Link::to);
                }
            }
            // A REL may refuse an IAM, and is then also a request of its own, which comes later.
            for &member in request.iter().chain(&responses).chain(&strays) {
                self.places[member].transaction = Some(id);
            }
            for &stray in &strays {
                self.outline.events[stray].purpose = Purpose::Stray;
            }

            self.transactions.push(Transaction {
                id,
                name: exchange.name,
                client,
                server,
                request,
                first,
                fate: self.fate(&responses),
                responses,
                strays,
                parent: exchange.upstream,
                children: SmallVec::new(),
                is_proxied: exchange.upstream.is_some(),
                retry: None,
                cancel: None,
                refused_for: None,
                silence: None,
            });
        }
    }

    /// Of several final responses, the first success counts.
    fn fate(&self, responses: &[EventId]) -> Fate {
        let fates = responses
            .iter()
            .filter_map(|&response| match self.event(response).name {
                Name::Isup(ANM | CON | RLC | GRA) => Some(Fate::Accepted(response)),
                name if name.clears_circuit() => Some(Fate::Refused(response)),
                name if name.is(Trait::Alarm) => Some(Fate::Refused(response)),
                name if !name.is_final_answer() && name.row().is_none() => None,
                _ if self.event(response).refuses() => Some(Fate::Refused(response)),
                _ => Some(Fate::Accepted(response)),
            });
        fates
            .min_by_key(|fate| !fate.is_accepted())
            .unwrap_or(Fate::Open)
    }

    /// Finds what cancels each transaction, and what tries it again.
    pub(super) fn follow_attempts(&mut self) {
        for id in 0..self.transactions.len() {
            if let Some(target) = self.given_up_by(&self.transactions[id]) {
                let cancel = self.transactions[id].first;
                self.transactions[target].cancel.get_or_insert(cancel);
                self.link_cancel(cancel, target);
            }
            let transaction = &self.transactions[id];
            // A procedure can fail after its first request has been accepted.
            let may_fail = !transaction.fate.is_accepted() || transaction.name.opens().is_some();
            if may_fail && transaction.name != Name::ACK {
                let retry = self.later(id).find(|next| self.retries(next, transaction));
                self.transactions[id].retry = retry.map(|next| next.id);
            }
        }
    }

    pub fn earlier(&self, id: TransactionId) -> impl Iterator<Item = &Transaction> {
        self.transactions[..id].iter().rev().take(LOOKBACK)
    }

    pub fn later(&self, id: TransactionId) -> impl Iterator<Item = &Transaction> {
        self.transactions[id + 1..].iter().take(LOOKBACK)
    }

    /// RFC 3261 clauses 9.1 and 15, Q.764 clause 2.3.1.
    fn given_up_by(&self, transaction: &Transaction) -> Option<TransactionId> {
        let is_target = |other: &&Transaction| match (transaction.name, other.name) {
            (Name::SipRequest(Method::Cancel), Name::INVITE) => {
                let branch = |event| self.sip(event).map(|sip| (sip.ids.call, sip.ids.branch));
                branch(transaction.first) == branch(other.first)
                    && self.outline.are_colocated(transaction.server, other.server)
            }
            (Name::SipRequest(Method::Bye), Name::INVITE) => {
                // A proxy is also the client of the callee's BYE, and of one to another branch.
                let caller = |transaction: &Transaction| {
                    (
                        transaction.client,
                        self.sip(transaction.first).map(|sip| sip.ids.from_tag),
                    )
                };
                let is_of_dialog = |&response: &EventId| {
                    self.dialog_of(response) == self.dialog_of(transaction.first)
                };
                caller(transaction) == caller(other)
                    && self.event(transaction.first).leg == self.event(other.first).leg
                    && (transaction.server == other.server
                        || other.responses.iter().any(is_of_dialog))
                    && other.is_pending_at(transaction.first)
                    && !other.fate.is_accepted()
            }
            (name, Name::Isup(IAM)) if name.clears_circuit() => {
                let sender = |event| self.isup(event).map(|isup| isup.opc);
                self.share_circuit(transaction.first, other.first)
                    && (sender(transaction.first) == sender(other.first)) == other.request.is_some()
                    && other.is_pending_at(transaction.first)
            }
            _ => false,
        };
        let may_give_up = transaction.name.releases_call()
            || transaction.name.clears_circuit()
            || transaction.name == Name::SipRequest(Method::Cancel);
        may_give_up
            .then(|| self.earlier(transaction.id).find(is_target))?
            .map(|target| target.id)
    }

    /// A CANCEL goes one hop at a time, so it follows its INVITE.
    fn link_cancel(&mut self, cancel: EventId, target: TransactionId) {
        let received = self.transactions[target]
            .parent
            .and_then(|parent| self.transactions[parent].cancel);
        let is_cancel = |event: EventId| self.event(event).name == Name::SipRequest(Method::Cancel);
        if let Some(received) =
            received.filter(|&received| is_cancel(received) && is_cancel(cancel))
        {
            self.link_copy(received, cancel);
        }
    }

    fn retries(&self, next: &Transaction, earlier: &Transaction) -> bool {
        if let Some(procedure) = self.procedure_of(earlier.first) {
            return self.procedure_of(next.first) == Some(procedure)
                && self.retries_in_procedure(next, earlier);
        }
        let (event, other) = (self.event(next.first), self.event(earlier.first));
        let is_same_aim = match event.name.protocol().carries_calls() {
            true if event.opens || other.opens => next.parent == earlier.parent,
            true => self.dialog_of(next.first) == self.dialog_of(earlier.first),
            false => next.parent == earlier.parent || next.parent.is_none(),
        };
        // Where there is no response yet, the next request of a dialog or session is another matter.
        let is_after = match earlier.fate {
            Fate::Refused(response) => response < next.first,
            _ if other.opens => next.server != earlier.server || next.parent.is_none(),
            // RFC 3263 clause 4.3: the same request goes to the next address.
            _ if event.name.protocol() == Protocol::Sip => {
                next.server != earlier.server && self.share_sequence(next.first, earlier.first)
            }
            // RFC 9113 clause 8.7: a request that a server did not take is sent again.
            _ if let Some(http) = self.message(next.first).http() => self
                .message(earlier.first)
                .http()
                .is_some_and(|other| other.end_to_end() == http.end_to_end()),
            _ => self
                .message(next.first)
                .exchange()
                .is_some_and(|key| Some(key) == self.message(earlier.first).exchange()),
        };
        next.name == earlier.name
            && self.outline.are_colocated(next.client, earlier.client)
            && (next.client == earlier.client
                || event.name.protocol() != Protocol::Sip
                || event.leg == other.leg)
            && next.is_proxied == earlier.is_proxied
            && is_same_aim
            && is_after
    }

    pub fn children(
        &self,
        of: &Transaction,
    ) -> impl DoubleEndedIterator<Item = &Transaction> + Clone + use<'_> {
        let children = &self.transactions[of.id].children;
        children.iter().map(|&child| &self.transactions[child])
    }

    /// A transaction, then the one that it serves, and so on towards the caller.
    pub fn lineage<'a>(&'a self, of: &'a Transaction) -> impl Iterator<Item = &'a Transaction> {
        std::iter::successors(Some(of), |transaction| {
            Some(&self.transactions[transaction.parent?])
        })
        .take(self.transactions.len())
    }

    /// A transaction, then its client's later attempts.
    pub fn attempts<'a>(&'a self, of: &'a Transaction) -> impl Iterator<Item = &'a Transaction> {
        std::iter::successors(Some(of), |transaction| {
            Some(&self.transactions[transaction.retry?])
        })
    }

    /// It sets a call up, or is another SIP request outside a dialog.
    pub fn is_opening(&self, transaction: &Transaction) -> bool {
        match transaction.request {
            Some(request) => self.event(request).opens,
            // Only the first response to a request can be the first of its leg.
            None => {
                let leg = self.event(transaction.first).leg;
                !transaction.name.is_teardown()
                    && !matches!(transaction.name, Name::SipRequest(Method::Cancel | Method::Prack | Method::Update | Method::Info))
                    && transaction.name.protocol().carries_calls()
                    && self.earlier(transaction.id).all(|other| {
                        self.event(other.first).leg != leg || !matches!(other.fate, Fate::Accepted(response) if response < transaction.first && other.server == transaction.server)
                    })
            }
        }
    }

    /// The server has said that it is alerting or making progress.
    pub fn has_progress(&self, transaction: &Transaction) -> bool {
        let mut responses = transaction.responses.iter();
        responses.any(|&response| {
            Some(response) != transaction.fate.response() && !self.event(response).name.is_trying()
        })
    }

    /// The ways on which the call shows that the tap lost a message, each as its sender and its receiver.
    pub fn lossy_ways(&self) -> impl Iterator<Item = (PartyId, PartyId)> {
        self.transactions.iter().flat_map(|transaction| {
            let request = transaction
                .request
                .is_none()
                .then_some((transaction.client, transaction.server));
            let answer = matches!(transaction.fate, Fate::Implied(_))
                .then_some((transaction.server, transaction.client));
            request.into_iter().chain(answer)
        })
    }

    /// The tap sees a hop in the other direction only: it lost a message this way, and has none.
    pub fn is_one_way(&self, from: PartyId, to: PartyId) -> bool {
        self.lossy_ways().any(|way| way == (from, to))
            && self
                .events()
                .iter()
                .all(|event| (event.from, event.to) != (from, to))
    }
}
