//! One decoded message, with where and when it was seen.

use std::net::SocketAddr;
use std::ops::Deref;

use serde::{Deserialize, Serialize};

use super::sip::stream::StreamFacts;
use super::{Clues, Code, Diameter, Http, Identity, Isup, Name, Signalling, Sip, Tabled, digest};
use crate::capture::{CipherSuite, Frame, Timestamp, Transport};
use crate::secret::Shown;

/// A dump of a longer message is cut here.
const MAX_LINES: usize = 300;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Message {
    pub time: Timestamp,
    /// Boxed, since a message is moved many times on its way to its call.
    pub(super) contents: Box<Contents>,
}

impl Contents {
    /// Another message on the same hop, in the same frames.
    pub(super) fn holding(&self, name: Name, body: Body, original: Option<Message>) -> Box<Self> {
        Box::new(Self {
            other_frames: self.other_frames.clone(),
            name,
            body,
            original,
            ..*self
        })
    }
}

impl Deref for Message {
    type Target = Contents;
    fn deref(&self) -> &Contents {
        &self.contents
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Contents {
    /// The frame that Wireshark shows it in.
    pub frame: Frame,
    /// Its other fragments and segments, and its copies at other taps and in other tunnels.
    pub other_frames: Vec<Frame>,
    pub src: SocketAddr,
    pub dst: SocketAddr,
    pub transport: Transport,
    pub tls: Option<CipherSuite>,
    pub name: Name,
    pub retransmission: bool,
    /// It came in ESP.
    pub is_protected: bool,
    /// The number of the packet core's procedure that it was found to be part of.
    pub procedure: Option<u32>,
    /// Its dump and its values have secrets in them, so they leave this module only through [`Shown`].
    pub(super) body: Body,
    /// As it was before it was redacted. Only checks read this.
    pub(super) original: Option<Message>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Body {
    Sip(Sip),
    Diameter(Diameter),
    Isup(Isup),
    Http(Http),
    Tabled(Tabled),
}

impl Deref for Body {
    type Target = dyn Signalling;

    #[inline(always)]
    fn deref(&self) -> &Self::Target {
        match self {
            Self::Sip(sip) => sip,
            Self::Diameter(diameter) => diameter,
            Self::Isup(isup) => isup,

            Self::Http(http) => http,
            Self::Tabled(tabled) => tabled,
        }
    }
}

impl Message {
    pub fn frames(&self) -> impl Iterator<Item = Frame> {
        self.other_frames.iter().copied().chain([self.frame])
    }

    pub fn sip(&self) -> Option<&Sip> {
        match &self.body {
            Body::Sip(sip) => Some(sip),
            _ => None,
        }
    }

    /// Makes a SIP message part of the transaction that has this branch.
    pub fn set_branch(&mut self, branch: u64) {
        if let Body::Sip(sip) = &mut self.contents.body {
            sip.ids.branch = branch;
        }
    }

    /// An ISUP message about a group of circuits, as it bears on one of them.
    pub fn on_circuit(&self, cic: u16) -> Self {
        let mut copy = self.clone();
        if let Body::Isup(isup) = &mut copy.contents.body {
            isup.cic = cic;
        }
        copy
    }

    pub fn set_stream(&mut self, stream: StreamFacts) {
        if let Some(original) = &mut self.contents.original {
            original.set_stream(stream.clone());
        }
        if let Body::Sip(sip) = &mut self.contents.body {
            sip.stream = Some(stream.into());
        }
    }

    /// The bytes of a SIP datagram that came in several frames, and that is too large for UDP (RFC 3261 clause 18.1.1).
    pub fn fragmented_size(&self) -> Option<usize> {
        const LARGEST_ON_UDP: usize = 1300;
        let is_in_parts = self.transport == Transport::Udp
            && self
                .other_frames
                .iter()
                .any(|other| other.tap == self.frame.tap);
        Some(self.sip()?.text().len()).filter(|&size| is_in_parts && size > LARGEST_ON_UDP)
    }

    pub fn mark_repeated(&mut self) {
        self.contents.retransmission = true;
    }

    pub fn diameter(&self) -> Option<&Diameter> {
        match &self.body {
            Body::Diameter(diameter) => Some(diameter),
            _ => None,
        }
    }

    pub fn http(&self) -> Option<&Http> {
        match &self.body {
            Body::Http(http) => Some(http),
            _ => None,
        }
    }

    pub fn tabled(&self) -> Option<&Tabled> {
        match &self.body {
            Body::Tabled(tabled) => Some(tabled),
            _ => None,
        }
    }

    pub fn isup(&self) -> Option<&Isup> {
        match &self.body {
            Body::Isup(isup) => Some(isup),
            _ => None,
        }
    }

    /// The leg, session, exchange or circuit that it belongs to. `None` for housekeeping between peers.
    pub fn identity(&self) -> Option<Identity> {
        self.procedure
            .map(Identity::Procedure)
            .or_else(|| self.body.identity(self))
    }

    /// That piece, in words.
    pub fn describe(&self) -> String {
        Shown::from(self.body.describe(self)).into()
    }

    /// A digest that a copy or a retransmission of it has too.
    pub fn fingerprint(&self) -> u64 {
        self.body.fingerprint(self.name)
    }

    pub fn clues(&self) -> Clues {
        self.body.clues(self)
    }

    /// A digest that a request, its answer and their relayed copies share. SIP and ISUP have none.
    pub fn exchange(&self) -> Option<u64> {
        let request = self.name.as_request();
        Some(digest((request, self.body.exchange()?)))
    }

    /// Its status, result or cause, whether good or bad.
    pub fn code(&self) -> Option<Code> {
        self.body.code(self.name)
    }

    /// The Diameter result code, or the cause in the packet core, of an answer that refuses its request.
    pub fn failure_code(&self) -> Option<u32> {
        self.body.failure_code()
    }

    /// Written out for a person to read, a field to a line, with its secrets hidden.
    pub fn text(&self) -> Shown {
        self.body.dump(self.name).join("\n").into()
    }

    /// The first lines of that.
    pub fn dump(&self) -> Vec<Shown> {
        let mut lines: Vec<_> = self.text().lines().collect();
        if lines.len() > MAX_LINES {
            let cut = lines.split_off(MAX_LINES).len();
            lines.push(format!("({cut} more lines)").into());
        }
        lines
    }

    /// What a list of messages says of it: as text, and as the members of a JSON object.
    pub fn listing(&self) -> (Shown, serde_json::Value) {
        let (text, members) = self.body.listing();
        (text.into(), members)
    }

    /// About how many bytes of memory it holds.
    pub fn weight(&self) -> usize {
        size_of::<Contents>()
            + self.body.bytes().len()
            + self.original.as_ref().map_or(0, Self::weight)
    }
}
