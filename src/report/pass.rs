//! The text report of a run that passes, which takes a few lines however much there is to say.

use std::io;

use anstyle::Style;

use super::terminal::{DOUBTFUL, PLAIN, QUIET, STRONG, Terminal, deviation_style, verdict_style};
use super::{capture, count, list, printable, wrap};
use crate::results::{Fault, Overview};

const MAX_LINES: usize = 8;
/// How many warnings are told before the rest of the report gets its lines.
const FIRST_WARNINGS: usize = 2;
const INDENT: &str = "  ";

/// Which entries get a line first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    Always,
    /// What the pass does not cover.
    Caveat,
    FirstWarning,
    Grounds,
    OtherWarning,
    Detail,
}

struct Entry {
    rank: Rank,
    style: Style,
    /// With its indent and its colon.
    label: String,
    text: String,
    /// How many lines it has been given.
    lines: usize,
}

impl Entry {
    fn new(rank: Rank, style: Style, label: &str, text: &str) -> Option<Self> {
        (!text.is_empty()).then(|| Self {
            rank,
            style,
            label: label.to_owned(),
            text: printable(text),
            lines: 0,
        })
    }

    fn whole(&self) -> String {
        printable(&self.label) + &self.text
    }

    fn margin(&self) -> String {
        INDENT.repeat(1 + usize::from(self.label.starts_with(INDENT)))
    }

    fn wrapped(&self, width: usize) -> Vec<String> {
        let whole = self.whole();
        let lines = wrap::lines(&whole, [width - 1, width - 1 - self.margin().len()]);
        lines
            .into_iter()
            .map(|line| whole[line].to_owned())
            .collect()
    }

    /// The last column is kept for the ellipsis of an entry that has too few lines.
    fn write(&self, terminal: &mut Terminal) -> io::Result<()> {
        let (all, label) = (self.wrapped(terminal.width()), printable(&self.label));
        for (number, line) in all.iter().enumerate().take(self.lines) {
            let ellipsis = if number + 1 == self.lines && self.lines < all.len() {
                "…"
            } else {
                ""
            };
            let (lead, rest) = match line.strip_prefix(&label) {
                _ if number > 0 => (self.margin(), &line[..]),
                Some(rest) => (label.clone(), rest),
                None => (line.clone(), ""),
            };
            terminal.styled(&[(self.style, &lead), (PLAIN, rest), (PLAIN, ellipsis)])?;
        }
        Ok(())
    }
}

pub fn write(terminal: &mut Terminal, overview: &Overview) -> io::Result<()> {
    let mut entries = entries(overview, terminal.room_for_list());
    let (mut left, width) = (MAX_LINES, terminal.width());
    let mut order = Vec::from_iter(entries.iter_mut());
    order.sort_by_key(|entry| entry.rank);
    let mut give = |entry: &mut Entry, most: usize| {
        let more = (entry.wrapped(width).len().min(most))
            .saturating_sub(entry.lines)
            .min(left);
        (entry.lines, left) = (entry.lines + more, left - more);
    };
    // What matters gets two lines each, and may have more before a mere detail gets any.
    let (main, details) = {
        let first_detail = order.partition_point(|entry| entry.rank < Rank::Detail);
        order.split_at_mut(first_detail)
    };
    for entry in main.iter_mut() {
        give(
            entry,
            if matches!(entry.rank, Rank::Always | Rank::FirstWarning) {
                2
            } else {
                1
            },
        );
    }
    main.iter_mut()
        .chain(details)
        .for_each(|entry| give(entry, MAX_LINES));
    entries.iter().try_for_each(|entry| entry.write(terminal))
}

/// In the order that they are written.
fn entries(overview: &Overview, room: usize) -> Vec<Entry> {
    let fact = |rank, label: &str, text: &str| {
        Entry::new(rank, PLAIN, &format!("{INDENT}{label}: "), text)
    };
    let capture = &overview.capture;
    let unjudged = capture::unjudged(capture).chain(capture::undecodable(capture));
    let spots = overview
        .unobserved
        .iter()
        .map(|spot| format!("{} ({})", spot.reason, spot.calls_hit()));
    let unseen =
        Vec::from_iter(spots.chain(Some(overview.hops_not_seen()).filter(|hops| !hops.is_empty())));
    let facts = [
        Entry::new(
            Rank::Always,
            verdict_style(overview.verdict),
            "PASS: ",
            &overview.tally(),
        ),
        Entry::new(Rank::Grounds, PLAIN, INDENT, &overview.judges()),
        fact(Rank::Caveat, "selected", &overview.narrowing()),
        fact(Rank::Detail, "outcomes", &overview.outcome_tally()),
        fact(Rank::Grounds, "rests on", &overview.rests_on(room)),
        fact(
            Rank::Detail,
            "seen through",
            &list(&overview.basis.seen_through),
        ),
        fact(Rank::Detail, "traits", &overview.traits.join("; ")),
        fact(Rank::Caveat, "not seen", &unseen.join("; ")),
        fact(
            Rank::Caveat,
            "not judged",
            &Vec::from_iter(unjudged).join("; "),
        ),
    ];
    let mut entries = Vec::from_iter(facts.into_iter().flatten());
    let faults = overview.findings().map(|fault| {
        let heading = format!("{}: ", fault.deviation.heading());
        (
            deviation_style(&fault.deviation),
            heading,
            in_brief(fault),
            Some(fault),
        )
    });
    let notices = (overview.notices.iter())
        .map(|notice| (DOUBTFUL, "warning: ".to_owned(), notice.text.clone(), None));
    let advice =
        (capture.advice.iter()).map(|advice| (STRONG, "help: ".to_owned(), advice.clone(), None));
    for (place, (style, label, text, fault)) in faults
        .chain(notices)
        .chain(advice)
        .take(MAX_LINES)
        .enumerate()
    {
        let rank = if place < FIRST_WARNINGS {
            Rank::FirstWarning
        } else {
            Rank::OtherWarning
        };
        entries.extend(Entry::new(rank, style, &label, &text));
        if let Some((expected, seen)) = fault.map(|fault| fault.deviation.contrast()) {
            entries.extend(fact(
                Rank::Detail,
                "expected",
                &format!("{expected}; seen: {seen}"),
            ));
        }
    }
    entries.extend(Entry::new(
        Rank::Always,
        QUIET,
        "help: ",
        &how_to_see_more(overview),
    ));
    entries
}

fn in_brief(fault: &Fault) -> String {
    let deviation = &fault.deviation;
    let frame = deviation
        .frames
        .first()
        .map(|frame| format!("frame {frame}"));
    let calls = (fault.calls > 1).then(|| format!("in {}", fault.calls_hit()));
    let reason = deviation
        .waived
        .iter()
        .map(|reason| format!("waived: {reason}"));
    let remarks = Vec::from_iter(frame.into_iter().chain(calls).chain(reason));
    match remarks.is_empty() {
        true => deviation.text.clone(),
        false => format!("{} ({})", deviation.text, remarks.join("; ")),
    }
}

/// Empty where there is nothing but the accounts to see.
fn how_to_see_more(overview: &Overview) -> String {
    let waived = overview
        .findings()
        .filter(|fault| fault.deviation.waived.is_some())
        .count();
    let warnings = overview.findings().count() - waived + overview.notices.len();
    let unchecked = overview
        .used_flows()
        .map(|flow| flow.unchecked().len())
        .sum();
    let numbers = [
        (warnings, "warning"),
        (waived, "waived deviation"),
        (unchecked, "unchecked item"),
    ];
    let all = Vec::from_iter(
        numbers
            .into_iter()
            .filter(|(number, _)| *number > 0)
            .map(|(number, noun)| count(number, noun)),
    );
    match all.is_empty() {
        true => String::new(),
        false => format!("--verbose shows {} in full", list(all)),
    }
}
