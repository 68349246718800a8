//! `jws signed`: a signature against the key in a certificate (RFC 7515 clause 5.2, RFC 7518 clause 3, RFC 8037).
//!
//! Whether a certificate is to be trusted is not judged. A check that names its own certificate needs no chain.

use std::fmt;
use std::path::Path;

use base64::prelude::{BASE64_STANDARD, Engine};
use p256::ecdsa::signature::Verifier;
use rsa::pkcs1::DecodeRsaPublicKey;
use rsa::{Pkcs1v15Sign, Pss};
use sha2::{Digest, Sha256, Sha384, Sha512};
use x509_cert::Certificate;
use x509_cert::der::Decode;

use crate::flow::mistake::Mistake;
use crate::protocol::{Jws, Message};
use crate::text::read_exactly;

/// A body with more signatures than this is not verified, which keeps a check's cost bounded.
const MAX_SIGNATURES: usize = 256;

#[derive(Debug, Clone)]
pub enum Signer {
    /// The first certificate in the signature's own `x5c`.
    Own,
    /// Any certificate in a file, with the name that the check gives it.
    Named(String, Vec<PublicKey>),
}

/// The bits of a certificate's key. Their form and length tell the kinds apart.
#[derive(Debug, Clone)]
pub struct PublicKey(Vec<u8>);

impl PublicKey {
    fn of(certificate: &[u8]) -> Option<Self> {
        let certificate = Certificate::from_der(certificate).ok()?;
        let info = certificate.tbs_certificate().subject_public_key_info();
        Some(Self(info.subject_public_key.raw_bytes().to_vec()))
    }

    /// `None` for an algorithm that is not known.
    fn verifies(&self, algorithm: &str, text: &[u8], signature: &[u8]) -> Option<bool> {
        let key = &self.0[..];
        let ed25519 = || {
            ed25519_dalek::VerifyingKey::try_from(key)
                .ok()?
                .verify_strict(text, &signature.try_into().ok()?)
                .ok()
        };
        let ed448 = || {
            ed448_goldilocks::VerifyingKey::from_bytes(key.try_into().ok()?)
                .ok()?
                .verify_raw(&signature.try_into().ok()?, text)
                .ok()
        };
        let p256 = || {
            p256::ecdsa::VerifyingKey::from_sec1_bytes(key)
                .ok()?
                .verify(text, &p256::ecdsa::Signature::from_slice(signature).ok()?)
                .ok()
        };
        let p384 = || {
            p384::ecdsa::VerifyingKey::from_sec1_bytes(key)
                .ok()?
                .verify(text, &p384::ecdsa::Signature::from_slice(signature).ok()?)
                .ok()
        };
        macro_rules! rsa {
            ($scheme:expr, $hash:ty) => {
                rsa::PublicKey::from_pkcs1_der(key)
                    .ok()
                    .and_then(|key| key.verify($scheme, &<$hash>::digest(text), signature).ok())
            };
        }
        let verified = match algorithm {
            "EdDSA" => ed448().or_else(ed25519),
            "Ed448" => ed448(),
            "Ed25519" => ed25519(),
            "ES256" => p256(),
            "ES384" => p384(),
            "RS256" => rsa!(Pkcs1v15Sign::new::<Sha256>(), Sha256),
            "RS384" => rsa!(Pkcs1v15Sign::new::<Sha384>(), Sha384),
            "RS512" => rsa!(Pkcs1v15Sign::new::<Sha512>(), Sha512),
            "PS256" => rsa!(Pss::<Sha256>::new(), Sha256),
            "PS384" => rsa!(Pss::<Sha384>::new(), Sha384),
            "PS512" => rsa!(Pss::<Sha512>::new(), Sha512),
            _ => return None,
        };
        Some(verified.is_some())
    }

    fn in_base64(text: &str) -> Option<Self> {
        Self::of(
            &BASE64_STANDARD
                .decode(String::from_iter(text.split_whitespace()))
                .ok()?,
        )
    }
}

impl Signer {
    /// A mistake never quotes the file, which may hold a private key too.
    pub(super) fn load(name: &str, path: &Path) -> Result<Self, Mistake> {
        let mistake = |cause: &dyn fmt::Display| {
            Mistake::new(
                format!("cannot read the certificate {}: {cause}", path.display()),
                "give the path of a PEM file, from the folder of this one; `openssl x509 -inform der -in FILE` converts DER",
            )
        };
        let text = read_exactly(path).map_err(|cause| mistake(&cause))?;
        let blocks = text.split("-----BEGIN CERTIFICATE-----").skip(1);
        let keys: Option<Vec<_>> = blocks
            .map(|block| PublicKey::in_base64(block.split("-----").next()?))
            .collect();
        let keys = keys
            .filter(|keys| !keys.is_empty())
            .ok_or_else(|| mistake(&"it holds no valid certificate"))?;
        Ok(Self::Named(name.to_owned(), keys))
    }

    /// Why the message is not validly signed, or `None` if it is.
    pub(super) fn objection(&self, message: &Message) -> Option<String> {
        match &message.signatures()[..] {
            [] => Some("no JWS".into()),
            all if all.len() > MAX_SIGNATURES => Some(format!(
                "more than {MAX_SIGNATURES} signatures, which are not verified"
            )),
            all => all.iter().find_map(|jws| self.verify(jws).err()),
        }
    }

    fn verify(&self, jws: &Jws) -> Result<(), String> {
        let header = jws.header()?;
        let algorithm = header["alg"].as_str().unwrap_or("none");
        let (text, signature) = jws.signed().ok_or("a signature that is not base64url")?;
        if algorithm == "none" || signature.is_empty() {
            return Err("a JWS that is not signed".into());
        }
        let embedded;
        let keys = match self {
            Self::Named(_, keys) => keys,
            Self::Own => {
                let certificate = header["x5c"][0]
                    .as_str()
                    .ok_or("a JWS with no certificate in x5c; name one with `signed by FILE`")?;
                embedded = vec![
                    PublicKey::in_base64(certificate)
                        .ok_or("a certificate in x5c that is malformed")?,
                ];
                &embedded
            }
        };
        let each: Option<Vec<_>> = keys
            .iter()
            .map(|key| key.verifies(algorithm, text.as_bytes(), &signature))
            .collect();
        match each {
            Some(each) if each.contains(&true) => Ok(()),
            Some(_) => Err(format!(
                "a signature ({algorithm}) that was not made with the key of {self}"
            )),
            None => Err(format!(
                "a signature by {algorithm}, which flowcheck cannot verify"
            )),
        }
    }
}

impl fmt::Display for Signer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Own => f.write_str("its own certificate"),
            Self::Named(name, _) => f.write_str(name),
        }
    }
}
