//! A change of behaviour, drawn: its message from each drop side by side, and the two calls with like messages level.

use super::Tone;
use super::ladder::{Ladder, Placed};
use super::rows::{Figure, Row};
use crate::behaviour::{Arrow, Example, is_on_line};
use crate::report::diff::BehaviourChange;
use crate::report::ladder::Look;
use crate::report::{count, shortened};
use crate::results::CallReport;
use crate::secret::Shown;

/// The rows on either side of the change, and the characters of a line.
const CONTEXT: usize = 12;
const MAX_LINE: usize = 1000;

pub struct Drawing<'a> {
    pub example: &'a Example,
    /// They have the same lifelines and as many rows.
    pub ladders: [Ladder<'a>; 2],
    pub lines: Vec<[Line; 2]>,
}

#[derive(Default)]
pub struct Line {
    /// A class of the style sheet: it has the field that changed, or it differs only as lines do between calls.
    pub class: &'static str,
    /// What it starts with that the other line does too, what differs, and what they both end with.
    pub parts: [String; 3],
}

/// Lines are level when they have the same header, attribute or member.
fn name_of(number: usize, line: &str) -> String {
    let name = match line.split_once('=') {
        _ if number == 0 => "",
        Some((kind, _)) if kind.len() == 1 && kind != "a" => kind,
        Some(("a", _)) => line
            .split(' ')
            .next()
            .filter(|_| line.contains("rtpmap"))
            .unwrap_or(line.split(':').next().unwrap_or(line)),
        _ => line.split(':').next().unwrap_or(line),
    };
    format!("{}{name}", number.min(1)).to_lowercase()
}

/// By their longest common subsequence. A message has a few hundred lines at most.
fn level(lines: &[Vec<Shown>; 2]) -> Vec<[Option<usize>; 2]> {
    let [old, new] = (lines.each_ref()).map(|side_lines| {
        Vec::from_iter(
            side_lines
                .iter()
                .enumerate()
                .map(|(number, line)| name_of(number, line)),
        )
    });
    let worth = |one: usize, other: usize| match () {
        () if old[one] != new[other] => 0,
        () if lines[0][one] == lines[1][other] => 3,
        () => 2,
    };
    let mut best = vec![vec![0_u32; new.len() + 1]; old.len() + 1];
    for one in (0..old.len()).rev() {
        for other in (0..new.len()).rev() {
            let both = best[one + 1][other + 1] + worth(one, other);
            best[one][other] = both.max(best[one + 1][other]).max(best[one][other + 1]);
        }
    }
    let (mut rows, mut one, mut other) = (Vec::new(), 0, 0);
    while one < old.len() || other < new.len() {
        let has_both = one < old.len() && other < new.len();
        let row = if has_both
            && worth(one, other) > 0
            && best[one][other] == best[one + 1][other + 1] + worth(one, other)
        {
            [Some(one), Some(other)]
        } else if one < old.len() && best[one][other] == best[one + 1][other] {
            [Some(one), None]
        } else {
            [None, Some(other)]
        };
        (one, other) = (
            one + usize::from(row[0].is_some()),
            other + usize::from(row[1].is_some()),
        );
        rows.push(row);
    }
    rows
}

/// Cut between words, where it stops and starts again to be the same as the other.
fn parts(text: &str, other: &str) -> [String; 3] {
    let [words, other] = [text, other].map(|line| {
        let starts = line
            .char_indices()
            .filter(|(_, c)| !c.is_alphanumeric())
            .flat_map(|(at, c)| [at, at + c.len_utf8()]);
        let cuts: Vec<_> = [0].into_iter().chain(starts).chain([line.len()]).collect();
        Vec::from_iter(
            cuts.windows(2)
                .map(|cut| &line[cut[0]..cut[1]])
                .filter(|word| !word.is_empty()),
        )
    });
    let start = words
        .iter()
        .zip(&other)
        .take_while(|(one, other)| one == other)
        .count();
    let ends = words[start..].iter().rev().zip(other[start..].iter().rev());
    let end = words.len() - ends.take_while(|(one, other)| one == other).count();
    [&words[..start], &words[start..end], &words[end..]].map(<[&str]>::concat)
}

/// `others` are the other fields that changed in the same drop, which are no noise either.
fn lines(change: &BehaviourChange, example: &Example, others: &[&str]) -> Vec<[Line; 2]> {
    let row = |row: [Option<usize>; 2]| {
        let texts = [0, 1]
            .map(|side| row[side].map(|number| shortened(&example.lines[side][number], MAX_LINE)));
        let has = |field: &str| {
            (0..2).any(|side| {
                row[side]
                    .zip(texts[side].as_ref())
                    .is_some_and(|(number, text)| is_on_line(field, number, text))
            })
        };
        let is_other_message = !change.is_about_field && row.contains(&Some(0));
        let class = match () {
            () if texts[0] == texts[1] => "",
            () if has(&change.field) || is_other_message => "changed",
            () if others.iter().any(|field| has(field)) || row.contains(&None) => "also",
            () => "noise",
        };
        [0, 1].map(|side| match &texts[side] {
            Some(text) => Line {
                class,
                parts: parts(text, texts[1 - side].as_deref().unwrap_or_default()),
            },
            None => Line {
                class: "void",
                ..Line::default()
            },
        })
    };
    level(&example.lines).into_iter().map(row).collect()
}

fn rows(example: &Example, side: usize) -> Vec<Row<'_>> {
    let shown =
        example.row.saturating_sub(CONTEXT)..example.rows.len().min(example.row + CONTEXT + 1);
    let gap = |rows: usize| {
        (rows > 0).then(|| Row {
            label: format!("{} not shown", count(rows, "row")),
            ..Row::default()
        })
    };
    let row = |place: usize| {
        let (ours, other) = (&example.rows[place][side], &example.rows[place][1 - side]);
        let look = match (ours, other) {
            (Some(_), _) if place == example.row => Look::Deviated,
            (Some(_), _) => Look::Matched,
            (None, Some(_)) if place == example.row => Look::Missing,
            (
                None,
                Some(Arrow {
                    is_incidental: false,
                    ..
                }),
            ) => Look::Prevented,
            (None, _) => return Row::default(),
        };
        let Some(arrow) = ours.as_ref().or(other.as_ref()) else {
            return Row::default();
        };
        Row {
            figure: Figure::Arrow(look),
            roles: arrow
                .ends
                .iter()
                .map(|&end| example.nodes[end].as_str())
                .collect(),
            label: arrow.name.clone(),
            frames: ours
                .as_ref()
                .map_or(&[], |arrow| std::slice::from_ref(&arrow.frame)),
            ms: ours.as_ref().map(|arrow| arrow.ms),
            ..Row::default()
        }
    };
    let (before, after) = (gap(shown.start), gap(example.rows.len() - shown.end));
    before
        .into_iter()
        .chain(shown.map(row))
        .chain(after)
        .collect()
}

impl<'a> Drawing<'a> {
    /// `blank` is a call with no messages, since these ladders open none.
    pub fn new(
        change: &'a BehaviourChange,
        others: &[&str],
        blank: &'a CallReport,
    ) -> Option<Self> {
        let example = change.example.as_ref()?;
        let rows = [0, 1].map(|side| rows(example, side));
        let nodes = example.nodes.iter().map(String::as_str);
        let mut roles: Vec<&str> = Vec::new();
        for node in nodes.filter(|node| rows.iter().flatten().any(|row| row.roles.contains(node))) {
            if !roles.contains(&node) {
                roles.push(node);
            }
        }
        Some(Self {
            example,
            ladders: rows.map(|rows| Ladder::between(roles.clone(), rows, blank)),
            lines: lines(change, example, others),
        })
    }

    /// From the old ladder and the new in turn.
    pub fn rungs(&self) -> impl Iterator<Item = &Placed<'a>> {
        let [old, new] = &self.ladders;
        old.rows.iter().zip(&new.rows).flat_map(<[_; 2]>::from)
    }

    /// The class of a row, and how much it matters.
    pub fn look(row: &Row) -> String {
        match row.figure {
            Figure::Arrow(look @ (Look::Deviated | Look::Missing)) => {
                format!("{look} {}", Tone::Warning)
            }
            Figure::Arrow(look) => format!("{look} {}", Tone::Plain),
            _ => format!("gap {}", Tone::Plain),
        }
    }
}
