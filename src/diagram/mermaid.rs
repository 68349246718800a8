//! Mermaid's `sequenceDiagram`.

use std::slice::Iter;

use super::builder::{Builder, End};
use super::line::{Line, Parts};
use super::locate::Dialect;
use super::{SyntaxError, markup};

#[derive(pest_derive::Parser)]
#[grammar = "../grammar/mermaid.pest"]
struct Grammar;

pub fn read(lines: &[Line], builder: &mut Builder) {
    let mut lines = lines.iter();
    let mut started = false;
    while let Some(line) = lines.next().filter(|_| !builder.stopped()) {
        if line.text == "---" && !started {
            front_matter(&mut lines, builder);
        } else if line.text.starts_with("%%{") {
            skip_to("}%%", line, &mut lines, builder);
        } else {
            let (code, comment) = split_comment(line);
            started |= !code.text.is_empty();
            for piece in statements(&code) {
                match piece.parse::<Grammar, _>(Rule::statement) {
                    Some(parts) if parts.has(Rule::description) => {
                        skip_to("}", line, &mut lines, builder)
                    }
                    Some(parts) => statement(&parts, builder),
                    None => builder.error(SyntaxError::not_understood(
                        piece.span.clone(),
                        "in Mermaid an arrow is `A->>B: INVITE`, and a comment starts with `%%`",
                    )),
                }
            }
            builder.comment(comment);
        }
    }
    builder.expect_closed("end");
}

fn front_matter(lines: &mut Iter<Line>, builder: &mut Builder) {
    for line in lines.take_while(|line| line.text != "---") {
        if let Some(title) = line.text.strip_prefix("title:") {
            builder.title(title.trim().trim_matches(['"', '\'']));
        }
    }
}

fn skip_to(closer: &str, first: &Line, lines: &mut Iter<Line>, builder: &mut Builder) {
    if !first.text.contains(closer) && !lines.any(|line| line.text.contains(closer)) {
        builder.error(SyntaxError::unclosed(first.span.clone(), closer));
    }
}

fn split_comment(line: &Line) -> (Line, Line) {
    let text = &line.text;
    let start = if text.starts_with(['%', '#']) {
        0
    } else {
        text.find(" %%").unwrap_or(text.len())
    };
    let comment = text[start..].trim_start().trim_start_matches(['%', '#']);
    (line.slice(0..start), line.after(text.len() - comment.len()))
}

/// A semicolon ends a statement, unless it ends an entity or what follows is only more text, as in `a@b;user=phone`.
fn statements(line: &Line) -> Vec<Line> {
    let text = &line.text;
    let ends_entity = |at: &usize| {
        let before = text[..*at].trim_end_matches(|c: char| c.is_ascii_alphanumeric());
        before.len() < *at && before.ends_with(['#', '&'])
    };
    let mut cuts = text
        .match_indices(';')
        .map(|(at, _)| at)
        .filter(|at| !ends_entity(at))
        .peekable();
    let (mut pieces, mut start) = (Vec::new(), 0);
    while let Some(cut) = cuts.next() {
        let next = line.slice(cut + 1..cuts.peek().copied().unwrap_or(text.len()));
        if next.text.contains("->>") || next.parse::<Grammar, _>(Rule::statement).is_some() {
            pieces.push(line.slice(start..cut));
            start = cut + 1;
        }
    }
    pieces.push(line.after(start));
    pieces
}

fn statement(parts: &Parts<Rule>, builder: &mut Builder) {
    let plain = |rule| markup::plain(Dialect::Mermaid, parts.text(rule));
    let span = parts.span(Rule::label);
    let label = plain(Rule::label);
    let mut names = parts
        .all(&[Rule::sender, Rule::crossed_sender, Rule::name])
        .map(String::from);
    match parts.kind() {
        Some(Rule::title) => builder.title(&label),
        Some(Rule::participant) => {
            let display = if label.is_empty() {
                plain(Rule::display)
            } else {
                label
            };
            builder.participant(span, parts.text(Rule::declared), display.trim_matches('"'));
        }
        Some(Rule::arrow) => {
            let left = End {
                name: names.next(),
                head: parts.has(Rule::left_head),
                cross: false,
            };
            let right = End {
                name: names.next(),
                head: parts.has(Rule::right_head),
                cross: parts.has(Rule::cross),
            };
            builder.arrow(span, left, right, label);
        }
        Some(Rule::note) => builder.note(span, names.collect(), label),
        Some(Rule::opening) => builder.open(span, parts.text(Rule::opening), label),
        Some(Rule::frame) => builder.open_frame(span),
        Some(Rule::branch) => builder.branch(span, label),
        Some(Rule::closing) => builder.close(span),
        _ => {}
    }
}
