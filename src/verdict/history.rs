//! A call as it happened, and the hops that its verdict rests on.

use super::names::Names;
use super::record::Record;
use crate::protocol::{Protocol, Sip, Trait};
use crate::results::{Gist, History, Passage};
use crate::secret::Shown;
use crate::trace::{Event, EventId, Link, Outline, Part, PartyId, Trace};
use crate::words::shortened;

const MAX_TARGET: usize = 40;

/// Each node has one lane, whichever ports and protocols it speaks.
pub fn history(names: Names, record: &Record) -> History {
    let mut history = History::default();
    let mut lanes: Vec<Option<usize>> = vec![None; names.outline.parties.len()];
    let mut lane = |history: &mut History, party: PartyId| {
        *lanes[names.titles.first_side(party).index()].get_or_insert_with(|| {
            history.lanes.push(names.titles.lane(party));
            history.lanes.len() - 1
        })
    };
    for (id, event) in names.outline.events.iter().enumerate() {
        let gist = record.gists.get(id).cloned().unwrap_or_default();
        if gist.is_envelope {
            continue;
        }
        let passage = Passage {
            from: lane(&mut history, event.from),
            to: lane(&mut history, event.to),
            name: event.name.to_string(),
            gist,
            is_answer: event.name.is_answer(),
            frame: record.frame_of(id),
            ms: record.millis_at(id),
            repeats: record.timeline.stamps[id].repeats,
        };
        history.passages.push(passage);
    }
    history
}

/// What tells each event from others of its name.
pub fn gists(trace: &Trace) -> Vec<Gist> {
    let gist = |(id, event): (EventId, &Event)| {
        let target = trace
            .sip(id)
            .filter(|_| event.opens)
            .and_then(Sip::request_uri)
            .or_else(|| trace.message(id).http()?.target())
            .map(|uri| shortened(&Shown::from(uri), MAX_TARGET));
        let is_telling = event.refuses() || event.name.protocol() == Protocol::Isup;
        let code = trace
            .message(id)
            .code()
            .filter(|_| is_telling)
            .and_then(|code| match event.name.status() {
                Some(_) => (trace.reason_phrase(id)).or(code.name().map(str::to_owned)),
                None => Some(code.to_string()),
            });
        let words: Vec<_> = [
            trace
                .message(id)
                .http()
                .and_then(|http| http.log_event_type()),
            trace
                .message(id)
                .tabled()
                .map(|tabled| tabled.highlights())
                .filter(|words| !words.is_empty())
                .or(code),
            trace.has_sdp(id).then(|| "+SDP".to_owned()),
        ]
        .into_iter()
        .flatten()
        .collect();
        Gist {
            is_envelope: event.name.is(Trait::Envelope)
                && trace
                    .message(id)
                    .tabled()
                    .is_some_and(|tabled| tabled.carries_any()),
            target: target.map(Shown::from),
            remarks: (!words.is_empty()).then(|| words.join(" ").into()),
        }
    };
    trace.events().iter().enumerate().map(gist).collect()
}

/// The pairs of parties that exchange messages, and the proxies beyond which the capture does not reach.
#[derive(Default)]
pub struct Reach {
    pub hops: Vec<[PartyId; 2]>,
    /// Each with whether the unseen side is the caller's.
    pub edges: Vec<(PartyId, bool)>,
}

impl Reach {
    pub fn of(outline: &Outline) -> Self {
        let mut reach = Self::default();
        for event in outline.events.iter().filter(|event| event.from != event.to) {
            if reach
                .hops
                .iter()
                .all(|&[one, other]| !event.is_between(one, other))
            {
                reach.hops.push([event.from, event.to]);
            }
        }
        for party in outline
            .party_ids()
            .filter(|&party| outline.party(party).part == Part::Proxy)
        {
            let sent = || {
                outline
                    .events
                    .iter()
                    .filter(|event| event.opens && event.from == party)
            };
            if sent().all(|event| event.passes_on == Link::Lost) {
                reach.edges.push((party, sent().next().is_some()));
            }
        }
        reach
    }
}
