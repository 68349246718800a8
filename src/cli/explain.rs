//! `flowcheck explain`.

use std::io;

use serde_json::json;

use super::config;
use super::lab::House;
use super::output::{ListFormat, print};
use crate::problem::{Problem, suggest};
use crate::report::{Terminal, json};
use crate::results::SCHEMA;
use crate::rules::Rule;

#[derive(clap::Args)]
#[command(after_help = "Examples:\n  flowcheck explain\n  flowcheck explain no-ack")]
pub struct Arguments {
    /// The id of a rule, as a report gives it [default: list them all]
    rule: Option<String>,
    /// The form of the text
    #[arg(long, value_enum, default_value = "text")]
    format: ListFormat,
    #[command(flatten)]
    house: House,
    #[command(flatten)]
    config: config::Choice,
}

/// A rule of the standards, or of the house.
#[derive(serde::Serialize)]
struct Entry {
    id: String,
    summary: String,
    clause: String,
    /// With a blank line between paragraphs.
    text: String,
}

pub fn run(arguments: &Arguments) -> miette::Result<()> {
    let built_in = Rule::all().map(|rule| {
        let entry = rule.entry();
        Entry {
            id: rule.id().into(),
            summary: entry.summary.to_string(),
            clause: entry.clause.to_string(),
            text: entry.paragraphs.join("\n\n"),
        }
    });
    let house = arguments
        .house
        .load(&arguments.config.load()?)?
        .0
        .into_iter()
        .map(|rule| {
            let checks =
                Vec::from_iter(rule.require.iter().map(|check| format!("`{}`", check.text)))
                    .join(" and ");
            Entry {
                text: format!("A house rule, which requires {checks}."),
                id: rule.id,
                summary: rule.summary,
                clause: rule.reference,
            }
        });
    let mut rules: Vec<_> = built_in.chain(house).collect();
    if let Some(id) = &arguments.rule {
        let remedy = suggest(
            id,
            rules.iter().map(|rule| &rule.id[..]),
            "`flowcheck explain` lists the rules; a house rule needs --house-rules",
        );
        let meant = Rule::named(id).map_or(&id[..], |rule| rule.id());
        rules.retain(|rule| rule.id == meant);
        if rules.is_empty() {
            return Err(Problem::new(format!("there is no rule called {id}"), remedy).into());
        }
    }
    print(|terminal| match (arguments.format, &arguments.rule) {
        (ListFormat::Json, _) => {
            json::write_line(terminal.out, &json!({"schema": SCHEMA, "rules": rules}))
        }
        (ListFormat::Text, Some(_)) => explain(terminal, &rules[0]),
        (ListFormat::Text, None) => rules
            .iter()
            .try_for_each(|rule| terminal.row(&format!("{:<23} ", rule.id), &rule.summary)),
    })
}

fn explain(terminal: &mut Terminal, rule: &Entry) -> io::Result<()> {
    terminal.line(format!("{}: {}", rule.id, rule.summary))?;
    terminal.line(format!("clause: {}", rule.clause))?;
    terminal.line("")?;
    rule.text
        .lines()
        .try_for_each(|line| terminal.paragraph(line))
}
