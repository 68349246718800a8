//! `diff` on behaviour: what is a change, whose it is, and what is none.

use crate::desk::{Desk, each, text};

/// A call from A through the proxy B to C. `PROXY` and `BOTH` mark where headers go on the second hop, or on both.
const CALL: &str = "A B INVITE media=4000 BOTH
B A 100/INVITE
B C INVITE media=4000 BOTH PROXY
C B 180/INVITE
B A 180/INVITE
C B 200/INVITE media=5000
B A 200/INVITE media=5000
A B ACK
B C ACK
A B BYE at=5000
B C BYE
C B 200/BYE
B A 200/BYE";
const BUSY: &str = "A B INVITE\nB C INVITE\nC B 486/INVITE\nB C ACK own\nB A 486/INVITE\nA B ACK";
const IDENTITY: &str = "| P-Asserted-Identity: <tel:+15550100>";

fn call(both: &str, proxy: &str) -> String {
    CALL.replace("BOTH", both).replace("PROXY", proxy)
}

/// One after another, each with a Call-ID of its own.
fn calls(all: &[&str]) -> String {
    let call = |(number, call): (usize, &&str)| {
        let call = call.replace("at=5000", &format!("at={}", number * 10_000 + 5000));
        let call = call.replacen("INVITE", &format!("INVITE at={}", number * 10_000), 1);
        let line = |line: &str| {
            let (keys, extras) = line.split_at(line.find('|').unwrap_or(line.len()));
            format!("{keys} leg=call{number} {extras}")
        };
        Vec::from_iter(call.lines().map(line)).join("\n")
    };
    Vec::from_iter(all.iter().enumerate().map(call)).join("\n---\n")
}

fn drops(old: &str, new: &str) -> Desk {
    Desk::new()
        .capture("old.pcap", old)
        .capture("new.pcap", new)
}

/// The sentences of a diff that did compare something.
#[track_caller]
fn changes(desk: &Desk, arguments: &str) -> Vec<String> {
    let diff = desk.json(&format!("diff {arguments}"));
    assert_ne!(diff["new"]["compared"], 0, "{diff}");
    each(&diff["behaviour"])
        .map(|change| text(&change["text"]).to_owned())
        .collect()
}

#[track_caller]
fn differs(old: &str, new: &str, expected: &[&str]) {
    assert_eq!(changes(&drops(old, new), "old.pcap new.pcap"), expected);
}

#[test]
fn a_change_is_told_once_at_the_node_that_made_it() {
    let passed = call(IDENTITY, "");
    let dropped = passed.replace(
        &format!("B C INVITE media=4000 {IDENTITY}"),
        "B C INVITE media=4000",
    );
    differs(
        &passed,
        &dropped,
        &[
            "proxy 10.0.0.2 no longer passes P-Asserted-Identity on to the callee (was \"tel:+{user}\"), in 1 of 1 INVITE",
        ],
    );
    differs(
        &passed,
        &call("", ""),
        &[
            "the caller no longer sends P-Asserted-Identity to proxy 10.0.0.2 (was \"tel:+{user}\"), in 1 of 1 INVITE",
        ],
    );
    differs(
        &calls(&[&passed, &passed]),
        &calls(&[&passed, &dropped, &passed]),
        &[
            "proxy 10.0.0.2 no longer passes P-Asserted-Identity on to the callee (was \"tel:+{user}\"), in 1 of 3 INVITEs",
        ],
    );
}

#[test]
fn messages_that_come_go_or_take_anothers_place_are_changes() {
    let plain = call("", "");
    differs(
        &plain,
        &plain.replace("B A 180/INVITE\n", ""),
        &["proxy 10.0.0.2 no longer passes 180/INVITE on to the caller, in 1 of 1 call"],
    );
    differs(
        &plain,
        &plain.replace("180/", "183/"),
        &["the callee now sends 183/INVITE to proxy 10.0.0.2, was 180/INVITE, in 1 of 1 call"],
    );
}

#[test]
fn how_a_session_is_refreshed_is_a_change_and_how_often_is_not() {
    let refreshed = |refreshes: &str| {
        let timer = "| Session-Expires: 90";
        let lines = refreshes.replace("TIMER", timer);
        call(timer, "").replace("A B BYE", &format!("{lines}A B BYE"))
    };
    let by_update = "A B UPDATE TIMER\nB C UPDATE TIMER\nC B 200/UPDATE\nB A 200/UPDATE\n";
    let by_invite = by_update.replace("UPDATE", "INVITE") + "A B ACK\nB C ACK\n";
    differs(&refreshed(by_update), &refreshed(&by_update.repeat(3)), &[]);
    differs(&refreshed(by_update), &refreshed(""), &[]);
    differs(
        &refreshed(by_update),
        &refreshed(&by_invite),
        &[
            "the caller now sends re-INVITE (refresh) to proxy 10.0.0.2, was UPDATE (refresh), in 1 of 1 call",
        ],
    );
}

#[test]
fn what_differs_in_every_run_is_no_change() {
    let traced = |id: &str| {
        call(
            "",
            &format!("| X-Trace: {id} | Date: {id} | Call-Info: <http://10.9.9.9/{id}>"),
        )
    };
    let plain = traced("7c9e6679-7425-40de");
    let again = traced("0f8fad5b-d9cb-469f");
    let elsewhere = (again.lines())
        .map(|line| {
            line[..4]
                .replace('A', "D")
                .replace('B', "E")
                .replace('C', "F")
                + &line[4..]
        })
        .map(|line| {
            line.replace("=4000", "=4600")
                .replace(" INVITE", " INVITE from=sip:eve@other.example")
        });
    let hung_up_by_callee = plain.replace(
        "A B BYE at=5000\nB C BYE\nC B 200/BYE\nB A 200/BYE",
        "C B BYE at=5000\nB A BYE\nA B 200/BYE\nB C 200/BYE",
    );
    for new in [
        calls(&[&Vec::from_iter(elsewhere).join("\n")]),
        hung_up_by_callee,
        plain.replace("B A 100/INVITE", "B A 100/INVITE\nA B AGAIN"),
        plain.replace("C B 180/INVITE\n", ""),
        plain[..plain.find("A B BYE").unwrap()].to_owned(),
    ] {
        differs(&plain, &new, &[]);
    }
}

#[test]
fn another_mix_of_traffic_is_no_change() {
    let (plain, other_phone) = (call("| User-Agent: One", ""), call("| User-Agent: Two", ""));
    differs(
        &calls(&[&plain, BUSY]),
        &calls(&[BUSY, &plain, BUSY, &other_phone]),
        &[],
    );
    drops(&plain, &calls(&[&plain, BUSY]))
        .run("diff old.pcap new.pcap --fail-on change")
        .expect(
            0,
            "1 call of a kind that only the new drop has (INVITE, declined",
        );
}

#[test]
fn a_second_run_of_the_old_drop_shows_what_varies() {
    let [one, two, three] = [1, 2, 3].map(|number| call("", &format!("| X-Worker: {number}")));
    let desk = drops(&one, &three)
        .capture("again.pcap", &two)
        .capture("runs/1.pcap", &one)
        .capture("runs/2.pcap", &two);
    assert_eq!(changes(&desk, "old.pcap new.pcap").len(), 1);
    assert!(changes(&desk, "old.pcap new.pcap --baseline again.pcap").is_empty());
    assert!(changes(&desk, "runs new.pcap").is_empty());
    assert!(changes(&desk, "old.pcap new.pcap --ignore x-worker").is_empty());
    let desk = desk.capture("new.pcap", &call("", ""));
    assert!(changes(&desk, "runs new.pcap")[0].contains("no longer sends X-Worker"));
}

#[test]
fn a_change_fails_only_when_asked_to_and_a_worse_outcome_always() {
    let desk = drops(&call("", IDENTITY), &call("", ""));
    desk.run("diff old.pcap new.pcap").expect(0, "CHANGED: ");
    desk.run("diff old.pcap new.pcap --fail-on change")
        .expect(1, "CHANGED: ");
    desk.run("diff old.pcap new.pcap --fail-on change --format junit")
        .expect(1, "failures=\"1\"");
    drops(BUSY, &BUSY.replace("B A 486", "B A 500"))
        .run("diff old.pcap new.pcap")
        .expect(1, "WORSE: ")
        .expect(
            1,
            "the outcome is now refused, was declined, in 1 of 1 call; it turns at proxy 10.0.0.2",
        );
}

#[test]
fn a_slower_set_up_is_put_down_to_the_node_that_waits() {
    let plain = call("", "");
    let slow = plain.replace("B C INVITE", "B C INVITE at=920");
    differs(
        &plain,
        &slow,
        &[
            "set-up takes 930 ms, was 40 ms: proxy 10.0.0.2 sends INVITE to the callee 890 ms later, over 1 call",
        ],
    );
    differs(
        &plain,
        &plain.replace("C B 200/INVITE", "C B 200/INVITE at=3000"),
        &[],
    );
}

#[test]
fn a_change_is_accepted_with_a_reason_until_that_expires() {
    let mut desk = drops(&call("", "| X-Mode: a"), &call("", "| X-Mode: b"));
    let entry = "[[change]]\nnode = '10.0.0.2'\nfield = 'X-Mode'\nreason = 'Agreed.'\n";
    for (waivers, code, words) in [
        (format!("{entry}now = 'b'"), 0, "reason: Agreed."),
        (format!("{entry}now = 'c'"), 1, "matches nothing"),
        (
            format!("{entry}expires = 2020-01-01"),
            1,
            "expired on 2020-01-01",
        ),
        (entry.replace("Agreed.", " "), 2, "gives no reason"),
        (
            entry.replace("field = 'X-Mode'", ""),
            2,
            "neither `field` nor `message`",
        ),
    ] {
        desk = desk.file("waivers.toml", waivers);
        desk.run("diff old.pcap new.pcap --fail-on change --waivers waivers.toml")
            .expect(code, words);
    }
}

#[test]
fn an_accepted_number_needs_no_quotes() {
    drops(&call("", "| X-Mode: 1"), &call("", "| X-Mode: 2"))
        .file(
            "waivers.toml",
            "[[change]]\nfield = 'X-Mode'\nnow = 2\nreason = 'Agreed.'",
        )
        .run("diff old.pcap new.pcap --fail-on change --waivers waivers.toml")
        .expect(0, "reason: Agreed.");
}

#[test]
fn every_protocol_is_compared() {
    let policy = |bandwidth| {
        format!("A B AAR session=s{bandwidth} | 517/516=#{bandwidth}\nB A AAA session=s{bandwidth}")
    };
    assert!(
        changes(&drops(&policy(64000), &policy(41000)), "old.pcap new.pcap")[0]
            .contains("Max-Requested-Bandwidth-UL towards PCRF 10.0.0.2: 41000, was 64000")
    );
    let circuit = |cic, cause| {
        format!(
            "A B IAM cic={cic} calling=555010{cic} called=5550199\nB A ACM cic={cic}\nB A ANM cic={cic}\nA B REL cic={cic} cause={cause} at=9000\nB A RLC cic={cic}"
        )
    };
    differs(&circuit(1, 16), &circuit(2, 16), &[]);
    assert!(
        changes(
            &drops(&circuit(1, 16), &circuit(2, 31)),
            "old.pcap new.pcap"
        )[0]
        .contains("31, was 16")
    );

    let desk = Desk::new();
    desk.run("synth vonr-emergency -o old.pcap").expect(0, "");
    let mut bytes = std::fs::read(desk.path("old.pcap")).unwrap();
    let place = bytes
        .windows(7)
        .position(|entry| entry == b"\"5qi\":1")
        .unwrap();
    bytes[place + 6] = b'2';
    assert!(
        changes(&desk.file("new.pcap", bytes), "old.pcap new.pcap")[0]
            .contains("/5qi towards SMF: 2, was 1")
    );
}

#[test]
fn generated_calls_with_other_races_and_subscribers_are_no_change() {
    let desk = Desk::new();
    let flows = "vowifi-emergency vonr-emergency ng911-i3 vcc-initiation --vary";
    desk.run(&format!("synth {flows} --calls 40 -o old.pcap"))
        .expect(0, "");
    desk.run(&format!(
        "synth {flows} --calls 60 --rate 3 --hold 4 -o new.pcap"
    ))
    .expect(0, "");
    assert_eq!(changes(&desk, "old.pcap new.pcap"), [""; 0]);
}

#[test]
fn a_saved_report_is_either_side_and_one_that_cannot_be_says_so() {
    let desk = drops(&call("", IDENTITY), &call("", ""));
    for side in ["old", "new"] {
        desk.run(&format!("check {side}.pcap --report json={side}.json"))
            .expect(0, "");
    }
    assert_eq!(
        changes(&desk, "old.json new.json"),
        changes(&desk, "old.pcap new.pcap")
    );
    let saved = desk.read("old.json");
    let mut desk = desk;
    for (from, to) in [
        ("\"profile\":", "\"other\":"),
        ("\"version\":1", "\"version\":0"),
        ("\"source\":0", "\"source\":999"),
    ] {
        assert!(saved.contains(from));
        desk = desk.file("edited.json", saved.replace(from, to));
        desk.run("diff edited.json new.pcap")
            .expect(0, "behaviour not compared")
            .expect(0, "save the report again");
        desk.run("diff edited.json new.pcap --fail-on change")
            .expect(3, "INCONCLUSIVE");
    }
}

fn folders() -> Desk {
    Desk::new()
        .capture("old/answered.pcap", &call("", IDENTITY))
        .capture("old/busy.pcap", BUSY)
        .capture("new/answered.pcapng", &call("", ""))
        .capture("new/busy.pcap", BUSY)
}

#[test]
fn folders_are_paired_by_name_and_a_lost_test_is_inconclusive() {
    let desk = folders();
    let diff = desk.json("diff old new");
    assert_eq!(
        Vec::from_iter(each(&diff["behaviour"]).map(|entry| text(&entry["test"]))),
        ["answered"]
    );
    let desk = desk.capture("old/third.pcap", BUSY);
    desk.run("diff old new")
        .expect(3, "third: only the old drop has this test");
    desk.run("diff new old")
        .expect(0, "third: only the new drop has this test");
    desk.run("diff old/busy.pcap new")
        .expect(2, "give two folders");
}

#[test]
fn a_plan_pairs_folders_and_saved_reports_of_test() {
    let plan = "[[test]]\nname = 'TC1'\ncaptures = ['ans*']\n[[test]]\nname = 'TC2'\ncaptures = ['busy*']\n";
    let desk = folders().file("plan.toml", plan);
    desk.run("test plan.toml old --report json=old.json")
        .expect(0, "");
    for old in ["old", "old.json"] {
        let diff = desk.json(&format!("diff {old} new --plan plan.toml"));
        assert_eq!(
            Vec::from_iter(each(&diff["behaviour"]).map(|entry| text(&entry["test"]))),
            ["TC1"]
        );
    }
    assert!(changes(&desk, "old.json old.json").is_empty());
    let desk = desk.file(
        "plan.toml",
        format!("ignore = ['P-Asserted-Identity']\n{plan}"),
    );
    assert!(changes(&desk, "old new --plan plan.toml").is_empty());
    std::fs::remove_file(desk.path("new/busy.pcap")).unwrap();
    desk.run("diff old new --plan plan.toml")
        .expect(3, "has no capture busy*");
}

#[test]
fn the_page_and_the_ticket_show_the_line_as_text() {
    let desk = drops(
        &call("", "| X-Note: <b>one</b>"),
        &call("", "| X-Note: <b>two</b>"),
    );
    let page = desk.run("diff old.pcap new.pcap --format html");
    page.expect(0, "<mark>one</mark>")
        .expect(0, "<mark>two</mark>")
        .expect(0, "The two calls");
    assert!(!page.out.contains("<b>two"));
    desk.run("diff old.pcap new.pcap --format markdown").expect(
        0,
        "```diff\n  - X-Note: <b>one</b>\n  + X-Note: <b>two</b>\n  ```",
    );
}
