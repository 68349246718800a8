//! A finished call on its way to being a record, and what it shows about the tap.

use std::sync::Arc;

use super::evidence::{Evidence, GapKind};
use super::fit::{Fit, Outcome};
use super::probe::{Probe, Question};
use super::record::Record;
use super::reference::Library;
use super::verdict;
use crate::call::{Address, Call, Layout, NodeId, NodeSet, Shape, Standing};
use crate::capture::Timestamp;
use crate::protocol::codes::{ACM, ANM, CON, CPG, IAM, SIP_TIMEOUT};
use crate::protocol::{Message, Name};
use crate::report::model::MessageText;
use crate::spool::Slot;

/// One way that calls of a shape turn out.
pub struct Variant {
    pub transcript: Vec<(Question, bool)>,
    pub outcome: Outcome,
}

/// A call that is being fitted.
pub struct Pending {
    pub call: Call,
    pub is_selected: bool,
    pub shape: Shape,
    pub layout: Layout,
    pub variant: Option<Arc<Variant>>,
}

impl Pending {
    fn fit(&self) -> Option<&Fit> {
        match &self.variant.as_ref()?.outcome {
            Outcome::Judged(fit) => Some(fit),
            Outcome::Unmatched | Outcome::Other => None,
        }
    }

    pub fn is_flawless(&self) -> bool {
        self.fit().is_some_and(|fit| fit.is_flawless)
    }

    /// Each role with an address that it has in this call, and whether that was inferred.
    pub fn roles<'p>(
        &'p self,
        library: &'p Library,
    ) -> impl Iterator<Item = (NodeId, &'p Address, bool)> {
        let decided = self.fit().filter(|fit| fit.undecided.is_none()).into_iter();
        decided.flat_map(move |fit| {
            self.layout
                .addresses
                .iter()
                .flat_map(move |(party, address)| {
                    let nodes = fit
                        .cast
                        .roles(*party)
                        .map(|role| library.references[fit.flow].nodes[role]);
                    nodes.map(move |node| {
                        (
                            node,
                            address,
                            !fit.shape.parties[usize::from(*party)].nodes.contains(&node),
                        )
                    })
                })
        })
    }

    pub fn record(
        &self,
        library: &Library,
        fit: &Fit,
        stored: Slot,
        dumps: bool,
        keeps_frames: bool,
    ) -> Record {
        let (call, messages) = (&self.call, &self.call.messages);
        let events = || {
            self.layout
                .messages
                .iter()
                .map(|&message| &messages[message])
        };
        let dump = |message: &Message| MessageText {
            frame: message.frame,
            name: message.name.to_string(),
            lines: message.dump(),
        };
        Record {
            fit: stored,
            call_ids: call.call_ids.clone(),
            parties: call.parties(),
            frame: messages[0].frame,
            start: messages[0].time,
            last: messages[messages.len() - 1].time,

            doubtful: call.doubtful,
            stamps: events()
                .map(|message| (message.frame, message.time.0 - messages[0].time.0))
                .collect(),
            addresses: self
                .layout
                .addresses
                .iter()
                .map(|(party, address)| (*party, address.endpoint))
                .collect(),
            values: verdict::values_found(library, fit, &Probe::new(library, call, &self.layout)),
            messages: events().filter(|_| dumps).map(dump).collect(),
            all_frames: messages
                .iter()
                .filter(|_| keeps_frames)
                .flat_map(|message| message.frames())
                .collect(),
        }
    }
}

/// The hops that a call shows to be tapped.
pub fn note_hops(evidence: &mut Evidence, library: &Library, pending: &Pending) {
    let nodes_of = |party: u16| match pending
        .fit()
        .filter(|fit| fit.undecided.is_none() && fit.cast.roles(party).next().is_some())
    {
        Some(fit) => fit
            .cast
            .roles(party)
            .map(|role| library.references[fit.flow].nodes[role])
            .collect(),
        None => Some(&pending.shape.parties[usize::from(party)].nodes)
            .filter(|nodes| nodes.len() == 1)
            .cloned()
            .unwrap_or_default(),
    };
    for event in &pending.shape.events {
        let (senders, receivers): (NodeSet, _) = (nodes_of(event.from), nodes_of(event.to));
        senders.iter().for_each(|&sender| {
            receivers
                .iter()
                .for_each(|&receiver| evidence.note_heard(sender, receiver))
        });
    }
}

/// A leg or circuit finds the rest of its call by its first message. Without that, it may be part of another call.
pub fn note_headless(evidence: &mut Evidence, call: &Call) {
    let Some(first) = call.messages.first() else {
        return;
    };
    if matches!(first.name, Name::Isup(ACM | CPG | CON | ANM)) {
        let since = Timestamp(first.time.0.saturating_sub(SIP_TIMEOUT));
        evidence.note_gap(GapKind::Headless, [first.src, first.dst], since, first.time);
    }
    let is_headless = match first.name {
        Name::Isup(kind) => kind != IAM,
        name => first
            .sip()
            .is_some_and(|sip| name.is_answer() || sip.is_in_dialog()),
    };
    if is_headless {
        for request in call
            .messages
            .iter()
            .filter(|message| !message.name.is_answer())
        {
            evidence.note_gap(
                GapKind::Stranded(request.name),
                [request.src, request.dst],
                request.time,
                request.time,
            );
        }
    }
}

/// What is not judged still shows that a hop is tapped, and may be a part that a judged call lacks.
pub fn note_unjudged(evidence: &mut Evidence, library: &Library, call: &Call) {
    for message in &call.messages {
        evidence.note_traffic(message.src, message.dst);
        let request = message.name.request().unwrap_or(message.name);
        let kind = match call.standing {
            Standing::Ambiguous => GapKind::Ambiguous,
            Standing::Loose | Standing::Call
                if call.call_ids.is_empty() && library.draws(request) =>
            {
                GapKind::Untied(request)
            }
            _ => continue,
        };
        evidence.note_gap(kind, [message.src, message.dst], message.time, message.time);
    }
}
