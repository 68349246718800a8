//! The lines that a live run prints as each call ends.

use std::io;

use super::Terminal;
use super::list;
use super::terminal::{DOUBTFUL, PLAIN, QUIET, deviation_style, padded, verdict_style};
use crate::results::CallReport;

pub fn call(terminal: &mut Terminal, call: &CallReport) -> io::Result<()> {
    let name = &call.name;
    let parties = name
        .caller
        .as_ref()
        .zip(name.callee.as_ref())
        .map(|(caller, callee)| format!(" from {caller} to {callee}"));
    terminal.styled(&[
        (QUIET, &format!("{}  ", name.clock())),
        (
            verdict_style(call.verdict),
            &padded(&call.verdict.to_string(), "inconclusive  ".len()),
        ),
        (
            PLAIN,
            &format!(
                "{}{}: {} ({}, {})",
                call.subject.noun(),
                parties.unwrap_or_default(),
                call.result(),
                call.title(),
                call.judged_by()
            ),
        ),
    ])?;
    for found in &call.deviations {
        terminal.styled(&[
            (deviation_style(found), &format!("  {}", found.heading())),
            (
                PLAIN,
                &format!(": {} (frame {})", found.text, list(&found.frames)),
            ),
        ])?;
    }
    call.unobserved.iter().try_for_each(|unseen| {
        terminal.styled(&[
            (DOUBTFUL, "  not seen"),
            (PLAIN, &format!(": {}; {}", unseen.reason, unseen.remedy)),
        ])
    })
}
