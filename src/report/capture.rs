//! The closing lines of a report in a terminal: what the capture held, and what of it was not used.

use std::io;

use super::count;
use super::terminal::{DOUBTFUL, PLAIN, Terminal};
use crate::results::CaptureInfo;

/// The whole account.
pub fn write(terminal: &mut Terminal, capture: &CaptureInfo) -> io::Result<()> {
    let left_out = [
        ("not listed", capture.pings, "ping", "with nothing wrong"),
        (
            "not listed",
            capture.unanswered_pings,
            "ping",
            "with no answer in the capture",
        ),
        (
            "not judged",
            capture.web_messages,
            "HTTP message",
            "of no call and no flow",
        ),
    ];
    for (label, number, noun, why) in left_out.into_iter().filter(|(_, number, ..)| *number > 0) {
        terminal.line(format!("{label}: {} {why}", count(number, noun)))?;
    }
    unjudged(capture).try_for_each(|text| terminal.line(format!("not judged: {text}")))?;
    terminal.line(format!(
        "capture: {}, {}, {} undecodable",
        count(capture.frames as usize, "frame"),
        count(capture.messages as usize, "message"),
        capture.undecodable
    ))?;
    (capture.unused.iter()).try_for_each(|line| terminal.line(format!("  {line}")))?;
    damage_and_advice(terminal, capture)
}

/// Only what could have changed a verdict.
pub fn write_troubles(terminal: &mut Terminal, capture: &CaptureInfo) -> io::Result<()> {
    let mut lines = unjudged(capture).chain(undecodable(capture));
    lines.try_for_each(|text| terminal.line(format!("not judged: {text}")))?;
    damage_and_advice(terminal, capture)
}

pub(super) fn unjudged(capture: &CaptureInfo) -> impl Iterator<Item = String> {
    let all = [
        (capture.other_calls, "call", "with no step of the flow"),
        (
            capture.other_procedures,
            "procedure",
            "of the packet core with no step to judge",
        ),
        (
            capture.ciphered_nas,
            "ciphered NAS message",
            "(the carriers are judged)",
        ),
        (
            capture.unjoined,
            "session",
            "joined to no call; see `flowcheck calls`",
        ),
    ];
    (all.into_iter().filter(|(number, ..)| *number > 0))
        .map(|(number, noun, why)| format!("{} {why}", count(number, noun)))
}

pub(super) fn undecodable(capture: &CaptureInfo) -> Option<String> {
    let messages = count(capture.undecodable as usize, "undecodable message");
    (capture.undecodable > 0).then(|| format!("{messages}; see `flowcheck messages`"))
}

fn damage_and_advice(terminal: &mut Terminal, capture: &CaptureInfo) -> io::Result<()> {
    capture.damage.iter().try_for_each(|damage| {
        terminal.styled(&[(DOUBTFUL, "warning"), (PLAIN, ": "), (PLAIN, damage)])
    })?;
    (capture.advice.iter()).try_for_each(|advice| terminal.line(format!("help: {advice}")))
}
