//! Bounds on what a diagram may cost, all far above real use.

use std::cell::Cell;

use super::{Span, SyntaxError};

pub const STATEMENTS: usize = 20_000;
pub const ERRORS: usize = 50;
pub const FRAGMENT_DEPTH: usize = 64;
pub const INCLUDE_DEPTH: usize = 16;
pub const INCLUDES: usize = 256;
pub const MACRO_DEPTH: usize = 32;
const EXPANDED_MIB: usize = 8;
/// Charged for each piece of text, so that empty ones are not free.
const OVERHEAD: usize = 32;

#[derive(Debug, Clone, Copy)]
pub enum Limit {
    Statements,
    Errors,
    FragmentDepth,
    IncludeDepth,
    Includes,
    MacroDepth,
    Expansion,
}

impl Limit {
    pub fn at(self, span: Span) -> SyntaxError {
        let (problem, remedy) = match self {
            Self::Statements => (
                format!("the diagram has more than {STATEMENTS} statements"),
                "split the flow",
            ),
            Self::Errors => (
                format!("reading stopped after {ERRORS} errors"),
                "mend those above first",
            ),
            Self::FragmentDepth => (
                format!("fragments nest more than {FRAGMENT_DEPTH} deep"),
                "look for a missing `end`",
            ),
            Self::IncludeDepth => (
                format!("includes nest more than {INCLUDE_DEPTH} deep"),
                "include the files from the diagram itself",
            ),
            Self::Includes => (
                format!("the diagram has more than {INCLUDES} includes"),
                "merge the included files",
            ),
            Self::MacroDepth => (
                format!("macros nest more than {MACRO_DEPTH} deep"),
                "look for a macro that calls itself",
            ),
            Self::Expansion => (
                format!("the file expands to more than {EXPANDED_MIB} MiB"),
                "look for a macro or an include that multiplies, or split the file",
            ),
        };
        SyntaxError::new(span, problem, remedy)
    }
}

/// Counts the text that a file gives rise to. All the file's diagrams share one budget, so that many small
/// diagrams cannot add up to more.
#[derive(Default)]
pub struct Budget(Cell<usize>);

impl Budget {
    pub fn spend(&self, text: &str) -> Result<(), Limit> {
        self.0
            .set(self.0.get().saturating_add(text.len() + OVERHEAD));
        if self.0.get() > EXPANDED_MIB << 20 {
            Err(Limit::Expansion)
        } else {
            Ok(())
        }
    }
}
