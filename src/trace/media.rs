//! Sets the RTP of a call beside what each offer and answer agreed (RFC 3264).

use std::net::SocketAddr;

use smallvec::SmallVec;

use super::{EventId, LOOKBACK, Offer, PartyId, Trace};
use crate::capture::{Quality, Rtp, Timestamp, Unreachable};
use crate::protocol::sip::media_endpoints;
use crate::protocol::sip::session::{Direction, Session};
use crate::protocol::sip::stream::StreamFacts;
use crate::timers::{MEDIA_PAUSE, MEDIA_START};

const MAX_AGREEMENTS: usize = 128;

/// The audio between the two addresses of one offer and its answer, for as long as they hold.
#[derive(Debug, Clone, Copy)]
pub struct Audio {
    pub sides: [Side; 2],
    pub answer: EventId,
    /// The next offer on its hop, or the end of its dialog.
    pub until: Option<EventId>,
}

#[derive(Debug, Clone, Copy)]
pub struct Side {
    /// The first message with its SDP.
    pub described_in: EventId,
    pub endpoint: SocketAddr,
    pub direction: Direction,
    /// The packets that it sent between these addresses in the whole call.
    pub packets: u64,
    pub flow: Flow,
}

/// How a side's RTP went, in an answered call.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Flow {
    /// Also where the capture cannot tell.
    Normal,
    /// It sent none, and the other side did.
    Absent,
    /// It stopped this many nanoseconds before the other side did.
    Stopped { early_by: i64 },
    /// It stopped, and its port was closed to the other side's packets from then on.
    Died { bounce: Unreachable },
    /// It went on for this many nanoseconds after the BYE.
    Outlasts { release: EventId, by: i64 },
}

impl Audio {
    pub fn overlaps(&self, other: &Self) -> bool {
        self.until.is_none_or(|until| other.answer < until)
            && other.until.is_none_or(|until| self.answer < until)
    }

    /// Its two endpoints, the same whichever side made the offer.
    pub fn ends(&self) -> (SocketAddr, SocketAddr) {
        let [one, other] = self.sides.map(|side| side.endpoint);
        (one.min(other), one.max(other))
    }
}

/// The packets and the quality of the stream that has the longest of these stretches.
fn fullest<'a, I: Iterator<Item = &'a Rtp>>(stretches: impl Fn() -> I) -> Option<(u64, Quality)> {
    let longest = stretches().max_by_key(|rtp| rtp.packets)?;
    let of_stream = stretches().filter(|rtp| (rtp.src, rtp.dst) == (longest.src, longest.dst));
    of_stream
        .map(|rtp| (rtp.packets, rtp.quality))
        .reduce(|(packets, mut whole), (more, next)| {
            whole.append(&next);
            (packets + more, whole)
        })
}

impl Trace {
    pub(super) fn follow_media(&mut self) {
        if self.call.media.is_empty() {
            return;
        }
        self.mark_media_parties();
        let mut all: Vec<Audio> = Vec::new();
        for audio in self
            .offers
            .iter()
            .filter_map(|offer| self.agreement(offer))
            .take(MAX_AGREEMENTS)
        {
            // A proxy passes the same agreement on to its next hop.
            let source = |audio: &Audio| audio.sides.map(|side| side.described_in);
            if all.iter().all(|earlier| source(earlier) != source(&audio)) {
                all.push(audio);
            }
        }
        for audio in &mut all {
            for side in 0..2 {
                audio.sides[side].packets = self.packets(audio, side);
                audio.sides[side].flow = self.flow(audio, side).unwrap_or(Flow::Normal);
            }
        }
        self.audio = all;
        self.describe_streams();
    }

    /// Gives each message with SDP the facts of its author's stream, where a flow's checks find them.
    fn describe_streams(&mut self) {
        let named = Vec::from_iter((0..self.events().len()).map(|event| self.endpoints(event)));
        for audio in self.audio.clone() {
            for side in 0..2 {
                let (Some(facts), sender) = (self.stream_facts(&audio, side), audio.sides[side])
                else {
                    continue;
                };
                let has_it = |&event: &EventId| named[event].contains(&sender.endpoint);
                for event in Vec::from_iter(
                    (sender.described_in..self.events().len())
                        .take(LOOKBACK)
                        .filter(has_it),
                ) {
                    self.call.messages[self.places[event].message].set_stream(facts.clone());
                }
            }
        }
    }

    /// The whole of what a side sent between two addresses, where it was seen most fully.
    pub fn quality(&self, audio: &Audio, side: usize) -> Option<Quality> {
        fullest(|| self.sent_by(audio, side)).map(|(_, quality)| quality)
    }

    /// The packets that went this way and no other, and what they were like. A stream that a NAT has changed at one end
    /// goes with the latest agreement that has its other end.
    pub fn carried(&self, audio: &Audio, side: usize) -> Option<(u64, StreamFacts)> {
        let way =
            |audio: &Audio, side: usize| [side, 1 - side].map(|end| audio.sides[end].endpoint);
        let is_its_way = |rtp: &&Rtp| {
            let ways = self
                .audio
                .iter()
                .flat_map(|audio| [way(audio, 0), way(audio, 1)]);
            let likeliest = ways.max_by_key(|&[src, dst]| (dst == rtp.dst, src == rtp.src));
            likeliest == Some(way(audio, side))
        };
        let streams = Vec::from_iter(self.sent_by(audio, side).filter(is_its_way));
        let (packets, quality) = fullest(|| streams.iter().copied())?;
        Some((packets, self.facts(audio, side, &quality)))
    }

    fn stream_facts(&self, audio: &Audio, side: usize) -> Option<StreamFacts> {
        Some(self.facts(audio, side, &self.quality(audio, side)?))
    }

    /// A sender uses the payload types of its peer's SDP (RFC 3264 clause 5.1).
    fn facts(&self, audio: &Audio, side: usize, quality: &Quality) -> StreamFacts {
        let round = |number: f64| (number * 100.0).round() / 100.0;
        let sessions = [1 - side, side].map(|side| self.session(audio.sides[side].described_in));
        let mut streams = sessions
            .iter()
            .flatten()
            .flat_map(|session| &session.streams)
            .filter(|stream| stream.kind == "audio");
        let encoding = streams.find_map(|stream| stream.encoding(quality.main_payload_type()));
        StreamFacts {
            codec: encoding.map_or_else(
                || quality.main_payload_type().to_string(),
                |(name, _)| name.to_owned(),
            ),
            lost: quality.lost,
            loss: round(quality.loss_percent()),
            jitter_ms: encoding
                .and_then(|(_, rate)| quality.jitter(rate))
                .map(round),
        }
    }

    fn mark_media_parties(&mut self) {
        for event in 0..self.events().len() {
            let (from, to) = (self.event(event).from, self.event(event).to);
            for endpoint in self.endpoints(event) {
                let has = |end: fn(&Rtp) -> SocketAddr| {
                    self.call.media.iter().any(|rtp| end(rtp) == endpoint)
                };
                let (sends, receives) = (has(|rtp| rtp.src), has(|rtp| rtp.dst));
                for (party, sends, receives) in [(from, sends, receives), (to, receives, sends)] {
                    let party = &mut self.outline.parties[party.index()];
                    (party.sends_media, party.receives_media) =
                        (party.sends_media || sends, party.receives_media || receives);
                }
            }
        }
    }

    /// The node that gave a side's address.
    pub fn author(&self, side: &Side) -> PartyId {
        self.event(side.described_in).from
    }

    pub fn endpoints(&self, event: EventId) -> SmallVec<[SocketAddr; 2]> {
        self.sip(event)
            .and_then(|sip| sip.sdp())
            .map(media_endpoints)
            .unwrap_or_default()
    }

    fn agreement(&self, offer: &Offer) -> Option<Audio> {
        let answer = offer
            .answer
            .filter(|&answer| !self.event(answer).is_spare())?;
        let (event, dialog) = (self.event(answer), self.dialog_of(answer));
        let is_next = |next: &&Offer| {
            let next_offer = self.event(next.offer);
            next.offer > answer
                && next_offer.leg == event.leg
                && (next_offer.is_between(event.from, event.to) || !self.is_proxied(next.offer))
        };
        let end = dialog.and_then(|dialog| self.dialogs[dialog].end);
        let next = self.offers.iter().find(is_next).map(|next| next.offer);
        Some(Audio {
            sides: [self.side(offer.offer)?, self.side(answer)?],
            answer,
            until: next.into_iter().chain(end).min(),
        })
    }

    fn side(&self, description: EventId) -> Option<Side> {
        let session = Session::parse(self.sip(description)?.sdp()?);
        let stream = session
            .streams
            .iter()
            .find(|stream| stream.kind == "audio" && stream.port != 0)?;
        let endpoint = self
            .endpoints(description)
            .into_iter()
            .find(|endpoint| endpoint.port() == stream.port)?;
        let copies = self.outline.journey_back(description);
        Some(Side {
            described_in: copies
                .take_while(|&copy| self.endpoints(copy).contains(&endpoint))
                .last()?,
            endpoint,
            direction: stream.direction,
            packets: 0,
            flow: Flow::Normal,
        })
    }

    /// Behind a NAT, only one end of a stream is as the SDP has it.
    fn sent_by(&self, audio: &Audio, side: usize) -> impl Iterator<Item = &Rtp> {
        let (endpoint, peer) = (audio.sides[side].endpoint, audio.sides[1 - side].endpoint);
        self.call
            .media
            .iter()
            .filter(move |rtp| rtp.src == endpoint || rtp.dst == peer)
    }

    /// A stream may be seen on both sides of a NAT, so the fullest view of it counts.
    fn packets(&self, audio: &Audio, side: usize) -> u64 {
        let of_stream = |rtp: &Rtp| {
            let stretches = self
                .sent_by(audio, side)
                .filter(|other| (other.src, other.dst) == (rtp.src, rtp.dst));
            stretches.map(|stretch| stretch.packets).sum()
        };
        self.sent_by(audio, side).map(of_stream).max().unwrap_or(0)
    }

    fn flow(&self, audio: &Audio, side: usize) -> Option<Flow> {
        let since = self
            .timeline
            .time(self.milestones().answered?.max(audio.answer));
        let until = audio
            .until
            .map_or(Timestamp(i64::MAX), |until| self.timeline.time(until));
        let last_of = |side| {
            let then = self
                .sent_by(audio, side)
                .filter(|rtp| rtp.last > since && rtp.first < until);
            then.map(|rtp| rtp.last).max()
        };
        let (sender, last, heard) = (
            &audio.sides[side],
            last_of(side),
            last_of(1 - side).map(|heard| heard.min(until)),
        );
        let release = audio
            .until
            .filter(|&until| self.event(until).name.releases_call() && self.end.is_some());
        if let Some((release, last)) = release
            .zip(last)
            .filter(|(_, last)| last.0 - until.0 > 2 * MEDIA_START)
        {
            return Some(Flow::Outlasts {
                release,
                by: last.0 - until.0,
            });
        }
        let bounces = || {
            self.call.bounces.iter().filter(|unreachable| {
                unreachable.dst == audio.sides[side].endpoint
                    && Some(unreachable.time) > last
                    && unreachable.time < until
            })
        };
        if let Some((&bounce, latest)) = bounces().next().zip(bounces().next_back())
            && last.is_some()
            && latest.time.0 - bounce.time.0 >= 2 * MEDIA_START
        {
            return Some(Flow::Died { bounce });
        }
        let described = self.event(sender.described_in);
        if audio
            .sides
            .iter()
            .any(|side| side.direction != Direction::SendRecv)
            || self.is_one_way(described.from, described.to)
        {
            return None;
        }
        let lead = heard?.0 - last.unwrap_or(since).0;
        match last {
            None => (lead >= MEDIA_START).then_some(Flow::Absent),
            Some(_) => (lead >= MEDIA_PAUSE).then_some(Flow::Stopped { early_by: lead }),
        }
    }
}
