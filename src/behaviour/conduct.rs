//! The messages of one call, each with a label that its like has in every other call, and with what led to it.

use rustc_hash::FxHashMap;

use super::labels::{self, FIRST_TRY, numbered};
use super::nodes::Cast;
use super::profile::{Kind, Sent, Stage};
use crate::protocol::codes::RLC;
use crate::protocol::{Method, Name};
use crate::trace::{Ending, EventId, Fate, Link, Outcome, Purpose, Trace, Transaction};

/// Of one label on one hop. Those after it are a long call's repeats.
const MAX_ALIKE: usize = 16;
/// A 100 Trying that comes later was sent by the timer of RFC 3261 clause 17.2.1, which a quick answer forestalls.
const PROMPT_TRYING_MS: f64 = 100.0;
const TRYING: &str = "100/INVITE";
const REQUEST_PENDING: u16 = 491;

pub struct Conduct<'a> {
    trace: &'a Trace,
    pub cast: Cast,
    pub messages: Vec<Sent>,
    /// By message.
    pub events: Vec<EventId>,
    pub excused: Vec<(usize, String)>,
    /// By event: its message.
    places: Vec<Option<usize>>,
}

impl<'a> Conduct<'a> {
    /// Without `has_trying`, every 100 Trying is left out and excused.
    pub fn of(trace: &'a Trace, has_trying: bool) -> Self {
        let mut conduct = Self {
            trace,
            cast: Cast::of(trace),
            messages: Vec::new(),
            events: Vec::new(),
            excused: Vec::new(),
            places: vec![None; trace.events().len()],
        };
        let mut counts = FxHashMap::default();
        for (id, event) in trace.events().iter().enumerate() {
            if !has_trying && event.name.is_trying() {
                continue;
            }
            if !has_trying && event.name == Name::INVITE {
                conduct
                    .excused
                    .push((conduct.cast.place(event.from), TRYING.to_owned()));
            }
            conduct.excuse_losses(id);
            if conduct.is_in_race(id) {
                let to = conduct.cast.place(event.to);
                conduct.excused.push((to, event.name.to_string()));
            } else if !event.acks_failure && event.purpose != Purpose::Stray {
                conduct.add(id, &mut counts);
            }
        }
        conduct.link();
        conduct.excused.sort();
        conduct.excused.dedup();
        conduct
    }

    pub fn place_of(&self, event: EventId) -> Option<usize> {
        self.places[event]
    }

    fn millis(&self, event: EventId) -> f64 {
        (self.trace.timeline.stamps[event].offset / 1000) as f64 / 1e3
    }

    /// What a message shows that its sender had received, or had been sent.
    fn excuse_losses(&mut self, id: EventId) {
        let event = self.trace.event(id);
        let lost = [
            (event.passes_on, event.name),
            (event.answers, event.name.as_request()),
        ];
        for (_, name) in lost.into_iter().filter(|(link, _)| *link == Link::Lost) {
            (self.excused).push((self.cast.place(event.from), name.to_string()));
        }
    }

    /// A provisional response that was overtaken, requests that crossed, or both ends hanging up at once.
    fn is_in_race(&self, id: EventId) -> bool {
        let trace = self.trace;
        let is_bye = |event: EventId| trace.event(event).name == Name::SipRequest(Method::Bye);
        let has_crossed = |transaction: &Transaction| {
            let crosses = |other: EventId| {
                let tags = |event| Some(trace.sip(event)?.ids).map(|ids| (ids.call, ids.from_tag));
                is_bye(other)
                    && tags(other)
                        .zip(tags(transaction.first))
                        .is_some_and(|(one, other)| one.0 == other.0 && one.1 != other.1)
            };
            let status =
                (transaction.fate.response()).and_then(|event| trace.event(event).name.status());
            status == Some(REQUEST_PENDING)
                || is_bye(transaction.first)
                    && trace.releases.iter().any(|other| crosses(other.event))
        };
        trace.event(id).purpose == Purpose::Overtaken
            || trace.transaction_of(id).is_some_and(has_crossed)
    }

    /// The request that took the place of one that was challenged or sent back.
    fn next_try(&self, transaction: &Transaction) -> Option<EventId> {
        let is_turned_back = |transaction: &Transaction| matches!(transaction.fate, Fate::Refused(response) if self.trace.asks_again(response));
        if !is_turned_back(transaction) {
            return None;
        }
        let mut again = self.trace.later(transaction.id).filter(|other| {
            (other.name, other.client, other.server)
                == (transaction.name, transaction.client, transaction.server)
        });
        again.find(|other| !is_turned_back(other))?.request
    }

    /// Its label, and from which of its like on it is incidental.
    fn label(&self, id: EventId) -> Option<(String, Option<usize>)> {
        let (trace, event) = (self.trace, self.trace.event(id));
        let transaction = trace.transaction_of(id);
        if !event.name.is_answer() {
            let label = labels::of_request(trace, id);
            let is_first_try =
                transaction.is_some_and(|transaction| self.next_try(transaction).is_some());
            let is_by_end = self.cast.end(event.from).is_some();
            return Some(match () {
                () if is_first_try => (format!("{}{FIRST_TRY}", label.text), Some(1)),
                () if event.name.releases_call() && is_by_end => (label.text, Some(1)),
                () => (label.text, label.recurs_from),
            });
        }
        let request = match event.answers.seen() {
            Some(request) => &self.messages[self.places[request]?].label,
            None => &event.name.as_request().to_string(),
        };
        let is_repeatable =
            !event.name.is_final_answer() && trace.sip(id).is_none_or(|sip| sip.rseq.is_none());
        let code = event.failure_code.map(|code| format!(" {code}"));
        let mut label = match event.name.status() {
            Some(status) => format!("{status}/{request}"),
            None if *request == event.name.as_request().to_string() => {
                format!("{}{}", event.name, code.unwrap_or_default())
            }
            None => format!("{}{} to {request}", event.name, code.unwrap_or_default()),
        };
        if event.is_spare() {
            label.push_str(" (spare)");
        }
        Some((label, is_repeatable.then_some(2)))
    }

    fn add(&mut self, id: EventId, counts: &mut FxHashMap<(usize, usize, String), usize>) {
        let (trace, event) = (self.trace, self.trace.event(id));
        let (from, to) = (self.cast.place(event.from), self.cast.place(event.to));
        let Some((label, recurs_from)) = self.label(id) else {
            return;
        };
        let number = counts.entry((from, to, label.clone())).or_default();
        *number += 1;
        if *number > MAX_ALIKE {
            return;
        }
        let stage = match () {
            () if !event.name.is_answer() => Stage::Request,
            () if event.name.is_final_answer() => Stage::Final,
            () => Stage::Provisional,
        };
        let is_own = event.passes_on.seen().is_none();
        let is_timed = event.name.is_trying()
            && (event.answers.seen())
                .is_none_or(|request| self.millis(id) - self.millis(request) > PROMPT_TRYING_MS);
        let is_cut_short = stage == Stage::Provisional && trace.outcome == Outcome::Cancelled;
        // The rules miss an acknowledgement only if the tap would have shown it.
        let is_incidental = matches!(event.name, Name::ACK | Name::Isup(RLC))
            || event.is_spare() && !event.opens
            || is_timed
            || is_own && (is_cut_short || recurs_from.is_some_and(|first| *number >= first));
        self.places[id] = Some(self.messages.len());
        self.events.push(id);
        self.messages.push(Sent {
            from,
            to,
            name: event.name.to_string(),
            label: numbered(&label, *number),
            stage,
            request: None,
            source: None,
            after: Vec::new(),
            is_incidental,
            is_open: stage == Stage::Request
                && event.name.expects_answer()
                && (trace.transaction_of(id))
                    .is_some_and(|transaction| transaction.fate.response().is_none()),
            held_ms: 0.0,
            readings: Vec::new(),
            frame: trace.timeline.stamps[id].frame.number,
            ms: self.millis(id),
            lines: Vec::new(),
        });
    }

    fn link(&mut self) {
        let trace = self.trace;
        // By party: the last message that it received.
        let mut latest: Vec<Option<EventId>> = vec![None; trace.outline.parties.len()];
        for place in 0..self.messages.len() {
            let id = self.events[place];
            let event = trace.event(id);
            let sides = (trace.outline.party_ids()).filter(|&side| {
                let protocol = |party| trace.outline.party(party).protocol;
                side == event.from
                    || protocol(side) != protocol(event.from)
                        && trace.outline.are_colocated(side, event.from)
            });
            let heard = sides.filter_map(|side| latest[side.index()]).max();
            let after = self.grounds(id, heard);
            let place_of = |link: Link| self.places[link.seen()?];
            let (request, source) = (place_of(event.answers), place_of(event.passes_on));
            let since = event.passes_on.seen().max(heard).unwrap_or(id);
            let held_ms = self.millis(id) - self.millis(since);
            let sent = &mut self.messages[place];
            (sent.request, sent.source, sent.held_ms) = (request, source, held_ms);
            // A ground that is itself left out cannot be looked for on the other side.
            sent.is_incidental |= after.iter().any(|&ground| self.places[ground].is_none());
            sent.after = after
                .iter()
                .filter_map(|&ground| self.places[ground])
                .collect();
            if !event.name.is_trying() {
                latest[event.to.index()] = Some(id);
            }
        }
    }

    /// The events without which one would not have happened. `heard` is the last that its sender received.
    fn grounds(&self, id: EventId, heard: Option<EventId>) -> Vec<EventId> {
        let (trace, event) = (self.trace, self.trace.event(id));
        let source = event.passes_on.seen();
        let transaction = trace.transaction_of(id);
        // A challenge is the node's answer to being asked at all, and the other side may have only one try.
        if let Some(again) = transaction.and_then(|transaction| self.next_try(transaction))
            && event.name.is_final_answer()
        {
            return source.into_iter().chain([again]).collect();
        }
        let heard = heard.filter(|&heard| {
            let is_foreign = trace.event(heard).name.protocol() != event.name.protocol();
            !trace.asks_again(heard) && (source.is_none() || is_foreign)
        });
        let links = [source, event.answers.seen(), event.acknowledges.seen()];
        let mut grounds: Vec<_> = links.into_iter().chain([heard]).flatten().collect();
        grounds.sort_unstable();
        grounds.dedup();
        grounds
    }

    pub fn kind(&self) -> Kind {
        let trace = self.trace;
        let is_chosen = |&(sent, &id): &(&Sent, &EventId)| {
            let event = trace.event(id);
            self.cast.end(event.from).is_some()
                && !sent.is_incidental
                && event.purpose != Purpose::Negotiation
                && (sent.stage == Stage::Request || event.refuses())
        };
        let chosen = self.messages.iter().zip(&self.events).filter(is_chosen);
        let mut script: Vec<_> = chosen.map(|(sent, _)| sent.label.clone()).collect();
        let offer = trace.offers.first();
        if let Some(session) = offer.and_then(|offer| trace.session(offer.offer)) {
            let others = session
                .streams
                .iter()
                .filter(|stream| stream.kind != "audio");
            script.extend(others.map(|stream| stream.kind.to_owned()));
        }
        script.sort();
        script.dedup();
        let protocols =
            (self.cast.parties.iter()).map(|&party| trace.outline.party(party).protocol);
        let opening = trace
            .attempt
            .map(|attempt| trace.transactions[attempt].name);
        Kind {
            subject: trace.outline.subject,
            is_emergency: trace.outline.emergency,
            opening: opening.unwrap_or(trace.event(0).name).to_string(),
            script,
            route: protocols
                .filter(|protocol| protocol.carries_calls())
                .map(|protocol| protocol.as_str().to_owned())
                .collect(),
            outcome: outcome_for_caller(trace),
            // Whether a call is still up depends only on when the capture was stopped.
            ending: trace.ending.filter(|ending| *ending == Ending::Dropped),
        }
    }
}

/// A call that the callee declined has come out worse if the network tells the caller of a failure instead.
fn outcome_for_caller(trace: &Trace) -> Outcome {
    match trace
        .attempt
        .map(|attempt| trace.transactions[attempt].fate)
    {
        Some(Fate::Refused(refusal))
            if trace.outcome == Outcome::Declined
                && trace.outcome_of_failure(refusal) == Outcome::Refused =>
        {
            Outcome::Refused
        }
        _ => trace.outcome,
    }
}
