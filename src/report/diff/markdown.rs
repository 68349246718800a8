//! A diff as Markdown, short enough for a ticket.

use std::fmt::Display;
use std::io::{self, Write};

use super::phrases::prefix;
use super::{BehaviourChange, Diff, Test};
use crate::behaviour::{Example, is_on_line};
use crate::report::markdown::{self, escaped};
use crate::report::{count, printable, shortened};

const MAX_CHANGES: usize = 50;
/// For one change: its consequences, and the lines quoted from each side.
const MAX_CONSEQUENCES: usize = 5;
const MAX_QUOTED: usize = 4;
const MAX_LINE: usize = 160;

fn section(out: &mut dyn Write, title: &str, items: &[impl Display]) -> io::Result<()> {
    markdown::section(
        out,
        title,
        items.iter().map(|item| escaped(&item.to_string())),
    )
}

/// The lines of the example that have the field, as a patch shows them.
fn quotes(change: &BehaviourChange) -> Vec<String> {
    let Some(Example {
        lines: [old, new], ..
    }) = &change.example
    else {
        return Vec::new();
    };
    let quotes =
        [(old, new, '-'), (new, old, '+')]
            .into_iter()
            .flat_map(|(lines, others, sign)| {
                let quoted = (lines.iter().enumerate()).filter(|(number, line)| {
                    is_on_line(&change.field, *number, line) && !others.contains(line)
                });
                (quoted.take(MAX_QUOTED)).map(move |(_, line)| {
                    format!("{sign} {}", printable(&shortened(line.trim(), MAX_LINE)))
                })
            });
    quotes.collect()
}

fn change(out: &mut dyn Write, change: &BehaviourChange) -> io::Result<()> {
    let frames = Some(change.frames()).filter(|listed| !listed.is_empty());
    let frames = frames
        .map(|listed| format!(" ({listed})"))
        .unwrap_or_default();
    writeln!(
        out,
        "- **{}**: {}{frames}",
        change.status(),
        escaped(&change.text)
    )?;
    let quotes = quotes(change);
    // Every line starts with its sign, so none can close the fence.
    if !quotes.is_empty() {
        writeln!(out, "  ```diff\n  {}\n  ```", quotes.join("\n  "))?;
    }
    if let Some(reason) = &change.accepted {
        writeln!(out, "  - Reason: {}", escaped(reason))?;
    }
    for consequence in change.consequences.iter().take(MAX_CONSEQUENCES) {
        writeln!(out, "  - So {}", escaped(consequence))?;
    }
    match change.consequences.len().saturating_sub(MAX_CONSEQUENCES) {
        0 => Ok(()),
        more => writeln!(out, "  - And {}.", count(more, "more consequence")),
    }
}

fn behaviour(out: &mut dyn Write, diff: &Diff) -> io::Result<()> {
    let mut room = MAX_CHANGES;
    for (node, changes) in diff.by_node() {
        if room > 0 {
            writeln!(out, "\n### Changed at {}\n", escaped(&node))?;
        }
        changes
            .iter()
            .take(room)
            .try_for_each(|found| change(out, found))?;
        room = room.saturating_sub(changes.len());
    }
    match diff.behaviour.len().saturating_sub(MAX_CHANGES) {
        0 => Ok(()),
        more => writeln!(
            out,
            "\nLeft out: {}. The other reports have them all.",
            count(more, "more change")
        ),
    }
}

pub fn write(out: &mut dyn Write, diff: &Diff, tests: &[Test]) -> io::Result<()> {
    writeln!(
        out,
        "## flowcheck diff: {}\n\n{}.\n",
        diff.headline(),
        diff.tally()
    )?;
    writeln!(out, "| Drop | File | Calls |\n|---|---|---|")?;
    for (drop, side) in [("Old", &diff.old), ("New", &diff.new)] {
        writeln!(out, "| {drop} | {} | {} |", escaped(&side.name), side.tally)?;
    }
    if !diff.tests.is_empty() {
        writeln!(out, "\n| Test | Before | Now | Result |\n|---|---|---|---|")?;
    }
    for test in &diff.tests {
        let [old, new] = test.sides();
        writeln!(
            out,
            "| {} | {old} | {new} | {} |",
            escaped(&test.name),
            test.result()
        )?;
    }
    let (news, rest) = diff.split();
    for (change, fault) in news
        .iter()
        .filter_map(|change| Some((change, change.item.new.as_ref()?)))
    {
        let lead = format!("{}{}: ", escaped(&prefix(&change.test)), change.item.status);
        markdown::fault(out, tests[change.place].overviews()[1], fault, &lead)?;
    }
    behaviour(out, diff)?;
    let others = rest.iter().map(|change| {
        format!(
            "**{}** {}",
            change.item.status,
            escaped(&change.to_string())
        )
    });
    markdown::section(out, "Other deviations", others)?;
    section(out, "Calls that follow another flow", &diff.moves)?;
    section(out, "No longer observed", &diff.no_longer_observed)?;
    section(out, "Not compared", &diff.not_compared)?;
    section(out, "Timing", &diff.timing)?;
    section(out, "Warnings", &diff.warnings)
}
