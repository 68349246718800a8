//! RTP has a payload type that its receiver's SDP does not (RFC 3264 clauses 5.1 and 6.1).

use crate::rules::{Finding, Rule, say};
use crate::trace::{Aspect, Audio, Side, Trace};

const QUOTED: &[&str] = &["m=audio", "a=rtpmap"];
/// RFC 3389. Phones send it unasked, and a receiver that lacks it loses nothing.
const COMFORT_NOISE: u8 = 13;

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    for audio in &trace.audio {
        findings.extend((0..2).filter_map(|side| finding(trace, audio, side)));
    }
}

/// The payload types of every description in the call that has this side's address.
fn described(trace: &Trace, side: &Side) -> Vec<u8> {
    let events =
        (0..trace.events().len()).filter(|&event| trace.endpoints(event).contains(&side.endpoint));
    let sessions = events.filter_map(|event| trace.session(event));
    sessions
        .flat_map(|session| session.streams)
        .flat_map(|stream| stream.payload_types())
        .collect()
}

fn finding(trace: &Trace, audio: &Audio, side: usize) -> Option<Finding> {
    let (sender, peer) = (&audio.sides[side], &audio.sides[1 - side]);
    let stream = trace
        .call
        .media
        .iter()
        .filter(|rtp| (rtp.src, rtp.dst) == (sender.endpoint, peer.endpoint))
        .max_by_key(|rtp| rtp.packets);
    let quality = stream.and(trace.quality(audio, side))?;
    let peer_session = trace.session(peer.described_in)?;
    let accepted = peer_session
        .streams
        .iter()
        .find(|stream| stream.kind == "audio")?;
    // A keep-alive has a type that nobody knows, on purpose (RFC 6263 clause 4.6).
    let is_wrong = |&used: &u8| {
        used != COMFORT_NOISE
            && accepted.payload_types().all(|listed| listed != used)
            && !described(trace, peer).contains(&used)
            && (used == quality.main_payload_type() && quality.jitter(8000).is_some()
                || described(trace, sender).contains(&used))
    };
    let used = quality.payload_types().find(is_wrong)?;
    let own_session = trace.session(sender.described_in)?;
    let name = own_session
        .streams
        .iter()
        .find_map(|stream| stream.encoding(used))
        .map(|(name, _)| name);
    let is_namesake = |&listed: &u8| {
        accepted
            .encoding(listed)
            .zip(name)
            .is_some_and(|((other, _), name)| other.eq_ignore_ascii_case(name))
    };
    let (what, listener) = (name.unwrap_or("RTP"), trace.author(peer));
    let text = say![
        trace.author(sender),
        format!(" sent {what} with payload type {used}, which the SDP from "),
        listener,
        " does not have"
    ];
    let expected = match accepted.payload_types().find(is_namesake) {
        Some(listed) => format!("payload type {listed}"),
        None => format!("one of {}", accepted.format_names()),
    };
    let finding = Finding::flaw(
        trace,
        Rule::WrongPayloadType,
        sender.described_in,
        ("SDP a=rtpmap", Aspect::Other),
        text,
    );
    Some(
        finding
            .expecting(expected)
            .seeing(format!("payload type {used}"))
            .quoting(trace, peer.described_in, QUOTED)
            .quoting(trace, sender.described_in, QUOTED),
    )
}
