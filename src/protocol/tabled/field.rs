//! The fields that the protocols of the packet core have in common.

use strum::{Display, EnumIter, IntoEnumIterator};

/// Each is shown as a dump of the message has it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Display, EnumIter)]
pub enum CoreField {
    Cause,
    /// Of an attach, a registration, a service request, a session or a detach.
    Type,
    #[strum(serialize = "APN")]
    Apn,
    #[strum(serialize = "DNN")]
    Dnn,
    /// The SST, then any SD in hexadecimal: `1` or `1-00002a`.
    Slice,
    #[strum(serialize = "SST")]
    Sst,
    #[strum(serialize = "QCI")]
    Qci,
    #[strum(serialize = "5QI")]
    FiveQi,
    /// The priority level of the allocation and retention priority.
    #[strum(serialize = "ARP")]
    Arp,
    /// The names of the messages inside it.
    Carries,
    /// The number of the NAS ciphering algorithm.
    Cipher,
    #[strum(serialize = "RAT")]
    Rat,
    #[strum(serialize = "IMSI")]
    Imsi,
    #[strum(serialize = "MSISDN")]
    Msisdn,
    #[strum(serialize = "IMEI")]
    Imei,
    #[strum(serialize = "TMSI")]
    Tmsi,
    #[strum(serialize = "UE address")]
    UeAddress,
    #[strum(serialize = "Bearer ID")]
    Bearer,
    #[strum(serialize = "PDU session ID")]
    PduSession,
    #[strum(serialize = "QoS flow ID")]
    QosFlow,
    Tunnel,
    #[strum(serialize = "Packet filter end")]
    FilterEnd,
    #[strum(serialize = "Offending element")]
    Offending,
}

impl CoreField {
    /// As a check names it.
    pub fn keyword(self) -> String {
        self.to_string().to_lowercase().replace(' ', "-")
    }

    pub fn named(word: &str) -> Option<Self> {
        Self::iter().find(|field| field.keyword().eq_ignore_ascii_case(word))
    }

    /// The two systems have two names for each of these, and a check may use either.
    pub fn in_eps_words(self) -> Self {
        match self {
            Self::Dnn => Self::Apn,
            Self::FiveQi => Self::Qci,
            other => other,
        }
    }
}
