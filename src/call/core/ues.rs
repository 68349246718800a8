//! Who is who in the packet core. A UE is a chain of identifiers, of which each message shows only a few.

use smallvec::SmallVec;

use super::recent::Recent;
use crate::protocol::{Imsi, JoinKey, Key, Protocol, Tie, Ties};

pub type UeId = u32;

const REMEMBERED_UES: usize = 1 << 15;
const REMEMBERED_KEYS: usize = 8 * REMEMBERED_UES;
/// Of one UE's latest procedures.
const MAX_PROCEDURES: usize = 8;
/// Of the UEs that turned out to be another, which turned out to be another.
const MAX_MERGES: usize = 16;

#[derive(Debug, Default)]
pub struct Ue {
    /// It has turned out to be this one.
    same_as: Option<UeId>,
    pub imsi: Option<Imsi>,
    /// Whether its NAS is ciphered, once a message has shown that.
    pub is_ciphered: Option<bool>,
    /// A bit for each protocol that it has been seen in.
    protocols: u32,
    /// The latest address that it was given.
    pub address: Option<Key>,
    /// The key by which its voice bearer finds its call.
    pub call: Option<Key>,
    /// The latest last.
    pub procedures: SmallVec<[u32; 4]>,
}

impl Ue {
    pub fn was_seen_in(&self, protocol: Protocol) -> bool {
        self.protocols >> protocol as u32 & 1 == 1
    }

    pub fn has_connection(&self) -> bool {
        Protocol::ALL
            .iter()
            .any(|&protocol| protocol.is_on_radio_side() && self.was_seen_in(protocol))
    }

    pub fn add_procedure(&mut self, number: u32) {
        if self.procedures.len() == MAX_PROCEDURES {
            self.procedures.remove(0);
        }
        self.procedures.push(number);
    }
}

/// Whose a key is.
#[derive(Debug, Clone, Copy)]
pub struct Holder {
    pub ue: UeId,
    /// The PDU session that it was first seen with.
    pub session: Option<u8>,
}

#[derive(Debug, Default)]
pub struct Ues {
    ues: Recent<UeId, Ue, REMEMBERED_UES>,
    keys: Recent<Key, Holder, REMEMBERED_KEYS>,
    count: UeId,
}

impl Ues {
    pub fn add(&mut self) -> UeId {
        self.count = self.count.wrapping_add(1);
        self.ues.insert(self.count, Ue::default());
        self.count
    }

    /// The UE that this one has turned out to be.
    pub fn resolve(&self, ue: UeId) -> UeId {
        let chain = std::iter::successors(Some(ue), |&ue| self.ues.get(ue)?.same_as);
        chain.take(MAX_MERGES).last().unwrap_or(ue)
    }

    pub fn get(&self, ue: UeId) -> Option<&Ue> {
        self.ues.get(self.resolve(ue))
    }

    /// One that has been forgotten starts afresh.
    pub fn get_mut(&mut self, ue: UeId) -> &mut Ue {
        let ue = self.resolve(ue);
        if self.ues.get(ue).is_none() {
            self.ues.insert(ue, Ue::default());
        }
        self.ues.get_mut(ue).expect("it was just made sure of")
    }

    pub fn holder(&self, key: Key) -> Option<Holder> {
        self.keys.get(key).map(|holder| Holder {
            ue: self.resolve(holder.ue),
            ..*holder
        })
    }

    /// Whether a UE may have this IMSI, if one is given.
    pub fn may_be(&self, ue: UeId, imsi: Option<Imsi>) -> bool {
        let known = self.get(ue).and_then(|ue| ue.imsi);
        known.zip(imsi).is_none_or(|(known, imsi)| known == imsi)
    }

    /// The UE that a message is addressed to or names, with the kind of key that shows it.
    pub fn find(&self, ties: &Ties) -> Option<(Holder, JoinKey)> {
        [Tie::Finds, Tie::Names].into_iter().find_map(|wanted| {
            let mut keys = ties.keys.iter().filter(|(tie, _)| *tie == wanted);
            keys.find_map(|&(_, key)| {
                Some((
                    self.holder(key)
                        // Whoever is on a connection is its UE, whatever its temporary identity had suggested.
                        .filter(|holder| {
                            key.rank == JoinKey::Connection || self.may_be(holder.ue, ties.imsi)
                        })?,
                    key.rank,
                ))
            })
        })
    }

    /// Makes a message's identifiers those of a UE.
    pub fn learn(&mut self, holder: Holder, protocol: Protocol, ties: &Ties) {
        for &(tie, key) in &ties.keys {
            // One that it is addressed by, and that is another UE's, is wrong or stale in the message.
            if tie != Tie::Finds || self.keys.get_mut(key).is_none() {
                let is_of_session = !matches!(
                    key.rank,
                    JoinKey::Imsi | JoinKey::Suci | JoinKey::Tmsi | JoinKey::Connection
                );
                self.keys.insert(
                    key,
                    Holder {
                        session: holder.session.filter(|_| is_of_session),
                        ..holder
                    },
                );
            }
        }
        let ue = self.get_mut(holder.ue);
        let address = ties
            .keys
            .iter()
            .map(|(_, key)| *key)
            .rfind(|key| key.rank == JoinKey::UeAddress);
        ue.protocols |= 1 << protocol as u32;
        ue.imsi = ties.imsi.or(ue.imsi);
        ue.address = address.or(ue.address);
        ue.is_ciphered = ties.starts_ciphering.or(ue.is_ciphered);
    }

    /// What the newer one has shown counts over what the older one had.
    pub fn merge(&mut self, newer: UeId, older: UeId) {
        let (newer, older) = (self.resolve(newer), self.resolve(older));
        if newer == older {
            return;
        }
        let gone = std::mem::replace(
            self.get_mut(newer),
            Ue {
                same_as: Some(older),
                ..Ue::default()
            },
        );
        let ue = self.get_mut(older);
        ue.imsi = ue.imsi.or(gone.imsi);
        ue.is_ciphered = gone.is_ciphered.or(ue.is_ciphered);
        ue.address = gone.address.or(ue.address);
        ue.call = gone.call.or(ue.call);
        ue.protocols |= gone.protocols;
        gone.procedures
            .into_iter()
            .for_each(|number| ue.add_procedure(number));
        ue.procedures.sort_unstable();
    }
}
