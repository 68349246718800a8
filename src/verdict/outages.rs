//! Tells each outage once, with its span and the calls that it hit.

use std::collections::BTreeMap;

use crate::capture::Timestamp;
use crate::network::{Outage, Trouble};
use crate::protocol::Protocol;
use crate::results::{CallReport, Fault, Notice, NoticeCode, OutageReport, Subject, Subjects};
use crate::timers::WATCHDOG;

const MAX_OUTAGES: usize = 10_000;

/// The outages that a finding is part of, and those that are worth telling though they hit no call.
#[derive(Default)]
pub struct Outages(BTreeMap<u64, OutageReport>);

/// A watchdog that is only just late, or a name that some other program asked for, is of no interest.
fn is_worth_telling(outage: &Outage, end: Timestamp) -> bool {
    outage.is_watched()
        && match outage.trouble {
            Trouble::Down(None) => {
                outage.protocol == Some(Protocol::Diameter)
                    && outage.restored.unwrap_or(end).0 - outage.first.time.0 >= WATCHDOG
            }
            Trouble::Down(Some(_)) | Trouble::CapabilitiesRefused(_) => true,
            _ => false,
        }
}

impl Outages {
    /// Notes what is known of an outage by now.
    pub fn note(&mut self, outage: &Outage) {
        let seconds = |time: Timestamp| (time.0 / 1000) as f64 / 1e6;
        let until = seconds(outage.restored.unwrap_or(outage.latest.time));
        // Calls end out of order, so this may be an older state of the outage than the one already noted.
        let is_news = self
            .0
            .get(&outage.number)
            .map_or(self.0.len() < MAX_OUTAGES, |known| known.until < until);
        if is_news {
            let report = OutageReport {
                number: outage.number,
                peer: outage.peer.ip().to_string(),
                text: format!("{} {}", outage.peer.ip(), outage.deed()).into(),
                since: seconds(outage.first.time),
                until,
                is_over: outage.restored.is_some(),
                frames: [outage.first, outage.latest].map(|sign| sign.frame.number),
                pings: outage.pings,
                calls: 0,
                subjects: Subjects::default(),
                examples: Vec::new(),
                is_worth_telling: false,
            };
            self.0.insert(outage.number, report);
        }
    }

    /// Notes the final state of an outage, once the capture has reached its `end`.
    pub fn note_at_last(&mut self, outage: &Outage, end: Timestamp) {
        let is_worth_telling = is_worth_telling(outage, end);
        if is_worth_telling || self.0.contains_key(&outage.number) {
            self.note(outage);
            self.0
                .entry(outage.number)
                .and_modify(|outage| outage.is_worth_telling = is_worth_telling);
        }
    }

    pub fn count(&mut self, call: &CallReport) {
        let mut numbers: Vec<_> = call
            .deviations
            .iter()
            .filter_map(|deviation| deviation.outage)
            .collect();
        numbers.sort_unstable();
        numbers.dedup();
        for number in numbers {
            if let Some(outage) = self.0.get_mut(&number) {
                outage.is_worth_telling |= outage.calls > 0 || outage.pings > 1;
                if call.subject != Subject::Ping {
                    outage.calls += 1;
                    outage.subjects.add(call.subject);
                    call.add_as_example(&mut outage.examples);
                }
            }
        }
    }

    /// Attaches each outage to the first fault that it alone caused, and marks its other faults so that reports do not
    /// repeat them. An outage that caused no fault gets a notice.
    pub fn finish(self, faults: &mut [Fault], notices: &mut Vec<Notice>) -> Vec<OutageReport> {
        let mut outages: Vec<_> = self
            .0
            .into_values()
            .filter(|outage| outage.is_worth_telling || outage.calls > 0)
            .collect();
        outages.sort_by(|one, other| one.since.total_cmp(&other.since));
        for outage in outages.iter().filter(|outage| outage.is_worth_telling) {
            let mut caused = faults.iter_mut().filter(|fault| {
                fault.deviation.outage == Some(outage.number) && fault.deviation.waived.is_none()
            });
            match caused.next() {
                Some(first) => first.outage = Some(outage.clone()),
                None => notices.push(Notice {
                    code: NoticeCode::Outage,
                    text: outage.describe(),
                }),
            }
            caused.for_each(|fault| fault.is_told_by_outage = true);
        }
        outages
    }
}
