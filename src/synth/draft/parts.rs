//! The bodies that are only text to synth: locations, additional data, and whatever a check asks for.

use super::Edit;
use super::document::{BLANK_XML, edit_json, edit_xml, unsigned};
use super::multipart::Part;
use crate::protocol::{Field, Jws, XmlPath};

pub const PIDF: &str = "application/pidf+xml";
/// RFC 5491 clause 5.2.1.
macro_rules! point { () => { r#"<gml:Point srsName="urn:ogc:def:crs:EPSG::4326"><gml:pos>45.42 -75.69</gml:pos></gml:Point>"# }; }
pub const POINT: &str = point!();
/// RFC 4119.
pub const LOCATION: &str = concat!(
    r#"<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:gp="urn:ietf:params:xml:ns:pidf:geopriv10" "#,
    r#"xmlns:gml="http://www.opengis.net/gml" entity="pres:caller@ims.example"><tuple id="t"><status><gp:geopriv>"#,
    "<gp:location-info>",
    point!(),
    "</gp:location-info><gp:usage-rules/></gp:geopriv></status></tuple></presence>"
);
/// A path that starts with one of these is about a location.
const IN_LOCATION: [&str; 8] = [
    "presence",
    "tuple",
    "geopriv",
    "location-info",
    "Point",
    "Circle",
    "pos",
    "civicAddress",
];

/// Media type and text.
#[derive(Clone, Default)]
pub struct Parts(pub Vec<(String, String)>);

impl Parts {
    pub fn has(&self, media_type: &str) -> bool {
        self.0
            .iter()
            .any(|(part_type, _)| part_type.eq_ignore_ascii_case(media_type))
    }

    pub fn attach(&mut self, media_type: &str, text: &str) {
        self.0.push((media_type.into(), text.into()));
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = Part<'_>> {
        self.0
            .iter()
            .map(|(media_type, text)| Part::new(media_type, text.as_bytes()))
    }

    pub(super) fn edit(&mut self, field: &Field, edit: &Edit) -> Option<()> {
        match field {
            Field::Body(media_type) => self.edit_whole(media_type, edit),
            Field::Json(pointer) => {
                if !self
                    .0
                    .iter()
                    .any(|(part_type, _)| part_type.ends_with("json"))
                {
                    self.attach("application/json", "{}");
                }
                let (_, text) = self
                    .0
                    .iter_mut()
                    .rfind(|(part_type, _)| part_type.ends_with("json"))?;
                *text = edit_json(text, pointer, edit)?;
            }
            Field::Jws(pointer) => {
                let (_, text) = self
                    .0
                    .iter_mut()
                    .rfind(|(part_type, _)| part_type.ends_with("json"))?;
                let parts = Jws::all_in(text.as_bytes()).first()?.decoded().ok()?;
                *text = unsigned(
                    &serde_json::from_str(&edit_json(&parts.to_string(), pointer, edit)?).ok()?,
                );
            }
            Field::Xml(path) => {
                let place = self.document_for(path);
                let text = &mut self.0[place].1;
                *text = edit_xml(text, path, edit)?;
            }
            _ => return None,
        }
        Some(())
    }

    fn edit_whole(&mut self, media_type: &str, edit: &Edit) {
        let is_xml = media_type.ends_with("xml");
        let text = match (edit, edit.value()) {
            (Edit::Set(value), _) if is_xml && !value.trim_end().ends_with('>') => {
                format!("<note><![CDATA[{value}]]></note>")
            }
            (_, Some(value)) => value.to_owned(),
            _ if media_type.eq_ignore_ascii_case(PIDF) => LOCATION.to_owned(),
            _ if is_xml => BLANK_XML.to_owned(),
            _ if media_type.ends_with("json") => "{}".to_owned(),
            _ => "1".to_owned(),
        };
        if !matches!(edit, Edit::Add(_)) {
            self.0
                .retain(|(part_type, _)| !part_type.eq_ignore_ascii_case(media_type));
        }
        if !matches!(edit, Edit::Remove) {
            self.attach(media_type, &text);
        }
    }

    /// The part in which the path starts, or else one in which it could. That is added if there is none.
    fn document_for(&mut self, path: &XmlPath) -> usize {
        let first = &path.steps[0];
        let parts = &self.0;
        let name = first.name.as_deref().unwrap_or("*");
        let start = XmlPath::parse(&format!("{}{name}", if first.is_deep { "" } else { "/" }));
        let has_start = |text: &String| {
            start
                .iter()
                .any(|start| !start.values(text.as_bytes()).is_empty())
        };
        let is_location = IN_LOCATION.contains(&name);
        let could = |(part_type, text): &(String, String)| {
            is_location == part_type.eq_ignore_ascii_case(PIDF)
                && (text == BLANK_XML || first.is_deep && part_type.ends_with("xml"))
        };
        let found = (parts.iter().position(|(_, text)| has_start(text)))
            .or_else(|| parts.iter().rposition(could));
        found.unwrap_or_else(|| {
            match name {
                _ if is_location => self.attach(PIDF, LOCATION),
                // RFC 7852 names each block's media type after its root.
                _ if name.starts_with("EmergencyCallData.") => {
                    self.attach(&format!("application/{name}+xml"), BLANK_XML)
                }
                _ => self.attach("application/xml", BLANK_XML),
            }
            self.0.len() - 1
        })
    }
}
