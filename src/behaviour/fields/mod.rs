//! The fields of a message, with their values masked. They are read from its text, in which secrets are hidden already.
//!
//! A field inside another is named after it: `Contact;expires`, `QoS-Information/QoS-Class-Identifier`, `SDP/audio/b=AS`.

mod documents;
mod headers;
mod names;
mod sdp;

use super::masks::{Masks, is_identifier};
use crate::protocol::sip::is_named;
use crate::protocol::{Field, Message, Protocol, digest};

pub const TRANSPORT: &str = "transport";
/// Stands for the headers that HPACK leaves out when a capture lacks the start of their connection.
pub const HOLES: &str = "?";
const REASON_PHRASE: &str = "reason phrase";
const TARGET: &str = "Request-URI";
const MAX_VALUE: usize = 400;

pub struct Entry {
    pub field: String,
    /// Empty where only its presence counts. Several values are parted by commas.
    pub value: String,
    /// A digest of what was masked, where a node that changes that does something worth knowing.
    pub masked: u64,
}

impl Entry {
    /// It is chosen anew on each hop, and not passed on.
    pub fn is_of_hop(&self) -> bool {
        self.field == TRANSPORT || self.field.starts_with("Via;")
    }
}

struct Reader<'a> {
    masks: &'a Masks<'a>,
    entries: Vec<Entry>,
}

/// Whether a field is in a JSON or XML body.
pub fn is_in_document(field: &str) -> bool {
    is_within(field, "JSON") || is_within(field, "XML")
}

/// In the order of their names, and each name once.
pub fn read(message: &Message, masks: &Masks) -> Vec<Entry> {
    let (text, protocol) = (message.text(), message.name.protocol());

    let mut reader = Reader {
        masks,
        entries: Vec::new(),
    };
    match protocol {
        Protocol::Sip | Protocol::Http => reader.text_message(&text, message.name),
        Protocol::Diameter | Protocol::Isup | Protocol::Gtp | Protocol::S1ap => {
            reader.tree("", text.as_str().lines().skip(1))
        }
    }
    if let Some(sip) = message.sip() {
        reader.tree("ISUP/", sip.isup_lines().iter().map(String::as_str));
    }
    // An answer goes back the way that its request came.
    if !message.name.is_answer() {
        for transport in Field::Transport.values(message) {
            reader.put(TRANSPORT, transport.shown().to_uppercase());
        }
    }
    reader.finish()
}

impl Reader<'_> {
    fn put(&mut self, field: impl Into<String>, value: impl Into<String>) {
        self.put_masked(field, value, "");
    }

    fn put_masked(&mut self, field: impl Into<String>, value: impl Into<String>, masked: &str) {
        self.entries.push(Entry {
            field: field.into(),
            value: value.into(),
            masked: digest(masked),
        });
    }

    /// For a field of which nothing is known but its name.
    fn put_any(&mut self, field: String, value: &str) {
        let is_number = !value.is_empty() && value.bytes().all(|byte| byte.is_ascii_digit());
        let value = match () {
            () if names::varies(&field) => String::new(),
            () if (is_number || value.ends_with("bps")) && names::is_amount(&field) => value.into(),
            // Four bytes that the dictionary cannot name are mostly a small number.
            () if value.len() <= "0x00000000".len() && value.starts_with("0x00") => value.into(),
            () => self.masks.text(value),
        };
        self.put(field, value);
    }

    /// Lines of `Name: value`, indented under their group. Any other line continues a value.
    fn tree<'l>(&mut self, prefix: &str, lines: impl Iterator<Item = &'l str>) {
        let mut path: Vec<&str> = Vec::new();
        for line in lines {
            let text = line.trim_start();
            let is_name = |name: &str| {
                (name.chars()).all(|c| c.is_ascii_alphanumeric() || " -_:'./".contains(c))
            };
            let parts = text
                .split_once(": ")
                .or(text.strip_suffix(':').zip(Some("")));
            if let Some((name, value)) = parts.filter(|(name, _)| is_name(name)) {
                path.truncate((line.len() - text.len()) / 2);
                path.push(name);
                self.put_any(format!("{prefix}{}", path.join("/")), value);
            }
        }
    }

    fn finish(mut self) -> Vec<Entry> {
        (self.entries)
            .sort_by(|one, other| (&one.field, &one.value).cmp(&(&other.field, &other.value)));
        self.entries
            .dedup_by(|next, entry| next.field == entry.field && next.value == entry.value);
        self.entries.dedup_by(|next, entry| {
            let is_same = next.field == entry.field;
            if is_same {
                let joint = if entry.value.is_empty() { "" } else { ", " };
                entry.value = format!("{}{joint}{}", entry.value, next.value);
                entry.masked ^= next.masked;
            }
            is_same
        });
        for entry in &mut self.entries {
            if entry.value.len() > MAX_VALUE {
                // The digest is short enough not to be taken for an identifier, so a change in the rest still shows.
                let rest = digest(&entry.value) as u16;
                entry
                    .value
                    .truncate(entry.value.floor_char_boundary(MAX_VALUE));
                entry.value.push_str(&format!("… #{rest:04x}"));
            }
        }
        self.entries
    }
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
