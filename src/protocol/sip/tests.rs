//! One test for each construct that RFC 4475 clause 3.1.1 calls valid, and for what else reading a message takes.

use super::*;
use crate::protocol::{compression, uri};

const CORE: &str = "Call-ID: c\r\nCSeq: 1 OPTIONS\r\n";

fn parse(bytes: &[u8]) -> (Name, Sip) {
    let mut sip = Sip::default();
    (sip.parse(bytes, &mut Spares::default()).unwrap(), sip)
}

fn read(text: &str) -> (String, Sip) {
    let (name, sip) = parse(text.as_bytes());
    (name.to_string(), sip)
}

fn with(headers: &str) -> Sip {
    read(&format!("OPTIONS sip:h SIP/2.0\r\n{CORE}{headers}\r\n\r\n")).1
}

fn values(sip: &Sip, path: &str) -> Vec<String> {
    let (name, parameter) = cut(path, *b";");
    let field = Field::Header {
        name: name.into(),
        parameter: (!parameter.is_empty()).then(|| parameter.into()),
    };
    sip.values(&field).into_iter().map(Into::into).collect()
}

#[test]
fn white_space_and_folding_may_be_almost_anywhere() {
    let (name, sip) = read(
        "INVITE sip:h;odd SIP/2.0\r\nTO :\r\n sip:a@h ;  tag  = 12\r\nfrom\t: \"A \\\\\\\" <x>\"  <sip:b@h>\r\n  ;\r\n tag = 34\r\n\
         MaX-fOrWaRdS: 0068\r\ni: c\r\ncseq: 0009\r\n  INVITE\r\nVia : SIP / 2.0\r\n /UDP\r\n  192.0.2.2 : 5070 ; branch = b1\r\n\
         v: SIP / 2.0 / TCP h ;\r\n branch = b2 ,\r\n SIP/2.0/UDP g\r\ns :\r\nNew: one\r\n two\r\n\r\n",
    );
    assert_eq!((name.as_str(), sip.cseq, sip.vias), ("INVITE", 9, 3));
    let Ids {
        to_tag,
        from_tag,
        branch,
        upstream_branch,
        ..
    } = sip.ids;
    assert_eq!(
        [to_tag, from_tag, branch, upstream_branch],
        ["12", "34", "b1", "b2"].map(digest)
    );
    let sender = "192.0.2.2:40000".parse().unwrap();
    assert_eq!(sip.listening_port(sender), Some(5070));
    assert_eq!(uri::bare(sip.from()), "sip:b@h");
    assert_eq!(values(&sip, "new"), ["one two"]);
    assert_eq!(values(&sip, "Subject"), [""]);
}

#[test]
fn tokens_users_and_call_ids_have_a_wide_range_of_characters() {
    let (user, call_id) = ("1_a.b~(c!d)&e'f$/g?,/;h", "w%!.*_+'@w`~)(><:\\/\"][?}{");
    let (name, sip) = read(&format!(
        "!odd-Verb_*+`.% sip:{user}:pass=1,2@h SIP/2.0\r\nCall-ID: {call_id}\r\nCSeq: 1 !odd-Verb_*+`.%\r\n\
         To: \"bell \\\x07 nul \\\0\" <sip:{user}@h>\r\nFrom: a~` b'+_ <sip:f@h>;p''~=\"çé\";tag=_t~1'\r\n\r\n"
    ));
    assert_eq!((name.as_str(), sip.call_id()), ("!odd-Verb_*+`.%", call_id));
    assert_eq!(uri::bare(sip.to()), format!("sip:{user}@h"));
    assert_eq!((sip.ids.from_tag, sip.ids.to_tag), (digest("_t~1'"), 0));
    assert_eq!(values(&sip, "From;p''~"), ["çé"]);
}

#[test]
fn an_escaped_user_is_the_same_user_and_a_null_does_not_end_it() {
    let identity = |value| uri::identity(uri::user(value).unwrap());
    assert_eq!(identity("sip:%61n%6E@h"), identity("<sip:ann:secret@h>"));
    assert_ne!(identity("sip:a%00b@h"), identity("sip:a%00c@h"));
    assert_eq!(uri::user("sip:sips%3Aa%40b@h"), Some("sips%3Aa%40b"));
}

#[test]
fn a_percent_sign_outside_a_uri_is_no_escape() {
    let (name, sip) = read(&format!(
        "RE%47ISTER sip:h SIP/2.0\r\n{CORE}C%6Fntact: <sip:a@h>\r\n\r\n"
    ));
    assert_eq!(name, "RE%47ISTER");
    assert!(values(&sip, "Contact").is_empty());
}

#[test]
fn a_display_name_may_touch_its_bracket() {
    let sip = with("From: ann<sip:a@h>;tag=1;+sip.instance=\"<urn:x>\"");
    assert_eq!(
        (uri::user(sip.from()), sip.ids.from_tag),
        (Some("a"), digest("1"))
    );
}

#[test]
fn values_may_be_long_and_vias_many() {
    let long = "long".repeat(500);
    let vias = "v: SIP/2.0/TCP h\r\n".repeat(40);
    let sip = with(&format!(
        "{vias}To: <sip:{long}@h>;{long}={long};tag={long}"
    ));
    assert_eq!((sip.vias, sip.ids.to_tag), (40, digest(long.as_str())));
}

#[test]
fn a_datagram_ends_at_its_content_length() {
    let sdp = |length| {
        let head = format!("OPTIONS sip:h SIP/2.0\r\n{CORE}c: application/sdp\r\n{length}");
        let sip = read(&format!("{head}\r\nv=0\r\nINVITE sip:h SIP/2.0\r\n")).1;
        sip.sdp().map(str::len)
    };
    assert_eq!(
        ["l: 0\r\n", "Content-Length:\r\n 5\r\n", "", "l: 99\r\n"].map(sdp),
        [None, Some(5), Some(27), Some(27)]
    );
}

#[test]
fn a_user_part_may_have_semicolons() {
    let value = "sip:ann;par=u%40other@192.0.2.1;lr";
    assert_eq!(uri::bare(value), "sip:ann;par=u%40other@192.0.2.1");
    assert_eq!(uri::user(value), Some("ann"));
    assert_eq!(uri::user("<sip:h>;note=\"a@b\""), None);
}

#[test]
fn any_transport_may_be_named_and_tls_has_its_own_port() {
    let port = |via| with(via).listening_port("192.0.2.1:40000".parse().unwrap());
    assert_eq!(
        [
            "v: SIP/2.0/UNKNOWN h",
            "v: SIP/2.0/tls 192.0.2.1;branch=1",
            "v: SIP / 2.0 / TLS-SCTP h",
            "v: SIP/2.0/TLS h:7",
            "v: SIP/2.0/UDP [2001:db8::1]",
        ]
        .map(port),
        [Some(5060), Some(5061), Some(5061), Some(7), None]
    );
}

#[test]
fn a_multipart_body_may_have_a_binary_part() {
    let (_, sip) = parse(
        b"SIP/2.0 183 X\r\ni: abc\r\ncseq: 7 INVITE\r\nc: multipart/mixed;boundary=\"b\"\r\n\r\n--b\r\nContent-Type: application/sdp\r\n\r\n\
          v=0\r\nc=IN IP4 192.0.2.9\r\nm=audio 4000 RTP/AVP 0\r\n--b\r\nContent-Type: application/ISUP;version=itu\r\n\r\n\x06\0\xff\r\n--b--\r\n",
    );
    assert_eq!(
        media_endpoints(sip.sdp().unwrap())[..],
        ["192.0.2.9:4000".parse().unwrap()]
    );
    assert_eq!(sip.parts()[1].bytes, b"\x06\0\xff");
}

#[test]
fn a_reason_phrase_may_be_anything_or_nothing() {
    for reason in [" = 2**3 сто", " ", ""] {
        let (name, _) = read(&format!("SIP/2.0 200{reason}\r\n{CORE}\r\n"));
        assert_eq!(name, "200/OPTIONS");
    }
}

#[test]
fn privacy_is_a_list_with_semicolons_and_d_is_compact() {
    let sip = with("Privacy: header; id\r\nd: no-fork");
    assert_eq!(values(&sip, "Privacy"), ["header; id", "header", "id"]);
    assert_eq!(values(&sip, "Request-Disposition"), ["no-fork"]);
}

#[test]
fn a_compressed_body_is_read_as_its_text() {
    let body = compression::tests::gzip(b"v=0\r\n");
    let head = format!(
        "OPTIONS sip:h SIP/2.0\r\n{CORE}e: gzip\r\nc: application/sdp\r\nl: {}\r\n\r\n",
        body.len()
    );
    let (_, sip) = parse(&[head.as_bytes(), &body, b"\r\n"].concat());
    assert_eq!(sip.sdp(), Some("v=0\r\n"));
}
