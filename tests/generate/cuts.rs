//! Captures that begin or end while a call is in progress.

use crate::pcap::{FILE_HEADER, boundaries};
use crate::{Lab, VOWIFI, assert_passes, deviations, for_each_flow, items};

/// What synth wrote, frame by frame.
struct Frames {
    header: Vec<u8>,
    records: Vec<Vec<u8>>,
    /// The first line of `messages` for each.
    listing: Vec<String>,
}

impl Frames {
    fn of(lab: &Lab, flow: &str, flags: &str) -> Self {
        lab.synth(flow, flags);
        let whole = std::fs::read(lab.0.path().join("call.pcap")).unwrap();
        let ends = boundaries(&whole);
        let records = ends.windows(2).map(|ends| whole[ends[0]..ends[1]].to_vec());
        let mut listing: Vec<_> = lab
            .output("messages call.pcap")
            .lines()
            .map(str::to_owned)
            .collect();
        listing.dedup_by_key(|line| line.split_whitespace().next().map(str::to_owned));
        Self {
            header: whole[..FILE_HEADER].to_vec(),
            records: records.collect(),
            listing,
        }
    }

    fn places(&self, name: &str) -> impl DoubleEndedIterator<Item = usize> {
        (0..self.listing.len())
            .filter(move |&place| self.listing[place].contains(&format!(" {name} ")))
    }

    fn keep(&self, lab: &Lab, records: &[Vec<u8>]) {
        lab.write(
            "call.pcap",
            [self.header.clone(), records.concat()].concat(),
        );
    }
}

#[test]
fn a_capture_that_begins_during_a_call_blames_nobody() {
    for_each_flow(|lab, flow| {
        let frames = Frames::of(lab, flow, "");
        // The longest flows repeat the shorter ones.
        for start in (1..frames.records.len()).step_by(1 + frames.records.len() / 40) {
            frames.keep(lab, &frames.records[start..]);
            let report = lab.check(flow, "--nodes nodes.toml");
            assert_eq!(deviations(&report), [""; 0], "{flow} from {start}");
            // It may pass only if what was cut off is optional, which its first step is in few flows.
            let is_whole = |call: &serde_json::Value| {
                items(&call["steps"])
                    .iter()
                    .all(|step| step["status"] != "unobserved")
            };
            let calls = items(&report["calls"]);
            let starts_optional = flow.starts_with("vcc-to")
                || flow.starts_with("vcc-handback")
                || flow == "basic-call";
            let may_pass = starts_optional && !calls.is_empty() && calls.iter().all(is_whole);
            assert!(
                report["verdict"] == "inconclusive" || may_pass && report["verdict"] == "pass",
                "{flow} from {start}: {}",
                report["verdict"]
            );
        }
    });
}

#[test]
fn a_fault_after_the_capture_begins_still_fails() {
    let lab = Lab::new();
    let line = lab.line(VOWIFI, "E -> MSC : ACK");
    let frames = Frames::of(&lab, VOWIFI, &format!("--omit {line}"));
    let start = frames.places("200/INVITE").next().unwrap();
    frames.keep(&lab, &frames.records[start..]);
    assert_eq!(
        deviations(&lab.check(VOWIFI, "--nodes nodes.toml")),
        [format!("missing {line}")]
    );
}

#[test]
fn a_transfer_is_judged_without_the_set_up() {
    let lab = Lab::new();
    lab.write("flow.puml", lab.output("flows vcc-to-cs-pstn"));
    let judge = |flags: &str| {
        let frames = Frames::of(&lab, "flow.puml", flags);
        let transfer = frames.places("IAM").next_back().unwrap();
        frames.keep(&lab, &frames.records[transfer..]);
        lab.check("flow.puml", "--nodes nodes.toml")
    };
    assert_passes(&judge(""), 1, "transfer");
    let line = lab.line("vcc-to-cs-pstn", "  P -> UE : 14. BYE");
    assert_eq!(
        deviations(&judge(&format!("--omit {line}"))),
        [format!("missing {line}")]
    );
}

#[test]
fn a_capture_that_ends_during_a_drawn_release_blames_nobody() {
    let (lab, flow) = (Lab::new(), "vcc-handback-pstn");
    let frames = Frames::of(&lab, flow, "");
    let release = frames.places("REL").next().unwrap();
    for end in release - 8..=release {
        frames.keep(&lab, &frames.records[..end]);
        assert_eq!(
            lab.check(flow, "--nodes nodes.toml")["verdict"],
            "inconclusive",
            "up to {end}"
        );
    }
}

#[test]
fn a_good_call_never_fails_with_no_flags_whichever_one_node_is_tapped() {
    for_each_flow(|lab, flow| {
        let frames = Frames::of(lab, flow, "");
        let nodes: std::collections::BTreeSet<_> = frames
            .listing
            .iter()
            .filter_map(|line| Some(line.split_whitespace().nth(2)?.split_once(':')?.0))
            .collect();
        assert!(nodes.len() >= 2, "{flow}");
        for node in nodes {
            let seen = frames
                .records
                .iter()
                .zip(&frames.listing)
                .filter(|(_, line)| line.contains(&format!(" {node}:")));
            frames.keep(
                lab,
                &seen.map(|(record, _)| record.clone()).collect::<Vec<_>>(),
            );
            let run = lab.run("check call.pcap");
            let report = String::from_utf8_lossy(&run.out);
            // A node that is drawn refusing the call sees nothing else of it.
            assert!(
                [0, 3].contains(&run.code) || report.contains("outcomes: 1 refused"),
                "{flow} at {node}: {report}"
            );
        }
    });
}
