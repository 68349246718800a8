//! The list of calls in a terminal, which gives up detail until it fits.

use std::io;

use strum::VariantArray;
use unicode_width::UnicodeWidthStr;

use crate::protocol::uri;
use crate::report::terminal::{PLAIN, QUIET, Terminal, padded, verdict_style};
use crate::report::{elapsed, printable, wrap};
use crate::results::{CallReport, Calls};
use crate::secret::Shown;

const MAX_PARTY: usize = 36;
const MIN_PARTY: usize = 6;
const GAP: usize = 2;

#[derive(Clone, Copy, PartialEq, Eq, VariantArray)]
enum Column {
    Frame,
    DateAndTime,
    Time,
    What,
    Caller,
    CallingUser,
    Callee,
    CalledUser,
    Outcome,
    SetUp,
    Duration,
    Verdict,
}

use Column::*;

/// From the fullest to the barest.
const LAYOUTS: [&[Column]; 7] = [
    &[
        Frame,
        DateAndTime,
        What,
        Caller,
        Callee,
        Outcome,
        SetUp,
        Duration,
        Verdict,
    ],
    &[
        Frame, Time, What, Caller, Callee, Outcome, SetUp, Duration, Verdict,
    ],
    &[
        Frame,
        Time,
        What,
        CallingUser,
        CalledUser,
        Outcome,
        SetUp,
        Duration,
        Verdict,
    ],
    &[
        Frame,
        Time,
        What,
        CallingUser,
        CalledUser,
        Outcome,
        Duration,
        Verdict,
    ],
    &[Frame, Time, What, CallingUser, CalledUser, Outcome, Verdict],
    &[Frame, What, CallingUser, CalledUser, Outcome, Verdict],
    &[Frame, CallingUser, CalledUser, Outcome, Verdict],
];

impl Column {
    fn title(self) -> &'static str {
        match self {
            Frame => "frame",
            DateAndTime | Time => "time (UTC)",
            What => "what",
            Caller | CallingUser => "caller",
            Callee | CalledUser => "callee",
            Outcome => "outcome",
            SetUp => "set-up",
            Duration => "duration",
            Verdict => "verdict",
        }
    }

    fn cell(self, call: &CallReport) -> String {
        let party = |party: &Option<Shown>| {
            let whole = party.as_deref().unwrap_or("-");
            let user = uri::user(whole).filter(|_| matches!(self, CallingUser | CalledUser));
            wrap::cut(&printable(user.unwrap_or(whole)), MAX_PARTY)
        };
        let span = |millis: Option<f64>| millis.map_or("-".to_owned(), elapsed);
        match self {
            Frame => call.name.frame.to_string(),
            DateAndTime => call.name.clock(),
            Time => call.name.clock().rsplit(' ').take(1).collect(),
            What => call.subject.to_string(),
            Caller | CallingUser => party(&call.name.caller),
            Callee | CalledUser => party(&call.name.callee),
            Outcome => call.result(),
            SetUp => span(call.setup_ms),
            Duration => span(call.duration_ms),
            Verdict => call.verdict.to_string(),
        }
    }
}

/// The columns that fit, each with its width. If none do, the parties are cut short.
fn layout(widths: &[usize], room: usize) -> Vec<(Column, usize)> {
    let sized = |columns: &[Column], most: usize| {
        Vec::from_iter(columns.iter().map(|&column| match column {
            CallingUser | CalledUser => (column, widths[column as usize].min(most)),
            _ => (column, widths[column as usize]),
        }))
    };
    let fits = |columns: &Vec<(Column, usize)>| {
        columns.iter().map(|(_, width)| width + GAP).sum::<usize>() - GAP <= room
    };
    let barest = LAYOUTS[LAYOUTS.len() - 1];
    (LAYOUTS.iter().map(|columns| sized(columns, MAX_PARTY)))
        .chain((MIN_PARTY..MAX_PARTY).rev().map(|most| sized(barest, most)))
        .find(fits)
        .unwrap_or_else(|| sized(barest, MIN_PARTY))
}

pub fn write(terminal: &mut Terminal, calls: &mut dyn Calls) -> io::Result<()> {
    let mut widths = Vec::from_iter(Column::VARIANTS.iter().map(|column| column.title().len()));
    calls.each(&mut |call| {
        for &column in Column::VARIANTS {
            let width = &mut widths[column as usize];
            *width = column.cell(&call).width().max(*width);
        }
        Ok(())
    })?;
    let mut columns = layout(&widths, terminal.width());
    // The verdict is last, and has a colour of its own.
    columns.pop();
    let row = |cell: &dyn Fn(Column) -> String| -> String {
        let fitted = |&(column, width): &(Column, usize)| {
            padded(&wrap::cut(&cell(column), width), width + GAP)
        };
        columns.iter().map(fitted).collect()
    };
    terminal.styled(&[(
        QUIET,
        &(row(&|column| column.title().to_owned()) + Verdict.title()),
    )])?;
    calls.each(&mut |call| {
        terminal.styled(&[
            (PLAIN, &row(&|column| column.cell(&call))),
            (verdict_style(call.verdict), &Verdict.cell(&call)),
        ])
    })
}
