//! The list of calls, and their ladders, for a terminal.

use std::io;

use unicode_width::UnicodeWidthStr;

use super::Drawn;
use crate::report::lifelines::Lifelines;
use crate::report::moments::{Moment, moments};
use crate::report::terminal::{
    DOUBTFUL, PLAIN, QUIET, STRONG, Terminal, deviation_style, padded, verdict_style,
};
use crate::report::{capture, elapsed, printable, shortened};
use crate::results::{CallReport, CaptureInfo, History, Overview, Report};
use crate::secret::Shown;

const COLUMNS: [&str; 9] = [
    "frame",
    "time (UTC)",
    "what",
    "caller",
    "callee",
    "outcome",
    "set-up",
    "duration",
    "verdict",
];
const MAX_PARTY: usize = 36;
const STAMP: &str = " frame         ms     delta ";

pub fn write(terminal: &mut Terminal, report: &mut Report, drawn: &Drawn) -> io::Result<()> {
    let mut widths = COLUMNS.map(str::len);
    report.calls.each(&mut |call| {
        for (width, cell) in widths.iter_mut().zip(cells(&call)) {
            *width = cell.width().max(*width);
        }
        Ok(())
    })?;
    let row = |cells: &[String]| -> String {
        cells
            .iter()
            .zip(widths)
            .map(|(cell, width)| padded(cell, width + 2))
            .collect()
    };
    if report.overview.summary.judged() > 0 {
        terminal.styled(&[(QUIET, &row(&COLUMNS.map(String::from)))])?;
    }
    report.calls.each(&mut |call| {
        let [facts @ .., verdict] = cells(&call);
        terminal.styled(&[
            (PLAIN, &row(&facts)),
            (verdict_style(call.verdict), &verdict),
        ])
    })?;
    drawn.each(report.calls.as_mut(), |call| {
        one_call(terminal, &report.overview, call)
    })?;
    terminal.line("")?;
    drawn
        .advice(report.overview.summary.judged())
        .iter()
        .try_for_each(|advice| terminal.line(format!("help: {advice}")))?;
    capture::write(terminal, &report.overview.capture)
}

fn cells(call: &CallReport) -> [String; COLUMNS.len()] {
    let party =
        |party: &Option<Shown>| printable(&shortened(party.as_deref().unwrap_or("-"), MAX_PARTY));
    let span = |millis: Option<f64>| millis.map_or("-".to_owned(), elapsed);
    [
        call.name.frame.to_string(),
        call.name.clock(),
        call.subject.to_string(),
        party(&call.name.caller),
        party(&call.name.callee),
        call.result(),
        span(call.setup_ms),
        span(call.duration_ms),
        call.verdict.to_string(),
    ]
}

fn one_call(terminal: &mut Terminal, overview: &Overview, call: &CallReport) -> io::Result<()> {
    terminal.line("")?;
    terminal.styled(&[
        (STRONG, &call.title()),
        (PLAIN, &format!(": {}, ", call.result())),
        (verdict_style(call.verdict), &call.verdict.to_string()),
        (PLAIN, &format!(" {}", call.judged_by())),
    ])?;
    if let Some(history) = &call.history {
        ladder(terminal, call, history, &overview.capture)?;
    }
    call.media
        .iter()
        .try_for_each(|media| terminal.line(format!("media: {}", media.describe())))?;
    for unseen in &call.unobserved {
        let lacking = unseen
            .lacking
            .as_ref()
            .map(|first| format!("; it lacks {first}"))
            .unwrap_or_default();
        terminal.styled(&[
            (DOUBTFUL, "not seen"),
            (PLAIN, &format!(": {}{lacking}", unseen.reason)),
        ])?;
        terminal.line(format!("help: {}", unseen.remedy))?;
    }
    Ok(())
}

pub fn ladder(
    terminal: &mut Terminal,
    call: &CallReport,
    history: &History,
    capture: &CaptureInfo,
) -> io::Result<()> {
    let heads: Vec<_> = history
        .lanes
        .iter()
        .map(|lane| [lane.role().unwrap_or_default(), &lane.address])
        .collect();
    let lifelines = Lifelines::under(&heads);
    lifelines.write_heads(terminal, &heads, STAMP)?;
    let mut previous = 0.0;
    for moment in moments(call, history) {
        let stamp = moment.passage.map(|passage| {
            let tap = if capture.files.len() > 1 {
                format!("{}:", passage.frame.tap + 1)
            } else {
                String::new()
            };
            let delta = passage.ms - std::mem::replace(&mut previous, passage.ms);
            format!(
                "{:>6} {:>10.1} {delta:>+9.1}",
                format!("{tap}{}", passage.frame.number),
                passage.ms
            )
        });
        rung(terminal, &lifelines, &moment, &stamp.unwrap_or_default())?;
        let text = moment.passage.and_then(|passage| call.text_of(passage));
        for line in text.into_iter().flat_map(|text| &text.lines) {
            terminal.line(format!("        {line}"))?;
        }
    }
    Ok(())
}

fn rung(
    terminal: &mut Terminal,
    lifelines: &Lifelines,
    moment: &Moment,
    stamp: &str,
) -> io::Result<()> {
    let (shaft, suffix) = match (moment.passage, moment.deviations.is_empty()) {
        (None, _) => ('╌', " (missing)"),
        (Some(_), false) => ('═', ""),
        (Some(_), true) => ('─', ""),
    };
    let style = moment
        .deviations
        .iter()
        .min_by_key(|found| !found.fails_call())
        .map_or(PLAIN, |worst| deviation_style(worst));
    let arrow = format!(
        "{} {}{suffix}",
        lifelines.arrow(moment.ends, shaft),
        moment.label()
    );
    terminal.styled(&[(QUIET, &padded(stamp, STAMP.len())), (style, &arrow)])?;
    moment.deviations.iter().try_for_each(|found| {
        terminal.styled(&[
            (PLAIN, &" ".repeat(STAMP.len())),
            (
                deviation_style(found),
                &format!("└ {}: {}", found.heading(), found.text),
            ),
        ])
    })
}
