//! The values in a message that say which UE it is about, and which of that UE's procedures.

use smallvec::SmallVec;

use super::{Clues, JoinKey, Key, Subject};

#[derive(Debug, Clone, Default)]
pub struct Ties {
    /// In the order in which they are tried.
    pub keys: SmallVec<[(Tie, Key); 4]>,
    /// Two UEs that have different ones are never the same.
    pub imsi: Option<Imsi>,
    /// The PDU session that it is about.
    pub session: Option<u8>,
    /// A digest of the APN or DNN that it names.
    pub network: Option<u64>,
    /// How a procedure about bearers finds the call that they are for.
    pub clues: Clues,
    /// It asks for a bearer or QoS flow for speech or video.
    pub is_conversational: bool,
    /// It tells the UE whether NAS is ciphered from now on.
    pub starts_ciphering: Option<bool>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Tie {
    /// The message is addressed by this identifier. The first such that is known decides.
    Finds,
    /// The message hands this identifier out, so whoever had it before has it no more.
    Gives,
    /// The UE's own identity. All that bear it are one UE.
    Names,
    /// An address or a tunnel, which shows on several interfaces and is soon used again.
    Links,
}

/// Its digits, behind a 1 that keeps their leading zeros.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Imsi(u64);

impl Imsi {
    pub fn digits(self) -> String {
        self.0.to_string().split_off(1)
    }
}

impl Ties {
    pub fn add(&mut self, tie: Tie, key: Key) {
        self.keys.push((tie, key));
    }

    pub fn add_imsi(&mut self, digits: &str) {
        self.imsi = format!("1{digits}").parse().ok().map(Imsi);
        self.add(Tie::Names, Key::new(JoinKey::Imsi, digits));
    }

    /// `output` is that of its protection scheme, in hexadecimal (3GPP TS 23.003 clause 2.2B).
    pub fn add_concealed(&mut self, output: &str) {
        self.add(
            Tie::Names,
            Key::new(JoinKey::Suci, output.to_ascii_lowercase()),
        );
    }
}

/// Where a request stands in the procedures of a UE.
#[derive(Debug, Clone, Default)]
pub struct Stage {
    pub opening: Opening,
    /// The procedures that it is a step of. If none is going on, it begins one of the first kind.
    pub kinds: Vec<Subject>,
    /// It may be a step of any other too.
    pub fits_any: bool,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Opening {
    /// It begins a procedure, whatever else is going on.
    Always,
    /// A procedure has it once from each sender, so a second one begins another.
    IfRepeated,
    #[default]
    IfAlone,
}

impl Stage {
    /// Reads the `opens=`, `once=` or `in=` among the traits of a table's row. With none, it fits any procedure.
    pub(super) fn among(traits: &str) -> Self {
        let stated = traits
            .split(' ')
            .find_map(|word| match word.split_once('=')? {
                ("opens", kinds) => Some((Opening::Always, kinds)),
                ("once", kinds) => Some((Opening::IfRepeated, kinds)),
                ("in", kinds) => Some((Opening::IfAlone, kinds)),
                _ => None,
            });
        let (opening, kinds) = stated.unwrap_or((Opening::IfAlone, "*"));
        let named = kinds.split(',').filter(|kind| *kind != "*");
        Self {
            opening,
            kinds: named
                .map(|kind| kind.parse().expect("the table is valid"))
                .collect(),
            fits_any: kinds.contains('*'),
        }
    }

    pub fn fits(&self, kind: Subject) -> bool {
        self.fits_any || self.kinds.contains(&kind)
    }
}
