//! From a fit to a verdict. This needs the whole capture, since later frames can show that a hop was tapped or that
//! a stream had a hole.

mod faults;
mod leftovers;
mod start;
mod unseen;
mod wording;

use super::fit::{Fit, Flaw, Scene};
use super::reference::Library;
use super::{Options, Unobserved};
use crate::call::{Event, Nodes};
use crate::flow::{Check, Order};
use crate::report::model::{Deviation, Status, Verdict};
pub use start::Start;
use unseen::Subject;
pub use unseen::{Absence, Excuse};
pub use wording::Finding;

/// A fit with its flow.
pub struct Case<'a> {
    pub fit: &'a Fit,
    pub order: Order<'a>,
    scene: Scene<'a>,
    nodes: &'a Nodes,
}

#[derive(Debug, Clone)]
pub struct VisitResult {
    pub status: Status,
    pub event: Option<usize>,
    /// Why it is unobserved.
    pub reason: Option<String>,
}

/// The verdict on every call that has one fit, the same excuses and a like start.
pub struct Findings {
    pub verdict: Verdict,
    /// Why no verdict can be given.
    pub undecided: Option<String>,
    pub findings: Vec<Finding>,
    pub visits: Vec<VisitResult>,
    /// One for each of the fit's procedures.
    pub notes: Vec<VisitResult>,
}

impl Findings {
    fn undecided(reason: &str) -> Self {
        Self {
            verdict: Verdict::Inconclusive,
            undecided: Some(reason.to_owned()),
            findings: Vec::new(),
            visits: Vec::new(),
            notes: Vec::new(),
        }
    }
}

impl<'a> Case<'a> {
    pub fn new(library: &'a Library<'a>, fit: &'a Fit) -> Self {
        let reference = &library.references[fit.flow];
        Self {
            fit,
            order: Order::new(reference.flow, &fit.path.visits),
            scene: Scene::new(reference, &fit.shape, &fit.cast),
            nodes: &library.nodes,
        }
    }

    fn events(&self) -> &'a [Event] {
        &self.fit.shape.events
    }

    /// The checks of a visit that do not hold, each with its place among all those of the fit.
    fn breaches(&self, visit: usize) -> impl Iterator<Item = (usize, &'a Check)> {
        let own = self
            .fit
            .breaches
            .iter()
            .enumerate()
            .filter(move |(_, (breached, _))| *breached == visit);
        own.map(move |(place, &(_, check))| (place, &self.order.step(visit).checks[check]))
    }

    /// Its role, or its name in the nodes file, or the role of another party on its host.
    fn party_name(&self, party: u16) -> String {
        let (parties, cast) = (&self.fit.shape.parties, &self.fit.cast);
        let own = &parties[usize::from(party)];
        let role = |party: u16| {
            cast.roles(party)
                .next()
                .map(|role| self.order.flow.role(role))
        };
        let neighbour = || {
            (0..)
                .zip(parties)
                .filter(|(_, other)| own.host.is_some() && other.host == own.host)
                .find_map(|(other, _)| role(other))
        };
        role(party)
            .or(own.nodes.first().map(|&node| self.nodes.name(node)))
            .or_else(neighbour)
            .unwrap_or("an unnamed node")
            .to_owned()
    }

    /// `excuses` has one entry for each of `absences`.
    pub fn judge(
        &self,
        absences: &[Absence],
        excuses: &[Option<Excuse>],
        lacks_start: bool,
        options: &Options,
    ) -> Findings {
        if let Some(reason) = &self.fit.undecided {
            return Findings::undecided(reason);
        }
        let excuse = |subject: Subject| {
            let (absence, excuse) = absences
                .iter()
                .zip(excuses)
                .find(|(absence, _)| absence.subject == subject)?;
            Some(absence.explain(
                excuse.filter(|_| options.unobserved != Unobserved::Fail)?,
                self.nodes,
            ))
        };
        let (mut findings, visits) = faults::find(
            self,
            &|visit| excuse(Subject::Visit(visit)),
            options.strict_order,
        );
        let (mut notes, mut first_value) = (Vec::new(), self.fit.breaches.len());
        for performed in &self.fit.procedures {
            let reason = excuse(Subject::Note(performed.note));
            let finding = self
                .flawed_procedure(performed, first_value)
                .filter(|_| reason.is_none());
            first_value += finding.as_ref().map_or(0, |finding| finding.values.len());
            let status = match finding {
                Some(finding) => {
                    self.fold_procedure(finding, performed.flaw.as_ref(), &mut findings)
                }
                None if reason.is_some() => Status::Unobserved,
                None => Status::Matched,
            };
            notes.push(VisitResult {
                status,
                event: Some(performed.request),
                reason,
            });
        }
        for finding in &mut findings {
            finding.deviation.waived = options
                .waivers
                .reason_for(&self.order.flow.name, &finding.deviation);
        }
        let is_doubtful = |finding: &Finding| {
            finding.deviation.fails_call()
                && (options.automatic || !self.stands_without_start(finding))
        };
        if lacks_start && options.unobserved != Unobserved::Fail && findings.iter().any(is_doubtful)
        {
            return Findings::undecided(
                "the capture begins while the call is in progress, and what is left does not fit the flow; start the capture before the call",
            );
        }
        let is_blind = options.unobserved != Unobserved::Allow
            && visits
                .iter()
                .chain(&notes)
                .any(|result| result.status == Status::Unobserved);
        let verdict = match () {
            () if findings
                .iter()
                .any(|finding| finding.deviation.fails_call()) =>
            {
                Verdict::Fail
            }
            () if is_blind => Verdict::Inconclusive,
            () => Verdict::Pass,
        };
        Findings {
            verdict,
            undecided: None,
            findings,
            visits,
            notes,
        }
    }

    /// A gateway gives a bearer the QoS that the policy rule named, so a wrong rule is the one fault.
    fn fold_procedure(
        &self,
        finding: Finding,
        flaw: Option<&Flaw>,
        findings: &mut Vec<Finding>,
    ) -> Status {
        let is_rule = |earlier: &&mut Finding| {
            let is_to_sender = earlier.event.is_some_and(|event| {
                Some(event) < finding.event
                    && self.events()[event].name.protocol() == crate::protocol::Protocol::Diameter
            });
            matches!(flaw, Some(Flaw::Content(_))) && !earlier.values.is_empty() && is_to_sender
        };
        match findings.iter_mut().find(is_rule) {
            Some(rule) => {
                rule.consequences.push(finding);
                Status::Consequence
            }
            None => {
                findings.push(finding);
                Status::Deviated
            }
        }
    }
}

/// The errors of a fit, going by the hops that the call itself shows.
pub fn errors_within_call(library: &Library, fit: &Fit) -> Vec<Deviation> {
    let case = Case::new(library, fit);
    let is_silent = |visit| (!case.scene.is_visible(case.order.hop(visit))).then(String::new);
    faults::find(&case, &is_silent, false)
        .0
        .into_iter()
        .map(|finding| finding.deviation)
        .filter(Deviation::fails_call)
        .collect()
}

/// What the call's messages have in the fields whose checks do not hold, in the order that findings refer to.
pub fn values_found(library: &Library, fit: &Fit, probe: &super::probe::Probe) -> Vec<String> {
    let flow = library.references[fit.flow].flow;
    let of_steps = fit.breaches.iter().filter_map(|&(visit, check)| {
        Some((
            &flow.steps[fit.path.visits[visit].step].checks[check],
            fit.matched[visit]?,
        ))
    });
    let of_notes = fit.procedures.iter().filter_map(|performed| {
        match (&performed.flaw, &flow.notes[performed.note].procedure) {
            (Some(Flaw::Content(checks)), Some(procedure)) => Some(
                checks
                    .iter()
                    .map(|&check| (&procedure.checks[check], performed.request)),
            ),
            _ => None,
        }
    });
    of_steps
        .chain(of_notes.flatten())
        .map(|(check, event)| check.found_in(probe.message(event)))
        .collect()
}
