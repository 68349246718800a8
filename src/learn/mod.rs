//! Known-good calls to a PlantUML flow.

mod branches;
mod choice;
mod exact;
mod lanes;
mod names;
mod plantuml;
mod races;
mod steps;
#[cfg(test)]
mod tests;

use crate::align::{self, Contents, References};
use crate::call::Nodes;
use crate::flow::{Vocabulary, library};
use crate::trace::Trace;
pub use choice::{Choice, Grade};
use plantuml::Diagram;
use steps::{Arrow, Step};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Detail {
    /// What makes the call, so that any sound one of its kind passes.
    #[default]
    Plain,
    /// Also challenges, forks, the teardown, and what each message carries.
    Exact,
}

/// How much of the captured order is left open. Each is tried only if the call fails the diagram drawn with the one
/// before.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Freedom {
    /// Exchanges that overlap go in a `par`, and races are left open too.
    Lanes,
    /// A message does not wait for what only happened to arrive first.
    Races,
    /// The messages are drawn in the order captured.
    None,
}

pub struct Learnt {
    pub diagram: String,
    /// How many calls after the first needed a branch of their own.
    pub variants: usize,
    /// How many calls were not drawn, being between other nodes or too unlike the first.
    pub left_out: usize,
    /// Whether the first call passes against the diagram.
    pub is_sound: bool,
}

struct Draft<'a> {
    title: String,
    allowances: Vec<Arrow>,
    allows_bye: bool,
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
    detail: Detail,
) -> Option<Learnt> {
    let (first, others) = calls.split_first()?;
    let drawn = steps::worth_drawing(first, detail);
    let models = [false, true]
        .map(|separates_phones| names::participants(first, &drawn, built_in, separates_phones));
    let steps_of = |trace: &Trace, separates_phones, freedom| {
        let drawn = steps::worth_drawing(trace, detail);
        let mut names = names::participants(trace, &drawn, built_in, separates_phones);
        names::adopt(
            trace,
            &mut names,
            first,
            &models[usize::from(separates_phones)],
        );
        let mut steps = steps::of(trace, &drawn, &names);
        if detail == Detail::Exact {
            exact::pin(&mut steps, trace);
        }
        if freedom == Freedom::Lanes {
            lanes::assign(&mut steps, trace);
        }
        if freedom <= Freedom::Races {
            races::loosen(&mut steps, trace);
        }
        (steps, steps::allowances(trace, &names))
    };
    let mut draft = Draft {
        title: format!(
            "The {} from frame {}",
            first.call.procedure.unwrap_or_default().noun(),
            first.call.messages[0].frame.number
        ),
        allowances: Vec::new(),
        allows_bye: detail == Detail::Plain && calls.iter().any(steps::has_transfer),
        nodes,
        vocabulary,
    };
    let freedoms = [Freedom::Lanes, Freedom::Races, Freedom::None];
    let mut ways = [true, false]
        .into_iter()
        .flat_map(|separates_phones| freedoms.map(|freedom| (separates_phones, freedom)));
    let sound = ways.find(|&(separates_phones, freedom)| {
        let steps;
        (steps, draft.allowances) = steps_of(first, separates_phones, freedom);
        !steps.is_empty() && draft.passes(&[steps], &[first])
    });
    let (separates_phones, freedom) = sound.unwrap_or((true, Freedom::None));
    let steps;
    (steps, draft.allowances) = steps_of(first, separates_phones, freedom);
    let mut drawn = vec![Some(steps).filter(|steps| !steps.is_empty())?];
    let mut passing = vec![first];
    let (mut variants, mut left_out) = (0, 0);
    for call in others {
        passing.push(call);
        if draft.passes(&drawn, &[call]) {
            continue;
        }
        let mut ways = freedoms.into_iter().filter(|allowed| *allowed >= freedom);
        let is_drawn = ways.any(|freedom| {
            let (steps, _) = steps_of(call, separates_phones, freedom);
            let arrows =
                |steps: &[Step]| Vec::from_iter(steps.iter().map(|step| step.arrow.clone()));
            let is_variant = drawn.iter().all(|other| arrows(other) != arrows(&steps));
            let starts_alike = (steps.first()).is_some_and(|step| step.arrow == drawn[0][0].arrow);
            drawn.push(steps);
            let fits = starts_alike && draft.passes(&drawn, &passing);
            drawn.truncate(drawn.len() - usize::from(!fits));
            variants += usize::from(fits && is_variant);
            fits
        });
        if !is_drawn {
            passing.pop();
            left_out += 1;
        }
    }
    Some(Learnt {
        diagram: draft.text(&drawn),
        variants,
        left_out,
        is_sound: sound.is_some(),
    })
}

impl Draft<'_> {
    fn text(&self, calls: &[Vec<Step>]) -> String {
        Diagram {
            title: &self.title,
            allowances: &self.allowances,
            allows_bye: self.allows_bye,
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
