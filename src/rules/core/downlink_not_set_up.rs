//! A base station has set up a new session's bearer, and the gateway was never told where its tunnel ends. The UE then
//! receives nothing (3GPP TS 23.401 clause 5.3.2.1 step 23, TS 23.502 clause 4.3.2.2.1 steps 15 and 16).

use crate::protocol::{CoreField, Name, Part, Protocol, Subject, Trait};
use crate::rules::{Finding, Rule, say};
use crate::tap::Wait;
use crate::timers::T2;
use crate::trace::{Outcome, Point, Trace, Transaction};

/// Each request that makes a session at a node, with those that may then tell that node. The nearest to the UE first.
const HOPS: [(&str, &[&str]); 3] = [
    (
        "Create Session Request",
        &["Modify Bearer Request", "Modify Access Bearers Request"],
    ),
    (
        "Nsmf_PDUSession_CreateSMContext",
        &["Nsmf_PDUSession_UpdateSMContext"],
    ),
    (
        "PFCP Session Establishment Request",
        &["PFCP Session Modification Request"],
    ),
];

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    let is_set_up = matches!(
        trace.outline.subject,
        Subject::Attach | Subject::PdnConnection | Subject::PduSession
    );
    // What the UE does next has its own request to the gateway, which cannot be told from this one.
    if is_set_up && trace.outcome == Outcome::Answered && trace.call.overtaken_at.is_none() {
        findings.extend(finding(trace));
    }
}

fn finding(trace: &Trace) -> Option<Finding> {
    let has_tunnel = |transaction: &&Transaction| {
        let tunnels = || {
            trace
                .message(transaction.first)
                .tabled()
                .map(|tabled| tabled.field(CoreField::Tunnel))
        };
        transaction.name.is(Trait::Down)
            && transaction.fate.is_accepted()
            && tunnels().is_some_and(|tunnels| !tunnels.is_empty())
    };
    let set_up = trace
        .transactions
        .iter()
        .rfind(has_tunnel)?
        .fate
        .response()?;
    let is_interrupted = trace.later_in_procedure(set_up).any(|later| {
        trace.event(later).name.is_teardown() && trace.timeline.between(set_up, later) <= T2
    });
    let has_everything = trace.transactions.iter().all(|other| {
        other.fate.is_accepted()
            || !trace.is_essential(other)
            || other.name.protocol() == Protocol::Nas
    });
    if is_interrupted || !has_everything {
        return None;
    }
    HOPS.iter().find_map(|&(made, told)| {
        let (made, told) = (
            Name::parse(made)?,
            Vec::from_iter(told.iter().filter_map(|name| Name::parse(name))),
        );
        // In EPS the SGW's own user plane is not asked for more than the MME's request says.
        let is_on_way = |other: &&Transaction| {
            let client = trace.outline.party(other.client).part;
            other.name == made
                && !other.is_proxied
                && other.first < set_up
                && matches!(client, Part::Mme | Part::Amf | Part::Smf)
        };
        let session = trace.transactions.iter().rfind(is_on_way)?;
        if trace
            .later_in_procedure(set_up)
            .any(|later| told.contains(&trace.event(later).name))
        {
            return None;
        }
        let hop = (session.client, session.server);
        let text = say![
            hop.0,
            " never sent ",
            told[0],
            " to ",
            hop.1,
            " once the bearer was up, so no packet can reach the UE"
        ];
        let finding = Finding::owed(
            trace,
            Rule::DownlinkNotSetUp,
            told[0],
            hop,
            set_up,
            Wait::After(set_up, 2 * T2),
            text,
        );
        Some(
            finding
                .at(Point::Request(hop.0, told[0]))
                .unprompted()
                .quoting(trace, set_up, &[]),
        )
    })
}
