//! The fields of a message, with their values masked. They are read from its text, in which secrets are hidden already.
//!
//! A field inside another is named after it: `Contact;expires`, `QoS-Information/QoS-Class-Identifier`, `SDP/audio/b=AS`.

mod documents;
mod headers;
mod names;
mod sdp;

use std::hash::Hash;
use std::ops::Range;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::masks::{Masks, is_identifier};
use crate::protocol::sip::is_named;
use crate::protocol::{Field, Message, digest};
use names::Nature;
pub use names::Natures;

pub const TRANSPORT: &str = "transport";
/// Stands for the headers that HPACK leaves out when a capture lacks the start of their connection.
pub const HOLES: &str = "?";
const REASON_PHRASE: &str = "reason phrase";
const TARGET: &str = "Request-URI";
const MAX_VALUE: usize = 400;

#[derive(Clone)]
pub struct Entry {
    pub field: Rc<str>,
    /// Empty where only its presence counts. Several values are parted by commas.
    pub value: Rc<str>,
    /// A digest of what was masked, where a node that changes that does something worth knowing.
    pub masked: u64,
}

impl Entry {
    /// It is chosen anew on each hop, and not passed on.
    pub fn is_of_hop(&self) -> bool {
        *self.field == *TRANSPORT || self.field.starts_with("Via;")
    }
}

/// Reads the messages of one call.
pub struct Reader<'a> {
    masks: &'a Masks<'a>,
    natures: &'a mut Natures,
    /// Of the message in hand.
    entries: Vec<Entry>,
    /// Most headers and bodies come again on the next hop. By the digest of each: its place in `remembered`.
    known: FxHashMap<u64, Range<usize>>,
    remembered: Vec<Entry>,
}

/// Whether a field is in a JSON or XML body.
pub fn is_in_document(field: &str) -> bool {
    is_within(field, "JSON") || is_within(field, "XML")
}

impl<'a> Reader<'a> {
    pub fn new(masks: &'a Masks<'a>, natures: &'a mut Natures) -> Self {
        Self {
            masks,
            natures,
            entries: Vec::new(),
            known: FxHashMap::default(),
            remembered: Vec::new(),
        }
    }

    /// In the order of their names, and each name once.
    pub fn read(&mut self, message: &Message) -> Vec<Entry> {
        let text = message.text();
        match message.name.protocol().is_text() {
            true => self.text_message(&text, message.name),
            false => self.tree("", text.as_str().lines().skip(1)),
        }
        if let Some(sip) = message.sip() {
            self.tree("ISUP/", sip.isup_lines().iter().map(String::as_str));
        }
        // An answer goes back the way that its request came.
        if !message.name.is_answer() {
            for transport in Field::Transport.values(message) {
                self.put(TRANSPORT, transport.shown().to_uppercase());
            }
        }
        self.finish()
    }

    /// `source` is all that `read` depends on, beside the masks.
    fn once(&mut self, source: impl Hash, read: impl FnOnce(&mut Self)) {
        let (source, start) = (digest(source), self.entries.len());
        if let Some(known) = self.known.get(&source) {
            return (self.entries).extend_from_slice(&self.remembered[known.clone()]);
        }
        read(self);
        let place = self.remembered.len();
        self.remembered.extend_from_slice(&self.entries[start..]);
        self.known.insert(source, place..self.remembered.len());
    }

    fn put(&mut self, field: impl Into<Rc<str>>, value: impl Into<Rc<str>>) {
        self.put_masked(field, value, "");
    }

    fn put_masked(&mut self, field: impl Into<Rc<str>>, value: impl Into<Rc<str>>, masked: &str) {
        self.entries.push(Entry {
            field: field.into(),
            value: value.into(),
            masked: digest(masked),
        });
    }

    /// For a field of which nothing is known but its name.
    fn put_any(&mut self, field: &str, value: &str) {
        let is_number = !value.is_empty() && value.bytes().all(|byte| byte.is_ascii_digit());
        match self.natures.of(field) {
            Nature::Varying => self.put(field, ""),
            Nature::Amount if is_number || value.ends_with("bps") => self.put(field, value),
            // Four bytes that the dictionary cannot name are mostly a small number.
            _ if value.len() <= "0x00000000".len() && value.starts_with("0x00") => {
                self.put(field, value)
            }
            _ => self.put(field, self.masks.text(value)),
        }
    }

    /// Lines of `Name: value`, indented under their group. Any other line continues a value.
    fn tree<'l>(&mut self, prefix: &str, lines: impl Iterator<Item = &'l str>) {
        // With the place at which each of its names ends.
        let (mut path, mut ends) = (prefix.to_owned(), Vec::new());
        for line in lines {
            let text = line.trim_start();
            let Some((name, value)) = name_and_value(text) else {
                continue;
            };
            ends.truncate((line.len() - text.len()) / 2);
            path.truncate(ends.last().copied().unwrap_or(prefix.len()));
            path.extend((!ends.is_empty()).then_some('/'));
            path.push_str(name);
            ends.push(path.len());
            self.once(("line", &path, value), |reader| {
                reader.put_any(&path, value)
            });
        }
    }

    fn finish(&mut self) -> Vec<Entry> {
        (self.entries)
            .sort_by(|one, other| (&one.field, &one.value).cmp(&(&other.field, &other.value)));
        self.entries
            .dedup_by(|next, entry| next.field == entry.field && next.value == entry.value);
        self.entries.dedup_by(|next, entry| {
            let is_same = next.field == entry.field;
            if is_same {
                let joint = if entry.value.is_empty() { "" } else { ", " };
                entry.value = [&entry.value, joint, &next.value].concat().into();
                entry.masked ^= next.masked;
            }
            is_same
        });
        for entry in &mut self.entries {
            if entry.value.len() > MAX_VALUE {
                // The digest is short enough not to be taken for an identifier, so a change in the rest still shows.
                let rest = digest(&entry.value) as u16;
                let start = &entry.value[..entry.value.floor_char_boundary(MAX_VALUE)];
                entry.value = format!("{start}… #{rest:04x}").into();
            }
        }
        self.entries.drain(..).collect()
    }
}

/// A name may have colons in it, though none with a space after it.
fn name_and_value(line: &str) -> Option<(&str, &str)> {
    let bytes = line.as_bytes();
    let is_in_name = |byte: &u8| byte.is_ascii_alphanumeric() || b" -_:'./".contains(byte);
    let end = memchr::memchr_iter(b':', bytes)
        .find(|colon| matches!(bytes.get(colon + 1), None | Some(b' ')))?;
    let value = line.get(end + ": ".len()..).unwrap_or_default();
    (bytes[..end].iter().all(is_in_name)).then(|| (&line[..end], value))
}

/// A name that a message gives to one of its own parts, such as a rule or a session.
fn is_made_up(name: &str) -> bool {
    name.bytes().all(|byte| byte.is_ascii_digit()) || is_identifier(name)
}

/// Whether a field is `outer`, or lies inside it.
pub fn is_within(field: &str, outer: &str) -> bool {
    field
        .split_at_checked(outer.len())
        .is_some_and(|(start, rest)| {
            start.eq_ignore_ascii_case(outer) && (rest.is_empty() || rest.starts_with([';', '/']))
        })
}

/// Whether a field is written on this line of a message's text.
pub fn is_on_line(field: &str, number: usize, line: &str) -> bool {
    let (line, outer) = (line.trim_start(), field.split(';').next().unwrap_or(field));
    let last = outer.rsplit('/').next().unwrap_or(outer);
    match outer.split('/').next() {
        Some(TARGET | REASON_PHRASE) => number == 0,
        Some(TRANSPORT) => number > 0 && is_on_line("Via", number, line),
        Some("SDP") => sdp::is_on_line(outer, line),
        Some("JSON") => line.contains(&format!("\"{last}\"")),
        Some("XML") => line.contains(last.trim_start_matches('@')),
        _ => (line.match_indices(':').take(2)).any(|(end, _)| is_named(line[..end].trim(), last)),
    }
}
