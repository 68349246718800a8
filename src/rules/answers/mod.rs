//! Every request is owed a final answer, in every protocol. Where none comes, the node at the far end of the wait is
//! to blame, and those that waited on it follow.

mod strays;
mod unanswered;

use super::{Finding, FindingId, Findings, Force, Rule, T1};
use crate::protocol::codes::{IAM, REL, RSC};
use crate::protocol::{Name, Protocol};
use crate::tap::Sign;
use crate::trace::{EventId, Fate, Outcome, Trace, Transaction};
use strays::{check_lost_request, check_strays};
use unanswered::unanswered;

pub(super) fn check(findings: &mut Findings) {
    let trace = findings.trace;
    let mut set_up = Vec::new();
    // Children come after their parents, so they are judged first.
    for own in trace
        .transactions
        .iter()
        .rev()
        .filter(|own| own.name != Name::ACK)
    {
        check_strays(findings, own);
        match (own.request, own.fate) {
            (None, _) => check_lost_request(findings, own),
            (Some(request), Fate::Open | Fate::Implied(_)) if is_owed(trace, own) => {
                let cause = waited_on(findings, own);
                if cause.is_none() && has_open_child(trace, own) && has_lost_fork(trace, own) {
                    continue;
                }
                let id = findings
                    .add(unanswered(findings, own, request, cause.is_some()).caused_by(cause));
                findings.stalled.push((own.id, id));
                set_up.extend(
                    (cause.is_none() && own.cancel.is_none() && trace.has_progress(own))
                        .then_some(id),
                );
            }
            _ => {}
        }
    }
    // A callee that has made progress may be waiting for what another node left out.
    for id in set_up {
        findings.list[id].cause =
            earlier_silence(findings, trace.events().len()).filter(|&cause| cause != id);
    }
    fold_dead_peers(findings);
}

/// The first message of a call's set-up that never came, or came wrong, before an event.
pub(super) fn earlier_silence(findings: &Findings, before: EventId) -> Option<FindingId> {
    let trace = findings.trace;
    let holds_up = |finding: &Finding| {
        let is_set_up = trace
            .transaction_of(finding.first_event())
            .is_some_and(|own| trace.is_opening(own) && own.request == Some(finding.first_event()));
        let is_owed = finding
            .absence
            .as_ref()
            .is_some_and(|absence| absence.sign != Sign::WasSent)
            || matches!(finding.rule, Rule::WrongPrack | Rule::NoSdpAnswer);
        is_owed
            && !is_set_up
            && finding.force == Force::Error
            && finding.cause.is_none()
            && !finding.is_teardown
            && finding.first_event() < before
    };
    let earlier = findings
        .list
        .iter()
        .enumerate()
        .filter(|(_, finding)| holds_up(finding));
    earlier
        .min_by_key(|(_, finding)| finding.first_event())
        .map(|(id, _)| id)
}

fn is_owed(trace: &Trace, own: &Transaction) -> bool {
    match own.name {
        Name::Isup(IAM) => own.cancel.is_none() && !trace.lost_seizure(own),
        // Two releases that cross complete each other (Q.764 clause 2.3.1).
        Name::Isup(_) => {
            let completes = |other: &Transaction| {
                matches!(other.name, Name::Isup(REL | RSC))
                    && other.id != own.id
                    && trace.share_circuit(other.first, own.first)
                    && (other.fate.is_accepted() || other.client != own.client)
            };
            !trace.transactions.iter().any(completes)
        }
        // A branch that never stirs has merely lost the fork.
        _ => !(own.responses.is_empty() && has_lost_fork(trace, own)),
    }
}

/// Another branch, here or nearer the caller, reached somebody.
fn has_lost_fork(trace: &Trace, own: &Transaction) -> bool {
    let has_reached = |rival: &Transaction| match rival.fate {
        Fate::Accepted(_) => true,
        Fate::Refused(refusal) => matches!(
            trace.outcome_of_failure(refusal),
            Outcome::Declined | Outcome::Cancelled
        ),
        Fate::Implied(_) | Fate::Open => false,
    };
    let mut branches = trace.lineage(own).take_while(|branch| {
        branch.name == own.name && own.name.protocol() == Protocol::Sip && trace.is_opening(branch)
    });
    branches.any(|branch| trace.rivals(branch).any(has_reached))
}

fn has_open_child(trace: &Trace, own: &Transaction) -> bool {
    trace
        .children(own)
        .any(|child| child.fate == Fate::Open && child.name == own.name)
}

/// The finding about what the server was itself waiting for.
fn waited_on(findings: &Findings, own: &Transaction) -> Option<FindingId> {
    let is_awaited = |&&(stalled, _): &&(usize, FindingId)| {
        let other = &findings.trace.transactions[stalled];
        stalled == own.id
            || other.parent == Some(own.id)
                && other.fate == Fate::Open
                && !findings.trace.is_started_leg(other.first)
    };
    findings.stalled.iter().rfind(is_awaited).map(|&(_, id)| id)
}

/// A node that has fallen silent leaves all that it is then sent unanswered, which is one fault.
fn fold_dead_peers(findings: &mut Findings) {
    let trace = findings.trace;
    let mut silences: Vec<_> = findings
        .stalled
        .iter()
        .map(|&(_, id)| id)
        .filter(|&id| findings.list[id].cause.is_none() && findings.list[id].absence.is_some())
        .collect();
    silences.sort_by_key(|&id| (findings.list[id].force, findings.list[id].first_event()));
    silences.dedup();
    let mut dead: Vec<FindingId> = Vec::new();
    for id in silences {
        let (node, since) = (findings.list[id].from, findings.list[id].first_event());
        match dead
            .iter()
            .find(|&&first| findings.list[first].from == node)
        {
            Some(&first) => findings.list[id].cause = Some(first),
            None => {
                let last_heard = trace
                    .events()
                    .iter()
                    .rposition(|event| event.from == node && !event.name.is_trying());
                dead.extend(
                    last_heard
                        .is_none_or(|last| trace.timeline.between(since, last) < T1)
                        .then_some(id),
                );
            }
        }
    }
}
