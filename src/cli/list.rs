//! `flowcheck messages` and `flowcheck calls`.

use std::io;
use std::path::PathBuf;

use super::lab::{Reading, Selecting};
use super::output::{ListFormat, print, warn};
use super::{config, progress, redaction};
use crate::call::{Found, Intake, Standing, Totals};
use crate::capture::{Loss, LossKind};
use crate::engine::capture_info;
use crate::protocol::Decoded;
use crate::report::listing::{self, Listed};
use crate::report::{Terminal, capture};
use crate::results::{CaptureInfo, Verdict};
use crate::spool::Spool;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  flowcheck messages lab.pcap --format json")]
pub struct Arguments {
    /// pcap or pcapng files, taps of one test that are merged by time; - is standard input
    #[arg(required = true, value_name = "CAPTURE")]
    captures: Vec<PathBuf>,
    /// The form of the list
    #[arg(long, value_enum, default_value = "text")]
    format: ListFormat,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    config: config::Choice,
}

#[derive(clap::Args)]
#[command(after_help = "Example:\n  flowcheck calls lab.pcap --caller +15550100")]
pub struct CallsArguments {
    #[command(flatten)]
    common: Arguments,
    #[command(flatten)]
    selecting: Selecting,
}

impl Arguments {
    fn intake(&self, selecting: &Selecting) -> miette::Result<Intake> {
        self.reading.check_offsets(&self.captures)?;
        self.reading
            .intake(&self.captures, selecting, &self.config.load()?)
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
    // With standard error gone there is nobody left to tell.
    let _ = redaction::scrubbed(&mut io::stderr(), |out| {
        capture::write(&mut Terminal { out, colour: false }, &info)
    });
    verdict(is_empty, &info)
}

pub fn messages(arguments: &Arguments) -> miette::Result<Verdict> {
    let intake = Intake {
        progress: progress::none(),
        ..arguments.intake(&Selecting::default())?
    };
    let mut totals = None;
    print(|terminal| {
        let (mut written, mut start) = (Ok(()), None);
        totals = Some(
            intake.messages(|decoded| match (decoded, arguments.format) {
                (Decoded::Message(message), ListFormat::Text) if written.is_ok() => {
                    written = listing::message_text(
                        terminal,
                        &message,
                        *start.get_or_insert(message.time),
                    )
                }
                (Decoded::Message(message), ListFormat::Json) if written.is_ok() => {
                    written = listing::message_json(terminal.out, &message)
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
    let intake = arguments.common.intake(&arguments.selecting)?;
    let (mut spool, mut order) = (Spool::default(), Vec::new());
    let totals = intake.calls(|found| {
        match found {
            Found::Call(call, true) => order.push((
                call.standing != Standing::Call,
                call.messages[0].time,
                spool.put(&Listed::of(&call))?,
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
    print(|terminal| match arguments.common.format {
        ListFormat::Text => listing::calls_text(terminal, &mut all),
        ListFormat::Json => listing::calls_json(terminal.out, &mut all),
    })?;
    Ok(conclude(
        intake,
        totals,
        order.iter().all(|(is_unjoined, ..)| *is_unjoined),
    ))
}
