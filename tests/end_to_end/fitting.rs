//! Text fits the terminal, and a pass is brief.

use unicode_width::UnicodeWidthStr;

use crate::desk::Desk;
use crate::lab::{self, vowifi};
use crate::{early_183, no_prack};

/// An answered call along a row of nodes, each of which passes everything on.
fn chain(nodes: &[String]) -> String {
    let onward = |name: &str| -> String {
        let hops = nodes.windows(2);
        hops.map(|hop| format!("{} {} {name}\n", hop[0], hop[1]))
            .collect()
    };
    let back = |name: &str| -> String {
        let hops = nodes.windows(2).rev();
        hops.map(|hop| format!("{} {} {name}\n", hop[1], hop[0]))
            .collect()
    };
    [
        onward("INVITE"),
        back("200/INVITE"),
        onward("ACK"),
        onward("BYE"),
        back("200/BYE"),
    ]
    .concat()
}

#[track_caller]
fn assert_fits(text: &str, columns: usize) {
    let too_long = text.lines().find(|line| line.width() > columns);
    assert!(
        !text.is_empty() && too_long.is_none(),
        "{too_long:?} in {columns} columns:\n{text}"
    );
}

#[test]
fn a_ladder_of_sixteen_nodes_has_one_line_for_each_message() {
    let scenario = chain(&Vec::from_iter(('A'..='P').map(String::from)));
    let desk = Desk::with("", &scenario);
    for columns in [80, 100] {
        let shown = desk.run_within(columns, "show lab.pcap").out;
        assert_fits(&shown, columns);
        let rungs = shown.lines().skip_while(|line| !line.contains('▶'));
        assert_eq!(rungs.count(), scenario.lines().count(), "{shown}");
        assert!(
            shown.contains("─▶P INVITE") && shown.contains("P callee 10.0.0.16"),
            "{shown}"
        );
    }
}

#[test]
fn with_no_room_for_lifelines_each_message_names_its_ends() {
    let nodes = ('A'..='T').flat_map(|host| [5060, 5070].map(|port| format!("{host}:{port}")));
    let shown = Desk::with("", &chain(&Vec::from_iter(nodes)))
        .run_within(80, "show lab.pcap")
        .out;
    assert_fits(&shown, 80);
    assert!(
        shown.contains("caller 10.0.0.1:5060 ─▶ proxy 10.0.0.1:5070: INVITE"),
        "{shown}"
    );
}

#[test]
fn a_pass_with_every_kind_of_remark_takes_eight_lines() {
    let refused = |number: usize| {
        let code = [403, 404, 489, 500, 501, 503][number % 6];
        format!("A B SUBSCRIBE leg=watch{number}\nB A {code}/SUBSCRIBE\n")
    };
    let others = "A B REGISTER leg=register\nB A 200/REGISTER\nA B MESSAGE leg=text\nB A 200/MESSAGE\nC D CCR\nD C CCA\n";
    let scenario = String::from_iter((0..30).map(refused))
        + others
        + &chain(&["A", "B", "C"].map(String::from));
    let waiver = "[[waiver]]\nrule = 'no-prack'\nreason = 'old'";
    let desk = Desk::with("", &scenario).file("waivers.toml", waiver);
    for columns in [40, 60, 80, 200] {
        let run = desk.run_within(columns, "check lab.pcap --waivers waivers.toml");
        assert_fits(&run.expect(0, "--verbose shows 7 warnings").out, columns);
        assert!(
            run.out.lines().count() <= 8 && run.out.contains("warning[sip-refused]"),
            "{}",
            run.out
        );
    }
    let whole = desk.run("check lab.pcap --waivers waivers.toml --verbose");
    assert_eq!(
        whole
            .expect(0, "0 undecodable")
            .out
            .matches("warning[")
            .count(),
        6
    );
}

#[test]
fn a_pass_says_what_it_did_not_see() {
    let call = crate::without(vowifi(), |step| step.name.starts_with("RA"));
    let desk = Desk::new().file("lab.pcap", lab::capture(&[call]));
    let run = desk.run_within(
        80,
        "check lab.pcap --flow vowifi-emergency --unobserved allow",
    );
    assert!(run.expect(0, "not seen: ").out.lines().count() <= 8);
    assert!(
        !run.out.contains("inferred roles") && !run.out.contains("frames"),
        "{}",
        run.out
    );
}

#[test]
fn every_command_fits_its_terminal() {
    let desk = Desk::new()
        .file("old.pcap", lab::capture(&[vowifi()]))
        .file(
            "new.pcap",
            lab::capture(&[no_prack(), early_183(), vowifi()[..20].to_vec()]),
        )
        .file(
            "plan.toml",
            format!(
                "test = [{{name = '{}', captures = 'new.pcap'}}]",
                "緊急呼 ".repeat(20)
            ),
        );
    let commands = [
        "check new.pcap --verbose --steps --ladder --coverage",
        "show new.pcap --messages",
        "calls new.pcap",
        "messages old.pcap",
        "diff old.pcap new.pcap",
        "test plan.toml",
        "lint ng911-emergency",
        "explain",
        "explain no-ack",
        "flows",
        "check a-capture-that-is-not-there-and-has-a-very-long-name-for-a-capture.pcap",
    ];
    for (command, columns) in commands
        .into_iter()
        .flat_map(|command| [(command, 50), (command, 80)])
    {
        let run = desk.run_within(columns, command);
        assert_fits(&(run.out + &run.err), columns);
    }
}

#[test]
fn a_width_that_makes_no_sense_is_harmless() {
    let desk = Desk::with("", "A B INVITE\nB A 500/INVITE\nA B ACK");
    let piped = desk.run("show lab.pcap").out;
    for columns in ["", "0", "-5", "wide", "99999999999999999999999"] {
        let run = crate::desk::Run::of(desk.command("show lab.pcap").env("COLUMNS", columns));
        assert_eq!(run.out, piped, "{columns}");
    }
    for columns in [1, usize::MAX] {
        desk.run_within(columns, "check lab.pcap")
            .expect(1, "sip-refused");
        desk.run_within(columns, "show lab.pcap")
            .expect(0, "500/INVITE");
    }
}

#[test]
fn help_opens_with_the_three_jobs() {
    let help = Desk::new().run("--help").out;
    let opening = help.split("Usage").next().unwrap();
    assert!(
        ["Check a trace", "Gate a drop", "Report a diff"]
            .iter()
            .all(|job| opening.contains(job))
    );
}
