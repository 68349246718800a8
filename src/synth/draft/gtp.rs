//! A GTPv2-C bearer message (3GPP TS 29.274 clauses 7.2 and 8).

use std::net::{Ipv4Addr, SocketAddrV4};

use super::Edit;
use crate::flow::integer;
use crate::protocol::BearerField;
use crate::protocol::codes::{CREATE_BEARER, DELETE_BEARER};
use crate::protocol::gtp::{BEARER_CONTEXT, BEARER_QOS, BEARER_TFT, CAUSE, TUNNEL_END};

/// Table 6.1-1.
pub const ECHO: u8 = 1;
const RECOVERY: u8 = 3;
const BEARER_ID: u8 = 73;
const UNASSIGNED_BEARER: u8 = 0;
const DEFAULT_BEARER: u8 = 5;
pub const VOICE_BEARER: u8 = 6;
/// Where the tunnel of every bearer ends.
pub const USER_PLANE: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 255);
/// Table 8.22-1: an IPv4 address, of an SGW on S1-U.
const AT_SGW: u8 = 0x81;
const ACCEPTED: u8 = 16;
const UDP: u8 = 17;
// The components of a packet filter (3GPP TS 24.008 clause 10.5.6.12).
const REMOTE_ADDRESS: u8 = 0x10;
const LOCAL_ADDRESS: u8 = 0x11;
const PROTOCOL: u8 = 0x30;
const LOCAL_PORT: u8 = 0x40;
const REMOTE_PORT: u8 = 0x50;
// What a template does with its one filter.
const CREATE_FILTER: u8 = 0x21;
const REPLACE_FILTER: u8 = 0x81;

#[derive(Clone)]
pub struct Draft {
    procedure: u8,
    is_request: bool,
    tunnel: u32,
    sequence: u32,
    /// The phone's end, then the far one.
    media: [SocketAddrV4; 2],
    cause: Option<u8>,
    /// The priority level and the QCI.
    qos: Option<[u8; 2]>,
}

fn element(kind: u8, instance: u8, value: &[u8]) -> Vec<u8> {
    [
        &[kind][..],
        &(value.len() as u16).to_be_bytes(),
        &[instance],
        value,
    ]
    .concat()
}

impl Draft {
    pub fn new(
        procedure: u8,
        is_request: bool,
        [tunnel, sequence]: [u32; 2],
        media: [SocketAddrV4; 2],
        priority: u8,
    ) -> Self {
        let cause = (!is_request).then_some(ACCEPTED);
        let qos = (is_request && procedure != DELETE_BEARER).then_some([priority, 1]);
        Self {
            procedure,
            is_request,
            tunnel,
            sequence,
            media,
            cause,
            qos,
        }
    }

    pub(super) fn edit(&mut self, field: BearerField, edit: &Edit) -> Option<()> {
        let usual = if field == BearerField::Cause {
            ACCEPTED
        } else {
            1
        };
        let value = edit
            .value()
            .map_or(Some(usual), |value| u8::try_from(integer(value)?).ok())?;
        match (field, edit) {
            (BearerField::Cause, Edit::Remove) => self.cause = None,
            (BearerField::Cause, _) => self.cause = Some(value),
            (_, Edit::Remove) => self.qos = None,
            _ => self.qos.get_or_insert([1, 1])[usize::from(field == BearerField::Qci)] = value,
        }
        Some(())
    }

    /// One filter for both directions (3GPP TS 24.008 clause 10.5.6.12).
    fn template(&self) -> Vec<u8> {
        let [local, remote] = self.media;
        let components = [
            &[REMOTE_ADDRESS][..],
            &remote.ip().octets(),
            &[0xff; 4],
            &[LOCAL_ADDRESS],
            &local.ip().octets(),
            &[0xff; 4],
            &[PROTOCOL, UDP, LOCAL_PORT],
            &local.port().to_be_bytes(),
            &[REMOTE_PORT],
            &remote.port().to_be_bytes(),
        ]
        .concat();
        let operation = if self.procedure == CREATE_BEARER {
            CREATE_FILTER
        } else {
            REPLACE_FILTER
        };
        [
            &[operation, 0x31, 1, components.len() as u8][..],
            &components,
        ]
        .concat()
    }

    fn tunnel_end(&self) -> Vec<u8> {
        let value = [
            &[AT_SGW][..],
            &self.tunnel.to_be_bytes(),
            &USER_PLANE.octets(),
        ];
        element(TUNNEL_END, 0, &value.concat())
    }

    fn elements(&self) -> Vec<u8> {
        let cause = self
            .cause
            .map(|cause| element(CAUSE, 0, &[cause, 0]))
            .unwrap_or_default();
        let qos = self.qos.map(|[priority, class]| {
            element(
                BEARER_QOS,
                0,
                &[&[priority << 2, class][..], &[0, 0, 0, 0, 64].repeat(4)].concat(),
            )
        });
        let id = |instance, bearer| element(BEARER_ID, instance, &[bearer]);
        let template = || element(BEARER_TFT, 0, &self.template());
        // What stands before the bearer context, and what is in it.
        let (front, context) = match (self.procedure, self.is_request) {
            (_, false) => (cause.clone(), [id(0, VOICE_BEARER), cause].concat()),
            (DELETE_BEARER, _) => ([id(1, VOICE_BEARER), cause].concat(), id(0, VOICE_BEARER)),
            (CREATE_BEARER, _) => (
                [id(0, DEFAULT_BEARER), cause].concat(),
                [id(0, UNASSIGNED_BEARER), template(), self.tunnel_end()].concat(),
            ),
            _ => (cause, [id(0, VOICE_BEARER), template()].concat()),
        };
        let context = [context, qos.unwrap_or_default()].concat();
        [front, element(BEARER_CONTEXT, 0, &context)].concat()
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        let sequence = (self.sequence << 8).to_be_bytes();
        let (flags, rest) = match self.procedure {
            ECHO => (0x40, [&sequence[..], &element(RECOVERY, 0, &[1])].concat()),
            _ => (
                0x48,
                [&self.tunnel.to_be_bytes()[..], &sequence, &self.elements()].concat(),
            ),
        };
        [
            &[flags, self.procedure + u8::from(!self.is_request)][..],
            &(rest.len() as u16).to_be_bytes(),
            &rest,
        ]
        .concat()
    }
}
