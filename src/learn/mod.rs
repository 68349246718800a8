//! Known-good calls to a PlantUML flow.

mod branches;
mod choice;
mod names;
mod plantuml;
mod races;
mod steps;

use crate::align::{self, Contents, References};
use crate::call::Nodes;
use crate::flow::{Vocabulary, library};
use crate::trace::Trace;
pub use choice::{Choice, Grade};
use plantuml::Diagram;
use steps::Step;

pub struct Learnt {
    pub diagram: String,
    /// How many calls it had to be widened for, beside the first.
    pub variants: usize,
    /// The calls between other nodes, or too unlike the first, which it leaves out.
    pub left_out: usize,
}

struct Draft<'a> {
    title: String,
    nodes: &'a Nodes,
    vocabulary: &'a Vocabulary,
}

/// `built_in` has the built-in flows, and the nodes that the calls were traced with. `nodes` are the user's alone.
/// `None` if the first call has nothing to draw.
pub fn learn(
    calls: &[Trace],
    built_in: &References,
    nodes: &Nodes,
    vocabulary: &Vocabulary,
) -> Option<Learnt> {
    let steps_of = |trace: &Trace| {
        let drawn = steps::worth_drawing(trace);
        steps::of(trace, &drawn, &names::participants(trace, &drawn, built_in))
    };
    let loosened = |trace: &Trace| {
        let mut steps = steps_of(trace);
        races::loosen(&mut steps, trace);
        steps
    };
    let (first, others) = calls.split_first()?;
    let draft = Draft {
        title: format!(
            "The call from frame {}",
            first.call.messages[0].frame.number
        ),
        nodes,
        vocabulary,
    };
    let mut drawn = vec![Some(loosened(first)).filter(|steps| !steps.is_empty())?];
    // If the call itself does not pass the freer order, it is drawn in the order that it had.
    if !draft.passes(&drawn, &[first]) {
        drawn[0] = steps_of(first);
    }
    let mut passing = vec![first];
    let mut left_out = 0;
    for call in others {
        if draft.passes(&drawn, &[call]) {
            passing.push(call);
            continue;
        }
        let steps = loosened(call);
        let starts_alike = steps
            .first()
            .is_some_and(|step| step.arrow == drawn[0][0].arrow);
        drawn.push(steps);
        passing.push(call);
        if !starts_alike || !draft.passes(&drawn, &passing) {
            drawn.pop();
            passing.pop();
            left_out += 1;
        }
    }
    Some(Learnt {
        diagram: draft.text(&drawn),
        variants: drawn.len() - 1,
        left_out,
    })
}

impl Draft<'_> {
    fn text(&self, calls: &[Vec<Step>]) -> String {
        Diagram {
            title: &self.title,
            stretches: &branches::overlay(calls),
        }
        .to_string()
    }

    /// Judges calls against the diagram, as `check` would.
    fn passes(&self, drawn: &[Vec<Step>], calls: &[&Trace]) -> bool {
        let flows = library::in_text("learnt", &self.text(drawn), self.vocabulary);
        let references = References::new(&flows, self.nodes.clone(), false);
        calls.iter().all(|call| {
            let trace = Trace::of(call.call.clone(), &references.nodes);
            align::best_fit(
                &references,
                &trace.outline,
                &mut Contents::new(&references, &trace),
            )
            .is_some_and(|fit| fit.is_flawless)
        })
    }
}
