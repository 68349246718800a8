//! The list of calls for a spreadsheet (RFC 4180).

use std::io::{self, Write};

use csv::{QuoteStyle, Terminator, WriterBuilder};

use crate::report::{list, printable};
use crate::results::{CallReport, Calls};

/// Without it, Excel does not take the file for UTF-8.
const BYTE_ORDER_MARK: char = '\u{feff}';

const TITLES: [&str; 15] = [
    "frame",
    "time_utc",
    "subject",
    "caller",
    "callee",
    "outcome",
    "ending",
    "setup_ms",
    "duration_ms",
    "flow",
    "verdict",
    "rules",
    "blamed",
    "finding",
    "call_ids",
];

pub fn write(out: &mut dyn Write, calls: &mut dyn Calls) -> io::Result<()> {
    write!(out, "{BYTE_ORDER_MARK}{}\r\n", TITLES.join(","))?;
    // All text is quoted, since some spreadsheets part cells at a semicolon too.
    let mut writer = WriterBuilder::new()
        .quote_style(QuoteStyle::NonNumeric)
        .terminator(Terminator::CRLF)
        .from_writer(out);
    calls.each(&mut |call| {
        let written = writer.write_record(cells(&call).map(|cell| inert(&cell)));
        written.map_err(|error| match error.into_kind() {
            csv::ErrorKind::Io(cause) => cause,
            other => io::Error::other(format!("{other:?}")),
        })
    })?;
    writer.flush()
}

/// A spreadsheet runs a cell that starts like a formula, and a caller chooses its own name. An apostrophe makes it text.
fn inert(cell: &str) -> String {
    let text = printable(cell);
    match text
        .trim_start()
        .starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
    {
        true => format!("'{text}"),
        false => text,
    }
}

fn cells(call: &CallReport) -> [String; TITLES.len()] {
    fn or_blank(value: Option<impl ToString>) -> String {
        value.map(|value| value.to_string()).unwrap_or_default()
    }
    let distinct = |mut all: Vec<String>| {
        all.sort_unstable();
        all.dedup();
        list(all)
    };
    let deviations = || call.deviations.iter();
    [
        call.name.frame.to_string(),
        call.name.clock(),
        call.subject.to_string(),
        or_blank(call.name.caller.as_ref()),
        or_blank(call.name.callee.as_ref()),
        call.outcome.to_string(),
        or_blank(call.ending),
        or_blank(call.setup_ms),
        or_blank(call.duration_ms),
        call.flow.clone(),
        call.verdict.to_string(),
        distinct(
            deviations()
                .map(|found| found.rule.clone().unwrap_or(found.kind.to_string()))
                .collect(),
        ),
        distinct(
            deviations()
                .flat_map(|found| found.blamed.clone())
                .collect(),
        ),
        or_blank(
            call.first_unseen()
                .or(call.worst().map(|found| found.text.as_str())),
        ),
        list(&call.name.call_ids),
    ]
}
