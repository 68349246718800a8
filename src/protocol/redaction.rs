//! Shows an [`Editor`] each part of a message that may identify a subscriber, and leaves out what cannot be decoded.
//!
//! Each protocol knows where its parts are, and the editor knows what to put there.

use std::net::IpAddr;

use super::headers::Headers;
use super::isup::Parameters;
use super::{Body, Message, Tabled, multipart};
use crate::capture::{Transport, Wire};

/// What some text is known to be.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Personal {
    /// Anything, with any of the others inside it.
    Text,
    /// A user, a name or a number.
    Identity,
    Imei,
    /// A cell, a position, a street address, or another value that is to have only its form kept.
    Detail,
    /// The address that the network gave to a handset.
    Assigned,
    /// The name of a network node, which stays.
    Host,
}

pub trait Editor {
    /// The text keeps its length, and so every length field stays true.
    fn edit(&mut self, kind: Personal, text: &mut [u8]);
    fn address(&mut self, address: IpAddr) -> IpAddr;
    /// A part was left out, since nobody can say what it holds.
    fn note_left_out(&mut self) {}
}

/// Stands where a key or a password was. It is a digit in every encoding, and a number in JSON may start with it.
pub const BLANK: u8 = b'1';

impl Message {
    /// Checks go on reading the message as it was. `None` if it no longer parses.
    pub fn redacted(&self, editor: &mut dyn Editor) -> Option<Self> {
        let body = match &self.body {
            Body::Sip(sip) => Body::Sip(sip.redacted(editor)?),
            Body::Diameter(diameter) => Body::Diameter(diameter.redacted(editor)?),
            Body::Isup(isup) => Body::Isup(isup.redacted(editor)),

            Body::Http(http) => Body::Http(http.redacted(editor)),
            Body::Tabled(tabled) => {
                let (bytes, ends) = (tabled.redacted(editor)?, [self.src, self.dst]);
                Body::Tabled(Tabled::parse(self.name.protocol(), &bytes, ends, false)?)
            }
        };
        let [src, dst] = [self.src, self.dst].map(|end| (editor.address(end.ip()), end.port()));
        let mut contents = self.holding(self.name, body, Some(self.clone()));
        (contents.src, contents.dst) = (src.into(), dst.into());
        Some(Self {
            time: self.time,
            contents,
        })
    }

    pub(super) fn unredacted(&self) -> &Self {
        self.original.as_ref().unwrap_or(self)
    }

    /// As a transport would carry it, with the name of Wireshark's dissector.
    pub fn encoded(&self) -> (&'static str, Vec<u8>) {
        match &self.body {
            Body::Sip(sip) => ("sip", sip.encoded(self.transport == Transport::Tcp)),
            Body::Diameter(_) | Body::Tabled(_) => {
                (self.name.protocol().as_str(), self.body.bytes().to_vec())
            }
            Body::Isup(isup) => ("m3ua", isup.encoded()),

            Body::Http(http) => http.encoded(),
        }
    }
}

/// Some senders count the zero that ends a string in C.
pub(super) fn is_text(bytes: &[u8]) -> bool {
    let mut text = bytes.iter().rev().skip_while(|byte| **byte == 0);
    text.all(|byte| !byte.is_ascii_control() || byte.is_ascii_whitespace())
}

pub(super) fn edited(editor: &mut dyn Editor, kind: Personal, text: &[u8]) -> Vec<u8> {
    let mut text = text.to_vec();
    editor.edit(kind, &mut text);
    text
}

/// Edits the first `count` digits of bytes that hold two each, the first in the low half. A filler stays.
pub(super) fn edit_packed(editor: &mut dyn Editor, kind: Personal, bytes: &mut [u8], count: usize) {
    let radix = if kind == Personal::Detail { 15 } else { 10 };
    let halves = bytes.iter().flat_map(|byte| [byte & 0xf, byte >> 4]);
    let written = |half: u8| char::from_digit(half.into(), radix).map_or(b'#', |digit| digit as u8);
    let mut digits: Vec<_> = halves.take(count).map(written).collect();
    editor.edit(kind, &mut digits);
    for (index, digit) in digits.into_iter().enumerate() {
        if let Some(half) = char::from(digit).to_digit(16) {
            let shift = index % 2 * 4;
            bytes[index / 2] = bytes[index / 2] & !(0xf << shift) | (half as u8) << shift;
        }
    }
}

/// Edits an address of 4 or 16 bytes.
pub(super) fn edit_address(editor: &mut dyn Editor, bytes: &mut [u8]) {
    let address = (<[u8; 4]>::try_from(&*bytes).map(IpAddr::from))
        .or(<[u8; 16]>::try_from(&*bytes).map(IpAddr::from));
    match address.map(|address| editor.address(address)) {
        Ok(IpAddr::V4(address)) => bytes.copy_from_slice(&address.octets()),
        Ok(IpAddr::V6(address)) => bytes.copy_from_slice(&address.octets()),
        Err(_) => {}
    }
}

/// The body of a SIP or HTTP message.
pub(super) fn body(
    editor: &mut dyn Editor,
    wire: Wire,
    content_type: &str,
    whole: &[u8],
) -> Vec<u8> {
    let text = |editor: &mut dyn Editor, bytes: &[u8]| {
        if is_text(bytes) {
            return edited(editor, Personal::Text, bytes);
        }
        editor.note_left_out();
        Vec::new()
    };
    let (mut out, mut done) = (Vec::new(), 0);
    for part in multipart::parts(content_type, whole) {
        let start = part.bytes.as_ptr().addr() - whole.as_ptr().addr();
        let head = &whole[done..start];
        out.extend(text(editor, head));
        done = start + part.bytes.len();
        let is_opaque = memchr::memmem::find(&head.to_ascii_lowercase(), b"base64").is_some()
            || part.is("application/vnd.3gpp2.sms");
        let is_chat = ["text/plain", "text/html", "message/cpim"].map(|kind| part.is(kind));
        match () {
            () if is_opaque => editor.note_left_out(),
            () if part.is("application/vnd.3gpp.sms") => {
                out.extend(super::sip::sms::without_content(part.bytes));
                editor.note_left_out()
            }
            () if part.is("application/isup") => {
                out.extend(Parameters::read_either(part.bytes).redacted(editor))
            }
            // What people write to each other has no syntax to go by.
            () if wire == Wire::Sip && is_chat.contains(&true) => {
                let masked = |byte: &u8| match byte.is_ascii_whitespace() {
                    true => *byte,
                    false => b'x',
                };
                out.extend(part.bytes.iter().map(masked))
            }
            () => out.extend(text(editor, part.bytes)),
        }
    }
    out.extend(text(editor, &whole[done..]));
    out
}

/// A head and the body that follows it, which is no longer compressed or chunked, and may be shorter than it was.
pub(super) fn framed(head: &str, body: &[u8], needs_length: bool) -> Vec<u8> {
    let mut text = format!("{}\r\n", head.lines().next().unwrap_or_default());
    let length = format!("Content-Length: {}\r\n", body.len());
    let mut has_length = false;
    for header in Headers::after_first_line(head) {
        let is = |name| header.value_if(name).is_some();
        if is("Content-Length") {
            has_length = true;
            text.push_str(&length);
        } else if !is("Content-Encoding") && !is("Transfer-Encoding") {
            text.extend([header.line().trim_ascii_end(), "\r\n"]);
        }
    }
    if needs_length && !has_length {
        text.push_str(&length);
    }
    [text.as_bytes(), b"\r\n", body].concat()
}
