//! The headers that the rules ask of every message, noted in the pass that reads it.

use serde::{Deserialize, Serialize};

use super::Sip;
use crate::protocol::grammar::items;
use crate::protocol::headers::Header;
use crate::protocol::{scan, uri};

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Census {
    has_contact: bool,
    has_geolocation: bool,
    has_session_expires: bool,
    has_rack: bool,
    has_asserted_identity: bool,
    pub(super) has_reason: bool,
    pub has_bad_via: bool,
    /// The CSeq of the INVITE, as RAck has it.
    pub rack_cseq: Option<u32>,
    pub max_forwards: Option<u8>,
    /// How many proxies have record-routed.
    pub record_routes: u8,
}

impl Census {
    pub(super) fn note_rack(&mut self, cseq: &str) {
        (self.has_rack, self.rack_cseq) = (true, cseq.parse().ok());
    }

    #[inline(always)]
    pub(super) fn note(&mut self, header: Header) {
        match header.initial() {
            b'c' | b'm' if header.value_if("Contact").is_some() => self.has_contact = true,
            b'm' if let Some(value) = header.value_if("Max-Forwards") => {
                self.max_forwards = Some(value.parse().unwrap_or(u8::MAX))
            }
            b'r' if let Some(value) = header.value_if("Record-Route") => {
                self.record_routes = self
                    .record_routes
                    .saturating_add(items(value).take(u8::MAX.into()).count() as u8)
            }
            b'r' => self.has_reason |= header.value_if("Reason").is_some(),
            b'p' => self.has_asserted_identity |= header.value_if("P-Asserted-Identity").is_some(),
            b'g' => self.has_geolocation |= header.value_if("Geolocation").is_some(),
            b's' | b'x' => self.has_session_expires |= header.value_if("Session-Expires").is_some(),
            _ => {}
        }
    }
}

impl Sip {
    #[inline]
    pub fn has_header(&self, name: &str) -> bool {
        match name {
            "Via" => self.vias > 0,
            "From" => !self.from.is_empty(),
            "To" => !self.to.is_empty(),
            "Contact" => self.census.has_contact,
            "Max-Forwards" => self.census.max_forwards.is_some(),
            "P-Asserted-Identity" => self.census.has_asserted_identity,
            "RAck" => self.census.has_rack,
            "Geolocation" => self.census.has_geolocation,
            "Session-Expires" => self.census.has_session_expires,
            _ => self.headers(name).next().is_some(),
        }
    }

    /// Whether the body, or a part of it, has this Content-ID.
    pub fn has_part(&self, id: &str) -> bool {
        let text = self.text();
        let mut ids = scan::line_starts(text.as_bytes())
            .filter(|&start| matches!(text.as_bytes().get(start), Some(b'C' | b'c')))
            .filter_map(|start| {
                uri::after_prefix(&text[start..], "Content-ID")?
                    .trim_start_matches([' ', '\t'])
                    .strip_prefix(':')
            });
        ids.any(|found| scan::cut(found, *b"\n").0.trim().trim_matches(['<', '>']) == id)
    }
}
