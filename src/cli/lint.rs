//! `flowcheck lint`.

use super::exit::Exit;
use super::output::{ListFormat, print};
use super::{config, lab};
use crate::flow::{Level, library};
use crate::report::{lint, machines};

#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  flowcheck lint agreed.puml\n  flowcheck lint 'design.md#Emergency call'\n  flowcheck lint agreed.puml --machines > machines.puml"
)]
pub struct Arguments {
    /// A diagram, FILE#TITLE, FILE#NUMBER, a folder or a built-in flow
    #[arg(required = true, value_name = "FLOW")]
    flows: Vec<String>,
    #[command(flatten)]
    labels: lab::Labels,
    /// The form of the report
    #[arg(long, value_enum, default_value = "text")]
    format: ListFormat,
    /// Print each participant's state machine, as a PlantUML state diagram, in place of the report
    #[arg(long, conflicts_with = "format")]
    machines: bool,
    #[command(flatten)]
    config: config::Choice,
}

pub fn run(arguments: &Arguments) -> miette::Result<Exit> {
    let vocabulary = arguments.labels.load(&arguments.config.load()?)?;
    let mut flows = Vec::new();
    for argument in &arguments.flows {
        flows.extend(library::find(argument, &vocabulary)?);
    }
    let worst = flows
        .iter()
        .flat_map(|flow| &flow.remarks)
        .map(|remark| remark.level())
        .min();
    print(|terminal| match arguments.format {
        // A diagram that cannot be read has no machines worth showing, so its mistakes are shown.
        _ if arguments.machines && worst != Some(Level::Unreadable) => flows
            .iter()
            .try_for_each(|flow| machines::write(terminal.out, flow)),
        ListFormat::Text => lint::text(terminal, &flows),
        ListFormat::Json => lint::json(terminal.out, &flows),
    })?;
    Ok(match worst {
        Some(Level::Unreadable) => Exit::CouldNotRun,
        Some(Level::Unusable | Level::Error) => Exit::Fail,
        _ => Exit::Pass,
    })
}
