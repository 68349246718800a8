//! The requests of a dialog pass each proxy that record-routed, and need pass no other (RFC 3261 clauses 12 and 16.6).

use super::{Finding, FindingId, Findings, Force, Rule, say};
use crate::report::model::Kind;
use crate::trace::{EventId, PartyId, Trace};

const QUOTED: &[&str] = &["Record-Route", "Route"];

pub(super) fn check(findings: &mut Findings) {
    let trace = findings.trace;
    for (number, dialog) in trace.dialogs.iter().enumerate() {
        let Some(start) = dialog.start else { continue };
        let is_opening = |&response: &EventId| {
            trace
                .transaction_of(response)
                .is_some_and(|own| trace.is_opening(own))
        };
        let responses =
            trace.hops_to_acknowledger(dialog.confirmed.filter(is_opening).unwrap_or(start));
        if responses.len() < 2 {
            continue;
        }
        // From the callee to the caller. The node at each place sent the response at that place.
        let path: Vec<PartyId> = responses
            .iter()
            .map(|&own| trace.event(own).from)
            .chain([trace.event(responses[responses.len() - 1]).to])
            .collect();
        let mut found = None;
        for (id, event) in trace.events().iter().enumerate().skip(start) {
            if event.name.is_answer() || event.acks_failure || trace.dialog_of(id) != Some(number) {
                continue;
            }
            if let Some((from, to)) = leap(&path, event.from, event.to) {
                let finding = bypass(trace, &responses, id, (from, to), found);
                let new = findings.add(finding);
                found = found.or(Some(new));
            }
        }
    }
}

/// The places of a request's ends on the path, if there are nodes between them. A node may be on it twice.
fn leap(path: &[PartyId], from: PartyId, to: PartyId) -> Option<(usize, usize)> {
    let places = |party: PartyId| (0..path.len()).filter(move |&place| path[place] == party);
    let pairs = places(from).flat_map(|one| places(to).map(move |other| (one, other)));
    pairs
        .min_by_key(|(one, other)| one.abs_diff(*other))
        .filter(|(one, other)| one.abs_diff(*other) > 1)
}

fn bypass(
    trace: &Trace,
    responses: &[EventId],
    id: EventId,
    (from, to): (usize, usize),
    first: Option<FindingId>,
) -> Finding {
    let (event, routes) = (trace.event(id), |event| trace.record_routes(event));
    let invite = |place: usize| trace.event(responses[place]).answers.seen();
    let record_routed = |&place: &usize| {
        invite(place - 1)
            .zip(invite(place))
            .is_some_and(|(sent, received)| routes(sent) > routes(received))
    };
    let mut skipped = from.min(to) + 1..from.max(to);
    let place = skipped.clone().find(record_routed);
    let proxy = trace
        .event(responses[place.or(skipped.next()).unwrap_or(1)])
        .from;
    let went_past = say![event.from, " sent ", event.name, " straight to ", event.to];
    let finding = match place.and_then(|place| invite(place - 1)) {
        _ if first.is_some() => {
            return Finding::about(trace, Rule::RouteIgnored, Kind::Unexpected, id, went_past)
                .with_force(Force::Reaction)
                .caused_by(first);
        }
        Some(sent) => {
            // The caller's side learns the route set from the response.
            let stripped = responses[..from]
                .iter()
                .copied()
                .find(|&response| from > to && routes(response) < routes(sent));
            match stripped {
                Some(response) => {
                    let own = trace.event(response);
                    let text = say![
                        own.from,
                        " left the Record-Route of ",
                        proxy,
                        " out of ",
                        own.name,
                        ", so ",
                        event.from,
                        " sent ",
                        event.name,
                        " past it"
                    ];
                    Finding::flaw(trace, Rule::RecordRouteLost, response, "Record-Route", text)
                        .with_force(Force::Error)
                        .expecting("every Record-Route of the INVITE")
                        .seeing("fewer")
                        .quoting(trace, sent, QUOTED)
                        .quoting(trace, response, QUOTED)
                }
                None => {
                    let text = say![
                        event.from,
                        " sent ",
                        event.name,
                        " straight to ",
                        event.to,
                        ", past ",
                        proxy,
                        ", which record-routed"
                    ];
                    Finding::about(trace, Rule::RouteIgnored, Kind::Unexpected, id, text)
                        .expecting("the route set of the dialog")
                        .seeing("a request to the far end")
                        .quoting(trace, sent, QUOTED)
                }
            }
        }
        None => {
            let sent = invite(from.min(to)).unwrap_or(id);
            let text = say![
                proxy,
                " added no Record-Route, so ",
                event.from,
                " sent ",
                event.name,
                " straight to ",
                event.to
            ];
            let finding = Finding::about(trace, Rule::NotRecordRouted, Kind::Content, sent, text)
                .with_force(Force::Explanation);
            Finding {
                from: proxy,
                ..finding
            }
            .expecting("Record-Route")
            .seeing("none of its own")
            .quoting(trace, sent, QUOTED)
        }
    };
    Finding {
        displaced: Some(id),
        ..finding
    }
    .quoting(trace, id, QUOTED)
}
