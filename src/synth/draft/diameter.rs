//! A Diameter message as a tree of AVPs (RFC 6733 clauses 3 and 4).

use std::net::IpAddr;
use std::sync::LazyLock;

use rustc_hash::FxHashMap;

use super::{Edit, octets};
use crate::flow::integer;
use crate::protocol::diameter::AvpId;
use crate::protocol::dictionary::{AVPS, AvpForm};

pub const VENDOR_3GPP: u32 = 10415;
const PROTOCOL_ERROR: u8 = 0x20;
const MANDATORY: u32 = 0x40 << 24;
const HAS_VENDOR: u32 = 0x80 << 24;
/// The dictionary does not give widths. These are the 64-bit numbers of RFC 6733, 7155 and 8506.
const WIDE: [u32; 11] = [124, 287, 363, 364, 365, 366, 412, 414, 417, 421, 447];

static BY_NAME: LazyLock<FxHashMap<&str, AvpId>> =
    LazyLock::new(|| AVPS.iter().rev().map(|avp| (avp.name, avp.id)).collect());

#[derive(Clone)]
pub struct Draft {
    pub flags: u8,
    pub command: u32,
    pub application: u32,
    pub hop_by_hop: u32,
    pub end_to_end: u32,
    pub avps: Vec<Avp>,
}

/// A group has members and no bytes.
#[derive(Clone)]
pub struct Avp {
    id: AvpId,
    bytes: Vec<u8>,
    members: Vec<Avp>,
}

pub fn text(name: &str, bytes: impl Into<Vec<u8>>) -> Avp {
    Avp {
        id: BY_NAME[name],
        bytes: bytes.into(),
        members: Vec::new(),
    }
}

pub fn number(name: &str, value: u32) -> Avp {
    text(name, value.to_be_bytes())
}

pub fn group(name: &str, members: impl Into<Vec<Avp>>) -> Avp {
    Avp {
        members: members.into(),
        ..text(name, [])
    }
}

fn value_of(id: AvpId, value: Option<&str>) -> Option<Vec<u8>> {
    Some(match id.form() {
        AvpForm::Group => Vec::new(),
        AvpForm::Number | AvpForm::Signed => {
            let number = integer(value.unwrap_or("1"))?;
            let is_narrow = (i64::from(i32::MIN)..=i64::from(u32::MAX)).contains(&number)
                && !(id.vendor == 0 && WIDE.contains(&id.code));
            number.to_be_bytes()[if is_narrow { 4 } else { 0 }..].to_vec()
        }
        AvpForm::Address => match value.unwrap_or("192.0.2.254").parse().ok()? {
            IpAddr::V4(v4) if id == AvpId::FRAMED_IP_ADDRESS => v4.octets().into(),
            IpAddr::V4(v4) => [&[0, 1][..], &v4.octets()].concat(),
            IpAddr::V6(v6) => [&[0, 2][..], &v6.octets()].concat(),
        },
        AvpForm::Text => octets(value.unwrap_or("example")),
    })
}

/// The list that holds an AVP, at any depth.
fn holder(avps: &mut Vec<Avp>, id: AvpId) -> Option<&mut Vec<Avp>> {
    if avps.iter().any(|avp| avp.id == id) {
        return Some(avps);
    }
    avps.iter_mut().find_map(|avp| holder(&mut avp.members, id))
}

fn remove(avps: &mut Vec<Avp>, path: &[AvpId]) {
    avps.retain(|avp| path != [avp.id]);
    for avp in avps {
        remove(
            &mut avp.members,
            path.strip_prefix(&[avp.id]).unwrap_or(path),
        );
    }
}

fn put(avps: &mut Vec<Avp>, path: &[AvpId], edit: &Edit) -> Option<()> {
    let (&id, rest) = path.split_first()?;
    let new = Avp {
        id,
        bytes: Vec::new(),
        members: Vec::new(),
    };
    if holder(avps, id).is_none() {
        avps.push(new);
    } else if rest.is_empty() && matches!(edit, Edit::Add(_)) {
        holder(avps, id)?.push(new);
    }
    let avp = holder(avps, id)?.iter_mut().rfind(|avp| avp.id == id)?;
    if !rest.is_empty() {
        return put(&mut avp.members, rest, edit);
    }
    avp.bytes = value_of(id, edit.value())?;
    Some(())
}

/// Writes the length of all that follows `start` into the low three bytes of the word at `at`.
fn close(out: &mut [u8], start: usize, at: usize) {
    let length = (out.len() - start) as u32;
    out[at + 1..at + 4].copy_from_slice(&length.to_be_bytes()[1..]);
}

impl Avp {
    fn encode(&self, out: &mut Vec<u8>) {
        let start = out.len();
        let has_vendor = self.id.vendor != 0;
        let header = [
            self.id.code,
            if has_vendor {
                MANDATORY | HAS_VENDOR
            } else {
                MANDATORY
            },
            self.id.vendor,
        ];
        out.extend(
            header[..2 + usize::from(has_vendor)]
                .iter()
                .flat_map(|word| word.to_be_bytes()),
        );
        out.extend(&self.bytes);
        self.members.iter().for_each(|member| member.encode(out));
        close(out, start, start + 4);
        out.resize(out.len().next_multiple_of(4), 0);
    }
}

impl Draft {
    pub(super) fn edit(&mut self, path: &[AvpId], edit: &Edit) -> Option<()> {
        if matches!(edit, Edit::Remove) {
            remove(&mut self.avps, path);
            return Some(());
        }
        let [result, experimental] =
            ["Result-Code", "Experimental-Result-Code"].map(|name| BY_NAME[name]);
        // An answer has one code or the other (RFC 6733 clause 7.6).
        if path.last() == Some(&experimental) && holder(&mut self.avps, experimental).is_none() {
            remove(&mut self.avps, &[result]);
            let members = [
                number("Vendor-Id", VENDOR_3GPP),
                number("Experimental-Result-Code", 0),
            ];
            self.avps.push(group("Experimental-Result", members));
        }
        if path == [result] && edit.value().is_some_and(|code| code.starts_with('3')) {
            self.flags |= PROTOCOL_ERROR;
        }
        put(&mut self.avps, path, edit)
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        let header = [
            1 << 24,
            u32::from(self.flags) << 24 | self.command,
            self.application,
            self.hop_by_hop,
            self.end_to_end,
        ];
        let mut out = header.map(u32::to_be_bytes).concat();
        self.avps.iter().for_each(|avp| avp.encode(&mut out));
        close(&mut out, 0, 0);
        out
    }
}
