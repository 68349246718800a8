//! Reads the field that a check starts with.

use strum::IntoEnumIterator;

use crate::flow::mistake::Mistake;
use crate::protocol::diameter::AvpId;
use crate::protocol::dictionary::{AVPS, ISUP_PARAMETERS};
use crate::protocol::{CoreField, Field, JsonPointer, XmlPath};

pub const FIELDS: [&str; 17] = [
    "request-uri",
    "header",
    "headers",
    "sdp",
    "body",
    "bodies",
    "json",
    "jws",
    "xml",
    "avp",
    "isup",
    "core",
    "bearer",
    "rtp",
    "sms-type",
    "transport",
    "tls",
];

/// Returns the field, and the words after it.
pub fn field<'a, 'b>(words: &'a [&'b str]) -> Result<(Field, &'a [&'b str]), Mistake> {
    let (kind, rest) = words.split_first().unwrap_or((&"", &[]));
    let kind = kind.to_ascii_lowercase();
    let is_whole = rest
        .first()
        .is_none_or(|next| ["present", "absent", "fits", "signed"].contains(next));
    let by_name: fn(&str) -> Result<Field, Mistake> = match kind.as_str() {
        "request-uri" => return Ok((Field::RequestUri, rest)),
        "transport" => return Ok((Field::Transport, rest)),
        "sms-type" => return Ok((Field::SmsType, rest)),
        "headers" => {
            return exceptions(rest).map(|(except, rest)| (Field::Headers { except }, rest));
        }
        "bodies" => return exceptions(rest).map(|(except, rest)| (Field::Bodies { except }, rest)),
        "header" => header,
        "sdp" => |name| Ok(Field::Sdp(name.trim_end_matches(['=', ':']).into())),
        "body" => |name| Ok(Field::Body(name.into())),
        // With no pointer, it is the whole document.
        "json" if is_whole => return Ok((Field::Json(pointer("")?), rest)),
        "jws" if is_whole => return Ok((Field::Jws(pointer("")?), rest)),
        "json" => |text| pointer(text).map(Field::Json),
        "jws" => |text| pointer(text).map(Field::Jws),
        "tls" if is_whole => return Ok((Field::TlsVersion, rest)),
        "tls" => |name| match name {
            "version" => Ok(Field::TlsVersion),
            "cipher" => Ok(Field::TlsCipher),
            _ => Err(Mistake::unknown(
                "TLS field",
                name,
                ["version", "cipher"],
                "use version or cipher",
            )),
        },
        "xml" => xml,
        "avp" => avp_path,
        "isup" => isup,
        "core" | "bearer" => core,
        "rtp" => |name| {
            let unknown = |_| {
                Mistake::unknown(
                    "field of RTP",
                    name,
                    ["codec", "loss", "jitter"],
                    "write `rtp codec`, `rtp loss` or `rtp jitter`",
                )
            };
            name.parse().map(Field::Rtp).map_err(unknown)
        },
        _ => {
            let remedy = format!("start a check with one of {}", FIELDS.join(", "));
            return Err(Mistake::unknown("field", &kind, FIELDS, &remedy));
        }
    };
    let (name, rest) = rest.split_first().ok_or_else(|| {
        Mistake::new(
            format!("`{kind}` needs a name after it"),
            "write, for example, `header Priority = emergency`",
        )
    })?;
    Ok((by_name(name)?, rest))
}

/// The items that commas part in these words.
pub fn list(words: &[&str]) -> Vec<String> {
    let whole = words.join(" ");
    whole.split(',').map(|item| item.trim().into()).collect()
}

/// Returns the names after a closing `except`, and the words before it.
fn exceptions<'a, 'b>(words: &'a [&'b str]) -> Result<(Vec<String>, &'a [&'b str]), Mistake> {
    let Some(at) = words.iter().position(|word| *word == "except") else {
        return Ok((Vec::new(), words));
    };
    let names = list(&words[at + 1..]);
    if names
        .iter()
        .any(|name| name.is_empty() || name.contains(' '))
    {
        return Err(Mistake::new(
            "`except` takes names with commas between them",
            "write, for example, `headers same as invite except Contact, Call-Info`",
        ));
    }
    Ok((names, &words[..at]))
}

fn header(written: &str) -> Result<Field, Mistake> {
    let is_token = |text: &str| {
        !text.is_empty()
            && text
                .chars()
                .all(|c| c.is_ascii_alphanumeric() || "-+._".contains(c))
    };
    let whole = written.trim_end_matches(':');
    let (name, parameter) = match whole.split_once(';') {
        Some((name, parameter)) => (name, Some(parameter)),
        None => (whole, None),
    };
    if !is_token(name) || !parameter.is_none_or(is_token) {
        return Err(Mistake::new(
            format!("`{written}` is not the name of a header"),
            "write NAME or NAME;PARAMETER, with a space before the test",
        ));
    }
    Ok(Field::Header {
        name: name.to_owned(),
        parameter: parameter.map(str::to_owned),
    })
}

fn pointer(pointer: &str) -> Result<JsonPointer, Mistake> {
    JsonPointer::parse(pointer).ok_or_else(|| {
        Mistake::new(
            format!("`{pointer}` is not a JSON pointer"),
            "put a slash before each member, as in `/serviceState/state`; `*` is any member",
        )
    })
}

fn xml(path: &str) -> Result<Field, Mistake> {
    XmlPath::parse(path).map(Field::Xml).ok_or_else(|| {
        Mistake::new(
            format!("`{path}` is not an XML path that flowcheck reads"),
            "use up to 32 names with `/` or `//` between them, `*`, and a closing `/@attribute`",
        )
    })
}

fn avp_path(path: &str) -> Result<Field, Mistake> {
    let ids: Result<_, _> = path.split('/').map(avp).collect();
    ids.map(Field::Avp)
}

fn avp(name: &str) -> Result<AvpId, Mistake> {
    let (vendor, code) = name.split_once(':').unwrap_or(("0", name));
    let numbered = vendor
        .parse()
        .ok()
        .zip(code.parse().ok())
        .map(|(vendor, code)| AvpId { vendor, code });
    let known = AVPS
        .iter()
        .find(|avp| avp.name.eq_ignore_ascii_case(name))
        .map(|avp| avp.id);
    known.or(numbered).ok_or_else(|| {
        Mistake::unknown(
            "AVP",
            name,
            AVPS.iter().map(|avp| avp.name),
            "give its numbers as VENDOR:CODE, such as 10415:525",
        )
    })
}

fn isup(name: &str) -> Result<Field, Mistake> {
    let known = ISUP_PARAMETERS
        .iter()
        .find(|parameter| parameter.name.eq_ignore_ascii_case(name));
    let code = known.map(|parameter| parameter.code).or(name.parse().ok());
    code.map(Field::Isup).ok_or_else(|| {
        let names = ISUP_PARAMETERS.iter().map(|parameter| parameter.name);
        Mistake::unknown("ISUP parameter", name, names, "give its code, such as 10")
    })
}

fn core(name: &str) -> Result<Field, Mistake> {
    CoreField::named(name).map(Field::Core).ok_or_else(|| {
        let known: Vec<_> = CoreField::iter().map(CoreField::keyword).collect();
        let remedy = "use cause, type, dnn, apn, slice, sst, 5qi, qci, arp or carries";
        Mistake::unknown(
            "field of the packet core",
            name,
            known.iter().map(String::as_str),
            remedy,
        )
    })
}
