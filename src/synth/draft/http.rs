//! An HTTP message: in version 2 for the 5G core, which has no other, and otherwise in version 1.1.

use super::parts::Parts;
use super::{Edit, multipart};
use crate::protocol::http::encoding::version2;
use crate::protocol::{Field, Name, dictionary};

#[derive(Clone)]
pub struct Draft {
    pub name: Name,
    /// Both are empty in a response.
    pub host: String,
    pub target: String,
    pub headers: Vec<(String, String)>,
    pub body: Parts,
    /// For a request to the 5G core, what checks may put into a NAS part of its body.
    pub core: Option<Box<super::core::Draft>>,
}

pub fn is_version2(name: Name) -> bool {
    name.service()
        .is_some_and(|service| service.is_service_based())
}

impl Draft {
    pub(super) fn edit(&mut self, field: &Field, edit: &Edit) -> Option<()> {
        match field {
            Field::RequestUri if !self.name.is_answer() => {
                let is_target =
                    |text: &&str| text.starts_with('/') && !text.contains(char::is_whitespace);
                self.target = edit.value().filter(is_target)?.into();
            }
            Field::Header { name, parameter } => {
                let value = Some(edit.value().unwrap_or("1"))
                    .filter(|value| !value.contains(['\r', '\n']))?;
                if !matches!(edit, Edit::Add(_)) {
                    self.headers
                        .retain(|(header, _)| !header.eq_ignore_ascii_case(name));
                }
                let value = parameter
                    .as_ref()
                    .map_or(value.into(), |parameter| format!("1;{parameter}={value}"));
                self.headers
                    .extend((!matches!(edit, Edit::Remove)).then(|| (name.clone(), value)));
            }
            Field::Core(field) => self.core.as_mut()?.edit(*field, edit)?,
            _ => self.body.edit(field, edit)?,
        }
        Some(())
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        let nas = self.core.as_ref().and_then(|core| core.nas(false));
        let nas = nas
            .iter()
            .map(|nas| multipart::Part::new("application/vnd.3gpp.5gnas", nas));
        let (media_type, body) =
            multipart::encode("related", &Vec::from_iter(self.body.iter().chain(nas)));
        let status = self.name.status();
        let length = body.len().to_string();
        let computed = [
            (
                "Host",
                Some(&self.host).filter(|_| status.is_none() && !is_version2(self.name)),
            ),
            ("Content-Type", media_type.as_ref()),
            (
                "Content-Length",
                Some(&length).filter(|_| !matches!(status, Some(..200 | 204))),
            ),
        ];
        let is_given = |name: &str| {
            self.headers
                .iter()
                .any(|(header, _)| header.eq_ignore_ascii_case(name))
        };
        let computed = computed
            .into_iter()
            .filter_map(|(name, value)| Some((name, value.filter(|_| !is_given(name))?.as_str())));
        let headers = computed.chain(self.headers.iter().map(|(name, value)| (&**name, &**value)));
        let method = match self.name {
            Name::HttpRequest(operation) => operation.verb.map(|verb| verb.to_string()),
            _ => None,
        };
        let method = method.as_deref().unwrap_or("POST");
        if is_version2(self.name) {
            let status = status.map(|status| status.to_string());
            let first = match &status {
                Some(status) => vec![(":status", &**status)],
                None => vec![
                    (":method", method),
                    (":scheme", "http"),
                    (":authority", &self.host),
                    (":path", &self.target),
                ],
            };
            return version2(first.into_iter().chain(headers), &body);
        }
        let mut text = match status {
            Some(status) => format!(
                "HTTP/1.1 {status} {}\r\n",
                dictionary::HTTP_STATUSES
                    .code(status.into())
                    .name()
                    .unwrap_or_default()
            ),
            None => format!("{method} {} HTTP/1.1\r\n", self.target),
        };
        headers.for_each(|(name, value)| text.extend([name, ": ", value, "\r\n"]));
        [text.as_bytes(), b"\r\n", &body].concat()
    }
}
