//! `show`: any call as it happened, with no flow.

use std::collections::{BTreeMap, BTreeSet};

use quick_xml::events::Event;

use crate::desk::{Desk, each, text};

/// A repeated INVITE, an Rx exchange, and no ACK.
const FAULTY: &str = "A B INVITE media=4000 | Subject: <b>hello</b>\nB C AAR media=4000\nC B AAA\nB A 180/INVITE\nB A 200/INVITE at=2000 media=5000\nB A 200/INVITE at=2500 media=5000";

fn calls(count: usize) -> String {
    let call = |number| {
        format!(
            "D E INVITE leg=call{number} from=sip:{number}@lab.example\nE D 486/INVITE\nD E ACK leg=call{number}\n"
        )
    };
    (0..count).map(call).collect()
}

#[test]
fn a_call_is_listed_and_drawn_with_every_protocol_its_repeats_and_its_finding() {
    let run = Desk::with("", FAULTY).run("show lab.pcap");
    let mut rest = run.expect(0, "answered").out.as_str();
    for words in [
        "15550100",
        "10.0.0.3",
        "INVITE",
        "AAR",
        "AAA",
        "180",
        "200",
        "sent 2 times",
        "no-ack",
    ] {
        rest = rest
            .split_once(words)
            .unwrap_or_else(|| panic!("{words}: {}", run.out))
            .1;
    }
    assert!(!run.out.contains("hello"));
    Desk::with("", FAULTY)
        .run("show lab.pcap --messages")
        .expect(0, "Subject: <b>hello</b>");
}

#[test]
fn of_many_calls_all_are_listed_and_a_few_drawn() {
    let desk = Desk::with("", &format!("{}{FAULTY}", calls(30)));
    let drawn = |flags: &str| {
        desk.run(&format!("show lab.pcap {flags}"))
            .expect(0, "")
            .out
            .matches("486")
            .count()
    };
    assert!(
        (1..10).contains(&drawn("")) && drawn("--all") >= 30 && drawn("--caller 15550100") == 0
    );
    desk.run("show lab.pcap")
        .expect(0, "--frame")
        .expect(0, "no-ack");
    let listing = desk.json("show lab.pcap");
    assert_eq!(
        each(&listing["calls"])
            .filter(|call| text(&call["outcome"]) == "declined")
            .count(),
        30
    );
    desk.run("show lab.pcap --call-id none")
        .expect(3, "no call meets the selection");
}

#[test]
fn a_diagram_of_a_call_can_be_read_back() {
    let desk = Desk::with("", FAULTY);
    for format in ["plantuml", "mermaid"] {
        desk.run(&format!("show lab.pcap --format {format} -o drawn"))
            .expect(0, "");
        let report = desk.json("lint drawn");
        let names: Vec<_> = each(&report["flows"][0]["steps"])
            .filter_map(|step| step["message"].as_str())
            .collect();
        assert_eq!(
            names[..5],
            ["INVITE", "AAR", "AAA", "180/INVITE", "200/INVITE"],
            "{format}"
        );
    }
}

#[test]
fn the_frames_of_one_call_make_a_capture_of_their_own() {
    let desk = Desk::with("", &format!("{}{FAULTY}", calls(2)));
    desk.run("show lab.pcap --frame 7 --format pcapng -o one.pcapng")
        .expect(0, "");
    assert_eq!(
        desk.run("messages one.pcapng").out.lines().count(),
        FAULTY.lines().count()
    );
}

#[test]
fn a_header_stays_text_in_the_page() {
    let run = Desk::with("", FAULTY).run("show lab.pcap --messages --format html");
    assert!(!run.expect(0, "hello").out.contains("<b>hello"));
}

#[test]
fn the_list_of_calls_is_safe_in_a_spreadsheet() {
    let scenario = "A B INVITE leg==cmd()\nB A 500/INVITE phrase=Störung,_\"bald\";=1+1\nA B ACK leg==cmd()\n---\n\
        A B INVITE leg=@sum(1)\nB A 486/INVITE\nA B ACK leg=@sum(1)\n---\nA B INVITE leg=-1e5\nB A 486/INVITE\nA B ACK leg=-1e5";
    let desk = Desk::with("", scenario);
    let written = desk.run("show lab.pcap --format csv").out;
    assert_eq!(written, desk.run("calls lab.pcap --format csv").out);
    let mut reader = csv::Reader::from_reader(written.strip_prefix('\u{feff}').unwrap().as_bytes());
    let rows: Vec<BTreeMap<String, String>> = reader.deserialize().map(Result::unwrap).collect();
    let column = |title: &str| Vec::from_iter(rows.iter().map(|row| row[title].as_str()));
    assert_eq!(column("call_ids"), ["'=cmd()", "'@sum(1)", "'-1e5"]);
    assert_eq!(column("verdict"), ["fail", "pass", "pass"]);
    assert!(column("finding")[0].contains(r#"Störung, "bald";=1+1"#));
}

#[test]
fn the_picture_is_xml_whose_words_are_text() {
    let scenario = FAULTY.replace(
        "INVITE media=4000",
        "INVITE uri=sip:</text><script>&\u{1}@lab media=4000",
    );
    let picture = Desk::with("", &scenario)
        .run("show lab.pcap --format svg")
        .out;
    let (mut reader, mut elements) = (quick_xml::Reader::from_str(&picture), BTreeSet::new());
    loop {
        match reader.read_event().unwrap() {
            Event::Start(tag) | Event::Empty(tag) => {
                _ = elements.insert(format!("{:?}", tag.name()))
            }
            Event::Eof => break,
            _ => {}
        }
    }
    assert_eq!(
        elements.len(),
        ["svg", "title", "rect", "g", "text", "path"].len(),
        "{elements:?}"
    );
    for words in [
        ">10.0.0.3<",
        ">AAR<",
        ">ACK (missing)<",
        "error[no-ack]",
        "&lt;script&gt;&amp;\u{fffd}",
    ] {
        assert!(picture.contains(words), "{words}: {picture}");
    }
}

#[test]
fn a_page_tells_a_fault_once_however_many_calls_have_it() {
    let refused =
        |number| format!("A B INVITE leg=call{number}\nB A 500/INVITE\nA B ACK leg=call{number}\n");
    let desk = Desk::with("", &String::from_iter((0..3).map(refused)));
    let times_told = |command: &str| {
        desk.run(command)
            .out
            .matches("refused INVITE from caller")
            .count()
    };
    assert_eq!(times_told("check lab.pcap --format html"), 1);
    assert_eq!(times_told("show lab.pcap --format html --call-id call1"), 1);
    let page = desk.run("show lab.pcap --format html").out;
    assert!(
        page.split("<section id=")
            .nth(1)
            .unwrap()
            .starts_with("\"calls\"")
    );
}
