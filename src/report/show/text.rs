//! The list of calls, and their ladders, for a terminal.

use std::io;

use unicode_width::UnicodeWidthStr;

use super::{Drawn, table};
use crate::report::capture;
use crate::report::lifelines::Lifelines;
use crate::report::moments::{Moment, moments};
use crate::report::terminal::{DOUBTFUL, PLAIN, STRONG, Terminal, deviation_style, verdict_style};
use crate::results::{CallReport, CaptureInfo, History, Overview, Report};

/// The frame, the time since the call began, and the time since the message before.
const TITLES: [&str; 3] = ["frame", "ms", "delta"];

pub fn write(
    terminal: &mut Terminal,
    report: &mut Report,
    drawn: &Drawn,
    is_verbose: bool,
) -> io::Result<()> {
    let overview = &report.overview;
    if overview.listed() > 0 {
        table::write(terminal, report.calls.as_mut())?;
        drawn.each(report.calls.as_mut(), |call| {
            one_call(terminal, overview, call)
        })?;
        terminal.skip_line();
    }
    let selection = overview
        .selection
        .iter()
        .map(|selection| format!("selected: {}", selection.describe()));
    let advice = drawn
        .advice(overview.listed())
        .map(|advice| format!("help: {advice}"));
    selection
        .chain(advice)
        .try_for_each(|line| terminal.line(line))?;
    match is_verbose || overview.summary.judged() == 0 {
        true => capture::write(terminal, &overview.capture),
        false => capture::write_troubles(terminal, &overview.capture),
    }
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

/// Each moment's place in the margin, under the titles.
fn stamps(moments: &[Moment], capture: &CaptureInfo) -> Vec<[String; 3]> {
    let mut previous = 0.0;
    let stamps = moments.iter().map(|moment| {
        moment.passage.map_or_else(Default::default, |passage| {
            let delta = passage.ms - std::mem::replace(&mut previous, passage.ms);
            [
                capture.frame_name(passage.frame),
                format!("{:.1}", passage.ms),
                format!("{delta:+.1}"),
            ]
        })
    });
    [TITLES.map(String::from)]
        .into_iter()
        .chain(stamps)
        .collect()
}

pub fn ladder(
    terminal: &mut Terminal,
    call: &CallReport,
    history: &History,
    capture: &CaptureInfo,
) -> io::Result<()> {
    let heads = Vec::from_iter(
        history
            .lanes
            .iter()
            .map(|lane| [lane.role().unwrap_or_default(), &lane.address]),
    );
    let moments = moments(call, history);
    let stamps = stamps(&moments, capture);
    let widths = [0, 1, 2].map(|column| {
        stamps
            .iter()
            .map(|stamp| stamp[column].len())
            .max()
            .unwrap_or(0)
    });
    let margin = |stamp: &[String; 3], columns: usize| -> String {
        let cells = stamp.iter().zip(widths).take(columns);
        cells
            .map(|(cell, width)| format!("{cell:>width$} "))
            .collect()
    };
    let label = moments
        .iter()
        .map(|moment| moment.label_within(0).width())
        .max();
    let fit = |columns| {
        Lifelines::fit(
            &heads,
            terminal.room(),
            margin(&stamps[0], columns).len(),
            label.unwrap_or(0),
        )
    };
    // The deltas can be worked out from the times, so they are the first to go.
    let columns = if fit(TITLES.len()).has_heads_on_top() {
        TITLES.len()
    } else {
        TITLES.len() - 1
    };
    let (lifelines, titles) = (fit(columns), margin(&stamps[0], columns));
    lifelines.write_heads(terminal, &titles)?;
    for (moment, stamp) in moments.iter().zip(&stamps[1..]) {
        rung(terminal, &lifelines, moment, &margin(stamp, columns))?;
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
    let shaft = match (moment.passage, moment.deviations.is_empty()) {
        (None, _) => '╌',
        (Some(_), false) => '═',
        (Some(_), true) => '─',
    };
    let style = moment.worst().map_or(PLAIN, deviation_style);
    let label = moment.label_within(lifelines.label_room(terminal.room()));
    if let Some(ends) = moment.ends {
        lifelines.write_arrow(terminal, stamp, Some(ends), (shaft, style), &label)?;
    }
    moment.deviations.iter().try_for_each(|found| {
        let style = deviation_style(found);
        terminal.beside(
            &[(PLAIN, &" ".repeat(stamp.len())), (style, "└ ")],
            &[(style, &format!("{}: {}", found.heading(), found.text))],
        )
    })
}
