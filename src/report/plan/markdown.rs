//! A plan in Markdown, for a merge request or a ticket.

use std::io::{self, Write};

use super::PlanReport;
use crate::report::list;
use crate::report::markdown::{blind_spots, code, escaped, fault, section};
use crate::results::{TestOverview, Verdict};

pub fn write(out: &mut dyn Write, report: &PlanReport) -> io::Result<()> {
    let overview = &report.overview;
    let (title, verdict) = (
        escaped(overview.title().unwrap_or("flowcheck")),
        overview.verdict.to_string(),
    );
    writeln!(
        out,
        "## {title}: {}\n\n{}.\n",
        verdict.to_uppercase(),
        overview.tally()
    )?;
    for (label, text) in overview.facts() {
        writeln!(out, "- **{}:** {}", escaped(label), escaped(text))?;
    }
    writeln!(out, "\n| Test | Verdict | Finding |\n|---|---|---|")?;
    report
        .tests
        .iter()
        .try_for_each(|test| row(out, &test.name, test.verdict, &test.gist()))?;
    if !overview.requirements.is_empty() {
        writeln!(out, "\n| Requirement | Verdict | Tests |\n|---|---|---|")?;
    }
    overview.requirements.iter().try_for_each(|requirement| {
        row(
            out,
            &requirement.name,
            requirement.verdict,
            &requirement.citations(),
        )
    })?;
    section(
        out,
        "Captures that no test uses",
        overview.unused_captures.iter().map(|file| code(file)),
    )?;
    section(
        out,
        "Warnings",
        overview.warnings.iter().map(|text| escaped(text)),
    )?;
    report
        .tests
        .iter()
        .filter(|test| test.has_details())
        .try_for_each(|test| details(out, test))
}

fn row(out: &mut dyn Write, name: &str, verdict: Verdict, remark: &str) -> io::Result<()> {
    let stress = if verdict == Verdict::Pass { "" } else { "**" };
    writeln!(
        out,
        "| {} | {stress}{verdict}{stress} | {} |",
        escaped(name),
        escaped(remark)
    )
}

fn details(out: &mut dyn Write, test: &TestOverview) -> io::Result<()> {
    writeln!(out, "\n## {}: {}\n", escaped(&test.name), test.verdict)?;
    if let Some(obstacle) = &test.obstacle {
        writeln!(
            out,
            "Not judged: {}; {}.",
            escaped(&obstacle.text),
            escaped(&obstacle.remedy)
        )?;
    }
    let Some(check) = &test.check else {
        return Ok(());
    };
    writeln!(
        out,
        "In {}, {}.",
        list(test.captures.iter().map(|file| code(file))),
        check.tally()
    )?;
    test.faults()
        .try_for_each(|found| fault(out, check, found, ""))?;
    if test.verdict != Verdict::Pass {
        blind_spots(out, check)?;
        section(out, "Warnings", check.warnings().map(escaped))?;
    }
    Ok(())
}
