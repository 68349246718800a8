//! The stand-ins of handsets' addresses.
//!
//! A stand-in is written with as many digits, is as private or as public, and is no address that the captures have.

use std::collections::BTreeSet;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use rustc_hash::{FxHashMap, FxHashSet};

use super::words;

const DRAWS: usize = 1 << 12;

#[derive(Default)]
pub struct Addresses {
    all: FxHashMap<IpAddr, IpAddr>,
    /// The stand-in of each IPv6 prefix. A handset owns its whole /64, unless a node is in it too.
    prefixes: FxHashMap<u64, u64>,
}

fn prefix(address: Ipv6Addr) -> u64 {
    (address.to_bits() >> 64) as u64
}

impl Addresses {
    /// `nodes` are the other addresses that sent or received, and `taken` all that occur anywhere.
    pub fn draw(
        handsets: &[IpAddr],
        nodes: &BTreeSet<IpAddr>,
        mut taken: FxHashSet<IpAddr>,
        random: &mut fastrand::Rng,
    ) -> Self {
        let prefixes_of = |addresses: &mut dyn Iterator<Item = &IpAddr>| -> FxHashSet<u64> {
            let prefix_of = |address: &IpAddr| match address {
                IpAddr::V4(_) => None,
                IpAddr::V6(address) => Some(prefix(*address)),
            };
            addresses.filter_map(prefix_of).collect()
        };
        let (shared, mut taken_prefixes) = (
            prefixes_of(&mut nodes.iter()),
            prefixes_of(&mut taken.iter()),
        );
        // Whoever searches the output for 10.0.0.2 should not find 10.0.0.25.
        let known: FxHashSet<_> = handsets.iter().collect();
        let starts_with_handset = |address: &Ipv4Addr| {
            let [a, b, c, last] = address.octets();
            [last / 10, last / 100]
                .iter()
                .any(|&start| start > 0 && known.contains(&IpAddr::from([a, b, c, start])))
        };
        let mut drawn = Self::default();
        for &handset in handsets {
            let stand_in = match handset {
                IpAddr::V4(address) => (0..DRAWS)
                    .map(|draw| like_v4(address, draw, random))
                    .find(|new| {
                        is_as_private(address, *new)
                            && !starts_with_handset(new)
                            && taken.insert((*new).into())
                    })
                    .map(IpAddr::from),
                IpAddr::V6(address) => {
                    let old = prefix(address);
                    let new = *drawn.prefixes.entry(old).or_insert_with(|| {
                        // The first two groups are the operator's.
                        (0..DRAWS * usize::from(!shared.contains(&old) && old as u32 != 0))
                            .map(|_| old >> 32 << 32 | like_groups(old & 0xffff_ffff, random))
                            .find(|new| taken_prefixes.insert(*new))
                            .unwrap_or(old)
                    });
                    let joined = |host| Ipv6Addr::from(u128::from(new) << 64 | u128::from(host));
                    (0..DRAWS)
                        .map(|_| joined(like_groups(address.to_bits() as u64, random)).into())
                        .find(|new| taken.insert(*new))
                }
            };
            drawn.all.extend(stand_in.map(|new| (handset, new)));
        }
        drawn
    }

    pub fn stand_in(&self, address: IpAddr) -> IpAddr {
        match (self.all.get(&address), address) {
            (Some(known), _) => *known,
            (None, IpAddr::V6(address)) if let Some(&new) = self.prefixes.get(&prefix(address)) => {
                Ipv6Addr::from(u128::from(new) << 64 | u128::from(address.to_bits() as u64)).into()
            }
            _ => address,
        }
    }

    pub fn pairs(&self) -> impl Iterator<Item = (IpAddr, IpAddr)> {
        self.all.iter().map(|(address, new)| (*address, *new))
    }

    /// Writes the stand-in of an address as `text` has the address, with any leading zeros and `::`.
    pub fn write(&self, address: IpAddr, text: &[u8], out: &mut [u8]) {
        match self.stand_in(address) {
            new if new == address => {}
            IpAddr::V4(new) => out.copy_from_slice(new.to_string().as_bytes()),
            IpAddr::V6(new) => {
                let is_set =
                    |place: &words::Place| text[place.clone()].iter().any(|digit| *digit != b'0');
                let places = words::runs(text, |byte| byte != b':').filter(is_set);
                let is_upper = text.iter().any(u8::is_ascii_uppercase);
                for (place, group) in
                    places.zip(new.segments().into_iter().filter(|group| *group != 0))
                {
                    let digits = format!("{group:04x}").into_bytes();
                    out[place.clone()].copy_from_slice(&digits[4 - place.len()..]);
                }
                if is_upper {
                    out.make_ascii_uppercase();
                }
            }
        }
    }
}

/// A private address stays in its subnet while that has room, since a nodes file may name the subnet.
fn like_v4(address: Ipv4Addr, draw: usize, random: &mut fastrand::Rng) -> Ipv4Addr {
    let kept = match draw {
        _ if class(address) == [false; 4] => 1,
        0..64 => 3,
        64..256 => 2,
        _ => 1,
    };
    let mut octets = address.octets();
    for octet in &mut octets[kept..] {
        *octet = random.u8(match octet {
            0..10 => 1..=9,
            10..100 => 10..=99,
            _ => 100..=254,
        });
    }
    octets.into()
}

fn class(address: Ipv4Addr) -> [bool; 4] {
    let is_shared = matches!(address.octets(), [100, 64..128, ..]);
    [
        address.is_private(),
        address.is_loopback(),
        address.is_link_local(),
        is_shared,
    ]
}

fn is_as_private(one: Ipv4Addr, other: Ipv4Addr) -> bool {
    class(one) == class(other)
}

/// Each group of 16 bits keeps its number of digits.
fn like_groups(bits: u64, random: &mut fastrand::Rng) -> u64 {
    let like = |shift: u32| match (bits >> shift & 0xffff).checked_ilog(16) {
        Some(power) => random.u64(16_u64.pow(power)..16_u64.pow(power + 1)) << shift,
        None => 0,
    };
    [0, 16, 32, 48].into_iter().map(like).sum()
}
