//! Message names, spelled the way call flows spell them, and the part that each plays in a call.

use std::fmt;
use std::mem::discriminant;

use serde::{Deserialize, Serialize};

use super::codes::{
    AA, ABORT_SESSION, ANM, CIRCUIT_UPKEEP, DEVICE_WATCHDOG, GRA, GRS, RE_AUTH, REL, RLC, RSC,
    SESSION_TERMINATION, SGM,
};
use super::http::{CoreOperation, Operation, Service};
use super::{Method, Protocol, StatusPattern, Syntax, Trait, diameter, isup};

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
    HttpRequest(Operation),
    HttpResponse(StatusPattern, Operation),
    /// A row of its protocol's table.
    Tabled(Protocol, u8),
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

    /// Reads `INVITE`, `18x/INVITE`, `AAR`, `IAM` or `Create Bearer Request`, in any case.
    ///
    /// `CCR` is Diameter's Credit-Control-Request, not ISUP's continuity check.
    pub fn parse(text: &str) -> Option<Self> {
        Protocol::ALL
            .iter()
            .find_map(|protocol| match protocol.description().syntax {
                Syntax::Bespoke { parse_name, .. } => parse_name(text),
                // By itself, "Reset" or "Paging" may be anything.
                Syntax::Tabled(_) => text.contains(' ').then(|| protocol.message(text))?,
            })
    }

    pub fn protocol(self) -> Protocol {
        match self {
            Self::SipRequest(_) | Self::SipResponse(..) => Protocol::Sip,
            Self::Diameter { .. } => Protocol::Diameter,
            Self::Isup(_) => Protocol::Isup,

            Self::HttpRequest(_) | Self::HttpResponse(..) => Protocol::Http,
            Self::Tabled(protocol, _) => protocol,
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
            (Self::Tabled(..), _) => self.is_namesake_of(seen),
            _ => self == seen,
        }
    }

    /// For an answer, the request that it belongs to.
    #[inline]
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
            Self::Tabled(..) => self.tabled_request(),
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
            Self::Tabled(..) => self.tabled_success().unwrap_or(self),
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
        Protocol::S1ap.message(match self.row()?.name {
            "Create Bearer Request" => "E-RAB Setup Request",
            "Update Bearer Request" => "E-RAB Modify Request",
            "Delete Bearer Request" => "E-RAB Release Command",
            _ => return None,
        })
    }

    /// The operation of a request to the 5G core or of its response, unless it is on N5 or N7.
    pub fn core_operation(self) -> Option<CoreOperation> {
        self.service()?.core()
    }

    /// Whether it is an answer to such a request. One of the packet core may be to any of several.
    pub fn settles(self, request: Self) -> bool {
        match self.row().zip(request.row()) {
            Some((row, asked)) => row.is_answer() && row.answers(asked),
            None => self.request() == Some(request),
        }
    }

    /// Whether a drawn answer and one that was seen are to the same kind of request.
    pub fn answers_like(self, seen: Self) -> bool {
        self.request().is_some_and(|request| {
            seen.is_answer() && seen.row().is_some() && seen.settles(request)
        }) || self
            .request()
            .zip(seen.request())
            .is_some_and(|(name, seen)| name.accepts(seen))
    }

    #[inline]
    pub fn is_answer(self) -> bool {
        match self {
            Self::SipResponse(..) | Self::HttpResponse(..) => true,
            Self::SipRequest(_) | Self::HttpRequest(_) | Self::Isup(_) => false,
            Self::Diameter { request, .. } => !request,
            Self::Tabled(..) => self.row().is_some_and(|row| row.is_answer()),
        }
    }

    pub fn expects_answer(self) -> bool {
        match self {
            Self::Tabled(..) => self.is(Trait::Waits),
            Self::Isup(_) | Self::ACK => false,
            _ => !self.is_answer(),
        }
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
        self.status().is_some_and(|status| status >= 300) || self.is(Trait::Refusal)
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
            || self.is(Trait::Upkeep)
    }

    /// It asks for the bearer of a call, on Rx, Gx, N5, N7, GTP, S1AP or NGAP.
    pub fn is_about_bearers(self) -> bool {
        matches!(
            self,
            Self::Diameter {
                command: AA | RE_AUTH,
                ..
            }
        ) || self.is(Trait::Bearer)
            || self.service().is_some_and(Service::is_policy)
    }

    /// It is of the packet core's own procedures, and not just about the bearer of a call.
    pub fn is_of_procedures(self) -> bool {
        self.row().is_some() && !self.is(Trait::Bearer) || self.core_operation().is_some()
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
            )
            || self.is(Trait::Teardown)
            || self
                .core_operation()
                .is_some_and(CoreOperation::is_teardown)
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

            Self::HttpRequest(operation) => operation.fmt(f),
            Self::HttpResponse(status, operation) => write!(f, "{status}/{operation}"),
            Self::Tabled(..) => f.write_str(self.row().map_or("", |row| row.name)),
        }
    }
}
