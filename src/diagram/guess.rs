//! Text that does not name its dialect: which one it is in, and whether it is a sequence diagram at all.

use super::line::Line;
use super::locate::Dialect;
use super::{Diagram, Item, Statement};

/// For text that is meant as a diagram of some kind.
pub fn unmarked(lines: &[Line], read: impl FnMut(Dialect) -> Diagram) -> Option<Diagram> {
    let diagram = best_reading(read);
    let has_arrows = lines.iter().any(Line::hints_at_arrow) || labelled_arrows(&diagram.items) > 0;
    (has_arrows && !is_something_else(lines, &diagram)).then_some(diagram)
}

/// For a fence that may hold anything. Code and logs have arrows too, so nearly all of it must read well.
pub fn doubtful(read: impl FnMut(Dialect) -> Diagram) -> Option<Diagram> {
    let diagram = best_reading(read);
    (labelled_arrows(&diagram.items) > 4 * diagram.errors.len()).then_some(diagram)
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
    let unread = || lines.iter().filter(|line| line.has_error(&reading.errors));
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
