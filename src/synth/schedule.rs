//! When each message of a call is sent, and the faults that leave some out or move them.

use std::ops::Range;

use super::script::{Line, Script, Source};
use crate::capture::SECOND;
use crate::flow::Order;
use crate::protocol::Name;
use crate::protocol::codes::IAM;

/// What a pcap file can tell apart.
pub const TICK: i64 = 1000;
pub const HOP: i64 = SECOND / 200;
/// How long a callee rings, and how long a call is up before a transfer.
const PAUSE: i64 = SECOND;

/// By line.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fault {
    Omit(usize),
    Swap(usize, usize),
}

#[derive(Clone)]
pub struct Schedule {
    /// Nanoseconds into the call, and the line.
    pub sent: Vec<(i64, usize)>,
    pub omitted: Vec<usize>,
    /// When the media flows.
    pub talk: Range<i64>,
}

impl Schedule {
    pub fn new(script: &Script, order: &Order, hold: i64, faults: &[Fault]) -> Self {
        let lines = &script.lines;
        let gaps = gaps(script, order, hold);
        let is_omitted = omissions(script, order, faults);
        let mut sequence: Vec<_> = (0..lines.len()).collect();
        for &fault in faults {
            if let Fault::Swap(one, other) = fault {
                sequence = swapped(lines, &sequence, [one, other]);
            }
        }
        let times: Vec<_> = gaps
            .iter()
            .scan(0, |sum, gap| {
                *sum += gap;
                Some(*sum)
            })
            .collect();
        let time = |place: usize| times[place];
        let sent = sequence
            .into_iter()
            .enumerate()
            .filter(|&(_, line)| !is_omitted[line] && lines[line].source != Source::Implied);
        Self {
            sent: sent.map(|(place, line)| (time(place), line)).collect(),
            omitted: (0..lines.len()).filter(|&line| is_omitted[line]).collect(),
            talk: script
                .hold
                .map_or(0..0, |line| time(line) - gaps[line]..time(line)),
        }
    }

    pub fn length(&self) -> i64 {
        self.sent.last().map_or(0, |(time, _)| *time)
    }
}

/// By line: whether a fault or a `never` directive leaves it out, or leaves out something that it cannot do without.
fn omissions(script: &Script, order: &Order, faults: &[Fault]) -> Vec<bool> {
    let mut is_omitted = vec![false; script.lines.len()];
    for (index, line) in script.lines.iter().enumerate() {
        let mut causes = line.needs.iter().chain(&line.answers).chain(&line.copies);
        is_omitted[index] |= faults.contains(&Fault::Omit(index))
            || is_forbidden(script, order, index)
            || causes.any(|&cause| is_omitted[cause]);
        // With no INVITE getting through, the nodes that wait for it have no call to go on with.
        if is_omitted[index]
            && script.sets_up_leg(index)
            && let Some(visit) = line.visit()
        {
            for later in order.waiting_for(visit) {
                is_omitted[script.line_of(later)] = true;
            }
        }
    }
    is_omitted
}

/// Whether a `never` directive rules out this line, which no arrow draws.
fn is_forbidden(script: &Script, order: &Order, index: usize) -> bool {
    let line = &script.lines[index];
    let has_passed = |step| {
        script.lines[..index]
            .iter()
            .filter_map(Line::visit)
            .any(|visit| order.visits[visit].step == step)
    };
    line.visit().is_none()
        && order.flow.prohibitions.iter().any(|never| {
            never.covers(line.name, Some(line.from), Some(line.to))
                && never.after.is_none_or(has_passed)
        })
}

/// The time before each line.
fn gaps(script: &Script, order: &Order, hold: i64) -> Vec<i64> {
    let lines = &script.lines;
    let answer = lines.iter().position(Line::answers_call);
    let is_transfer = |index: usize| {
        let starts = |line: &Line| {
            line.name == Name::Isup(IAM)
                || line.name == Name::INVITE && line.sip().is_some_and(|sip| sip.opens)
        };
        answer.is_some_and(|answer| answer < index)
            && starts(&lines[index])
            && lines[index].needs.is_empty()
            && lines[index].copies.is_none()
    };
    let gap = |index| match index {
        0 => 0,
        _ if Some(index) == script.hold => hold + HOP,
        _ if Some(index) == answer || is_transfer(index) => PAUSE,
        _ => HOP,
    };
    let mut gaps: Vec<_> = (0..lines.len()).map(gap).collect();
    keep_deadlines(&mut gaps, script, order);
    gaps
}

/// Shrinks the gaps that would break a `within` directive.
fn keep_deadlines(gaps: &mut [i64], script: &Script, order: &Order) {
    for (visit, _) in order.named() {
        let Some((after, limit)) = order
            .step(visit)
            .deadline
            .and_then(|deadline| Some((order.latest(deadline.after, visit)?, deadline.nanos)))
        else {
            continue;
        };
        let between = &mut gaps[script.line_of(after) + 1..=script.line_of(visit)];
        let taken: i64 = between.iter().sum();
        if taken > limit {
            // Half the limit, so that the call is not on the edge of it.
            let shrink = |gap: i64| {
                (i128::from(gap) * i128::from(limit / 2) / i128::from(taken)) as i64 / TICK * TICK
            };
            between.iter_mut().for_each(|gap| *gap = shrink(*gap));
        }
    }
}

/// Each of the two takes its reflexes along.
fn swapped(lines: &[Line], sequence: &[usize], pair: [usize; 2]) -> Vec<usize> {
    let mut groups: Vec<_> = sequence
        .chunk_by(|_, &next| lines[next].source == Source::Reflex)
        .collect();
    if let [Some(one), Some(other)] =
        pair.map(|line| groups.iter().position(|group| group[0] == line))
    {
        groups.swap(one, other);
    }
    groups.concat()
}
