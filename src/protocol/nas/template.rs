//! The packet filters of a traffic flow template or a QoS rule (3GPP TS 24.008 clause 10.5.6.12, TS 24.501 clause
//! 9.11.4.13).

use std::net::SocketAddr;

use super::layout::take_value;
use crate::capture::be16;
use crate::protocol::tabled::{Reading, address};

// The first byte has the operation in its top three bits, and the number of filters in its low four.
const OPERATION_SHIFT: u8 = 5;
const COUNT_MASK: u8 = 0x0f;

// The operations that carry whole filters.
const CREATE: u8 = 1;
const ADD: u8 = 3;
const REPLACE: u8 = 4;

// The types of a filter's components.
const MATCH_ALL: u8 = 0x01;
const REMOTE_IPV4: u8 = 0x10;
const LOCAL_IPV4: u8 = 0x11;
const REMOTE_IPV6: u8 = 0x20;
const REMOTE_IPV6_PREFIX: u8 = 0x21;
const LOCAL_IPV6_PREFIX: u8 = 0x23;
const PROTOCOL: u8 = 0x30;
const LOCAL_PORT: u8 = 0x40;
const LOCAL_PORT_RANGE: u8 = 0x41;
const REMOTE_PORT: u8 = 0x50;
const REMOTE_PORT_RANGE: u8 = 0x51;
const SECURITY_INDEX: u8 = 0x60;
const TRAFFIC_CLASS: u8 = 0x70;
const FLOW_LABEL: u8 = 0x80;

/// How many filters follow, given the byte with the operation.
fn filter_count(first: u8) -> u8 {
    match first >> OPERATION_SHIFT {
        CREATE | ADD | REPLACE => first & COUNT_MASK,
        _ => 0,
    }
}

pub fn read<'a>(mut template: &'a [u8], reading: &mut Reading<'a>) {
    let count = template.split_off_first().map_or(0, |first| filter_count(*first));
    for _ in 0..count {
        // Each has an identifier and a precedence.
        let mut filter = template.get(2..).unwrap_or_default();
        let Some(components) = take_value(&mut filter, false) else { break };
        read_filter(components, reading);
        template = filter;
    }
    reading.blank(template);
}

pub(super) fn read_rules<'a>(mut rules: &'a [u8], reading: &mut Reading<'a>) -> Option<()> {
    while let Some(_identifier) = rules.split_off_first() {
        let mut rule = take_value(&mut rules, true)?;
        for _ in 0..filter_count(*rule.split_off_first()?) {
            let _identifier = rule.split_off_first()?;
            read_filter(take_value(&mut rule, false)?, reading);
        }
    }
    Some(())
}

/// Notes each end that it names with both address and port. Of a range of ports, the first counts.
fn read_filter<'a>(mut components: &'a [u8], reading: &mut Reading<'a>) {
    // Of the remote end, then of the local one.
    let (mut hosts, mut ports) = ([None; 2], [None; 2]);
    while let Some((&kind, rest)) = components.split_first()
        && let Some((value, later)) = length(kind).and_then(|length| rest.split_at_checked(length))
    {
        let end = usize::from(matches!(kind, LOCAL_IPV4 | LOCAL_IPV6_PREFIX | LOCAL_PORT | LOCAL_PORT_RANGE));
        match kind {
            REMOTE_IPV4 | LOCAL_IPV4 | REMOTE_IPV6 | REMOTE_IPV6_PREFIX | LOCAL_IPV6_PREFIX => {
                let host = &value[..if value.len() < 16 { 4 } else { 16 }];
                hosts[end] = address(host);
                reading.any_address(host);
            }
            REMOTE_PORT | REMOTE_PORT_RANGE | LOCAL_PORT | LOCAL_PORT_RANGE => ports[end] = be16(value, 0),
            _ => {}
        }
        components = later;
    }
    reading.blank(components);
    for end in hosts.into_iter().zip(ports) {
        if let (Some(host), Some(port)) = end {
            reading.filter_end(SocketAddr::new(host, port));
        }
    }
}

/// A component does not give its length, so nothing after one of an unknown type can be read.
fn length(kind: u8) -> Option<usize> {
    Some(match kind {
        MATCH_ALL => 0,
        PROTOCOL => 1,
        LOCAL_PORT | REMOTE_PORT | TRAFFIC_CLASS => 2,
        FLOW_LABEL => 3,
        LOCAL_PORT_RANGE | REMOTE_PORT_RANGE | SECURITY_INDEX => 4,
        REMOTE_IPV4 | LOCAL_IPV4 => 8,
        REMOTE_IPV6_PREFIX | LOCAL_IPV6_PREFIX => 17,
        REMOTE_IPV6 => 32,
        _ => return None,
    })
}
