//! What an HTTP request is called: by the service operation that it is, or else by its method.

use std::fmt;

use serde::{Deserialize, Serialize};
use strum::IntoEnumIterator;

use super::CoreOperation;
use crate::protocol::{Name, StatusPattern, uri};

#[derive(
    Debug,
    Clone,
    Copy,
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
#[strum(serialize_all = "UPPERCASE")]
pub enum Verb {
    Get,
    Post,
    Put,
    Patch,
    Delete,
    Head,
    Options,
    Connect,
    Trace,
}

/// Those of one interface stay together, since [`Self::is_policy`] and [`Self::is_on_n5`] go by their order.
#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    Serialize,
    Deserialize,
    strum::IntoStaticStr,
    strum::EnumIter,
)]
#[expect(
    clippy::enum_variant_names,
    reason = "findService is the name that LoST has"
)]
pub enum Service {
    // RFC 5222, RFC 5985 and NENA-STA-010.3 clause 4.12.
    /// Only a diagram has this one, which stands for any of the next four.
    #[strum(serialize = "LoST request")]
    Lost,
    #[strum(serialize = "LoST findService")]
    FindService,
    #[strum(serialize = "LoST listServices")]
    ListServices,
    #[strum(serialize = "LoST listServicesByLocation")]
    ListServicesByLocation,
    #[strum(serialize = "LoST getServiceBoundary")]
    GetServiceBoundary,
    #[strum(serialize = "HELD locationRequest")]
    LocationRequest,
    #[strum(serialize = "i3 LogEvent")]
    LogEvent,
    // N5: 3GPP TS 29.514 clause 4.2.
    #[strum(serialize = "Npcf_PolicyAuthorization_Create")]
    AppSessionCreate,
    #[strum(serialize = "Npcf_PolicyAuthorization_Update")]
    AppSessionUpdate,
    #[strum(serialize = "Npcf_PolicyAuthorization_Delete")]
    AppSessionDelete,
    #[strum(serialize = "Npcf_PolicyAuthorization_Subscribe")]
    AppSessionSubscribe,
    #[strum(serialize = "Npcf_PolicyAuthorization_Notify")]
    AppSessionNotify,
    // N7: 3GPP TS 29.512 clause 4.2.
    #[strum(serialize = "Npcf_SMPolicyControl_Create")]
    PolicyCreate,
    #[strum(serialize = "Npcf_SMPolicyControl_Update")]
    PolicyUpdate,
    #[strum(serialize = "Npcf_SMPolicyControl_Delete")]
    PolicyDelete,
    #[strum(serialize = "Npcf_SMPolicyControl_UpdateNotify")]
    PolicyNotify,
    /// Any other of the 5G core.
    #[strum(disabled)]
    Core(CoreOperation),
}

/// `None` is what a diagram leaves open, or what a capture does not show.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Operation {
    pub verb: Option<Verb>,
    pub service: Option<Service>,
}

impl Service {
    pub fn verb(self) -> Verb {
        match self {
            Self::Core(operation) => operation.row().verb,
            Self::AppSessionUpdate => Verb::Patch,
            Self::AppSessionSubscribe => Verb::Put,
            _ => Verb::Post,
        }
    }

    /// It is on N5 or N7.
    pub fn is_policy(self) -> bool {
        (Self::AppSessionCreate..=Self::PolicyNotify).contains(&self)
    }

    pub fn is_on_n5(self) -> bool {
        (Self::AppSessionCreate..Self::PolicyCreate).contains(&self)
    }

    pub fn core(self) -> Option<CoreOperation> {
        match self {
            Self::Core(operation) => Some(operation),
            _ => None,
        }
    }

    /// It is between two functions of the 5G core, or between a P-CSCF and one.
    pub fn is_service_based(self) -> bool {
        self >= Self::AppSessionCreate
    }

    pub fn has_verb(self, verb: Verb) -> bool {
        self.core().map_or(self.verb() == verb, |operation| operation.has_verb(verb))
    }

    pub fn all() -> impl Iterator<Item = Self> {
        Self::iter().chain(CoreOperation::all().map(Self::Core))
    }

    /// Those that a message can be, but for the ones in the table of the 5G core.
    pub fn exact() -> impl Iterator<Item = Self> {
        Self::iter().filter(|service| *service != Self::Lost)
    }

    /// The root element of its request, if that is XML.
    pub fn root(self) -> Option<&'static str> {
        Some(match self {
            Self::Lost | Self::FindService => "findService",
            Self::ListServices => "listServices",
            Self::ListServicesByLocation => "listServicesByLocation",
            Self::GetServiceBoundary => "getServiceBoundary",
            Self::LocationRequest => "locationRequest",
            _ => return None,
        })
    }

    /// The status with which it usually succeeds.
    pub fn success(self) -> u16 {
        match self {
            Self::AppSessionCreate
            | Self::AppSessionSubscribe
            | Self::PolicyCreate
            | Self::LogEvent => 201,
            Self::AppSessionDelete
            | Self::AppSessionNotify
            | Self::PolicyDelete
            | Self::PolicyNotify => 204,
            Self::Core(operation) => operation.row().status,
            _ => 200,
        }
    }
}

impl fmt::Display for Service {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.core().map_or_else(|| self.into(), |operation| operation.row().name))
    }
}

impl From<Service> for Operation {
    fn from(service: Service) -> Self {
        Self {
            verb: Some(service.verb()),
            service: Some(service),
        }
    }
}

impl From<Verb> for Operation {
    fn from(verb: Verb) -> Self {
        Self {
            verb: Some(verb),
            service: None,
        }
    }
}

impl Operation {
    pub fn accepts(self, seen: Self) -> bool {
        match (self.service, self.verb, seen.verb) {
            (Some(Service::Lost), ..) => seen
                .service
                .is_some_and(|seen| seen <= Service::GetServiceBoundary),
            (Some(_), ..) => self.service == seen.service,
            (None, None, _) => true,
            (None, Some(verb), Some(seen)) => verb == seen,
            // These two are in HPACK's static table, so a method that is lost with the dynamic one is neither.
            (None, Some(verb), None) => !matches!(verb, Verb::Get | Verb::Post),
        }
    }

    pub fn is_policy(self) -> bool {
        self.service.is_some_and(Service::is_policy)
    }
}

impl fmt::Display for Operation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.service, self.verb) {
            (Some(service), _) => service.fmt(f),
            (None, Some(verb)) => write!(f, "HTTP {verb}"),
            (None, None) => f.write_str("HTTP request"),
        }
    }
}

/// Reads `HTTP POST`, `LoST findService` or `2xx/Npcf_PolicyAuthorization_Create`.
pub fn parse(text: &str) -> Option<Name> {
    let (status, request) = text
        .split_once('/')
        .map_or((None, text), |(status, request)| (Some(status), request));
    let operation: Operation = match uri::after_prefix(request, "HTTP ") {
        Some("request") => Operation::default(),
        Some(verb) => verb.parse::<Verb>().ok()?.into(),
        None if !request.contains([' ', '_']) => return None,
        None => Service::all()
            .find(|service| service.to_string().eq_ignore_ascii_case(request))?
            .into(),
    };
    Some(match status {
        Some(status) => Name::HttpResponse(StatusPattern::parse(status)?, operation),
        None => Name::HttpRequest(operation),
    })
}
