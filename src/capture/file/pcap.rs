//! The pcap format (draft-ietf-opsawg-pcap). The buffering is ours, since pcap-parser's readers want the whole header
//! from one `read`, which a pipe may not give.

use pcap_parser::nom::{Err, IResult, Needed};
use pcap_parser::{
    LegacyPcapBlock, PcapError, parse_pcap_frame, parse_pcap_frame_be, parse_pcap_frame_modified,
    parse_pcap_header,
};

use super::buffer::{Buffer, Entry, Stop};
use crate::capture::packet::LinkType;
use crate::capture::{SECOND, Timestamp};

const FILE_HEADER: usize = 24;

type Parsed<'a> = IResult<&'a [u8], LegacyPcapBlock<'a>, PcapError<&'a [u8]>>;

pub struct Pcap {
    parse_record: fn(&[u8]) -> Parsed<'_>,
    nanos_per_tick: i64,
    link: LinkType,
}

impl Pcap {
    /// Reads the file header, if the file starts with a pcap magic.
    pub fn open(buffer: &mut Buffer) -> Result<Option<Self>, Stop> {
        if matches!(
            parse_pcap_header(buffer.held()),
            Err(Err::Error(PcapError::HeaderNotRecognized))
        ) || buffer.held().len() < 4
        {
            return Ok(None);
        }
        let (_, header) =
            parse_pcap_header(buffer.peek(FILE_HEADER)?).map_err(|_| Stop::Damaged)?;
        buffer.consume(FILE_HEADER);
        Ok(Some(Self {
            parse_record: match () {
                () if header.is_modified_format() => parse_pcap_frame_modified,
                () if header.is_bigendian() => parse_pcap_frame_be,
                () => parse_pcap_frame,
            },
            nanos_per_tick: if header.is_nanosecond_precision() {
                1
            } else {
                1000
            },
            // The upper bits describe the frame check sequence.
            link: LinkType(header.network.0 as u16),
        }))
    }

    #[inline]
    pub fn next(&self, buffer: &mut Buffer) -> Result<Entry, Stop> {
        loop {
            let held = buffer.held().len();
            let lacking = match (self.parse_record)(buffer.held()) {
                Ok((rest, record)) => {
                    let length = held - rest.len();
                    return Ok(Entry {
                        time: Timestamp(
                            i64::from(record.ts_sec) * SECOND
                                + i64::from(record.ts_usec) * self.nanos_per_tick,
                        ),
                        link: Some(self.link),
                        data: length - record.data.len()..length,
                        wire_length: record.origlen,
                        length,
                    });
                }
                Err(Err::Incomplete(Needed::Size(lacking))) => lacking.get(),
                Err(_) => return Err(Stop::Damaged),
            };
            buffer.peek(held.saturating_add(lacking))?;
        }
    }
}
