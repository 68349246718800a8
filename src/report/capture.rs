//! The closing lines of a report in a terminal: what the capture held, and what of it was not used.

use std::io;

use super::count;
use super::terminal::{DOUBTFUL, PLAIN, Terminal};
use crate::results::CaptureInfo;

pub fn write(terminal: &mut Terminal, capture: &CaptureInfo) -> io::Result<()> {
    let mut left_out = |label: &str, number: usize, noun: &str, why: &str| match number {
        0 => Ok(()),
        _ => terminal.line(format!("{label}: {} {why}", count(number, noun))),
    };
    left_out(
        "not judged",
        capture.other_calls,
        "call",
        "with no step of the flow",
    )?;
    left_out("not listed", capture.pings, "ping", "with nothing wrong")?;
    left_out(
        "not listed",
        capture.unanswered_pings,
        "ping",
        "with no answer in the capture",
    )?;
    left_out(
        "not judged",
        capture.unjoined,
        "session",
        "joined to no call; see `flowcheck calls`",
    )?;
    left_out(
        "not judged",
        capture.web_messages,
        "HTTP message",
        "of no call and no flow",
    )?;
    terminal.line(format!(
        "capture: {} frames, {} messages, {} undecodable",
        capture.frames, capture.messages, capture.undecodable
    ))?;
    capture
        .unused
        .iter()
        .try_for_each(|line| terminal.line(format!("  {line}")))?;
    capture.damage.iter().try_for_each(|damage| {
        terminal.styled(&[(DOUBTFUL, "warning"), (PLAIN, ": "), (PLAIN, damage)])
    })?;
    capture
        .advice
        .iter()
        .try_for_each(|advice| terminal.line(format!("help: {advice}")))
}
