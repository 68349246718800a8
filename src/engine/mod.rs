//! Runs a check: threads, caches and the spool, and no judgement.
//!
//! Each call is traced, fitted and put to the rules as soon as it is over, and its messages are let go. Its verdict is
//! given from a small record, once the capture has been read.

mod fitter;
mod live;
mod profiling;
mod recorder;
mod reporter;

use std::borrow::Borrow;
use std::io;

use crate::align::References;
use crate::behaviour::Depth;
use crate::call::{Found, Intake, IntakeError, Nodes, Totals};
use crate::capture::{Source, Timestamp};
use crate::clock;
use crate::flow::Flow;
use crate::results::{CallReport, Calls, CaptureInfo, Report};
use crate::spool::SpoolError;
use crate::verdict::{Options, Summary};
use crate::words::count;
use recorder::{Recorder, Records};
use reporter::{Reported, Reporter};

/// What the reports will need beyond the verdicts.
#[derive(Debug, Clone, Copy, Default)]
pub struct Keeping {
    /// Each call as it happened.
    pub history: bool,
    /// The decoded messages of a few calls of each kind.
    pub messages: bool,
    pub every_message: bool,
    /// The numbers of all a call's frames.
    pub frames: bool,
    /// What each node does, for `diff`.
    pub behaviour: Option<Depth>,
}

impl Keeping {
    pub fn for_page(has_page: bool) -> Self {
        Self {
            history: has_page,
            messages: has_page,
            ..Self::default()
        }
    }
}

/// The calls of a finished run, each judged anew whenever a report goes through them.
struct Judged<'a, R> {
    references: R,
    options: &'a Options,
    keeping: Keeping,
    records: Records,
    reporter: Reporter,
}

/// `announce` is told of each call of a live run as it ends.
pub fn run<'a>(
    intake: &mut Intake,
    flows: &'a [Flow],
    nodes: Nodes,
    options: &'a Options,
    keeping: Keeping,
    announce: Option<&mut dyn FnMut(&CallReport)>,
) -> Result<Report<'a>, IntakeError> {
    let references = References::new(flows, intake.adapt(nodes), options.automatic);
    let clocks = clock::compare(intake, &references, options.strict_order)?;
    let mut announcer = announce.map(|announce| live::Announcer::new(announce));
    let spent = &intake.spent;
    let (recorded, profile) =
        profiling::alongside(keeping.behaviour, &references, options, spent, |profiler| {
            let mut recorder = Recorder::new(&references, options, keeping, spent, profiler);
            let totals = intake.calls(|found| match (&found, &mut announcer) {
                // These calls have had all the time that they will get, so the capture's end excuses nothing.
                (&Found::Lull(start), Some(announcer)) => {
                    recorder.take(found)?;
                    announcer.catch_up(
                        &mut recorder.records,
                        (start, Timestamp(i64::MAX)),
                        &references,
                        options,
                    )
                }
                _ => recorder.take(found),
            })?;
            Ok::<_, IntakeError>((recorder.finish()?, totals))
        });
    let (mut records, totals) = recorded?;
    records.profile = profile;
    let span = (totals.start, totals.capture.end);
    if let Some(announcer) = &mut announcer {
        announcer.catch_up(&mut records, span, &references, options)?;
    }
    let mut capture = CaptureInfo {
        web_messages: totals.web,
        ..capture_info(&intake.source, totals)
    };
    capture.advice.extend(clocks.sentences());
    records.clocks = clocks;
    Ok(conclude(
        references, options, keeping, records, span, capture,
    )?)
}

/// The same with no files, for calls that are at hand.
#[cfg(any(test, feature = "fuzzing"))]
pub fn run_on<'a>(
    found: Vec<Found>,
    references: &'a References<'a>,
    options: &'a Options,
    span: (Timestamp, Timestamp),
) -> Result<Report<'a>, SpoolError> {
    let keeping = Keeping {
        behaviour: Some(Depth::EveryCall),
        ..Keeping::for_page(true)
    };
    let spent = crate::protocol::Spent::default();
    let (records, profile) =
        profiling::alongside(keeping.behaviour, references, options, &spent, |profiler| {
            let mut recorder = Recorder::new(references, options, keeping, &spent, profiler);
            found
                .into_iter()
                .try_for_each(|found| recorder.take(found))?;
            recorder.finish()
        });
    let mut records = records?;
    records.profile = profile;
    conclude(
        references,
        options,
        keeping,
        records,
        span,
        CaptureInfo::default(),
    )
}

fn conclude<'a>(
    flows: impl Borrow<References<'a>> + 'a,
    options: &'a Options,
    keeping: Keeping,
    mut records: Records,
    span: (Timestamp, Timestamp),
    capture: CaptureInfo,
) -> Result<Report<'a>, SpoolError> {
    let references = flows.borrow();
    records.tap.settle(span, &references.nodes);
    records.sort_entries()?;
    let (mut reporter, mut summary) = (
        Reporter::default(),
        Summary::new(references, options, std::mem::take(&mut records.outages)),
    );
    records.roster = reporter.roster(&mut records, references, options)?;
    let (mut pings, mut unanswered_pings) = (0, 0);
    for place in 0..records.entries.len() {
        match reporter.report(
            records.entries[place],
            &mut records,
            references,
            options,
            Keeping::default(),
        )? {
            Reported::Judged(call) => summary.add(&call),
            Reported::Unmatched(name) => summary.add_unmatched(name),
            Reported::Ping => pings += 1,
            Reported::UnansweredPing => unanswered_pings += 1,
            Reported::PingOfOutage => {}
        }
    }
    let capture = CaptureInfo {
        other_calls: records.other_calls,
        other_procedures: records.other_procedures,
        ciphered_nas: records.ciphered_nas,
        unjoined: records.unjoined,
        web_messages: records.web + capture.web_messages,
        pings,
        unanswered_pings,
        not_selected: records.not_selected,
        ..capture
    };
    let mut overview = summary.finish(capture, records.tap.directory.inferred(&references.nodes));
    overview.profile = records.profile.take();
    overview
        .notices
        .extend(records.applied.notices(&options.house_rules));
    Ok(Report {
        overview,
        calls: Box::new(Judged {
            references: flows,
            options,
            keeping,
            records,
            reporter,
        }),
    })
}

impl<'a, R: Borrow<References<'a>>> Calls for Judged<'a, R> {
    fn each(&mut self, visit: &mut dyn FnMut(CallReport) -> io::Result<()>) -> io::Result<()> {
        (0..self.records.entries.len()).try_for_each(|place| {
            let entry = self.records.entries[place];
            match self
                .reporter
                .report(
                    entry,
                    &mut self.records,
                    self.references.borrow(),
                    self.options,
                    self.keeping,
                )
                .map_err(io::Error::other)?
            {
                Reported::Judged(call) => visit(*call),
                Reported::Unmatched(_)
                | Reported::Ping
                | Reported::UnansweredPing
                | Reported::PingOfOutage => Ok(()),
            }
        })
    }
}

pub fn capture_info(source: &Source, Totals { capture, tally, .. }: Totals) -> CaptureInfo {
    let skipped = capture
        .skipped
        .iter()
        .map(|(reason, frames)| (reason.code().to_owned(), *frames));
    CaptureInfo {
        files: source
            .inputs
            .iter()
            .map(|input| input.path.display().to_string())
            .collect(),
        frames: capture.frames,
        messages: tally.messages,
        undecodable: tally.undecodable,
        skipped: skipped.collect(),
        other_messages: tally.other,
        partial_http: tally.partial_http,
        unused: (capture.skipped.iter().map(|(reason, frames)| {
            format!("{} not used: {reason}", count(*frames as usize, "frame"))
        }))
        .chain((tally.other > 0).then(|| {
            format!(
                "{} not used: SS7 that is about no call",
                count(tally.other as usize, "message")
            )
        }))
        .chain((tally.partial_http > 0).then(|| {
            format!(
                "{} not used: longer than 1 MiB, or not whole",
                count(tally.partial_http as usize, "HTTP message")
            )
        }))
        .collect(),
        damage: capture.damage,
        advice: capture.advice,
        ..CaptureInfo::default()
    }
}
