use std::net::SocketAddr;

use super::*;
use crate::capture::{Frame, LossKind, SECOND};
use crate::testing::trace;
use crate::trace::{Address, EventId};

/// B never answers the INVITE. Its 100 Trying shows that the tap sees both directions.
const UNANSWERED: &str = "A B INVITE\nB A 100/INVITE";

fn endpoint(host: u8) -> SocketAddr {
    ([10, 0, 0, host], 5060).into()
}

/// A call, and a tap to ask about the final response to its first message.
struct Lab {
    trace: Trace,
    tap: Tap,
    nodes: Nodes,
    absence: Absence,
}

impl Lab {
    fn new(scenario: &str) -> Self {
        const REQUEST: EventId = 0;
        let (trace, mut tap) = (trace(scenario), Tap::default());
        tap.directions.note(&trace);
        let request = trace.event(REQUEST);
        let absence = Absence {
            name: request.name.success(),
            ends: [request.to, request.from].map(End::party),
            relays: Default::default(),
            after: Some(REQUEST),
            prompt: Some(REQUEST),
            passed: None,
            wait: Wait::After(REQUEST, SIP_TIMEOUT),
            sign: Sign::None,
            whereabouts: Whereabouts::InThisCall,
        };
        Self {
            trace,
            tap,
            nodes: Nodes::default(),
            absence,
        }
    }

    fn time(&self, seconds: i64) -> Timestamp {
        Timestamp(self.trace.timeline.start.0 + seconds * SECOND)
    }

    fn lose(&mut self, kind: LossKind, [src, dst]: [u8; 2], seconds: i64) {
        self.tap.note_loss(Loss {
            kind,
            since: self.time(seconds),
            until: self.time(seconds),
            frame: Frame { tap: 0, number: 9 },
            src: endpoint(src),
            dst: endpoint(dst),
        });
    }

    /// The tap's answer if the capture ends so many seconds into the call.
    fn sight_after(&mut self, seconds: i64) -> Sight {
        self.tap
            .settle((self.time(0), self.time(seconds)), &self.nodes);
        self.tap
            .sight(&self.absence, &self.trace.timeline, &self.nodes)
    }
}

#[test]
fn a_message_is_missing_only_once_the_capture_has_outlasted_its_timer() {
    let mut lab = Lab::new(UNANSWERED);
    assert_eq!(lab.sight_after(32), Sight::No(Blindness::CaptureEnds));
    assert_eq!(lab.sight_after(33), Sight::Yes);
    lab.absence.wait = Wait::Over;
    assert_eq!(lab.sight_after(1), Sight::Yes);
}

#[test]
fn a_loss_hides_a_message_only_on_its_hop_in_its_time_and_of_its_protocol() {
    let hole = Sight::No(Blindness::Gap(GapKind::Loss(LossKind::StreamHole)));
    for (kind, hosts, seconds, expected) in [
        (LossKind::StreamHole, [2, 1], 5, hole),
        (LossKind::StreamHole, [1, 2], 5, hole),
        (LossKind::StreamHole, [2, 3], 5, Sight::Yes),
        (LossKind::StreamHole, [2, 1], -5, Sight::Yes),
        (LossKind::StreamHole, [2, 1], 40, Sight::Yes),
        (LossKind::Http { bytes: None }, [2, 1], 5, Sight::Yes),
    ] {
        let mut lab = Lab::new(UNANSWERED);
        lab.lose(kind, hosts, seconds);
        assert_eq!(lab.sight_after(60), expected, "{kind} {hosts:?} {seconds}");
    }
}

#[test]
fn a_peer_that_keeps_asking_proves_a_message_absent_unless_it_is_known_to_have_been_sent() {
    let mut lab = Lab::new(
        "A B INVITE\nA B AGAIN at=510\nA B AGAIN at=1510\nA B AGAIN at=3510\nA B AGAIN at=7510",
    );
    lab.lose(LossKind::StreamHole, [2, 1], 1);
    assert_eq!(lab.sight_after(8), Sight::Yes);
    lab.absence.sign = Sign::WasSent;
    assert_ne!(lab.sight_after(8), Sight::Yes);
}

#[test]
fn an_error_from_the_network_proves_a_message_absent_but_a_reset_does_not() {
    for (reason, expected) in [
        (UnreachableReason::Port, Sight::Yes),
        (
            UnreachableReason::ConnectionReset,
            Sight::No(Blindness::OneWay),
        ),
    ] {
        let mut lab = Lab::new("A B INVITE");
        lab.tap.note_unreachable(Unreachable {
            time: lab.time(0),
            frame: Frame { tap: 0, number: 2 },
            src: endpoint(1),
            dst: endpoint(2),
            reporter: endpoint(2).ip(),
            reason,
        });
        assert_eq!(lab.sight_after(1), expected);
    }
}

#[test]
fn silence_counts_once_the_tap_has_seen_both_directions_of_some_hop() {
    let mut lab = Lab::new("A B INVITE");
    assert_eq!(lab.sight_after(60), Sight::No(Blindness::OneWay));
    lab.tap.note_traffic(endpoint(3), endpoint(4));
    lab.tap.note_traffic(endpoint(4), endpoint(3));
    assert_eq!(lab.sight_after(60), Sight::Yes);
}

fn address(endpoint: SocketAddr) -> Address {
    Address {
        protocol: Protocol::Sip,
        endpoint,
        origin_host: None,
        point_code: None,
    }
}

#[test]
fn a_drawn_step_needs_its_node_to_be_found_and_its_hop_to_be_heard() {
    let mut lab = Lab::new(UNANSWERED);
    let [caller, psap] = ["UE", "PSAP"].map(|name| lab.nodes.enrol(name, None));
    lab.absence.ends[0] = End {
        role: Some(psap),
        ..End::default()
    };
    lab.absence.ends[1].role = Some(caller);
    assert_eq!(lab.sight_after(60), Sight::No(Blindness::NoNode(psap)));
    lab.tap.directory.note(caller, &address(endpoint(1)), true);
    lab.tap.directory.note(psap, &address(endpoint(3)), true);
    assert_eq!(lab.sight_after(60), Sight::No(Blindness::SilentHop));
    lab.tap.note_traffic(endpoint(1), endpoint(3));
    assert_eq!(lab.sight_after(60), Sight::Yes);
}

#[test]
fn inferred_roles_get_entries_that_tell_them_apart() {
    let (mut nodes, mut directory) = (Nodes::default(), Directory::default());
    let [phone, proxy, core, given] =
        ["UE", "P-CSCF", "S-CSCF", "PSAP"].map(|name| nodes.enrol(name, None));
    for host in 1..=40 {
        directory.note(phone, &address(([10, 45, 0, host], 5060).into()), true);
    }
    directory.note(proxy, &address(endpoint(2)), true);
    directory.note(core, &address(([10, 0, 0, 2], 6060).into()), true);
    directory.note(given, &address(endpoint(3)), false);
    let inferred = directory.inferred(&nodes);
    let entries = inferred
        .iter()
        .map(|(role, entries)| format!("{role} {}", entries.join(" ")));
    assert_eq!(
        Vec::from_iter(entries),
        [
            "P-CSCF 10.0.0.2:5060",
            "S-CSCF 10.0.0.2:6060",
            "UE 10.45.0.0/26"
        ]
    );
    assert_eq!(directory.sole_owner(endpoint(2)), Some(proxy));
    assert_eq!(directory.sole_owner(([10, 0, 0, 2], 7000).into()), None);
}

#[test]
fn losses_that_there_is_no_room_for_still_hide_messages_on_every_hop() {
    let mut lab = Lab::new(UNANSWERED);
    lab.lose(LossKind::CutPacket, [3, 4], 1);
    assert_eq!(lab.sight_after(100_000), Sight::Yes);
    for seconds in 100..60_000 {
        lab.lose(LossKind::CutPacket, [3, 4], seconds);
    }
    let cut = Sight::No(Blindness::Gap(GapKind::Loss(LossKind::CutPacket)));
    assert_eq!(lab.sight_after(100_000), cut);
}
