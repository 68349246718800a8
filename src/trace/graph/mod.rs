//! What each thing in a call depended on: what its sender waited for, and what its sender was told.
//!
//! Each finding is about one of its points, and `verdict::roots` follows its edges from a finding to its cause. Coming
//! earlier does not make a cause, so each edge stands for a fact of a protocol. Edges are added only for what went
//! wrong, so a healthy call has hardly any.

mod acknowledgements;
mod addresses;
mod answers;
mod bearers;
mod media;
mod objections;
mod outages;
mod procedures;
mod refreshes;
mod refusals;
mod releases;
mod retries;
mod silences;
mod transfers;

use serde::{Deserialize, Serialize};

use super::{EventId, Fate, PartyId, Trace, Transaction};
use crate::protocol::Name;
pub use addresses::Directions;
pub use objections::{Aspect, Aspects};

/// Something that happened in a call, or that should have.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Point {
    /// That a message was sent at all.
    Message(EventId),
    /// What a message says.
    Content(EventId),
    /// That a message was repeated, though its reply had come.
    Repetition(EventId),
    /// The final answer to a request.
    Answer(EventId),
    /// The ACK or PRACK of a response, arriving where the response was first sent.
    Acknowledgement(EventId),
    /// A message's copy on the next hop or leg.
    Onward(EventId),
    /// A request that a node owes of its own accord, such as an STR or a refresh.
    Request(PartyId, Name),
    /// The RTP from one side of an entry in [`Trace::audio`].
    Media { audio: usize, side: usize },
    /// An index into the outages of the call's surroundings.
    Outage(usize),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Dependency {
    pub on: Point,
    pub relation: Relation,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Relation {
    /// The node could not act until then.
    Waited,
    /// The node acted on it, or both points are signs of one trouble.
    Followed,
    /// The node acted on these aspects of a message, and a flaw in any other is no cause.
    Read(Aspects),
}

/// Each point has its likeliest dependency first.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Graph {
    /// Sorted by point.
    edges: Vec<(Point, Dependency)>,
}

impl Graph {
    pub(super) fn of(trace: &Trace) -> Self {
        let mut builder = Builder {
            trace,
            edges: Vec::new(),
        };
        // These are more exact than what follows, and so come first.
        builder.add_procedures();
        builder.add_answers();
        builder.add_refusals();
        builder.add_acknowledgements();
        builder.add_releases();
        builder.add_refreshes();
        builder.add_bearer_losses();
        builder.add_transfers();
        builder.add_retry();
        builder.add_media();
        builder.add_silences();
        builder.add_closed_connections();
        builder.edges.sort_by_key(|(point, _)| *point);
        Self {
            edges: builder.edges,
        }
    }

    pub fn dependencies(&self, of: Point) -> impl Iterator<Item = Dependency> {
        let from_here = &self.edges[self.edges.partition_point(|(point, _)| *point < of)..];
        from_here
            .iter()
            .take_while(move |(point, _)| *point == of)
            .map(|(_, dependency)| *dependency)
    }

    /// The points that others depend on. One may come several times.
    pub fn needed(&self) -> impl Iterator<Item = Point> {
        self.edges.iter().map(|(_, dependency)| dependency.on)
    }

    /// The messages in which a flaw of this kind would be a cause. One may come several times.
    pub fn contents_needed_for(&self, aspect: Aspect) -> impl Iterator<Item = EventId> {
        let dependencies = self.edges.iter().map(|(_, dependency)| dependency);
        dependencies.filter_map(
            move |dependency| match (dependency.on, dependency.relation) {
                (_, Relation::Read(aspects)) if !aspects.has(aspect) => None,
                (Point::Content(event), _) => Some(event),
                _ => None,
            },
        )
    }
}

struct Builder<'a> {
    trace: &'a Trace,
    edges: Vec<(Point, Dependency)>,
}

impl Builder<'_> {
    fn add(&mut self, point: Point, relation: Relation, on: Point) {
        if point != on {
            self.edges.push((point, Dependency { on, relation }));
        }
    }

    fn waited(&mut self, point: Point, on: Point) {
        self.add(point, Relation::Waited, on);
    }

    fn followed(&mut self, point: Point, on: Point) {
        self.add(point, Relation::Followed, on);
    }

    /// Makes `point` depend on these aspects of a message, on every hop that it took, since a flaw may have come in on
    /// any.
    fn read(&mut self, point: Point, aspects: impl Into<Aspects>, message: EventId) {
        let (trace, aspects) = (self.trace, aspects.into());
        for copy in trace.outline.journey_back(message) {
            self.add(point, Relation::Read(aspects), Point::Content(copy));
        }
    }

    /// Makes `point` depend on a transaction that had to succeed: on its refusal, if that came before `by`, and
    /// otherwise on its lacking answer.
    fn needed(&mut self, point: Point, transaction: &Transaction, by: Option<EventId>) {
        match transaction.fate {
            Fate::Refused(refusal)
                if by.is_none_or(|by| refusal < by) && !self.trace.was_given_up_on(transaction) =>
            {
                self.followed(point, Point::Message(refusal))
            }
            _ => self.waited(point, Point::Answer(transaction.first)),
        }
    }
}
