//! What happened in one call, worked out once from its messages.
//!
//! The rules, the alignment with a flow and `learn` all read a [`Trace`]. None of them works out for itself what
//! answers what, whether the call has started or ended, or what is routine.

mod acknowledgements;
mod bridges;
mod dialogs;
mod expiries;
mod graph;
mod journeys;
mod matching;
mod media;
mod offers;
mod outcome;
mod outline;
mod parties;
mod parts;
mod policy;
mod procedures;
mod purposes;
mod relaying;
mod releases;
mod repeats;
mod serving;
#[cfg(test)]
mod tests;
mod timeline;
mod transactions;
mod unacknowledged;

use crate::call::{Call, Nodes};
use crate::protocol::codes::IAM;
use crate::protocol::{Isup, Message, Method, Name, Sip, Trait};
pub use bridges::LeftUp;
pub use dialogs::{Dialog, DialogId};
pub use expiries::Expiry;
pub use graph::{Aspect, Aspects, Dependency, Directions, Graph, Point, Relation};
use matching::{Matching, Novelty, name_the_nameless};
pub use media::{Audio, Flow, Side};
pub use offers::Offer;
pub use outcome::{Milestones, Outcome, is_timeout};
pub use outline::{Event, EventId, Link, Outline, Party, PartyId, Purpose, Start};

pub use crate::protocol::{Part, Subject};
use parties::Parties;
pub use procedures::Silence;
pub use releases::{Ending, Prompt, Release};
pub use timeline::{Address, Stamp, Timeline};
pub use transactions::{Fate, Transaction, TransactionId};
pub use unacknowledged::{Hindrance, Unacknowledged};

/// How many transactions or events back one looks for another that it belongs with.
const LOOKBACK: usize = 256;

pub struct Trace {
    pub call: Call,
    pub outline: Outline,
    pub timeline: Timeline,
    /// In the order they began. An ACK counts as one, which has no responses.
    pub transactions: Vec<Transaction>,
    pub dialogs: Vec<Dialog>,
    pub offers: Vec<Offer>,
    /// Empty where the capture has none of the call's RTP.
    pub audio: Vec<Audio>,
    /// The last attempt at what the call is for, on the hop nearest the caller.
    pub attempt: Option<TransactionId>,
    pub outcome: Outcome,
    /// From this event on, the call is being taken down.
    pub end: Option<EventId>,
    /// `None` unless it is a call that was answered.
    pub ending: Option<Ending>,
    /// In time order.
    pub releases: Vec<Release>,
    pub unacknowledged: Vec<Unacknowledged>,
    /// Each message that went on being repeated, with the reply that should have stopped that.
    pub ignored_replies: Vec<(EventId, EventId)>,
    pub expiries: Vec<Expiry>,
    pub left_up: Vec<LeftUp>,
    pub graph: Graph,
    /// By event.
    places: Vec<Place>,
}

/// Where an event stands in the rest of the trace.
#[derive(Clone, Copy, Default)]
struct Place {
    message: usize,
    transaction: Option<TransactionId>,
    dialog: Option<DialogId>,
    /// The first event that passes it on.
    passed_on: Option<EventId>,
    acknowledged: Option<EventId>,
}

impl Trace {
    pub fn of(mut call: Call, nodes: &Nodes) -> Self {
        name_the_nameless(&mut call.messages);
        let mut trace = Self {
            outline: Outline {
                emergency: call.emergency,
                cuts: call.cuts,
                ..Outline::default()
            },
            timeline: Timeline {
                start: call.messages[0].time,
                last: call.messages[call.messages.len() - 1].time,
                may_lack_leg: call.doubtful,
                has_ciphered_nas: call
                    .messages
                    .iter()
                    .any(|message| message.name.is(Trait::Opaque)),
                ..Timeline::default()
            },
            call,
            transactions: Vec::new(),
            dialogs: Vec::new(),
            offers: Vec::new(),
            audio: Vec::new(),
            attempt: None,
            outcome: Outcome::Unknown,
            end: None,
            ending: None,
            releases: Vec::new(),
            unacknowledged: Vec::new(),
            ignored_replies: Vec::new(),
            expiries: Vec::new(),
            left_up: Vec::new(),
            graph: Graph::default(),
            places: Vec::new(),
        };
        let messages = &trace.call.messages;
        let matching = Matching::of(messages);
        let Some(parties) =
            Parties::of(messages, &matching, nodes).filter(|_| !trace.call.overflowed)
        else {
            trace.outline.oversized = true;
            return trace;
        };
        let event_of = trace.add_events(&matching, parties);
        let repeats = (trace
            .call
            .messages
            .iter()
            .zip(&matching.novelty)
            .zip(&event_of))
        .filter(|((_, novelty), _)| matches!(novelty, Novelty::Repeats(_)))
        .map(|((message, _), &event)| (event, message.time))
        .collect();
        trace.add_transactions(matching, &event_of);
        trace.explain_silences();
        trace.follow_dialogs();
        trace.link_acknowledgements();
        trace.follow_journeys();
        trace.follow_attempts();
        trace.pair_offers();
        trace.find_ignored_replies(repeats);
        trace.link_refusals();
        trace.conclude();
        trace.mark_purposes();
        trace.follow_media();
        trace.name_parts();
        trace.follow_unacknowledged();
        trace.find_expiries();
        trace.find_left_up();
        trace.follow_releases();
        trace.graph = Graph::of(&trace);
        trace
    }

    /// Returns the event of each message.
    fn add_events(&mut self, matching: &Matching, parties: Parties) -> Vec<EventId> {
        let messages = &self.call.messages;
        let (events, stamps) = (&mut self.outline.events, &mut self.timeline.stamps);
        events.reserve(messages.len());
        stamps.reserve(messages.len());
        self.places.reserve(messages.len());
        let mut event_of: Vec<EventId> = Vec::with_capacity(messages.len());
        for (index, message) in messages.iter().enumerate() {
            let ((from, to), offset) =
                (parties.ends[index], message.time.0 - self.timeline.start.0);
            event_of.push(match matching.novelty[index] {
                Novelty::Repeats(original) => {
                    let stamp = &mut stamps[event_of[original]];
                    stamp.repeats = stamp.repeats.saturating_add(1);
                    stamp.repeated_for = offset - stamp.offset;
                    event_of[original]
                }
                Novelty::Continues(original) => {
                    events[event_of[original]].to = to;
                    event_of[original]
                }
                Novelty::New => {
                    events.push(unlinked(message, from, to));
                    stamps.push(Stamp {
                        frame: message.frame,
                        offset,
                        repeats: 0,
                        repeated_for: 0,
                    });
                    self.places.push(Place {
                        message: index,
                        ..Place::default()
                    });
                    events.len() - 1
                }
            });
        }
        (self.outline.parties, self.timeline.addresses) = (parties.parties, parties.addresses);
        event_of
    }

    pub fn events(&self) -> &[Event] {
        &self.outline.events
    }

    pub fn event(&self, event: EventId) -> &Event {
        &self.outline.events[event]
    }

    pub fn message(&self, event: EventId) -> &Message {
        &self.call.messages[self.places[event].message]
    }

    pub fn sip(&self, event: EventId) -> Option<&Sip> {
        self.message(event).sip()
    }

    pub fn isup(&self, event: EventId) -> Option<&Isup> {
        self.message(event).isup()
    }

    /// Whether two events are SIP messages with one Call-ID and one CSeq number.
    pub fn share_sequence(&self, one: EventId, other: EventId) -> bool {
        let both = self.sip(one).zip(self.sip(other));
        both.is_some_and(|(one, other)| one.sequence() == other.sequence())
    }

    pub fn share_circuit(&self, one: EventId, other: EventId) -> bool {
        let both = self.isup(one).zip(self.isup(other));
        both.is_some_and(|(one, other)| (one.link(), one.cic) == (other.link(), other.cic))
    }

    /// How many proxies have record-routed, as a message has it.
    pub fn record_routes(&self, event: EventId) -> u8 {
        self.sip(event).map_or(0, |sip| sip.census.record_routes)
    }

    /// The SIP events, with their messages.
    pub fn sip_events(&self) -> impl DoubleEndedIterator<Item = (EventId, &Event, &Sip)> {
        let events = self.events().iter().enumerate();
        events.filter_map(|(id, event)| Some((id, event, self.sip(id)?)))
    }

    pub fn transaction_of(&self, event: EventId) -> Option<&Transaction> {
        Some(&self.transactions[self.places[event].transaction?])
    }

    pub fn dialog_of(&self, event: EventId) -> Option<DialogId> {
        self.places[event].dialog
    }

    /// The same message on the next hop.
    pub fn passed_on(&self, event: EventId) -> Option<EventId> {
        self.places[event].passed_on
    }

    /// A message, then its copies on the hops that follow.
    pub fn journey(&self, event: EventId) -> impl Iterator<Item = EventId> {
        std::iter::successors(Some(event), |&event| self.passed_on(event)).take(self.places.len())
    }

    /// Its transaction is another's request, passed on by a proxy or relay.
    pub fn is_proxied(&self, event: EventId) -> bool {
        self.transaction_of(event)
            .is_some_and(|transaction| transaction.is_proxied)
    }

    /// A response on each hop from its sender to the node that has to acknowledge it. For a failure that is one hop.
    pub fn hops_to_acknowledger(&self, response: EventId) -> Vec<EventId> {
        let goes_on = |copy| self.is_proxied(copy) && !self.event(copy).refuses();
        let next = |&copy: &EventId| self.passed_on(copy).filter(|_| goes_on(copy));
        std::iter::successors(Some(response), next)
            .take(self.places.len())
            .collect()
    }

    /// The node that a response came from, behind any proxies.
    pub fn far_end(&self, response: EventId) -> PartyId {
        let is_relayed = |&copy: &EventId| copy == response || self.is_proxied(copy);
        let copies = self.outline.journey_back(response).take_while(is_relayed);
        self.event(copies.last().unwrap_or(response)).from
    }

    pub fn is_over_at(&self, event: EventId) -> bool {
        self.end.is_some_and(|end| end <= event)
    }
}

fn unlinked(message: &Message, from: PartyId, to: PartyId) -> Event {
    let request = message.sip().filter(|_| !message.name.is_answer());
    // Test scripts often leave the tag out of these.
    let needs_dialog = matches!(
        message.name,
        Name::SipRequest(Method::Ack | Method::Bye | Method::Cancel | Method::Prack)
    );
    Event {
        name: message.name,
        from,
        to,
        answers: Link::None,
        passes_on: Link::None,
        acknowledges: Link::None,
        serves: Link::None,
        leg: None,
        opens: message.name == Name::Isup(IAM)
            || !needs_dialog && request.is_some_and(|sip| !sip.is_in_dialog()),
        originates: request.is_some_and(Sip::originates),
        acks_failure: false,
        failure_code: message.failure_code(),
        purpose: Purpose::Substantive,
    }
}
