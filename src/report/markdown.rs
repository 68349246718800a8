//! Markdown, for a merge request or a ticket.

use std::io::{self, Write};

use super::{list, printable};
use crate::results::{Fault, Judge, Overview, Subject};

/// The tally counts the rest.
const MAX_UNMATCHED: usize = 20;

/// Text that stays text: no markup, link, mention or issue reference.
pub(super) fn escaped(text: &str) -> String {
    let mut out = String::new();
    for c in printable(text).chars() {
        match c {
            '<' => out.push_str("&lt;"),
            '>' => out.push_str("&gt;"),
            '&' => out.push_str("&amp;"),
            '\\' | '`' | '*' | '_' | '[' | ']' | '|' | '#' | '~' | '!' | '@' | '$' | '{' | '}' => {
                out.extend(['\\', c])
            }
            '/' if out.ends_with(':') => out.extend(['\\', c]),
            _ => out.push(c),
        }
    }
    out
}

/// A code span, fenced by more backticks than it holds in a row. It is not for a table, whose cells a bar would end.
pub(super) fn code(text: &str) -> String {
    let text = printable(text);
    let longest = text.split(|c| c != '`').map(str::len).max().unwrap_or(0);
    let (fence, space) = ("`".repeat(longest + 1), if longest > 0 { " " } else { "" });
    format!("{fence}{space}{text}{space}{fence}")
}

pub fn write(out: &mut dyn Write, overview: &Overview) -> io::Result<()> {
    writeln!(
        out,
        "## flowcheck: {}\n\n{}.",
        overview.verdict.to_string().to_uppercase(),
        overview.tally()
    )?;
    section(
        out,
        "Grounds",
        overview
            .grounds()
            .iter()
            .map(|(label, text)| format!("**{label}:** {}", escaped(text))),
    )?;
    if !overview.flows.is_empty() {
        writeln!(out, "\n| Flow | Calls | Coverage |\n|---|---|---|")?;
        overview.flows.iter().try_for_each(|flow| {
            writeln!(
                out,
                "| {} | {} | {} |",
                escaped(&flow.name),
                flow.calls,
                flow.coverage()
            )
        })?;
    }
    overview
        .findings()
        .try_for_each(|found| fault(out, overview, found, ""))?;
    blind_spots(out, overview)?;
    section(
        out,
        "Calls that resemble no flow",
        overview
            .unmatched
            .iter()
            .take(MAX_UNMATCHED)
            .map(|call| format!("{}, frame {}", code(&call.title(Subject::Call)), call.frame)),
    )?;
    let capture = &overview.capture;
    section(out, "Warnings", overview.warnings().map(escaped))?;
    section(
        out,
        "Inferred roles",
        overview
            .inferred
            .iter()
            .map(|(role, entries)| format!("{}: {}", escaped(role), code(&list(entries)))),
    )?;
    let files = list(capture.files.iter().map(|file| code(file)));
    writeln!(
        out,
        "\nCapture {files}: {} frames, {} messages, {} undecodable.",
        capture.frames, capture.messages, capture.undecodable
    )
}

pub(super) fn blind_spots(out: &mut dyn Write, overview: &Overview) -> io::Result<()> {
    let blind = overview.unobserved.iter().map(|spot| {
        let parts = [
            spot.reason.clone(),
            spot.detail(),
            format!("in {}", spot.calls_hit()),
            spot.remedy.clone(),
        ];
        escaped(
            &parts
                .into_iter()
                .filter(|part| !part.is_empty())
                .collect::<Vec<_>>()
                .join("; "),
        )
    });
    section(out, "Not observed", blind)
}

pub(super) fn section(
    out: &mut dyn Write,
    title: &str,
    items: impl Iterator<Item = String>,
) -> io::Result<()> {
    items.enumerate().try_for_each(|(index, item)| {
        if index == 0 {
            writeln!(out, "\n### {title}\n\n- {item}")
        } else {
            writeln!(out, "- {item}")
        }
    })
}

pub(super) fn fault(
    out: &mut dyn Write,
    overview: &Overview,
    fault: &Fault,
    lead: &str,
) -> io::Result<()> {
    let deviation = &fault.deviation;
    writeln!(
        out,
        "\n### {lead}{} {}\n",
        code(&deviation.heading()),
        escaped(&deviation.text)
    )?;
    writeln!(
        out,
        "- **{}:** {}",
        if deviation.judge == Judge::Standards {
            "Clause"
        } else {
            "Diagram"
        },
        code(&overview.place_of(&fault.flow, deviation))
    )?;
    writeln!(
        out,
        "- **Expected:** {}\n- **Seen:** {}",
        escaped(deviation.contrast().0),
        escaped(deviation.contrast().1)
    )?;
    deviation
        .backing()
        .iter()
        .try_for_each(|rule| writeln!(out, "- **Rule:** {}", escaped(rule)))?;
    if let Some(help) = &deviation.help {
        writeln!(out, "- **Help:** {}", escaped(help))?;
    }
    for quote in &deviation.quotes {
        writeln!(
            out,
            "- **Frame {}:** {}",
            quote.frame,
            quote
                .lines
                .iter()
                .map(|line| code(line))
                .collect::<Vec<_>>()
                .join(" ")
        )?;
    }
    if let Some(first) = deviation.effects().next() {
        let more = deviation.effects().count() - 1;
        writeln!(
            out,
            "- **Hence:** {}{}",
            escaped(&first.text),
            if more > 0 {
                format!(", and {more} more")
            } else {
                String::new()
            }
        )?;
    }
    deviation
        .waived
        .iter()
        .try_for_each(|reason| writeln!(out, "- **Waived:** {}", escaped(reason)))?;
    match fault.outage {
        Some(_) => writeln!(out, "- **Extent:** {}", escaped(&fault.extent()))?,
        None => writeln!(
            out,
            "- **In {}:** {}",
            fault.calls_hit(),
            list(fault.examples.iter().map(|call| code(call)))
        )?,
    }
    overview
        .filters(deviation)
        .iter()
        .try_for_each(|(file, filter)| {
            writeln!(
                out,
                "- **{}:** {}",
                escaped(file.unwrap_or("Wireshark")),
                code(filter)
            )
        })
}

#[test]
fn a_code_span_keeps_its_backticks_and_bars() {
    assert_eq!(code("a|b@host"), "`a|b@host`");
    assert_eq!(code("`a``b"), "``` `a``b ```");
}
