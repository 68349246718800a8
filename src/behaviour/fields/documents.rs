//! The fields of JSON and XML bodies.

use quick_xml::events::Event;
use serde_json::Value;

use super::{Reader, is_made_up};

const MAX_DEPTH: usize = 32;
/// What is inside these is where somebody is. Only its shape, such as a point or a civic address, is behaviour.
const LOCATIONS: [&str; 3] = ["location-info", "location", "serviceBoundary"];
/// The other attributes of the bodies that we meet are identifiers, versions and times.
const XML_SETTINGS: [&str; 7] = [
    "event",
    "exact",
    "profile",
    "recursive",
    "srsName",
    "state",
    "type",
];

/// In the maps of the 5G core, a key is the identifier that its value repeats (3GPP TS 29.512 clause 5.6.2.4).
fn is_map_key(key: &str, value: &Value) -> bool {
    match value {
        Value::Null => true,
        Value::Object(members) => is_made_up(key) || members.values().any(|value| value == key),
        _ => false,
    }
}

impl Reader<'_> {
    pub(super) fn json(&mut self, text: &str) {
        match serde_json::Deserializer::from_str(text).into_iter().next() {
            Some(Ok(document)) => self.json_value("JSON".into(), &document),
            _ => self.put("JSON", "malformed"),
        }
    }

    fn json_value(&mut self, field: String, value: &Value) {
        match value {
            Value::Object(members) => {
                for (key, value) in members {
                    let key = if is_map_key(key, value) { "*" } else { key };
                    self.json_value(format!("{field}/{key}"), value);
                }
                self.put(field, "");
            }
            Value::Array(items) => {
                (items.iter()).for_each(|value| self.json_value(field.clone(), value))
            }
            Value::String(text) => self.put_any(&field, text),
            other => self.put_any(&field, &other.to_string()),
        }
    }

    pub(super) fn xml(&mut self, text: &str) {
        let (mut reader, mut path) = (quick_xml::Reader::from_str(text), vec!["XML".to_owned()]);
        let place = |path: &[String]| {
            path.iter()
                .position(|step| LOCATIONS.contains(&step.as_str()))
        };
        loop {
            let event = reader.read_event();
            match &event {
                Ok(Event::Start(element) | Event::Empty(element)) => {
                    path.push(element.local_name().as_ref().to_owned());
                    if path.len() <= place(&path).map_or(MAX_DEPTH, |place| place + 2) {
                        let field = path.join("/");
                        for attribute in element.attributes().flatten() {
                            let name = attribute.key.local_name();
                            if XML_SETTINGS.contains(&name.as_ref()) {
                                self.put_any(
                                    &format!("{field}/@{}", name.as_ref()),
                                    &attribute.value,
                                );
                            }
                        }
                        self.put(field, "");
                    }
                    if matches!(event, Ok(Event::Empty(_))) {
                        path.pop();
                    }
                }
                Ok(Event::End(_)) => drop(path.pop()),
                Ok(Event::Text(text)) if path.len() <= MAX_DEPTH && place(&path).is_none() => {
                    // Words with spaces between them are a person's, such as a name or a note.
                    let text = text.trim();
                    if !text.is_empty() && !text.contains(' ') {
                        self.put_any(&path.join("/"), text);
                    }
                }
                Ok(Event::Eof) => return,
                Ok(_) => {}
                Err(_) => return self.put("XML", "malformed"),
            }
        }
    }
}
