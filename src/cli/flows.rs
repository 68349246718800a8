//! `flowcheck flows`.

use serde_json::{Value, json};

use super::output::{ListFormat, print};
use crate::flow::{Flow, Vocabulary, library};
use crate::report::{self};
use crate::results::SCHEMA;

#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  flowcheck flows\n  flowcheck flows ng911-emergency > our-lab.puml"
)]
pub struct Arguments {
    /// Print this flow's PlantUML source
    name: Option<String>,
    /// The form of the list
    #[arg(long, value_enum, default_value = "text")]
    format: ListFormat,
}

pub fn run(arguments: &Arguments) -> miette::Result<()> {
    let source = arguments.name.as_deref().map(library::source).transpose()?;
    let mut flows = library::built_in(&Vocabulary::builtin());
    flows.retain(|flow| {
        arguments
            .name
            .as_ref()
            .is_none_or(|name| *name == flow.name)
    });
    let describe = |flow: &Flow| {
        let roles = flow.participants.iter().map(|role| role.display.as_str());
        json!({
            "name": flow.name,
            "title": flow.title,
            "participants": roles.collect::<Value>(),
            "source": source,
        })
    };
    print(|terminal| match (arguments.format, &source) {
        (ListFormat::Json, _) => report::json::write_line(
            terminal.out,
            &json!({"schema": SCHEMA, "flows": flows.iter().map(describe).collect::<Value>()}),
        ),
        (ListFormat::Text, Some(source)) => terminal.out.write_all(source.as_bytes()),
        (ListFormat::Text, None) => flows.iter().try_for_each(|flow| {
            terminal.row(
                &format!("{:<18} ", flow.name),
                flow.title.as_deref().unwrap_or_default(),
            )
        }),
    })
}
