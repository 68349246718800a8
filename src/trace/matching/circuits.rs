//! Sorts ISUP messages into set-ups and releases (ITU-T Q.764 clause 2).

use super::{MAX_NAMESAKES, Matcher, Novelty};
use crate::protocol::codes::{ACM, ANM, CON, CPG, GRA, IAM, REL, RLC};
use crate::protocol::{Isup, Name, digest};

impl Matcher<'_> {
    /// The message that a gateway is passing on. Later ones may have reached the gateway since.
    fn awaited_from_gateway(&self, index: usize, isup: &Isup) -> Option<usize> {
        let message = &self.messages[index];
        let on_route = || {
            (index.saturating_sub(MAX_NAMESAKES)..index).filter(|&earlier| {
                self.messages[earlier].isup().map(Isup::route) == Some(isup.route())
            })
        };
        let is_from_here = |earlier: usize| self.messages[earlier].src.ip() == message.src.ip();
        let is_gateway = on_route().any(|earlier| {
            self.messages[earlier].dst.ip() == message.src.ip()
                || is_from_here(earlier) && matches!(self.novelty[earlier], Novelty::Continues(_))
        });
        let is_passed_on = |first: usize| {
            on_route()
                .any(|copy| self.novelty[copy] == Novelty::Continues(first) && is_from_here(copy))
        };
        on_route().find(|&first| {
            is_gateway
                && self.novelty[first] == Novelty::New
                && self.messages[first].name == message.name
                && !is_from_here(first)
                && !is_passed_on(first)
        })
    }

    /// A circuit is between two point codes, whichever links its messages take.
    fn novelty_on_circuit(&self, index: usize, isup: &Isup) -> Novelty {
        if let Some(first) = self.awaited_from_gateway(index, isup) {
            return Novelty::Continues(first);
        }
        let message = &self.messages[index];
        let previous = (0..index)
            .rev()
            .take(MAX_NAMESAKES)
            .find(|&earlier| self.messages[earlier].isup().map(Isup::route) == Some(isup.route()));
        let Some(previous) =
            previous.filter(|&previous| self.messages[previous].name == message.name)
        else {
            return Novelty::New;
        };
        let first = match self.novelty[previous] {
            Novelty::Repeats(first) | Novelty::Continues(first) => first,
            Novelty::New => previous,
        };
        match message.name {
            _ if self.messages[first].src.ip() != message.src.ip() => Novelty::Continues(first),
            // Q.764 clause 2.9.6: only a release is sent again.
            Name::Isup(REL) => Novelty::Repeats(first),
            _ => Novelty::New,
        }
    }

    pub(super) fn take_isup(&mut self, index: usize, isup: &Isup) {
        self.novelty[index] = self.novelty_on_circuit(index, isup);
        if self.novelty[index] != Novelty::New {
            return;
        }
        let message = &self.messages[index];
        let sent = |kind: u8| digest((kind, isup.opc, isup.dpc, isup.cic));
        let received = |kind: u8| digest((kind, isup.dpc, isup.opc, isup.cic));
        let awaiting = |matcher: &Self, key: u64| {
            let number = *matcher.latest.get(&key)?;
            let last = matcher.exchanges[number].responses.last();
            let is_open = last
                .is_none_or(|&last| matches!(matcher.messages[last].name, Name::Isup(ACM | CPG)));
            is_open.then_some(number)
        };
        let answered = match message.name {
            Name::Isup(IAM) => {
                self.open(sent(IAM), message.name, Some(index));
                None
            }
            Name::Isup(ACM | CPG | ANM | CON)
                if !self.latest.contains_key(&received(IAM))
                    && !self.latest.contains_key(&sent(IAM)) =>
            {
                Some(self.open(received(IAM), Name::Isup(IAM), None))
            }
            Name::Isup(ACM | CPG | ANM | CON) => awaiting(self, received(IAM)),
            name if name.clears_circuit() => {
                let set_up = awaiting(self, received(IAM));
                self.open(sent(REL), message.name, Some(index));
                set_up
            }
            Name::Isup(RLC | GRA) => awaiting(self, received(REL)),
            _ => None,
        };
        if let Some(number) = answered {
            self.exchanges[number].responses.push(index);
        }
    }
}
