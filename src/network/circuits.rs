//! Which circuits are blocked (ITU-T Q.764 clause 2.8).

use std::collections::BTreeSet;
use std::net::SocketAddr;

use super::Network;
use super::outage::{Attempt, Trouble};
use super::outages::{Key, Service};
use crate::protocol::codes::{BLO, CGB, CGU, GRS, IAM, RSC, UBL};
use crate::protocol::{Isup, Message, Name};
use crate::timers::REACTION;

impl Network {
    pub(super) fn note_circuits(&mut self, message: &Message, isup: &Isup) {
        let key = |end: SocketAddr, point_code, other| {
            Key::new(
                SocketAddr::new(end.ip(), 0),
                Service::Circuits(point_code, other),
            )
        };
        let by_sender = key(message.src, isup.opc, isup.dpc);
        match message.name {
            Name::Isup(BLO | CGB) => self.block(by_sender, message, isup),
            Name::Isup(UBL | CGU | RSC | GRS) => self.unblock(by_sender, message, isup),
            Name::Isup(IAM) => {
                self.unblock(by_sender, message, isup);
                self.seize(key(message.dst, isup.dpc, isup.opc), message, isup);
            }
            _ => {}
        }
    }

    fn block(&mut self, key: Key, message: &Message, isup: &Isup) {
        let none_yet = Trouble::Blocked {
            circuits: BTreeSet::new(),
            has_others: false,
        };
        if let Some(outage) = self
            .outages
            .note(key, none_yet, Attempt::by_receiver(message))
            && let Trouble::Blocked {
                circuits,
                has_others,
            } = &mut outage.trouble
        {
            circuits.extend(isup.circuits());
            (*has_others, outage.is_proven) = (false, true);
        }
    }

    fn unblock(&mut self, key: Key, message: &Message, isup: &Isup) {
        if let Some(outage) = self.outages.get_mut(key)
            && let Trouble::Blocked {
                circuits,
                has_others,
            } = &mut outage.trouble
        {
            isup.circuits()
                .for_each(|circuit| *has_others |= circuits.remove(&circuit));
            if circuits.is_empty() {
                self.outages.close(key, Some(message.time));
            }
        }
    }

    /// An IAM on a blocked circuit is kept as an attempt, unless it may have crossed the blocking message.
    fn seize(&mut self, key: Key, iam: &Message, isup: &Isup) {
        let Some(outage) = self.outages.get_mut(key) else {
            return;
        };
        let has_crossed = iam.time.0 - outage.latest.time.0 < REACTION;
        match &mut outage.trouble {
            Trouble::Blocked {
                circuits,
                has_others,
            } if !circuits.contains(&isup.cic) => *has_others = true,
            _ if has_crossed => {}
            _ => _ = outage.note(Attempt::by_sender(iam)),
        }
    }
}
