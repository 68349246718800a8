//! Lines for a terminal. All text passes through here, so none of it can hold an escape sequence of its own.

use std::io::{self, Write};

use anstyle::{AnsiColor, Style};
use unicode_width::UnicodeWidthStr;

use super::{printable, wrap};
use crate::results::{Deviation, Severity, SourceLine, Verdict};

pub const PLAIN: Style = Style::new();
pub const STRONG: Style = Style::new().bold();
pub const QUIET: Style = Style::new().dimmed();
pub const BAD: Style = AnsiColor::Red.on_default().bold();
pub const DOUBTFUL: Style = AnsiColor::Yellow.on_default().bold();
pub const GOOD: Style = AnsiColor::Green.on_default().bold();

pub struct Terminal<'a> {
    pub out: &'a mut dyn Write,
    colour: bool,
    /// `None` for a file or a pipe, where a sentence stays on one line for `grep` to find.
    width: Option<usize>,
    /// A blank line will come before the next line, if there is one.
    owes_blank: bool,
}

/// A piece of a line.
pub type Span<'a> = (Style, &'a str);

/// A drawing is laid out for this width where there is none.
const USUAL_WIDTH: usize = 120;
/// Nothing can be read in less.
const MIN_WIDTH: usize = 40;
/// A line that is broken has at least this much room beside its margin.
const MIN_ROOM: usize = 12;
/// Longer lines of prose are hard to read, however wide the terminal.
const MAX_PROSE: usize = 100;
const GUTTER: &str = "     ";

fn width_of(spans: &[Span]) -> usize {
    spans.iter().map(|(_, text)| printable(text).width()).sum()
}

pub fn verdict_style(verdict: Verdict) -> Style {
    match verdict {
        Verdict::Pass => GOOD,
        Verdict::Inconclusive => DOUBTFUL,
        Verdict::Fail => BAD,
    }
}

pub fn deviation_style(deviation: &Deviation) -> Style {
    match deviation.severity {
        _ if deviation.waived.is_some() => STRONG,
        Severity::Error => BAD,
        Severity::Warning => DOUBTFUL,
    }
}

/// Pads to a width on the screen.
pub fn padded(text: &str, width: usize) -> String {
    format!("{text}{}", " ".repeat(width.saturating_sub(text.width())))
}

impl<'a> Terminal<'a> {
    pub fn new(out: &'a mut dyn Write, colour: bool, width: Option<usize>) -> Self {
        let width = width.map(|width| width.max(MIN_WIDTH));
        Self {
            out,
            colour,
            width,
            owes_blank: false,
        }
    }

    /// For a file.
    pub fn plain(out: &'a mut dyn Write) -> Self {
        Self::new(out, false, None)
    }

    /// How wide a line of text may be.
    pub fn width(&self) -> usize {
        self.width.unwrap_or(usize::MAX)
    }

    /// How wide a drawing may be.
    pub fn room(&self) -> usize {
        self.width.unwrap_or(USUAL_WIDTH)
    }

    /// How long a list that can be shortened may be, to stay within two lines after its label.
    pub fn room_for_list(&self) -> usize {
        2 * self.room().min(USUAL_WIDTH) - MIN_WIDTH
    }

    /// Leaves a blank line, unless nothing follows.
    pub fn skip_line(&mut self) {
        self.owes_blank = true;
    }

    fn write_line(&mut self, spans: &[Span]) -> io::Result<()> {
        if std::mem::take(&mut self.owes_blank) {
            writeln!(self.out)?;
        }
        let last = spans
            .iter()
            .rposition(|(_, text)| !text.trim_end().is_empty());
        for (index, &(style, text)) in spans
            .iter()
            .enumerate()
            .take(last.map_or(0, |last| last + 1))
        {
            let style = if self.colour { style } else { PLAIN };
            let text = if Some(index) == last {
                text.trim_end()
            } else {
                text
            };
            write!(self.out, "{style}{}{style:#}", printable(text))?;
        }
        writeln!(self.out)
    }

    /// Text on as many lines as it needs: the first after `lead`, and the others after `margin`.
    pub fn hanging(&mut self, lead: &[Span], margin: &[Span], spans: &[Span]) -> io::Result<()> {
        let width = self.width();
        if self.width.is_none() || width_of(lead) + width_of(spans) <= width {
            return self.write_line(&[lead, spans].concat());
        }
        let is_cramped = |beside: &[Span]| width_of(beside) + MIN_ROOM > width;
        let margin = if is_cramped(margin) {
            &[(PLAIN, GUTTER)]
        } else {
            margin
        };
        let (lead, spans) = match is_cramped(lead) {
            true => (&[][..], [lead, spans].concat()),
            false => (lead, spans.to_vec()),
        };
        let texts = Vec::from_iter(spans.iter().map(|(_, text)| printable(text)));
        let rooms = [lead, margin].map(|beside| width - width_of(beside));
        for (number, place) in wrap::lines(&texts.concat(), rooms).into_iter().enumerate() {
            let (mut line, mut start) = (if number == 0 { lead } else { margin }.to_vec(), 0);
            for (&(style, _), text) in spans.iter().zip(&texts) {
                let [from, to] =
                    [place.start, place.end].map(|end| end.saturating_sub(start).min(text.len()));
                line.extend((from < to).then(|| (style, &text[from..to])));
                start += text.len();
            }
            self.write_line(&line)?;
        }
        Ok(())
    }

    /// The same, with the other lines under the start of the text.
    pub fn beside(&mut self, lead: &[Span], spans: &[Span]) -> io::Result<()> {
        self.hanging(lead, &[(PLAIN, &" ".repeat(width_of(lead)))], spans)
    }

    /// A line, which goes on a little further in if it is too long.
    pub fn styled(&mut self, spans: &[Span]) -> io::Result<()> {
        let first = spans.first().map_or("", |(_, text)| text);
        let indent = first.len() - first.trim_start_matches(' ').len();
        self.hanging(&[], &[(PLAIN, &" ".repeat(indent + 2))], spans)
    }

    /// A name, and plain text in a column beside it.
    pub fn row(&mut self, name: &str, text: &str) -> io::Result<()> {
        self.beside(&[(PLAIN, name)], &[(PLAIN, text)])
    }

    /// Prose, which is broken into lines in a pipe too.
    pub fn paragraph(&mut self, text: &str) -> io::Result<()> {
        let (text, room) = (printable(text), self.width().min(MAX_PROSE));
        let mut lines = wrap::lines(&text, [room; 2]).into_iter();
        lines.try_for_each(|line| self.write_line(&[(PLAIN, &text[line])]))
    }

    pub fn line(&mut self, text: impl AsRef<str>) -> io::Result<()> {
        self.styled(&[(PLAIN, text.as_ref())])
    }

    /// "FAIL: 3 calls judged", with which a report starts.
    pub fn headline(&mut self, verdict: Verdict, tally: &str) -> io::Result<()> {
        self.styled(&[
            (verdict_style(verdict), &verdict.to_string().to_uppercase()),
            (STRONG, ": "),
            (STRONG, tally),
        ])
    }

    /// A blank line, then "label: text" as a compiler starts a finding.
    pub fn heading(&mut self, style: Style, label: &str, text: &str) -> io::Result<()> {
        self.skip_line();
        self.styled(&[(style, label), (STRONG, ": "), (STRONG, text)])
    }

    /// A line inside the frame of a finding, after its piece of the frame and its label.
    pub fn framed(&mut self, edge: &str, label: &str, text: &str) -> io::Result<()> {
        let side = if edge.starts_with('╰') { "" } else { "│" };
        let indent = padded(side, edge.width() + label.width());
        self.hanging(
            &[(QUIET, GUTTER), (QUIET, edge), (PLAIN, label)],
            &[(QUIET, GUTTER), (QUIET, &indent)],
            &[(PLAIN, text)],
        )
    }

    /// A line of a diagram, with its label underlined and a remark beside that, or under it.
    pub fn excerpt(&mut self, place: &SourceLine, style: Style, remark: &str) -> io::Result<()> {
        let [before, label, _] = place.source.each_ref().map(|part| printable(part).width());
        let (number, source) = (format!("{:>4} │ ", place.line), place.source.concat());
        let (edge, room) = ((QUIET, "     · "), self.width() - number.width());
        self.hanging(
            &[(QUIET, &number)],
            &[(QUIET, "     │ ")],
            &[(PLAIN, &source)],
        )?;
        let (indent, underline) = (" ".repeat(before), "─".repeat(label.max(1)));
        if printable(&source).width() < room {
            let underlined = [edge, (PLAIN, &indent), (style, &underline)];
            if before + label + 1 + printable(remark).width() <= room {
                return self
                    .write_line(&[&underlined[..], &[(style, " "), (style, remark)]].concat());
            }
            self.write_line(&underlined)?;
        }
        match remark {
            "" => Ok(()),
            _ => self.hanging(&[edge], &[edge], &[(style, remark)]),
        }
    }
}
