//! The syntax tree to steps and fragments.

mod core;
mod directives;
mod loops;
mod naming;
mod variations;

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

use super::lint::{Code, Remark};
use super::{
    Allowance, Block, Branch, Excuse, Expect, Flow, Fragment, FragmentKind, MAX_PARTICIPANTS, Note,
    Participant, Role, Step, Unchecked, Vocabulary, directive, label, result,
};
use crate::diagram::{self, ArrowKind, Diagram, Item, Span, Statement};
use crate::problem::TextFile;
use crate::protocol::Name;
use directives::has_directive;

const MAX_STEPS: usize = 5000;
/// The participant at the far end of a gate, which is an arrow to or from the edge of the diagram.
const OUTSIDE: &str = "(outside)";

struct Builder<'a> {
    flow: Flow,
    vocabulary: &'a Vocabulary,
    /// Steps that have no final answer yet. An HTTP request is among them, so that its 200 is not taken for SIP.
    open: Vec<usize>,
    step_names: BTreeMap<String, usize>,
    /// The arrow that a directive here would be about.
    latest: Option<usize>,
    /// Directives whose participants may be drawn further down.
    of_the_flow: Vec<(Span, directive::Rule)>,
    /// How many directives have been found wrong.
    mistakes: usize,
    /// The steps that their labels, or those of their requests, call optional.
    optional: Vec<usize>,
    /// The `required unless` directives of the `opt` that is being read. `None` outside an `opt`.
    excuses: Option<Vec<Excuse>>,
    /// The place that is being read is in a fragment that a call may skip.
    conditional: bool,
    in_loop: bool,
    is_end_to_end: bool,
    /// The number of steps before the fragment that is being read.
    opens_fragment: Option<usize>,
    has_variations: bool,
}

/// Compiles a diagram. Mistakes do not stop it: they go among the flow's remarks.
pub fn compile(
    name: String,
    files: Arc<[TextFile]>,
    diagram: &Diagram,
    vocabulary: &Vocabulary,
) -> Flow {
    let remarks = diagram
        .errors
        .iter()
        .map(|error| Remark::new(Code::Syntax, &error.span, &error.problem, &error.remedy))
        .collect();
    let flow = Flow {
        name,
        title: diagram.title.clone(),
        files,
        remarks,
        all_protocols: vocabulary.all_protocols
            || has_directive(&diagram.items, directive::ALL_PROTOCOLS),
        ..Flow::default()
    };
    let alternatives = variations::as_alternatives(&diagram.items);
    let mut builder = Builder {
        flow,
        vocabulary,
        open: Vec::new(),
        step_names: BTreeMap::new(),
        latest: None,
        of_the_flow: Vec::new(),
        mistakes: 0,
        optional: Vec::new(),
        excuses: None,
        conditional: false,
        in_loop: false,
        is_end_to_end: false,
        opens_fragment: None,
        has_variations: alternatives.is_some(),
    };
    let items = match alternatives {
        Some((items, _))
            if vocabulary.variations || has_directive(&items, directive::VARIATIONS) =>
        {
            Cow::Owned(items)
        }
        stacked => {
            builder.flow.stacked_variation = stacked.map(|(_, second)| second);
            Cow::Borrowed(&diagram.items)
        }
    };
    builder.flow.body = builder.blocks(&items);
    builder.resolve_rules();
    for step in &mut builder.flow.steps {
        step.draws_refusal = result::is_refusal_drawn(step);
    }
    builder.flow
}

impl Builder<'_> {
    fn blocks(&mut self, items: &[Item]) -> Vec<Block> {
        let mut blocks = Vec::new();
        let was_conditional = self.conditional;
        for item in items {
            if self.is_too_large(&item.span) {
                break;
            }
            match &item.statement {
                Statement::Participant { display, alias } => {
                    let role = self.role(alias.as_ref().unwrap_or(display), &item.span);
                    self.flow.participants[role] = Participant {
                        display: display.clone(),
                        alias: alias.clone(),
                        declared: true,
                        span: item.span.clone(),
                    };
                }
                Statement::Arrow {
                    from,
                    to,
                    label,
                    kind,
                } => {
                    let open = self.open.clone();
                    let step =
                        self.arrow(&item.span, [from, to].map(Option::as_deref), label, kind);
                    self.place(step, &open, &mut blocks);
                }
                Statement::Note { over, text } => self.note(&item.span, over, text),
                Statement::Comment(text) => self.comment(&item.span, text),
                Statement::Divider(_) => {}
                Statement::Fragment { kind, branches } => {
                    let was_end_to_end = self.is_end_to_end;
                    self.opens_fragment = Some(self.flow.steps.len());
                    blocks.extend(self.fragment(kind, branches));
                    (self.is_end_to_end, self.opens_fragment) = (was_end_to_end, None);
                }
            }
        }
        self.conditional = was_conditional;
        blocks
    }

    fn is_too_large(&mut self, span: &Span) -> bool {
        let flow = &mut self.flow;
        let too_large = flow.steps.len() + flow.notes.len() > MAX_STEPS
            || flow.participants.len() > MAX_PARTICIPANTS;
        if too_large
            && flow
                .remarks
                .iter()
                .all(|remark| remark.code != Code::TooLarge)
        {
            let text = format!(
                "the diagram has more than {MAX_STEPS} arrows and notes, or more than {MAX_PARTICIPANTS} participants"
            );
            flow.remarks.push(Remark::new(
                Code::TooLarge,
                span,
                text,
                "split it into several flows",
            ));
        }
        too_large
    }

    fn find_role(&self, name: &str) -> Option<Role> {
        let known = &self.flow.participants;
        let by_alias = known
            .iter()
            .position(|known| known.alias.as_deref() == Some(name));
        by_alias.or_else(|| known.iter().position(|known| known.display == name))
    }

    fn role(&mut self, name: &str, span: &Span) -> Role {
        self.find_role(name).unwrap_or_else(|| {
            self.flow.participants.push(Participant {
                display: name.into(),
                alias: None,
                declared: name == OUTSIDE,
                span: span.clone(),
            });
            self.flow.participants.len() - 1
        })
    }

    fn arrow(
        &mut self,
        span: &Span,
        ends: [Option<&str>; 2],
        label: &str,
        kind: &ArrowKind,
    ) -> usize {
        let [from, to] = ends.map(|end| self.role(end.unwrap_or(OUTSIDE), span));
        let mut hop = (from, to);
        let expect = match kind {
            _ if ends.contains(&None) => Expect::Unchecked(Unchecked::Gate),
            _ if from == to => Expect::Unchecked(Unchecked::ToItself),
            ArrowKind::Plain | ArrowKind::BothWays if label::is_media(label) => {
                let both_ways = matches!(kind, ArrowKind::BothWays) || label::says_both_ways(label);
                if self.flow.all_protocols {
                    Expect::Media { both_ways }
                } else {
                    Expect::Unchecked(Unchecked::NotOptedIn)
                }
            }
            ArrowKind::BothWays => Expect::Unchecked(Unchecked::BothWays),
            ArrowKind::Lost => Expect::Unchecked(Unchecked::Lost),
            ArrowKind::Plain if label.trim().is_empty() => Expect::Any,
            ArrowKind::Plain => naming::resolve(&self.flow, &mut self.open, label, &mut hop),
        };
        let (checks, unchecked_details) = match &expect {
            Expect::Message(names) => self.vocabulary.read(label, names[0]),
            _ => Default::default(),
        };
        self.latest = Some(self.flow.steps.len());
        self.flow.steps.push(Step {
            span: span.clone(),
            from: hop.0,
            to: hop.1,
            label: label.to_owned(),
            expect,
            checks,
            unchecked_details,
            leg: None,
            deadline: None,
            unconditional: !self.conditional,
            in_loop: self.in_loop,
            is_end_to_end: self.is_end_to_end,
            draws_refusal: false,
        });
        self.flow.steps.len() - 1
    }

    /// A step labelled optional gets an `opt` of its own, and its answer is owed only if it was sent.
    /// `open` are the requests that awaited an answer before it.
    fn place(&mut self, index: usize, open: &[usize], blocks: &mut Vec<Block>) {
        let (steps, fragments) = (&mut self.flow.steps, &mut self.flow.fragments);
        let step = &steps[index];
        let is_its_request = |&&request: &&usize| {
            let asked = &steps[request];
            (asked.from, asked.to) == (step.to, step.from)
                && step
                    .names()
                    .iter()
                    .any(|name| asked.names().iter().any(|&request| name.settles(request)))
        };
        let optional_request = open
            .iter()
            .rfind(is_its_request)
            .filter(|request| self.optional.contains(request));
        let is_labelled = step.message().is_some() && label::is_optional(&step.label);
        if !is_labelled && optional_request.is_none() {
            return blocks.push(Block::Step(index));
        }
        self.optional.push(index);
        steps[index].unconditional = false;
        // An answer that comes straight after its optional request joins the `opt` that was made for that.
        if let Some(&Block::Fragment(last)) = blocks.last().filter(|_| !is_labelled)
            && let branch = &mut fragments[last].branches[0]
            && optional_request == Some(&branch.steps.start)
            && branch.span == steps[branch.steps.start].span
        {
            branch.body.push(Block::Step(index));
            branch.steps.end = index + 1;
            return;
        }
        blocks.push(Block::Fragment(fragments.len()));
        fragments.push(Fragment {
            kind: FragmentKind::Opt,
            unless: Vec::new(),
            branches: vec![Branch {
                span: steps[index].span.clone(),
                guard: "optional".into(),
                body: vec![Block::Step(index)],
                steps: index..index + 1,
            }],
        });
    }

    fn note(&mut self, span: &Span, over: &[String], text: &str) {
        let mut ends: Vec<_> = over.iter().map(|name| self.role(name, span)).collect();
        if ends.is_empty()
            && let Some(step) = self.flow.steps.last()
        {
            ends = vec![step.from, step.to];
        }
        let over: Vec<_> = ends
            .iter()
            .min()
            .zip(ends.iter().max())
            .map_or(Vec::new(), |(&first, &last)| (first..=last).collect());
        let procedure = self.vocabulary.procedure(text);
        // Capitals only: "bearer update" does not name UPDATE.
        let named = label::words(text)
            .filter(|word| label::is_upper_case(word))
            .filter_map(Name::parse);
        let implied = procedure
            .iter()
            .flat_map(|procedure| [procedure.request].into_iter().chain(procedure.then));
        if over.len() > 1 {
            self.flow
                .allowances
                .extend(named.chain(implied).map(|name| Allowance {
                    name,
                    among: over.clone(),
                }));
        }
        self.flow.notes.push(Note {
            span: span.clone(),
            over,
            text: text.to_owned(),
            position: self.flow.steps.len(),
            procedure,
        });
    }

    fn fragment(
        &mut self,
        drawn: &diagram::FragmentKind,
        branches: &[diagram::Branch],
    ) -> Vec<Block> {
        let Some(first) = branches.first() else {
            return Vec::new();
        };
        let kind = match drawn {
            diagram::FragmentKind::Group if branches.len() == 1 => {
                return self.blocks(&first.items);
            }
            // With no `else`, nothing happens when the guard does not hold.
            diagram::FragmentKind::Alt if branches.len() == 1 => FragmentKind::Opt,
            diagram::FragmentKind::Alt | diagram::FragmentKind::Group => FragmentKind::Alt,
            diagram::FragmentKind::Opt => FragmentKind::Opt,
            diagram::FragmentKind::Par => FragmentKind::Par,
            diagram::FragmentKind::Break => FragmentKind::Break,
            diagram::FragmentKind::Loop => {
                let (min, max) = loops::bounds(&first.guard);
                FragmentKind::Loop { min, max }
            }
        };
        let was_conditional = self.conditional;
        let was_in_loop = self.in_loop;
        let open_before = self.open.clone();
        self.conditional |= kind != FragmentKind::Par;
        self.in_loop |= matches!(kind, FragmentKind::Loop { .. });
        let outer_excuses = std::mem::replace(
            &mut self.excuses,
            (kind == FragmentKind::Opt).then(Vec::new),
        );
        let (mut compiled, mut open_after) = (Vec::new(), Vec::new());
        for branch in branches {
            self.open.clone_from(&open_before);
            self.latest = None;
            let start = self.flow.steps.len();
            let body = self.blocks(&branch.items);
            compiled.push(Branch {
                span: branch.span.clone(),
                guard: branch.guard.clone(),
                body,
                steps: start..self.flow.steps.len(),
            });
            open_after.push(std::mem::take(&mut self.open));
        }
        self.open = naming::open_after(kind, open_before, &open_after);
        // What follows a `break` may not happen.
        self.conditional = was_conditional || kind == FragmentKind::Break;
        self.in_loop = was_in_loop;
        self.latest = None;
        self.flow.fragments.push(Fragment {
            kind,
            branches: compiled,
            unless: std::mem::replace(&mut self.excuses, outer_excuses).unwrap_or_default(),
        });
        vec![Block::Fragment(self.flow.fragments.len() - 1)]
    }
}
