//! A piece of text that knows where it came from, and what a grammar found in it.

use std::ops::Range;

use pest::{Parser, RuleType};

use super::{Span, SyntaxError};

/// Always trimmed.
#[derive(Clone)]
pub struct Line {
    pub text: String,
    pub span: Span,
    /// False once macros or continuation have changed the text: its parts can then only point at the whole.
    verbatim: bool,
}

impl Line {
    pub fn split(file: usize, text: &str) -> Vec<Self> {
        let mut offset = 0;
        let line = |(index, raw): (usize, &str)| {
            let range = trimmed(text, offset..offset + raw.len());
            offset += raw.len() + 1;
            Self {
                text: text[range.clone()].into(),
                span: Span {
                    file,
                    line: index + 1,
                    range,
                },
                verbatim: true,
            }
        };
        text.split('\n').enumerate().map(line).collect()
    }

    pub fn slice(&self, range: Range<usize>) -> Self {
        let range = trimmed(&self.text, range);
        let mut span = self.span.clone();
        if self.verbatim {
            span.range = span.range.start + range.start..span.range.start + range.end;
        }
        Self {
            text: self.text[range].into(),
            span,
            verbatim: self.verbatim,
        }
    }

    pub fn after(&self, start: usize) -> Self {
        self.slice(start..self.text.len())
    }

    pub fn rewritten(&self, text: &str) -> Self {
        Self {
            text: text.trim().into(),
            span: self.span.clone(),
            verbatim: false,
        }
    }

    pub fn hints_at_arrow(&self) -> bool {
        ["->", "<-", "=>"]
            .iter()
            .any(|arrow| self.text.contains(arrow))
    }

    pub fn has_error(&self, errors: &[SyntaxError]) -> bool {
        let is_here = |span: &Span| span.file == self.span.file && span.line == self.span.line;
        errors.iter().any(|error| is_here(&error.span))
    }

    pub fn parse<G: Parser<R>, R: RuleType>(&self, rule: R) -> Option<Parts<'_, R>> {
        Some(Parts {
            line: self,
            found: matches::<G, R>(rule, &self.text)?,
        })
    }
}

fn trimmed(text: &str, range: Range<usize>) -> Range<usize> {
    let kept = text[range.clone()].trim_end();
    let end = range.start + kept.len();
    end - kept.trim_start().len()..end
}

/// The named rules that matched, in order, outer before inner.
pub fn matches<G: Parser<R>, R: RuleType>(rule: R, text: &str) -> Option<Vec<(R, Range<usize>)>> {
    let pairs = G::parse(rule, text).ok()?.flatten();
    Some(
        pairs
            .map(|pair| (pair.as_rule(), pair.as_span().start()..pair.as_span().end()))
            .collect(),
    )
}

pub struct Parts<'a, R> {
    line: &'a Line,
    found: Vec<(R, Range<usize>)>,
}

impl<'a, R: RuleType> Parts<'a, R> {
    /// The outermost rule, which says what the statement is.
    pub fn kind(&self) -> Option<R> {
        self.found.first().map(|(rule, _)| *rule)
    }

    pub fn iter(&self) -> impl Iterator<Item = (R, &'a str)> {
        self.found
            .iter()
            .map(|(rule, range)| (*rule, self.line.text[range.clone()].trim()))
    }

    pub fn all(&self, rules: &[R]) -> impl Iterator<Item = &'a str> {
        self.iter()
            .filter(|(rule, _)| rules.contains(rule))
            .map(|(_, text)| text)
    }

    pub fn has(&self, rule: R) -> bool {
        self.found.iter().any(|(found, _)| *found == rule)
    }

    /// Empty where the rule did not match.
    pub fn text(&self, rule: R) -> &'a str {
        self.all(&[rule]).next().unwrap_or_default()
    }

    /// The whole line where the rule matched nothing.
    pub fn span(&self, rule: R) -> Span {
        let part = self.found.iter().find(|(found, _)| *found == rule);
        let part = part.map(|(_, range)| self.line.slice(range.clone()));
        part.filter(|part| !part.text.is_empty())
            .map_or_else(|| self.line.span.clone(), |part| part.span)
    }
}
