//! What the fuzz targets in `fuzz/` call. It is no part of the library's interface.

mod dialogue;
mod files;

use std::io;
use std::net::SocketAddr;
use std::sync::LazyLock;

use crate::align::{self, References};
use crate::call::{Call, Correlator, Found, Nodes, Starts};
use crate::capture::{self, Event, Frame, Payload, SECOND, Timestamp, Transport, Wire};
use crate::engine;
use crate::flow::{Flow, Vocabulary, library};
use crate::network::Network;
use crate::protocol::{Decoded, Decoder, Protocol};
use crate::report::{Terminal, json, lint, text};
use crate::results::Report;
use crate::trace::Trace;
use crate::verdict::Options;

/// Parts one message from the next, in the input of a protocol's target.
const SEPARATOR: &[u8] = b"\xfe\xed\xfa\xce";

static VOCABULARY: LazyLock<Vocabulary> = LazyLock::new(Vocabulary::builtin);
static FLOWS: LazyLock<Vec<Flow>> = LazyLock::new(|| library::built_in(&VOCABULARY));
static BUILT_IN: LazyLock<References> =
    LazyLock::new(|| References::new(&FLOWS, Nodes::default(), true));
/// Choosing among the emergency flows takes many times longer than all the rest, so `dialogue` leaves that to `check`.
static EVERYDAY: LazyLock<References> = LazyLock::new(|| {
    let first = FLOWS
        .iter()
        .position(|flow| flow.name == "basic-call")
        .expect("it is built in");
    References::new(&FLOWS[first..first + 2], Nodes::default(), true)
});
/// What each diagram is tried on.
static SAMPLE: LazyLock<Vec<Call>> =
    LazyLock::new(|| calls_in(include_bytes!("../../samples/volte-originating.pcap")));

pub type Target = fn(&[u8]);

const TARGETS: [(&str, Target); 17] = [
    ("capture", |bytes| apply_rules(calls_in(bytes))),
    // Its seeds are real sessions with their secrets.
    ("tls", |bytes| apply_rules(calls_in(bytes))),
    ("aka", capture::find_keys),
    ("check", |bytes| judge(calls_in(bytes), &BUILT_IN)),
    ("dialogue", |bytes| {
        judge(calls(|sink| dialogue::play(bytes, sink)), &EVERYDAY)
    }),
    ("sip", |bytes| messages(Wire::Sip, bytes)),
    ("diameter", |bytes| messages(Wire::Diameter, bytes)),
    ("m3ua", |bytes| messages(Wire::M3ua, bytes)),
    ("mtp3", |bytes| messages(Wire::Mtp3, bytes)),
    ("gtpv2", |bytes| {
        messages(Wire::Tabled(Protocol::Gtp), bytes)
    }),
    ("http", |bytes| messages(Wire::Http, bytes)),
    ("s1ap", |bytes| {
        messages(Wire::Tabled(Protocol::S1ap), bytes)
    }),
    ("ngap", |bytes| {
        messages(Wire::Tabled(Protocol::Ngap), bytes)
    }),
    ("nas", |bytes| messages(Wire::Tabled(Protocol::Nas), bytes)),
    ("pfcp", |bytes| {
        messages(Wire::Tabled(Protocol::Pfcp), bytes)
    }),
    ("diagram", diagram),
    ("text", |bytes| drop(crate::text::decode(bytes))),
];

/// Every target, with its name.
pub fn targets() -> impl Iterator<Item = (&'static str, Target)> {
    TARGETS.into_iter().chain(files::TARGETS.iter().copied())
}

pub(crate) fn calls_in(capture: &[u8]) -> Vec<Call> {
    calls(|sink| drop(capture::read_bytes(capture.to_vec(), sink)))
}

fn calls(produce: impl FnOnce(&mut dyn FnMut(Event<'_>))) -> Vec<Call> {
    static STARTS: LazyLock<Starts> = LazyLock::new(|| align::starts(&FLOWS, true));
    let mut decoder = Decoder::new(None);
    let mut correlator = Correlator::new(Vec::new(), STARTS.clone());
    let mut network = Network::default();
    let mut take = |decoded| match decoded {
        Decoded::Message(message) => {
            network.note(&message);
            correlator.push(message);
        }
        Decoded::Unreachable(error) | Decoded::Bounce(error) if !correlator.take_bounce(&error) => {
            network.note_unreachable(&error)
        }
        Decoded::Lookup(lookup) => network.note_lookup(&lookup),
        Decoded::Rtp(rtp) => correlator.count(*rtp),
        _ => {}
    };
    produce(&mut |event| decoder.push(event, &mut take));
    decoder.finish(&mut take);
    let placed = |mut call: Call| {
        call.surroundings = network.around(&call.messages, Timestamp::default());
        call
    };
    std::iter::from_fn(|| correlator.next_finished(None).ok()?)
        .map(placed)
        .collect()
}

fn apply_rules(calls: Vec<Call>) {
    for call in calls {
        call.messages
            .iter()
            .for_each(|message| drop(message.dump()));
        call.parties();
        crate::rules::judge(&Trace::of(call, &Nodes::default()));
    }
}

fn send(
    sink: &mut dyn FnMut(Event<'_>),
    number: u64,
    time: i64,
    hosts: [u8; 2],
    wire: Wire,
    bytes: &[u8],
) {
    let [src, dst] = hosts.map(|host| SocketAddr::from(([10, 0, 0, host], 5060)));
    sink(Event::Payload(Payload {
        time: Timestamp(time),
        frames: &[Frame { tap: 0, number }],
        src,
        dst,
        transport: Transport::Udp,
        tls: None,
        wire,
        bytes,
    }));
}

fn messages(wire: Wire, bytes: &[u8]) {
    let ends = memchr::memmem::find_iter(bytes, SEPARATOR).chain([bytes.len()]);
    let pieces = ends.scan(0, |start, end| {
        bytes.get(std::mem::replace(start, end + SEPARATOR.len())..end)
    });
    // HTTP stays on one connection.
    let hosts = if wire == Wire::Http { 2 } else { 3 };
    apply_rules(calls(|sink| {
        for (number, piece) in (1..).zip(pieces) {
            send(
                sink,
                number,
                number as i64 * SECOND,
                [number, number + 1].map(|host| (host % hosts) as u8),
                wire,
                piece,
            );
        }
    }));
}

fn discard_output(write: impl FnOnce(&mut Terminal) -> io::Result<()>) {
    write(&mut Terminal::new(&mut io::sink(), false, Some(60))).expect("the report is written");
}

/// The capture is taken to go on for ever, so that its end excuses nothing.
pub(crate) fn report_on<'a>(
    calls: Vec<Call>,
    references: &'a References<'a>,
    options: &'a Options,
) -> Report<'a> {
    let found = calls
        .into_iter()
        .map(|call| Found::Call(call, true))
        .collect();
    engine::run_on(
        found,
        references,
        options,
        (Timestamp(0), Timestamp(i64::MAX)),
    )
    .expect("the calls are judged")
}

fn judge(calls: Vec<Call>, references: &References) {
    let options = Options {
        automatic: references.automatic,
        ..Options::default()
    };
    let mut report = report_on(calls, references, &options);
    let extras = text::Extras {
        steps: true,
        ladder: true,
        coverage: true,
        verbose: false,
    };
    discard_output(|terminal| text::write(terminal, &mut report, extras));
    discard_output(|terminal| json::write(terminal.out, &mut report));
}

pub(crate) fn flows_in(text: String) -> Vec<Flow> {
    library::in_text("fuzzed", &text, &VOCABULARY)
}

fn diagram(bytes: &[u8]) {
    // Most mutations break UTF-8, and guessing a code page is slow, so that is left to the `text` target.
    let Ok(text) = crate::text::decode(String::from_utf8_lossy(bytes).as_bytes()) else {
        return;
    };
    let mut flows = flows_in(text);
    flows
        .iter_mut()
        .for_each(|flow| crate::flow::examine(flow, &VOCABULARY));
    discard_output(|terminal| lint::text(terminal, &flows));
    flows.retain(|flow| flow.checks_something() && flow.obstacles().next().is_none());
    if !flows.is_empty() {
        judge(
            SAMPLE.clone(),
            &References::new(&flows, Nodes::default(), false),
        );
    }
}

#[test]
fn any_dialogue_gets_a_verdict() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut judged = 0;
    for _ in 0..200 {
        let bytes: Vec<_> = std::iter::repeat_with(|| random.u8(..)).take(160).collect();
        let calls = calls(|sink| dialogue::play(&bytes, sink));
        judged += calls.len();
        judge(calls, &BUILT_IN);
    }
    assert!(judged >= 200);
}

#[test]
fn the_inputs_that_fuzzing_found_do_no_harm() {
    let mut replayed = 0;
    for (name, target) in targets() {
        for entry in std::fs::read_dir(format!("fuzz/kept/{name}"))
            .into_iter()
            .flatten()
        {
            target(&std::fs::read(entry.unwrap().path()).unwrap());
            replayed += 1;
        }
    }
    assert!(replayed > 0, "fuzz/kept is empty");
}
