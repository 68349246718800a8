//! The first line, the headers and the body of a SIP or HTTP message.

use super::{HOLES, Nature, REASON_PHRASE, Reader, TARGET, is_made_up};
use crate::behaviour::masks::USER;
use crate::protocol::headers::Headers;
use crate::protocol::sip::{items, name_addr, pieces};
use crate::protocol::{Name, Protocol, multipart, uri};

/// The order and the number of their members is the way that a request takes.
const ROUTES: [&str; 5] = ["Via", "Route", "Record-Route", "Path", "Service-Route"];
/// Their values are free text, in which a comma or a semicolon means nothing.
const TEXTS: [&str; 5] = ["User-Agent", "Server", "Subject", "Organization", "Warning"];
const OF_AUTHENTICATION: [&str; 5] = [
    "Authorization",
    "Proxy-Authorization",
    "WWW-Authenticate",
    "Proxy-Authenticate",
    "Authentication-Info",
];
/// The parameters of an address that are settings. Nodes keep their state in the others.
const ADDRESS_SETTINGS: [&str; 12] = [
    "cause",
    "handling",
    "index",
    "party",
    "privacy",
    "purpose",
    "q",
    "reason",
    "screen",
    "transport",
    "user",
    "cpc",
];

/// RFC 3581, RFC 6223 and RFC 3486.
const VIA_SETTINGS: [&str; 3] = ["rport", "keep", "comp"];

/// In one spelling, as `P-Asserted-Identity`, since its case is no part of a name.
fn spelt(name: &str) -> String {
    const CAPITALS: [&str; 6] = ["id", "www", "uri", "se", "sip", "3gpp"];
    const ODD: [&str; 4] = ["CSeq", "RSeq", "RAck", "ETag"];
    let mut spelt = String::with_capacity(name.len());
    for word in name.split('-') {
        let start = spelt.len();
        let is_it = |spelling: &&&str| spelling.eq_ignore_ascii_case(word);
        spelt.push_str(ODD.iter().find(is_it).unwrap_or(&word));
        if CAPITALS.iter().any(|spelling| is_it(&spelling)) {
            spelt[start..].make_ascii_uppercase();
        } else if !ODD.iter().any(|spelling| is_it(&spelling)) {
            spelt[start..].make_ascii_lowercase();
            (spelt.get_mut(start..=start)).map(str::make_ascii_uppercase);
        }
        spelt.push('-');
    }
    spelt.pop();
    spelt
}

fn name_and_value(parameter: &str) -> (String, &str) {
    let (name, value) = parameter.split_once('=').unwrap_or((parameter, ""));
    (name.trim().to_lowercase(), value.trim().trim_matches('"'))
}

/// The body starts with the first line that is blank.
fn head_and_body(text: &str) -> (&str, &str) {
    let is_blank = |start: &usize| {
        let mut line = text[*start..].chars().take_while(|c| *c != '\n');
        line.all(char::is_whitespace)
    };
    let later_starts = memchr::memchr_iter(b'\n', text.as_bytes()).map(|end| end + 1);
    let blank = [0].into_iter().chain(later_starts).find(is_blank);
    text.split_at(blank.unwrap_or(text.len()))
}

impl Reader<'_> {
    pub(super) fn text_message(&mut self, text: &str, name: Name) {
        let first_line = text.lines().next().unwrap_or_default();
        self.once((name, first_line), |reader| {
            reader.first_line(first_line, name)
        });
        let (head, body) = head_and_body(text);
        let (mut content_type, mut routes) = ("", ROUTES.map(|_| Vec::new()));
        for (field, value) in
            Headers::after_first_line(head).filter_map(|header| header.name_and_value())
        {
            if field.eq_ignore_ascii_case("Content-Type") {
                content_type = value;
            }
            match ROUTES
                .iter()
                .position(|route_header| route_header.eq_ignore_ascii_case(field))
            {
                Some(route) => routes[route].extend(items(value)),
                None => self.once(("header", field, value), |reader| {
                    reader.header(spelt(field), value)
                }),
            }
        }
        for (field, members) in ROUTES.into_iter().zip(routes) {
            // A response only gives back the Via of its request.
            if !members.is_empty() && (field != "Via" || !name.is_answer()) {
                self.once((field, &members), |reader| reader.route(field, &members));
            }
        }
        self.keep_longest_binding();
        let body = body.trim_start();
        if name.protocol() == Protocol::Http && self.has_holes(head, name, body) {
            self.put(HOLES, "");
        }
        if content_type.is_empty() && body.starts_with('{') {
            self.json(body);
        } else if !body.is_empty() {
            self.once(("body", content_type, body), |reader| {
                for part in multipart::parts(content_type, body.as_bytes()) {
                    reader.body(part.content_type, &String::from_utf8_lossy(part.bytes));
                }
            });
        }
    }

    /// An HTTP/2 message that lacks what it must have had may lack any other header too.
    fn has_holes(&self, head: &str, name: Name, body: &str) -> bool {
        let has = |field: &str| self.entries.iter().any(|entry| *entry.field == *field);
        let words: Vec<_> = head.lines().next().unwrap_or_default().split(' ').collect();
        words.contains(&"HTTP/2")
            && (words.contains(&HOLES)
                || !body.is_empty() && !has("Content-Type")
                || if name.is_answer() {
                    !has("Server")
                } else {
                    !has("Host")
                })
    }

    fn first_line(&mut self, line: &str, name: Name) {
        let mut words = line.splitn(3, ' ').skip(1);
        let (second, rest) = (words.next().unwrap_or_default(), words.next());
        match (name.protocol(), name.is_answer()) {
            (Protocol::Sip, true) => self.put_any(REASON_PHRASE, rest.unwrap_or_default()),
            (Protocol::Sip, false) => self.member(TARGET, &format!("<{second}>")),
            (_, true) => {}
            (_, false) => {
                let (path, query) = second.split_once('?').unwrap_or((second, ""));
                let segment = |part| match part {
                    "" => "".into(),
                    _ if is_made_up(part) => "{id}".into(),
                    _ => self.masks.text(part),
                };
                let segments: Vec<String> = path.split('/').map(segment).collect();
                self.put(TARGET, segments.join("/"));
                self.parameters(TARGET, query.split('&'));
            }
        }
    }

    fn header(&mut self, field: String, value: &str) {
        match field.as_str() {
            "CSeq" | "Content-Length" => {}
            "Call-ID" => self.put_masked(field, "{id}", value),
            name if TEXTS.contains(&name) => self.put(field, self.masks.text(value)),
            name if OF_AUTHENTICATION.contains(&name) => self.credentials(name, value),
            name if self.natures.of(name) == Nature::Varying && !value.contains(['<', ':'])
                || name == "Date" =>
            {
                self.put(field, "")
            }
            name => items(value).for_each(|member| self.member(name, member)),
        }
    }

    /// RFC 7616 clauses 3.3 and 3.4.
    fn credentials(&mut self, field: &str, value: &str) {
        let (scheme, rest) = (value.split_once(' '))
            .filter(|(scheme, _)| !scheme.contains('='))
            .unwrap_or(("", value));
        self.put(field, scheme);
        for (name, value) in items(rest)
            .filter(|item| item.contains('='))
            .map(name_and_value)
        {
            if matches!(
                name.as_str(),
                "algorithm" | "qop" | "realm" | "integrity-protected"
            ) {
                self.put_any(&format!("{field};{name}"), value);
            }
        }
    }

    fn member(&mut self, field: &str, member: &str) {
        match self.address(field, member) {
            Some((form, masked)) => self.put_masked(field, form, masked),
            None => {
                let mut pieces = pieces(member).peekable();
                let front = pieces.next_if(|front| !front.contains('=') || front.starts_with('<'));
                let is_reference = front.is_some_and(|front| front.contains("cid:"));
                match front {
                    _ if is_reference => self.put(field, "<cid:{id}>"),
                    // These hold a URL or a name beside their identifier.
                    Some(front) if front.starts_with('<') => {
                        self.put(field, self.masks.text(front))
                    }
                    _ => self.put_any(field, front.unwrap_or_default()),
                }
                self.parameters(field, pieces);
            }
        }
    }

    fn parameters<'p>(&mut self, field: &str, all: impl Iterator<Item = &'p str>) {
        for (name, value) in all.filter(|item| !item.is_empty()).map(name_and_value) {
            // What is left of a subscription depends on when it is told.
            let is_countdown = field == "Subscription-State" && name != "reason";
            self.put_any(
                &format!("{field};{name}"),
                if is_countdown { "" } else { value },
            );
        }
    }

    /// Notes the parameters of a SIP or tel address. Returns its form, and what that leaves out.
    fn address<'m>(&mut self, field: &str, member: &'m str) -> Option<(String, &'m str)> {
        let (address, after) = name_addr(member).unwrap_or((member.trim(), ""));
        let scheme = address.split_once(':')?.0.to_lowercase();
        let user = uri::user(member).map(|user| match () {
            () if user.eq_ignore_ascii_case("anonymous") => "anonymous".to_owned(),
            () if user.starts_with('+') => format!("+{USER}"),
            () => USER.to_owned(),
        });
        // Any other host is a domain, which may be an end's address by accident.
        let host = self
            .masks
            .host(uri::address(member).filter(|_| field == "Contact"));
        let form = match (scheme.as_str(), user) {
            ("tel", user) => format!("tel:{}", user.unwrap_or_default()),
            ("sip" | "sips", Some(user)) => format!("{scheme}:{user}@{host}"),
            ("sip" | "sips", None) => format!("{scheme}:{host}"),
            ("urn", _) if uri::is_service(member) => uri::bare(member).to_lowercase(),
            _ => return None,
        };
        let (address, headers) = address.split_once('?').unwrap_or((address, ""));
        let inside = address.split('@').flat_map(|half| half.split(';').skip(1));
        let all = inside.chain(headers.split('&')).chain(pieces(after));
        for (name, value) in all
            .filter(|item| !item.trim().is_empty())
            .map(name_and_value)
        {
            let is_setting = ADDRESS_SETTINGS.contains(&name.as_str()) || name.starts_with("+g.");
            match name.as_str() {
                "tag" => {}
                "expires" => self.put(format!("{field};{name}"), value),
                _ if is_setting => self.put(format!("{field};{name}"), self.masks.text(value)),
                _ => self.put(format!("{field};{name}"), ""),
            }
        }
        // The display name and the bare URI.
        let bare = uri::bare(member);
        let end = member
            .find(bare)
            .map_or(member.len(), |start| start + bare.len());
        Some((form, member[..end].trim_start_matches([' ', '<'])))
    }

    fn route(&mut self, field: &str, members: &[&str]) {
        let mut form = |member: &&str| match field {
            "Via" => {
                let sent_by = pieces(member)
                    .next()
                    .and_then(|first_piece| first_piece.rsplit(' ').next());
                let address = uri::address(&format!("sip:{}", sent_by.unwrap_or_default()));
                self.masks.host(address).to_owned()
            }
            _ => (self.address(field, member))
                .map_or_else(|| self.masks.text(member), |masked| masked.0),
        };
        let forms: Vec<_> = members.iter().map(&mut form).collect();
        self.put(field, forms.join(", "));
        // The top Via is the sender's own, in which it may keep its state.
        let asked = members
            .iter()
            .take(1)
            .filter(|_| field == "Via")
            .flat_map(|top| pieces(top));
        for (name, _) in asked.map(name_and_value) {
            if VIA_SETTINGS.contains(&name.as_str()) {
                self.put(format!("{field};{name}"), "");
            }
        }
    }

    /// A registrar lists the time that each older binding has left, beside the time that it has just granted.
    fn keep_longest_binding(&mut self) {
        let seconds = |entry: &super::Entry| {
            (&*entry.field == "Contact;expires").then(|| entry.value.parse::<u64>().unwrap_or(0))
        };
        let longest = self.entries.iter().filter_map(seconds).max();
        (self.entries).retain(|entry| seconds(entry).is_none_or(|expiry| Some(expiry) == longest));
    }

    fn body(&mut self, content_type: &str, text: &str) {
        let media_type = pieces(content_type)
            .next()
            .unwrap_or_default()
            .to_lowercase();
        match media_type.as_str() {
            "application/sdp" => self.sdp(text),
            "application/isup" => self.put("ISUP", ""),
            // Which provisional responses a NOTIFY tells of is a race.
            "message/sipfrag" if text.starts_with("SIP/2.0 1") => self.put("sipfrag", ""),
            "message/sipfrag" => self.put_any("sipfrag", text.lines().next().unwrap_or_default()),
            media_type if media_type.ends_with("json") => self.json(text),
            media_type if media_type.ends_with("xml") => self.xml(text),
            media_type => self.put("body", media_type),
        }
    }
}
