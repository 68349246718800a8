//! Gathers the HTTP requests of one run of a flow that starts with HTTP, and joins the run to the call that it leads to.

use std::net::IpAddr;

use super::Correlator;
use super::group::Group;
use super::http::at_node;
use crate::call::index::GroupId;
use crate::call::run::Run;
use crate::call::{DrawnHttp, Standing};
use crate::protocol::{Identity, JoinKey, Message};
use crate::timers::SIP_TIMEOUT;

/// Of the runs that wait for a step, only so many of the latest are considered, which keeps a request's cost flat.
const MAX_WAITING: usize = 64;

/// A run that has no call yet.
#[derive(Clone, Copy)]
struct Open<'a> {
    id: GroupId,
    group: &'a Group,
    run: &'a Run,
}

impl Correlator {
    fn open_run(&self, id: GroupId) -> Option<Open<'_>> {
        let group = self.groups.get(&id).filter(|group| group.legs.is_empty())?;
        Some(Open {
            id,
            group,
            run: group.run.as_ref()?,
        })
    }

    /// The latest runs at either end of a message, and the latest that wait.
    fn runs_near(&self, message: &Message) -> impl Iterator<Item = Open<'_>> {
        let mut ids = self.index.holders_of_any(
            [message.src, message.dst].map(|end| at_node(end.ip())),
            self.arrivals,
        );
        ids.extend(self.waiting_runs.iter().rev().take(MAX_WAITING));
        ids.sort_unstable();
        ids.dedup();
        ids.into_iter().filter_map(|id| self.open_run(id))
    }

    fn passes(&self, id: GroupId, node: IpAddr) -> bool {
        self.index.holds(at_node(node), id)
    }

    /// `None` for a request that is in no run. `is_errand`: a flow draws the like within a call.
    pub(super) fn place_in_run(
        &mut self,
        drawn: &DrawnHttp,
        identity: Identity,
        request: &Message,
        is_errand: bool,
    ) -> Option<GroupId> {
        let namesakes = drawn
            .runs
            .iter()
            .flat_map(|way| &way.requests)
            .filter(|drawn_request| drawn_request.name.accepts(request.name));
        namesakes.clone().next()?;
        let may_start = namesakes
            .clone()
            .any(|drawn_request| drawn_request.may_start && drawn_request.accepts(request));
        let is_telling = namesakes
            .clone()
            .any(|drawn_request| drawn_request.is_telling() && drawn_request.accepts(request));
        let (client, server) = (request.src.ip(), request.dst.ip());
        let pause = |open: &Open| request.time.0 - open.group.last.0;
        let shared = |open: &Open| [client, server].map(|node| self.passes(open.id, node));

        let with_room = self.runs_near(request).filter_map(|open| {
            let aptness =
                open.run
                    .aptness(&drawn.runs, request, may_start.then(|| pause(&open)))?;
            // A node that the run has not met may take its next step, but only one that could be nothing else.
            let is_its_own =
                shared(&open).contains(&true) || is_telling && !may_start && aptness.keeps_roles;
            // Where it could be part of a call, a run that has long been silent does not get it.
            let is_likely = !is_errand
                || may_start
                || pause(&open) <= SIP_TIMEOUT
                || open.run.is_waiting(&drawn.runs);
            (is_its_own && is_likely).then_some((aptness, shared(&open), open.group.last, open.id))
        });
        let one_too_many = || {
            let is_later_step = namesakes.clone().any(|request| !request.may_start);
            let runs = self.runs_near(request).filter(|open| match shared(open) {
                _ if may_start || !is_later_step => false,
                [true, _] if pause(open) <= SIP_TIMEOUT => true,
                // A query long after a run is a new one that lacks its start, but a tester may fetch a page again.
                shared => shared[1] && is_telling && !is_errand && request.name.service().is_none(),
            });
            runs.max_by_key(|open| (open.run.is_served_by(client), open.group.last, open.id))
                .map(|open| open.id)
        };
        let run = with_room.max().map(|(.., id)| id).or_else(one_too_many);
        let is_in_call = || {
            self.index
                .holders(at_node(client), self.arrivals)
                .any(|id| self.sip_call(id).is_some())
        };
        // A later step by itself may merely have come before the first.
        if run.is_none() && !may_start && (!is_telling || is_errand || is_in_call()) {
            return None;
        }

        let opened = self.open(identity, request);
        self.groups.get_mut(&opened)?.standing = Some(Standing::Call);
        self.hold(opened, [client, server].map(at_node));
        let id = run
            .inspect(|&run| self.merge(opened, run, JoinKey::Starter, request.frame))
            .unwrap_or(opened);
        let group = self.groups.get_mut(&id)?;
        let run = group
            .run
            .get_or_insert_with(|| Box::new(Run::new(&drawn.runs, request, may_start)));
        // The pause has been weighed already.
        run.add(&drawn.runs, identity, request, may_start.then_some(0));
        self.note_progress(drawn, id);
        Some(id)
    }

    pub(super) fn note_progress(&mut self, drawn: &DrawnHttp, id: GroupId) {
        if self
            .open_run(id)
            .is_some_and(|open| open.run.is_waiting(&drawn.runs))
        {
            self.waiting_runs.insert(id);
        } else {
            self.waiting_runs.remove(&id);
        }
    }

    /// The run that a flow draws ahead of this first request of a leg.
    pub(super) fn run_before(&mut self, request: &Message) -> Option<(GroupId, JoinKey)> {
        let drawn = &self
            .starts
            .http()
            .filter(|_| !self.waiting_runs.is_empty())?
            .runs;
        let ranked = self
            .runs_near(request)
            .filter_map(|Open { id, group, run }| {
                let shared = [request.src, request.dst].map(|end| self.passes(id, end.ip()));
                let is_recent = request.time.0 - group.last.0 <= SIP_TIMEOUT;
                let is_its_call = run.calls(drawn).any(|name| {
                    name.accepts(request.name) && (is_recent || shared.contains(&true))
                    // A run is not lost to a ping, but may lead to another request than the one drawn.
                    || shared[0] && is_recent && !request.name.is_upkeep()
                });
                is_its_call.then_some((
                    run.is_served_by(request.src.ip()),
                    shared.contains(&true),
                    group.last,
                    id,
                ))
            });
        let (.., id) = ranked.max()?;
        self.waiting_runs.remove(&id);
        Some((id, JoinKey::Starter))
    }

    /// Makes the joins that are known to be right only once a group is over. Returns whether it went into another.
    pub(super) fn finish_run(&mut self, id: GroupId) -> bool {
        let Some(drawn) = self
            .starts
            .http()
            .filter(|_| !self.waiting_runs.is_empty())
            .cloned()
        else {
            return false;
        };
        self.waiting_runs.remove(&id);
        let Some(group) = self.groups.get(&id) else {
            return false;
        };
        let nodes = group
            .holds
            .iter()
            .copied()
            .filter(|key| key.rank == JoinKey::Gateway);
        let near = self.index.holders_of_any(nodes, id);
        let Some(run) = &group.run else {
            // The query that should have come before this call came after its start, and no other call took it.
            let is_late = |open: &Open| {
                !group.legs.is_empty()
                    && (0..=SIP_TIMEOUT).contains(&(open.group.start.0 - group.start.0))
                    && open.run.calls(&drawn.runs).next().is_some()
            };
            let late = near
                .iter()
                .filter_map(|&other| self.open_run(other))
                .find(is_late);
            if let Some((late, frame)) = late.map(|open| (open.id, open.group.frame)) {
                self.merge(late, id, JoinKey::Starter, frame);
            }
            return false;
        };
        let is_repeat = |other: &&GroupId| {
            let later = self.groups.get(other).and_then(|later| later.run.as_ref());
            **other > id
                && group.legs.is_empty()
                && later.is_some_and(|later| run.is_false_start_of(later, &drawn.runs))
        };
        if let Some(&later) = near.iter().find(is_repeat) {
            self.merge(id, later, JoinKey::Starter, group.frame);
            return true;
        }
        let earlier = near
            .iter()
            .filter(|other| **other < id)
            .filter_map(|&other| self.open_run(other));
        let false_starts = earlier.filter(|open| open.run.is_false_start_of(run, &drawn.runs));
        for (earlier, frame) in false_starts
            .map(|open| (open.id, open.group.frame))
            .collect::<Vec<_>>()
        {
            self.merge(earlier, id, JoinKey::Starter, frame);
        }
        false
    }
}
