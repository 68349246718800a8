//! The pcapng format (draft-ietf-opsawg-pcapng). Packet blocks are read here, since pcap-parser allocates for the
//! options of each one, and refuses a packet whose options are malformed.

use pcap_parser::{
    OptionCode, parse_interfacedescriptionblock_be, parse_interfacedescriptionblock_le,
};

use super::buffer::{Buffer, Entry, Order, Stop};
use crate::capture::packet::LinkType;
use crate::capture::tls::Embedded;
use crate::capture::{SECOND, Timestamp};

pub const SECTION: u32 = 0x0a0d_0d0a;
pub const BYTE_ORDER_MAGIC: u32 = 0x1a2b_3c4d;
pub const INTERFACE: u32 = 1;
const OBSOLETE_PACKET: u32 = 2;
const SIMPLE_PACKET: u32 = 3;
pub const ENHANCED_PACKET: u32 = 6;
const DECRYPTION_SECRETS: u32 = 10;
const TLS_KEY_LOG: u32 = 0x544c_534b;
const SECRETS_AT: usize = 16;
/// Journal entries, system calls and custom blocks, which Wireshark gives frame numbers.
const NUMBERED_BLOCKS: [u32; 6] = [9, 0x204, 0x216, 0x221, 0xbad, 0x4000_0bad];

pub const END_OF_OPTIONS: u16 = 0;
pub const COMMENT: u16 = 1;
pub const TIME_RESOLUTION: u16 = 9;

/// The type, and the length before and after the body.
pub const BLOCK_FRAME: usize = 12;

const PACKET_DATA_AT: usize = 28;
const SIMPLE_DATA_AT: usize = 12;
const MAX_INTERFACES: usize = 1 << 16;

/// How ticks become nanoseconds, chosen once so that common files need no division.
#[derive(Clone, Copy)]
enum Resolution {
    Times(u64),
    Over(u64),
    PowerOfTwo(u8),
}

impl Resolution {
    fn new(option: u8) -> Self {
        match option {
            0..=9 => Self::Times(10u64.pow(u32::from(9 - option))),
            10..=0x7f => Self::Over(10u64.saturating_pow(u32::from(option - 9))),
            _ => Self::PowerOfTwo(option & 0x7f),
        }
    }

    fn nanos(self, ticks: u64) -> i64 {
        let nanos = match self {
            Self::Times(factor) => u128::from(ticks) * u128::from(factor),
            Self::Over(divisor) => u128::from(ticks / divisor),
            Self::PowerOfTwo(bits) => (u128::from(ticks) * SECOND as u128) >> bits,
        };
        i64::try_from(nanos).unwrap_or(i64::MAX)
    }
}

struct Interface {
    link: LinkType,
    snap_length: u32,
    resolution: Resolution,
    offset_nanos: i64,
}

impl Interface {
    fn parse(block: &[u8], order: Order) -> Result<Self, Stop> {
        let parse = if order == Order::Big {
            parse_interfacedescriptionblock_be
        } else {
            parse_interfacedescriptionblock_le
        };
        let (_, described) = parse(block).map_err(|_| Stop::Damaged)?;
        // pcap-parser reads this option as little-endian whatever the section says.
        let offset = described
            .options
            .iter()
            .find(|option| option.code == OptionCode::IfTsoffset);
        Ok(Self {
            link: LinkType(described.linktype.0 as u16),
            snap_length: described.snaplen,
            resolution: Resolution::new(described.if_tsresol),
            offset_nanos: offset
                .map_or(Ok(0), |option| order.i64(&option.value, 0))?
                .saturating_mul(SECOND),
        })
    }
}

/// The section being read.
pub struct Pcapng {
    order: Order,
    interfaces: Vec<Interface>,
    /// Of the latest packet; blocks that have no time take it.
    time: Timestamp,
    key_logs: Embedded,
}

impl Pcapng {
    /// Checks the section header, if the file starts with one.
    pub fn open(buffer: &mut Buffer, key_logs: Embedded) -> Result<Option<Self>, Stop> {
        if !buffer.held().starts_with(&SECTION.to_le_bytes()) {
            return Ok(None);
        }
        let mut file = Self {
            order: Order::Little,
            interfaces: Vec::new(),
            time: Timestamp(0),
            key_logs,
        };
        file.block(buffer)?;
        Ok(Some(file))
    }

    /// Passes over blocks until one is a frame.
    pub fn next(&mut self, buffer: &mut Buffer) -> Result<Entry, Stop> {
        loop {
            let (kind, block) = self.block(buffer)?;
            let length = block.len() + 4;
            match kind {
                ENHANCED_PACKET => return self.packet(self.order.u32(block, 8)?, block),
                OBSOLETE_PACKET => return self.packet(self.order.u16(block, 8)?.into(), block),
                SIMPLE_PACKET => return self.simple_packet(block),
                INTERFACE if self.interfaces.len() == MAX_INTERFACES => return Err(Stop::Damaged),
                INTERFACE => self
                    .interfaces
                    .push(Interface::parse(&buffer.held()[..length], self.order)?),
                DECRYPTION_SECRETS if self.order.u32(block, 8)? == TLS_KEY_LOG => {
                    let end = SECRETS_AT.saturating_add(self.order.u32(block, 12)? as usize);
                    self.key_logs
                        .add(block.get(SECRETS_AT..end).unwrap_or_default());
                }
                _ if NUMBERED_BLOCKS.contains(&kind) => {
                    return Ok(Entry {
                        time: self.time,
                        length,
                        ..Entry::default()
                    });
                }
                _ => {}
            }
            buffer.consume(length);
        }
    }

    /// The next block's type, and its bytes without the trailing length.
    fn block<'b>(&mut self, buffer: &'b mut Buffer) -> Result<(u32, &'b [u8]), Stop> {
        let head = buffer.peek(BLOCK_FRAME)?;
        let kind = self.order.u32(head, 0)?;
        if kind == SECTION {
            self.order = match Order::Little.u32(head, 8)? {
                BYTE_ORDER_MAGIC => Order::Little,
                magic if magic.swap_bytes() == BYTE_ORDER_MAGIC => Order::Big,
                _ => return Err(Stop::Damaged),
            };
            self.interfaces.clear();
        }
        let length = self.order.u32(head, 4)? as usize;
        let block = buffer.peek(length)?;
        if length < BLOCK_FRAME || self.order.u32(block, length - 4)? as usize != length {
            return Err(Stop::Damaged);
        }
        Ok((kind, &block[..length - 4]))
    }

    fn packet(&mut self, interface: u32, block: &[u8]) -> Result<Entry, Stop> {
        let word = |at| self.order.u32(block, at);
        let ticks = u64::from(word(12)?) << 32 | u64::from(word(16)?);
        let (end, wire_length) = (PACKET_DATA_AT.saturating_add(word(20)? as usize), word(24)?);
        let Some(interface) = self
            .interfaces
            .get(interface as usize)
            .filter(|_| end <= block.len())
        else {
            return Err(Stop::Damaged);
        };
        self.time = Timestamp(interface.resolution.nanos(ticks)).shifted(interface.offset_nanos);
        Ok(Entry {
            time: self.time,
            link: Some(interface.link),
            data: PACKET_DATA_AT..end,
            wire_length,
            length: block.len() + 4,
        })
    }

    fn simple_packet(&self, block: &[u8]) -> Result<Entry, Stop> {
        let interface = self.interfaces.first().ok_or(Stop::Damaged)?;
        let wire_length = self.order.u32(block, 8)?;
        let captured = match interface.snap_length {
            0 => wire_length,
            limit => wire_length.min(limit),
        };
        let end = block
            .len()
            .min(SIMPLE_DATA_AT.saturating_add(captured as usize));
        Ok(Entry {
            time: self.time,
            link: Some(interface.link),
            data: SIMPLE_DATA_AT..end,
            wire_length,
            length: block.len() + 4,
        })
    }
}
