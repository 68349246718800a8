//! Audio that flows one way only, stops, or goes on after the call (RFC 3264 clause 5.1, RFC 3261 clause 15).

use crate::rules::sentence::Words;
use crate::rules::{Culprit, Finding, Force, Rule, say};
use crate::timers::spelt;
use crate::trace::{Aspect, Audio, Flow, Point, Trace};

const QUOTED: &[&str] = &["c=", "m=audio"];

pub(super) fn check(trace: &Trace, findings: &mut Vec<Finding>) {
    for (audio, stream) in trace.audio.iter().enumerate() {
        findings.extend((0..2).filter_map(|side| {
            Some(finding(trace, stream, side)?.at(Point::Media { audio, side }))
        }));
    }
}

fn finding(trace: &Trace, audio: &Audio, side: usize) -> Option<Finding> {
    let (side, peer) = (&audio.sides[side], &audio.sides[1 - side]);
    let (author, listener, host) = (trace.author(side), trace.author(peer), side.endpoint.ip());
    // A relay that has sent media is a node of its own, and no fault of the proxy that named it.
    let is_relay = side.flow != Flow::Absent
        && trace.outline.party(author).part.passes_on()
        && !trace.is_at(author, host);
    let sender = if is_relay {
        format!("media relay {host}").into()
    } else {
        Words::from(author)
    };
    let stream = format!("RTP from {} to {}", side.endpoint, peer.endpoint);
    let (rule, text, expected, seen) = match side.flow {
        Flow::Normal => return None,
        Flow::Absent => (
            Rule::OneWayAudio,
            say![
                "no audio came from ",
                sender,
                ", though ",
                listener,
                " sent it some"
            ],
            stream,
            format!("none, and {} packets the other way", peer.packets),
        ),
        Flow::Stopped { early_by } => (
            Rule::AudioStopped,
            say![
                "the audio from ",
                sender,
                " stopped, though ",
                listener,
                " went on sending"
            ],
            stream,
            format!("none for the last {}", spelt(early_by)),
        ),
        Flow::Died { bounce } => (
            Rule::AudioStopped,
            say![
                sender,
                " stopped sending audio and taking it, with the call still up"
            ],
            stream,
            format!(
                "{} for {}, from {}",
                bounce.reason, bounce.dst, bounce.reporter
            ),
        ),
        Flow::Outlasts { by, .. } => (
            Rule::AudioAfterBye,
            say![sender, " went on sending audio after the BYE"],
            "no more RTP".to_owned(),
            format!("{stream} for another {}", spelt(by)),
        ),
    };
    let mut finding = Finding::flaw(
        trace,
        rule,
        side.described_in,
        ("SDP m", Aspect::Other),
        text,
    )
    .with_force(Force::error_if(is_fatal(trace, side.flow)))
    .expecting(expected)
    .seeing(seen)
    .quoting(trace, peer.described_in, QUOTED)
    .quoting(trace, side.described_in, QUOTED);
    if let Flow::Died { bounce } = side.flow {
        finding.other_frames.push(bounce.frame);
    }
    Some(if is_relay {
        finding.blaming(Culprit::Host(host))
    } else {
        finding
    })
}

/// The call is dead, or an end is still in it because the BYE was refused.
fn is_fatal(trace: &Trace, flow: Flow) -> bool {
    match flow {
        Flow::Died { .. } => true,
        Flow::Outlasts { release, .. } => trace
            .transaction_of(release)
            .and_then(|bye| bye.fate.response())
            .is_some_and(|answer| trace.event(answer).refuses()),
        Flow::Normal | Flow::Absent | Flow::Stopped { .. } => false,
    }
}
