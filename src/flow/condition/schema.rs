//! `fits`: a JSON Schema, by itself or in an OpenAPI file, in JSON or YAML. Only local files are read.

use std::error::Error;
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use boon::{Compiler, ErrorKind, SchemaIndex, Schemas, UrlLoader, ValidationError};
use serde_json::{Map, Value};
use url::Url;

use crate::flow::mistake::Mistake;
use crate::problem::suggest;
use crate::protocol::{Field, JsonPointer, Message};
use crate::text::read_exactly;

/// The most bytes quoted of a value that does not fit.
const QUOTED: usize = 60;
const OPEN_API_SCHEMAS: &str = "/components/schemas";

#[derive(Clone)]
pub struct Schema {
    /// The schema's file and pointer, as the check gives them.
    written: String,
    location: Url,
    compiled: Arc<(Schemas, SchemaIndex)>,
}

struct Loader {
    folder: PathBuf,
}

impl UrlLoader for Loader {
    fn load(&self, url: &str) -> Result<Value, Box<dyn Error>> {
        let url = Url::parse(url)?;
        // If the schema's `$id` is a web address, a reference to a file beside it resolves to the web too. That file is
        // read in its place.
        let copy = || {
            Some(self.folder.join(url.path_segments()?.next_back()?)).filter(|path| path.is_file())
        };
        let path = url
            .to_file_path()
            .ok()
            .filter(|_| url.scheme() == "file")
            .or_else(copy);
        Ok(document(&path.ok_or(
            "only local files are read, so put a copy beside the schema",
        )?)?)
    }
}

fn document(path: &Path) -> Result<Value, String> {
    let text = read_exactly(path).map_err(|cause| cause.to_string())?;
    let mut document: Value = if text.trim_start().starts_with('{') {
        serde_json::from_str(&text).map_err(|error| error.to_string())?
    } else {
        let first_line = |error: serde_saphyr::Error| {
            error
                .to_string()
                .lines()
                .next()
                .unwrap_or_default()
                .to_owned()
        };
        serde_saphyr::from_str_with_options(&text, serde_saphyr::options! { strict_booleans: true })
            .map_err(first_line)?
    };
    if is_open_api(&document) {
        modernise(&mut document);
    }
    Ok(document)
}

fn is_open_api(document: &Value) -> bool {
    ["openapi", "swagger"]
        .iter()
        .any(|key| document.get(key).is_some())
}

/// Rewrites `nullable` and the exclusive bounds of OpenAPI before 3.1 as JSON Schema has them.
fn modernise(value: &mut Value) {
    fn of_schema(schema: &mut Map<String, Value>) {
        if schema.get("nullable") == Some(&Value::Bool(true))
            && let Some(kind @ Value::String(_)) = schema.get_mut("type")
        {
            *kind = Value::Array(vec![kind.take(), "null".into()]);
        }
        for (flag, bound) in [
            ("exclusiveMinimum", "minimum"),
            ("exclusiveMaximum", "maximum"),
        ] {
            if schema.get(flag).is_some_and(Value::is_boolean)
                && schema.remove(flag) == Some(Value::Bool(true))
            {
                let bound = schema.remove(bound);
                schema.extend(bound.map(|bound| (flag.to_owned(), bound)));
            }
        }
    }
    match value {
        Value::Object(members) => {
            of_schema(members);
            members.values_mut().for_each(modernise);
        }
        Value::Array(items) => items.iter_mut().for_each(modernise),
        _ => {}
    }
}

impl Schema {
    /// In an OpenAPI file, `pointer` may be just the name of a schema.
    pub(super) fn load(written: &str, path: &Path, pointer: &str) -> Result<Self, Mistake> {
        let unreadable = |cause: &dyn fmt::Display| {
            Mistake::new(
                format!("cannot read the schema {}: {cause}", path.display()),
                "give the path of a JSON or YAML file, from the folder of this one",
            )
        };
        let root = document(path).map_err(|cause| unreadable(&cause))?;
        let is_name = is_open_api(&root) && !pointer.starts_with('/');
        let pointer = if is_name {
            format!("{OPEN_API_SCHEMAS}/{pointer}")
        } else {
            pointer.to_owned()
        };
        if let Some((parent, name)) = pointer
            .rsplit_once('/')
            .filter(|_| !pointer.contains('%') && root.pointer(&pointer).is_none())
        {
            let known = root
                .pointer(parent)
                .and_then(Value::as_object)
                .into_iter()
                .flat_map(Map::keys);
            let remedy = suggest(
                name,
                known.map(String::as_str),
                "name a schema in it, as in `api.yaml#/components/schemas/LogEvent`",
            );
            return Err(Mistake::new(
                format!("{} has no schema at #{pointer}", path.display()),
                remedy,
            ));
        }
        let whole = path.canonicalize().map_err(|cause| unreadable(&cause))?;
        let mut location =
            Url::from_file_path(&whole).map_err(|()| unreadable(&"its path cannot be a URL"))?;
        let (mut compiler, mut schemas) = (Compiler::new(), Schemas::new());
        compiler.enable_format_assertions();
        compiler.use_loader(Box::new(Loader {
            folder: whole.with_file_name(""),
        }));
        let unusable = |error: boon::CompileError| {
            let why = Vec::from_iter(format!("{error:#}").split_whitespace()).join(" ");
            Mistake::new(
                format!("{written} is not a usable schema: {why}"),
                "mend the schema, and keep the files that it refers to beside it",
            )
        };
        compiler
            .add_resource(location.as_str(), root)
            .map_err(unusable)?;
        location.set_fragment(Some(&pointer));
        let index = compiler
            .compile(location.as_str(), &mut schemas)
            .map_err(unusable)?;
        Ok(Self {
            written: written.to_owned(),
            location,
            compiled: Arc::new((schemas, index)),
        })
    }

    /// Why the field is not valid by the schema, or `None` if it is.
    pub(super) fn objection(&self, field: &Field, message: &Message) -> Option<String> {
        let (schemas, index) = &*self.compiled;
        field
            .exposed_json(message)
            .iter()
            .find_map(|value| match value {
                Some(value) => Some(describe(
                    &schemas.validate(value, *index).err()?,
                    field,
                    message,
                )),
                None => Some(format!("an item with no {field}")),
            })
    }
}

/// The validator's own words would quote a value that may be a secret.
fn describe(error: &ValidationError, field: &Field, message: &Message) -> String {
    let is_choice =
        |error: &ValidationError| matches!(error.kind, ErrorKind::AnyOf | ErrorKind::OneOf(_));
    let mut error = error;
    while let Some(cause) = error
        .causes
        .iter()
        .min_by_key(|cause| cause.instance_location.to_string())
        .filter(|_| !is_choice(error))
    {
        error = cause;
    }
    let inside = |pointer: &JsonPointer| {
        JsonPointer::parse(&format!("{pointer}{}", error.instance_location))
    };
    let place = match field {
        Field::Json(pointer) => inside(pointer).map(Field::Json),
        Field::Jws(pointer) => inside(pointer).map(Field::Jws),
        Field::Body(_) => JsonPointer::parse(&error.instance_location.to_string()).map(Field::Json),
        _ => None,
    };
    let place = place.unwrap_or_else(|| field.clone());
    let value = match &place.values(message)[..] {
        [only] if !only.exposed().starts_with(['{', '[']) => {
            format!(" {}", super::wording::cut(&only.shown(), QUOTED))
        }
        _ => String::new(),
    };
    let why = match &error.kind {
        ErrorKind::Pattern { want, .. } => format!("does not match {want}"),
        ErrorKind::Format { want, .. } => format!("is not a valid {want}"),
        ErrorKind::Minimum { want, .. } | ErrorKind::ExclusiveMinimum { want, .. } => {
            format!("is too low for the bound {want}")
        }
        ErrorKind::Maximum { want, .. } | ErrorKind::ExclusiveMaximum { want, .. } => {
            format!("is too high for the bound {want}")
        }
        ErrorKind::MultipleOf { want, .. } => format!("is no multiple of {want}"),
        kind => kind.to_string(),
    };
    format!("{place}{value}: {why}")
}

impl fmt::Display for Schema {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.written)
    }
}

/// Conditions with the same debug text are evaluated only once, so this must tell schemas apart.
impl fmt::Debug for Schema {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.location.as_str())
    }
}
