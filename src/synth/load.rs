//! Plays the calls against one clock. Only those in progress are in memory.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};
use std::io::{self, Write};

use rustc_hash::FxHashMap;

use super::compose::Composed;
use super::schedule::Schedule;
use super::script::Script;
use super::wire::{Pcap, RtpPacket};
use super::{Options, Plan, Synth};
use crate::capture::SECOND;
use crate::flow::Order;
use crate::timers::SIP_TIMEOUT;

/// What happens next in a call: the message at this place of its schedule, or this media packet.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Cue {
    Message(usize),
    Media(u32),
}

struct Playing<'a> {
    composed: Composed,
    schedule: Cow<'a, Schedule>,
}

impl Playing<'_> {
    /// Nanoseconds into the call; `None` past the last message or packet.
    fn offset(&self, cue: Cue, options: &Options) -> Option<i64> {
        let Schedule { sent, talk, .. } = &*self.schedule;
        match cue {
            Cue::Message(place) => Some(sent.get(place)?.0),
            Cue::Media(number) if number < options.rtp_packets && !talk.is_empty() => {
                let step = (talk.end - talk.start) / (i64::from(options.rtp_packets) + 1);
                Some(talk.start + step * i64::from(number + 1))
            }
            Cue::Media(_) => None,
        }
    }
}

pub fn write(synth: &Synth, out: &mut dyn Write) -> io::Result<()> {
    let options = synth.options;
    let mut pcap = Pcap::new(out)?;
    let start = |call: u32| i64::from(call) * options.interval;
    let cue = |call: u32, playing: &Playing, cue: Cue| {
        Some(Reverse((
            start(call) + playing.offset(cue, options)?,
            call,
            cue,
        )))
    };
    let mut playing = FxHashMap::default();
    // By time, then by call.
    let mut cues = BinaryHeap::<Reverse<(i64, u32, Cue)>>::new();
    // By plan: the lines that some call has left out.
    let mut omitted = BTreeMap::<_, BTreeSet<usize>>::new();
    let mut waiting = (0..options.calls).peekable();
    let mut end = 0;
    loop {
        while let Some(call) = waiting.next_if(|&call| {
            cues.peek()
                .is_none_or(|&Reverse((time, ..))| start(call) <= time)
        }) {
            let (flow, path) = synth.place_of(call);
            let plan = &synth.plans[flow][path];
            let started = Playing {
                composed: plan.compose(&plan.script, call).map_err(io::Error::other)?,
                schedule: synth.schedule(plan, call),
            };
            omitted
                .entry((flow, path))
                .or_default()
                .extend(&started.schedule.omitted);
            cues.extend(
                [Cue::Message(0), Cue::Media(0)]
                    .into_iter()
                    .filter_map(|first| cue(call, &started, first)),
            );
            playing.insert(call, started);
        }
        let Some(Reverse((time, call, due))) = cues.pop() else {
            break;
        };
        // A call that has lost its teardown ends with its last message.
        let Some(started) = playing.get(&call) else {
            continue;
        };
        end = time;
        match due {
            Cue::Message(place) => {
                pcap.message(
                    time,
                    &started.composed.packets[started.schedule.sent[place].1],
                )?;
                match cue(call, started, Cue::Message(place + 1)) {
                    Some(next) => cues.push(next),
                    None => drop(playing.remove(&call)),
                }
            }
            Cue::Media(number) => {
                let side = number as usize % 2;
                let packet = RtpPacket {
                    src: started.composed.media[side],
                    dst: started.composed.media[1 - side],
                    source: 2 * call + side as u32 + 1,
                    sequence: number / 2,
                };
                pcap.rtp(time, &packet)?;
                cues.extend(cue(call, started, Cue::Media(number + 1)));
            }
        }
    }
    end += SIP_TIMEOUT + SECOND;
    for (number, ((flow, path), lines)) in (options.calls..).zip(omitted) {
        end += keep_alives(&synth.plans[flow][path], &lines, number, &mut pcap, end)?;
    }
    Ok(())
}

/// A step counts as missing only if its hop was tapped, and for long enough. These messages show both.
/// Returns how long they take.
fn keep_alives(
    plan: &Plan,
    omitted: &BTreeSet<usize>,
    number: u32,
    pcap: &mut Pcap,
    start: i64,
) -> io::Result<i64> {
    let absent = omitted.iter().map(|&line| &plan.script.lines[line]);
    let script = Script::keep_alives(&plan.order(), &plan.network, absent);
    let composed = plan.compose(&script, number).map_err(io::Error::other)?;
    let schedule = Schedule::new(&script, &Order::new(plan.flow, &[]), 0, &[]);
    for &(time, line) in &schedule.sent {
        pcap.message(start + time, &composed.packets[line])?;
    }
    Ok(schedule.length())
}
