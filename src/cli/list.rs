//! `flowcheck messages` and `flowcheck calls`.

use std::collections::BTreeSet;
use std::io;
use std::path::PathBuf;

use miette::IntoDiagnostic;

use super::lab::{Judging, Naming, Reading, Selecting};
use super::output::{ListFormat, print, to_stderr, warn, warn_of_damage};
use super::results::ByResult;
use super::{config, evidence, progress};
use crate::call::{Call, Found, Intake, Standing, Totals};
use crate::capture::{Loss, LossKind};
use crate::engine::{self, Keeping, capture_info};
use crate::protocol::Decoded;
use crate::report::listing::{self, Listed};
use crate::report::{capture, show};
use crate::results::{CallReport, CaptureInfo, Report, Verdict};
use crate::spool::Spool;
use crate::verdict::Options;

#[derive(clap::Args)]
struct Captures {
    /// pcap or pcapng files, taps of one test that are merged by time; - is standard input
    #[arg(required = true, value_name = "CAPTURE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    config: config::Choice,
}

#[derive(clap::Args)]
#[command(after_help = "Example:\n  flowcheck messages lab.pcap --format json")]
pub struct Arguments {
    /// The form of the list
    #[arg(long, value_enum, default_value = "text")]
    format: ListFormat,
    #[command(flatten)]
    captures: Captures,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum CallsFormat {
    Text,
    Json,
    /// Each call with its outcome and verdict, for a spreadsheet
    Csv,
}

#[derive(clap::Args)]
#[command(after_help = "Example:\n  flowcheck calls lab.pcap --caller +15550100")]
pub struct CallsArguments {
    /// The form of the list
    #[arg(long, value_enum, default_value = "text")]
    format: CallsFormat,
    #[command(flatten)]
    captures: Captures,
    #[command(flatten)]
    selecting: Selecting,
    #[command(flatten)]
    by_result: ByResult,
    #[command(flatten)]
    judging: Judging,
    #[command(flatten)]
    naming: Naming,
}

/// Two calls may begin in one frame.
type CallKey = (u64, Vec<String>);

impl Captures {
    fn intake(&self, selecting: &Selecting) -> miette::Result<Intake> {
        self.reading.check_offsets(&self.files)?;
        self.reading
            .intake(&self.files, selecting, &self.config.load()?)
    }
}

impl CallsArguments {
    /// Judges the calls as `show` does, and hands over those that are selected.
    fn judged<T>(&self, take: impl FnOnce(Report) -> miette::Result<T>) -> miette::Result<T> {
        let config = self.captures.config.load()?;
        let (flows, options) = self.judging.load(&config, None)?;
        let options = Options {
            lists_every_call: true,

            ..options
        };
        let criteria = self.by_result.criteria(&options)?;
        let mut intake = self.captures.intake(&self.selecting)?;
        intake.starts = crate::align::starts(&flows, options.automatic);
        let nodes = self.naming.load(&config)?;
        let mut whole = engine::run(
            &mut intake,
            &flows,
            nodes,
            &options,
            Keeping::default(),
            None,
        )?;
        // This clears the progress bar.
        intake.progress = progress::none();
        take(whole.narrowed(&criteria).into_diagnostic()?)
    }

    /// The first frame and the Call-IDs of each call that has the result asked for, if one is.
    fn with_result(&self) -> miette::Result<Option<BTreeSet<CallKey>>> {
        if !self.by_result.is_given() {
            return Ok(None);
        }
        evidence::check_rereadable("selecting by result", &self.captures.files)?;
        self.judged(|mut report| {
            let mut selected = BTreeSet::new();
            let mut note = |call: CallReport| {
                selected.insert((call.name.frame, call.name.call_ids));
                Ok(())
            };
            report.calls.each(&mut note).into_diagnostic()?;
            Ok(Some(selected))
        })
    }
}

fn warn_of(loss: &Loss) {
    // The closing lines count these.
    if matches!(loss.kind, LossKind::Encrypted | LossKind::Http { .. }) {
        return;
    }
    warn(&format!(
        "warning: frame {}: {} from {} to {}",
        loss.frame.number,
        loss.kind,
        loss.src.ip(),
        loss.dst.ip()
    ));
}

/// A list is inconclusive when it is empty or a file is damaged.
pub fn verdict(is_empty: bool, capture: &CaptureInfo) -> Verdict {
    if is_empty || !capture.damage.is_empty() {
        Verdict::Inconclusive
    } else {
        Verdict::Pass
    }
}

/// Says what was read, on standard error so that the list stands alone.
fn conclude(intake: Intake, totals: Totals, is_empty: bool) -> Verdict {
    let info = capture_info(&intake.into_source(), totals);
    to_stderr(|terminal| capture::write(terminal, &info));
    verdict(is_empty, &info)
}

pub fn messages(arguments: &Arguments) -> miette::Result<Verdict> {
    let intake = Intake {
        progress: progress::none(),
        ..arguments.captures.intake(&Selecting::default())?
    };
    let mut totals = None;
    print(|terminal| {
        let (mut written, mut start) = (Ok(()), None);
        totals = Some(
            intake.messages(|decoded| match (decoded, arguments.format) {
                (Decoded::Message(message), format) if written.is_ok() => {
                    let start = *start.get_or_insert(message.time);
                    let carried = message.carried();
                    written = [&message]
                        .into_iter()
                        .chain(&carried)
                        .try_for_each(|message| match format {
                            ListFormat::Text => listing::message_text(terminal, message, start),
                            ListFormat::Json => listing::message_json(terminal.out, message),
                        })
                }
                (Decoded::Loss(loss), _) => warn_of(&loss),
                (Decoded::Clock(now), _) => _ = start.get_or_insert(now),
                _ => {}
            }),
        );
        written
    })?;
    Ok(totals.transpose()?.map_or(Verdict::Inconclusive, |totals| {
        let is_empty = totals.tally.messages == 0;
        conclude(intake, totals, is_empty)
    }))
}

pub fn calls(arguments: &CallsArguments) -> miette::Result<Verdict> {
    if arguments.format == CallsFormat::Csv {
        return arguments.judged(|mut report| {
            print(|terminal| show::csv(terminal.out, report.calls.as_mut()))?;
            warn_of_damage(&report.overview.capture.damage);
            Ok(verdict(
                report.overview.listed() == 0,
                &report.overview.capture,
            ))
        });
    }
    let selected = arguments.with_result()?;
    let has_result = |call: &Call| {
        let mut keys = selected.iter();
        keys.all(|keys| keys.contains(&(call.messages[0].frame.number, call.call_ids.clone())))
    };
    let intake = arguments.captures.intake(&arguments.selecting)?;
    let (mut spool, mut order) = (Spool::default(), Vec::new());
    let totals = intake.calls(|found| {
        match found {
            Found::Call(call, true) if has_result(&call) => order.push((
                !matches!(call.standing, Standing::Call | Standing::Procedure),
                call.messages[0].time,
                spool.put(&Listed::of(call))?,
            )),
            Found::Loss(loss) => warn_of(&loss),
            _ => {}
        }
        Ok(())
    })?;
    order.sort();
    let mut all = order.iter().map(|&(is_unjoined, _, slot)| {
        Ok((!is_unjoined, spool.get(slot).map_err(io::Error::other)?))
    });
    print(|terminal| match arguments.format == CallsFormat::Json {
        true => listing::calls_json(terminal.out, &mut all),
        false => listing::calls_text(terminal, &mut all),
    })?;
    Ok(conclude(
        intake,
        totals,
        order.iter().all(|(is_unjoined, ..)| *is_unjoined),
    ))
}
