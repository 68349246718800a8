//! Edits a message until its step's checks hold. Each attempt is decoded and tested by the code that judges captures.

use std::net::{Ipv4Addr, SocketAddr};
use std::ops::RangeInclusive;

use super::draft::{Draft, Edit};
use super::example;
use crate::capture::{Event, Frame, Payload, Timestamp, Transport, Wire};
use crate::flow::{Check, Condition, Test};
use crate::protocol::{Decoded, Decoder, Field, Message};

/// No more values than this are written to meet a `count`.
const MAX_COUNT: usize = 100;

/// What a message is to be fitted to, beside its checks.
#[derive(Clone, Copy)]
pub struct Setting<'a> {
    /// Gives the message that was sent for an earlier step.
    pub earlier: &'a dyn Fn(usize) -> Option<(&'a Draft, Transport)>,
    pub transport: Transport,
    pub callee: &'a str,
}

impl Setting<'_> {
    /// The error is the first check that cannot hold along with those before it.
    pub fn satisfy<'c>(self, draft: &mut Draft, checks: &'c [Check]) -> Result<(), &'c Check> {
        for (index, check) in checks.iter().enumerate() {
            let message = decode(draft, self.transport).ok_or(check)?;
            if self.hold(&checks[index..=index], &message) {
                continue;
            }
            let will_do = |attempt: &Draft| {
                decode(attempt, self.transport)
                    .is_some_and(|message| self.hold(&checks[..=index], &message))
            };
            let mend = |condition| self.attempts(draft, &message, condition).find(will_do);
            *draft = check.any_of.iter().find_map(mend).ok_or(check)?;
        }
        Ok(())
    }

    fn other(self, condition: &Condition) -> Option<Message> {
        let (draft, transport) = (self.earlier)(condition.other_step()?)?;
        decode(draft, transport)
    }

    fn hold(self, checks: &[Check], message: &Message) -> bool {
        let holds =
            |condition: &Condition| condition.holds(message, self.other(condition).as_ref());
        checks.iter().all(|check| check.any_of.iter().any(holds))
    }

    /// The draft, changed in each way that may meet the condition. `message` is the draft as it decodes now.
    fn attempts(
        self,
        draft: &Draft,
        message: &Message,
        condition: &Condition,
    ) -> impl Iterator<Item = Draft> {
        let field = &condition.field;
        let values = |field: &Field, message: &Message| -> Vec<_> {
            field
                .values(message)
                .iter()
                .map(|value| value.exposed().to_owned())
                .collect()
        };
        let whole = match &condition.test {
            Test::SameAs(comparison) if comparison.field == *field => {
                (self.earlier)(comparison.step).and_then(|(earlier, _)| {
                    let mut attempt = draft.clone();
                    attempt.adopt(field, earlier).map(|()| attempt)
                })
            }
            Test::Count(range) => self.with_count(draft, field, range),
            _ => None,
        };
        let referred = match (&condition.test, self.other(condition)) {
            (Test::SameAs(comparison), Some(other)) => values(&comparison.field, &other),
            _ => Vec::new(),
        };
        let edits = example::edits(condition, &values(field, message), &referred, self.callee);
        whole
            .into_iter()
            .chain(edits.into_iter().filter_map(move |edit| {
                let mut attempt = draft.clone();
                attempt.edit(field, &edit).map(|()| attempt)
            }))
    }

    /// Repeats the first value as often as it must. Where there are too many, it starts afresh.
    fn with_count(
        self,
        draft: &Draft,
        field: &Field,
        range: &RangeInclusive<usize>,
    ) -> Option<Draft> {
        let mut attempt = draft.clone();
        for _ in 0..=MAX_COUNT {
            let message = decode(&attempt, self.transport)?;
            let edit = match &field.members(&message)[..] {
                members if range.contains(&members.len()) => return Some(attempt),
                [] => Edit::Supply,
                // Without its Via a message is no SIP.
                members if members.len() > *range.end() => {
                    (!field.covers("Via")).then_some(Edit::Remove)?
                }
                [first, ..] => Edit::Add(first.exposed().to_owned()),
            };
            attempt.edit(field, &edit)?;
        }
        None
    }
}

fn decode(draft: &Draft, transport: Transport) -> Option<Message> {
    let nowhere = SocketAddr::from((Ipv4Addr::UNSPECIFIED, 0));
    let payload = Payload {
        time: Timestamp::default(),
        frames: &[Frame { tap: 0, number: 1 }],
        src: nowhere,
        dst: nowhere,
        transport,
        tls: None,
        wire: match draft {
            Draft::Sip(_) => Wire::Sip,
            Draft::Diameter(_) => Wire::Diameter,
            Draft::Isup(..) => Wire::M3ua,

            Draft::Http(_) => Wire::Http,
            Draft::Core(core) => Wire::Tabled(core.outermost().protocol()),
        },
        bytes: &draft.encode(),
    };
    let mut decoder = Decoder::default();
    let mut found = None;
    let mut take = |decoded| {
        if let Decoded::Message(message) = decoded {
            found = Some(message);
        }
    };
    decoder.push(Event::Payload(payload), &mut take);
    decoder.finish(&mut take);
    match draft {
        Draft::Core(core) if core.outermost() != core.name => found?
            .carried()
            .into_iter()
            .find(|inner| inner.name == core.name),
        _ => found,
    }
}
