//! Where the values lie in each NAS message (3GPP TS 24.007 clause 11.2).

use std::sync::LazyLock;

use strum::EnumString;

use crate::capture::be16;
use crate::protocol::dictionary::table;
use crate::protocol::tabled::number;

#[derive(Debug, Clone, Copy, PartialEq, Eq, EnumString)]
#[strum(serialize_all = "kebab-case")]
pub enum Slot {
    /// So many bytes that are not read.
    #[strum(disabled)]
    Fixed(usize),
    Lv,
    Lve,
    Cause,
    AttachType,
    UpdateType,
    DetachType,
    ExtendedType,
    RegistrationType,
    ServiceType,
    EpsRequestType,
    Algorithms,
    Session,
    /// An identity as 3GPP TS 24.008 has it.
    Id,
    /// The same, but not that by which the core knows the UE.
    OtherId,
    EpsId,
    #[strum(serialize = "5gs-id")]
    Id5gs,
    /// An ESM message.
    Esm,
    /// The type of a payload, and that payload.
    Payload,
    /// The UE's first message once more, with what it could not say in the clear.
    Whole,
    EpsQos,
    Apn,
    Dnn,
    PdnAddress,
    Tft,
    Slice,
    Slices,
    Rules,
    Flows,
}

#[derive(Default)]
pub struct Layout {
    pub mandatory: Vec<Slot>,
    /// Each with its identifier, and whether it has a length.
    pub optional: Vec<(u8, Slot, bool)>,
}

impl Slot {
    fn parse(word: &str) -> Self {
        word.parse().unwrap_or_else(|_| Self::Fixed(number(word).into()))
    }

    /// `None` where a length stands before its value.
    pub fn fixed_length(self) -> Option<usize> {
        match self {
            Self::Fixed(length) => Some(length),
            Self::Cause
            | Self::AttachType
            | Self::UpdateType
            | Self::DetachType
            | Self::ExtendedType
            | Self::RegistrationType
            | Self::ServiceType
            | Self::EpsRequestType
            | Self::Algorithms
            | Self::Session => Some(1),
            _ => None,
        }
    }

    /// In the mandatory part, its length takes two bytes.
    pub fn is_long(self) -> bool {
        matches!(self, Self::Lve | Self::Id5gs | Self::Esm | Self::Payload | Self::Rules)
    }
}

impl Layout {
    pub fn of(code: u16) -> &'static Self {
        static NONE: Layout = Layout { mandatory: Vec::new(), optional: Vec::new() };
        static ALL: LazyLock<Vec<(u16, Layout)>> = LazyLock::new(|| {
            table(include_str!("layouts.tsv"), |[code, mandatory, optional]| {
                let element = |word: &str| {
                    let identifier = u8::from_str_radix(&word[..2], 16).expect("the table is valid");
                    (identifier, Slot::parse(&word[3..]), word.contains('='))
                };
                let layout = Layout {
                    mandatory: mandatory.split_whitespace().map(Slot::parse).collect(),
                    optional: optional.split_whitespace().map(element).collect(),
                };
                (number(code), layout)
            })
        });
        ALL.iter().find(|(listed, _)| *listed == code).map_or(&NONE, |(_, layout)| layout)
    }
}

/// Whether the length of an optional element takes two bytes.
pub fn is_long(identifier: u8) -> bool {
    identifier >> 4 == 7
}

/// Takes a value from behind its length.
pub fn take_value<'a>(rest: &mut &'a [u8], is_long: bool) -> Option<&'a [u8]> {
    let length = match is_long {
        true => be16(rest.split_off(..2)?, 0)?,
        false => (*rest.split_off_first()?).into(),
    };
    rest.split_off(..usize::from(length))
}
