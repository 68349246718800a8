//! The lifelines of a ladder in a terminal, and the arrows between them.

use std::io;

use unicode_width::UnicodeWidthStr;

use super::printable;
use super::terminal::{QUIET, STRONG, Terminal, padded};

/// What the lifelines may take of a line, so that the names of messages still fit beside them.
const ROOM: usize = 64;
const MIN_SPACING: usize = 6;

pub struct Lifelines {
    count: usize,
    spacing: usize,
    /// Heads that are wider than the spacing take turns on this many levels.
    levels: usize,
}

impl Lifelines {
    /// Each head has the same number of lines.
    pub fn under<const LINES: usize>(heads: &[[&str; LINES]]) -> Self {
        let widest = heads
            .iter()
            .flatten()
            .map(|line| printable(line).width() + 2)
            .fold(MIN_SPACING, usize::max);
        let most = (ROOM / heads.len().saturating_sub(1).max(1)).max(MIN_SPACING);
        let levels = widest.div_ceil(most);
        Self {
            count: heads.len(),
            spacing: widest.div_ceil(levels).max(MIN_SPACING),
            levels: levels.min(heads.len().max(1)),
        }
    }

    /// `margin` titles the columns to the left of the lifelines, and is as wide as they are.
    pub fn write_heads<const LINES: usize>(
        &self,
        terminal: &mut Terminal,
        heads: &[[&str; LINES]],
        margin: &str,
    ) -> io::Result<()> {
        let lines = self.heads(heads);
        for (place, line) in lines.iter().enumerate() {
            let lead = if place + 1 == lines.len() { margin } else { "" };
            terminal.styled(&[(QUIET, &padded(lead, margin.len())), (STRONG, line)])?;
        }
        Ok(())
    }

    /// Each head starts above its lifeline.
    fn heads<const LINES: usize>(&self, heads: &[[&str; LINES]]) -> Vec<String> {
        let line = |level: usize, line: usize| {
            let mut text = String::new();
            for (place, head) in heads.iter().enumerate() {
                let start = place * self.spacing;
                if place % self.levels == level {
                    text = padded(&text, start) + &printable(head[line]);
                } else if place % self.levels < level && (text.is_empty() || text.width() < start) {
                    text = padded(&text, start) + "│";
                }
            }
            text
        };
        let all =
            (0..self.levels).flat_map(|level| (0..LINES).map(move |number| line(level, number)));
        all.filter(|text| !text.trim_matches([' ', '│']).is_empty())
            .collect()
    }

    pub fn arrow(&self, ends: Option<[usize; 2]>, shaft: char) -> String {
        let ends = ends.map(|ends| ends.map(|end| end * self.spacing));
        let cell = |place: usize| match ends {
            Some([from, to]) if place == from && from == to => '↻',
            Some([from, to]) if place + 1 == to && from < to => '▶',
            Some([from, to]) if place == to + 1 && from > to => '◀',
            Some([from, to]) if from.min(to) < place && place < from.max(to) => shaft,
            _ if place.is_multiple_of(self.spacing) => '│',
            _ => ' ',
        };
        (0..=self.count.saturating_sub(1) * self.spacing)
            .map(cell)
            .collect()
    }
}
