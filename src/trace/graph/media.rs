//! What the RTP of a call depends on: the address that it was given, and the RTP that a relay has to pass on.

use super::{Aspect, Builder, Point};
use crate::trace::{Audio, EventId, Flow, PartyId};

impl Builder<'_> {
    pub(super) fn add_media(&mut self) {
        let trace = self.trace;
        for (audio, stream) in trace.audio.iter().enumerate() {
            for side in (0..2).filter(|&side| stream.sides[side].flow != Flow::Normal) {
                let (point, author) = (
                    Point::Media { audio, side },
                    trace.author(&stream.sides[side]),
                );
                if let Flow::Outlasts { release, .. } = stream.sides[side].flow {
                    self.add_unheard_release(point, release, author);
                    continue;
                }
                self.read(
                    point,
                    Aspect::MediaAddress,
                    stream.sides[1 - side].described_in,
                );
                self.read(point, Aspect::Session, stream.answer);
                if trace.outline.party(author).part.passes_on() {
                    let is_other_leg =
                        |(other, far): &(usize, &Audio)| *other != audio && far.overlaps(stream);
                    for (other, far) in trace.audio.iter().enumerate().filter(is_other_leg) {
                        if let Some(near) = far
                            .sides
                            .iter()
                            .position(|side| trace.author(side) == author)
                        {
                            self.followed(
                                point,
                                Point::Media {
                                    audio: other,
                                    side: 1 - near,
                                },
                            );
                        }
                    }
                }
                // A node that has died, or that never heard of the answer, sends no media either.
                for open in trace
                    .transactions
                    .iter()
                    .filter(|open| open.server == author && open.awaits_answer())
                {
                    self.followed(point, Point::Answer(open.first));
                }
                self.add_unreachable_party(point, author);
                for unacknowledged in &trace.unacknowledged {
                    self.followed(point, Point::Acknowledgement(unacknowledged.response));
                }
                for &(repeated, _) in &trace.ignored_replies {
                    self.followed(point, Point::Repetition(repeated));
                }
            }
        }
    }

    /// An end goes on sending until a BYE reaches it, or its own is answered.
    fn add_unheard_release(&mut self, point: Point, release: EventId, sender: PartyId) {
        let trace = self.trace;
        for copy in trace.journey(release) {
            self.followed(point, Point::Onward(copy));
            if let Some(bye) = trace
                .transaction_of(copy)
                .filter(|bye| !bye.fate.is_accepted())
            {
                self.needed(point, bye, None);
            }
        }
        for left in trace
            .left_up
            .iter()
            .filter(|left| [left.node, left.peer].contains(&sender))
        {
            self.followed(point, Point::Request(left.node, left.release));
        }
    }

    /// A media timer hangs up on a call in which its node hears nothing.
    pub(super) fn add_media_timeout(&mut self, point: Point, release: EventId) {
        let trace = self.trace;
        let sender = trace.event(release).from;
        for (audio, stream) in trace
            .audio
            .iter()
            .enumerate()
            .rev()
            .filter(|(_, audio)| audio.until.is_none_or(|until| until >= release))
        {
            if let Some(near) = stream
                .sides
                .iter()
                .position(|side| trace.author(side) == sender)
            {
                self.followed(
                    point,
                    Point::Media {
                        audio,
                        side: 1 - near,
                    },
                );
                self.read(point, Aspect::MediaAddress, stream.sides[near].described_in);
            }
        }
    }
}
