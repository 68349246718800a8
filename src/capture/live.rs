//! Reads a capture that is still being written, with a clock that runs on while no frame comes.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, SyncSender, sync_channel};
use std::thread;
use std::time::{Duration, Instant};

use super::dissect::Dissector;
use super::file::{Record, Taps};
use super::tls::{Embedded, Keyring};
use super::{CaptureError, Event, Input, SECOND, Source, Summary, Timestamp};

/// How often a quiet wire is checked on.
const POLL: Duration = Duration::from_millis(100);
/// tcpdump may hold a frame for this long, so a shorter silence proves nothing. It is also how long frames are still
/// taken once the run is to stop.
const LAG: Duration = Duration::from_secs(1);
const FRAMES_AHEAD: usize = 1024;
/// Later remedies wait for the end of the run.
const MAX_ADVICE: usize = 32;

/// The controls of a live run.
#[derive(Clone)]
pub struct Live {
    stop: Arc<AtomicBool>,
    /// Told each remedy for traffic that cannot be read, when it first applies.
    advise: fn(&str),
}

impl Live {
    /// The capture ends once `stop` is set, as it would at the end of its file.
    pub fn new(stop: Arc<AtomicBool>, advise: fn(&str)) -> Self {
        Self { stop, advise }
    }

    pub fn stop(&self) {
        self.stop.store(true, Ordering::Relaxed);
    }
}

/// A record, with its bytes apart so that it can leave the reader's buffer.
type Arrival = (Record<'static>, Box<[u8]>);

pub fn read(
    source: &Source,
    live: &Live,
    sink: &mut dyn FnMut(Event<'_>),
) -> Result<Summary, CaptureError> {
    // Frames are merged by time, so a quiet tap would hold up all the others.
    let [input] = &source.inputs[..] else {
        return Err(CaptureError::SeveralLive);
    };
    let key_logs = Embedded::default();
    let keyring = Keyring::new(&source.tls, key_logs.clone());
    let mut dissector = Dissector::new(&source.esp, keyring, vec![input.offset_nanos], sink);
    let (input, (sender, arrivals)) = (input.clone(), sync_channel(FRAMES_AHEAD));
    // It may be blocked in a read for ever, so it is waited for only when it has hung up.
    let reader = thread::spawn(move || pass_on(&input, key_logs, &sender));

    let (mut frames, mut damage, mut advised) = (0, Vec::new(), Vec::new());
    let (mut latest, mut quiet_since, mut stopping_since) = (None, None, None);
    let (mut now, mut ticked) = (Timestamp(0), None::<Timestamp>);
    loop {
        let is_stopping = live.stop.load(Ordering::Relaxed);
        if is_stopping && stopping_since.get_or_insert_with(Instant::now).elapsed() > LAG {
            break;
        }
        match arrivals.recv_timeout(POLL) {
            Ok((record, bytes)) => {
                frames += 1;
                (now, latest, quiet_since) = (record.time, Some(record.time), None);
                dissector.push(&Record {
                    bytes: &bytes,
                    ..record
                });
            }
            Err(RecvTimeoutError::Timeout) if is_stopping => break,
            Err(RecvTimeoutError::Timeout) => {
                let Some(latest) = latest else { continue };
                let silence = quiet_since.get_or_insert_with(Instant::now).elapsed();
                now = latest.shifted(silence.saturating_sub(LAG).as_nanos() as i64);
            }
            Err(RecvTimeoutError::Disconnected) => {
                match reader
                    .join()
                    .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
                {
                    // A capture tool that is stopped before its first frame may have written nothing.
                    Err(CaptureError::Empty { .. }) if live.stop.load(Ordering::Relaxed) => {}
                    read => damage = read?,
                }
                break;
            }
        }
        // The capturing host's clock may also be set back.
        if ticked.is_none_or(|ticked| (now.0 - ticked.0).abs() >= SECOND) {
            ticked = Some(now);
            dissector.tick(now, 0, None);
            for sentence in dissector.advice() {
                if advised.len() < MAX_ADVICE && !advised.contains(&sentence) {
                    (live.advise)(&sentence);
                    advised.push(sentence);
                }
            }
        }
    }
    Ok(Summary {
        frames,
        damage,
        ..dissector.finish(now)
    })
}

/// Returns why the input was not read to its end, if it was not.
fn pass_on(
    input: &Input,
    key_logs: Embedded,
    sender: &SyncSender<Arrival>,
) -> Result<Vec<String>, CaptureError> {
    let mut taps = Taps::open_with([input], key_logs)?;
    while let Some(record) = taps.current() {
        let arrival = (
            Record {
                bytes: &[],
                ..record
            },
            record.bytes.into(),
        );
        if sender.send(arrival).is_err() {
            break;
        }
        taps.advance();
    }
    Ok(taps.into_damage())
}
