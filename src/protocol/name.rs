//! Message names, spelled the way call flows spell them, and the part that each plays in a call.

use std::fmt;
use std::mem::discriminant;

use serde::{Deserialize, Serialize};

use super::codes::{
    AA, ABORT_SESSION, ANM, CIRCUIT_UPKEEP, CREATE_BEARER, DELETE_BEARER, DEVICE_WATCHDOG,
    ERAB_MODIFY, ERAB_RELEASE, ERAB_SETUP, GRA, GRS, RE_AUTH, REL, RLC, RSC, SESSION_TERMINATION,
    SGM, UPDATE_BEARER,
};
use super::http::{self, Operation, Service};
use super::{Method, StatusPattern, diameter, gtp, isup, s1ap, sip};

/// A signalling protocol that can be checked.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Protocol {
    Sip,
    Diameter,
    Isup,
    Gtp,
    Http,
    S1ap,
}

impl Protocol {
    pub const ALL: [Self; 6] = [
        Self::Sip,
        Self::Diameter,
        Self::Isup,
        Self::Gtp,
        Self::Http,
        Self::S1ap,
    ];

    /// As against the sessions and bearers that go with a call.
    pub fn carries_calls(self) -> bool {
        matches!(self, Self::Sip | Self::Isup)
    }

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Sip => "sip",
            Self::Diameter => "diameter",
            Self::Isup => "isup",
            Self::Gtp => "gtpv2",
            Self::Http => "http",
            Self::S1ap => "s1ap",
        }
    }
}

/// What a message is called, whether drawn in a flow or seen on the wire.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Name {
    SipRequest(Method),
    SipResponse(StatusPattern, Method),
    Diameter {
        command: u32,
        request: bool,
    },
    Isup(u8),
    /// `procedure` is the message type of the request.
    Gtp {
        procedure: u8,
        request: bool,
    },
    HttpRequest(Operation),
    HttpResponse(StatusPattern, Operation),
    S1ap {
        procedure: u8,
        request: bool,
    },
}

const _: () = assert!(
    size_of::<Name>() <= size_of::<u64>(),
    "names are copied and compared all the time"
);

impl Name {
    pub const INVITE: Self = Self::SipRequest(Method::Invite);
    pub const ACK: Self = Self::SipRequest(Method::Ack);
    pub const BYE: Self = Self::SipRequest(Method::Bye);
    pub const NOTIFY: Self = Self::SipRequest(Method::Notify);
    pub const PRACK: Self = Self::SipRequest(Method::Prack);
    pub const BEARER_PROCEDURES: [(u8, &str); 3] = gtp::name::PROCEDURES;

    /// Reads `INVITE`, `18x/INVITE`, `AAR`, `IAM` or `Create Bearer Request`, in any case.
    ///
    /// `CCR` is Diameter's Credit-Control-Request, not ISUP's continuity check.
    pub fn parse(text: &str) -> Option<Self> {
        [
            sip::name::parse,
            diameter::name::parse,
            isup::name::parse,
            gtp::name::parse,
            http::name::parse,
            s1ap::name::parse,
        ]
        .into_iter()
        .find_map(|parse| parse(text))
    }

    pub fn protocol(self) -> Protocol {
        match self {
            Self::SipRequest(_) | Self::SipResponse(..) => Protocol::Sip,
            Self::Diameter { .. } => Protocol::Diameter,
            Self::Isup(_) => Protocol::Isup,
            Self::Gtp { .. } => Protocol::Gtp,
            Self::HttpRequest(_) | Self::HttpResponse(..) => Protocol::Http,
            Self::S1ap { .. } => Protocol::S1ap,
        }
    }

    /// Whether a message called `seen` fits an arrow with this name.
    #[inline]
    pub fn accepts(self, seen: Self) -> bool {
        match (self, seen) {
            _ if discriminant(&self) != discriminant(&seen) => false,
            (Self::SipRequest(method), Self::SipRequest(seen)) => method == seen,
            (Self::SipResponse(pattern, method), Self::SipResponse(status, seen_method)) => {
                method == seen_method
                    && pattern.contains(status.min)
                    && pattern.contains(status.max)
            }
            (
                Self::Diameter { command, request },
                Self::Diameter {
                    command: other,
                    request: side,
                },
            ) => request == side && diameter::name::are_namesakes(command, other),
            (Self::HttpRequest(operation), Self::HttpRequest(seen)) => operation.accepts(seen),
            (Self::HttpResponse(pattern, operation), Self::HttpResponse(status, seen)) => {
                operation.accepts(seen)
                    && pattern.contains(status.min)
                    && pattern.contains(status.max)
            }
            _ => self == seen,
        }
    }

    /// For an answer, the request that it belongs to.
    pub fn request(self) -> Option<Self> {
        match self {
            Self::SipResponse(_, method) => Some(Self::SipRequest(method)),
            Self::Diameter {
                command,
                request: false,
            } => Some(Self::Diameter {
                command,
                request: true,
            }),
            Self::Gtp {
                procedure,
                request: false,
            } => Some(Self::Gtp {
                procedure,
                request: true,
            }),
            Self::S1ap {
                procedure,
                request: false,
            } => Some(Self::S1ap {
                procedure,
                request: true,
            }),
            Self::HttpResponse(_, operation) => Some(Self::HttpRequest(operation)),
            _ => None,
        }
    }

    /// Itself if it is a request, and otherwise the request that it answers.
    pub fn as_request(self) -> Self {
        self.request().unwrap_or(self)
    }

    /// For a request, the answer that accepts it.
    pub fn success(self) -> Self {
        match self {
            Self::SipRequest(method) => Self::SipResponse(StatusPattern::exact(200), method),
            Self::Diameter { command, .. } => Self::Diameter {
                command,
                request: false,
            },
            Self::Gtp { procedure, .. } => Self::Gtp {
                procedure,
                request: false,
            },
            Self::S1ap { procedure, .. } => Self::S1ap {
                procedure,
                request: false,
            },
            Self::HttpRequest(operation) => Self::HttpResponse(
                StatusPattern::exact(operation.service.map_or(200, Service::success)),
                operation,
            ),
            Self::Isup(REL | RSC) => Self::Isup(RLC),
            Self::Isup(GRS) => Self::Isup(GRA),
            Self::Isup(_) => Self::Isup(ANM),
            _ => self,
        }
    }

    /// The service operation of an HTTP request or response.
    pub fn service(self) -> Option<Service> {
        match self {
            Self::HttpRequest(operation) | Self::HttpResponse(_, operation) => operation.service,
            _ => None,
        }
    }

    /// For a request about a bearer, the one that carries it on from the MME to the eNB.
    pub fn towards_radio(self) -> Option<Self> {
        let procedure = match self {
            Self::Gtp {
                procedure: CREATE_BEARER,
                request: true,
            } => ERAB_SETUP,
            Self::Gtp {
                procedure: UPDATE_BEARER,
                request: true,
            } => ERAB_MODIFY,
            Self::Gtp {
                procedure: DELETE_BEARER,
                request: true,
            } => ERAB_RELEASE,
            _ => return None,
        };
        Some(Self::S1ap {
            procedure,
            request: true,
        })
    }

    /// Whether a drawn answer and one that was seen are to the same kind of request.
    pub fn answers_like(self, seen: Self) -> bool {
        self.request()
            .zip(seen.request())
            .is_some_and(|(name, seen)| name.accepts(seen))
    }

    pub fn is_answer(self) -> bool {
        match self {
            Self::SipResponse(..) | Self::HttpResponse(..) => true,
            Self::SipRequest(_) | Self::HttpRequest(_) | Self::Isup(_) => false,
            Self::Diameter { request, .. }
            | Self::Gtp { request, .. }
            | Self::S1ap { request, .. } => !request,
        }
    }

    pub fn expects_answer(self) -> bool {
        !self.is_answer() && self != Self::ACK && self.protocol() != Protocol::Isup
    }

    pub fn is_final_answer(self) -> bool {
        self.is_answer() && self.status().is_none_or(|status| status >= 200)
    }

    pub fn status(self) -> Option<u16> {
        match self {
            Self::SipResponse(status, _) | Self::HttpResponse(status, _) => Some(status.min),
            _ => None,
        }
    }

    /// A redirection counts: it too ends its request without success.
    pub fn is_failure(self) -> bool {
        self.status().is_some_and(|status| status >= 300)
    }

    pub fn is_challenge(self) -> bool {
        matches!(
            self,
            Self::SipResponse(StatusPattern { min: 401 | 407, .. }, _)
        )
    }

    pub fn is_trying(self) -> bool {
        matches!(
            self,
            Self::SipResponse(StatusPattern { max: 100, .. }, _)
                | Self::HttpResponse(StatusPattern { max: 100 | 101, .. }, _)
        )
    }

    /// A provisional response that can set up an early dialog.
    pub fn is_progress(self) -> bool {
        self.answers_invite() && !self.is_final_answer() && !self.is_trying()
    }

    pub fn answers_invite(self) -> bool {
        matches!(self, Self::SipResponse(_, Method::Invite))
    }

    pub fn accepts_invite(self) -> bool {
        self.answers_invite() && self.is_final_answer() && !self.is_failure()
    }

    /// It looks after a peer or a circuit, or is the rest of another message, and so is no step of a call.
    pub fn is_upkeep(self) -> bool {
        matches!(
            self.as_request(),
            Self::SipRequest(Method::Options)
                | Self::Diameter {
                    command: DEVICE_WATCHDOG,
                    ..
                }
        ) || matches!(self, Self::Isup(kind) if CIRCUIT_UPKEEP.contains(&kind) || kind == SGM)
    }

    /// It asks for the bearer of a call, on Rx, Gx, N5, N7, GTP or S1AP.
    pub fn is_about_bearers(self) -> bool {
        matches!(
            self,
            Self::Diameter {
                command: AA | RE_AUTH,
                ..
            } | Self::Gtp { .. }
                | Self::S1ap { .. }
        ) || self.service().is_some_and(Service::is_policy)
    }

    /// For an INVITE or an IAM, the request that gives it up.
    pub fn cancellation(self) -> Self {
        match self {
            Self::Isup(_) => Self::Isup(REL),
            _ => Self::SipRequest(Method::Cancel),
        }
    }

    /// It frees an ISUP circuit, whatever call is on it.
    pub fn clears_circuit(self) -> bool {
        matches!(self, Self::Isup(REL | RSC | GRS))
    }

    pub fn releases_call(self) -> bool {
        matches!(self, Self::SipRequest(Method::Bye) | Self::Isup(REL))
    }

    pub fn is_teardown(self) -> bool {
        self.releases_call()
            || matches!(
                self,
                Self::SipResponse(_, Method::Bye)
                    | Self::Isup(RLC)
                    | Self::Diameter {
                        command: SESSION_TERMINATION | ABORT_SESSION,
                        ..
                    }
                    | Self::Gtp {
                        procedure: DELETE_BEARER,
                        ..
                    }
                    | Self::S1ap {
                        procedure: ERAB_RELEASE,
                        ..
                    }
            )
            || self.service() == Some(Service::AppSessionDelete)
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::SipRequest(method) => method.fmt(f),
            Self::SipResponse(status, method) => write!(f, "{status}/{method}"),
            Self::Diameter { command, request } => diameter::name::write(f, command, request),
            Self::Isup(kind) => isup::name::write(f, kind),
            Self::Gtp { procedure, request } => gtp::name::write(f, procedure, request),
            Self::HttpRequest(operation) => operation.fmt(f),
            Self::HttpResponse(status, operation) => write!(f, "{status}/{operation}"),
            Self::S1ap { procedure, request } => s1ap::name::write(f, procedure, request),
        }
    }
}
