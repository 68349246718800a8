//! A decoded message, with the fields that failed a check marked.

use crate::protocol::sip::is_named;
use crate::report::count;
use crate::results::{Deviation, MessageText};

const MAX_LINE_CHARACTERS: usize = 1000;
pub struct Decoded<'a> {
    pub lines: Vec<Line<'a>>,
    /// The failed fields that it does not have.
    pub absent: Vec<&'a str>,
}

pub struct Line<'a> {
    pub text: &'a str,
    pub is_marked: bool,
    /// Says how much of it is left out.
    pub cut: Option<String>,
}

impl<'a> Line<'a> {
    fn new(whole: &'a str) -> Self {
        let end = whole.char_indices().nth(MAX_LINE_CHARACTERS);
        let (text, rest) = whole.split_at(end.map_or(whole.len(), |(end, _)| end));
        Self {
            text,
            is_marked: false,
            cut: end.map(|_| count(rest.chars().count(), "more character")),
        }
    }

    fn indent(&self) -> usize {
        self.text.len() - self.text.trim_start().len()
    }

    /// Whether it starts a field, named as `protocol::Field` displays it, less any parameter.
    fn starts(&self, field: &str) -> bool {
        let text = self.text.trim_start();
        // An AVP that the dictionary lacks has a colon in its name.
        let has_name = |name| {
            text.match_indices(':')
                .take(2)
                .any(|(end, _)| is_named(text[..end].trim_end(), name))
        };
        if field == "SDP" {
            text.starts_with("v=")
        } else if let Some(start) = field.strip_prefix("SDP ") {
            let is_whole = |rest: &str| rest.is_empty() || rest.starts_with(['=', ':', ' ']);
            text.get(1..2) == Some("=")
                && text
                    .split_at_checked(start.len())
                    .is_some_and(|(head, rest)| head.eq_ignore_ascii_case(start) && is_whole(rest))
        } else if let Some(media_type) = field.strip_suffix(" body") {
            has_name("Content-Type") && self.mentions(media_type)
        } else {
            has_name(field)
        }
    }

    fn mentions(&self, word: &str) -> bool {
        let mut words = self.text.split([':', ';', '=', ',', '>', ' ', '\t']);
        words.any(|known| known.eq_ignore_ascii_case(word))
    }
}

impl<'a> Decoded<'a> {
    pub fn new(message: &'a MessageText, deviations: &[&'a Deviation]) -> Self {
        let mut decoded = Self {
            lines: message.lines.iter().map(|line| Line::new(line)).collect(),
            absent: Vec::new(),
        };
        for deviation in deviations {
            for field in &deviation.fields {
                // With no check, the fields are only the places where a failure code can be.
                if !decoded.mark(field) && !deviation.checks.is_empty() {
                    decoded.absent.push(field);
                }
            }
        }
        decoded
    }

    /// Marks a field with the lines that are folded or grouped under it, and tells whether it is there.
    fn mark(&mut self, field: &str) -> bool {
        let (name, parameter) = field
            .split_once(';')
            .map_or((field, None), |(name, parameter)| (name, Some(parameter)));
        let (mut is_there, mut open) = (false, None);
        for (index, line) in self.lines.iter_mut().enumerate() {
            let starts = if name == "Request-URI" {
                index == 0
            } else {
                line.starts(name)
            };
            open = open
                .filter(|&indent| line.indent() > indent)
                .or(starts.then(|| line.indent()));
            if open.is_some() {
                line.is_marked = true;
                is_there |= parameter.is_none_or(|parameter| line.mentions(parameter));
            }
        }
        is_there
    }

    pub fn bytes(&self) -> usize {
        self.lines.iter().map(|line| line.text.len()).sum()
    }

    pub fn shows_failure(&self) -> bool {
        !self.absent.is_empty() || self.lines.iter().any(|line| line.is_marked)
    }
}
