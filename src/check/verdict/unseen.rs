//! Tells a step that a node left out from one that the capture could not show.

use std::net::SocketAddr;

use super::Case;
use crate::call::{NodeId, Nodes};
use crate::capture::{SECOND, Timestamp};
use crate::check::evidence::{Evidence, GapKind};
use crate::check::fit::{Flaw, Performed};
use crate::check::record::Record;
use crate::protocol::codes::SIP_TIMEOUT;
use crate::protocol::{Name, Protocol};

/// Allows for taps whose clocks disagree.
pub const SLACK: i64 = SECOND;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Excuse {
    NoNode(NodeId),
    Gap(GapKind),
    Silent,
    Unasked,
    Begins,
    Ends,
    UnjoinedLeg,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Subject {
    Visit(usize),
    Note(usize),
}

/// An absent message, and what the call's shape says about it.
pub struct Absence {
    pub subject: Subject,
    name: Name,
    /// Its sender and receiver: the node, and the parties that it is in this call.
    ends: [(Option<NodeId>, Vec<u16>); 2],
    between: String,
    /// The call has an answer to it, or its relay.
    unasked: bool,
    /// The first event that had to wait for it.
    passed_at: Option<usize>,
    /// The call was hung up or refused after the place where it is drawn.
    released: bool,
    /// Nothing that is drawn before it was seen.
    is_leading: bool,
    /// The call goes on with a leg whose start is not in the capture, so more of it may be unjoined.
    resumes_leg: bool,
}

impl Absence {
    pub fn all(case: &Case) -> Vec<Self> {
        let absent = case
            .order
            .named()
            .filter(|&(visit, _)| case.fit.matched[visit].is_none());
        let mut visit_of = vec![None; case.events().len()];
        case.fit
            .matched
            .iter()
            .enumerate()
            .filter_map(|(visit, event)| Some((visit, (*event)?)))
            .for_each(|(visit, event)| visit_of[event] = Some(visit));
        let of_notes = case
            .fit
            .procedures
            .iter()
            .filter_map(|performed| Self::of_note(case, performed));
        let resumes_leg = case.resumes_leg();
        absent
            .map(|(visit, name)| Self::of_visit(case, &visit_of, visit, name, resumes_leg))
            .chain(of_notes)
            .collect()
    }

    fn of_visit(
        case: &Case,
        visit_of: &[Option<usize>],
        visit: usize,
        name: Name,
        resumes_leg: bool,
    ) -> Self {
        let (order, cast, (from, to)) = (&case.order, &case.fit.cast, case.order.hop(visit));
        let events = || case.events().iter().zip(visit_of);
        let unasked = events().any(|(event, own)| {
            // An answer aligned with another request's step says nothing about this one.
            let is_elsewhere = own
                .and_then(|own| order.links[own].answers)
                .is_some_and(|request| request != visit);
            let answers_it = event.request.is_none() && event.name.request() == Some(name);
            // An ACK or a PRACK likewise shows the response that it is for.
            let acknowledges_it = event.acknowledges.is_none()
                && own.map_or(
                    event.acks_failure && name.answers_invite() && name.is_failure(),
                    |own| order.links[own].acknowledges == Some(visit),
                );
            // And a request that a proxy passes on has the Via of the hop before.
            let relays_it = name.protocol() == Protocol::Sip
                && !name.is_answer()
                && !event.originates
                && event.relays.is_none()
                && own.is_some_and(|own| order.links[own].relays == Some(visit));
            relays_it
                || cast.is_on(event, (to, from)) && (answers_it && !is_elsewhere || acknowledges_it)
        });
        let ends_call = |name: Name| {
            name.releases_call()
                || name.answers_invite() && name.is_failure() && !name.is_challenge()
        };
        let prompted_at = order
            .before(visit)
            .filter_map(|earlier| case.fit.matched[earlier])
            .max()
            .unwrap_or(0);
        let end = |role| {
            (
                Some(case.scene.reference.nodes[role]),
                cast.parties(role)
                    .filter(|&party| {
                        case.fit.shape.parties[usize::from(party)].protocol == name.protocol()
                    })
                    .collect(),
            )
        };
        Self {
            subject: Subject::Visit(visit),
            name,
            ends: [end(from), end(to)],
            between: format!(
                "between {} and {}",
                order.flow.role(from.min(to)),
                order.flow.role(from.max(to))
            ),
            unasked,
            passed_at: order
                .waiting_for(visit)
                .chain(order.sent_after(visit).filter(|&later| {
                    order.links[later].answers.is_some()
                        && order.links[later].answers == order.links[visit].answers
                }))
                .find_map(|later| case.fit.matched[later]),
            released: events().skip(prompted_at).any(|(event, own)| {
                ends_call(event.name) && !event.spare && own.is_none_or(|own| own > visit)
            }),
            is_leading: case.fit.matched[..visit].iter().all(Option::is_none),
            resumes_leg,
        }
    }

    fn of_note(case: &Case, performed: &Performed) -> Option<Self> {
        let request = &case.events()[performed.request];
        matches!(performed.flaw, Some(Flaw::Unanswered | Flaw::NoFollowUp)).then(|| Self {
            subject: Subject::Note(performed.note),
            name: request.name,
            ends: [request.to, request.from].map(|party| (None, vec![party])),
            between: format!(
                "between {} and {}",
                case.party_name(request.from),
                case.party_name(request.to)
            ),
            unasked: false,
            passed_at: None,
            released: case.events()[performed.request..]
                .iter()
                .any(|event| event.name.releases_call()),
            is_leading: false,
            resumes_leg: false,
        })
    }

    /// Why the capture could not show it in this call, if there is a reason.
    pub fn excuse(
        &self,
        record: &Record,
        lacks_start: bool,
        evidence: &Evidence,
        nodes: &Nodes,
    ) -> Option<Excuse> {
        let is_unknown = |(node, parties): &(Option<NodeId>, Vec<u16>)| {
            node.filter(|&node| {
                parties.is_empty() && !nodes.is_listed(node) && !evidence.directory.knows(node)
            })
        };
        let (passed_at, is_released) = (
            self.passed_at.map(|event| record.time(event)),
            self.released,
        );
        let deadline = Timestamp(record.last.0.saturating_add(SIP_TIMEOUT));
        let until = passed_at
            .or(is_released.then_some(record.last))
            .map_or(deadline, |time| Timestamp(time.0.saturating_add(SLACK)));
        let is_at = |(node, parties): &(Option<NodeId>, Vec<u16>), endpoint: SocketAddr| {
            let is_another = nodes
                .at_endpoint(endpoint)
                .zip(*node)
                .is_some_and(|(owners, node)| !owners.contains(&node));
            let is_own = record
                .addresses
                .iter()
                .any(|(party, own)| parties.contains(party) && own.ip() == endpoint.ip());
            let may_be_own = |node| {
                parties.is_empty()
                    && (nodes.is_on(node, endpoint.ip()) == Some(true)
                        || evidence.directory.is_on(node, endpoint.ip()))
            };
            !is_another && (is_own || node.is_some_and(may_be_own))
        };
        let is_on_hop = |[one, other]: [SocketAddr; 2]| {
            let is_transparent = |endpoint: SocketAddr| nodes.is_transparent_at(endpoint.ip());
            let between = |a, b| {
                is_at(&self.ends[0], a) && (is_at(&self.ends[1], b) || is_transparent(b))
                    || is_transparent(a) && is_at(&self.ends[1], b)
            };
            between(one, other) || between(other, one)
        };
        let could_hide = |kind: GapKind| {
            kind.could_hide(self.name)
                && (self.resumes_leg || !matches!(kind, GapKind::Stranded(_)))
        };
        if let Some(node) = self.ends.iter().find_map(is_unknown) {
            Some(Excuse::NoNode(node))
        } else if let Some(gap) = evidence.gap(
            Timestamp(record.start.0.saturating_sub(SLACK)),
            until,
            could_hide,
            is_on_hop,
        ) {
            Some(Excuse::Gap(gap))
        } else if self.ends[0]
            .0
            .zip(self.ends[1].0)
            .is_some_and(|(from, to)| !evidence.heard(from, to))
        {
            Some(Excuse::Silent)
        } else if self.unasked {
            Some(Excuse::Unasked)
        } else if self.is_leading && lacks_start {
            Some(Excuse::Begins)
        } else if passed_at.is_none() && !is_released && evidence.span.1 <= deadline {
            Some(Excuse::Ends)
        } else {
            record.doubtful.then_some(Excuse::UnjoinedLeg)
        }
    }

    pub fn explain(&self, excuse: Excuse, nodes: &Nodes) -> String {
        let between = &self.between;
        match excuse {
            Excuse::NoNode(node) => format!(
                "no node in the capture was found to be {}",
                nodes.name(node)
            ),
            Excuse::Gap(kind) => format!("the capture has {kind} {between}"),
            Excuse::Silent => format!("the capture holds no traffic {between}"),
            Excuse::Unasked => {
                format!("the capture lacks a message {between} that was answered or passed on")
            }
            Excuse::Begins => "the capture begins while the call is in progress".into(),
            Excuse::Ends => "the capture ends while the call is in progress".into(),
            Excuse::UnjoinedLeg => {
                "a leg that may be this call's could not be joined to it; see --correlation-header"
                    .into()
            }
        }
    }
}
