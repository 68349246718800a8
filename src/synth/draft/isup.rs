//! An ITU ISUP message as its parameters (Q.763), and M3UA around it (RFC 4666 clause 3.3.1).

use super::{Edit, octets};
use crate::flow::integer;
use crate::protocol::codes::{ACM, ANM, CPG, IAM, REL, RLC};
use crate::protocol::dictionary::{self, IsupForm};
use crate::protocol::{IsupVariant, Method, Name, isup, isup_layout};
use crate::synth::network::Circuit;

pub const CALLED_PARTY_NUMBER: u8 = 4;
pub const CALLING_PARTY_NUMBER: u8 = 10;
/// Values for an ordinary speech call that ends normally. Their lengths are those of the parameters.
const USUAL: [(u8, &[u8]); 13] = [
    (2, &[0]),
    (5, &[0x80, 1]),
    (6, &[0]),
    (7, &[0x20, 1]),
    (9, &[10]),
    (14, &[0, 0]),
    (15, &[0, 0]),
    (17, &[0x16, 0x14]),
    (18, &[0x80, 0x90]),
    (19, &[3, 1]),
    (29, &[0x80, 0x90, 0xa3]),
    (36, &[1]),
    (49, &[0, 0]),
];
const INTERNATIONAL: u8 = 4;

#[derive(Clone)]
pub struct Draft {
    kind: u8,
    parameters: Vec<(u8, Vec<u8>)>,
}

fn usual(code: u8) -> Option<Vec<u8>> {
    let listed = USUAL.iter().find(|(parameter, _)| *parameter == code);
    listed.map(|(_, value)| value.to_vec())
}

/// Whether the number of digits is odd, and the digits two to an octet (clause 3.9).
fn signals(digits: &str) -> Option<(bool, Vec<u8>)> {
    let digits: Vec<_> = digits
        .chars()
        .map(|digit| digit.to_digit(16).map(|digit| digit as u8))
        .collect::<Option<_>>()?;
    let pairs = digits
        .chunks(2)
        .map(|pair| pair[0] | pair.get(1).map_or(0, |high| high << 4));
    Some((digits.len() % 2 == 1, pairs.collect()))
}

fn value_of(code: u8, value: &str) -> Option<Vec<u8>> {
    let number = |front: &[u8]| {
        let (is_odd, pairs) = signals(value)?;
        let plan = if code == CALLING_PARTY_NUMBER {
            0x13
        } else {
            0x10
        };
        Some(
            [
                front,
                &[u8::from(is_odd) << 7 | INTERNATIONAL, plan],
                &pairs,
            ]
            .concat(),
        )
    };
    let bytes = match dictionary::isup_parameter(code).map_or(IsupForm::Bytes, |known| known.form) {
        IsupForm::Digits => number(&[])?,
        IsupForm::QualifiedDigits => number(&[6])?,
        IsupForm::GenericDigits => {
            signals(value).map(|(is_odd, pairs)| [vec![u8::from(is_odd) << 5], pairs].concat())?
        }
        IsupForm::Cause => vec![0x80, 0x80 | value.parse::<u8>().ok()?],
        IsupForm::Number => {
            let width = usual(code).map_or(1, |usual| usual.len());
            u16::try_from(integer(value)?).ok()?.to_be_bytes()[2 - width..].to_vec()
        }
        IsupForm::Bytes => octets(value),
    };
    Some(bytes).filter(|bytes| bytes.len() < 128)
}

/// The parameters of the messages that have no optional part.
fn bare(kind: u8) -> &'static [u8] {
    match kind {
        // COT, then GRS and CQM, the group messages, GRA, CQR, and FAR to FRJ.
        5 => &[1],
        23 | 42 => &[1, 1, 1],
        24..=27 => &[0, 1, 2, 1, 3],
        41 => &[1, 2, 1, 0],
        43 => &[2, 3, 1, 1, 2, 12, 12],
        31 | 32 => &[2, 0],
        33 => &[2, 2, 0, 2, 0x80, 0x9d],
        _ => &[],
    }
}

impl Draft {
    pub fn new(kind: u8) -> Self {
        Self {
            kind,
            parameters: Vec::new(),
        }
    }

    /// The message that SIP-I puts in this one (ITU-T Q.1912.5).
    pub(super) fn carried_by(name: Name) -> Self {
        Self::new(match name {
            Name::INVITE => IAM,
            Name::SipResponse(_, Method::Bye) => RLC,
            _ if name.is_progress() => ACM,
            _ if name.accepts_invite() => ANM,
            _ if name.is_failure() || name.releases_call() => REL,
            _ => CPG,
        })
    }

    pub fn edit(&mut self, code: u8, edit: &Edit) -> Option<()> {
        if !matches!(edit, Edit::Add(_)) {
            self.parameters.retain(|(parameter, _)| *parameter != code);
        }
        let value = match edit {
            Edit::Remove => return Some(()),
            Edit::Supply => usual(code).or_else(|| value_of(code, "12"))?,
            Edit::Set(value) | Edit::Add(value) => value_of(code, value)?,
        };
        self.parameters.push((code, value));
        Some(())
    }

    /// From the message type on.
    pub(super) fn encode(&self) -> Vec<u8> {
        let Some((fixed, variable)) = isup_layout(self.kind, IsupVariant::Itu) else {
            return [&[self.kind], bare(self.kind)].concat();
        };
        let mut optional = self.parameters.clone();
        let mut take = |code: u8| {
            let given = optional
                .iter()
                .position(|(parameter, _)| *parameter == code)
                .map(|index| optional.remove(index).1);
            given
                .or_else(|| usual(code))
                .or_else(|| value_of(code, "0"))
                .unwrap_or_default()
        };
        let codes = fixed.iter().map(|(code, _)| code).chain(variable);
        let mut parameters: Vec<_> = codes.map(|&code| (code, take(code))).collect();
        parameters.extend(optional);
        isup::assemble(self.kind, (fixed, variable), &parameters)
    }

    pub(super) fn in_m3ua(&self, circuit: &Circuit) -> Vec<u8> {
        let [origin, destination] = circuit.point_codes;
        isup::in_m3ua((origin, destination, circuit.code), &self.encode())
    }
}
