//! Payloads to messages. Each protocol is a folder with a [`Description`].
//!
//! A message keeps its bytes, and most fields are read when asked for.

pub mod ap;
pub mod codes;
mod compression;
mod decoder;
mod description;
pub mod dictionary;
pub mod dns;
mod document;
mod field;
mod grammar;
pub mod headers;
mod key;
mod last_seen;
mod memory;
mod message;
pub mod multipart;
mod name;
mod part;
mod procedure;
mod queue;
mod redaction;
mod scan;
mod signalling;
mod subject;
pub mod tabled;
mod ties;
pub mod uri;
mod value;

description::protocols! {
    Sip in sip,
    Diameter in diameter,
    Isup in isup,
    Gtp in gtp,
    Http in http,
    S1ap in s1ap,
    Ngap in ngap,
    Nas in nas,
    Pfcp in pfcp,
}

use std::hash::{BuildHasher, Hash};

pub use decoder::{Decoded, Decoder, Tally};
use description::Syntax;
pub use description::{Description, Probe};
pub use diameter::Diameter;
pub use document::{JsonPointer, Jws, XmlPath, XmlStep};
pub use field::Field;
pub use http::Http;
pub use isup::{Isup, IsupVariant, layout as isup_layout};
pub use key::{Clues, Context, Identity, JoinKey, Key};
use memory::Spares;
pub use memory::Spent;
use message::Body;
pub use message::Message;
pub use name::Name;
pub use part::Part;
pub use redaction::{BLANK, Editor, Personal};
pub use signalling::{Code, Nature, Signalling};
pub use sip::Sip;
pub use sip::name::{Method, StatusPattern};
pub use subject::Subject;
pub use tabled::{CoreField, Tabled, Trait};
pub use ties::{Imsi, Opening, Stage, Tie, Ties};
pub use value::Value;

/// The payload looked like signalling but breaks its format.
#[derive(Debug, PartialEq, Eq)]
pub struct Malformed;

/// Stands in for a value that is only ever compared, so that nothing has to be copied.
pub fn digest(value: impl Hash) -> u64 {
    foldhash::fast::FixedState::default().hash_one(value)
}
