//! Writes learnt steps as a diagram.

use std::fmt::{self, Display};

use super::branches::Stretch;
use super::races;
use super::steps::Step;
use crate::protocol::Protocol;
use crate::report::plantuml::quoted;

pub struct Diagram<'a> {
    pub title: &'a str,
    pub stretches: &'a [Stretch],
}

fn arrow(
    f: &mut fmt::Formatter<'_>,
    depth: usize,
    Step { arrow, phrases, .. }: &Step,
) -> fmt::Result {
    let shaft = if arrow.name.is_answer() { "-->" } else { "->" };
    write!(
        f,
        "{}{} {shaft} {} : {}",
        "  ".repeat(depth),
        quoted(&arrow.from),
        quoted(&arrow.to),
        arrow.name
    )?;
    if let Some(code) = arrow.failure_code {
        write!(f, " ({code})")?;
    }
    if !phrases.is_empty() {
        write!(f, "\\n{}", phrases.join(", "))?;
    }
    writeln!(f)
}

fn run(f: &mut fmt::Formatter<'_>, depth: usize, mut rest: &[Step]) -> fmt::Result {
    let indent = "  ".repeat(depth);
    while let [next, later @ ..] = rest {
        rest = later;
        let Some([answer, request, its_answer]) = races::side_by_side(next, later) else {
            arrow(f, depth, next)?;
            continue;
        };
        writeln!(f, "{indent}par")?;
        arrow(f, depth + 1, answer)?;
        writeln!(f, "{indent}else")?;
        arrow(f, depth + 1, request)?;
        arrow(f, depth + 1, its_answer)?;
        writeln!(f, "{indent}end")?;
        rest = &later[2..];
    }
    Ok(())
}

fn fragment(f: &mut fmt::Formatter<'_>, branches: &[Vec<Step>], is_optional: bool) -> fmt::Result {
    let depth = usize::from(is_optional && branches.len() > 1);
    if depth > 0 {
        writeln!(f, "opt some calls")?;
    }
    for (number, steps) in branches.iter().enumerate() {
        let keyword = match number {
            0 if branches.len() == 1 => "opt",
            0 => "alt",
            _ => "else",
        };
        writeln!(
            f,
            "{}{keyword} with {}",
            "  ".repeat(depth),
            steps[0].arrow.name
        )?;
        run(f, depth + 1, steps)?;
    }
    (0..=depth)
        .rev()
        .try_for_each(|depth| writeln!(f, "{}end", "  ".repeat(depth)))
}

impl Display for Diagram<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "@startuml\ntitle {}", self.title)?;
        let runs = self.stretches.iter().flat_map(|stretch| match stretch {
            Stretch::Shared(steps) => std::slice::from_ref(steps),
            Stretch::Branches { branches, .. } => branches,
        });
        if runs
            .clone()
            .flatten()
            .any(|step| step.arrow.name.protocol() == Protocol::Http)
        {
            writeln!(f, "' flowcheck: all-protocols")?;
        }
        let mut declared = Vec::new();
        for name in runs
            .flatten()
            .flat_map(|step| [&step.arrow.from, &step.arrow.to])
        {
            if !declared.contains(&name) {
                declared.push(name);
                writeln!(f, "participant {}", quoted(name))?;
            }
        }
        writeln!(f)?;
        for stretch in self.stretches {
            match stretch {
                Stretch::Shared(steps) => run(f, 0, steps)?,
                Stretch::Branches {
                    branches,
                    is_optional,
                } => fragment(f, branches, *is_optional)?,
            }
        }
        writeln!(f, "@enduml")
    }
}
