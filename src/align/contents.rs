//! All that an alignment learns about a call beyond its outline.
//!
//! The questions and answers are kept, so that a call with the same outline and the same answers need not be
//! aligned again.

use rustc_hash::FxHashMap;

use super::{References, View};
use crate::flow::Check;
use crate::protocol::Field;
use crate::trace::{EventId, Trace};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Question {
    Holds {
        condition: usize,
        event: EventId,
        other: Option<EventId>,
    },
    /// Whether the message has the condition's field at all.
    Has { condition: usize, event: EventId },
    Within {
        event: EventId,
        after: EventId,
        nanos: i64,
    },
    /// Whether a SIP request has credentials that answer a challenge.
    AnswersChallenge { event: EventId },
}

pub struct Contents<'a> {
    references: &'a References<'a>,
    trace: &'a Trace,
    known: FxHashMap<Question, bool>,
    pub answers: Vec<(Question, bool)>,
}

impl Question {
    pub fn answer(self, references: &References, trace: &Trace) -> bool {
        match self {
            Self::Holds {
                condition,
                event,
                other,
            } => references.conditions[condition].holds(
                trace.message(event),
                other.map(|other| trace.message(other)),
            ),
            Self::Has { condition, event } => {
                let field = &references.conditions[condition].field;
                !field.values(trace.message(event)).is_empty()
            }
            Self::Within {
                event,
                after,
                nanos,
            } => trace.timeline.between(after, event) <= nanos,
            Self::AnswersChallenge { event } => {
                ["Authorization", "Proxy-Authorization"]
                    .into_iter()
                    .any(|name| {
                        let field = Field::Header {
                            name: name.into(),
                            parameter: None,
                        };
                        // A first REGISTER in IMS has the header too, with an empty nonce (3GPP TS 24.229 clause 5.1.1.2.2).
                        field
                            .members(trace.message(event))
                            .iter()
                            .any(|value| !value.exposed().contains(r#"nonce="""#))
                    })
            }
        }
    }
}

impl<'a> Contents<'a> {
    pub fn new(references: &'a References<'a>, trace: &'a Trace) -> Self {
        Self {
            references,
            trace,
            known: FxHashMap::default(),
            answers: Vec::new(),
        }
    }

    pub fn ask(&mut self, question: Question) -> bool {
        *self.known.entry(question).or_insert_with(|| {
            let answer = question.answer(self.references, self.trace);
            self.answers.push((question, answer));
            answer
        })
    }

    /// For a check that compares with no other step.
    pub fn holds(&mut self, check: &Check, event: EventId) -> bool {
        check.any_of.iter().any(|condition| {
            self.ask(Question::Holds {
                condition: self.references.number(condition),
                event,
                other: None,
            })
        })
    }

    /// Of this message and those like it before, the latest that has a condition's field.
    fn last_to_state(&mut self, view: &View, condition: usize, latest: EventId) -> Option<EventId> {
        let kind = |event: EventId| {
            let event = &view.outline.events[event];
            (event.name, event.from, event.to)
        };
        let mut alike = (0..=latest)
            .rev()
            .filter(|&event| kind(event) == kind(latest));
        alike.find(|&event| self.ask(Question::Has { condition, event }))
    }

    /// The first hop of an event on which a check does not hold. `event_of` gives the event of an earlier step.
    pub fn breach(
        &mut self,
        view: &View,
        check: &Check,
        event: EventId,
        event_of: &dyn Fn(usize) -> Option<EventId>,
    ) -> Option<EventId> {
        // A node can only pass on what reached it.
        let as_received = |other: EventId| {
            if view.events[other].to == view.events[event].from {
                view.arrivals[other]
            } else {
                other
            }
        };
        let mut fails = |copy: &EventId| {
            !check.any_of.iter().any(|condition| {
                let other = condition.other_step().and_then(event_of).map(as_received);
                let number = self.references.number(condition);
                let mut holds = |event| {
                    self.ask(Question::Holds {
                        condition: number,
                        event,
                        other,
                    })
                };
                holds(*copy)
                    || condition.field.is_remembered()
                        && self
                            .last_to_state(view, number, *copy)
                            .is_some_and(|event| {
                                self.ask(Question::Holds {
                                    condition: number,
                                    event,
                                    other,
                                })
                            })
            })
        };
        let arrival = view.arrivals[event];
        match () {
            () if fails(&event) => Some(event),
            () if arrival == event || !fails(&arrival) => None,
            () => view.copies(event).into_iter().find(fails),
        }
    }
}
