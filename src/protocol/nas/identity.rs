//! The identities of a UE (3GPP TS 24.008 clause 10.5.1.4, TS 24.301 clause 9.9.3.12, TS 24.501 clause 9.11.3.4).

use crate::capture::be32;
use crate::protocol::field::hex;
use crate::protocol::tabled::{Reading, nibbles};
use crate::protocol::{CoreField, Tie};

/// The type is in the low three bits of the first byte, and any digits start in its high half.
const TYPE_MASK: u8 = 7;
const NULL_SCHEME: u8 = 0;

/// The UE shows a temporary identity, and the network gives one.
fn tie(reading: &Reading) -> Tie {
    if reading.is_uplink == Some(false) { Tie::Gives } else { Tie::Names }
}

/// `is_of_eps`: it is an EPS mobile identity, whose types are numbered differently.
pub(super) fn read_eps<'a>(value: &'a [u8], is_of_eps: bool, reading: &mut Reading<'a>) -> Option<()> {
    match value[0] & TYPE_MASK {
        1 => reading.identity(CoreField::Imsi, nibbles(value).skip(1)),
        2 | 3 => reading.identity(CoreField::Imei, nibbles(value).skip(1)),
        // A GUTI: the network, the MME's group and code, and the M-TMSI.
        6 if is_of_eps => reading.temporary_identity(tie(reading), *value.get(6)?, be32(value, 7)?),
        _ => return None,
    }
    Some(())
}

pub(super) fn read_5gs<'a>(value: &'a [u8], reading: &mut Reading<'a>) -> Option<()> {
    match value[0] & TYPE_MASK {
        // A SUCI: the network, a routing indicator, the scheme, its key, and its output.
        1 if value[0] >> 4 & 7 == 0 => match (value.get(6)? & 0xf, value.get(8..)?) {
            (NULL_SCHEME, number) => {
                // The third digit of the MNC comes before its first two.
                let network: Vec<_> = nibbles(&value[1..4]).collect();
                let digits = [0, 1, 2, 4, 5, 3].map(|place| network[place]);
                reading.identity(CoreField::Imsi, digits.into_iter().chain(nibbles(number)));
            }
            (_, output) => reading.ties.add_concealed(&hex(output)["0x".len()..]),
        },
        // A 5G-GUTI has the network and the AMF's region before what a 5G-S-TMSI has.
        2 => reading.temporary_identity(tie(reading), *value.get(6)?, be32(value, 7)?),
        4 => reading.temporary_identity(tie(reading), *value.get(2)?, be32(value, 3)?),
        3 | 5 => reading.identity(CoreField::Imei, nibbles(value).skip(1)),
        _ => return None,
    }
    Some(())
}
