//! A SIP message as its headers and parts (RFC 3261 clause 7).

use std::borrow::Cow;
use std::net::SocketAddrV4;

use super::multipart::{self, Part};
use super::parts::{LOCATION, PIDF, Parts};
use super::sdp::Sdp;
use super::{Edit, isup};
use crate::protocol::sip::{is_named, parameter};
use crate::protocol::{Field, Method, Name};

const SDP: &str = "application/sdp";
const ISUP: &str = "application/isup";
pub const CELL: &str = "3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=0010100010000001";
const USUAL_VALUES: [(&str, &str); 13] = [
    ("P-Access-Network-Info", CELL),
    ("P-Asserted-Identity", "<tel:+12025550100>"),
    ("P-Preferred-Identity", "<tel:+12025550100>"),
    ("P-Media-Authorization", "0020000100100101"),
    ("Geolocation", "<https://lis.example/1>"),
    ("Contact", "<sip:node.example>"),
    ("Route", "<sip:node.example;lr>"),
    ("Record-Route", "<sip:node.example;lr>"),
    ("Priority", "emergency"),
    ("Resource-Priority", "esnet.1"),
    ("Reason", "Q.850;cause=16"),
    ("Session-Expires", "1800"),
    ("Supported", "timer"),
];
const LOCATION_POINTER: &str = "<cid:location@ims.example>";
const REASONS: [(u16, &str); 17] = [
    (100, "Trying"),
    (180, "Ringing"),
    (181, "Call Is Being Forwarded"),
    (183, "Session Progress"),
    (200, "OK"),
    (202, "Accepted"),
    (302, "Moved Temporarily"),
    (380, "Alternative Service"),
    (401, "Unauthorized"),
    (403, "Forbidden"),
    (404, "Not Found"),
    (407, "Proxy Authentication Required"),
    (480, "Temporarily Unavailable"),
    (486, "Busy Here"),
    (487, "Request Terminated"),
    (503, "Service Unavailable"),
    (603, "Decline"),
];
const CLASSES: [&str; 6] = [
    "Progress",
    "Success",
    "Redirect",
    "Request Failure",
    "Server Failure",
    "Global Failure",
];

#[derive(Clone)]
pub struct Draft {
    pub name: Name,
    /// Empty in a response.
    pub uri: String,
    pub headers: Vec<(Cow<'static, str>, String)>,
    pub body: Body,
    /// Where its sender takes media, should it have to describe that.
    pub media: SocketAddrV4,
}

#[derive(Clone, Default)]
pub struct Body {
    pub sdp: Option<Sdp>,
    isup: Option<isup::Draft>,
    others: Parts,
}

fn usual(name: &str) -> &'static str {
    USUAL_VALUES
        .iter()
        .find(|(header, _)| header.eq_ignore_ascii_case(name))
        .map_or("1", |(_, value)| value)
}

fn with_parameter(header: &str, name: &str, value: Option<&str>) -> String {
    let (address, parameters) = header.split_at(header.rfind('>').unwrap_or(0));
    let is_other = |piece: &&str| {
        !piece
            .split('=')
            .next()
            .unwrap_or_default()
            .trim()
            .eq_ignore_ascii_case(name)
    };
    let mut kept = parameters
        .split(';')
        .filter(is_other)
        .map(str::to_owned)
        .collect::<Vec<_>>();
    kept.extend(value.map(|value| format!("{name}={value}")));
    format!("{address}{}", kept.join(";"))
}

impl Draft {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers
            .iter()
            .find(|(header, _)| header == name)
            .map(|(_, value)| value.as_str())
    }

    pub fn add(&mut self, name: &'static str, value: impl Into<String>) {
        self.headers.push((name.into(), value.into()));
    }

    pub(super) fn edit(&mut self, field: &Field, edit: &Edit) -> Option<()> {
        let is_one_line = !edit
            .value()
            .is_some_and(|value| value.contains(['\r', '\n']));
        match field {
            Field::RequestUri if !self.name.is_answer() => {
                self.uri = edit
                    .value()
                    .filter(|uri| uri.contains(':') && !uri.contains(char::is_whitespace))?
                    .to_owned()
            }
            Field::Header { name, parameter } if is_one_line => {
                self.edit_header(name, parameter.as_deref(), edit)
            }
            Field::Sdp(start) if is_one_line => {
                self.body.sdp = self.take_sdp().edited(start, edit, self.media)
            }
            Field::Body(media_type) => self.edit_part(media_type, edit),
            Field::Json(_) | Field::Xml(_) => self.body.others.edit(field, edit)?,
            Field::Isup(code) => {
                return self
                    .body
                    .isup
                    .get_or_insert_with(|| isup::Draft::carried_by(self.name))
                    .edit(*code, edit);
            }
            _ => return None,
        }
        self.pair_location(field);
        Some(())
    }

    fn edit_header(&mut self, name: &str, wanted: Option<&str>, edit: &Edit) {
        let is_it = |header: &str| is_named(header, name) || is_named(name, header);
        let found = self.headers.iter().position(|(header, _)| is_it(header));
        let old = found.map_or(usual(name), |index| &self.headers[index].1);
        let value = match (wanted, edit) {
            (None, Edit::Remove) => return self.headers.retain(|(header, _)| !is_it(header)),
            (None, Edit::Supply) => old.to_owned(),
            // A party keeps its tag, which the dialog is known by.
            (None, Edit::Set(value) | Edit::Add(value)) => {
                match parameter(old, "tag").filter(|_| !value.contains(";tag=")) {
                    Some(tag) => format!("{value};tag={tag}"),
                    None => value.clone(),
                }
            }
            (Some(wanted), Edit::Remove) => with_parameter(old, wanted, None),
            (Some(wanted), _) => with_parameter(old, wanted, edit.value().or(Some("1"))),
        };
        // One more Via would stand for a hop that the message did not take.
        match found.filter(|_| !matches!(edit, Edit::Add(_)) || is_it("Via")) {
            Some(index) => self.headers[index].1 = value,
            None => self.headers.push((name.to_owned().into(), value)),
        }
    }

    fn take_sdp(&mut self) -> Sdp {
        self.body
            .sdp
            .take()
            .unwrap_or_else(|| Sdp::offer(None, self.media, None))
    }

    pub fn attach(&mut self, media_type: &str, text: &str) {
        self.body.others.attach(media_type, text);
    }

    fn edit_part(&mut self, media_type: &str, edit: &Edit) {
        let is_kept = !matches!(edit, Edit::Remove);
        if media_type.eq_ignore_ascii_case(SDP) {
            let Sdp(text) = self.take_sdp();
            self.body.sdp = is_kept.then(|| match edit.value() {
                Some(whole) if whole.starts_with("v=0\r\n") => Sdp(whole.into()),
                Some(line) => Sdp(format!("{text}{line}\r\n")),
                None => Sdp(text),
            });
        } else if media_type.eq_ignore_ascii_case(ISUP) {
            self.body.isup = is_kept.then(|| isup::Draft::carried_by(self.name));
        } else {
            self.body.others.edit(&Field::Body(media_type.into()), edit);
        }
    }

    /// Takes over all that an earlier message has in a field.
    pub(super) fn adopt(&mut self, field: &Field, earlier: &Self) -> Option<()> {
        let is_meant = |header: &str| field.covers(header);
        match field {
            Field::Header {
                parameter: None, ..
            }
            | Field::Headers { .. } => {
                self.headers.retain(|(header, _)| !is_meant(header));
                let theirs = earlier
                    .headers
                    .iter()
                    .filter(|(header, _)| is_meant(header));
                self.headers.extend(theirs.cloned());
            }
            Field::Body(_) | Field::Bodies { .. } => {
                let (body, theirs) = (&mut self.body, &earlier.body);
                if is_meant(SDP) {
                    body.sdp.clone_from(&theirs.sdp);
                }
                if is_meant(ISUP) {
                    body.isup.clone_from(&theirs.isup);
                }
                body.others.0.retain(|(part_type, _)| !is_meant(part_type));
                let parts = theirs
                    .others
                    .0
                    .iter()
                    .filter(|(part_type, _)| is_meant(part_type));
                body.others.0.extend(parts.cloned());
            }
            _ => return None,
        }
        Some(())
    }

    /// What the `cid:` in Geolocation names.
    fn location_id(&self) -> Option<&str> {
        let mut pointers = self
            .headers
            .iter()
            .filter(|(name, _)| name.eq_ignore_ascii_case("Geolocation"));
        pointers.find_map(|(_, value)| value.split_once("cid:")?.1.split('>').next())
    }

    /// A location by value is a body part and a pointer to it (RFC 6442 clause 4.1), so an edit of one brings the other.
    fn pair_location(&mut self, edited: &Field) {
        let has_part = self.body.others.has(PIDF);
        let conveys = matches!(
            self.name,
            Name::SipRequest(Method::Invite | Method::Update | Method::Message)
        );
        match (edited, has_part, self.location_id().is_some()) {
            (Field::Header { .. }, false, true) => self.attach(PIDF, LOCATION),
            (Field::Header { .. }, ..) => {}
            (_, false, true) => self
                .headers
                .retain(|(_, value)| !value.starts_with("<cid:")),
            (_, true, false) if conveys && self.header("Geolocation").is_none() => {
                self.add("Geolocation", LOCATION_POINTER)
            }
            _ => {}
        }
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        let mut text = match self.name.status() {
            Some(status) => {
                let known = REASONS.iter().find(|(code, _)| *code == status);
                format!(
                    "SIP/2.0 {status} {}\r\n",
                    known.map_or(CLASSES[usize::from(status / 100 - 1)], |(_, reason)| reason)
                )
            }
            None => format!("{} {} SIP/2.0\r\n", self.name, self.uri),
        };
        let location_id = self.location_id().map(|id| format!("<{id}>"));
        let (media_type, body) = self.body.encode(location_id.as_deref());
        let length = body.len().to_string();
        let whole_id = location_id
            .as_deref()
            .filter(|_| media_type.as_deref() == Some(PIDF));
        let computed = [
            ("Content-Type", media_type.as_deref()),
            ("Content-ID", whole_id),
            ("Content-Length", Some(&length)),
        ];
        let computed = computed
            .into_iter()
            .filter_map(|(name, value)| Some((name, value?)));
        let written = self
            .headers
            .iter()
            .map(|(name, value)| (name.as_ref(), value.as_str()));
        for (name, value) in written.chain(computed.filter(|(name, _)| self.header(name).is_none()))
        {
            text.extend([name, ": ", value, "\r\n"]);
        }
        [text.as_bytes(), b"\r\n", &body].concat()
    }
}

impl Body {
    fn encode(&self, location_id: Option<&str>) -> (Option<String>, Vec<u8>) {
        let sdp = self
            .sdp
            .as_ref()
            .map(|sdp| Part::new(SDP, sdp.0.as_bytes()));
        let isup = self.isup.as_ref().map(isup::Draft::encode);
        let isup = isup
            .as_ref()
            .map(|bytes| Part::new("application/isup;version=itu-t92+", bytes));
        let others = self.others.iter().map(|part| Part {
            content_id: location_id.filter(|_| part.media_type.eq_ignore_ascii_case(PIDF)),
            ..part
        });
        let parts: Vec<_> = sdp.into_iter().chain(isup).chain(others).collect();
        multipart::encode("mixed", &parts)
    }
}
