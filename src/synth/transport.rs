//! Chooses the transport of each hop: the protocol's usual one, unless a check asks for another.

use std::collections::BTreeMap;

use super::script::{Hop, Line};
use crate::capture::Transport;
use crate::flow::{Check, Order, Step};
use crate::protocol::{Field, Protocol};

pub struct Transports(BTreeMap<Hop, Transport>);

/// The usual one first.
fn choices(protocol: Protocol) -> &'static [Transport] {
    match protocol.description().transports {
        // It goes as its carrier does.
        [] => &[Transport::Sctp],
        transports => transports,
    }
}

fn allows(check: &Check, transport: Transport) -> bool {
    let name = [transport.name().unwrap_or_default().into()];
    let mut conditions = check.any_of.iter();
    conditions.any(|condition| condition.field != Field::Transport || condition.test.accepts(&name))
}

impl Transports {
    pub fn new(order: &Order) -> Self {
        let mut hops = BTreeMap::<Hop, Vec<&Step>>::new();
        for (visit, name) in order.named() {
            let step = order.step(visit);
            let hop = Hop::new(name.protocol(), step.from, step.to);
            hops.entry(hop).or_default().push(step);
        }
        let chosen = hops.into_iter().filter_map(|(hop, steps)| {
            let checks = || steps.iter().flat_map(|step| &step.checks);
            let suits = |transport: &&Transport| checks().all(|check| allows(check, **transport));
            Some((hop, *choices(hop.protocol).iter().find(suits)?))
        });
        Self(chosen.collect())
    }

    pub fn of(&self, line: &Line) -> Transport {
        let hop = line.hop();
        self.0
            .get(&hop)
            .copied()
            .unwrap_or(choices(hop.protocol)[0])
    }
}
