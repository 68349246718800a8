//! Diagram text to one tree for all dialects.
//!
//! Grammars read a statement at a time and fragments nest on an explicit stack, so no input can recurse deeply and
//! one bad line does not hide the next.

mod builder;
mod limits;
mod line;
mod locate;
mod markup;
mod mermaid;
mod mscgen;
mod plantuml;
mod sequencediagram;
mod sources;
#[cfg(test)]
mod tests;
mod tree;

use crate::problem::TextFile;
use builder::Builder;
use limits::Budget;
use line::Line;
use locate::{Dialect, Region, Syntax};
pub use sources::Include;
use sources::Sources;
pub use tree::*;

pub fn parse(file: TextFile, include: Include) -> Document {
    let mut lines = Line::split(0, &file.text);
    locate::unquote_fences(&mut lines);
    let mut sources = Sources::new(file, include);
    let budget = Budget::default();
    let mut diagrams = Vec::new();
    for Region {
        syntax,
        title,
        lines,
    } in locate::regions(&lines)
    {
        let mut read = |dialect| read(dialect, lines, &mut sources, &budget);
        let diagram = match syntax {
            Syntax::Known(Dialect::PlantUml) => Some(read(Dialect::PlantUml))
                .filter(|diagram| !plantuml::is_another_kind(lines, &diagram.errors)),
            Syntax::Known(dialect) => Some(read(dialect)),
            Syntax::Unmarked => Some(best_reading(read)).filter(|diagram| {
                (lines.iter().any(Line::hints_at_arrow) || labelled_arrows(&diagram.items) > 0)
                    && !is_something_else(lines, diagram)
            }),
            // Code and logs have arrows too, so nearly all of it must read well.
            Syntax::Doubtful => Some(best_reading(read))
                .filter(|diagram| labelled_arrows(&diagram.items) > 4 * diagram.errors.len()),
        };
        diagrams.extend(diagram.map(|diagram| Diagram {
            title: diagram.title.or(title),
            ..diagram
        }));
    }
    Document {
        files: sources.into_files(),
        diagrams,
    }
}

fn read(dialect: Dialect, lines: &[Line], sources: &mut Sources, budget: &Budget) -> Diagram {
    let mut builder = Builder::new(budget);
    match dialect {
        Dialect::PlantUml => plantuml::read(lines, sources, budget, &mut builder),
        Dialect::SequenceDiagram => sequencediagram::read(lines, &mut builder),
        Dialect::Mermaid => mermaid::read(lines, &mut builder),
        Dialect::Mscgen => mscgen::read(lines, &mut builder),
    }
    builder.finish()
}

/// With no marker, the dialect that understands most is the one that was meant.
fn best_reading(mut read: impl FnMut(Dialect) -> Diagram) -> Diagram {
    let score = |diagram: &Diagram| {
        labelled_arrows(&diagram.items) as isize - diagram.errors.len() as isize
    };
    let mut best = read(Dialect::PlantUml);
    for dialect in [Dialect::SequenceDiagram, Dialect::Mscgen] {
        if best.errors.is_empty() {
            break;
        }
        let other = read(dialect);
        if score(&other) > score(&best) {
            best = other;
        }
    }
    best
}

/// Text with no marker may have arrows and still be a flowchart, a graph or prose, whose every line would be an error.
fn is_something_else(lines: &[Line], reading: &Diagram) -> bool {
    const OTHER_KINDS: [&str; 12] = [
        "flowchart",
        "graph",
        "digraph",
        "strict",
        "stateDiagram",
        "classDiagram",
        "erDiagram",
        "C4Context",
        "block",
        "architecture",
        "mindmap",
        "requirementDiagram",
    ];
    let is_unread = |line: &&Line| {
        reading
            .errors
            .iter()
            .any(|error| (error.span.file, error.span.line) == (line.span.file, line.span.line))
    };
    let unread = || lines.iter().filter(is_unread);
    let opens_another_kind = |line: &Line| {
        !line.hints_at_arrow()
            && line
                .text
                .split([' ', '-', ';', '{'])
                .next()
                .is_some_and(|word| OTHER_KINDS.contains(&word))
    };
    let is_sentence = |line: &&Line| {
        line.text.ends_with(['.', '!', '?'])
            || !line.hints_at_arrow() && line.text.split(' ').count() > 5
    };
    unread().any(opens_another_kind)
        || unread().filter(is_sentence).count() > 2 * labelled_arrows(&reading.items)
}

fn labelled_arrows(items: &[Item]) -> usize {
    let count = |item: &Item| match &item.statement {
        Statement::Arrow { label, .. } => usize::from(!label.is_empty()),
        Statement::Fragment { branches, .. } => branches
            .iter()
            .map(|branch| labelled_arrows(&branch.items))
            .sum(),
        _ => 0,
    };
    items.iter().map(count).sum()
}
