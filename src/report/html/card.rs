//! A fault of a run, with the stretch of a call that shows it. A page tells a fault on its card and nowhere else.

use super::call::{Detail, detail_of};
use super::choice::Chosen;
use super::finding::Finding;
use super::ladder::Ladder;
use crate::results::{Deviation, Fault, Overview};

/// What a card will tell, which the calls need to know before there is a card.
pub struct Told<'a> {
    pub id: String,
    pub fault: &'a Fault,
    /// The fault as the call that shows it has it.
    pub deviation: &'a Deviation,
    shown_by: Option<&'a Chosen>,
}

pub struct Card<'a> {
    pub id: &'a str,
    pub fault: &'a Fault,
    pub finding: Finding<'a>,
    pub example: Option<Example<'a>>,
}

pub struct Example<'a> {
    pub anchor: String,
    pub title: &'a str,
    pub excerpt: Ladder<'a>,
}

impl<'a> Told<'a> {
    pub fn new(id: String, fault: &'a Fault, shown_by: Option<&'a Chosen>) -> Self {
        let instance = shown_by.and_then(|chosen| fault.instance_in(&chosen.call));
        Self {
            id,
            fault,
            deviation: instance.unwrap_or(&fault.deviation),
            shown_by,
        }
    }
}

impl<'a> Card<'a> {
    pub fn new(overview: &'a Overview, told: &'a Told<'a>, details: &'a [Detail<'a>]) -> Self {
        let example = || {
            let detail = detail_of(details, told.shown_by?)?;
            Some(Example {
                anchor: detail.anchor(Some(told.deviation)),
                title: &detail.brief.name.title,
                excerpt: detail.excerpt(told.deviation, overview.flow(&told.fault.flow)?)?,
            })
        };
        Self {
            id: &told.id,
            fault: told.fault,
            finding: Finding::new(overview, &told.fault.flow, told.deviation),
            example: example(),
        }
    }
}
