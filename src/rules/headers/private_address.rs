//! A node gave a public peer a private address, to which signalling or media could then not get through (RFC 6314).

use std::net::IpAddr;

use rustc_hash::FxHashSet;

use crate::protocol::sip::items;
use crate::protocol::uri;
use crate::rules::{Finding, Force, Rule, say};
use crate::trace::{Aspect, Audio, EventId, Trace};

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    // Most peers put such an address right by themselves, so a header matters only where a request was lost.
    let read = trace.graph.contents_needed_for(Aspect::Address);
    for event in read.collect::<FxHashSet<_>>() {
        findings.extend(in_header(trace, event));
    }
    for audio in &trace.audio {
        findings.extend((0..2).filter_map(|side| in_sdp(trace, audio, side)));
    }
}

fn in_header(trace: &Trace, event: EventId) -> Option<Finding> {
    let sip = trace.sip(event)?;
    let is_own_route = sip.census.record_routes > 0 && !trace.event(event).name.is_answer();
    let header = if is_own_route {
        "Record-Route"
    } else {
        "Contact"
    };
    let address = uri::address(sip.headers(header).flat_map(items).next()?)?;
    let finding = finding(trace, event, address, (header, Aspect::Address))?;
    Some(
        finding
            .with_force(Force::Explanation)
            .quoting(trace, event, &[header]),
    )
}

/// A peer that sends to where the RTP comes from has no need of the address (RFC 7362).
fn in_sdp(trace: &Trace, audio: &Audio, side: usize) -> Option<Finding> {
    let (side, peer) = (&audio.sides[side], &audio.sides[1 - side]);
    let mut from_peer = trace
        .call
        .media
        .iter()
        .filter(|rtp| rtp.src == peer.endpoint);
    let is_behind_nat = trace.message(side.described_in).src.ip() != side.endpoint.ip();
    let is_reached = from_peer.any(|rtp| !is_behind_nat || rtp.dst != side.endpoint);
    let finding = finding(
        trace,
        side.described_in,
        side.endpoint.ip(),
        ("SDP c", Aspect::MediaAddress),
    )
    .filter(|_| !is_reached)?;
    let force = if is_behind_nat && peer.packets > 0 {
        Force::Warning
    } else {
        Force::Explanation
    };
    Some(
        finding
            .with_force(force)
            .quoting(trace, side.described_in, &["c=", "m=audio"]),
    )
}

fn finding(
    trace: &Trace,
    id: EventId,
    address: IpAddr,
    (field, aspect): (&str, Aspect),
) -> Option<Finding> {
    let event = trace.event(id);
    let place = if aspect == Aspect::MediaAddress {
        "c= line"
    } else {
        field
    };
    let text = say![
        event.from,
        format!(" gave the private address {address} to "),
        event.to,
        format!(" in the {place} of its "),
        event.name
    ];
    let finding = Finding::flaw(trace, Rule::PrivateAddress, id, (field, aspect), text)
        .expecting("an address that a public peer can reach")
        .seeing(address.to_string());
    uri::is_out_of_reach(address, trace.message(id).dst.ip()).then_some(finding)
}
