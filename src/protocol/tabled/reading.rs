//! What a decoder finds in the bytes of a message, and of those that it carries.

use std::net::{IpAddr, SocketAddr};

use serde::{Deserialize, Serialize};

use super::redaction::{Nibble, Span};
use super::{CoreField, Element, Trait};
use crate::protocol::dictionary::Codes;
use crate::protocol::{
    Code, JoinKey, Key, Name, Nature, Part, Personal, Protocol, Tie, Ties, digest,
};

/// So few bytes are flags, a code or a timer.
const MAX_PLAIN: usize = 4;
/// Of messages inside messages, and of groups inside groups.
pub const MAX_DEPTH: u8 = 4;
/// Of the messages in one carrier.
const MAX_LAYERS: usize = 64;
/// The QCIs and 5QIs of conversational voice and video (3GPP TS 23.501 table 5.7.4-1).
const CONVERSATIONAL: [u32; 2] = [1, 2];

pub struct Reading<'a> {
    /// The sender and the receiver of the outermost message.
    pub ends: [SocketAddr; 2],
    /// The carrier first, and each message before those that it carries.
    pub layers: Vec<Layer>,
    pub ties: Ties,
    /// Whether the carrier goes towards the core, where there is one.
    pub is_uplink: Option<bool>,
    /// The UE is known to cipher its NAS, so what only looks plain is not.
    pub is_ciphered: bool,
    pub(super) spans: Vec<Span<'a>>,
    protocol: Protocol,
    depth: u8,
}

/// One message.
pub struct Layer {
    pub gist: Gist,
    pub values: Vec<(CoreField, String)>,
    pub cause: Option<Code>,
    /// The identifiers of its elements, each with how deep it is in groups.
    pub(super) elements: Vec<(u8, u16)>,
    /// The numbers in its header, as JSON names them.
    pub(super) members: Vec<(&'static str, serde_json::Value)>,
}

/// The little that is asked of every message, and so is kept beside its bytes.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Gist {
    pub name: Name,
    /// How many messages it is inside.
    pub depth: u8,
    /// What an answer repeats of its request, the most telling first.
    pub references: [Option<u64>; 3],
    /// The cause with which it refuses a request.
    pub failure: Option<u32>,
    /// That of its cause, if it has one.
    pub nature: Option<Nature>,
    /// Its name says that it waits for an answer, and its content that it does not.
    pub needs_no_answer: bool,
    /// What it shows its sender and its receiver to be.
    pub parts: [Part; 2],
}

impl Layer {
    pub fn values_of(&self, wanted: CoreField) -> Vec<String> {
        let value = |(field, value): &(CoreField, String)| match wanted {
            CoreField::Sst if *field == CoreField::Slice => {
                value.split('-').next().map(str::to_owned)
            }
            _ => (field.in_eps_words() == wanted.in_eps_words()).then(|| value.clone()),
        };
        self.values.iter().filter_map(value).collect()
    }
}

impl Gist {
    /// Whether it is the kind of message that settles such a request. An envelope does so only when it refuses.
    pub fn answers(&self, request: Name) -> bool {
        let rows = self.name.row().zip(request.row());
        rows.is_some_and(|(row, asked)| row.answers(asked) && (!row.is(Trait::Envelope) || self.failure.is_some()))
            // A status or an error indication is about a message of its own protocol.
            && (!self.name.is(Trait::Alarm) || self.name.protocol() == request.protocol())
    }

    /// For each reference, whether it is that of another message. Only messages of one protocol can be compared.
    pub fn agreement(&self, other: &Self) -> [Option<bool>; 3] {
        let is_comparable = self.name.protocol() == other.name.protocol();
        std::array::from_fn(|place| {
            let both = self.references[place]
                .zip(other.references[place])
                .filter(|_| is_comparable);
            both.map(|(one, other)| one == other)
        })
    }

    /// They have references that can be compared, and none is the same.
    pub fn contradicts(&self, other: &Self) -> bool {
        let agreement = self.agreement(other);
        agreement.contains(&Some(false)) && !agreement.contains(&Some(true))
    }

    /// It reports trouble, whether or not it answers a request.
    pub fn complains(&self) -> bool {
        let is_abnormal = self.nature.is_some_and(|nature| {
            !matches!(nature, Nature::Normal | Nature::Again | Nature::Fallback)
        });
        self.name.is(Trait::Alarm) || self.name.is(Trait::Complaint) && is_abnormal
    }
}

impl<'a> Reading<'a> {
    pub fn of(
        protocol: Protocol,
        bytes: &'a [u8],
        ends: [SocketAddr; 2],
        is_ciphered: bool,
    ) -> Option<Self> {
        let mut reading = Self {
            ends,
            layers: Vec::new(),
            ties: Ties::default(),
            is_uplink: None,
            is_ciphered,
            spans: Vec::new(),
            protocol,
            depth: 0,
        };
        (protocol.format()?.decode)(bytes, &mut reading)?;
        Some(reading)
    }

    /// An empty one for bytes inside this message, which [`Self::adopt`] takes in if they turn out to parse.
    pub fn inner(&self, protocol: Protocol) -> Option<Self> {
        (self.depth < MAX_DEPTH && self.layers.len() < MAX_LAYERS).then(|| Self {
            layers: Vec::new(),
            ties: Ties::default(),
            spans: Vec::new(),
            protocol,
            depth: self.depth + 1,
            ..*self
        })
    }

    /// The same for another try at this message's own bytes.
    pub fn attempt(&self) -> Self {
        Self {
            layers: Vec::new(),
            ties: Ties::default(),
            spans: Vec::new(),
            ..*self
        }
    }

    pub fn adopt(&mut self, mut other: Self) {
        self.layers.append(&mut other.layers);
        self.spans.append(&mut other.spans);
        let (ties, mut more) = (&mut self.ties, other.ties);
        ties.keys.append(&mut more.keys);
        ties.clues.seeks.append(&mut more.clues.seeks);
        ties.imsi = ties.imsi.or(more.imsi);
        ties.network = ties.network.or(more.network);
        ties.session = ties.session.or(more.session);
        ties.starts_ciphering = ties.starts_ciphering.or(more.starts_ciphering);
        ties.is_conversational |= more.is_conversational;
    }

    /// Reads a message that this one carries.
    pub fn carry(&mut self, protocol: Protocol, bytes: &'a [u8]) {
        let read = self.inner(protocol).and_then(|mut inner| {
            (protocol.format()?.decode)(bytes, &mut inner)?;
            Some(inner)
        });
        match read {
            Some(inner) => self.adopt(inner),
            None => self.blank(bytes),
        }
    }

    /// The first thing that a decoder says. `None` for a code that the table lacks.
    pub fn begin(&mut self, code: u16) -> Option<Name> {
        let name = Name::with_code(self.protocol, code)?;
        self.layers.push(Layer {
            gist: Gist {
                name,
                depth: self.depth,
                references: [None; 3],
                failure: None,
                nature: None,
                needs_no_answer: false,
                parts: [Part::Server; 2],
            },
            values: Vec::new(),
            cause: None,
            elements: Vec::new(),
            members: Vec::new(),
        });
        Some(name)
    }

    pub fn gist(&mut self) -> &mut Gist {
        &mut self.layers[0].gist
    }

    /// For a message between a node of the core and one outside it.
    pub fn set_way(&mut self, is_uplink: bool, [outer, core]: [Part; 2]) {
        self.is_uplink = Some(is_uplink);
        self.gist().parts = if is_uplink {
            [outer, core]
        } else {
            [core, outer]
        };
    }

    pub fn put(&mut self, field: CoreField, value: impl ToString) {
        self.layers[0].values.push((field, value.to_string()));
    }

    pub fn member(&mut self, name: &'static str, value: impl Into<serde_json::Value>) {
        self.layers[0].members.push((name, value.into()));
    }

    /// The first cause counts, unless a later one refuses and it does not: one bearer may fail while the rest succeed.
    pub fn cause(&mut self, table: Codes, number: u32, refuses: bool) {
        self.put(CoreField::Cause, number);
        let (layer, code) = (&mut self.layers[0], table.code(number));
        if layer.cause.is_none() || refuses && layer.gist.failure.is_none() {
            let nature = code.nature();
            let is_named = layer.gist.name.is(Trait::Refusal);
            (layer.cause, layer.gist.nature) = (Some(code), Some(nature));
            layer.gist.failure =
                (refuses && !is_named && nature != Nature::Fallback).then_some(number);
        }
    }

    /// `field` is the QCI or the 5QI.
    pub fn quality(&mut self, field: CoreField, class: u32) {
        self.ties.is_conversational |= CONVERSATIONAL.contains(&class);
        self.put(field, class);
    }

    /// The SST, and the SD if there is one (3GPP TS 23.003 clause 28.4.2).
    pub fn slice(&mut self, service: u8, differentiator: Option<&[u8]>) {
        match differentiator {
            Some(&[high, middle, low]) if [high, middle, low] != [0xff; 3] => self.put(
                CoreField::Slice,
                format!("{service}-{high:02x}{middle:02x}{low:02x}"),
            ),
            _ => self.put(CoreField::Slice, service),
        }
    }

    /// An APN or a DNN: labels, each behind its length (3GPP TS 23.003 clause 9.1). Some senders write plain text.
    pub fn network_name(&mut self, field: CoreField, mut bytes: &[u8]) {
        let mut labels = Vec::new();
        while let Some((&length, rest)) = bytes.split_first() {
            let (label, later) = rest.split_at_checked(length.into()).unwrap_or((bytes, &[]));
            labels.push(String::from_utf8_lossy(label));
            bytes = later;
        }
        // A gateway is told the operator's identifier too, which the UE never asked for.
        if matches!(&labels[..], [_, .., _, _, last] if last.eq_ignore_ascii_case("gprs")) {
            labels.truncate(labels.len() - 3);
        }
        let name = labels.join(".").replace(char::is_control, "?");
        self.ties
            .network
            .get_or_insert(digest(name.to_ascii_lowercase()));
        self.put(field, name);
    }

    /// The core's end of a tunnel for the UE's packets.
    pub fn tunnel(&mut self, address: IpAddr, id: u32) -> Key {
        let key = Key::new(JoinKey::Tunnel, (address, id));
        self.put(CoreField::Tunnel, format!("{address}, TEID {id:#x}"));
        if id != 0 {
            self.ties.add(Tie::Links, key);
        }
        key
    }

    /// Takes 4 or 16 bytes.
    pub fn ue_address(&mut self, bytes: &'a [u8]) {
        if let Some(address) = address(bytes).filter(|address| !address.is_unspecified()) {
            self.put(CoreField::UeAddress, address);
            self.ties.add(Tie::Links, Key::ue(address));
            self.spans.push(Span::Address {
                bytes,
                is_assigned: true,
            });
        }
    }

    /// An IMSI, an MSISDN or an IMEI, from the half-bytes that hold its digits.
    pub fn identity(&mut self, field: CoreField, nibbles: impl Iterator<Item = Nibble<'a>>) {
        let nibbles: Vec<_> = nibbles.filter(|nibble| nibble.digit().is_some()).collect();
        let digits: String = nibbles.iter().filter_map(|nibble| nibble.digit()).collect();
        if field == CoreField::Imsi && !digits.is_empty() {
            self.ties.add_imsi(&digits);
        }
        self.put(field, digits);
        let kind = if field == CoreField::Imei {
            Personal::Imei
        } else {
            Personal::Identity
        };
        self.spans.push(Span::Digits(kind, nibbles));
    }

    /// An MME's code is the low 8 bits of an AMF's set and pointer, so the key holds when a UE changes system (3GPP
    /// TS 23.003 clause 2.10.2).
    pub fn temporary_identity(&mut self, tie: Tie, node: u8, tmsi: u32) {
        self.put(CoreField::Tmsi, format!("{tmsi:#010x}"));
        // These two stand for no identity.
        if ![0, u32::MAX].contains(&tmsi) {
            self.ties.add(tie, Key::new(JoinKey::Tmsi, (node, tmsi)));
        }
    }

    /// One end of a stream that a packet filter names.
    pub fn filter_end(&mut self, end: SocketAddr) {
        self.put(CoreField::FilterEnd, end);
        self.ties.clues.seeks.push(Key::new(JoinKey::Media, end));
    }

    /// Any address, which redaction replaces if it is a handset's.
    pub fn any_address(&mut self, bytes: &'a [u8]) {
        self.spans.push(Span::Address {
            bytes,
            is_assigned: false,
        });
    }

    pub fn any_text(&mut self, bytes: &'a [u8]) {
        self.spans.push(Span::Text(bytes));
    }

    /// A key, or bytes that may hold anything. Redaction wipes them.
    pub fn blank(&mut self, bytes: &'a [u8]) {
        self.spans.push(Span::Blank(bytes));
    }

    /// Notes that the message has an element, and returns what the table says of it.
    pub fn element(&mut self, depth: u8, id: u16) -> Option<&'static Element> {
        self.layers[0].elements.push((depth, id));
        self.protocol.format()?.element(id)
    }

    /// For an element that the decoder does not read.
    pub fn pass_over(&mut self, element: Option<&Element>, bytes: &'a [u8]) {
        if bytes.len() > MAX_PLAIN && !element.is_some_and(|element| element.is_plain) {
            self.blank(bytes);
        }
    }
}

pub fn address(bytes: &[u8]) -> Option<IpAddr> {
    (<[u8; 4]>::try_from(bytes).map(IpAddr::from))
        .or(<[u8; 16]>::try_from(bytes).map(IpAddr::from))
        .ok()
}
