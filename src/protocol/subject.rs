//! What a call is for.

use serde::{Deserialize, Serialize};

/// What a call is for.
#[derive(
    Debug,
    Clone,
    Copy,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    Serialize,
    Deserialize,
    strum::Display,
    strum::EnumString,
)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
pub enum Subject {
    #[default]
    Call,
    Registration,
    /// A SIP MESSAGE.
    Message,
    /// A SUBSCRIBE, PUBLISH or other SIP exchange of its own.
    Exchange,
    /// An OPTIONS exchange of its own.
    Ping,
    /// A Diameter session or bearer exchange that belongs to no call.
    Session,
    Attach,
    #[serde(rename = "5gs-registration")]
    #[strum(serialize = "5gs-registration")]
    Registration5gs,
    TrackingAreaUpdate,
    ServiceRequest,
    /// The set-up of one.
    PdnConnection,
    PduSession,
    /// Also a dedicated bearer or QoS flow that belongs to no call.
    SessionModification,
    SessionRelease,
    Handover,
    /// Also a 5GS deregistration.
    Detach,
    /// The release of a UE's connection to the core.
    ConnectionRelease,
    /// Signalling between two nodes of the packet core that is about no UE, such as an NG Setup.
    Link,
}

impl Subject {
    /// It is a procedure of the packet core.
    pub fn is_procedure(self) -> bool {
        self >= Self::Attach
    }

    /// By it a UE comes to a core network, or comes back from being idle.
    pub fn is_access(self) -> bool {
        (Self::Attach..=Self::ServiceRequest).contains(&self)
    }
}
