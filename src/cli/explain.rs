//! `flowcheck explain`.

use std::io;

use serde_json::json;

use super::output::{ListFormat, print};
use crate::problem::{Problem, suggest};
use crate::report::{SCHEMA, Terminal, json};
use crate::rules::Rule;

const WIDTH: usize = 100;

#[derive(clap::Args)]
#[command(after_help = "Examples:\n  flowcheck explain\n  flowcheck explain no-ack")]
pub struct Arguments {
    /// The id of a rule, as a report gives it [default: list them all]
    rule: Option<String>,
    /// The form of the text
    #[arg(long, value_enum, default_value = "text")]
    format: ListFormat,
}

pub fn run(arguments: &Arguments) -> miette::Result<()> {
    let unknown = |id: &str| {
        Problem::new(
            format!("there is no rule called {id}"),
            suggest(
                id,
                Rule::all().map(Rule::id),
                "`flowcheck explain` lists the rules",
            ),
        )
    };
    let chosen = arguments
        .rule
        .as_deref()
        .map(|id| Rule::named(id).ok_or_else(|| unknown(id)))
        .transpose()?;
    let rules = || Rule::all().filter(|rule| chosen.is_none_or(|chosen| chosen == *rule));
    print(|terminal| match (arguments.format, chosen) {
        (ListFormat::Json, _) => {
            let describe = |rule: Rule| {
                let entry = rule.entry();
                json!({"id": rule.id(), "summary": entry.summary, "clause": entry.clause, "text": entry.paragraphs.join("\n\n")})
            };
            json::write_line(
                terminal.out,
                &json!({"schema": SCHEMA, "rules": rules().map(describe).collect::<Vec<_>>()}),
            )
        }
        (ListFormat::Text, Some(rule)) => explain(terminal, rule),
        (ListFormat::Text, None) => rules().try_for_each(|rule| {
            terminal.line(format!("{:<23} {}", rule.id(), rule.entry().summary))
        }),
    })
}

fn explain(terminal: &mut Terminal, rule: Rule) -> io::Result<()> {
    let entry = rule.entry();
    terminal.line(format!("{}: {}", rule.id(), entry.summary))?;
    terminal.line(format!("clause: {}", entry.clause))?;
    for paragraph in &entry.paragraphs {
        terminal.line("")?;
        textwrap::wrap(paragraph, WIDTH)
            .iter()
            .try_for_each(|line| terminal.line(line))?;
    }
    Ok(())
}
