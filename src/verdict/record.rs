//! What is kept of a call until its verdict can be given.

use serde::{Deserialize, Serialize};

use crate::align::{Fit, Flaw, References};
use crate::capture::Frame;
use crate::results::{CallName, Gist, Media, MessageText};
use crate::rules::{self, Finding};
use crate::secret::Shown;
use crate::trace::{Ending, EventId, Graph, Milestones, Outcome, Subject, Timeline, Trace};

/// What sets one call apart from the others with its outline and its fit.
#[derive(Serialize, Deserialize)]
pub struct Record {
    pub call_ids: Vec<String>,
    pub parties: (Option<Shown>, Option<Shown>),
    pub frame: Frame,
    pub timeline: Timeline,
    pub outcome: Outcome,
    pub ending: Option<Ending>,
    pub milestones: Milestones,
    pub findings: Vec<Finding>,
    /// Empty if there are no findings, since it serves only to connect them.
    pub graph: Graph,
    /// The release with which a machine ended the call.
    pub dropped_by: Option<EventId>,
    /// How many entries the trace has for its audio.
    pub agreements: usize,
    /// It is a ping that went unanswered, and not the first of its outage.
    pub repeats_outage: bool,
    pub media: Vec<Media>,
    /// The breaches of house rules.
    pub breaches: Vec<super::house::Breach>,
    /// What the messages have where a check does not hold: for the fit's breaches, then for its procedures.
    pub values: Vec<String>,
    /// A short description of each event. This field and those below are filled only for a report that shows them.
    pub gists: Vec<Gist>,
    pub messages: Vec<MessageText>,
    pub all_frames: Vec<Frame>,
}

impl Record {
    /// Takes the Call-IDs and the timeline out of the trace.
    pub fn of(
        trace: &mut Trace,
        fit: Option<&Fit>,
        references: &References,
        applies_rules: bool,
    ) -> Self {
        let findings = if applies_rules {
            rules::judge(trace)
        } else {
            Vec::new()
        };
        let mut outages = trace
            .transactions
            .iter()
            .filter(|_| trace.outline.subject == Subject::Ping && !trace.outline.cuts.at_start)
            .filter_map(|ping| trace.outage_of(ping));
        Self {
            repeats_outage: outages
                .next()
                .is_some_and(|outage| outage.first.time < trace.timeline.start),
            graph: if findings.is_empty() {
                Graph::default()
            } else {
                std::mem::take(&mut trace.graph)
            },
            findings,
            dropped_by: trace.dropped_by().map(|release| release.event),
            agreements: trace.audio.len(),
            ending: trace.ending,
            values: fit
                .map(|fit| values(trace, fit, references))
                .unwrap_or_default(),
            media: media(trace),
            parties: trace.call.parties(),
            frame: trace.call.messages[0].frame,
            outcome: trace.outcome,
            milestones: trace.milestones(),
            call_ids: std::mem::take(&mut trace.call.call_ids),
            timeline: std::mem::take(&mut trace.timeline),
            breaches: Vec::new(),
            gists: Vec::new(),
            messages: Vec::new(),
            all_frames: Vec::new(),
        }
    }

    pub fn frame_of(&self, event: EventId) -> Frame {
        self.timeline.stamps[event].frame
    }

    /// The time of an event since the call's first message.
    pub fn millis_at(&self, event: EventId) -> f64 {
        millis(self.timeline.stamps[event].offset)
    }

    pub fn into_name(self) -> CallName {
        CallName {
            call_ids: self.call_ids,
            caller: self.parties.0,
            callee: self.parties.1,
            frame: self.frame.number,
            time: (self.timeline.start.0 / 1000) as f64 / 1e6,
        }
    }
}

pub fn millis(nanos: i64) -> f64 {
    (nanos / 1000) as f64 / 1e3
}

/// The call's audio streams. Each pair of addresses is listed once, and not at all if the media went another way.
fn media(trace: &Trace) -> Vec<Media> {
    let last = trace.audio.iter().enumerate().filter(|(place, audio)| {
        trace.audio[place + 1..]
            .iter()
            .all(|later| later.ends() != audio.ends())
    });
    let mut all = Vec::from_iter(last.map(|(_, audio)| {
        let [there, back] = [0, 1].map(|side| trace.carried(audio, side).unzip());
        Media {
            ends: audio.sides.map(|side| side.endpoint.to_string()),
            packets: [there.0, back.0].map(Option::unwrap_or_default),
            streams: [there.1, back.1],
        }
    }));
    let is_used = |media: &Media| media.packets != [0, 0];
    if all.iter().any(is_used) {
        all.retain(is_used);
    }
    all
}

fn values(trace: &Trace, fit: &Fit, references: &References) -> Vec<String> {
    let flow = references.all[fit.flow].flow;
    let of_steps = fit.breaches.iter().map(|breach| {
        let earlier = |step| {
            let visits = &fit.path.visits[..breach.visit];
            let visit = visits.iter().rposition(|visit| visit.step == step)?;
            Some(trace.message(fit.matched[visit]?))
        };
        let check = &flow.steps[fit.path.visits[breach.visit].step].checks[breach.check];
        check.found_in(trace.message(breach.event), earlier)
    });
    let of_notes = fit.procedures.iter().filter_map(|performed| {
        match (&performed.flaw, &flow.notes[performed.note].procedure) {
            (Some(Flaw::Content(checks)), Some(procedure)) => Some(checks.iter().map(|&check| {
                procedure.checks[check].found_in(trace.message(performed.request), |_| None)
            })),
            _ => None,
        }
    });
    of_steps.chain(of_notes.flatten()).collect()
}
