//! Edits to the JSON and XML bodies that synth itself has written.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use std::fmt;

use quick_xml::Reader;
use quick_xml::escape::{escape, unescape};
use quick_xml::events::Event;
use serde_json::{Map, Value};

use super::Edit;
use crate::protocol::{JsonPointer, XmlPath, XmlStep};

/// Stands in an XML body of which nothing is known yet.
pub const BLANK_XML: &str = "<note/>";
/// A list is padded to reach an index no larger than this.
const MAX_INDEX: usize = 100;

pub fn edit_json(text: &str, pointer: &JsonPointer, edit: &Edit) -> Option<String> {
    let mut document = serde_json::from_str(text).ok()?;
    put(&mut document, &pointer.keys, edit)?;
    Some(document.to_string())
}

fn put(place: &mut Value, keys: &[Option<String>], edit: &Edit) -> Option<()> {
    let Some((key, rest)) = keys.split_first() else {
        let text = edit.value().unwrap_or("1");
        let value = serde_json::from_str(text).unwrap_or_else(|_| text.into());
        *place = match (edit, place.take()) {
            (Edit::Add(_), Value::Array(items)) => items.into_iter().chain([value]).collect(),
            (Edit::Add(_), old) if !old.is_null() => vec![old, value].into(),
            (_, Value::Array(_)) if !value.is_array() => vec![value].into(),
            _ => value,
        };
        return Some(());
    };
    let is_removal = matches!(edit, Edit::Remove);
    if !place.is_object() && !place.is_array() {
        *place = Map::new().into();
    }
    let members: Vec<_> = match (place, key) {
        (Value::Object(members), _) if is_removal && rest.is_empty() => {
            members.retain(|member, _| key.as_ref().is_some_and(|key| key != member));
            return Some(());
        }
        (Value::Object(members), None) if !members.is_empty() => members.values_mut().collect(),
        (Value::Object(members), _) => {
            vec![
                members
                    .entry(key.as_deref().unwrap_or("1"))
                    .or_insert(Value::Null),
            ]
        }
        (Value::Array(items), Some(key)) => {
            let index: usize = key.parse().ok().filter(|&index| index <= MAX_INDEX)?;
            items.resize(items.len().max(index + 1), Value::Null);
            vec![&mut items[index]]
        }
        (items, _) => items.as_array_mut()?.iter_mut().collect(),
    };
    members
        .into_iter()
        .try_for_each(|member| put(member, rest, edit))
}

#[derive(Default)]
struct Element {
    name: String,
    /// Names, and values as written.
    attributes: Vec<(String, String)>,
    text: String,
    children: Vec<Element>,
}

/// `None` if the path starts at another root than this document has.
pub fn edit_xml(text: &str, path: &XmlPath, edit: &Edit) -> Option<String> {
    let mut top = Element::parse(if text == BLANK_XML { "" } else { text })?;
    let first = &path.steps[0];
    match &top.children[..] {
        [root] if !first.is_deep && !root.fits(first) => return None,
        // A new element needs a root to go under.
        [_] if !top.holds(first) => {
            top.children[0].put(&path.steps, path.attribute.as_deref(), edit)
        }
        _ => top.put(&path.steps, path.attribute.as_deref(), edit),
    }
    Some(
        top.children
            .first()
            .map_or(BLANK_XML.into(), Element::to_string),
    )
}

fn local(name: &str) -> &str {
    name.rsplit(':').next().unwrap_or(name)
}

impl Element {
    /// Gives a nameless element that holds the root.
    fn parse(text: &str) -> Option<Self> {
        let mut reader = Reader::from_str(text);
        let mut open = vec![Self::default()];
        reader.config_mut().expand_empty_elements = true;
        loop {
            match reader.read_event().ok()? {
                Event::Start(start) => open.push(Self {
                    name: start.name().0.into(),
                    attributes: (start.attributes().flatten())
                        .map(|attribute| (attribute.key.0.into(), attribute.value.into()))
                        .collect(),
                    ..Self::default()
                }),
                Event::End(_) => {
                    let closed = open.pop()?;
                    open.last_mut()?.children.push(closed);
                }
                Event::Text(piece) => open.last_mut()?.text += &piece,
                Event::CData(piece) => open.last_mut()?.text += &piece,
                Event::GeneralRef(name) => {
                    open.last_mut()?.text += &unescape(&format!("&{};", &*name)).ok()?
                }
                Event::Eof => return open.pop(),
                _ => {}
            }
        }
    }

    fn fits(&self, step: &XmlStep) -> bool {
        step.name
            .as_ref()
            .is_none_or(|name| name == local(&self.name))
    }

    fn holds(&self, step: &XmlStep) -> bool {
        let leads = |child: &Self| child.fits(step) || step.is_deep && child.holds(step);
        self.children.iter().any(leads)
    }

    fn put(&mut self, steps: &[XmlStep], attribute: Option<&str>, edit: &Edit) {
        let value = edit.value().unwrap_or("1");
        let is_removal = matches!(edit, Edit::Remove);
        let Some((step, rest)) = steps.split_first() else {
            let Some(name) = attribute else {
                self.text = value.into();
                self.children.clear();
                return;
            };
            self.attributes
                .retain(|(attribute, _)| local(attribute) != name);
            let written = (name.into(), escape(value).into());
            return self.attributes.extend((!is_removal).then_some(written));
        };
        let is_last = rest.is_empty() && attribute.is_none();
        if is_removal && is_last {
            self.children.retain(|child| !child.fits(step));
        }
        let has_one = self.children.iter().any(|child| child.fits(step));
        let is_another = has_one && is_last && matches!(edit, Edit::Add(_));
        if is_another || !self.holds(step) && !is_removal {
            self.children.push(Self {
                name: step.name.clone().unwrap_or_else(|| "item".into()),
                ..Self::default()
            });
        }
        let mut from_last = self.children.iter_mut().rev();
        match from_last.find(|child| child.fits(step) || step.is_deep && child.holds(step)) {
            Some(child) if child.fits(step) => child.put(rest, attribute, edit),
            Some(child) => child.put(steps, attribute, edit),
            None => {}
        }
    }
}

impl fmt::Display for Element {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "<{}", self.name)?;
        for (name, value) in &self.attributes {
            write!(f, " {name}=\"{value}\"")?;
        }
        write!(f, ">{}", escape(&self.text))?;
        self.children.iter().try_for_each(|child| child.fmt(f))?;
        write!(f, "</{}>", self.name)
    }
}

/// A flattened JWS with the `protected` and `payload` of this object, and no signature.
pub fn unsigned(parts: &Value) -> String {
    let [protected, payload] =
        ["protected", "payload"].map(|name| URL_SAFE_NO_PAD.encode(parts[name].to_string()));
    serde_json::json!({"protected": protected, "payload": payload, "signature": ""}).to_string()
}
