//! The transfers that an SMF and a gNB exchange about the QoS flows of a session (3GPP TS 38.413 clause 9.3.4).

use super::{DIALECT, Sessions};
use crate::protocol::ap::Reader;
use crate::protocol::tabled::Reading;
use crate::protocol::{CoreField, Key};

// The elements of a request's transfer (clause 9.4.7).
pub const FLOWS_TO_ADD: u16 = 135;
pub const FLOWS_TO_SET_UP: u16 = 136;
const FLOWS_TO_RELEASE: u16 = 137;
pub const UPLINK_TUNNEL: u16 = 139;

/// A list of flows has up to 64.
const FLOW_BITS: usize = 6;

pub(super) fn read_transfer(list: Sessions, session: u32, transfer: &mut Reader, reading: &mut Reading) -> Option<()> {
    match list {
        Sessions::ToSetUp | Sessions::ToSetUpForHandover | Sessions::ToModify => {
            transfer.sequence::<0>()?;
            for _ in 0..transfer.number(2)? {
                let (id, value) = transfer.field()?;
                read_request(id, session, &mut Reader::new(value), reading);
            }
            Some(())
        }
        Sessions::SetUp => {
            let [has_more_tunnels, has_security, has_failed, _] = transfer.sequence()?;
            (has_failed && !has_more_tunnels).then(|| skip_flows_on_tunnel(transfer))??;
            if has_security {
                let [is_extended] = transfer.sequence()?;
                transfer.bits(4)?;
                transfer.skip_extensions(is_extended)?;
            }
            read_flows_with_cause(transfer, reading, true).map(drop)
        }
        Sessions::Modified => {
            let [has_downlink, has_uplink, has_accepted, has_more_tunnels, has_failed, _] = transfer.sequence()?;
            for _ in 0..u8::from(has_downlink) + u8::from(has_uplink) {
                read_tunnel(transfer)?;
            }
            if has_accepted {
                each_flow::<1>(transfer, reading, |_, _, _| Some(()))?;
            }
            (has_failed && !has_more_tunnels).then(|| read_flows_with_cause(transfer, reading, true).map(drop))?
        }
        Sessions::Failed { refuses } => {
            transfer.sequence::<2>()?;
            DIALECT.read_cause(transfer, reading, refuses)
        }
        Sessions::Released => {
            transfer.sequence::<1>()?;
            DIALECT.read_cause(transfer, reading, false)
        }
        Sessions::Notified => {
            let [has_notified, has_released, _] = transfer.sequence()?;
            if has_notified {
                each_flow::<1>(transfer, reading, |item, _, _| item.small(1).map(drop))?;
            }
            has_released.then(|| read_flows_with_cause(transfer, reading, false).map(drop))?
        }
    }
}

fn read_request(id: u16, session: u32, value: &mut Reader, reading: &mut Reading) -> Option<()> {
    let skip_bearer = |item: &mut Reader, is_there: bool| if is_there { item.small(4).map(drop) } else { Some(()) };
    let flows = match id {
        UPLINK_TUNNEL => {
            let (address, id) = read_tunnel(value)?;
            reading.tunnel(address, id);
            return Some(());
        }
        FLOWS_TO_SET_UP => {
            let read = each_flow(value, reading, |item, reading, [has_bearer, _]| {
                read_quality(item, reading)?;
                skip_bearer(item, has_bearer)
            });
            return read.map(drop);
        }
        FLOWS_TO_ADD => each_flow(value, reading, |item, reading, [has_quality, has_bearer, _]| {
            if has_quality {
                read_quality(item, reading)?;
            }
            skip_bearer(item, has_bearer)
        })?,
        FLOWS_TO_RELEASE => read_flows_with_cause(value, reading, false)?,
        _ => return None,
    };
    for flow in flows {
        let key = DIALECT.tie_bearer(reading, (session, flow));
        // The identifier of a new flow may be the one that an earlier call had.
        let sought = if reading.ties.is_conversational { Key::qos_flow() } else { key };
        reading.ties.clues.seeks.push(sought);
    }
    Some(())
}

/// Goes through a list whose items begin with a flow's identifier, and end with their extensions. Returns the identifiers.
fn each_flow<const OPTIONAL: usize>(
    list: &mut Reader,
    reading: &mut Reading,
    read_rest: impl Fn(&mut Reader, &mut Reading, [bool; OPTIONAL]) -> Option<()>,
) -> Option<Vec<u32>> {
    let count = list.bits(FLOW_BITS)?;
    let read = |_| {
        let (present, id) = (list.sequence()?, list.small(FLOW_BITS)?);
        reading.put(CoreField::QosFlow, id);
        read_rest(list, reading, present)?;
        list.skip_extensions(present[OPTIONAL - 1]).map(|()| id)
    };
    (0..=count).map(read).collect()
}

fn read_flows_with_cause(list: &mut Reader, reading: &mut Reading, has_failed: bool) -> Option<Vec<u32>> {
    each_flow::<1>(list, reading, |item, reading, _| DIALECT.read_cause(item, reading, has_failed))
}

/// Clause 9.3.2.2.
fn read_tunnel(reader: &mut Reader) -> Option<(std::net::IpAddr, u32)> {
    let [is_extended] = (!reader.flag()?).then(|| reader.sequence())??;
    let end = reader.tunnel_end()?;
    reader.skip_extensions(is_extended).map(|()| end)
}

/// Clause 9.3.2.8.
fn skip_flows_on_tunnel(reader: &mut Reader) -> Option<()> {
    let [is_extended] = reader.sequence()?;
    read_tunnel(reader)?;
    for _ in 0..=reader.bits(FLOW_BITS)? {
        let [has_mapping, is_extended] = reader.sequence()?;
        reader.bits(1 + FLOW_BITS + 2 * usize::from(has_mapping))?;
        reader.skip_extensions(is_extended)?;
    }
    reader.skip_extensions(is_extended)
}

/// Clauses 9.3.1.12, 9.3.1.18, 9.3.1.19 and 9.3.1.28.
fn read_quality(item: &mut Reader, reading: &mut Reading) -> Option<()> {
    let [is_guaranteed, is_reflective, has_more, is_extended] = item.sequence()?;
    // An extensible number that takes whole octets.
    let number = |item: &mut Reader, octets| (!item.flag()?).then(|| item.number(octets))?;
    let (has_window, has_burst, is_class_extended) = match item.bits(2)? {
        0 => {
            let [has_priority, has_window, has_burst, is_extended] = item.sequence()?;
            reading.quality(CoreField::FiveQi, number(item, 1)?);
            item.bits(8 * usize::from(has_priority))?;
            (has_window, has_burst, is_extended)
        }
        1 => {
            let [has_class, has_criticality, has_window, has_burst, is_extended] = item.sequence()?;
            // The priority, the delay budget, and the two numbers of the error rate.
            item.small(7)?;
            number(item, 2)?;
            let [is_rate_extended] = item.sequence()?;
            item.bits(10)?;
            item.skip_extensions(is_rate_extended)?;
            if has_class {
                reading.quality(CoreField::FiveQi, number(item, 1)?);
            }
            item.bits(2 * usize::from(has_criticality))?;
            (has_window, has_burst, is_extended)
        }
        _ => return None,
    };
    for _ in 0..u8::from(has_window) + u8::from(has_burst) {
        number(item, 2)?;
    }
    item.skip_extensions(is_class_extended)?;
    let [is_priority_extended] = item.sequence()?;
    reading.put(CoreField::Arp, item.bits(4)? + 1);
    let _pre_emption = item.bits(4)?;
    item.skip_extensions(is_priority_extended)?;
    if is_guaranteed {
        let [is_notified, has_downlink_loss, has_uplink_loss, is_extended] = item.sequence()?;
        // The maximum and the guaranteed bit rate, each for both directions.
        (0..4).try_for_each(|_| (!item.flag()?).then(|| item.long_number(3).map(drop))?)?;
        item.bits(is_notified.into())?;
        for _ in 0..u8::from(has_downlink_loss) + u8::from(has_uplink_loss) {
            number(item, 2)?;
        }
        item.skip_extensions(is_extended)?;
    }
    item.bits(usize::from(is_reflective) + usize::from(has_more))?;
    item.skip_extensions(is_extended)
}
