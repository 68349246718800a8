//! `flowcheck check`.

use std::io;
use std::path::PathBuf;

use super::config::{self, Config};
use super::lab::{Judging, Naming, Reading, Selecting};
use super::output::{Format, Reports, check_targets, print, save};
use super::results::ByResult;
use super::{evidence, live, progress};
use crate::behaviour::Depth;
use crate::engine::{self, Keeping};
use crate::flow::Flow;
use crate::problem::Problem;
use crate::report::{Terminal, html, json, junit, markdown, text};
use crate::results::{CallReport, Criteria, Report, Verdict};
use crate::verdict::{Options, Waivers};

const EXAMPLES: &str = "\
Examples:
  flowcheck check lab.pcap
  flowcheck check access.pcap core.pcap --flow agreed.puml --nodes lab.toml
  flowcheck check drop.pcap --report junit=calls.xml --min-calls 10
  flowcheck check drop.pcap --rule no-ack --ladder
  tcpdump -i any -U -w - | flowcheck check - --live";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// pcap or pcapng files, taps of one test that are merged by time; - is standard input
    #[arg(required = true, value_name = "CAPTURE")]
    captures: Vec<PathBuf>,
    #[command(flatten)]
    judging: Judging,
    /// Print each call's verdict as the call ends, from a capture that is still being written to a pipe
    #[arg(long, conflicts_with = "redact")]
    live: bool,
    /// Fail a run that judges fewer calls
    #[arg(long, value_name = "N")]
    min_calls: Option<usize>,
    #[command(flatten)]
    naming: Naming,
    /// Write the nodes, with those of the network that were inferred, as a nodes file
    #[arg(long, value_name = "FILE", conflicts_with = "redact")]
    save_nodes: Option<PathBuf>,
    #[command(flatten)]
    reports: Reports,
    /// Tell every warning of a pass in full, with the inferred roles and the account of the frames
    #[arg(short, long)]
    verbose: bool,
    /// Add a step-by-step table of each call to the text report
    #[arg(long)]
    steps: bool,
    /// Add a ladder diagram of each call to the text report
    #[arg(long)]
    ladder: bool,
    /// Add to the text report which steps and branches the calls exercised
    #[arg(long)]
    coverage: bool,
    /// Write the frames of the failing calls to a pcapng file, with the deviations as packet comments
    #[arg(long, value_name = "FILE")]
    evidence: Option<PathBuf>,
    /// Write a waiver for each error that has none, to be reviewed
    #[arg(long, value_name = "FILE")]
    draft_waivers: Option<PathBuf>,
    #[command(flatten)]
    selecting: Selecting,
    #[command(flatten)]
    by_result: ByResult,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    config: config::Choice,
}

impl Arguments {
    /// Refuses, before a long run, what would go wrong at its end.
    fn check_files(
        &self,
        config: &Config,
        flows: &[Flow],
        reports: &Reports,
    ) -> Result<(), Problem> {
        let mut inputs = self.reading.files(&self.captures, config);
        inputs.extend(self.judging.files(config, flows));
        let others = reports
            .paths()
            .chain(&self.evidence)
            .chain(&self.draft_waivers);
        check_targets(others.clone().chain(&self.save_nodes), &inputs)?;
        // Only --save-nodes may replace the nodes file, since it keeps the nodes that are there.
        check_targets(others, self.naming.file(config).as_slice())?;
        if self.evidence.is_some() {
            evidence::check_rereadable("--evidence", &self.captures)?;
        }
        self.reading.check_offsets(&self.captures)
    }

    /// A gate reads JUnit, and `diff` the faults in JSON, so no selection takes anything out of those.
    fn write(
        &self,
        terminal: &mut Terminal,
        format: Format,
        whole: &mut Report,
        criteria: &Criteria,
    ) -> io::Result<()> {
        let extras = text::Extras {
            steps: self.steps,
            ladder: self.ladder,
            coverage: self.coverage,
            verbose: self.verbose,
        };
        match format {
            Format::Text => text::write(terminal, &mut whole.narrowed(criteria)?, extras),
            Format::Json if criteria.is_empty() => json::write(terminal.out, whole),
            Format::Json => {
                let mut overview = whole.overview.clone();
                let Report {
                    overview: narrow,
                    calls,
                } = whole.narrowed(criteria)?;
                overview.selection = narrow.selection;
                json::write(terminal.out, &mut Report { overview, calls })
            }
            Format::Junit => junit::write(terminal.out, whole),
            Format::Html => html::check(
                terminal.out,
                &mut whole.narrowed(criteria)?,
                html::Focus::Faults,
            ),
            Format::Markdown => markdown::write(terminal.out, &whole.narrowed(criteria)?.overview),
        }
    }
}

pub fn run(arguments: &Arguments) -> miette::Result<Verdict> {
    let Arguments {
        captures,
        evidence,
        draft_waivers,
        save_nodes,
        ladder,
        ..
    } = arguments;
    let config = arguments.config.load()?;
    let reports = config.reports(&arguments.reports);
    let (flows, options) = arguments.judging.load(&config, draft_waivers.as_deref())?;
    let options = Options {
        min_calls: arguments.min_calls.unwrap_or(config.min_calls),
        ..options
    };
    let criteria = &arguments.by_result.criteria(&options)?;
    let keeping = Keeping {
        frames: evidence.is_some(),
        behaviour: (reports.includes(Format::Json) && !arguments.live).then_some(Depth::Sample),
        history: *ladder || reports.includes(Format::Html),
        ..Keeping::for_page(reports.includes(Format::Html))
    };
    let nodes = arguments.naming.load(&config)?;
    arguments.check_files(&config, &flows, &reports)?;
    let listed = nodes.listed();
    let mut intake = arguments
        .reading
        .intake(captures, &arguments.selecting, &config)?;
    intake.starts = crate::align::starts(&flows, options.automatic);
    let live = arguments.live.then(live::start).transpose()?;
    if live.is_some() {
        (intake.source.live, intake.progress) = (live.clone(), progress::none());
    }
    let format = reports.printed();
    let mut announce = live.map(|live| {
        move |call: &CallReport| {
            if criteria.include(call) {
                live::announce(&live, format, call);
            }
        }
    });
    let announce = announce.as_mut().map(|announce| announce as _);
    let mut report = engine::run(&mut intake, &flows, nodes, &options, keeping, announce)?;
    // This clears the progress bar.
    intake.progress = progress::none();
    if let Some(path) = save_nodes {
        save(path, |out| {
            out.write_all(listed.with(&report.overview.settled).to_string().as_bytes())
        })?;
    }
    if let Some(path) = draft_waivers {
        save(path, |out| {
            out.write_all(Waivers::draft([(None, &report.overview.faults[..])]).as_bytes())
        })?;
    }
    if let Some(path) = evidence {
        save(path, |out| {
            evidence::write(out, &intake, &mut report, false, |call| {
                call.verdict == Verdict::Fail && criteria.include(call)
            })
        })?;
    }
    let mut write =
        |format, terminal: &mut Terminal| arguments.write(terminal, format, &mut report, criteria);
    reports.save_all(&mut write)?;
    match format {
        // A live run has printed each call already, so only the summary is left.
        Format::Json if arguments.live => {
            print(|terminal| json::write_line(terminal.out, &report.overview))?
        }
        Format::Text if arguments.live => {
            print(|terminal| terminal.line("").and_then(|()| write(format, terminal)))?
        }
        _ => print(|terminal| write(format, terminal))?,
    }
    Ok(report.overview.verdict)
}
