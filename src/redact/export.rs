//! Writes redacted messages as a capture, with notes of all else that a verdict rests on.

use std::collections::BTreeMap;
use std::io::{self, Write};

use crate::capture::{Export, Frame, Note, Pdu, Summary, Timestamp, Transport};
use crate::protocol::dns::Stage;
use crate::protocol::{Decoded, Message, Protocol};

pub struct Exporter<'a> {
    export: Export<'a>,
    /// The frames of the calls that were asked for, with their comments.
    wanted: &'a BTreeMap<Frame, Vec<String>>,
    /// The names of the captures.
    files: &'a [String],
    /// Every call was asked for, so what belongs to none is written too.
    is_whole: bool,
    /// Notes that wait for the next tick of the clock, which gives them their time.
    pending: Vec<Note>,
    /// The next tick must be written: it is the first, or a message has been written since the last.
    needs_tick: bool,
}

impl<'a> Exporter<'a> {
    pub fn new(
        out: &'a mut dyn Write,
        wanted: &'a BTreeMap<Frame, Vec<String>>,
        files: &'a [String],
        is_whole: bool,
    ) -> io::Result<Self> {
        Ok(Self {
            export: Export::new(out)?,
            wanted,
            files,
            is_whole,
            pending: Vec::new(),
            needs_tick: true,
        })
    }

    pub fn take(&mut self, decoded: Decoded) -> io::Result<()> {
        match decoded {
            Decoded::Message(message) => return self.message(&message),
            Decoded::Unreachable(error) => {
                return self.export.note(error.time, Note::Unreachable(*error));
            }
            Decoded::Bounce(error) => return self.export.note(error.time, Note::Bounce(*error)),
            Decoded::Lookup(lookup) => {
                let mut ends = [(lookup.client, 0).into(), lookup.server];
                if !matches!(lookup.stage, Stage::Asked) {
                    ends.reverse();
                }
                let pdu = Pdu {
                    time: lookup.time,
                    ends,
                    transport: Transport::Udp,
                    dissector: "dns",
                    bytes: &lookup.encoded().map_err(io::Error::other)?,
                };
                return self.export.pdu(&pdu, Vec::new());
            }
            Decoded::Loss(loss) => self.pending.push(Note::Loss(*loss)),
            Decoded::Rtp(rtp) => self.pending.push(Note::Rtp(*rtp)),
            Decoded::Traffic(ends) => self.pending.push(Note::Traffic(*ends)),
            Decoded::Clock(now) => {
                if std::mem::take(&mut self.needs_tick) {
                    self.export.note(now, Note::Clock)?;
                }
                return self.write_pending(now);
            }
        }
        Ok(())
    }

    fn write_pending(&mut self, now: Timestamp) -> io::Result<()> {
        (self.pending.drain(..)).try_for_each(|note| self.export.note(now, note))
    }

    fn message(&mut self, message: &Message) -> io::Result<()> {
        let name = message.name;
        let is_browsing = name.protocol() == Protocol::Http && name.service().is_none();
        // The state of links and circuits can be the cause of any call's failure.
        let is_context =
            name.is_upkeep() || message.identity().is_none() || self.is_whole && !is_browsing;
        if !is_context && !self.wanted.contains_key(&message.frame) {
            return Ok(());
        }
        let Frame { tap, number } = message.frame;
        let mut comments = vec![format!(
            "{}, frame {number}, redacted",
            self.files[usize::from(tap)]
        )];
        for comment in message
            .frames()
            .filter_map(|frame| self.wanted.get(&frame))
            .flatten()
        {
            if !comments.contains(comment) {
                comments.push(comment.clone());
            }
        }
        self.needs_tick = true;
        let (dissector, bytes) = message.encoded();
        let pdu = Pdu {
            time: message.time,
            ends: [message.src, message.dst],
            transport: message.transport,
            dissector,
            bytes: &bytes,
        };
        self.export.pdu(&pdu, comments)
    }

    pub fn finish(mut self, summary: Summary) -> io::Result<()> {
        (self.pending).extend(
            summary
                .damage
                .into_iter()
                .map(Note::Damage)
                .chain([Note::Clock]),
        );
        self.write_pending(summary.end)?;
        self.export.finish()
    }
}
