//! A message of the packet core. It has the elements that are read, and those without which it would not parse.

mod ap;
mod gtp;
mod nas;
mod ngap;
mod pfcp;
mod s1ap;

use std::net::{Ipv4Addr, SocketAddrV4};

use super::Edit;
use crate::flow::integer;
use crate::protocol::{CoreField, Name, Part, Protocol, Trait};

const DEFAULT_BEARER: u8 = 5;
const VOICE_BEARER: u8 = 6;
pub const PDU_SESSION: u8 = 1;
/// Where the tunnel of every bearer ends.
const USER_PLANE: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 255);

#[derive(Clone)]
pub struct Draft {
    pub name: Name,
    /// It is the UE's identifier at every node, and that of its tunnels.
    pub id: u32,
    pub imsi: String,
    /// The phone's end, then the far one.
    pub media: [SocketAddrV4; 2],
    pub is_5gs: bool,
    pub is_uplink: bool,
    /// A handover has just brought the UE, so it has a connection.
    pub is_handed_over: bool,
    pub sender: Ipv4Addr,
    /// What its sender and its receiver are, where their names say.
    pub parts: [Part; 2],
    pub sequence: u32,
    /// It is about the bearer of a call, and not the default one of a session.
    pub is_dedicated: bool,
    /// The NAS message inside it.
    pub carries: Option<Name>,
    pub values: Values,
}

/// What checks may change.
#[derive(Clone)]
pub struct Values {
    pub cause: Option<u32>,
    pub kind: Option<String>,
    pub network: String,
    /// The SST and any SD.
    pub slice: Vec<u8>,
    pub class: u8,
    pub priority: u8,
    pub has_quality: bool,
    pub cipher: u8,
}

/// `None` for a protocol that cannot be written.
fn encoder(protocol: Protocol) -> Option<fn(&Draft) -> Vec<u8>> {
    Some(match protocol {
        Protocol::Gtp => gtp::encode,
        Protocol::Pfcp => pfcp::encode,
        Protocol::S1ap => s1ap::encode,
        Protocol::Ngap => ngap::encode,
        Protocol::Nas => nas::encode,
        _ => return None,
    })
}

pub fn can_write(protocol: Protocol) -> bool {
    !protocol.is_tabled() || encoder(protocol).is_some()
}

/// Digits, two to a byte with the first in the low half, and a filler after an odd one.
fn packed(digits: &str) -> Vec<u8> {
    let pairs = digits.as_bytes().chunks(2);
    pairs
        .map(|pair| pair[0] & 0xf | pair.get(1).map_or(0xf0, |digit| digit << 4))
        .collect()
}

fn slice(text: &str) -> Option<Vec<u8>> {
    let (service, differentiator) = text
        .split_once('-')
        .map_or((text, None), |(service, rest)| (service, Some(rest)));
    let mut bytes = vec![service.parse().ok()?];
    if let Some(digits) = differentiator {
        bytes.extend(&u32::from_str_radix(digits, 16).ok()?.to_be_bytes()[1..]);
    }
    Some(bytes)
}

impl Draft {
    pub fn edit(&mut self, field: CoreField, edit: &Edit) -> Option<()> {
        let (values, text) = (&mut self.values, edit.value());
        let number = || text.map_or(Some(1), |text| u32::try_from(integer(text)?).ok());
        let is_removal = matches!(edit, Edit::Remove);
        match field.in_eps_words() {
            CoreField::Cause => values.cause = Some(number()?).filter(|_| !is_removal),
            CoreField::Qci | CoreField::Arp if is_removal => values.has_quality = false,
            CoreField::Qci => {
                (values.class, values.has_quality) = (number()?.try_into().ok()?, true)
            }
            CoreField::Arp => {
                (values.priority, values.has_quality) = (
                    number()?
                        .try_into()
                        .ok()
                        .filter(|level| (1..16).contains(level))?,
                    true,
                )
            }
            CoreField::Cipher => {
                values.cipher = number()?.try_into().ok().filter(|cipher| *cipher < 8)?
            }
            CoreField::Type => values.kind = text.map(str::to_owned),
            CoreField::Apn => values.network = text.filter(|name| name.len() < 64)?.to_owned(),
            CoreField::Slice | CoreField::Sst => values.slice = slice(text?)?,
            CoreField::Carries => self.carries = Some(Protocol::Nas.message(text?)?),
            _ => return None,
        }
        Some(())
    }

    /// The message that goes on the wire. For NAS that is its carrier.
    pub fn outermost(&self) -> Name {
        let carrier = if self.is_5gs {
            Protocol::Ngap
        } else {
            Protocol::S1ap
        };
        let name = match self.name.opens() {
            _ if self.name.protocol() != Protocol::Nas => return self.name,
            Some(kind) if kind.is_access() && !self.is_handed_over => "Initial UE Message",
            _ if self.is_uplink => "Uplink NAS Transport",
            _ => "Downlink NAS Transport",
        };
        carrier.message(name).unwrap_or(self.name)
    }

    pub fn encode(&self) -> Vec<u8> {
        let name = self.outermost();
        let carrier = Self {
            name,
            carries: Some(self.name),
            ..self.clone()
        };
        encoder(name.protocol()).map_or(Vec::new(), |encode| {
            encode(if name == self.name { self } else { &carrier })
        })
    }

    /// The NAS message inside it. One of 5GS's session management has an envelope on the radio side, and none in HTTP.
    pub fn nas(&self, is_enveloped: bool) -> Option<Vec<u8>> {
        let inner = Self {
            name: self.carries?,
            carries: None,
            ..self.clone()
        };
        Some(if is_enveloped {
            nas::encode(&inner)
        } else {
            nas::plain(&inner)
        })
    }

    /// Its own cause, as against that of a reject inside it.
    fn cause(&self) -> Option<u32> {
        self.values.cause.filter(|_| {
            !self
                .carries
                .is_some_and(|inner| inner.is(Trait::Refusal) || inner.is(Trait::Alarm))
        })
    }

    fn code(&self) -> u16 {
        self.name.row().map_or(0, |row| row.codes()[0])
    }

    fn bearer(&self) -> u8 {
        if self.is_dedicated {
            VOICE_BEARER
        } else {
            DEFAULT_BEARER
        }
    }

    /// The APN or DNN, each label behind its length.
    fn network_name(&self) -> Vec<u8> {
        let labels = self.values.network.split('.');
        labels
            .flat_map(|label| [label.len() as u8].into_iter().chain(label.bytes()))
            .collect()
    }

    /// One packet filter for both directions, behind its length (3GPP TS 24.008 clause 10.5.6.12).
    fn filter(&self) -> Vec<u8> {
        const REMOTE_ADDRESS: u8 = 0x10;
        const LOCAL_ADDRESS: u8 = 0x11;
        const UDP: [u8; 2] = [0x30, 17];
        const LOCAL_PORT: u8 = 0x40;
        const REMOTE_PORT: u8 = 0x50;
        let [local, remote] = self.media;
        let components = [
            &[REMOTE_ADDRESS][..],
            &remote.ip().octets(),
            &[0xff; 4],
            &[LOCAL_ADDRESS],
            &local.ip().octets(),
            &[0xff; 4],
            &UDP,
            &[LOCAL_PORT],
            &local.port().to_be_bytes(),
            &[REMOTE_PORT],
            &remote.port().to_be_bytes(),
        ]
        .concat();
        [vec![components.len() as u8], components].concat()
    }

    /// A traffic flow template that creates that filter, or replaces it.
    fn template(&self, is_new: bool) -> Vec<u8> {
        [
            vec![if is_new { 0x21 } else { 0x81 }, 0x31, 1],
            self.filter(),
        ]
        .concat()
    }
}
