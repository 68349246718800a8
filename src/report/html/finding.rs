//! A deviation with all that proves it.

use super::Tone;
use crate::results::{Deviation, Overview, SourceLine};

/// How many consequences are named before the rest are only counted.
const NAMED: usize = 3;

pub struct Finding<'a> {
    pub deviation: &'a Deviation,
    /// No other part of the page says what it is.
    pub has_sentence: bool,
    pub tone: Tone,
    pub place: String,
    /// Lines of the diagram, each with its remark.
    pub marks: Vec<(&'a SourceLine, &'a str)>,
    pub consequences: Vec<&'a Deviation>,
    pub filters: Vec<(Option<&'a str>, String)>,
}

impl<'a> Finding<'a> {
    pub fn new(overview: &'a Overview, flow: &str, deviation: &'a Deviation) -> Self {
        Self {
            deviation,
            has_sentence: true,
            tone: Tone::of(deviation),
            place: overview.place_of(flow, deviation),
            marks: overview.marked_lines(flow, deviation),
            consequences: deviation.effects().take(NAMED).collect(),
            filters: overview.filters(deviation),
        }
    }
}
