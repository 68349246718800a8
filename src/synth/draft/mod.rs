//! Messages that can still be edited, and their encoding.

pub mod core;
pub mod diameter;
pub(super) mod document;
pub mod http;
pub mod isup;
mod multipart;
pub mod parts;
pub mod sdp;
pub mod sip;

use crate::protocol::Field;

#[derive(Clone)]
pub enum Draft {
    Sip(sip::Draft),
    Diameter(diameter::Draft),
    Isup(isup::Draft, super::network::Circuit),
    Http(http::Draft),
    Core(core::Draft),
}

/// A change to one field. Values are written as checks write them.
#[derive(Clone)]
pub enum Edit {
    /// Adds the field with a usual value.
    Supply,
    Set(String),
    /// Adds a value beside those that are there.
    Add(String),
    Remove,
}

impl Edit {
    fn value(&self) -> Option<&str> {
        match self {
            Self::Set(value) | Self::Add(value) => Some(value),
            Self::Supply | Self::Remove => None,
        }
    }
}

impl Draft {
    /// `None` where the message has no such field, or the field cannot hold the value.
    pub fn edit(&mut self, field: &Field, edit: &Edit) -> Option<()> {
        match (self, field) {
            (Self::Sip(sip), _) => sip.edit(field, edit),
            (Self::Diameter(diameter), Field::Avp(path)) => diameter.edit(path, edit),
            (Self::Isup(isup, _), Field::Isup(code)) => isup.edit(*code, edit),

            (Self::Http(http), _) => http.edit(field, edit),
            (Self::Core(core), Field::Core(field)) => core.edit(*field, edit),
            _ => None,
        }
    }

    pub fn core(&self) -> Option<&core::Draft> {
        match self {
            Self::Core(core) => Some(core),
            _ => None,
        }
    }

    /// Takes over all that an earlier message has in a field.
    pub fn adopt(&mut self, field: &Field, earlier: &Self) -> Option<()> {
        match (self, earlier) {
            (Self::Sip(draft), Self::Sip(earlier)) => draft.adopt(field, earlier),
            _ => None,
        }
    }

    pub fn encode(&self) -> Vec<u8> {
        match self {
            Self::Sip(sip) => sip.encode(),
            Self::Diameter(diameter) => diameter.encode(),
            Self::Isup(isup, circuit) => isup.in_m3ua(circuit),

            Self::Http(http) => http.encode(),
            Self::Core(core) => core.encode(),
        }
    }
}

/// The bytes of a value: those that `0x` spells, or else its text.
fn octets(value: &str) -> Vec<u8> {
    let spelt = value.strip_prefix("0x").and_then(|digits| {
        let pairs = (0..digits.len()).step_by(2);
        pairs
            .map(|at| u8::from_str_radix(digits.get(at..at + 2)?, 16).ok())
            .collect()
    });
    spelt.unwrap_or_else(|| value.into())
}
