//! The values of the fields that a check can name in a SIP message.

use std::borrow::Cow;

use super::Sip;
use crate::protocol::{Field, headers, multipart, scan, uri};

pub fn values<'a>(sip: &'a Sip, field: &Field) -> Vec<Cow<'a, str>> {
    match field {
        Field::RequestUri => sip.request_uri().map(Cow::from).into_iter().collect(),
        &Field::Rtp(field) => sip
            .stream
            .iter()
            .filter_map(|stream| stream.value(field))
            .map(Cow::from)
            .collect(),
        Field::SmsType => Vec::from_iter(
            sip.short_message()
                .map(|short| short.kind.to_string().into()),
        ),
        Field::Header { name, parameter } => {
            headers::values(sip.all_headers(), name, parameter.as_deref())
        }
        Field::Sdp(start) => {
            // RFC 8866 clause 5: the version is on the first line, and only there.
            let searched = if start == "v" { 1 } else { usize::MAX };
            let rests = scan::lines(sip.sdp().unwrap_or_default().trim_ascii_start())
                .take(searched)
                .filter_map(|line| uri::after_prefix(line.trim_ascii_start(), start));
            let whole_word = |rest: &&str| rest.is_empty() || rest.starts_with(['=', ':', ' ']);
            rests
                .filter(whole_word)
                .map(|rest| rest.get(1..).unwrap_or_default().into())
                .collect()
        }
        Field::Body(media_type) => multipart::texts(&sip.parts(), media_type),
        Field::Isup(code) => sip
            .encapsulated_isup()
            .map(|isup| isup.values(*code).map(Cow::from).collect())
            .unwrap_or_default(),
        _ => Vec::new(),
    }
}
