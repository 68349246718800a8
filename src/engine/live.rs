//! Judges each call of a live run as soon as it has ended.

use super::Keeping;
use super::recorder::Records;
use super::reporter::{Reported, Reporters, Sources};
use crate::align::References;
use crate::capture::Timestamp;
use crate::report::model::CallReport;
use crate::spool::SpoolError;
use crate::verdict::Options;

pub struct Announcer<'a> {
    announce: &'a mut dyn FnMut(&CallReport),
    reporters: Reporters,
    /// How many of the entries have been announced.
    done: usize,
}

impl<'a> Announcer<'a> {
    pub fn new(announce: &'a mut dyn FnMut(&CallReport)) -> Self {
        Self {
            announce,
            reporters: Reporters::default(),
            done: 0,
        }
    }

    /// `span` is that of the capture.
    pub fn catch_up(
        &mut self,
        records: &mut Records,
        span: (Timestamp, Timestamp),
        references: &References,
        options: &Options,
    ) -> Result<(), SpoolError> {
        if self.done == records.entries.len() {
            return Ok(());
        }
        records.tap.settle(span, &references.nodes);
        let sources = Sources {
            records,
            references,
            options,
            keeping: Keeping::default(),
        };
        self.reporters
            .each(&records.entries[self.done..], sources, |reported| {
                if let Reported::Judged(call) = reported {
                    (self.announce)(&call);
                }
                Ok::<_, SpoolError>(())
            })?;
        self.done = records.file_entries()?;
        Ok(())
    }
}
