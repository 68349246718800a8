//! Header compression (RFC 7541), on a connection that may have begun before the capture did.
//!
//! Entries are numbered from the newest, so those that were seen being added are found whatever came before them.
//! An older one is left out, where other decoders stop.

use std::collections::VecDeque;
use std::rc::Rc;

use httlib_huffman::DecoderSpeed;

use super::lossy_text;
use crate::protocol::dictionary::HPACK_STATIC;

/// Sixteen times the usual size. Keeping more than the sender does is harmless, since it never refers to those.
const MAX_SIZE: usize = 1 << 16;
/// Clause 4.1.
const ENTRY_OVERHEAD: usize = 32;

// Clause 6: the highest bit that is set in a field's first byte says what it is, and the bits below start a number.
const INDEXED: u8 = 0x80;
const LITERAL_ADDED: u8 = 0x40;
const SIZE_UPDATE: u8 = 0x20;

#[derive(Default)]
pub struct Table {
    /// Newest first. The name is `None` where it was that of an entry which is not known.
    entries: VecDeque<(Option<Rc<str>>, String)>,
    size: usize,
}

/// Clause 5.1. It starts in the low `bits` of the first byte, and may go on in groups of seven.
fn integer(bytes: &mut &[u8], bits: u32) -> Option<usize> {
    let most = (1 << bits) - 1;
    let mut value = usize::from(*bytes.split_off_first()?) & most;
    if value < most {
        return Some(value);
    }
    for shift in [0, 7, 14, 21] {
        let byte = *bytes.split_off_first()?;
        value += usize::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Some(value);
        }
    }
    None
}

/// Clause 5.2. Line breaks are dropped, since each would start a header of its own.
fn string(bytes: &mut &[u8]) -> Option<String> {
    let is_coded = bytes.first()? & 0x80 != 0;
    let length = integer(bytes, 7)?;
    let (written, mut plain) = (bytes.split_off(..length)?, Vec::with_capacity(2 * length));
    if is_coded {
        httlib_huffman::decode(written, &mut plain, DecoderSpeed::FourBits).ok()?;
    } else {
        plain.extend_from_slice(written);
    }
    plain.retain(|byte| !matches!(byte, b'\r' | b'\n'));
    Some(lossy_text(plain))
}

fn size((name, value): &(Option<Rc<str>>, String)) -> usize {
    ENTRY_OVERHEAD + name.as_deref().map_or(0, str::len) + value.len()
}

impl Table {
    pub fn weight(&self) -> usize {
        self.size
    }

    fn entry(&self, index: usize) -> Option<(&str, &str)> {
        match index.checked_sub(HPACK_STATIC.len() + 1) {
            Some(age) => self
                .entries
                .get(age)
                .and_then(|(name, value)| Some((name.as_deref()?, value.as_str()))),
            None => HPACK_STATIC
                .get(index.checked_sub(1)?)
                .map(|&[name, value]| (name, value)),
        }
    }

    /// Visits the name and value of each field that can be known. `None` if the block breaks the format.
    pub fn decode(&mut self, mut block: &[u8], visit: &mut dyn FnMut(&str, &str)) -> Option<()> {
        while let Some(&first) = block.first() {
            match first {
                INDEXED.. => self
                    .entry(integer(&mut block, 7)?)
                    .into_iter()
                    .for_each(|(name, value)| visit(name, value)),
                // The sender changes the size of its table.
                SIZE_UPDATE..LITERAL_ADDED => _ = integer(&mut block, 5)?,
                _ => {
                    let is_added = first >= LITERAL_ADDED;
                    let name = match integer(&mut block, if is_added { 6 } else { 4 })? {
                        0 => Some(string(&mut block)?.into()),
                        index => self.entry(index).map(|(name, _)| Rc::from(name)),
                    };
                    let entry = (name, string(&mut block)?);
                    entry.0.iter().for_each(|name| visit(name, &entry.1));
                    if is_added {
                        self.add(entry);
                    }
                }
            }
        }
        Some(())
    }

    fn add(&mut self, entry: (Option<Rc<str>>, String)) {
        self.size += size(&entry);
        self.entries.push_front(entry);
        while self.size > MAX_SIZE
            && let Some(oldest) = self.entries.pop_back()
        {
            self.size -= size(&oldest);
        }
    }
}
