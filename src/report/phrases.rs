//! The parts of a result in words, so that every format says them alike.

use std::collections::BTreeSet;

use unicode_width::UnicodeWidthStr;

use super::{clock, count, elapsed, list};
use crate::capture::Frame;
use crate::results::{
    Basis, BlindSpot, CallName, CallReport, CaptureInfo, Deviation, Ending, Fault, FlowInfo, Judge,
    Media, OutageReport, Outcome, Overview, STANDARDS, Selection, SourceLine, Subjects, Verdict,
};

/// On a page, the hops that a run rests on are named as far as this many characters.
const HOPS_ROOM: usize = 400;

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
    /// Starts with a direction that has packets, if one has.
    pub(super) fn describe(&self) -> String {
        let [there, back] = if self.packets[0] == 0 && self.packets[1] > 0 {
            [1, 0]
        } else {
            [0, 1]
        };
        let quality = |side: usize| {
            self.streams[side].as_ref().map_or(String::new(), |stream| {
                let jitter = stream
                    .jitter_ms
                    .map(|jitter| format!(", jitter {jitter} ms"));
                format!(
                    " ({}, {}% lost{})",
                    stream.codec,
                    stream.loss,
                    jitter.unwrap_or_default()
                )
            })
        };
        format!(
            "{} from {} to {}{}, and {} back{}",
            count(self.packets[there] as usize, "RTP packet"),
            self.ends[there],
            self.ends[back],
            quality(there),
            self.packets[back],
            quality(back)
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

    /// It is blamed on an address that its text does not give.
    pub fn has_unnamed_culprits(&self) -> bool {
        let culprit = self.deviation.culprit();
        !self.blamed.iter().all(|address| culprit.contains(address))
    }

    /// The calls that have it, or the outage that it stands for.
    pub fn extent(&self) -> String {
        self.extent_within(usize::MAX)
    }

    /// The same, with fewer examples if they do not fit.
    pub(super) fn extent_within(&self, room: usize) -> String {
        let naming = |named| in_calls(self.calls, &self.subjects, &self.examples[..named]);
        let mut fullest = (1..=self.examples.len()).rev().map(naming);
        match &self.outage {
            Some(outage) => format!("an outage {}", outage.extent()),
            None => (fullest.find(|text| text.width() <= room))
                .unwrap_or_else(|| naming(self.examples.len().min(1))),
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

    pub(super) fn worst(&self) -> Option<&Deviation> {
        self.deviations
            .iter()
            .min_by_key(|found| !found.fails_call())
    }

    /// Why it is inconclusive, if it is.
    pub(super) fn first_unseen(&self) -> Option<&str> {
        let first = self.unobserved.first()?;
        (self.verdict == Verdict::Inconclusive).then_some(&first.reason)
    }

    pub(super) fn judged_by(&self) -> String {
        if self.flow == STANDARDS {
            "by the standards".to_owned()
        } else {
            format!("against {}", self.flow)
        }
    }
}

impl Selection {
    /// "2 of 20, by --verdict fail"
    pub fn describe(&self) -> String {
        format!("{} of {}, by {}", self.calls, self.of, self.criteria)
    }
}

impl CaptureInfo {
    /// Its number, after that of its file if there are several.
    pub(super) fn frame_name(&self, frame: Frame) -> String {
        match self.files.len() {
            ..=1 => frame.number.to_string(),
            _ => format!("{}:{}", u32::from(frame.tap) + 1, frame.number),
        }
    }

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

    /// "2 answered (1 dropped), 1 declined"
    pub(super) fn outcome_tally(&self) -> String {
        list(self.outcomes.iter().map(
            |(&outcome, number)| match self.endings.get(&Ending::Dropped) {
                Some(dropped) if outcome == Outcome::Answered => {
                    format!("{number} {outcome} ({dropped} dropped)")
                }
                _ => format!("{number} {outcome}"),
            },
        ))
    }

    /// "12 messages on 3 hops: A – B, ...", with as many hops as there is room for.
    pub(super) fn rests_on(&self, room: usize) -> String {
        let Basis { messages, hops, .. } = &self.basis;
        if *messages == 0 {
            return String::new();
        }
        let at_least = if hops.len() >= Basis::MAX_HOPS {
            "at least "
        } else {
            ""
        };
        let counts = format!(
            "{} on {at_least}{}",
            count(*messages, "message"),
            count(hops.len(), "hop")
        );
        let naming = |named: usize| {
            let names = list(
                hops[..named]
                    .iter()
                    .map(|[one, other]| format!("{one} – {other}")),
            );
            format!(
                "{counts}: {names}{}",
                if named < hops.len() { ", ..." } else { "" }
            )
        };
        let fullest = (1..=hops.len())
            .rev()
            .map(naming)
            .find(|text| text.width() <= room);
        fullest.unwrap_or(counts)
    }

    pub(super) fn hops_not_seen(&self) -> String {
        match &self.basis.not_seen[..] {
            [] => String::new(),
            edges => format!("the hops {}", list(edges)),
        }
    }

    /// How the user has narrowed the run, and what that does to its verdict.
    pub(super) fn narrowing(&self) -> String {
        let judged = (self.capture.not_selected > 0).then(|| {
            format!(
                "{} more left out, and not judged",
                self.capture.not_selected
            )
        });
        let listed = (self.selection.as_ref())
            .map(|selection| format!("{}; the verdict is that of all", selection.describe()));
        Vec::from_iter(listed.into_iter().chain(judged)).join("; ")
    }

    /// The outcomes, and what the verdicts rest on, each with its label.
    pub fn grounds(&self) -> Vec<(&'static str, String)> {
        self.grounds_within(HOPS_ROOM)
    }

    pub(super) fn grounds_within(&self, room_for_hops: usize) -> Vec<(&'static str, String)> {
        let mut lines = vec![
            ("selected", self.narrowing()),
            ("outcomes", self.outcome_tally()),
            ("rests on", self.rests_on(room_for_hops)),
            ("seen through", list(&self.basis.seen_through)),
            ("traits", self.traits.join("; ")),
            ("not seen", self.hops_not_seen()),
        ];
        lines.retain(|(_, text)| !text.is_empty());
        lines
    }

    /// "2 calls against volte-call; 1 registration by the standards alone"
    pub(super) fn judges(&self) -> String {
        let of_flow = |flow: &FlowInfo| {
            if flow.steps.is_empty() && flow.name == STANDARDS {
                return format!("{} by the standards alone", flow.judged());
            }
            let unchecked = Some(flow.unchecked().len()).filter(|&items| items > 0);
            let rivals = Some(list(&flow.runners_up)).filter(|names| !names.is_empty());
            let remarks = (unchecked
                .map(|items| format!("{} unchecked", count(items, "item")))
                .into_iter())
            .chain(rivals.map(|names| format!("almost as close: {names}")));
            match Vec::from_iter(remarks).join("; ") {
                remarks if remarks.is_empty() => format!("{} against {}", flow.judged(), flow.name),
                remarks => format!("{} against {} ({remarks})", flow.judged(), flow.name),
            }
        };
        Vec::from_iter(self.used_flows().map(of_flow)).join("; ")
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
        format!("{severity}[{}]", self.label())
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

    /// What came of it, nearest first, but for what its own text says.
    pub fn effects(&self) -> impl Iterator<Item = &Self> {
        self.cause
            .iter()
            .flat_map(|cause| &cause.consequences)
            .chain(&self.consequences)
            .filter(|effect| !self.text.contains(&effect.text))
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
