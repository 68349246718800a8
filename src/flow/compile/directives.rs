//! Applies each directive to the arrow above it, or to the flow.

use std::path::Path;

use super::Builder;
use crate::diagram::{Item, Span, Statement};
use crate::flow::condition::{Check, Condition, Context};
use crate::flow::directive::{self, Directive, OfStep, Rule};
use crate::flow::lint::{Code, Remark};
use crate::flow::mistake::Mistake;
use crate::flow::{Allowance, Excuse, Prohibition, Role, Scope, Step};
use crate::protocol::Protocol;

/// Each mistake is searched for a likely spelling, which is slow among thousands of names.
const MAX_MISTAKES: usize = 50;

fn expect_fields(step: &Step, conditions: &[Condition]) -> Result<(), Mistake> {
    match conditions
        .iter()
        .find(|condition| !step.names().iter().any(|&name| condition.is_about(name)))
    {
        None => Ok(()),
        Some(stray) => Err(Mistake::new(
            format!(
                "{} has no {}",
                step.message().unwrap_or_default(),
                stray.field
            ),
            "a directive is about the arrow above it; move it, or check another field",
        )),
    }
}

fn check(body: &str, any_of: Vec<Condition>) -> Check {
    Check {
        text: body.to_owned(),
        is_directive: true,
        any_of,
    }
}

/// Whether a directive of one word stands anywhere among these.
pub(super) fn has_directive(items: &[Item], word: &str) -> bool {
    items.iter().any(|item| match &item.statement {
        Statement::Comment(text) => matches!(directive::body(text), Some(Ok(body)) if body == word),
        Statement::Fragment { branches, .. } => branches
            .iter()
            .any(|branch| has_directive(&branch.items, word)),
        _ => false,
    })
}

impl Builder<'_> {
    pub(super) fn comment(&mut self, span: &Span, text: &str) {
        if self.mistakes > MAX_MISTAKES {
            return;
        }
        if let Some(Err(mistake)) = directive::body(text).map(|body| self.apply(span, body?)) {
            self.report(span, mistake);
        }
    }

    fn report(&mut self, span: &Span, mut mistake: Mistake) {
        self.mistakes += 1;
        if self.mistakes > MAX_MISTAKES {
            mistake = Mistake::new(
                format!("directives are not read after {MAX_MISTAKES} mistakes"),
                "mend the others first",
            );
        }
        self.flow.remarks.push(Remark::new(
            Code::Directive,
            span,
            mistake.text,
            mistake.remedy,
        ));
    }

    fn apply(&mut self, span: &Span, body: &str) -> Result<(), Mistake> {
        // A step cannot be compared with itself, but a `never` may count from the arrow above it.
        let latest_step = self.latest.filter(|_| !body.starts_with("never"));
        let context = Context {
            step: &|name| self.named_step(name, latest_step),
            file: Some(Path::new(&self.flow.files[span.file].name)),
        };
        match directive::parse(body, context)? {
            Directive::AllProtocols => {}
            Directive::Variations if self.has_variations => {}
            Directive::Variations => {
                return Err(Mistake::new(
                    "the diagram does not have two variations",
                    "start each with a note, a divider or a group that reads such as `Variation 2`",
                ));
            }
            Directive::EndToEnd => match self.latest {
                _ if self.opens_fragment == Some(self.flow.steps.len()) => {
                    self.is_end_to_end = true
                }
                Some(step) if !self.flow.steps[step].names().is_empty() => {
                    self.flow.steps[step].is_end_to_end = true
                }
                _ => {
                    return Err(Mistake::new(
                        "`end-to-end` is neither under an arrow that names a message, nor at the start of a fragment",
                        "put it on the line after the arrow, or after `group`, `opt`, `alt` or the like",
                    ));
                }
            },
            Directive::OfStep(directive) => self.apply_to_step(directive, body)?,
            Directive::Rule(rule) => self.of_the_flow.push((span.clone(), rule)),
            Directive::RequiredUnless(step, any_of) => self.excuse(step, check(body, any_of))?,
        }
        Ok(())
    }

    /// The step that has this name, unless it is `excluded`.
    fn named_step(&self, name: &str, excluded: Option<usize>) -> Result<usize, Mistake> {
        let may_be_meant = |step: &usize| Some(*step) != excluded;
        let found = self.step_names.get(name).copied().filter(may_be_meant);
        found.ok_or_else(|| {
            let others = self
                .step_names
                .iter()
                .filter(|(_, step)| may_be_meant(step));
            Mistake::unknown(
                "step",
                name,
                others.map(|(known, _)| known.as_str()),
                &format!("put `flowcheck: name {name}` under an earlier arrow"),
            )
        })
    }

    fn excuse(&mut self, step: usize, check: Check) -> Result<(), Mistake> {
        expect_fields(&self.flow.steps[step], &check.any_of)?;
        let Some(excuses) = self.excuses.as_mut().filter(|_| self.latest.is_none()) else {
            return Err(Mistake::new(
                "`required unless` is not at the start of an `opt`",
                "put it on the line after `opt`",
            ));
        };
        excuses.push(Excuse { step, check });
        Ok(())
    }

    fn apply_to_step(&mut self, directive: OfStep, body: &str) -> Result<(), Mistake> {
        let Some(index) = self
            .latest
            .filter(|&step| !self.flow.steps[step].names().is_empty())
        else {
            return Err(Mistake::new(
                "this directive is not under an arrow that names a message",
                "put it on the line after the arrow that it is about",
            ));
        };
        let step = &mut self.flow.steps[index];
        let is_sip = step
            .names()
            .iter()
            .all(|name| name.protocol() == Protocol::Sip);
        match directive {
            OfStep::Name(name) => {
                self.step_names.insert(name.to_owned(), index);
            }
            OfStep::Within(_) if step.deadline.is_some() => {
                return Err(Mistake::new(
                    "this arrow already has a time limit",
                    "keep one `within` for each arrow",
                ));
            }
            OfStep::Within(deadline) => step.deadline = Some(deadline),
            OfStep::Leg(_) if !is_sip => {
                return Err(Mistake::new(
                    "only a SIP message is on a leg",
                    "move the directive to a SIP arrow",
                ));
            }
            OfStep::Leg(name) => {
                let legs = &mut self.flow.legs;
                if !legs.iter().any(|leg| leg == name) {
                    legs.push(name.to_owned());
                }
                step.leg = legs.iter().position(|leg| leg == name);
            }
            OfStep::Check(any_of) => {
                expect_fields(step, &any_of)?;
                step.checks.push(check(body, any_of));
            }
        }
        Ok(())
    }

    pub(super) fn resolve_rules(&mut self) {
        for (span, rule) in std::mem::take(&mut self.of_the_flow) {
            if self.mistakes <= MAX_MISTAKES
                && let Err(mistake) = self.resolve(&span, rule)
            {
                self.report(&span, mistake);
            }
        }
    }

    fn known_role(&self, name: &str) -> Result<Role, Mistake> {
        self.find_role(name).ok_or_else(|| {
            let known = self
                .flow
                .participants
                .iter()
                .map(|participant| participant.display.as_str());
            Mistake::unknown(
                "participant",
                name,
                known,
                "use its name or alias in the diagram",
            )
        })
    }

    fn resolve(&mut self, span: &Span, rule: Rule) -> Result<(), Mistake> {
        match rule {
            Rule::Applies(text) => {
                match Scope::parse(span, &text, &self.flow.steps, &|name| self.known_role(name)) {
                    Ok(scope) => self.flow.scopes.push(scope),
                    Err(Mistake { text, remedy }) => {
                        self.mistakes += 1;
                        let remark = Remark::new(Code::Applies, span, text, remedy);
                        self.flow.remarks.push(remark);
                    }
                }
            }
            Rule::Allow { names, between } => {
                let ends = between.iter().flatten().map(|end| self.known_role(end));
                let among: Vec<_> = ends.collect::<Result<_, _>>()?;
                let allow = |name| Allowance {
                    name,
                    among: among.clone(),
                };
                self.flow.allowances.extend(names.into_iter().map(allow));
            }
            Rule::Never {
                names,
                hops,
                after,
                text,
            } => {
                for hop in hops {
                    let [from, to] =
                        hop.map(|end| end.map(|end| self.known_role(&end)).transpose());
                    self.forbid(Prohibition {
                        names: names.clone(),
                        from: from?,
                        to: to?,
                        after,
                        span: span.clone(),
                        text: text.clone(),
                    })?;
                }
            }
        }
        Ok(())
    }

    fn forbid(&mut self, prohibition: Prohibition) -> Result<(), Mistake> {
        let later = &self.flow.steps[prohibition.after.map_or(0, |step| step + 1)..];
        let contradiction = later.iter().find(|step| {
            let is_forbidden = |&name| prohibition.covers(name, Some(step.from), Some(step.to));
            step.unconditional && !step.names().is_empty() && step.names().iter().all(is_forbidden)
        });
        if let Some(step) = contradiction {
            return Err(Mistake::new(
                format!(
                    "this forbids the {} that line {} demands",
                    step.message().unwrap_or_default(),
                    step.span.line
                ),
                "narrow it with `from`, `to` or `after`",
            ));
        }
        self.flow.prohibitions.push(prohibition);
        Ok(())
    }
}
