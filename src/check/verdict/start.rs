//! Tells a call that was already under way when the capture began, and how far its alignment can then be trusted.
//!
//! Such a call falls into pieces, since its legs, sessions and circuits are joined by their first messages, and its
//! second AAR looks like its first.

use rustc_hash::FxHashSet;

use super::unseen::SLACK;
use super::{Case, Finding};
use crate::call::{Event, NodeId};
use crate::check::evidence::Evidence;
use crate::check::record::Record;
use crate::protocol::codes::{IAM, SIP_TIMEOUT};
use crate::protocol::{Name, Protocol};

/// What a call's shape says about its start.
pub enum Start {
    /// Nothing that is drawn before its first step is lacking.
    Seen,
    /// It starts with a request that opens a leg or circuit, but that is drawn after steps on these hops.
    Prompted(Vec<(NodeId, NodeId)>),
    /// It starts with a response.
    MidTransaction,
    /// It starts with a request in a dialog or circuit that may have been up for hours.
    MidDialog,
}

fn opens(event: &Event) -> bool {
    event.opens || event.name == Name::Isup(IAM)
}

impl Case<'_> {
    /// A 100 Trying says no more than that one INVITE is lacking.
    fn first_event(&self) -> Option<&Event> {
        let mut events = self.events().iter();
        events.find(|event| event.name.protocol().carries_calls() && !event.name.is_trying())
    }

    fn signalling_visits(&self) -> impl Iterator<Item = usize> {
        let named = self
            .order
            .named()
            .filter(|(_, name)| name.protocol().carries_calls());
        named.map(|(visit, _)| visit)
    }

    /// The visit that was seen first.
    fn first_visit(&self) -> Option<usize> {
        let seen = self
            .signalling_visits()
            .filter(|&visit| self.fit.matched[visit].is_some());
        seen.min_by_key(|&visit| self.fit.matched[visit])
    }

    fn has_unopened_leg(&self) -> bool {
        let legs = |opening: bool| -> FxHashSet<_> {
            let events = self.events().iter().filter(|event| event.opens || !opening);
            events.filter_map(|event| event.leg).collect()
        };
        legs(true) != legs(false)
    }

    /// The path goes on with a leg that the capture does not show being opened.
    pub(super) fn resumes_leg(&self) -> bool {
        let legs = || {
            let named = self.order.named();
            named.filter_map(|(visit, _)| Some((self.order.step(visit).leg?, visit)))
        };
        let is_opened = |leg: usize| {
            legs()
                .filter_map(|(own, visit)| self.fit.matched[visit].filter(|_| own == leg))
                .any(|event| opens(&self.events()[event]))
        };
        legs()
            .map(|(leg, _)| leg)
            .collect::<FxHashSet<_>>()
            .into_iter()
            .any(|leg| !is_opened(leg))
    }

    /// Whether this is a fault even though the start of the call is lacking: it is in the one SIP leg of a flow that
    /// the user named, and after the first step seen.
    pub(super) fn stands_without_start(&self, finding: &Finding) -> bool {
        let Some(first) = self.first_visit() else {
            return false;
        };
        let (parties, cast) = (&self.fit.shape.parties, &self.fit.cast);
        let is_placed = |visit: usize| {
            let is_sip = self.order.name(visit).map(Name::protocol) == Some(Protocol::Sip);
            let is_named = |role| {
                cast.parties(role)
                    .all(|party| !parties[usize::from(party)].nodes.is_empty())
            };
            let (from, to) = self.order.hop(visit);
            is_sip && is_named(from) && is_named(to) && first <= visit
        };
        let is_relayed_opening = self
            .first_event()
            .is_some_and(|event| event.opens && !event.originates);
        // A message that is drawn twice does not say where in the flow the capture begins.
        let is_like_first = |&(visit, name): &(usize, Name)| {
            Some(name) == self.order.name(first) && self.order.hop(visit) == self.order.hop(first)
        };
        let is_drawn_once = self.order.named().filter(is_like_first).count() == 1;
        self.order.flow.legs.is_empty()
            && is_drawn_once
            && (is_relayed_opening || finding.deviation.at.is_some_and(is_placed))
    }
}

impl Start {
    pub fn of(case: &Case, is_flow_named: bool) -> Self {
        let (Some(event), Some(first)) = (case.first_event(), case.first_visit()) else {
            return Self::Seen;
        };
        let nodes = &case.scene.reference.nodes;
        let lacking: Vec<_> = case
            .signalling_visits()
            .take_while(|&visit| visit < first)
            .filter(|&visit| case.order.are_ordered(first, visit))
            .map(|visit| case.order.hop(visit))
            .map(|(from, to)| (nodes[from], nodes[to]))
            .collect();
        match () {
            // Only a flow that the user named may be about the middle of a call without saying so.
            () if !is_flow_named && case.has_unopened_leg() && !case.resumes_leg() => {
                Self::MidDialog
            }
            () if lacking.is_empty() => Self::Seen,
            () if opens(event) => Self::Prompted(lacking),
            () if event.name.is_answer() => Self::MidTransaction,
            () => Self::MidDialog,
        }
    }

    pub fn precedes_capture(&self, record: &Record, evidence: &Evidence) -> bool {
        let delay = record.start.0.saturating_sub(evidence.span.0.0);
        match self {
            Self::Seen => false,
            // Hops that are never heard are merely not tapped.
            Self::Prompted(hops) => {
                delay <= SLACK && hops.iter().any(|&(from, to)| evidence.heard(from, to))
            }
            Self::MidTransaction => delay <= SIP_TIMEOUT,
            Self::MidDialog => true,
        }
    }
}
