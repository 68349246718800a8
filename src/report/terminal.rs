//! Lines for a terminal. All text passes through here, so none of it can hold an escape sequence of its own.

use std::io::{self, Write};

use anstyle::{AnsiColor, Style};
use unicode_width::UnicodeWidthStr;

use super::printable;
use crate::results::{Deviation, Severity, SourceLine, Verdict};

pub const PLAIN: Style = Style::new();
pub const STRONG: Style = Style::new().bold();
pub const QUIET: Style = Style::new().dimmed();
pub const BAD: Style = AnsiColor::Red.on_default().bold();
pub const DOUBTFUL: Style = AnsiColor::Yellow.on_default().bold();
pub const GOOD: Style = AnsiColor::Green.on_default().bold();

pub struct Terminal<'a> {
    pub out: &'a mut dyn Write,
    pub colour: bool,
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

impl Terminal<'_> {
    pub fn styled(&mut self, parts: &[(Style, &str)]) -> io::Result<()> {
        for (index, &(style, text)) in parts.iter().enumerate() {
            let (style, text) = (if self.colour { style } else { PLAIN }, printable(text));
            write!(
                self.out,
                "{style}{}{style:#}",
                if index + 1 == parts.len() {
                    text.trim_end()
                } else {
                    &text
                }
            )?;
        }
        writeln!(self.out)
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
        self.line("")?;
        self.styled(&[(style, label), (STRONG, ": "), (STRONG, text)])
    }

    /// A line inside the frame of a finding, after its piece of the frame.
    pub fn framed(&mut self, edge: &str, text: &str) -> io::Result<()> {
        self.styled(&[(QUIET, "     "), (QUIET, edge), (PLAIN, text)])
    }

    /// A line of a diagram, with its label underlined and a remark beside that.
    pub fn excerpt(&mut self, place: &SourceLine, style: Style, remark: &str) -> io::Result<()> {
        let [before, label, _] = place.source.each_ref().map(|part| printable(part).width());
        self.styled(&[
            (QUIET, &format!("{:>4} │ ", place.line)),
            (PLAIN, &place.source.concat()),
        ])?;
        self.styled(&[
            (QUIET, "     · "),
            (PLAIN, &" ".repeat(before)),
            (style, &format!("{} {remark}", "─".repeat(label.max(1)))),
        ])
    }
}
