//! The requests of a dialog pass each proxy that record-routed, and need pass no other (RFC 3261 clauses 12 and 16.6).

use crate::results::Kind;
use crate::rules::{Finding, Force, Rule, say};
use crate::trace::{Aspect, EventId, PartyId, Point, Trace};

const QUOTED: &[&str] = &["Record-Route", "Route"];

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    for (number, dialog) in trace.dialogs.iter().enumerate() {
        let Some(start) = dialog.start else { continue };
        let is_opening = |&response: &EventId| {
            trace
                .transaction_of(response)
                .is_some_and(|transaction| trace.is_opening(transaction))
        };
        let responses =
            trace.hops_to_acknowledger(dialog.confirmed.filter(is_opening).unwrap_or(start));
        if responses.len() < 2 {
            continue;
        }
        // The nodes from the callee to the caller: the sender of each response, in the same order.
        let senders = responses.iter().map(|&relayed| trace.event(relayed).from);
        let path: Vec<PartyId> = senders
            .chain([trace.event(responses[responses.len() - 1]).to])
            .collect();
        for (id, event) in trace.events().iter().enumerate().skip(start) {
            if !event.name.is_answer() && !event.acks_failure && trace.dialog_of(id) == Some(number)
            {
                findings.extend(
                    leap(&path, event.from, event.to)
                        .map(|places| bypass(trace, &responses, id, places)),
                );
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
    request: EventId,
    (from, to): (usize, usize),
) -> Finding {
    let (event, routes) = (trace.event(request), |event| trace.record_routes(event));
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
    let recorded_in = place.and_then(|place| invite(place - 1));
    // The caller's side learns the route set from the response.
    let stripped = recorded_in.and_then(|sent| {
        responses[..from]
            .iter()
            .copied()
            .find(|&response| from > to && routes(response) < routes(sent))
    });
    let finding = match (recorded_in, stripped) {
        (Some(sent), Some(response)) => {
            let described = trace.event(response);
            let text = say![
                described.from,
                " left the Record-Route of ",
                proxy,
                " out of ",
                described.name,
                ", so ",
                event.from,
                " sent ",
                event.name,
                " past it"
            ];
            Finding::flaw(
                trace,
                Rule::RecordRouteLost,
                response,
                ("Record-Route", Aspect::Target),
                text,
            )
            .with_force(Force::Error)
            .expecting("every Record-Route of the INVITE")
            .seeing("fewer")
            .quoting(trace, sent, QUOTED)
            .quoting(trace, response, QUOTED)
        }
        (Some(sent), None) => {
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
            Finding {
                aspect: Aspect::Target,
                ..Finding::about(trace, Rule::RouteIgnored, Kind::Unexpected, request, text)
            }
            .expecting("the route set of the dialog")
            .seeing("a request to the far end")
            .quoting(trace, sent, QUOTED)
        }
        (None, _) => {
            let sent = invite(from.min(to)).unwrap_or(request);
            let text = say![
                proxy,
                " added no Record-Route, so ",
                event.from,
                " sent ",
                event.name,
                " straight to ",
                event.to
            ];
            Finding {
                from: proxy,
                aspect: Aspect::Shortcut,
                ..Finding::about(trace, Rule::NotRecordRouted, Kind::Content, sent, text)
            }
            .with_force(Force::Explanation)
            .expecting("Record-Route")
            .seeing("none of its own")
            .quoting(trace, sent, QUOTED)
        }
    };
    finding
        .at(Point::Content(request))
        .quoting(trace, request, QUOTED)
}
