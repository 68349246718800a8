//! Writes learnt steps as a diagram.

use std::fmt::{self, Display};

use super::branches::Stretch;
use super::races;
use super::steps::{Arrow, Check, Step};
use crate::protocol::Protocol;
use crate::report::plantuml::quoted;

pub struct Diagram<'a> {
    pub title: &'a str,
    /// The requests that may come any number of times.
    pub allowances: &'a [Arrow],
    pub allows_bye: bool,
    pub stretches: &'a [Stretch],
}

struct Page<'a, 'f> {
    f: &'a mut fmt::Formatter<'f>,
    depth: usize,
    /// Each step that compares itself with the one that it passes on, and that one.
    sources: Vec<(&'a Step, &'a Step)>,
    /// The steps that have a name.
    named: Vec<(&'a Step, String)>,
}

/// The label of an arrow. It says `re-INVITE`, since a flow takes a plain INVITE for the start of another dialog.
fn title(arrow: &Arrow) -> String {
    format!(
        "{}{}",
        if arrow.is_reinvite { "re-" } else { "" },
        arrow.name
    )
}

fn source_of<'a>(step: &Step, earlier: &[&'a Step]) -> Option<&'a Step> {
    let compares = |check: &Check| matches!(check, Check::SameAsSource { .. });
    let fits =
        |other: &&&Step| other.arrow.name == step.arrow.name && other.arrow.to == step.arrow.from;
    let mut candidates = earlier.iter().rev().filter(fits);
    // The steps of a branch may come from another call, which numbers its events otherwise.
    let same_event = (candidates.clone()).find(|other| Some(other.event) == step.source);
    (same_event.or_else(|| candidates.next()).copied()).filter(|_| step.checks.iter().any(compares))
}

impl<'a> Page<'a, '_> {
    fn line(&mut self, text: impl Display) -> fmt::Result {
        writeln!(self.f, "{}{text}", "  ".repeat(self.depth))
    }

    fn directive(&mut self, text: impl Display) -> fmt::Result {
        self.line(format_args!("' flowcheck: {text}"))
    }

    fn arrow(&mut self, step: &'a Step) -> fmt::Result {
        let Step { arrow, phrases, .. } = step;
        let shaft = if arrow.name.is_answer() { "-->" } else { "->" };
        let mut label = title(arrow);
        label.extend(arrow.failure_code.map(|code| format!(" ({code})")));
        label.extend((!phrases.is_empty()).then(|| format!("\\n{}", phrases.join(", "))));
        self.line(format_args!(
            "{} {shaft} {} : {label}",
            quoted(&arrow.from),
            quoted(&arrow.to)
        ))?;
        if self
            .sources
            .iter()
            .any(|(_, source)| std::ptr::eq(*source, step))
        {
            let words = arrow.name.to_string().to_lowercase();
            let stem = words.rsplit('/').collect::<Vec<_>>().join("-");
            let earlier = self
                .named
                .iter()
                .filter(|(other, _)| other.arrow.name == arrow.name);
            let name = match earlier.count() {
                0 => stem,
                count => format!("{stem}-{}", count + 1),
            };
            self.directive(format_args!("name {name}"))?;
            self.named.push((step, name));
        }
        let source =
            (self.sources.iter()).find(|(source_step, _)| std::ptr::eq(*source_step, step));
        let named = source.and_then(|(_, source)| {
            self.named
                .iter()
                .find(|(step, _)| std::ptr::eq(*step, *source))
        });
        let name = named.map(|(_, name)| name.clone());
        step.checks
            .iter()
            .try_for_each(|check| match (check, &name) {
                (Check::Own(text), _) => self.directive(text),
                (Check::SameAsSource { field, rest }, Some(name)) => {
                    self.directive(format_args!("{field} same as {name}{rest}"))
                }
                (Check::SameAsSource { .. }, None) => Ok(()),
            })
    }

    fn block<T>(
        &mut self,
        branches: impl IntoIterator<Item = (String, T)>,
        write: impl Fn(&mut Self, T) -> fmt::Result,
    ) -> fmt::Result {
        for (opening, content) in branches {
            self.line(opening)?;
            self.depth += 1;
            write(self, content)?;
            self.depth -= 1;
        }
        self.line("end")
    }

    fn par<T>(
        &mut self,
        lanes: Vec<T>,
        write: impl Fn(&mut Self, T) -> fmt::Result,
    ) -> fmt::Result {
        let keywords = ["par"].into_iter().chain(std::iter::repeat("else"));
        self.block(keywords.map(String::from).zip(lanes), write)
    }

    fn sequence(&mut self, mut rest: &'a [Step]) -> fmt::Result {
        while let [next, later @ ..] = rest {
            rest = later;
            let Some([answer, request, its_answer]) = races::side_by_side(next, later) else {
                self.arrow(next)?;
                continue;
            };
            self.par(
                vec![vec![answer], vec![request, its_answer]],
                |page, steps| steps.into_iter().try_for_each(|step| page.arrow(step)),
            )?;
            rest = &later[2..];
        }
        Ok(())
    }

    fn run(&mut self, steps: &'a [Step]) -> fmt::Result {
        let group = |step: &Step| step.lane.map(|lane| lane.group);
        for steps in steps.chunk_by(|one, other| group(one) == group(other)) {
            let lanes: Vec<_> = steps
                .chunk_by(|one, other| one.lane == other.lane)
                .collect();
            match lanes.len() {
                1 => self.sequence(steps)?,
                _ => self.par(lanes, Self::sequence)?,
            }
        }
        Ok(())
    }

    fn fragment(&mut self, branches: &'a [Vec<Step>], is_optional: bool) -> fmt::Result {
        if is_optional && branches.len() > 1 {
            return self.block([("opt some calls".to_owned(), branches)], |page, all| {
                page.fragment(all, false)
            });
        }
        let opened = branches.iter().enumerate().map(|(number, steps)| {
            let keyword = match number {
                0 if branches.len() == 1 => "opt",
                0 => "alt",
                _ => "else",
            };
            (
                format!("{keyword} with {}", title(&steps[0].arrow)),
                &steps[..],
            )
        });
        self.block(opened, Self::run)
    }
}

impl Display for Diagram<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let runs = self.stretches.iter().flat_map(|stretch| match stretch {
            Stretch::Shared(steps) => std::slice::from_ref(steps),
            Stretch::Branches { branches, .. } => branches,
        });
        let steps: Vec<_> = runs.flatten().collect();
        let pair = |place: usize| Some((steps[place], source_of(steps[place], &steps[..place])?));
        let mut page = Page {
            f,
            depth: 0,
            sources: (0..steps.len()).filter_map(pair).collect(),
            named: Vec::new(),
        };
        page.line(format_args!("@startuml\ntitle {}", self.title))?;
        if (steps.iter()).any(|step| {
            let protocol = step.arrow.name.protocol();
            protocol == Protocol::Http || protocol.is_tabled()
        }) {
            page.directive("all-protocols")?;
        }
        let mut declared = Vec::new();
        for name in (steps.iter()).flat_map(|step| [&step.arrow.from, &step.arrow.to]) {
            if !declared.contains(&name) {
                declared.push(name);
                page.line(format_args!("participant {}", quoted(name)))?;
            }
        }
        if self.allows_bye {
            page.directive("allow BYE")?;
        }
        for (place, arrow) in self.allowances.iter().enumerate() {
            // A note that names a message allows it, and shows in the picture.
            if !self.allowances[..place].contains(arrow)
                && steps.iter().any(|step| step.arrow == *arrow)
            {
                let [from, to] = [&arrow.from, &arrow.to].map(|name| quoted(name));
                page.line(format_args!(
                    "note over {from}, {to} : any number of {} updates",
                    arrow.name
                ))?;
            }
        }
        page.line("")?;
        for stretch in self.stretches {
            match stretch {
                Stretch::Shared(steps) => page.run(steps)?,
                Stretch::Branches {
                    branches,
                    is_optional,
                } => page.fragment(branches, *is_optional)?,
            }
        }
        page.line("@enduml")
    }
}
