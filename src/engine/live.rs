//! Judges each call of a live run as soon as it has ended.

use super::Keeping;
use super::recorder::Records;
use super::reporter::{Reported, Reporter};
use crate::align::References;
use crate::capture::Timestamp;
use crate::results::CallReport;
use crate::spool::SpoolError;
use crate::verdict::Options;

pub struct Announcer<'a> {
    announce: &'a mut dyn FnMut(&CallReport),
    reporter: Reporter,
    /// How many of the entries have been announced.
    done: usize,
}

impl<'a> Announcer<'a> {
    pub fn new(announce: &'a mut dyn FnMut(&CallReport)) -> Self {
        Self {
            announce,
            reporter: Reporter::default(),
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
        for place in self.done..records.entries.len() {
            let entry = records.entries[place];
            if let Reported::Judged(call) =
                self.reporter
                    .report(entry, records, references, options, Keeping::default())?
            {
                (self.announce)(&call);
            }
        }
        self.done = records.file_entries()?;
        Ok(())
    }
}
