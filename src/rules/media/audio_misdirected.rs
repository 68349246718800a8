//! RTP goes on to an address that a later offer and answer have replaced (RFC 3264 clause 8.3.1).

use crate::rules::{Finding, Rule, say};
use crate::timers::{MEDIA_START, spelt};
use crate::trace::{Aspect, Audio, Point, Trace};

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    for (place, audio) in trace.audio.iter().enumerate() {
        findings.extend((0..2).filter_map(|side| {
            Some(finding(trace, audio, side)?.at(Point::Media { audio: place, side }))
        }));
    }
}

fn finding(trace: &Trace, audio: &Audio, side: usize) -> Option<Finding> {
    let (side, peer, since) = (
        &audio.sides[side],
        &audio.sides[1 - side],
        trace.timeline.time(audio.answer),
    );
    let until = audio
        .until
        .map_or(i64::MAX, |until| trace.timeline.time(until).0);
    let replaced = trace.audio.iter().filter(|earlier| {
        earlier.answer < audio.answer
            && earlier
                .sides
                .iter()
                .any(|end| end.endpoint == side.endpoint)
    });
    let is_old = |address| {
        replaced
            .clone()
            .flat_map(|earlier| &earlier.sides)
            .any(|end| end.endpoint == address)
            && address != peer.endpoint
    };
    let later =
        || {
            trace.call.media.iter().filter(|rtp| {
                rtp.last.0.min(until) - since.0 > 2 * MEDIA_START && rtp.first.0 < until
            })
        };
    let stale = later().find(|rtp| rtp.src == side.endpoint && is_old(rtp.dst))?;
    // A node may send to where its peer's packets come from (RFC 7362).
    if !peer.direction.receives()
        || later().any(|rtp| rtp.dst == peer.endpoint || rtp.src == stale.dst)
    {
        return None;
    }
    let text = say![
        trace.author(side),
        format!(" went on sending audio to {}, after ", stale.dst),
        trace.author(peer),
        format!(" had moved to {}", peer.endpoint)
    ];
    let finding = Finding::flaw(
        trace,
        Rule::AudioMisdirected,
        side.described_in,
        ("SDP c", Aspect::Other),
        text,
    )
    .expecting(format!("RTP to {}", peer.endpoint))
    .seeing(format!(
        "RTP to {} for another {}",
        stale.dst,
        spelt(stale.last.0.min(until) - since.0)
    ));
    Some(finding.quoting(trace, peer.described_in, &["c=", "m=audio"]))
}
