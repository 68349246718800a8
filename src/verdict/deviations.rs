//! Lists what the flow and the rules have found, with one deviation for each root.

use super::by_rules::chain_as_deviation;
use super::names::Names;
use super::roots::{Chain, Reached, Roots};
use super::wording::Wording;
use super::{Case, Rules, points};
use crate::align::{Account, Departure, Fault};
use crate::flow::{Severity, Step};
use crate::protocol::Field;
use crate::results::{Deviation, Judge};
use crate::rules::{Finding, Force, Rule};

const MAX_FRAMES: usize = 32;

struct List<'a> {
    case: &'a Case<'a>,
    names: Names<'a>,
    roots: &'a Roots<'a>,
    chains: Vec<Chain>,
    /// For each chain, the index of the flow's deviation that reports it. The other chains are reported by themselves.
    reported_by: Vec<Option<usize>>,
    deviations: Vec<Deviation>,
}

pub fn all(
    case: &Case,
    names: Names,
    roots: &Roots,
    flow: Option<(&Wording, &[Fault])>,
) -> Vec<Deviation> {
    let chains = roots.chains();
    let mut list = List {
        case,
        names,
        roots,
        reported_by: vec![None; chains.len()],
        chains,
        deviations: Vec::new(),
    };
    if let Some((wording, faults)) = flow {
        faults
            .iter()
            .for_each(|fault| list.add_fault(wording, fault));
    }
    for (chain, reported_by) in list.chains.iter().zip(&list.reported_by) {
        let is_drawn = |(wording, _): (&Wording, _)| {
            chain
                .findings
                .iter()
                .any(|&id| is_drawn_failure(wording.account, &case.record.findings[id]))
        };
        if reported_by.is_none() && chain.force <= Force::Warning && !flow.is_some_and(is_drawn) {
            let root = &case.record.findings[chain.findings[0]];
            let spoils_step = flow
                .is_some_and(|(wording, _)| is_for_another_short_message(wording.account, root))
                && case.options.rules.is_none();
            let severity = if spoils_step {
                Severity::Error
            } else {
                severity(case, chain)
            };
            add_once(
                &mut list.deviations,
                chain_as_deviation(case, names, chain, severity),
            );
        }
    }
    list.deviations
}

impl List<'_> {
    /// The findings behind a fault, each with its chain.
    fn behind(&self, account: &Account, fault: &Fault) -> Vec<(Reached, usize)> {
        let record = self.case.record;
        let reached = self
            .roots
            .behind(&points::of(account, fault, record))
            .collect::<Vec<_>>();
        let relevant = reached.into_iter().filter(|reached| {
            is_about_checked_field(account, fault, &record.findings[reached.finding])
        });
        let with_chain = |reached: Reached| {
            Some((
                reached,
                self.chains
                    .iter()
                    .position(|chain| chain.findings.contains(&reached.finding))?,
            ))
        };
        relevant.filter_map(with_chain).collect()
    }

    fn add_fault(&mut self, wording: &Wording, fault: &Fault) {
        let (case, account, mut deviation) = (self.case, wording.account, wording.deviation(fault));
        let (place, behind) = (self.deviations.len(), self.behind(account, fault));
        // Two steps that break one rule are two faults, each with its own finding.
        let fresh = behind
            .iter()
            .find(|(reached, chain)| reached.is_direct && self.reported_by[*chain].is_none());
        if let Some(&(reached, number)) = behind
            .first()
            .filter(|(_, chain)| self.reported_by[*chain].is_none())
            .or(fresh)
            .or(behind.first())
        {
            if let Some(earlier) = self.reported_by[number] {
                return fold_under(&mut self.deviations[earlier], deviation);
            }
            self.reported_by[number] = Some(place);
            let chain = &self.chains[number];
            let is_one_fault = reached.finding == chain.findings[0]
                && fault
                    .culprit(account)
                    .parties(account)
                    .contains(&case.record.findings[reached.finding].from);
            let root = chain_as_deviation(case, self.names, chain, severity(case, chain));
            // The rule has the name of the cause, and what came of it on other interfaces.
            if is_one_fault
                && matches!(case.record.findings[reached.finding].rule, Rule::Refused(protocol) if protocol.is_tabled())
            {
                deviation.text.clone_from(&root.text);
            }
            explain(&mut deviation, root, is_one_fault);
        }
        // What a rule finds among the consequences of a deviation is one of them.
        for (reached, number) in fault
            .consequences
            .iter()
            .flat_map(|effect| self.behind(account, effect))
            .collect::<Vec<_>>()
        {
            let chain = &self.chains[number];
            if reached.is_direct
                && reached.finding == chain.findings[0]
                && deviation.severity <= severity(case, chain)
            {
                self.reported_by[number].get_or_insert(place);
            }
        }
        self.deviations.push(deviation);
    }
}

/// A check that does not hold and a rule's flaw in the same message are one fault only if they are in one field.
fn is_about_checked_field(account: &Account, fault: &Fault, finding: &Finding) -> bool {
    let Departure::Content { visit, .. } = fault.departure else {
        return true;
    };
    let conditions = account.breaches(visit).flat_map(|(_, check)| &check.any_of);
    // A check on a parameter is about its header.
    let mut headers = conditions.map(|condition| {
        condition
            .field
            .to_string()
            .split(';')
            .next()
            .unwrap_or_default()
            .to_owned()
    });
    account.undrawn_failure(visit).is_some()
        || finding
            .field
            .as_ref()
            .is_some_and(|field_name| headers.any(|header| header.eq_ignore_ascii_case(field_name)))
}

fn fold_under(root: &mut Deviation, mut effect: Deviation) {
    root.severity = root.severity.min(effect.severity);
    let rest = std::mem::take(&mut effect.consequences);
    root.consequences.extend([effect].into_iter().chain(rest));
}

fn severity(case: &Case, chain: &Chain) -> Severity {
    if chain.force == Force::Error && case.options.rules() == Rules::Error {
        Severity::Error
    } else {
        Severity::Warning
    }
}

/// Merges a rule's finding into the flow's deviation that it explains. The deviation keeps its kind, ends and message,
/// which waivers name, and the blame goes to where the trouble started.
fn explain(deviation: &mut Deviation, cause: Deviation, is_one_fault: bool) {
    deviation.judge = Judge::Both;
    deviation.severity = deviation.severity.min(cause.severity);
    (deviation.rule, deviation.clause, deviation.outage) =
        (cause.rule.clone(), cause.clause.clone(), cause.outage);
    deviation.quotes.clone_from(&cause.quotes);
    if !is_one_fault || cause.kind != deviation.kind {
        deviation.text.clone_from(&cause.text);
        deviation.blamed.clone_from(&cause.blamed);
        deviation.add_frames_of(&cause);
        deviation.cause = Some(Box::new(cause));
    } else if cause.seen.starts_with(deviation.seen.as_str())
        || cause.code.is_some() && deviation.checks.is_empty()
    {
        deviation.add_frames_of(&cause);
        deviation.seen = cause.seen;
    }
}

/// Adds a deviation, or only its frames if it repeats one. A node that breaks a rule in every message gets one
/// deviation.
fn add_once(deviations: &mut Vec<Deviation>, new: Deviation) {
    let is_twin = |deviation: &&mut Deviation| {
        let is_habit = (new.severity == Severity::Warning && !new.fields.is_empty()
            || new.rule == deviation.rule && is_routing(&new))
            && (&deviation.from, &deviation.fields) == (&new.from, &new.fields);
        deviation.judge == Judge::Standards
            && (&deviation.rule, deviation.severity) == (&new.rule, new.severity)
            && (deviation.text == new.text || is_habit)
    };
    match deviations.iter_mut().find(is_twin) {
        Some(twin) if twin.frames.len() < MAX_FRAMES => twin.add_frames_of(&new),
        Some(_) => {}
        None => deviations.push(new),
    }
}

/// A route set holds for a whole dialog, so one that is wrong sends every request astray.
fn is_routing(deviation: &Deviation) -> bool {
    [Rule::RouteIgnored, Rule::RecordRouteLost]
        .iter()
        .any(|rule| deviation.rule.as_deref() == Some(rule.id()))
}

/// The steps that the message of a finding was matched with.
fn drawn_as<'a>(account: &'a Account, finding: &'a Finding) -> impl Iterator<Item = &'a Step> {
    let matched = account.fit.matched.iter().enumerate();
    matched.filter_map(|(visit, event)| {
        let copies = account.view.copies((*event)?);
        copies
            .contains(&finding.event?)
            .then(|| account.order.step(visit))
    })
}

/// A report with the wrong reference passes the check on its type, yet it is not the report that the step draws.
fn is_for_another_short_message(account: &Account, finding: &Finding) -> bool {
    let checks = drawn_as(account, finding).flat_map(|step| &step.checks);
    let mut conditions = checks.flat_map(|check| &check.any_of);
    finding.rule == Rule::SmsUnreported
        && finding.absence.is_none()
        && conditions.any(|condition| condition.field == Field::SmsType)
}

/// Whether the finding is about a refusal that the flow expects, as a negative test does.
fn is_drawn_failure(account: &Account, finding: &Finding) -> bool {
    finding.code.is_some() && drawn_as(account, finding).any(Step::expects_failure)
}
