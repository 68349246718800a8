//! A plan in a terminal: the table of tests, and then what `check` says of each that does not pass.

use std::io;

use unicode_width::UnicodeWidthStr;

use super::PlanReport;
use crate::report::terminal::{DOUBTFUL, PLAIN, QUIET, STRONG, Terminal, padded, verdict_style};
use crate::report::{list, text};
use crate::results::{TestOverview, Verdict};

/// A longer name pushes its own line out, and not the whole table.
const MAX_NAME: usize = 48;

pub fn write(terminal: &mut Terminal, report: &PlanReport) -> io::Result<()> {
    let overview = &report.overview;
    terminal.headline(overview.verdict, &overview.tally())?;
    overview
        .title()
        .iter()
        .try_for_each(|title| terminal.line(format!("  {title}")))?;
    for (label, text) in overview.facts() {
        terminal.line(format!("  {label}: {text}"))?;
    }
    terminal.line("")?;
    table(
        terminal,
        report
            .tests
            .iter()
            .map(|test| (test.verdict, &test.name[..], test.gist()))
            .collect(),
    )?;
    if !overview.requirements.is_empty() {
        terminal.line("")?;
        terminal.styled(&[(STRONG, "Requirements")])?;
        table(
            terminal,
            overview
                .requirements
                .iter()
                .map(|requirement| {
                    (
                        requirement.verdict,
                        &requirement.name[..],
                        requirement.citations(),
                    )
                })
                .collect(),
        )?;
    }
    for test in report.tests.iter().filter(|test| test.has_details()) {
        details(terminal, test)?;
    }
    let unused = overview
        .unused_captures
        .iter()
        .map(|file| format!("no test uses {file}"));
    terminal.skip_line();
    for warning in unused.chain(overview.warnings.iter().cloned()) {
        terminal.styled(&[(DOUBTFUL, "warning"), (PLAIN, ": "), (PLAIN, &warning)])?;
    }
    Ok(())
}

fn table(terminal: &mut Terminal, rows: Vec<(Verdict, &str, String)>) -> io::Result<()> {
    let widest =
        |width: fn(&(Verdict, &str, String)) -> usize| rows.iter().map(width).max().unwrap_or(0);
    let widths = (
        widest(|row| row.0.to_string().len()),
        widest(|row| row.1.width()).min(MAX_NAME),
    );
    let indent = (widths.0 + widths.1 + 4).min(terminal.room() / 2);
    rows.iter().try_for_each(|(verdict, name, remark)| {
        let style = if *verdict == Verdict::Pass {
            QUIET
        } else {
            PLAIN
        };
        terminal.hanging(
            &[(
                verdict_style(*verdict),
                &padded(&verdict.to_string(), widths.0 + 2),
            )],
            &[(PLAIN, &" ".repeat(indent))],
            &[
                (PLAIN, &format!("{}  ", padded(name, widths.1))),
                (style, remark),
            ],
        )
    })
}

fn details(terminal: &mut Terminal, test: &TestOverview) -> io::Result<()> {
    terminal.skip_line();
    let captures = if test.captures.is_empty() {
        String::new()
    } else {
        format!(" ({})", list(&test.captures))
    };
    terminal.styled(&[
        (verdict_style(test.verdict), "━━ "),
        (STRONG, &test.name),
        (QUIET, &captures),
    ])?;
    if let Some(obstacle) = &test.obstacle {
        terminal.styled(&[
            (DOUBTFUL, "not judged"),
            (PLAIN, ": "),
            (PLAIN, &obstacle.text),
        ])?;
        terminal.line(format!("help: {}", obstacle.remedy))?;
    }
    let Some(check) = &test.check else {
        return Ok(());
    };
    if test.verdict == Verdict::Pass {
        return test
            .faults()
            .try_for_each(|fault| text::fault(terminal, check, fault, ""));
    }
    if test.expect != Verdict::Pass {
        terminal.line(format!("the plan expects the verdict {}", test.expect))?;
    }
    text::findings(terminal, check, false)?;
    terminal.skip_line();
    text::closing(terminal, check, false)
}
