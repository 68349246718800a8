//! The command line: the only module that prints or exits.

mod check;
mod config;
mod diff;
mod draft;
mod drops;
mod evidence;
mod exit;
mod explain;
mod flows;
mod lab;
mod learn;
mod lint;
mod list;
mod live;
mod output;
mod plan;
mod progress;
mod redaction;
mod results;
mod show;
mod synth;
mod test;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};
use miette::{GraphicalReportHandler, GraphicalTheme};

use exit::Exit;
use output::{print, warn};
#[cfg(any(test, feature = "fuzzing"))]
pub(crate) use {config::Config, plan::Plan};

const JOBS: &str = "\
Judges the calls in packet captures. It has three jobs:

  Check a trace   flowcheck check lab.pcap
  Gate a drop     flowcheck test plan.toml drop/
  Report a diff   flowcheck diff old.pcap new.pcap";

const EXAMPLES: &str = "\
Examples:
  flowcheck check lab.pcap --flow agreed.puml --report html=report.html
  flowcheck show lab.pcap --verdict fail
  flowcheck draft good-drop/ -o lab/plan.toml
  flowcheck lint agreed.puml

Exit codes:
  0  every call conforms
  1  a call deviates
  2  could not run
  3  inconclusive: something was not seen, or there was no call to judge";

/// Checks a trace, gates a drop and reports a diff, from packet captures
#[derive(Parser)]
#[command(name = "flowcheck", version, before_help = JOBS, after_help = EXAMPLES, max_term_width = 110)]
#[command(help_template = "{before-help}{usage-heading} {usage}\n\n{all-args}{after-help}")]
enum Command {
    /// Judge every call in a capture by the standards, and against a flow
    Check(Box<check::Arguments>),
    /// Run a test plan on a folder of captures, into one report
    Test(Box<test::Arguments>),
    /// Compare two drops, each a capture, a folder or a saved JSON report
    Diff(Box<diff::Arguments>),
    /// List the calls, and draw them as they happened
    Show(Box<show::Arguments>),
    /// Draft a test plan from a folder of known-good captures, with a flow for each
    Draft(Box<draft::Arguments>),
    /// List the decoded messages
    Messages(list::Arguments),
    /// List the calls, with the evidence that joined their pieces
    Calls(Box<list::CallsArguments>),
    /// List the rules, or explain one with its clause
    Explain(explain::Arguments),
    /// Show how a diagram is understood, and its mistakes
    Lint(lint::Arguments),
    /// List the built-in flows, or print one's source
    Flows(flows::Arguments),
    /// Print a PlantUML flow drawn from known-good calls
    Learn(Box<learn::Arguments>),
    /// Write a capture that conforms to a flow, or has the faults that you choose
    Synth(Box<synth::Arguments>),
    /// Print a completion script for a shell
    #[command(
        after_help = "Example:\n  flowcheck completions bash > ~/.local/share/bash-completion/completions/flowcheck"
    )]
    Completions { shell: clap_complete::Shell },
    /// Print the manual page, in roff
    #[command(after_help = "Example:\n  flowcheck man | man -l -")]
    Man,
}

/// Runs the command line of this process.
pub fn run() -> ExitCode {
    crate::text::on_guess(output::warn_once);
    let outcome = match Command::parse() {
        Command::Check(arguments) => check::run(&arguments).map(Exit::from),
        Command::Test(arguments) => test::run(&arguments).map(Exit::from),
        Command::Draft(arguments) => draft::run(&arguments).map(Exit::from),
        Command::Show(arguments) => show::run(&arguments).map(Exit::from),
        Command::Diff(arguments) => diff::run(&arguments).map(Exit::from),
        Command::Messages(arguments) => list::messages(&arguments).map(Exit::from),
        Command::Calls(arguments) => list::calls(&arguments).map(Exit::from),
        Command::Explain(arguments) => explain::run(&arguments).map(|()| Exit::Pass),
        Command::Lint(arguments) => lint::run(&arguments),
        Command::Flows(arguments) => flows::run(&arguments).map(|()| Exit::Pass),
        Command::Learn(arguments) => learn::run(&arguments).map(Exit::from),
        Command::Synth(arguments) => synth::run(&arguments).map(|()| Exit::Pass),
        Command::Completions { shell } => completions(shell).map(|()| Exit::Pass),
        Command::Man => manual().map(|()| Exit::Pass),
    };
    let exit = outcome.unwrap_or_else(|error| {
        print_error(&error);
        Exit::CouldNotRun
    });
    exit.into()
}

fn print_error(error: &miette::Report) {
    let (mut text, width) = (String::new(), output::stderr_width());
    let handler = GraphicalReportHandler::new_themed(GraphicalTheme::unicode_nocolor())
        .with_wrap_lines(width.is_some())
        .with_width(width.unwrap_or(usize::MAX));
    if handler.render_report(&mut text, error.as_ref()).is_err() {
        text = error.to_string();
    }
    text.lines().for_each(warn);
}

fn completions(shell: clap_complete::Shell) -> miette::Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Command::command(), "flowcheck", &mut script);
    print(|terminal| terminal.out.write_all(&script))
}

/// One page, with a section for each command.
fn manual() -> miette::Result<()> {
    let mut command = Command::command().disable_help_subcommand(true);
    command.build();
    print(|terminal| {
        let page = clap_mangen::Man::new(command.clone());
        page.render_title(terminal.out)?;
        page.render_name_section(terminal.out)?;
        page.render_synopsis_section(terminal.out)?;
        page.render_extra_section(terminal.out)?;
        command.get_subcommands().try_for_each(|subcommand| {
            let (page, mut text) = (clap_mangen::Man::new(subcommand.clone()), Vec::new());
            page.render_description_section(&mut text)?;
            page.render_synopsis_section(&mut text)?;
            page.render_options_section(&mut text)?;
            write!(
                terminal.out,
                ".SH \"FLOWCHECK {}\"\n{}",
                subcommand.get_name().to_uppercase(),
                String::from_utf8_lossy(&text).replace(".SH ", ".SS ")
            )
        })
    })
}
