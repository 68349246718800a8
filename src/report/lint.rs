//! The report of `lint`: how each arrow was read, and the diagram's mistakes.

use std::io::{self, Write};

use serde_json::{Value, json};

use super::terminal::{BAD, DOUBTFUL, PLAIN, QUIET, STRONG, Terminal, padded};
use super::{SCHEMA, count, list};
use crate::flow::{Expect, Flow, Fragment, FragmentKind, Level, Note, Step};
use crate::results::SourceLine;

const HOP_WIDTH: usize = 24;
/// Puts the details of an arrow a little to the right of its message.
const DETAIL_INDENT: usize = HOP_WIDTH + 10;
/// An unchecked label is cut at this many characters.
const MAX_LABEL: usize = 60;

fn checks(flow: &Flow, step: &Step) -> Vec<String> {
    let leg = step.leg.map(|leg| format!("on the {} leg", flow.legs[leg]));
    let deadline = step.deadline.map(|deadline| {
        format!(
            "within {} ms of line {}",
            deadline.nanos as f64 / 1e6,
            flow.steps[deadline.after].span.line
        )
    });
    step.checks
        .iter()
        .map(|check| check.expected())
        .chain(leg)
        .chain(deadline)
        .collect()
}

/// At one place in a diagram, they are listed in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum RowKind {
    Note,
    Branch,
    Step,
}

struct Row {
    /// The number of steps drawn before it.
    position: usize,
    kind: RowKind,
    line: usize,
    text: String,
    /// The lines under it.
    details: Vec<String>,
}

fn step_row(flow: &Flow, position: usize, step: &Step) -> Row {
    let reading = match &step.expect {
        Expect::Message(_) => step.message().unwrap_or_default(),
        Expect::Media { both_ways: false } => "RTP".into(),
        Expect::Media { both_ways: true } => "RTP, both ways".into(),
        Expect::Any => "any one message, or none".into(),
        Expect::Unchecked(why) => {
            let label: String = step.label.chars().take(MAX_LABEL).collect();
            format!("unchecked: \"{label}\" {}", why.reason())
        }
    };
    let hop = format!("{} -> {}", flow.role(step.from), flow.role(step.to));
    let checked = checks(flow, step)
        .into_iter()
        .map(|check| format!("checks {check}"));
    let unchecked = step
        .unchecked_details
        .iter()
        .map(|detail| format!("unchecked: {detail}"));
    Row {
        position,
        kind: RowKind::Step,
        line: step.span.line,
        text: format!("{}  {reading}", padded(&hop, HOP_WIDTH)),
        details: checked.chain(unchecked).collect(),
    }
}

fn note_row(note: &Note) -> Row {
    let reading = match &note.procedure {
        Some(procedure) => format!("{}, where the capture has it", procedure.request),
        None => format!("unchecked: {}", note.text),
    };
    let checks = note
        .procedure
        .iter()
        .flat_map(|procedure| &procedure.checks);
    Row {
        position: note.position,
        kind: RowKind::Note,
        line: note.span.line,
        text: format!("{}  {reading}", padded("note", HOP_WIDTH)),
        details: checks
            .map(|check| format!("checks {}", check.expected()))
            .collect(),
    }
}

fn branch_rows(flow: &Flow, fragment: &Fragment) -> impl Iterator<Item = Row> {
    let bounds = match fragment.kind {
        FragmentKind::Loop {
            min,
            max: usize::MAX,
        } => format!(", {min} or more rounds"),
        FragmentKind::Loop { min, max } => format!(", {min} to {max} rounds"),
        _ => String::new(),
    };
    fragment.branches.iter().map(move |branch| {
        let excuses = fragment.unless.iter().map(|excuse| {
            let line = flow.steps[excuse.step].span.line;
            format!(
                "required unless line {line} has {}",
                excuse.check.expected()
            )
        });
        Row {
            position: branch.steps.start,
            kind: RowKind::Branch,
            line: branch.span.line,
            text: format!(
                "{} [{}] over {}{bounds}",
                fragment.kind.keyword(),
                branch.guard,
                count(branch.steps.len(), "arrow")
            ),
            details: excuses.collect(),
        }
    })
}

fn rows(flow: &Flow) -> Vec<Row> {
    let steps = flow.steps.iter().enumerate();
    // A flow has each fragment after those inside it, and the list wants the outer one first.
    let fragments = flow.fragments.iter().rev();
    let mut rows: Vec<_> = steps
        .map(|(position, step)| step_row(flow, position, step))
        .chain(flow.notes.iter().map(note_row))
        .chain(fragments.flat_map(|fragment| branch_rows(flow, fragment)))
        .collect();
    rows.sort_by_key(|row| (row.position, row.kind));
    rows
}

pub fn text(terminal: &mut Terminal, flows: &[Flow]) -> io::Result<()> {
    for flow in flows {
        let title = flow.title.as_deref().unwrap_or(&flow.files[0].name);
        terminal.styled(&[(STRONG, &format!("{}: {title}", flow.name))])?;
        for row in rows(flow) {
            let (number, indent) = (format!("{:>4}  ", row.line), " ".repeat(DETAIL_INDENT));
            terminal.hanging(
                &[(PLAIN, &number)],
                &[(PLAIN, &indent)],
                &[(PLAIN, &row.text)],
            )?;
            for detail in row.details {
                terminal.styled(&[(QUIET, &format!("{indent}{detail}"))])?;
            }
        }
        allowed_and_forbidden(terminal, flow)?;
        remarks(terminal, flow)?;
        terminal.heading(STRONG, &flow.name, &tally(flow))?;
        if flows.len() > 1 {
            terminal.line("")?;
        }
    }
    Ok(())
}

fn allowed_and_forbidden(terminal: &mut Terminal, flow: &Flow) -> io::Result<()> {
    for same in flow
        .allowances
        .chunk_by(|one, other| one.among == other.among)
    {
        let names = list(same.iter().map(|allowance| allowance.name));
        let roles = list(same[0].among.iter().map(|&role| flow.role(role)));
        let among = if same[0].among.is_empty() {
            ""
        } else {
            " among "
        };
        terminal.line(format!("      allows {names}{among}{roles}"))?;
    }
    for same in flow
        .prohibitions
        .chunk_by(|one, other| one.span == other.span)
    {
        terminal.line(format!("{:>4}  {}", same[0].span.line, same[0].text))?;
    }
    for scope in &flow.scopes {
        terminal.line(format!("{:>4}  {}", scope.span.line, scope.text))?;
    }
    Ok(())
}

fn remarks(terminal: &mut Terminal, flow: &Flow) -> io::Result<()> {
    for remark in &flow.remarks {
        let (place, level) = (SourceLine::of(flow, &remark.span), remark.level());
        let style = match level {
            Level::Unreadable | Level::Unusable | Level::Error => BAD,
            Level::Warning => DOUBTFUL,
            Level::Note => STRONG,
        };
        let label = format!("{}[{}]", level.severity(), remark.code());
        terminal.heading(style, &label, &remark.text)?;
        terminal.framed("╭─", "", &format!("[{}:{}]", place.file, place.line))?;
        terminal.excerpt(&place, style, "")?;
        terminal.framed("╰─", " help: ", &remark.remedy)?;
    }
    Ok(())
}

/// "12 arrows, 10 checked; 0 errors, 1 warning"
fn tally(flow: &Flow) -> String {
    let with = |severity| {
        let levels = flow.remarks.iter().map(|remark| remark.level());
        count(
            levels.filter(|level| level.severity() == severity).count(),
            severity,
        )
    };
    let checked = flow.steps.iter().filter(|step| step.message().is_some());
    format!(
        "{}, {} checked; {}, {}",
        count(flow.steps.len(), "arrow"),
        checked.count(),
        with("error"),
        with("warning")
    )
}

pub fn json(out: &mut dyn Write, flows: &[Flow]) -> io::Result<()> {
    let describe = |flow: &Flow| {
        let steps = flow.steps.iter().map(|step| {
            json!({
                "file": flow.files[step.span.file].name, "line": step.span.line, "from": flow.role(step.from), "to": flow.role(step.to),
                "message": step.message(), "label": step.label, "checks": checks(flow, step), "unchecked": step.unchecked_details,
            })
        });
        let diagnostics = flow.remarks.iter().map(|remark| {
            json!({
                "code": remark.code(), "severity": remark.level().severity(), "file": flow.files[remark.span.file].name,
                "line": remark.span.line, "text": remark.text, "remedy": remark.remedy,
            })
        });
        json!({"name": flow.name, "title": flow.title, "steps": steps.collect::<Value>(), "diagnostics": diagnostics.collect::<Value>()})
    };
    super::json::write_line(
        out,
        &json!({"schema": SCHEMA, "flows": flows.iter().map(describe).collect::<Value>()}),
    )
}
