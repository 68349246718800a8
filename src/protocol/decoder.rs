//! Payloads to messages, each by the decoder of its protocol.

use std::net::SocketAddr;

use super::dns::Lookup;
use super::http::{Connections, Outcome};
use super::isup::Routing;
use super::message::Contents;
use super::queue::Queue;
use super::{Body, Diameter, Isup, IsupVariant, Malformed, Message, Name, Sip, Spares, Tabled};
use crate::capture::{
    Event, Loss, LossKind, Payload, Rtp, Timestamp, Transport, Unreachable, Wire,
};

/// What is rare is boxed, so that a batch of messages takes little memory.
pub enum Decoded {
    Message(Message),
    Loss(Box<Loss>),
    Unreachable(Box<Unreachable>),
    Bounce(Box<Unreachable>),
    Lookup(Box<Lookup>),
    Rtp(Box<Rtp>),
    /// Two endpoints exchanged something, though perhaps no message.
    Traffic(Box<[SocketAddr; 2]>),
    /// The capture has reached this time.
    Clock(Timestamp),
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Tally {
    pub messages: u64,
    pub undecodable: u64,
    /// Valid, but about no call: SCCP and link management.
    pub other: u64,
    /// Too long, or not whole.
    pub partial_http: u64,
}

#[derive(Default)]
pub struct Decoder {
    routing: Routing,
    http: Connections,
    queue: Queue,
    tally: Tally,
    pub spares: Spares,
}

impl Decoder {
    pub fn new(isup: Option<IsupVariant>) -> Self {
        Self {
            routing: Routing::new(isup),
            ..Self::default()
        }
    }

    pub fn push(&mut self, event: Event, out: &mut impl FnMut(Decoded)) {
        match event {
            Event::Payload(payload) => {
                self.release(Some(payload.time), out);
                match payload.wire {
                    Wire::Http => self.http.push(&payload),
                    Wire::Dns => {
                        return Lookup::parse(&payload)
                            .into_iter()
                            .for_each(|lookup| out(Decoded::Lookup(lookup.into())));
                    }
                    _ => return self.take(&payload, out),
                }
            }
            Event::Copy { original, copy } => self.queue.add_frames(original, &[copy]),
            Event::Protected(frame) => self.queue.mark_protected(frame),
            Event::Loss(loss) => {
                self.tally.undecodable += u64::from(loss.kind == LossKind::Undecodable);
                if let LossKind::Http { bytes } = loss.kind {
                    if self.http.can_spare(loss.src, loss.dst, bytes) {
                        return;
                    }
                    self.http.interrupt(loss.src, loss.dst);
                }
                out(Decoded::Loss(loss.into()));
            }
            Event::Unreachable(error) => out(Decoded::Unreachable(error.into())),
            Event::Bounce(error) => out(Decoded::Bounce(error.into())),
            Event::Rtp(rtp) => out(Decoded::Rtp(rtp.into())),
            Event::Traffic { src, dst } => out(Decoded::Traffic([src, dst].into())),
            Event::Progress { time, .. } => {
                self.http.expire(Some(time));
                self.take_http(out);
                self.release(Some(time), out);
                out(Decoded::Clock(time));
            }
        }
        self.take_http(out);
    }

    pub fn finish(mut self, out: &mut impl FnMut(Decoded)) -> Tally {
        self.http.expire(None);
        self.take_http(out);
        self.release(None, out);
        self.tally
    }

    fn release(&mut self, now: Option<Timestamp>, out: &mut impl FnMut(Decoded)) {
        while let Some(message) = self.queue.next_due(now) {
            self.tally.messages += 1;
            out(Decoded::Message(message));
        }
    }

    fn take(&mut self, payload: &Payload, out: &mut impl FnMut(Decoded)) {
        if self.parse(payload).is_err() {
            self.tally.undecodable += 1;
            lose(LossKind::Undecodable, payload, out);
        }
    }

    /// A SIP message goes to `add` directly, as it is the most common and the dearest to move.
    fn parse(&mut self, payload: &Payload) -> Result<(), Malformed> {
        let bytes = payload.bytes;
        let isup = |isup: Isup| (Name::Isup(isup.kind()), Body::Isup(isup));
        let decoded = match payload.wire {
            Wire::Sip => {
                let mut sip = Sip::default();
                let name = sip.parse(bytes, &mut self.spares).ok_or(Malformed)?;
                self.add(payload, name, Body::Sip(sip));
                return Ok(());
            }
            Wire::Diameter => {
                let (name, diameter) = Diameter::parse(bytes, &mut self.spares).ok_or(Malformed)?;
                Some((name, Body::Diameter(diameter)))
            }
            Wire::M3ua => self.routing.m3ua(bytes)?.map(isup),
            Wire::Mtp3 => self
                .routing
                .mtp3(bytes, [payload.src.ip(), payload.dst.ip()])?
                .map(isup),
            Wire::Tabled(protocol) => {
                let tabled = Tabled::parse(protocol, bytes, [payload.src, payload.dst], false)
                    .ok_or(Malformed)?;
                Some((tabled.gist().name, Body::Tabled(tabled)))
            }
            // Their payloads are no messages.
            Wire::Http | Wire::Dns => None,
        };
        match decoded {
            Some((name, body)) => self.add(payload, name, body),
            None => self.tally.other += 1,
        }
        Ok(())
    }

    #[inline(always)]
    fn add(&mut self, payload: &Payload, name: Name, body: Body) {
        let &Payload {
            time,
            src,
            dst,
            transport,
            tls,
            ..
        } = payload;
        let Some((&frame, earlier_frames)) = payload.frames.split_last() else {
            return;
        };
        let contents = self.spares.boxed(Contents {
            frame,
            other_frames: earlier_frames.to_vec(),
            src,
            dst,
            transport,
            tls,
            name,
            retransmission: false,
            is_protected: false,
            procedure: None,
            body,
            original: None,
        });
        self.queue.add(Message { time, contents });
    }

    fn take_http(&mut self, out: &mut impl FnMut(Decoded)) {
        let mut outcomes = std::mem::take(&mut self.http.outcomes);
        for Outcome {
            hop: [src, dst],
            time,
            frames,
            tls,
            message,
        } in outcomes.drain(..)
        {
            let carriage = Payload {
                time,
                frames: &frames,
                src,
                dst,
                transport: Transport::Tcp,
                tls,
                wire: Wire::Http,
                bytes: &[],
            };
            match message {
                Some((name, http)) => self.add(&carriage, name, Body::Http(http)),
                None => {
                    self.tally.partial_http += 1;
                    lose(LossKind::Http { bytes: None }, &carriage, out);
                }
            }
        }
        self.http.outcomes = outcomes;
    }
}

fn lose(
    kind: LossKind,
    &Payload {
        time,
        frames,
        src,
        dst,
        ..
    }: &Payload,
    out: &mut impl FnMut(Decoded),
) {
    if let Some(&frame) = frames.last() {
        out(Decoded::Loss(Box::new(Loss {
            kind,
            since: time,
            until: time,
            frame,
            src,
            dst,
        })));
    }
}
