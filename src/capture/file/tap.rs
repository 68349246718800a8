//! One capture file of either format, positioned on a frame.

use std::io::Read;

use super::buffer::{Buffer, Entry, Stop};
use super::pcap::Pcap;
use super::pcapng::Pcapng;
use super::{Record, container};
use crate::capture::tls::Embedded;
use crate::capture::{CaptureError, Frame, Timestamp};

const MAGIC: usize = 4;

enum Format {
    Pcap(Pcap),
    Pcapng(Pcapng),
}

impl Format {
    fn detect(buffer: &mut Buffer, key_logs: Embedded) -> Result<Option<Self>, Stop> {
        if let Err(stop @ Stop::Io(_)) = buffer.peek(MAGIC) {
            return Err(stop);
        }
        Ok(match Pcap::open(buffer)? {
            Some(pcap) => Some(Self::Pcap(pcap)),
            None => Pcapng::open(buffer, key_logs)?.map(Self::Pcapng),
        })
    }
}

pub struct Tap {
    name: String,
    offset: i64,
    buffer: Buffer,
    format: Format,
    frame: Frame,
    entry: Entry,
    stop: Stop,
}

impl Tap {
    pub fn new(
        file: String,
        input: Box<dyn Read>,
        index: u16,
        offset: i64,
        window: usize,
        key_logs: Embedded,
    ) -> Result<Self, CaptureError> {
        let mut buffer = match container::unpack(input, window) {
            Ok(input) => Buffer::new(input),
            Err(cause) => return Err(CaptureError::Unreadable { file, cause }),
        };
        match Format::detect(&mut buffer, key_logs) {
            Ok(Some(format)) => Ok(Self {
                name: file,
                offset,
                buffer,
                format,
                frame: Frame {
                    tap: index,
                    number: 0,
                },
                entry: Entry::default(),
                stop: Stop::End,
            }),
            Ok(None) => {
                let is_cut = matches!(buffer.peek(container::TELLING_BYTES), Err(Stop::Cut));
                Err(match buffer.held() {
                    [] if is_cut => CaptureError::BadHeader { file },
                    head => container::refusal(file, head),
                })
            }
            Err(Stop::Io(cause)) => Err(CaptureError::Unreadable { file, cause }),
            Err(_) => Err(CaptureError::BadHeader { file }),
        }
    }

    pub fn offset(&self) -> i64 {
        self.offset
    }

    /// Moves to the next frame and returns its corrected time.
    #[inline]
    pub fn advance(&mut self) -> Option<Timestamp> {
        self.buffer.consume(self.entry.length);
        let next = match &mut self.format {
            Format::Pcap(file) => file.next(&mut self.buffer).map(|entry| self.entry = entry),
            Format::Pcapng(file) => file.next(&mut self.buffer).map(|entry| self.entry = entry),
        };
        match next {
            Ok(()) => {
                self.frame.number += 1;
                Some(self.entry.time.shifted(self.offset))
            }
            Err(stop) => {
                (self.entry, self.stop) = (Entry::default(), stop);
                None
            }
        }
    }

    /// The frame for which `advance` returned `time`.
    #[inline]
    pub fn record(&self, time: Timestamp) -> Record<'_> {
        Record {
            frame: self.frame,
            time,
            recorded: self.entry.time,
            link: self.entry.link,
            bytes: &self.buffer.held()[self.entry.data.clone()],
            wire_length: self.entry.wire_length,
        }
    }

    /// Says why the file was not read to its end, if it was not.
    pub fn into_damage(self) -> Option<String> {
        let (problem, remedy) = match self.stop {
            Stop::End => return None,
            Stop::Cut => (
                "is cut short".into(),
                "stop the capture before copying the file",
            ),
            Stop::Damaged => (
                "is damaged".into(),
                "copy it again, or repair it with pcapfix",
            ),
            Stop::Io(cause) => (format!("cannot be read ({cause})"), "copy it again"),
        };
        let (name, number) = (self.name, self.frame.number);
        Some(format!(
            "{name} {problem} after frame {number}, so nothing later was seen; {remedy}"
        ))
    }
}
