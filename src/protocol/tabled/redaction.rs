//! A tabled message without its subscribers. Its decoder says where they are, and every length stays as it was.

use super::{Tabled, address};
use crate::protocol::redaction::{Editor, Personal, edit_address};

/// Half a byte.
#[derive(Clone, Copy)]
pub struct Nibble<'a> {
    byte: &'a u8,
    shift: u8,
}

impl Nibble<'_> {
    pub(super) fn digit(self) -> Option<char> {
        char::from_digit(u32::from(self.byte >> self.shift & 0xf), 10)
    }
}

/// In the order in which digits are packed: the low half of each byte first.
pub fn nibbles(bytes: &[u8]) -> impl Iterator<Item = Nibble<'_>> {
    bytes
        .iter()
        .flat_map(|byte| [0, 4].map(|shift| Nibble { byte, shift }))
}

pub(super) enum Span<'a> {
    Digits(Personal, Vec<Nibble<'a>>),
    Address { bytes: &'a [u8], is_assigned: bool },
    Text(&'a [u8]),
    Blank(&'a [u8]),
}

impl Tabled {
    /// The new bytes of a carrier.
    pub(in crate::protocol) fn redacted(&self, editor: &mut dyn Editor) -> Option<Vec<u8>> {
        let mut new = self.bytes.to_vec();
        let offset = |byte: *const u8| byte.addr() - self.bytes.as_ptr().addr();
        let place = |part: &[u8]| offset(part.as_ptr())..offset(part.as_ptr()) + part.len();
        for span in self.read()?.spans {
            match span {
                Span::Digits(kind, nibbles) => {
                    let text: String = nibbles.iter().filter_map(|nibble| nibble.digit()).collect();
                    let mut digits = text.into_bytes();
                    editor.edit(kind, &mut digits);
                    for (Nibble { byte, shift }, digit) in nibbles.into_iter().zip(digits) {
                        new[offset(byte)] =
                            new[offset(byte)] & !(0xf << shift) | (digit & 0xf) << shift;
                    }
                }
                Span::Address { bytes, is_assigned } => {
                    if let Some(assigned) = address(bytes).filter(|_| is_assigned) {
                        editor.edit(Personal::Assigned, &mut assigned.to_string().into_bytes());
                    }
                    edit_address(editor, new.get_mut(place(bytes))?);
                }
                Span::Text([]) | Span::Blank([]) => {}
                Span::Text(bytes) => editor.edit(Personal::Text, new.get_mut(place(bytes))?),
                Span::Blank(bytes) => {
                    editor.note_left_out();
                    new.get_mut(place(bytes))?.fill(0);
                }
            }
        }
        Some(new)
    }
}
