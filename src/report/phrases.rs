//! The parts of a result in words, so that every format says them alike.

use std::collections::BTreeSet;

use super::{clock, count, elapsed, list};
use crate::results::{
    BlindSpot, CallName, CallReport, CaptureInfo, Deviation, Ending, Fault, FlowInfo, Judge, Media,
    OutageReport, Outcome, Overview, STANDARDS, SourceLine, Subjects,
};

/// How many of the hops that a run rests on are named.
const NAMED_HOPS: usize = 8;

fn and_more(has_more: bool) -> &'static str {
    if has_more { ", and more" } else { "" }
}

/// "in 4 calls, 1 registration: a, b, c, ..."
fn in_calls(calls: usize, subjects: &Subjects, examples: &[String]) -> String {
    let more = if calls > examples.len() { ", ..." } else { "" };
    format!("in {}: {}{more}", subjects.counted(calls), list(examples))
}

impl CallName {
    pub(super) fn clock(&self) -> String {
        clock(self.time)
    }
}

impl Media {
    pub(super) fn describe(&self) -> String {
        let ([one, other], [there, back]) = (&self.ends, self.packets);
        let [first, second] = self.streams.each_ref().map(|stream| {
            stream.as_ref().map_or(String::new(), |stream| {
                let jitter = stream
                    .jitter_ms
                    .map(|jitter| format!(", jitter {jitter} ms"))
                    .unwrap_or_default();
                format!(" ({}, {}% lost{jitter})", stream.codec, stream.loss)
            })
        });
        format!(
            "{} from {one} to {other}{first}, and {back} back{second}",
            count(there as usize, "RTP packet")
        )
    }
}

impl OutageReport {
    /// "from 2030-01-31 09:00:00.000 for 5 min 02 s, until it was back; 234 pings unanswered; in 2 calls: a, b"
    fn extent(&self) -> String {
        let length = elapsed((self.until - self.since) * 1e3);
        let span = match self.is_over {
            true => format!("from {} for {length}, until it was back", clock(self.since)),
            false if self.until > self.since => {
                format!("from {} for at least {length}", clock(self.since))
            }
            false => format!("from {} on", clock(self.since)),
        };
        let pings =
            (self.pings > 0).then(|| format!("{} unanswered", count(self.pings as usize, "ping")));
        let calls = (self.calls > 0).then(|| in_calls(self.calls, &self.subjects, &self.examples));
        Vec::from_iter([span].into_iter().chain(pings).chain(calls)).join("; ")
    }

    pub fn describe(&self) -> String {
        format!(
            "{} (frame {}), {}",
            self.text,
            self.frames[0],
            self.extent()
        )
    }
}

impl Fault {
    /// "2 calls", of its outage if it stands for one that hit any.
    pub fn calls_hit(&self) -> String {
        match &self.outage {
            Some(outage) if outage.calls > 0 => outage.subjects.counted(outage.calls),
            _ => self.subjects.counted(self.calls),
        }
    }

    /// The calls that have it, or the outage that it stands for.
    pub fn extent(&self) -> String {
        match &self.outage {
            Some(outage) => format!("an outage {}", outage.extent()),
            None => in_calls(self.calls, &self.subjects, &self.examples),
        }
    }
}

impl CallReport {
    /// "answered", or "answered, dropped"
    pub(super) fn result(&self) -> String {
        match self.ending {
            Some(Ending::Dropped) => format!("{}, {}", self.outcome, Ending::Dropped),
            _ => self.outcome.to_string(),
        }
    }

    pub(super) fn judged_by(&self) -> String {
        if self.flow == STANDARDS {
            "by the standards".to_owned()
        } else {
            format!("against {}", self.flow)
        }
    }
}

impl CaptureInfo {
    /// A Wireshark display filter for a set of one tap's frames, with the file's name if there are several.
    pub(super) fn filter(&self, tap: u16, frames: &str) -> (Option<&str>, String) {
        let file = self
            .files
            .get(usize::from(tap))
            .filter(|_| self.files.len() > 1);
        (
            file.map(String::as_str),
            format!("frame.number in {{{frames}}}"),
        )
    }
}

impl Overview {
    /// "3 calls judged: 2 pass, 1 fail, 0 inconclusive"
    pub fn tally(&self) -> String {
        let counts = self.summary;
        let unmatched = if counts.unmatched > 0 {
            format!("; {} unmatched", counts.unmatched)
        } else {
            String::new()
        };
        format!(
            "{} judged: {} pass, {} fail, {} inconclusive{unmatched}",
            self.subjects.counted(counts.judged()),
            counts.pass,
            counts.fail,
            counts.inconclusive
        )
    }

    /// The outcomes, and what the verdicts rest on, each with its label.
    pub fn grounds(&self) -> Vec<(&'static str, String)> {
        let basis = &self.basis;
        let outcomes = self.outcomes.iter();
        let outcomes =
            outcomes.map(
                |(&outcome, number)| match self.endings.get(&Ending::Dropped) {
                    Some(dropped) if outcome == Outcome::Answered => {
                        format!("{number} {outcome} ({dropped} dropped)")
                    }
                    _ => format!("{number} {outcome}"),
                },
            );
        let mut lines = vec![("outcomes", list(outcomes))];
        if basis.messages > 0 {
            let hops = basis.hops.iter().take(NAMED_HOPS);
            let hops = list(hops.map(|[one, other]| format!("{one} – {other}")));
            let more = and_more(basis.hops.len() > NAMED_HOPS);
            let messages = count(basis.messages, "message");
            lines.push(("rests on", format!("{messages}, between {hops}{more}")));
        }
        lines.push(("seen through", list(&basis.seen_through)));
        lines.push(("traits", self.traits.join("; ")));
        if !basis.not_seen.is_empty() {
            lines.push(("not seen", format!("the hops {}", list(&basis.not_seen))));
        }
        lines.retain(|(_, text)| !text.is_empty());
        lines
    }

    pub fn warnings(&self) -> impl Iterator<Item = &str> {
        self.notices
            .iter()
            .map(|notice| &notice.text)
            .chain(&self.capture.damage)
            .chain(&self.capture.advice)
            .map(String::as_str)
    }

    /// A Wireshark display filter for a deviation's frames in each capture.
    pub fn filters(&self, deviation: &Deviation) -> Vec<(Option<&str>, String)> {
        let filter = |tap: u16| {
            let at_tap = deviation.all_frames().filter(|frame| frame.tap == tap);
            self.capture
                .filter(tap, &list(at_tap.map(|frame| frame.number)))
        };
        let taps: BTreeSet<_> = deviation.taps.iter().copied().collect();
        taps.into_iter().map(filter).collect()
    }

    /// The lines of the diagram that a deviation remarks on, each with its remark.
    pub(super) fn marked_lines<'a>(
        &'a self,
        flow: &str,
        deviation: &'a Deviation,
    ) -> Vec<(&'a SourceLine, &'a str)> {
        let (flow, marks) = (self.flow(flow), deviation.marks.iter());
        marks
            .filter_map(|mark| Some((flow?.place(mark.site)?, mark.text.as_str())))
            .collect()
    }

    /// "file:line" of a deviation, or of the step before it; or the clause that it breaks.
    pub fn place_of(&self, flow: &str, deviation: &Deviation) -> String {
        if let Some(clause) = deviation
            .clause
            .as_ref()
            .filter(|_| deviation.judge == Judge::Standards)
        {
            return clause.clone();
        }
        let Some(flow) = self.flow(flow) else {
            return flow.to_owned();
        };
        let place = deviation
            .marks
            .last()
            .and_then(|mark| flow.place(mark.site));
        place.map_or_else(
            || flow.file.clone(),
            |place| format!("{}:{}", place.file, place.line),
        )
    }
}

impl Deviation {
    /// "error[missing]"
    pub fn heading(&self) -> String {
        let severity = if self.waived.is_some() {
            "waived".into()
        } else {
            self.severity.to_string()
        };
        match self
            .rule
            .as_ref()
            .filter(|_| self.judge == Judge::Standards)
        {
            Some(rule) => format!("{severity}[{rule}]"),
            None => format!("{severity}[{}]", self.kind),
        }
    }

    /// The rule that agrees with a flow's deviation, or explains it.
    pub fn backing(&self) -> Option<String> {
        let (rule, clause) = self
            .rule
            .as_ref()
            .zip(self.clause.as_ref())
            .filter(|_| self.judge == Judge::Both)?;
        Some(format!("{rule} ({clause})"))
    }

    /// What it was expected to be and what it was, from its cause where it has one.
    pub fn contrast(&self) -> (&str, &str) {
        let deviation = self.origin();
        (&deviation.expected, &deviation.seen)
    }

    /// What came of it, nearest first.
    pub fn effects(&self) -> impl Iterator<Item = &Self> {
        self.cause
            .iter()
            .flat_map(|cause| &cause.consequences)
            .chain(&self.consequences)
    }
}

impl BlindSpot {
    pub fn calls_hit(&self) -> String {
        self.subjects.counted(self.calls)
    }

    pub fn extent(&self) -> String {
        in_calls(self.calls, &self.subjects, &self.examples)
    }

    pub fn label(&self) -> &'static str {
        if self.lines.is_empty() && self.lacking.is_none() {
            "undecided"
        } else {
            "unobserved"
        }
    }

    /// "lacks ACK from A to B, and more: flow, lines 3, 4"
    pub fn detail(&self) -> String {
        let more = and_more(self.lines.len() > 1);
        let lacking = (self.lacking.iter()).map(|first| format!("lacks {first}{more}"));
        let lines = (!self.lines.is_empty()).then(|| {
            format!(
                "{}, line{} {}",
                self.flow,
                if self.lines.len() == 1 { "" } else { "s" },
                list(&self.lines)
            )
        });
        lacking.chain(lines).collect::<Vec<_>>().join(": ")
    }
}

impl FlowInfo {
    /// "2 calls, 1 registration"
    pub fn judged(&self) -> String {
        self.subjects.counted(self.calls)
    }

    /// "40 of 47 steps, 2 of 3 branches"
    pub fn coverage(&self) -> String {
        if self.steps.is_empty() {
            return "every rule".to_owned();
        }
        let checked = || self.steps.iter().filter(|step| step.message.is_some());
        let taken = self
            .branches
            .iter()
            .filter(|branch| branch.calls > 0)
            .count();
        let branches = if self.branches.is_empty() {
            String::new()
        } else {
            format!(", {taken} of {} branches", self.branches.len())
        };
        format!(
            "{} of {} steps{branches}",
            checked().filter(|step| step.calls > 0).count(),
            checked().count()
        )
    }

    /// The arrows, details and notes that no call was checked against.
    pub fn unchecked(&self) -> Vec<(&SourceLine, &String)> {
        let of_steps = self
            .steps
            .iter()
            .flat_map(|step| step.unchecked.iter().map(|text| (&step.place, text)));
        let of_notes = self.notes.iter().filter(|note| note.calls == 0);
        let mut all: Vec<_> = of_steps
            .chain(of_notes.map(|note| (&note.place, &note.text)))
            .collect();
        all.sort_by_key(|(place, _)| (&place.file, place.line));
        all
    }
}
