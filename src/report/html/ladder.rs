//! Lays rows out between lifelines. Each arrow is an SVG of its own in a grid, and its words are HTML, so that the
//! browser wraps them in the reader's font, a page can break between rows, and a message opens without a script.

use std::net::SocketAddr;

use super::Tone;
use super::message::Decoded;
use super::rows::{Figure, Rail, Row};
use crate::report::count;
use crate::report::ladder::Look;
use crate::results::{CallReport, FlowInfo, History};

/// An excerpt shows this many rows on either side of one that matters.
const CONTEXT: usize = 2;
const MAX_ROWS: usize = 300;
/// Past this much decoded text, a ladder has only the messages that are at fault.
const MAX_DECODED_BYTES: usize = 128 << 10;

/// In characters: the least that a lifeline takes, and what all of them may take of half a page and of a whole one.
const MIN_LANE: usize = 10;
const HALF_PAGE: usize = 60;
const WHOLE_PAGE: usize = 170;

pub const LEGEND: [(Look, Tone, &str); 8] = [
    (Look::Matched, Tone::Plain, "matched"),
    (Look::Deviated, Tone::Error, "seen, but wrong"),
    (Look::Missing, Tone::Error, "missing"),
    (Look::Unexpected, Tone::Error, "unexpected"),
    (Look::Tainted, Tone::Plain, "wrong, as a result"),
    (Look::Prevented, Tone::Plain, "absent, as a result"),
    (Look::Unobserved, Tone::Plain, "unobserved"),
    (Look::Unchecked, Tone::Plain, "unchecked"),
];

pub struct Ladder<'a> {
    /// The name of each lifeline, and its address if that is known.
    pub heads: Vec<(&'a str, Option<&'a str>)>,
    /// Its rows are in time order, and not in a diagram's.
    pub is_timed: bool,
    pub rows: Vec<Placed<'a>>,
    /// The rows whose messages did not fit.
    pub undecoded: usize,
}

/// How much of a page a ladder needs for no address to be broken, as a class of the style sheet.
#[derive(Clone, Copy, PartialEq, Eq, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub enum Breadth {
    Narrow,
    Wide,
    Crowded,
}

/// An address, and its port with the colon. A head may have the two on a line each.
pub fn host_and_port(address: &str) -> [&str; 2] {
    let colon = address
        .rfind(':')
        .filter(|_| address.parse::<SocketAddr>().is_ok());
    address.split_at(colon.unwrap_or(address.len())).into()
}

/// Columns are lines of the grid, which has two tracks to a lifeline.
pub struct Placed<'a> {
    pub row: Row<'a>,
    /// Of its leftmost and rightmost lifelines.
    pub columns: [usize; 2],
    pub is_leftward: bool,
    pub rails: Vec<(usize, Rail, Tone)>,
    pub messages: Vec<Decoded<'a>>,
}

/// The rows near those that matter.
pub fn excerpt<'a>(rows: &[Row<'a>], matter: &[usize]) -> Vec<Row<'a>> {
    abridged(rows, |index| {
        matter.iter().any(|row| row.abs_diff(index) <= CONTEXT)
    })
}

/// All the rows, or of a very long call its start and the surroundings of its first deviations.
pub fn whole<'a>(rows: &[Row<'a>]) -> Vec<Row<'a>> {
    let faulty = (0..rows.len()).filter(|&index| !rows[index].deviations.is_empty());
    let faulty: Vec<_> = faulty.take(MAX_ROWS / (2 * CONTEXT + 1)).collect();
    abridged(rows, |index| {
        index < MAX_ROWS || faulty.iter().any(|row| row.abs_diff(index) <= CONTEXT)
    })
}

fn abridged<'a>(rows: &[Row<'a>], keeps: impl Fn(usize) -> bool) -> Vec<Row<'a>> {
    let marked: Vec<_> = rows
        .iter()
        .enumerate()
        .map(|(index, row)| (keeps(index), row))
        .collect();
    let mut kept = Vec::new();
    for run in marked.chunk_by(|one, other| one.0 == other.0) {
        match run {
            [(false, first), _, ..] => kept.push(Row {
                label: format!("{} not shown", count(run.len(), "row")),
                rails: first
                    .rails
                    .iter()
                    .copied()
                    .filter(|(_, rail, _)| *rail == Rail::Middle)
                    .collect(),
                ..Row::default()
            }),
            _ => kept.extend(run.iter().map(|&(_, row)| row.clone())),
        }
    }
    kept
}

/// The lifelines that some rows need, in the diagram's order, then any that it lacks.
pub fn roles<'a, 'r>(
    flow: &'a FlowInfo,
    rows: impl IntoIterator<Item = &'r Row<'a>>,
) -> Vec<&'a str>
where
    'a: 'r,
{
    let mut roles: Vec<_> = rows
        .into_iter()
        .flat_map(|row| row.roles.iter().copied())
        .collect();
    let place = |role: &str| {
        flow.participants
            .iter()
            .position(|participant| participant == role)
    };
    roles.sort_by_cached_key(|&role| (place(role).unwrap_or(usize::MAX), role));
    roles.dedup();
    roles
}

impl<'a> Ladder<'a> {
    pub fn new(rows: Vec<Row<'a>>, call: &'a CallReport, flow: &'a FlowInfo) -> Self {
        Self::between(roles(flow, &rows), rows, call)
    }

    pub fn timed(rows: Vec<Row<'a>>, call: &'a CallReport, history: &'a History) -> Self {
        let titles = history.lanes.iter().map(|lane| lane.title.as_str());
        let roles = titles
            .filter(|title| rows.iter().any(|row| row.roles.contains(title)))
            .collect();
        Self {
            is_timed: true,
            ..Self::between(roles, rows, call)
        }
    }

    /// The characters that each lifeline needs for its address.
    pub fn lane_width(&self) -> usize {
        let addresses = self.heads.iter().filter_map(|(_, address)| *address);
        addresses
            .map(|address| host_and_port(address)[0].len())
            .fold(MIN_LANE, usize::max)
    }

    pub fn breadth(&self) -> Breadth {
        match self.heads.len() * self.lane_width() {
            ..=HALF_PAGE => Breadth::Narrow,
            width if width <= WHOLE_PAGE => Breadth::Wide,
            _ => Breadth::Crowded,
        }
    }

    /// The characters that the frames need, and those that a time or a delta needs.
    pub fn stamp_widths(&self) -> [usize; 2] {
        let rows = || self.rows.iter().map(|placed| &placed.row);
        let frames = rows()
            .flat_map(|row| row.frames)
            .map(|frame| frame.to_string().len() + 1);
        let times = rows()
            .flat_map(|row| [row.ms, row.delta_ms])
            .flatten()
            .map(|ms| format!("{ms:+.1}").len());
        [
            frames.fold("frame".len(), usize::max),
            times.fold("delta".len(), usize::max),
        ]
    }

    /// In percent of a lane's width.
    pub fn lifelines(&self) -> Vec<f64> {
        let spacing = 100.0 / self.heads.len() as f64;
        (0..self.heads.len())
            .map(|index| (index as f64 + 0.5) * spacing)
            .collect()
    }

    pub fn between(roles: Vec<&'a str>, rows: Vec<Row<'a>>, call: &'a CallReport) -> Self {
        let column =
            |role: &str| 2 + 2 * roles.iter().position(|shown| *shown == role).unwrap_or(0);
        let (mut bytes, mut undecoded) = (0, 0);
        let place = |row: Row<'a>| {
            let mut messages = messages(&row, call);
            bytes += messages.iter().map(Decoded::bytes).sum::<usize>();
            if bytes > MAX_DECODED_BYTES && row.deviations.is_empty() && !messages.is_empty() {
                messages.clear();
                undecoded += 1;
            }
            let columns: Vec<_> = row.roles.iter().map(|role| column(role)).collect();
            let [left, right] =
                [columns.iter().min(), columns.iter().max()].map(Option::<&usize>::copied);
            Placed {
                columns: [left.unwrap_or(2), right.unwrap_or(2 * roles.len().max(1))],
                is_leftward: matches!(row.figure, Figure::Arrow(_))
                    && columns.first() > columns.last(),
                rails: row
                    .rails
                    .iter()
                    .map(|&(role, rail, tone)| (column(role), rail, tone))
                    .collect(),
                messages,
                row,
            }
        };
        let rows = rows.into_iter().map(place).collect();
        let head = |role: &'a str| match call
            .history
            .iter()
            .flat_map(|history| &history.lanes)
            .find(|lane| lane.title == role)
        {
            Some(lane) => (lane.role().unwrap_or_default(), Some(lane.address.as_str())),
            None => (role, None),
        };
        Self {
            heads: roles.into_iter().map(head).collect(),
            is_timed: false,
            rows,
            undecoded,
        }
    }
}

/// One frame may carry several messages, so the name must agree too.
fn messages<'a>(row: &Row<'a>, call: &'a CallReport) -> Vec<Decoded<'a>> {
    call.messages
        .iter()
        .filter(|message| {
            row.frames.contains(&message.frame.number)
                && row.tap.is_none_or(|tap| tap == message.frame.tap)
                && row.name.is_none_or(|name| name == message.name)
        })
        .map(|message| Decoded::new(message, &row.deviations))
        .collect()
}
