//! What a flow says of a call, once the tap has been asked about the steps that the call lacks.

use super::absences::{self, Lacking};
use super::{Options, Unobserved};
use crate::align::{Account, Departure, Doubt, Fault, Faults, Standing};
use crate::call::{NodeId, Nodes};
use crate::flow::Severity;
use crate::protocol::{Name, Protocol};
use crate::results::Status;
use crate::tap::{Absence, Blindness, Sight, Sign, Tap};
use crate::trace::{EventId, PartyId, Start, Timeline};

/// What the tap has to be asked about a fit.
pub struct Questions {
    pub absences: Vec<(Lacking, Absence)>,
    /// How the call starts, and the hops of the steps that are drawn before the first one seen. `None` if the capture
    /// lacks no such step.
    start: Option<(Start, Vec<(NodeId, NodeId)>)>,
}

/// The tap's answers, and all else that a flow's verdict depends on beyond the fit.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Circumstances {
    /// One for each absence.
    sights: Vec<Sight>,
    began_earlier: bool,
    /// The event at which a person gave up or declined. A built-in flow demands nothing after it.
    excused_from: Option<EventId>,
}

#[derive(Default)]
pub struct FlowVerdict {
    /// Why the flow can give no verdict.
    pub doubt: Option<Undecided>,
    pub faults: Vec<Fault>,
    pub visits: Vec<Standing>,
    /// One for each of the fit's procedures.
    pub procedures: Vec<Status>,
    /// The absences that the capture could not show, as indexes into [`Questions::absences`].
    pub unseen: Vec<(usize, Blindness)>,
    /// The nodes that are seen through.
    pub relays: Vec<PartyId>,
}

pub enum Undecided {
    Fit(Doubt),
    BeganEarlier,
    /// It is one stretch of a long series, and what it lacks may be in another.
    OtherStretch,
}

/// The visits that carry the call itself, as against its sessions and bearers. In a procedure, all do.
fn signalling_visits(account: &Account) -> impl Iterator<Item = usize> {
    let is_procedure = account.view.outline.subject.is_procedure();
    let named = account
        .order
        .named()
        .filter(move |(_, name)| is_procedure || name.protocol().carries_calls());
    named.map(|(visit, _)| visit)
}

fn first_seen(account: &Account) -> Option<usize> {
    let seen = signalling_visits(account).filter(|&visit| account.fit.matched[visit].is_some());
    seen.min_by_key(|&visit| account.fit.matched[visit])
}

impl Questions {
    pub fn of(account: &Account, options: &Options) -> Self {
        let (outline, nodes) = (account.view.outline, &account.view.reference.nodes);
        let start = first_seen(account).and_then(|first| {
            let earlier = signalling_visits(account)
                .take_while(|&visit| visit < first)
                .filter(|&visit| account.order.are_ordered(first, visit));
            let hops: Vec<_> = earlier
                .map(|visit| account.order.hop(visit))
                .map(|(from, to)| (nodes[from], nodes[to]))
                .collect();
            // Only a flow that the user named may be about the middle of a call without saying so.
            if options.automatic && outline.has_unopened_leg() && !absences::resumes_leg(account) {
                return Some((Start::MidDialog, hops));
            }
            (!hops.is_empty()).then_some((outline.start, hops))
        });
        Self {
            absences: absences::all(account),
            start,
        }
    }

    pub fn ask(
        &self,
        tap: &Tap,
        timeline: &Timeline,
        nodes: &Nodes,
        excused_from: Option<EventId>,
    ) -> Circumstances {
        let began_earlier = self
            .start
            .as_ref()
            .is_some_and(|(start, hops)| tap.began_earlier(*start, hops, timeline));
        let sight = |(_, absence): &(Lacking, Absence)| match absence.sign {
            Sign::BeforeCapture if !began_earlier => tap.sight(
                &Absence {
                    sign: Sign::None,
                    ..absence.clone()
                },
                timeline,
                nodes,
            ),
            _ => tap.sight(absence, timeline, nodes),
        };
        Circumstances {
            sights: self.absences.iter().map(sight).collect(),
            began_earlier,
            excused_from,
        }
    }
}

impl FlowVerdict {
    pub fn of(
        account: &Account,
        questions: &Questions,
        circumstances: &Circumstances,
        options: &Options,
    ) -> Self {
        let undecided = |doubt| Self {
            doubt: Some(doubt),
            ..Self::default()
        };
        if let Some(doubt) = &account.fit.undecided {
            return undecided(Undecided::Fit(doubt.clone()));
        }
        let blindness = |lacking: Lacking| {
            let index = questions
                .absences
                .iter()
                .position(|(asked, _)| *asked == lacking)
                .filter(|_| options.unobserved != Unobserved::Fail)?;
            match circumstances.sights[index] {
                Sight::Yes => None,
                Sight::No(blindness) => Some((index, blindness)),
            }
        };
        let is_unseen = |visit| match account.order.name(visit) {
            Some(_) if account.fit.matched[visit].is_none() => {
                blindness(Lacking::Visit(visit)).is_some()
            }
            // An RTP arrow or an `rtp` check is asked about only when the capture has no RTP for it.
            _ => options.unobserved != Unobserved::Fail,
        };
        let mut found = Faults::find(account, &is_unseen, options.strict_order);
        if options.automatic {
            found.excuse_options(account, options.strict_order);
        }
        let status = |index| match blindness(Lacking::Procedure(index)) {
            Some(_) => Status::Unobserved,
            None => found.add_procedure(account, index),
        };
        let procedures: Vec<_> = (0..account.fit.procedures.len()).map(status).collect();
        let mut verdict = Self {
            doubt: None,
            faults: found.faults,
            visits: found.visits,
            procedures,
            unseen: Vec::new(),
            relays: account.relays(None),
        };
        if options.automatic {
            verdict.keep_to_what_is_owed(account, circumstances.excused_from);
        }
        let cuts = account.view.outline.cuts;
        let errors = || (verdict.faults.iter()).filter(|fault| fault.severity == Severity::Error);
        // With no loop, a flow does not say which of its steps a stretch should have.
        let may_be_elsewhere = |fault: &Fault| {
            cuts.at_start || cuts.at_end && matches!(fault.departure, Departure::Missing { .. })
        };
        if account.view.reference.looped.is_none() && errors().any(may_be_elsewhere) {
            return undecided(Undecided::OtherStretch);
        }
        if circumstances.began_earlier
            && !cuts.at_start
            && options.unobserved != Unobserved::Fail
            && errors().any(|fault| options.automatic || !stands_without_start(account, fault))
        {
            return undecided(Undecided::BeganEarlier);
        }
        let of_visits = verdict
            .visits
            .iter()
            .filter_map(|visit| visit.unseen)
            .map(Lacking::Visit);
        let of_procedures = (0..verdict.procedures.len())
            .filter(|&index| verdict.procedures[index] == Status::Unobserved)
            .map(Lacking::Procedure);
        verdict.unseen = of_visits
            .chain(of_procedures)
            .filter_map(blindness)
            .collect();
        verdict
    }

    /// Softens a built-in flow that the user did not name. A message that it does not draw is only a warning, and
    /// nothing is owed after a person gives up or declines.
    fn keep_to_what_is_owed(&mut self, account: &Account, excused_from: Option<EventId>) {
        for fault in self
            .faults
            .iter_mut()
            .filter(|fault| matches!(fault.departure, Departure::Unexpected { .. }))
        {
            fault.severity = Severity::Warning;
        }
        let Some(end) = excused_from else { return };
        let reached = account
            .fit
            .matched
            .iter()
            .rposition(|event| event.is_some_and(|event| event < end));
        let is_later = |visit: usize| Some(visit) > reached;
        self.faults.retain(|fault| match fault.departure {
            Departure::Missing { visit, .. } => !is_later(visit),
            _ => fault.event(account).is_some_and(|event| event < end),
        });
        for (visit, standing) in self.visits.iter_mut().enumerate() {
            if is_later(visit) && !matches!(standing.status, Status::Matched | Status::Unchecked) {
                *standing = Standing::NOT_TAKEN;
            }
        }
    }
}

/// Whether a fault stands although the capture missed the start of the call. Messages may then be matched with the
/// wrong steps, since a call's second AAR looks like its first. So it stands only where the call's place in the flow is
/// certain.
fn stands_without_start(account: &Account, fault: &Fault) -> bool {
    let (order, outline, Some(first)) = (&account.order, account.view.outline, first_seen(account))
    else {
        return false;
    };
    let is_placed = |visit: usize| {
        let is_named = |role| {
            account
                .fit
                .roles
                .parties(role)
                .all(|party| !outline.party(party).nodes.is_empty())
        };
        let (from, to) = order.hop(visit);
        order.name(visit).map(Name::protocol) == Some(Protocol::Sip)
            && is_named(from)
            && is_named(to)
            && first <= visit
    };
    // A message that is drawn twice does not say where in the flow the capture begins.
    let is_like_first = |&(visit, name): &(usize, Name)| {
        Some(name) == order.name(first) && order.hop(visit) == order.hop(first)
    };
    order.flow.legs.is_empty()
        && order.named().filter(is_like_first).count() == 1
        && (outline.start == Start::Relayed || fault.place(account).is_some_and(is_placed))
}
