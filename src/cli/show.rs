//! `flowcheck show`.

use std::io::{self, IsTerminal};
use std::path::PathBuf;

use miette::IntoDiagnostic;

use super::lab::{Judging, Naming, Reading, Selecting};
use super::output::{check_targets, print, save, warn, warn_of_damage};
use super::results::ByResult;
use super::{config, evidence, list, progress};
use crate::engine::{self, Keeping};
use crate::problem::Problem;
use crate::report::show::{self, Dialect, Drawn};
use crate::report::{Terminal, html};
use crate::results::Verdict;
use crate::verdict::Options;

const EXAMPLES: &str = "\
Examples:
  flowcheck show lab.pcap
  flowcheck show lab.pcap --frame 212 --messages
  flowcheck show lab.pcap --verdict fail --format svg -o failed.svg
  flowcheck show lab.pcap --format csv -o calls.csv
  flowcheck show lab.pcap --caller +15550100 --format pcapng -o call.pcapng";

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Format {
    Text,
    Json,
    Html,
    /// The ladders as one picture
    Svg,
    /// The list of calls, for a spreadsheet
    Csv,
    Plantuml,
    Mermaid,
    /// The frames of the selected calls, with the findings as packet comments
    Pcapng,
}

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// pcap or pcapng files, taps of one test that are merged by time; - is standard input
    #[arg(required = true, value_name = "CAPTURE")]
    captures: Vec<PathBuf>,
    /// What to write
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
    /// Write to a file, and not to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Print each message whole, under its arrow
    #[arg(long)]
    messages: bool,
    /// Draw every call, and list the pings too
    #[arg(long)]
    all: bool,
    /// Add the account of the frames
    #[arg(short, long)]
    verbose: bool,
    #[command(flatten)]
    selecting: Selecting,
    #[command(flatten)]
    by_result: ByResult,
    #[command(flatten)]
    judging: Judging,
    #[command(flatten)]
    naming: Naming,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    config: config::Choice,
}

pub fn run(arguments: &Arguments) -> miette::Result<Verdict> {
    let Arguments {
        captures,
        format,
        output,
        ..
    } = arguments;
    let config = arguments.config.load()?;
    let (flows, options) = arguments.judging.load(&config, None)?;
    let options = Options {
        lists_every_call: true,
        lists_pings: arguments.all || arguments.selecting.is_given(),
        ..options
    };
    let criteria = arguments.by_result.criteria(&options)?;
    let mut inputs = arguments.reading.files(captures, &config);
    inputs.extend(arguments.judging.files(&config, &flows));
    inputs.extend(arguments.naming.file(&config));
    check_targets(output, &inputs)?;
    if *format == Format::Pcapng {
        evidence::check_rereadable("--format pcapng", captures)?;
        if output.is_none() && io::stdout().is_terminal() {
            return Err(
                Problem::new("pcapng is not for a terminal", "name a file with -o FILE").into(),
            );
        }
    }
    arguments.reading.check_offsets(captures)?;
    let mut intake = arguments
        .reading
        .intake(captures, &arguments.selecting, &config)?;
    intake.starts = crate::align::starts(&flows, options.automatic);
    let keeping = Keeping {
        behaviour: None,
        history: *format != Format::Csv,
        messages: *format == Format::Html,
        every_message: arguments.messages,
        frames: *format == Format::Pcapng,
    };
    let mut whole = engine::run(
        &mut intake,
        &flows,
        arguments.naming.load(&config)?,
        &options,
        keeping,
        None,
    )?;
    // This clears the progress bar.
    intake.progress = progress::none();
    let mut report = whole.narrowed(&criteria).into_diagnostic()?;
    let calls = report.overview.listed();
    let is_whole = !arguments.selecting.is_given() && criteria.is_empty();
    let drawn = if arguments.all {
        Drawn::all()
    } else {
        Drawn::few(report.calls.as_mut()).into_diagnostic()?
    };
    let mut write = |terminal: &mut Terminal| match format {
        Format::Text => show::text(terminal, &mut report, &drawn, arguments.verbose),
        Format::Json => show::json(terminal.out, &mut report),
        Format::Html => html::check(terminal.out, &mut report, html::Focus::Calls),
        Format::Svg => show::svg(terminal.out, &mut report, &drawn),
        Format::Csv => show::csv(terminal.out, report.calls.as_mut()),
        Format::Plantuml => show::diagram(terminal.out, &mut report, &drawn, Dialect::PlantUml),
        Format::Mermaid => show::diagram(terminal.out, &mut report, &drawn, Dialect::Mermaid),
        Format::Pcapng => evidence::write(terminal.out, &intake, &mut report, is_whole, |_| true),
    };
    match output {
        Some(path) => save(path, |out| write(&mut Terminal::plain(out)))?,
        None => print(write)?,
    }
    if let Some(advice) = drawn
        .advice(calls)
        .filter(|_| matches!(format, Format::Svg | Format::Plantuml | Format::Mermaid))
    {
        warn(&advice);
    }
    // The text report has these warnings in it.
    if *format != Format::Text {
        warn_of_damage(&report.overview.capture.damage);
    }
    if calls == 0 {
        warn(if !is_whole {
            "no call meets the selection; without it, `flowcheck show` lists them all"
        } else {
            "there is no call to show; `flowcheck messages` lists what the capture holds"
        });
    }
    Ok(list::verdict(calls == 0, &report.overview.capture))
}
