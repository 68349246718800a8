//! The lifelines of a ladder in a terminal, and the arrows between them.
//!
//! The more nodes there are for the width, the closer the lifelines stand. Once their heads no longer fit over them,
//! the heads become a key, and each arrow has the letters of its ends.

use std::io;

use anstyle::Style;
use unicode_width::UnicodeWidthStr;

use super::printable;
use super::terminal::{PLAIN, QUIET, STRONG, Terminal, padded};

const LETTERS: &[u8] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";
/// What the labels get before the lifelines stand further apart than they must, what most of them need, and the least
/// that they can do with.
const LABEL_ROOM: usize = 30;
const USUAL_LABEL: usize = 20;
const MIN_LABEL_ROOM: usize = 12;
/// Between lifelines that have heads over them, and between those that have letters.
const MIN_SPACING: usize = 6;
const LETTERED_SPACINGS: [usize; 4] = [5, 4, 3, 2];
/// Heads may take turns on this many levels.
const MAX_LEVELS: usize = 2;

/// A node's name, and its address. Either may be empty.
pub type Head<'a> = [&'a str; 2];

pub struct Lifelines {
    heads: Vec<[String; 2]>,
    layout: Layout,
    /// The columns to the left of the lifelines.
    margin: usize,
}

#[derive(Clone, Copy)]
enum Layout {
    Headed {
        spacing: usize,
        levels: usize,
    },
    Lettered {
        spacing: usize,
    },
    /// There is no room for lifelines, so each message names its ends.
    Listed,
}

impl Lifelines {
    /// `label` is the width of the widest label, without what may be left out of it.
    pub fn fit(heads: &[Head], width: usize, margin: usize, label: usize) -> Self {
        let heads = Vec::from_iter(heads.iter().map(|head| head.map(printable)));
        let widest = heads
            .iter()
            .flatten()
            .map(|line| line.width())
            .max()
            .unwrap_or(0);
        let leaves = |spacing: usize, room: usize| {
            margin + heads.len().saturating_sub(1) * spacing + 2 + room <= width
        };
        let label = label.clamp(MIN_LABEL_ROOM, LABEL_ROOM);
        let headed = |label: usize| {
            (1..=MAX_LEVELS).find_map(|levels| {
                let spacing = (widest + 2).div_ceil(levels).max(MIN_SPACING);
                leaves(spacing, label.max(widest)).then_some(Layout::Headed { spacing, levels })
            })
        };
        let lettered = || {
            let with = |room| {
                LETTERED_SPACINGS
                    .into_iter()
                    .find(|&spacing| leaves(spacing, room))
            };
            // An arrow needs three columns to have a shaft, which is worth a few labels on two lines.
            let spacing = with(label)
                .filter(|&spacing| spacing > 2)
                .or(with(MIN_LABEL_ROOM).map(|spacing| spacing.min(3)))?;
            (heads.len() <= LETTERS.len()).then_some(Layout::Lettered { spacing })
        };
        Self {
            layout: headed(label)
                .or(headed(label.min(USUAL_LABEL)))
                .or_else(lettered)
                .unwrap_or(Layout::Listed),
            heads,
            margin,
        }
    }

    pub fn has_heads_on_top(&self) -> bool {
        matches!(self.layout, Layout::Headed { .. })
    }

    /// What a line of this width has left for a label.
    pub fn label_room(&self, width: usize) -> usize {
        width.saturating_sub(self.margin + self.arrow(None, ' ').width() + 1)
    }

    fn on_one_line(&self, place: usize) -> String {
        self.heads[place].join(" ").trim().to_owned()
    }

    /// `titles` are those of the columns in the margin.
    pub fn write_heads(&self, terminal: &mut Terminal, titles: &str) -> io::Result<()> {
        let lines = match self.layout {
            Layout::Headed { spacing, levels } => self.heads_on_top(spacing, levels),
            Layout::Lettered { spacing } => self.key(spacing),
            Layout::Listed => vec![Default::default()],
        };
        for (place, (lifelines, head)) in lines.iter().enumerate() {
            let titles = if place + 1 == lines.len() { titles } else { "" };
            let lead = padded(titles, self.margin) + lifelines;
            terminal.beside(&[(QUIET, &lead)], &[(STRONG, head)])?;
        }
        Ok(())
    }

    /// Each head starts above its lifeline.
    fn heads_on_top(&self, spacing: usize, levels: usize) -> Vec<(String, String)> {
        let line = |level: usize, line: usize| {
            let mut text = String::new();
            for (place, head) in self.heads.iter().enumerate() {
                let start = place * spacing;
                if place % levels == level {
                    text = padded(&text, start) + &head[line];
                } else if place % levels < level && (text.is_empty() || text.width() < start) {
                    text = padded(&text, start) + "│";
                }
            }
            text
        };
        let all = (0..levels).flat_map(|level| [line(level, 0), line(level, 1)]);
        all.filter(|text| !text.trim_matches([' ', '│']).is_empty())
            .map(|text| (String::new(), text))
            .collect()
    }

    /// A line for each node, which starts its lifeline.
    fn key(&self, spacing: usize) -> Vec<(String, String)> {
        let line = |place: usize| {
            let head = format!("{} {}", char::from(LETTERS[place]), self.on_one_line(place));
            (padded("│", spacing).repeat(place), head)
        };
        (0..self.heads.len()).map(line).collect()
    }

    /// A label that is too long goes on beside the lifelines.
    pub fn write_arrow(
        &self,
        terminal: &mut Terminal,
        stamp: &str,
        ends: Option<[usize; 2]>,
        (shaft, style): (char, Style),
        label: &str,
    ) -> io::Result<()> {
        let label = match (self.layout, ends) {
            (Layout::Listed, Some(ends)) => {
                let [from, to] = ends.map(|end| self.on_one_line(end));
                format!("{from} {shaft}▶ {to}: {label}")
            }
            _ => label.to_owned(),
        };
        let [arrow, lifelines] = [ends, None].map(|ends| self.arrow(ends, shaft) + " ");
        terminal.hanging(
            &[(QUIET, &padded(stamp, self.margin)), (style, &arrow)],
            &[(PLAIN, &" ".repeat(self.margin)), (PLAIN, &lifelines)],
            &[(style, &label)],
        )
    }

    fn arrow(&self, ends: Option<[usize; 2]>, shaft: char) -> String {
        let (spacing, is_lettered) = match self.layout {
            Layout::Headed { spacing, .. } => (spacing, false),
            Layout::Lettered { spacing } => (spacing, true),
            Layout::Listed => return String::new(),
        };
        let ends = ends.map(|ends| ends.map(|end| end * spacing));
        let cell = |place: usize| match ends {
            Some([from, to]) if place == from && from == to => '↻',
            Some(ends) if is_lettered && ends.contains(&place) => LETTERS[place / spacing].into(),
            Some([from, to]) if place + 1 == to && from < to => '▶',
            Some([from, to]) if place == to + 1 && from > to => '◀',
            Some([from, to]) if from.min(to) < place && place < from.max(to) => shaft,
            _ if place.is_multiple_of(spacing) => '│',
            _ => ' ',
        };
        (0..=self.heads.len().saturating_sub(1) * spacing)
            .map(cell)
            .collect()
    }
}
