//! JSON Web Signatures (RFC 7515), in which NENA i3 sends its log events and policies.

use base64::Engine;
use base64::alphabet::URL_SAFE;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use serde_json::{Value, json};

/// The RFC forbids padding, and senders add it all the same.
const BASE64: GeneralPurpose = GeneralPurpose::new(
    &URL_SAFE,
    GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent),
);

/// One signature with its payload. Each part is in base64url, as it was sent.
pub struct Jws {
    protected: String,
    payload: String,
    signature: String,
}

impl Jws {
    /// The body itself, in the compact or a JSON form (clause 7); or else each that a JSON body holds, as a list of policies does.
    pub fn all_in(body: &[u8]) -> Vec<Self> {
        let mut found = Vec::new();
        match super::json::parse(body) {
            Ok(Value::String(text)) => found.extend(Self::compact(&text)),
            Ok(document) => collect(&document, &mut found),
            Err(_) => found.extend(str::from_utf8(body).ok().and_then(Self::compact)),
        }
        found
    }

    fn compact(text: &str) -> Option<Self> {
        let [protected, payload, signature] =
            <[_; 3]>::try_from(Vec::from_iter(text.trim().splitn(4, '.')))
                .ok()?
                .map(str::to_owned);
        // Every header starts with a brace and a quote or a space, which tells it from a host name.
        protected
            .starts_with("ey")
            .then_some(Self {
                protected,
                payload,
                signature,
            })
            .filter(|jws| jws.header().is_ok())
    }

    /// The error says what is malformed.
    pub fn header(&self) -> Result<Value, String> {
        if self.protected.is_empty() {
            return Ok(json!({}));
        }
        let bytes = BASE64
            .decode(&self.protected)
            .map_err(|_| "its protected header is not base64url")?;
        super::json::parse(&bytes).map_err(|error| format!("in its protected header, {error}"))
    }

    pub fn payload(&self) -> Option<Vec<u8>> {
        BASE64.decode(&self.payload).ok()
    }

    /// `{"protected": ..., "payload": ...}`. A payload that is not meant as JSON is a string.
    pub fn decoded(&self) -> Result<Value, String> {
        let bytes = self.payload().ok_or("its payload is not base64url")?;
        let payload = match super::json::parse(&bytes) {
            Ok(document) => document,
            Err(error) if matches!(bytes.trim_ascii_start(), [b'{' | b'[', ..]) => {
                return Err(format!("in its payload, {error}"));
            }
            Err(_) => String::from_utf8_lossy(&bytes).into(),
        };
        Ok(json!({"protected": self.header()?, "payload": payload}))
    }

    /// What was signed, and the signature.
    pub fn signed(&self) -> Option<(String, Vec<u8>)> {
        Some((
            format!("{}.{}", self.protected, self.payload),
            BASE64.decode(&self.signature).ok()?,
        ))
    }
}

fn collect(value: &Value, found: &mut Vec<Jws>) {
    let text = |value: &Value| value.as_str().unwrap_or_default().to_owned();
    let with = |signer: &Value| Jws {
        protected: text(&signer["protected"]),
        payload: text(&value["payload"]),
        signature: text(&signer["signature"]),
    };
    match value {
        Value::Object(members)
            if value["payload"].is_string()
                && (members.contains_key("protected") || members.contains_key("signature")) =>
        {
            found.push(with(value))
        }
        Value::Object(_)
            if value["payload"].is_string()
                && let Some(signers) = value["signatures"].as_array() =>
        {
            found.extend(signers.iter().map(with))
        }
        Value::Object(members) => members.values().for_each(|member| collect(member, found)),
        Value::Array(items) => items.iter().for_each(|item| collect(item, found)),
        // A compact one in a member is as likely a token, which is no business of a check.
        _ => {}
    }
}
