//! Which of the dialogs and HTTP exchanges that a call starts are to be part of it.

use std::sync::Arc;

use regex::Regex;

use super::DrawnProcedures;
use crate::protocol::{Method, Name};

/// A recording, a transfer or a subscription is judged as a call of its own unless a flow draws it within another.
#[derive(Debug, Clone, Default)]
pub enum Starts {
    /// Only the INVITE that follows a redirection.
    Redirected,
    /// Every dialog that names the call which started it.
    #[default]
    Named,
    Drawn {
        dialogs: Vec<Start>,
        http: Arc<DrawnHttp>,
        procedures: Arc<DrawnProcedures>,
    },
}

/// The HTTP requests that are steps of the flows.
#[derive(Debug, Default)]
pub struct DrawnHttp {
    /// One for each way through a flow that starts with HTTP.
    pub runs: Vec<DrawnRun>,
    /// Those that are drawn once a call has begun.
    pub in_call: Vec<DrawnErrand>,
}

/// The HTTP requests on one way through a flow, up to any call.
#[derive(Debug, Clone, Default)]
pub struct DrawnRun {
    pub requests: Vec<DrawnRequest>,
    /// The message that opens the call, and its sender.
    pub call: Option<(Name, usize)>,
}

#[derive(Debug, Clone)]
pub struct DrawnRequest {
    pub name: Name,
    pub path: Option<Regex>,
    /// The roles of the client and the server.
    pub ends: [usize; 2],
    /// How often it comes in one run.
    pub least: usize,
    pub most: usize,
    /// Only optional requests come before it.
    pub may_start: bool,
    /// The last request that it may follow: itself, or the last of its `loop` or `par`.
    pub may_follow: usize,
    /// The final responses that are drawn for it.
    pub answers: Vec<Name>,
}

#[derive(Debug, Clone, Copy)]
pub struct DrawnErrand {
    pub name: Name,
    /// Its client takes no part in the call itself.
    pub is_from_outside: bool,
}

/// A flow has a node that is part of a call send a request which may open another dialog.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Start {
    pub method: Method,
    /// How its sender came to be part of the call. `None` if that cannot tell it from the call's own next leg.
    pub after: Option<Involvement>,
}

/// The request that opened a call, and a node's side of it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Involvement {
    Sent(Method),
    Received(Method),
}

impl Starts {
    pub(super) fn drawn(&self) -> &[Start] {
        match self {
            Self::Drawn { dialogs, .. } => dialogs,
            Self::Redirected | Self::Named => &[],
        }
    }

    pub(super) fn http(&self) -> Option<&Arc<DrawnHttp>> {
        match self {
            Self::Drawn { http, .. } => Some(http),
            Self::Redirected | Self::Named => None,
        }
    }

    pub(super) fn procedures(&self) -> &DrawnProcedures {
        static NONE: DrawnProcedures = DrawnProcedures {
            flows: Vec::new(),
            leads_to_sip: false,
            of_calls: Vec::new(),
        };
        match self {
            Self::Drawn { procedures, .. } => procedures,
            Self::Redirected | Self::Named => &NONE,
        }
    }

    /// Whether a request joins the call that it names.
    pub(super) fn includes(&self, method: Method) -> bool {
        matches!(self, Self::Named) || self.drawn().iter().any(|start| start.method == method)
    }
}
