//! What S1AP and NGAP have in common: their framing, their causes, and the two identifiers of a UE's connection.

mod per;

use super::dictionary::Codes;
use super::tabled::Reading;
use super::{JoinKey, Key, Part, Probe, Protocol, Tie, Trait};
pub use per::Reader;

/// A cause is numbered as this many times its group, plus its value.
pub const CAUSE_GROUP: u32 = 100;
/// A message's code is that of its procedure, plus this for a successful outcome and twice this for a failure.
pub const OUTCOME: u16 = 1000;

pub struct Dialect {
    pub protocol: Protocol,
    /// The node of the radio network, and that of the core.
    pub parts: [Part; 2],
    /// The elements with the identifier that each of those gave to the connection, and their names in JSON.
    pub connection: [(u16, &'static str); 2],
    /// For each of them, the bits that give its length.
    pub length_bits: [usize; 2],
    pub cause: u16,
    pub nas: u16,
    /// What the source of a handover sends to its target. The core passes it on unchanged.
    pub container: u16,
    /// The other messages by which it is told from its relatives: a procedure, and an element of it.
    pub signatures: &'static [(u16, u16)],
    pub causes: Codes,
    /// The bits that choose a group of causes, and how many causes the first version of each group had.
    pub group_bits: usize,
    pub cause_counts: [u32; 5],
    /// Reads any other element. `None` for one that it does not, or cannot.
    pub read_element: for<'a> fn(u16, &mut Reader<'a>, &mut Reading<'a>) -> Option<()>,
}

/// The places of a connection's identifiers among the references of a message. The third is a bearer or a session.
pub const RAN: usize = 0;
pub const CORE: usize = 1;
const RESOURCE: usize = 2;

/// How many bits the values of a group of causes take.
pub fn cause_bits(count: u32) -> usize {
    count.next_power_of_two().trailing_zeros() as usize
}

/// The code of a message, how many elements it has, their bytes, and the padding that some senders add.
fn open(bytes: &[u8]) -> Option<(u16, u32, Reader<'_>, &[u8])> {
    let &[outcome @ (0 | 0x20 | 0x40), procedure, 0 | 0x40 | 0x80, ..] = bytes else {
        return None;
    };
    let mut whole = Reader::new(&bytes[3..]);
    let mut content = Reader::new(whole.open_type()?);
    content.sequence::<0>()?;
    Some((
        OUTCOME * u16::from(outcome >> 5) + u16::from(procedure),
        content.number(2)?,
        content,
        whole.rest(),
    ))
}

impl Dialect {
    /// X2AP, F1AP and others have the same framing, so the elements or the port have to agree too.
    pub fn recognises(&self, probe: Probe) -> bool {
        let Some((code, count, mut content, _)) = open(probe.bytes) else {
            return false;
        };
        let ids: Vec<_> = (0..count).map_while(|_| Some(content.field()?.0)).collect();
        let is_signed =
            |&(procedure, id): &(u16, u16)| code % OUTCOME == procedure && ids.contains(&id);
        probe.ports.contains(&self.protocol.description().port)
            || self.connection.iter().all(|(id, _)| ids.contains(id))
            || self.signatures.iter().any(is_signed)
    }

    pub fn decode<'a>(&self, bytes: &'a [u8], reading: &mut Reading<'a>) -> Option<()> {
        let (code, count, mut content, padding) = open(bytes)?;
        let name = reading.begin(code)?;
        reading.blank(padding);
        let is_usual_port = reading
            .ends
            .map(|end| end.port() == self.protocol.description().port);
        match is_usual_port {
            _ if name.is(Trait::Up) || name.is(Trait::Down) => {
                reading.set_way(name.is(Trait::Up), self.parts)
            }
            [from, to] if from != to => reading.set_way(to, self.parts),
            _ => {}
        }
        for _ in 0..count {
            let rest = content.rest();
            let Some((id, value)) = content.field() else {
                // What was read before a broken element is still used, if it says whose message this is.
                reading.blank(rest);
                reading
                    .gist()
                    .references
                    .iter()
                    .find_map(|reference| *reference)?;
                break;
            };
            let element = reading.element(0, id);
            if self.read(id, value, reading).is_none() {
                reading.pass_over(element, value);
            }
        }
        self.tie_connection(reading);
        Some(())
    }

    fn read<'a>(&self, id: u16, value: &'a [u8], reading: &mut Reading<'a>) -> Option<()> {
        let mut reader = Reader::new(value);
        match self
            .connection
            .iter()
            .position(|(element, _)| *element == id)
        {
            Some(side) => self.read_identifier(side, &mut reader, reading)?,
            None if id == self.cause => self.read_cause(&mut reader, reading, false)?,
            None if id == self.nas => reading.carry(Protocol::Nas, reader.open_type()?),
            None if id == self.container => {
                let tie = if reading.is_uplink == Some(true) {
                    Tie::Gives
                } else {
                    Tie::Finds
                };
                reading.ties.add(tie, Key::new(JoinKey::Container, value));
                reading.blank(reader.open_type()?);
            }
            None => (self.read_element)(id, &mut reader, reading)?,
        }
        Some(())
    }

    pub fn read_identifier(
        &self,
        side: usize,
        reader: &mut Reader,
        reading: &mut Reading,
    ) -> Option<()> {
        reading.gist().references[side] = Some(reader.long_number(self.length_bits[side])?);
        Some(())
    }

    /// The element of a release, which names the connection by both identifiers or by the core's alone.
    pub fn read_identifiers(&self, reader: &mut Reader, reading: &mut Reading) -> Option<()> {
        let is_pair = reader.bits(2)? == 0;
        if is_pair {
            reader.sequence::<1>()?;
        }
        self.read_identifier(CORE, reader, reading)?;
        if is_pair {
            self.read_identifier(RAN, reader, reading)
        } else {
            Some(())
        }
    }

    /// A value that a later version added is flagged, and counted from the end of the first version's.
    /// `has_failed`: it is in a list of the bearers or sessions that the request was refused for.
    pub fn read_cause(
        &self,
        reader: &mut Reader,
        reading: &mut Reading,
        has_failed: bool,
    ) -> Option<()> {
        let group = reader.bits(self.group_bits)?;
        let count = *self.cause_counts.get(group as usize)?;
        let value = match reader.flag()? {
            true => count + reader.bits(7)?,
            false => reader.bits(cause_bits(count))?,
        };
        reading.cause(self.causes, CAUSE_GROUP * group + value, has_failed);
        Some(())
    }

    /// The key by which a later request about one bearer or QoS flow finds the call that it was set up for.
    pub fn tie_bearer(&self, reading: &mut Reading, bearer: impl std::hash::Hash) -> Key {
        let key = Key::new(
            JoinKey::RadioBearer,
            (
                reading.ends[0].ip(),
                reading.gist().references[CORE],
                bearer,
            ),
        );
        reading.ties.clues.offers.push(key);
        key
    }

    /// An identifier means something only at the node that chose it.
    fn tie_connection(&self, reading: &mut Reading) {
        let (references, name) = (reading.gist().references, reading.gist().name);
        for side in [CORE, RAN] {
            if let Some(id) = references[side] {
                reading.member(self.connection[side].1, id);
            }
        }
        let ways = reading
            .is_uplink
            .map_or(vec![true, false], |is_uplink| vec![is_uplink]);
        for (side, &is_uplink) in [RAN, CORE]
            .into_iter()
            .flat_map(|side| ways.iter().map(move |way| (side, way)))
        {
            let Some(id) = references[side] else { continue };
            let is_senders = is_uplink == (side == RAN);
            let node = reading.ends[usize::from(!is_senders)];
            // Several simulated base stations may share an address.
            let port = if side == RAN { node.port() } else { 0 };
            let key = Key::new(
                JoinKey::Connection,
                (self.protocol, side, node.ip(), port, id),
            );
            if !(is_senders && name.is(Trait::Connects)) {
                reading.ties.add(Tie::Finds, key);
            }
            if is_senders && ways.len() == 1 {
                reading.ties.add(Tie::Gives, key);
            }
        }
    }
}

/// A response lists the bearers or sessions of its request, in any order.
pub fn note_resource(reading: &mut Reading, id: u32) {
    let least = &mut reading.gist().references[RESOURCE];
    *least = Some(least.map_or(id.into(), |least| least.min(id.into())));
}
