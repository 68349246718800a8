//! A fault of a run, with the stretch of a call that shows it.

use super::call::Detail;
use super::choice::instance;
use super::finding::Finding;
use super::ladder::Ladder;
use crate::results::{Fault, Overview};

pub struct Card<'a> {
    pub fault: &'a Fault,
    pub finding: Finding<'a>,
    pub example: Option<Example<'a>>,
}

pub struct Example<'a> {
    pub anchor: String,
    pub title: &'a str,
    pub excerpt: Ladder<'a>,
}

impl<'a> Card<'a> {
    pub fn new(overview: &'a Overview, fault: &'a Fault, detail: Option<&'a Detail<'a>>) -> Self {
        let deviation = detail.and_then(|detail| instance(fault, detail.call));
        let example = detail
            .zip(deviation)
            .zip(overview.flow(&fault.flow))
            .and_then(|((detail, deviation), flow)| {
                Some(Example {
                    anchor: detail.anchor(Some(deviation)),
                    title: &detail.brief.name.title,
                    excerpt: detail.excerpt(deviation, flow)?,
                })
            });
        Self {
            fault,
            finding: Finding::new(overview, &fault.flow, deviation.unwrap_or(&fault.deviation)),
            example,
        }
    }
}
