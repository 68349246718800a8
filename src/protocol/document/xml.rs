//! The plain part of XPath: elements by their local names, `//`, `*`, and a closing `@attribute`.
//!
//! The document is read as a stream and no entity that it declares is expanded, so the work is linear in its length.

use std::fmt;

use quick_xml::escape::resolve_predefined_entity;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

/// Each has a bit in a [`Progress`].
const MAX_STEPS: usize = 32;
const MAX_DEPTH: usize = 64;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct XmlPath {
    text: String,
    pub steps: Vec<XmlStep>,
    pub attribute: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct XmlStep {
    /// `None` stands for `*`.
    pub name: Option<String>,
    /// It may be at any depth under the step before.
    pub is_deep: bool,
}

/// At an element, bit N is set if the path's first N steps can end there, or above it when a deep step is next.
type Progress = u64;

/// Each sender picks its own prefixes, so they are left out.
fn local_name(written: &str) -> Option<String> {
    let name = written.rsplit(':').next()?;
    let is_name = name.starts_with(|c: char| c.is_alphabetic() || c == '_')
        && !written.contains("::")
        && (written.chars()).all(|c| c.is_alphanumeric() || "-_.:".contains(c));
    is_name.then(|| name.into())
}

impl XmlPath {
    pub fn parse(text: &str) -> Option<Self> {
        let (elements, attribute) = match text.rsplit_once('@') {
            Some(("" | "//", name)) => ("*", Some(local_name(name)?)),
            Some((front, name)) => (front.strip_suffix('/')?, Some(local_name(name)?)),
            None => (text, None),
        };
        let from_root = elements.strip_prefix('/');
        let (mut steps, mut is_deep) = (Vec::new(), from_root.is_none());
        for written in from_root.unwrap_or(elements).split('/') {
            let name = match written {
                "" if !is_deep => {
                    is_deep = true;
                    continue;
                }
                "*" => None,
                _ => Some(local_name(written)?),
            };
            steps.push(XmlStep {
                name,
                is_deep: std::mem::take(&mut is_deep),
            });
        }
        (!is_deep && steps.len() <= MAX_STEPS).then(|| Self {
            text: text.into(),
            steps,
            attribute,
        })
    }

    /// The value of each such attribute, or all the text inside each such element. A body that is not well formed has none.
    pub fn values(&self, body: &[u8]) -> Vec<String> {
        let converted = super::from_utf16(body);
        let text = String::from_utf8_lossy(converted.as_deref().unwrap_or(body));
        let text = text.trim_start_matches('\u{feff}').trim_start();
        let found = text.starts_with('<').then(|| self.search(text));
        found.flatten().unwrap_or_default()
    }

    fn search(&self, document: &str) -> Option<Vec<String>> {
        let mut reader = Reader::from_str(document);
        reader.config_mut().expand_empty_elements = true;
        let is_whole = |progress: Progress| progress >> self.steps.len() & 1 == 1;
        // The open elements, each with where its content starts in `text`.
        let mut open: Vec<(Progress, usize)> = Vec::new();
        let (mut text, mut found) = (String::new(), Vec::new());
        loop {
            match reader.read_event().ok()? {
                Event::Start(_) if open.len() == MAX_DEPTH => return None,
                Event::Start(element) => {
                    let above = open.last().map_or(1, |(progress, _)| *progress);
                    let progress = self.enter(above, element.local_name().as_ref());
                    if is_whole(progress) {
                        found.extend(self.attribute_of(&element));
                    }
                    open.push((progress, text.len()));
                }
                Event::End(_) => {
                    let (progress, start) = open.pop()?;
                    if is_whole(progress) && self.attribute.is_none() {
                        let words: Vec<_> = text[start..].split_whitespace().collect();
                        found.push(words.join(" "));
                    }
                }
                Event::Text(piece) => text.push_str(&piece),
                Event::CData(piece) => text.push_str(&piece),
                Event::GeneralRef(entity) => match entity.resolve_char_ref().ok()? {
                    Some(character) => text.push(character),
                    None => text.extend(resolve_predefined_entity(&entity)),
                },
                Event::Eof => return open.is_empty().then_some(found),
                _ => {}
            }
        }
    }

    fn enter(&self, above: Progress, element: &str) -> Progress {
        let due = (self.steps.iter().enumerate()).filter(|(done, _)| above >> done & 1 == 1);
        due.fold(0, |progress, (done, step)| {
            let fits = step.name.as_ref().is_none_or(|name| name == element);
            progress | Progress::from(step.is_deep) << done | Progress::from(fits) << (done + 1)
        })
    }

    fn attribute_of(&self, element: &BytesStart) -> Option<String> {
        let wanted = self.attribute.as_deref()?;
        let mut attributes = element.attributes();
        // The check for repeated names is quadratic.
        let found = (attributes.with_checks(false).map_while(Result::ok))
            .find(|attribute| attribute.key.local_name().as_ref() == wanted)?;
        Some(found.normalized_value(XmlVersion::Implicit1_0).ok()?.into())
    }
}

impl fmt::Display for XmlPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn found(path: &str, body: &str) -> String {
        let values = XmlPath::parse(path).unwrap().values(body.as_bytes());
        format!("{values:?}").replace('"', "'")
    }

    #[test]
    fn a_path_finds_elements_and_attributes_whatever_their_prefixes() {
        let body = r#"<?xml version="1.0"?><presence entity="a&amp;b"><tuple><g:Point srsName="4326"><g:pos>
            1  2</g:pos></g:Point><ca:A1>N&#89;<![CDATA[<]]>&amp;</ca:A1></tuple><pos/></presence>"#;
        for (path, expected) in [
            ("/presence/tuple/gml:Point/pos", "['1 2']"),
            ("pos", "['1 2', '']"),
            ("/presence/pos", "['']"),
            ("/presence//Point/@srsName", "['4326']"),
            ("//tuple/*/pos", "['1 2']"),
            ("@entity", "['a&b']"),
            ("A1", "['NY<&']"),
            ("/tuple", "[]"),
            ("tuple/pos", "[]"),
        ] {
            assert_eq!(found(path, body), expected, "{path}");
        }
    }

    #[test]
    fn the_rest_of_xpath_is_refused() {
        for path in [
            "",
            "/",
            "a/",
            "a///b",
            "a[1]",
            "a[@b='c']",
            "a/text()",
            "../a",
            "child::a",
            "a/@b/c",
        ] {
            assert_eq!(XmlPath::parse(path), None, "{path}");
        }
    }

    #[test]
    fn a_body_that_is_broken_or_too_deep_has_no_values() {
        let deep = "<a>".repeat(MAX_DEPTH + 1) + &"</a>".repeat(MAX_DEPTH + 1);
        for body in ["<r><a>1</a>", "<r><a>1</b></r>", "text <a>1</a>", &deep] {
            assert_eq!(found("a", body), "[]", "{body}");
        }
    }
}
