//! Calls as they happened, as the source of sequence diagrams.

use std::io::{self, Write};

use super::Drawn;
use crate::report::moments::{Moment, moments};
use crate::report::{plantuml, printable};
use crate::results::{CallReport, History, Report};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    PlantUml,
    Mermaid,
}

/// Mermaid has one diagram to a file, so several calls are a Markdown page.
pub fn write(
    out: &mut dyn Write,
    report: &mut Report,
    drawn: &Drawn,
    dialect: Dialect,
) -> io::Result<()> {
    let (start, end) = match dialect {
        Dialect::PlantUml => ("@startuml\n", "@enduml\n"),
        Dialect::Mermaid if report.overview.listed() > 1 => {
            ("```mermaid\nsequenceDiagram\n", "```\n\n")
        }
        Dialect::Mermaid => ("sequenceDiagram\n", ""),
    };
    drawn.each(report.calls.as_mut(), |call| {
        let lines = call
            .history
            .iter()
            .flat_map(|history| dialect.lines(call, history));
        write!(
            out,
            "{start}{}{end}",
            lines.map(|line| line + "\n").collect::<String>()
        )
    })
}

impl Dialect {
    fn text(self, text: &str) -> String {
        let inert = |c: char| {
            if c.is_alphanumeric() || " -/.,()@".contains(c) {
                c.to_string()
            } else {
                format!("#{};", u32::from(c))
            }
        };
        match self {
            Self::PlantUml => plantuml::inert(text),
            Self::Mermaid => printable(text).chars().map(inert).collect(),
        }
    }

    fn lines(self, call: &CallReport, history: &History) -> Vec<String> {
        let mut lines = vec![format!(
            "title {}",
            self.text(&format!("{}, {}", call.title(), call.result()))
        )];
        for (place, lane) in history.lanes.iter().enumerate() {
            let head: Vec<_> = lane
                .role()
                .into_iter()
                .chain([lane.address.as_str()])
                .map(|line| self.text(line))
                .collect();
            lines.push(match self {
                Self::PlantUml => format!("participant \"{}\" as N{place}", head.join("\\n")),
                Self::Mermaid => format!("participant N{place} as {}", head.join("<br/>")),
            });
        }
        for moment in moments(call, history) {
            lines.extend(self.arrow(&moment));
            let [from, to] = moment
                .ends
                .unwrap_or([0, history.lanes.len().saturating_sub(1)]);
            let over = if from == to {
                format!("N{from}")
            } else {
                format!("N{}, N{}", from.min(to), from.max(to))
            };
            let notes = moment.deviations.iter().map(|found| {
                format!(
                    "note over {over} : {}",
                    self.text(&format!("{} - {}", found.severity, found.text))
                )
            });
            lines.extend(notes);
        }
        lines
    }

    fn arrow(self, moment: &Moment) -> Option<String> {
        let passage = moment.passage?;
        let shaft = match (self, passage.is_answer) {
            (Self::PlantUml, false) => "->",
            (Self::PlantUml, true) => "-->",
            (Self::Mermaid, false) => "->>",
            (Self::Mermaid, true) => "-->>",
        };
        let label = self.text(&format!(
            "{} (frame {}, {:.1} ms)",
            passage.label(),
            passage.frame.number,
            passage.ms
        ));
        Some(format!(
            "N{} {shaft} N{} : {label}",
            passage.from, passage.to
        ))
    }
}
