//! Gives one call its verdict and its report.

use super::absences::Lacking;
use super::by_flow::{FlowVerdict, Questions, Undecided};
use super::names::{Identities, Names};
use super::roots::Roots;
use super::titles::Titles;
use super::wording::Wording;
use super::{Case, Rules, Unobserved, by_rules, deviations, history, steps, unseen};
use crate::align::{Account, Doubt, Fit};
use crate::flow::Severity;
use crate::protocol::Protocol;
use crate::results::{Basis, CallReport, STANDARDS, Status, Unseen, Verdict};
use crate::tap::Blindness;
use crate::trace::{EventId, Outcome, Subject};

/// A call's fit, and what its flow says of it.
#[derive(Clone, Copy)]
pub struct Fitted<'a> {
    pub fit: &'a Fit,
    pub questions: &'a Questions,
    pub verdict: &'a FlowVerdict,
}

impl Case<'_> {
    /// Where a person gave up or declined, unless that is itself a fault.
    pub fn excused_from(&self) -> Option<EventId> {
        let is_excused = self.record.outcome == Outcome::Cancelled
            || self.record.outcome == Outcome::Declined && !self.outline.emergency;
        self.record
            .milestones
            .ended
            .filter(|_| is_excused && self.options.automatic)
    }

    /// Whether the call is judged by this flow, or left to the standards. A flow that the user did not name is used
    /// only where it says more than the standards, or agrees with them.
    fn is_held_to(&self, Fitted { fit, verdict, .. }: Fitted) -> bool {
        let reference = &self.references.all[fit.flow];
        let has_errors = verdict
            .faults
            .iter()
            .any(|fault| fault.severity == Severity::Error);
        match () {
            () if !self.options.automatic || self.options.rules() == Rules::Off => true,
            () if verdict.doubt.is_some() => false,
            () if !reference.adds_duties() => {
                verdict.faults.is_empty()
                    && verdict.unseen.is_empty()
                    && self.record.outcome == Outcome::Answered
            }
            () if has_errors || verdict.unseen.is_empty() => true,
            // A hop that the capture does not show may be one that this network does not have, and HTTP is often encrypted.
            () => {
                reference.emergency
                    && !reference.speaks(Protocol::Http)
                    && !verdict.unseen.iter().any(|(_, blindness)| {
                        matches!(blindness, Blindness::NoNode(_) | Blindness::SilentHop)
                    })
            }
        }
    }

    /// The roles of a flow that any call fits, such as its "Proxy", say less than the parts that the nodes play.
    fn shows_roles(&self, fit: &Fit) -> bool {
        !self.options.automatic
            || self.options.rules() == Rules::Off
            || self.references.all[fit.flow].adds_duties()
    }

    /// `None` for a ping that is not listed: nothing is wrong with it, or it only repeats a known outage. The caller
    /// fills in the report's name and messages.
    pub fn report(&self, fitted: Option<Fitted>, with_history: bool) -> Option<CallReport> {
        let fitted = fitted.filter(|&fitted| self.is_held_to(fitted));
        let flow = fitted.map(|fitted| (self.references.all[fitted.fit.flow].flow, fitted));
        let identities = Identities {
            outline: self.outline,
            timeline: &self.record.timeline,
            nodes: &self.references.nodes,
            roles: flow
                .filter(|(_, fitted)| fitted.verdict.doubt.is_none())
                .map(|(flow, fitted)| (flow, &fitted.fit.roles)),
        };
        let shown = Identities {
            roles: (identities.roles)
                .filter(|_| fitted.is_some_and(|fitted| self.shows_roles(fitted.fit))),
            ..identities
        };
        let titles = &Titles::of(shown, self.roster);
        let names = Names { identities, titles };
        let mut report = self.blank_report(names, with_history);
        let roots = by_rules::roots(self);
        match fitted {
            Some(fitted) => self.add_flow(&mut report, names, fitted, &roots),
            None if self.outline.oversized => report.unobserved.push(unseen::of_doubt(
                self,
                names,
                None,
                &Undecided::Fit(Doubt::TooLarge),
            )),
            None => report.deviations = deviations::all(self, names, &roots, None),
        }
        if self.options.rules() == Rules::Error {
            self.add_unseen_by_rules(&mut report, names, &roots);
        }
        report.unobserved.extend(unseen::of_clocks(self));
        for breach in &self.record.breaches {
            if breach.lacks_rtp(self) && self.options.unobserved != Unobserved::Fail {
                add_unseen(&mut report.unobserved, unseen::of_media(None));
            } else {
                report.deviations.push(breach.deviation(self, names));
            }
        }
        for deviation in &mut report.deviations {
            deviation.waived = self.options.waivers.reason_for(&report.flow, deviation);
        }
        for unseen in &mut report.unobserved {
            unseen::reword_for(self.outline.subject, unseen);
        }
        report.undecided = report
            .unobserved
            .iter()
            .find(|unseen| unseen.lacking.is_none())
            .map(|unseen| unseen.reason.clone());
        report.verdict = match () {
            () if report
                .deviations
                .iter()
                .any(|deviation| deviation.fails_call()) =>
            {
                Verdict::Fail
            }
            () if report.undecided.is_some()
                || !report.unobserved.is_empty()
                    && self.options.unobserved != Unobserved::Allow =>
            {
                Verdict::Inconclusive
            }
            () => Verdict::Pass,
        };
        (self.outline.subject != Subject::Ping
            || self.options.lists_pings
            || fitted.is_some()
            || !report.deviations.is_empty() && !self.record.repeats_outage)
            .then_some(report)
    }

    fn blank_report(&self, names: Names, with_history: bool) -> CallReport {
        let (record, milestones) = (self.record, self.record.milestones);
        let edge = |&(party, is_before): &(_, bool)| {
            format!(
                "{} {}",
                if is_before { "before" } else { "beyond" },
                names.general(party)
            )
        };
        CallReport {
            flow: STANDARDS.to_owned(),
            subject: self.outline.subject,
            outcome: record.outcome,
            ending: record.ending,
            setup_ms: milestones.set_up.map(|event| record.millis_at(event)),
            duration_ms: milestones
                .answered
                .zip(milestones.ended)
                .map(|(answered, ended)| {
                    super::record::millis(record.timeline.between(answered, ended))
                }),
            media: record.media.clone(),
            traits: by_rules::traits(record, names),
            hops: (self.reach.hops.iter())
                .filter(|&&[from, to]| names.titles.first_side(from) != names.titles.first_side(to))
                .map(|hop| hop.map(|party| names.titles.hop_end(party)))
                .collect(),
            basis: Basis {
                messages: self.outline.events.len(),
                not_seen: self.reach.edges.iter().map(edge).collect(),
                ..Basis::default()
            },
            history: with_history.then(|| history::history(names, record)),
            ..CallReport::default()
        }
    }

    fn add_flow(&self, report: &mut CallReport, names: Names, fitted: Fitted, roots: &Roots) {
        let (Fitted { fit, verdict, .. }, flow) =
            (fitted, self.references.all[fitted.fit.flow].flow);
        report.flow.clone_from(&flow.name);
        report.runner_up = fit
            .runner_up
            .map(|other| self.references.all[other].flow.name.clone());
        if let Some(doubt) = &verdict.doubt {
            report
                .unobserved
                .push(unseen::of_doubt(self, names, Some(fit), doubt));
            report.steps = steps::undecided(flow, &report.unobserved[0].reason);
            report.deviations = deviations::all(self, names, roots, None);
            return;
        }
        let places;
        (report.steps, places) = steps::of_path(flow, fit, verdict, self.outline, self.record);
        (report.notes, report.branches) = (
            steps::notes(flow, fit, verdict, self.record),
            steps::branches(flow, fit),
        );
        report.basis.seen_through = verdict
            .relays
            .iter()
            .map(|&party| names.general(party))
            .collect();
        self.add_unseen_by_flow(report, names, fitted, &places);
        if !verdict.faults.is_empty() || !self.record.findings.is_empty() {
            let account = Account::new(self.references, self.outline, fit);
            let wording = Wording {
                account: &account,
                record: self.record,
                names,
                places: &places,
                is_named: !self.options.automatic,
            };
            report.deviations =
                deviations::all(self, names, roots, Some((&wording, &verdict.faults)));
        }
    }

    fn add_unseen_by_flow(
        &self,
        report: &mut CallReport,
        names: Names,
        Fitted {
            fit,
            questions,
            verdict,
        }: Fitted,
        places: &[usize],
    ) {
        let mut unseen = verdict.unseen.clone();
        unseen.sort_by_key(|(index, _)| *index);
        unseen.dedup();
        for (index, blindness) in unseen {
            let (lacking, absence) = &questions.absences[index];
            let mut new = unseen::of_absence(self, names, Some(fit), absence, blindness);
            match *lacking {
                Lacking::Procedure(index) => new.lines.push(report.notes[index].line),
                Lacking::Visit(visit) => {
                    for (place, _) in places
                        .iter()
                        .zip(&verdict.visits)
                        .filter(|(_, standing)| standing.unseen == Some(visit))
                    {
                        report.steps[*place].reason = Some(new.reason.clone());
                        new.lines.push(report.steps[*place].line);
                    }
                }
            }
            add_unseen(&mut report.unobserved, new);
        }
        for (&place, _) in places.iter().zip(&verdict.visits).filter(|(_, standing)| {
            standing.status == Status::Unobserved && standing.unseen.is_none()
        }) {
            let new = unseen::of_media(Some(report.steps[place].line));
            report.steps[place].reason = Some(new.reason.clone());
            add_unseen(&mut report.unobserved, new);
        }
    }

    fn add_unseen_by_rules(&self, report: &mut CallReport, names: Names, roots: &Roots) {
        // The flow has already said what is lacking, and with the diagram's lines.
        if !report.unobserved.is_empty() {
            return;
        }
        for (finding, blindness) in roots.unseen() {
            if let Some(absence) = &finding.absence {
                add_unseen(
                    &mut report.unobserved,
                    unseen::of_absence(self, names, None, absence, blindness),
                );
            }
        }
    }
}

fn add_unseen(all: &mut Vec<Unseen>, new: Unseen) {
    match all.iter_mut().find(|unseen| unseen.reason == new.reason) {
        Some(unseen) => unseen.lines.extend(new.lines),
        None => all.push(new),
    }
}
