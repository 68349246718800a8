//! What a reader can do with the page.

use serde_json::json;

use super::browser::Browser;
use super::calls::Call::*;
use super::calls::{FLOW, HOSTILE, Lab, hostile_flow};

const CALL_BADGES: &str = ".call > summary .badge";

#[test]
fn filters_narrow_the_faults_and_calls() {
    let Some(mut browser) = Browser::start() else {
        return;
    };
    let lab = Lab::new(FLOW);
    let url = lab.write("page.html", lab.check(&[Good, NoAck, WrongAccess]));
    browser.open(&url, 1200);
    assert_eq!(browser.visible(CALL_BADGES), ["fail", "fail", "pass"]);
    browser.type_into("#node", "Pr");
    assert_eq!(browser.visible("#faults h3"), ["Proxy"]);
    assert_eq!(browser.visible(CALL_BADGES), ["fail"]);

    browser.open(&url, 1200);
    browser.evaluate("document.querySelector('#node').value = ''");
    browser.type_into("#verdict", "p");
    assert_eq!(browser.visible(CALL_BADGES), ["pass"]);
    assert!(browser.visible("#faults").is_empty());

    browser.evaluate("document.querySelector('#verdict').value = ''");
    browser.type_into("#text", "adsl");
    assert_eq!(browser.visible("#faults h3"), ["Phone"]);
    assert_eq!(
        browser.visible("#shown"),
        ["Filtered: 2 of 5 entries shown"]
    );
}

#[test]
fn the_calls_can_be_sorted_and_filtered_by_outcome() {
    let Some(mut browser) = Browser::start() else {
        return;
    };
    let lab = Lab::new(FLOW);
    browser.open(
        &lab.write("page.html", lab.check(&[Good, NoAck, Slow, Busy])),
        1200,
    );
    let order = "[...document.querySelectorAll('#list > :not([hidden])')].map(it => it.dataset.number).join()";
    assert_eq!(browser.evaluate(order), "2,1,3,4");
    browser.type_into("#order", "sl");
    assert_eq!(browser.evaluate(order), "3,2,1,4");
    browser.type_into("#outcome", "d");
    assert_eq!(browser.evaluate(order), "4");
}

#[test]
fn a_link_opens_the_call_at_the_fault() {
    let Some(mut browser) = Browser::start() else {
        return;
    };
    let lab = Lab::new(FLOW);
    browser.open(
        &lab.write("page.html", lab.check(&[NoAck, WrongAccess])),
        1200,
    );
    assert!(browser.visible("#call-1 .row").is_empty());
    browser.click("#faults a[href^='#call-1']");
    assert!(browser.visible(".row:target")[0].contains("ACK"));
    browser.click(".row:target a");
    assert!(browser.visible(".card:target")[0].contains("Proxy did not forward ACK"));
}

#[test]
fn an_arrow_opens_its_message_with_scripts_off() {
    let Some(mut browser) = Browser::start() else {
        return;
    };
    let lab = Lab::new(FLOW);
    let url = lab.write("page.html", lab.check(&[WrongAccess]));
    browser.call(
        "Emulation.setScriptExecutionDisabled",
        json!({"value": true}),
    );
    browser.open(&url, 1200);
    assert!(browser.visible("#filters, #faults mark").is_empty());
    browser.click("#faults .deviated .arrow");
    assert_eq!(
        browser.visible("#faults mark"),
        ["P-Access-Network-Info: ADSL"]
    );
    browser.type_into("#faults .deviated summary", "\r");
    assert!(browser.visible("#faults mark").is_empty());
}

#[test]
fn hostile_and_long_text_is_shown_whole_at_any_width() {
    let Some(mut browser) = Browser::start() else {
        return;
    };
    let lab = Lab::new(&hostile_flow());
    let url = lab.write("page.html", lab.check(&[Hostile]));
    for width in [1200, 360] {
        browser.open(&url, width);
        browser.evaluate("document.querySelectorAll('details').forEach(it => it.open = true)");
        assert_eq!(
            browser.evaluate("document.querySelectorAll('img, script').length"),
            1
        );
        assert!(browser.visible(".names b")[0].contains(HOSTILE));
        assert!(browser.visible("mark")[0].contains(HOSTILE));
        let spilt = "[...document.querySelectorAll('html, .scroller, .label, .names b')]
            .filter(it => it.scrollWidth > it.clientWidth + 1).map(it => it.className)";
        assert_eq!(browser.evaluate(spilt), json!([]), "at {width} pixels");
    }
    browser.evaluate("{ const node = document.querySelector('#node'); node.selectedIndex = 1; node.dispatchEvent(new Event('input', {bubbles: true})) }");
    assert_eq!(browser.visible(CALL_BADGES), ["fail"]);
}

#[test]
fn no_number_or_address_is_broken_in_the_middle() {
    let Some(mut browser) = Browser::start() else {
        return;
    };
    let nodes = Vec::from_iter('A'..='N');
    let invites = nodes
        .windows(2)
        .map(|hop| format!("{} {} INVITE\n", hop[0], hop[1]));
    let scenario = String::from_iter(invites) + "N M 180/INVITE at=12345\nN M 500/INVITE at=123456";
    let desk = crate::desk::Desk::with("", &scenario);
    let lab = Lab::new(FLOW);
    let broken = r"{
        const broken = [], texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
        for (let text; text = texts.nextNode();) {
            if (text.parentElement.closest('pre, script')) continue;
            for (const number of text.data.matchAll(/[+]?[0-9][0-9.]+[0-9]/g)) {
                const range = new Range();
                range.setStart(text, number.index);
                range.setEnd(text, number.index + number[0].length);
                if (range.getClientRects().length > 1) broken.push(text.data);
            }
        }
        broken
    }";
    for command in ["check", "show"] {
        let url = lab.write(
            "page.html",
            desk.run(&format!("{command} lab.pcap --format html")).out,
        );
        for width in [1400, 900, 400] {
            browser.open(&url, width);
            browser.evaluate(
                "document.querySelectorAll('.card, .view').forEach(it => it.open = true)",
            );
            assert!(
                browser
                    .visible(".stamp")
                    .iter()
                    .any(|stamp| stamp.contains("+111111.0"))
            );
            assert_eq!(
                browser.evaluate(broken),
                json!([]),
                "{command} at {width} pixels"
            );
        }
    }
}
