//! The protocols whose messages a table lists: those of the packet core.
//!
//! Each has a [`Format`]: its tables, a way to recognise it, and one decoder. The decoder fills in a [`Reading`], from
//! which names, causes, keys, checks, dumps and redaction all come. A message keeps its bytes and its [`Gist`], and is
//! read again when more is asked of it.

mod field;
mod name;
mod reading;
mod redaction;
mod table;

use std::borrow::Cow;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::LazyLock;

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::dictionary::Codes;
use super::{Code, Field, Identity, Message, Name, Probe, Protocol, Signalling, Ties, digest};
pub use field::CoreField;
pub use reading::{Gist, Layer, MAX_DEPTH, Reading, address};
pub use redaction::nibbles;
pub(super) use table::number;
pub use table::{Element, Row, Trait};

/// For a reading whose keys nobody will use.
pub const NOWHERE: [SocketAddr; 2] =
    [SocketAddr::new(std::net::IpAddr::V4(Ipv4Addr::UNSPECIFIED), 0); 2];

pub struct Format {
    pub messages: LazyLock<Vec<Row>>,
    /// Sorted by identifier.
    pub elements: LazyLock<Vec<Element>>,
    /// `None` where each family of messages has its own.
    pub causes: Option<Codes>,
    pub recognises: fn(Probe) -> bool,
    /// The length of the first message in a datagram, where one may hold several.
    pub first_length: fn(&[u8]) -> Option<usize>,
    /// `None` for a message that breaks the format, or that the table lacks.
    pub decode: for<'a> fn(&'a [u8], &mut Reading<'a>) -> Option<()>,
    /// It runs on a UE's connection, which loses nothing. Otherwise a request is repeated until it is answered, and its
    /// first reference is the sequence number.
    pub is_on_radio_side: bool,
}

impl Format {
    pub fn element(&'static self, id: u16) -> Option<&'static Element> {
        let place = self
            .elements
            .binary_search_by_key(&id, |element| element.id);
        self.elements.get(place.ok()?)
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Tabled {
    /// Those of the outermost message, also where this is one inside it.
    bytes: Box<[u8]>,
    is_ciphered: bool,
    /// Of the outermost message and of all inside it.
    gists: SmallVec<[Gist; 1]>,
    /// Which of them this is.
    place: u8,
    /// Until it has found its procedure.
    #[serde(skip)]
    pub(super) ties: Option<Box<Ties>>,
}

impl Tabled {
    pub(super) fn parse(
        protocol: Protocol,
        bytes: &[u8],
        ends: [SocketAddr; 2],
        is_ciphered: bool,
    ) -> Option<Self> {
        let reading = Reading::of(protocol, bytes, ends, is_ciphered)?;
        Some(Self {
            bytes: bytes.into(),
            is_ciphered,
            gists: reading.layers.iter().map(|layer| layer.gist).collect(),
            place: 0,
            ties: Some(reading.ties.into()),
        })
    }

    pub fn gist(&self) -> &Gist {
        &self.gists[usize::from(self.place)]
    }

    pub fn gists(&self) -> &[Gist] {
        &self.gists
    }

    /// The messages inside the outermost one.
    pub(super) fn carried(&self) -> impl Iterator<Item = Self> {
        (1..self.gists.len() as u8).map(|place| Self {
            bytes: self.bytes.clone(),
            gists: self.gists.clone(),
            place,
            ties: None,
            ..*self
        })
    }

    /// Whether another message is inside it.
    pub fn carries_any(&self) -> bool {
        (self.gists.get(usize::from(self.place) + 1))
            .is_some_and(|next| next.depth > self.gist().depth)
    }

    fn read(&self) -> Option<Reading<'_>> {
        Reading::of(
            self.gists[0].name.protocol(),
            &self.bytes,
            NOWHERE,
            self.is_ciphered,
        )
    }

    /// Its own layer, then those inside it. It also has what a NAS envelope says of it, such as the DNN.
    fn layers(&self) -> Vec<Layer> {
        let mut outer = self
            .read()
            .map(|reading| reading.layers)
            .unwrap_or_default();
        let mut layers = outer.split_off(usize::from(self.place).min(outer.len()));
        let end = layers
            .iter()
            .skip(1)
            .position(|layer| layer.gist.depth <= self.gist().depth);
        layers.truncate(end.map_or(layers.len(), |end| end + 1));
        let is_its_envelope =
            |layer: &Layer| layer.gist.depth > 0 && layer.gist.name.is(Trait::Envelope);
        if let (Some(first), Some(envelope)) =
            (layers.first_mut(), outer.pop().filter(is_its_envelope))
        {
            let lacks = |(field, _): &(CoreField, String)| {
                first.values.iter().all(|(held, _)| held != field)
            };
            let more: Vec<_> = envelope.values.into_iter().filter(lacks).collect();
            first.values.extend(more);
        }
        layers
    }

    /// A carrier that lacks the field has the values of the first message inside it that has any.
    pub fn field(&self, wanted: CoreField) -> Vec<String> {
        let layers = self.layers();
        match wanted {
            CoreField::Carries => layers
                .iter()
                .skip(1)
                .map(|layer| layer.gist.name.to_string())
                .collect(),
            _ => layers
                .iter()
                .map(|layer| layer.values_of(wanted))
                .find(|values| !values.is_empty())
                .unwrap_or_default(),
        }
    }

    /// The values that tell it from others of its name, for a ladder or a list.
    pub fn highlights(&self) -> String {
        const SHOWN: [CoreField; 5] = [
            CoreField::Type,
            CoreField::Apn,
            CoreField::Dnn,
            CoreField::Qci,
            CoreField::FiveQi,
        ];
        let Some(layer) = self.layers().into_iter().next() else {
            return String::new();
        };
        let first = |wanted| layer.values.iter().find(|(field, _)| *field == wanted);
        let mut words: Vec<_> = (SHOWN.into_iter().filter_map(first))
            .map(|(field, value)| {
                if *field == CoreField::Type {
                    value.clone()
                } else {
                    format!("{field} {value}")
                }
            })
            .collect();
        let is_plain_acceptance = layer.gist.failure.is_none()
            && !layer.gist.name.protocol().is_on_radio_side()
            && layer.gist.name.is_answer();
        words.extend(
            layer
                .cause
                .filter(|_| !is_plain_acceptance)
                .map(|cause| format!("cause {cause}")),
        );
        words.join(", ")
    }
}

/// "sequence 7", from the members of a header.
fn header_in_words(layer: &Layer) -> impl Iterator<Item = String> {
    let numbers = layer.members.iter().filter(|(_, value)| value.is_number());
    numbers.map(|(name, value)| format!("{} {value}", name.replace('_', " ")))
}

impl Signalling for Tabled {
    /// Every message that is no upkeep is given to a procedure, which is then its identity.
    fn identity(&self, _: &Message) -> Option<Identity> {
        None
    }

    fn describe(&self, message: &Message) -> String {
        let is_telling = |gist: &&Gist| !gist.name.is(Trait::Envelope);
        let told = self.gists[usize::from(self.place)..]
            .iter()
            .find(is_telling);
        format!(
            "{} from {}",
            told.unwrap_or(self.gist()).name,
            message.src.ip()
        )
    }

    fn is_ever_repeated(&self) -> bool {
        !self.gist().name.protocol().is_on_radio_side()
    }

    fn exchange(&self) -> Option<u64> {
        Some(digest(self.gist().references))
    }

    fn code(&self, _: Name) -> Option<Code> {
        self.gist().nature?;
        self.layers().first()?.cause
    }

    fn failure_code(&self) -> Option<u32> {
        self.gist().failure
    }

    fn values(&self, field: &Field) -> Vec<Cow<'_, str>> {
        match *field {
            Field::Core(field) => self.field(field).into_iter().map(Cow::from).collect(),
            _ => Vec::new(),
        }
    }

    fn dump(&self, name: Name) -> Vec<String> {
        let layers = self.layers();
        let Some(layer) = layers.first() else {
            return vec![name.to_string()];
        };
        let head: Vec<_> = std::iter::once(name.to_string())
            .chain(header_in_words(layer))
            .collect();
        let mut lines = vec![head.join(", ")];
        lines.extend(layer.values.iter().map(|(field, value)| match layer.cause {
            Some(cause) if *field == CoreField::Cause && *value == cause.number.to_string() => {
                format!("{field}: {cause}")
            }
            _ => format!("{field}: {value}"),
        }));
        lines.extend(
            layers[1..]
                .iter()
                .map(|inner| format!("{}: {}", CoreField::Carries, inner.gist.name)),
        );
        lines.extend((!layer.elements.is_empty()).then(|| "Elements:".to_owned()));
        for &(depth, id) in &layer.elements {
            let indent = "  ".repeat(usize::from(depth) + 1);
            lines.push(
                match name
                    .protocol()
                    .format()
                    .and_then(|format| format.element(id))
                {
                    Some(element) => format!("{indent}{}:", element.name),
                    None => format!("{indent}IE {id:#04x}:"),
                },
            );
        }
        lines
    }

    fn listing(&self) -> (String, serde_json::Value) {
        let Some(layer) = self.layers().into_iter().next() else {
            return Default::default();
        };
        let words =
            header_in_words(&layer).chain(Some(self.highlights()).filter(|text| !text.is_empty()));
        let text = Vec::from_iter(words).join(", ");
        let members = layer
            .members
            .into_iter()
            .map(|(name, value)| (name.to_owned(), value));
        (text, serde_json::Value::Object(members.collect()))
    }

    fn bytes(&self) -> &[u8] {
        &self.bytes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_table_loads_and_each_answer_has_its_request() {
        for (protocol, format) in Protocol::tabled() {
            assert!(format.elements.is_sorted_by_key(|element| element.id));
            for (name, row) in protocol.messages() {
                assert_eq!(
                    protocol.message(row.name),
                    Some(name),
                    "{name} is listed twice"
                );
                assert_eq!(name.request().is_some(), row.is_answer(), "{name}");
                assert!(
                    !row.is(Trait::Waits) || name.success() != name,
                    "nothing accepts {name}"
                );
                for request in row
                    .requests()
                    .filter(|request| !["", "*"].contains(request))
                {
                    let known = protocol.message(request).or(Protocol::Nas.message(request));
                    assert!(
                        known.and_then(Name::row).is_some_and(Row::is_request),
                        "{name} answers {request}"
                    );
                }
            }
        }
    }
}
