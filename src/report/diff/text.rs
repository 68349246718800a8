//! A diff for a terminal.

use std::fmt::Display;
use std::io;

use anstyle::Style;

use super::phrases::prefix;
use super::{BehaviourChange, ChangeStatus, Diff, Test};
use crate::report::terminal::{BAD, DOUBTFUL, GOOD, PLAIN, QUIET, STRONG, Terminal, verdict_style};
use crate::report::{count, text};

fn section(
    terminal: &mut Terminal,
    style: Style,
    [label, text]: [&str; 2],
    items: &[impl Display],
) -> io::Result<()> {
    if !items.is_empty() {
        terminal.heading(style, label, text)?;
    }
    (items.iter()).try_for_each(|item| terminal.line(format!("  {item}")))
}

fn change(terminal: &mut Terminal, change: &BehaviourChange) -> io::Result<()> {
    let style = match () {
        () if change.accepted.is_some() => STRONG,
        () if change.is_regression => BAD,
        () => DOUBTFUL,
    };
    let frames = Some(change.frames()).filter(|listed| !listed.is_empty());
    terminal.styled(&[
        (style, &format!("  {}", change.status())),
        (PLAIN, &format!(": {}", change.text)),
        (
            QUIET,
            &frames
                .map(|listed| format!(" [{listed}]"))
                .unwrap_or_default(),
        ),
    ])?;
    let reason = change.accepted.iter().map(|why| format!("reason: {why}"));
    let consequences = change
        .consequences
        .iter()
        .map(|consequence| format!("so {consequence}"));
    (reason.chain(consequences))
        .try_for_each(|line| terminal.styled(&[(QUIET, &format!("      {line}"))]))
}

pub fn write(terminal: &mut Terminal, diff: &Diff, tests: &[Test]) -> io::Result<()> {
    terminal.styled(&[
        (verdict_style(diff.tone()), diff.headline()),
        (STRONG, ": "),
        (STRONG, &diff.tally()),
    ])?;
    terminal.line(format!("  old: {}: {}", diff.old.name, diff.old.tally))?;
    terminal.line(format!("  new: {}: {}", diff.new.name, diff.new.tally))?;
    let results = diff.tests.iter().map(|test| {
        let [old, new] = test.sides();
        format!("{}: {} ({old} before, {new} now)", test.name, test.result())
    });
    section(
        terminal,
        STRONG,
        ["tests", &diff.tests.len().to_string()],
        &Vec::from_iter(results),
    )?;
    let (news, rest) = diff.split();
    for (change, fault) in news
        .iter()
        .filter_map(|change| Some((change, change.item.new.as_ref()?)))
    {
        let lead = format!("{}{} ", prefix(&change.test), change.item.status);
        text::fault(terminal, tests[change.place].overviews()[1], fault, &lead)?;
    }
    for (node, changes) in diff.by_node() {
        terminal.heading(STRONG, &node, &count(changes.len(), "change"))?;
        changes
            .iter()
            .try_for_each(|found| change(terminal, found))?;
    }
    for same in rest.chunk_by(|one, other| one.item.status == other.item.status) {
        let status = same[0].item.status;
        let style = if status == ChangeStatus::Fixed {
            GOOD
        } else {
            STRONG
        };
        section(
            terminal,
            style,
            [&status.to_string(), &count(same.len(), "deviation")],
            same,
        )?;
    }
    section(
        terminal,
        DOUBTFUL,
        ["moved", "calls that follow another flow"],
        &diff.moves,
    )?;
    let steps = count(diff.no_longer_observed.len(), "step");
    section(
        terminal,
        DOUBTFUL,
        ["no longer observed", &steps],
        &diff.no_longer_observed,
    )?;
    section(
        terminal,
        DOUBTFUL,
        ["not compared", "behaviour that only one drop shows"],
        &diff.not_compared,
    )?;
    section(
        terminal,
        STRONG,
        ["timing", "median time since the sender's previous message"],
        &diff.timing,
    )?;
    (diff.warnings.iter()).try_for_each(|warning| terminal.line(format!("warning: {warning}")))
}
