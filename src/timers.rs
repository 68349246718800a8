//! Every length of time that decides a verdict, in nanoseconds. `docs/verdict.md` shows the same table.

use crate::capture::SECOND;

const MILLISECOND: i64 = SECOND / 1000;

/// A round trip (RFC 3261 table 4). A machine reacts within it, and a person does not.
pub const T1: i64 = 500 * MILLISECOND;
/// The longest that a node may take over a request other than INVITE, and between two repeats (RFC 3261 table 4).
pub const T2: i64 = 4 * SECOND;
/// 64 × T1: how long a SIP message is repeated, and can still be on its way (RFC 3261 clause 17).
pub const SIP_TIMEOUT: i64 = 32 * SECOND;
/// How long a callee may be alerted: timer C (RFC 3261 clause 16.6), and T9 at its longest (ITU-T Q.118).
pub const ALERTING: i64 = 180 * SECOND;
/// Tw: how long a Diameter watchdog is waited for (RFC 3539 clause 3.4.1).
pub const WATCHDOG: i64 = 30 * SECOND;
/// T8 at its shortest: how long a COT is waited for (ITU-T Q.764 annex A).
pub const CONTINUITY: i64 = 10 * SECOND;
/// How long a node of the packet core waits for an answer, where no NAS timer says: three tries of 3 s, as is usual for
/// T3-RESPONSE and N3-REQUESTS (3GPP TS 29.274 clause 7.6).
pub const CORE_REQUEST: i64 = 9 * SECOND;
/// How soon a UE tries again after a failure: T3411 or T3511 (3GPP TS 24.301 table 10.2.1), and half as much again.
pub const CORE_RETRY: i64 = 15 * SECOND;
/// Two round trips: how soon a node acts on a message, even if it first asks another node.
pub const REACTION: i64 = 2 * T1;
/// Two responses this close are in a proxy at once, and either may leave it first.
pub const RACE: i64 = 5 * MILLISECOND;
/// How long a phone may take to start or stop sending media.
pub const MEDIA_START: i64 = SECOND;
/// Longer than a pause in speech, for which a phone may send nothing.
pub const MEDIA_PAUSE: i64 = 4 * SECOND;
/// How long an outage is taken to last after its last sign. Peers are pinged and reconnected more often than this.
pub const OUTAGE_MEMORY: i64 = 300 * SECOND;

/// "32 s", "1.5 s" or "20 ms".
pub fn spelt(nanos: i64) -> String {
    let seconds = nanos as f64 / SECOND as f64;
    match nanos {
        ..SECOND => format!("{} ms", nanos / MILLISECOND),
        _ if seconds < 10.0 && nanos % SECOND != 0 => format!("{seconds:.1} s"),
        _ => format!("{seconds:.0} s"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_manual_has_each_timer_with_its_length() {
        let manual = include_str!("../docs/verdict.md");
        for (name, length) in [
            ("T1", T1),
            ("T2", T2),
            ("SIP timeout", SIP_TIMEOUT),
            ("Alerting", ALERTING),
            ("Watchdog", WATCHDOG),
            ("Continuity", CONTINUITY),
            ("Core request", CORE_REQUEST),
            ("Core retry", CORE_RETRY),
            ("Reaction", REACTION),
            ("Race", RACE),
            ("Media start", MEDIA_START),
            ("Media pause", MEDIA_PAUSE),
            ("Outage memory", OUTAGE_MEMORY),
        ] {
            let row = format!("| {name} | {} |", spelt(length));
            assert!(manual.contains(&row), "{row}");
        }
    }
}
