//! The values in a NAS message that are read (3GPP TS 24.301 clause 9.9, TS 24.501 clause 9.11).

use super::layout::{Slot, take_value};
use super::{Family, identity, read_plain, template};
use crate::protocol::tabled::Reading;
use crate::protocol::{CoreField, Protocol, Trait};

/// The words for the values of each type of request.
pub mod types {
    pub type Words = &'static [(u8, &'static str)];

    pub const HANDOVER: &str = "handover";
    pub const EMERGENCY: &str = "emergency";
    pub const SWITCH_OFF: &str = "switch-off";

    pub const ATTACH: Words = &[(1, "eps"), (2, "combined"), (6, EMERGENCY)];
    pub const UPDATE: Words = &[(0, "mobility"), (1, "combined"), (2, "combined"), (3, "periodic")];
    pub const EXTENDED: Words = &[(0, "cs-fallback"), (1, "cs-fallback"), (2, EMERGENCY), (8, "data")];
    pub const REQUEST_EPS: Words = &[(1, "initial"), (2, HANDOVER), (4, EMERGENCY), (6, EMERGENCY)];
    pub const REGISTRATION: Words = &[(1, "initial"), (2, "mobility"), (3, "periodic"), (4, EMERGENCY)];
    pub const SERVICE: Words = &[(0, "signalling"), (1, "data"), (2, "terminating"), (3, EMERGENCY), (4, "emergency-fallback"), (5, "high-priority")];
    pub const REQUEST_5GS: Words = &[(1, "initial"), (2, HANDOVER), (3, EMERGENCY), (4, EMERGENCY), (5, "modification")];
}

/// A flag of a detach type: the UE will not wait for an answer.
const SWITCH_OFF: u8 = 0x08;
/// The parameter of a QoS flow's description that is its 5QI.
const FIVE_QI: u8 = 1;

pub(super) fn put_type(reading: &mut Reading, words: types::Words, value: u8) {
    match words.iter().find(|(listed, _)| *listed == value) {
        Some((_, word)) => reading.put(CoreField::Type, word),
        None => reading.put(CoreField::Type, value),
    }
}

pub(super) fn read<'a>(slot: Slot, value: &'a [u8], family: Family, reading: &mut Reading<'a>) {
    if try_to_read(slot, value, family, reading).is_none() && value.len() > 2 {
        reading.blank(value);
    }
}

fn try_to_read<'a>(slot: Slot, mut value: &'a [u8], family: Family, reading: &mut Reading<'a>) -> Option<()> {
    let &first = value.first()?;
    match slot {
        Slot::Fixed(_) | Slot::Lv | Slot::Lve | Slot::OtherId | Slot::Payload => return None,
        Slot::Cause => {
            let is_returned = reading.gist().name.is(Trait::Envelope);
            reading.cause(family.causes(), first.into(), is_returned);
        }
        Slot::AttachType => put_type(reading, types::ATTACH, first & 7),
        Slot::UpdateType => put_type(reading, types::UPDATE, first & 7),
        Slot::ExtendedType => put_type(reading, types::EXTENDED, first & 0xf),
        Slot::EpsRequestType => put_type(reading, types::REQUEST_EPS, first & 7),
        Slot::RegistrationType => put_type(reading, types::REGISTRATION, first & 7),
        Slot::ServiceType => put_type(reading, types::SERVICE, first >> 4),
        Slot::DetachType => {
            reading.gist().needs_no_answer = first & SWITCH_OFF != 0;
            reading.put(CoreField::Type, if first & SWITCH_OFF != 0 { types::SWITCH_OFF } else { "normal" });
        }
        Slot::Algorithms => {
            reading.ties.starts_ciphering = Some(first >> 4 != 0);
            reading.put(CoreField::Cipher, first >> 4);
        }
        Slot::Session => {
            (reading.ties.session, reading.gist().references[0]) = (Some(first), Some(first.into()));
            reading.put(CoreField::PduSession, first);
        }
        Slot::Id | Slot::EpsId => identity::read_eps(value, slot == Slot::EpsId, reading)?,
        Slot::Id5gs => identity::read_5gs(value, reading)?,
        Slot::Esm => reading.carry(Protocol::Nas, value),
        Slot::Whole => read_whole(value, reading)?,
        Slot::EpsQos => reading.quality(CoreField::Qci, first.into()),
        Slot::Apn => reading.network_name(CoreField::Apn, value),
        Slot::Dnn => reading.network_name(CoreField::Dnn, value),
        // Of IPv6 it has only the interface identifier, which comes before any IPv4 address.
        Slot::PdnAddress => {
            let (interface, rest) = value[1..].split_at_checked(if first & 2 != 0 { 8 } else { 0 })?;
            let (ipv4, rest) = rest.split_at_checked(if first & 1 != 0 { 4 } else { 0 })?;
            reading.ue_address(ipv4);
            [interface, rest].into_iter().for_each(|part| reading.blank(part));
        }
        Slot::Tft => template::read(value, reading),
        Slot::Rules => template::read_rules(value, reading)?,
        Slot::Slice => reading.slice(first, value.get(1..4)),
        Slot::Slices => {
            while let Some([service, more @ ..]) = take_value(&mut value, false) {
                reading.slice(*service, more.get(..3));
            }
        }
        Slot::Flows => {
            while let Some(&[flow, _operation, count]) = value.split_off(..3) {
                reading.put(CoreField::QosFlow, flow & 0x3f);
                for _ in 0..count & 0x3f {
                    if let (&FIVE_QI, &[class]) = (value.split_off_first()?, take_value(&mut value, false)?) {
                        reading.quality(CoreField::FiveQi, class.into());
                    }
                }
            }
        }
    }
    Some(())
}

/// It is no message of its own. What it says beyond the cleartext counts for the message that it is in.
fn read_whole<'a>(value: &'a [u8], reading: &mut Reading<'a>) -> Option<()> {
    let mut inner = reading.inner(Protocol::Nas)?;
    read_plain(value, &mut inner)?;
    let whole = inner.layers.drain(..).next()?;
    let said = &mut reading.layers[0].values;
    let more: Vec<_> = whole.values.into_iter().filter(|value| !said.contains(value)).collect();
    said.extend(more);
    reading.adopt(inner);
    Some(())
}
