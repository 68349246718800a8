//! Responses: a node's own, and those that a proxy passes back.

use super::Call;
use super::request::EXPIRES;
use crate::protocol::codes::CX;
use crate::protocol::{Method, Name};
use crate::synth::draft::sip::Draft;
use crate::synth::script::{Kind, Line, SipLine};

const CHALLENGE: &str = "Digest realm=\"ims.example\",nonce=\"bm9uY2U=\"";

/// What AKA adds to a challenge for the P-CSCF alone (3GPP TS 33.203 clause 6.1.1).
const KEYS: &str =
    ",ck=\"00112233445566778899aabbccddeeff\",ik=\"ffeeddccbbaa99887766554433221100\"";
/// The header that a refusal must have (RFC 3261 clause 21, RFC 4028 clause 6).
const EXPLANATIONS: [(u16, &str, &str); 7] = [
    (405, "Allow", "INVITE, ACK, CANCEL, BYE"),
    (407, "Proxy-Authenticate", CHALLENGE),
    (415, "Accept", "application/sdp"),
    (420, "Unsupported", "100rel"),
    (421, "Require", "timer"),
    (422, "Min-SE", "1800"),
    (423, "Min-Expires", "7200"),
];

impl Call<'_> {
    pub(super) fn response(&self, draft: &mut Draft, line: &Line, sip: &SipLine, request: usize) {
        self.compose_response(draft, line, sip, request);
        if line.name.is_challenge() && line.to == self.script.legs[sip.leg].caller {
            draft
                .headers
                .iter_mut()
                .for_each(|(_, value)| *value = value.replace(KEYS, ""));
        }
    }

    fn compose_response(&self, draft: &mut Draft, line: &Line, sip: &SipLine, request: usize) {
        let asked = self.sent(request);
        draft.copy(asked, |name| {
            ["Via", "From", "To", "Call-ID", "CSeq"].contains(&name)
        });
        if line.name.is_trying() {
            return;
        }
        if let Some(source) = line
            .copies
            .filter(|_| sip.kind == Kind::Relayed)
            .map(|source| self.sent(source))
        {
            draft.headers.retain(|(name, _)| name == "Via");
            draft.copy(source, |name| name != "Via");
            draft.body = source.body.clone();
            return;
        }
        if let Some(to) = asked.header("To").filter(|to| !to.contains(";tag=")) {
            draft.replace("To", format!("{to}{}", self.tag('b', sip.tag)));
        }
        match line.name.status().unwrap_or_default() {
            ..300 if asked.header("Contact").is_some() => {
                draft.copy(asked, |name| name == "Record-Route");
                let chosen = Some(asked)
                    .filter(|asked| asked.name == Name::SipRequest(Method::Register))
                    .and_then(|asked| asked.header("Contact"));
                draft.add(
                    "Contact",
                    chosen.map_or_else(|| format!("<{}>", self.contact(line.from)), str::to_owned),
                );
            }
            300..=399 => draft.add("Contact", format!("<tel:+{}>", self.callee)),
            _ => {}
        }
        self.pass_on(draft, line);
        if line.copies.is_none() {
            self.explain(draft, line.name);
        }
        // With the same bytes as an earlier response, it would be a retransmission.
        let earlier = &self.script.lines[request..self.drafts.len()];
        if earlier
            .iter()
            .any(|other| (other.answers, other.name) == (line.answers, line.name))
        {
            draft.replace("Timestamp", self.drafts.len().to_string());
        }
    }

    /// The headers that a response has for its status and method.
    fn explain(&self, draft: &mut Draft, name: Name) {
        let Name::SipResponse(status, method) = name else {
            return;
        };
        match (status.min, method) {
            (200..300, Method::Register | Method::Subscribe) => draft.add("Expires", EXPIRES),
            (200..300, Method::Publish) => {
                draft.add("Expires", EXPIRES);
                draft.add("SIP-ETag", self.number.to_string());
            }
            (401, Method::Register)
                if self
                    .script
                    .sessions
                    .iter()
                    .any(|session| session.application == CX) =>
            {
                draft.add(
                    "WWW-Authenticate",
                    format!("{CHALLENGE},algorithm=AKAv1-MD5{KEYS}"),
                )
            }
            (401, _) => draft.add("WWW-Authenticate", CHALLENGE),
            (status, _) => {
                if let Some(&(_, name, value)) =
                    EXPLANATIONS.iter().find(|(code, ..)| *code == status)
                {
                    draft.add(name, value);
                }
            }
        }
    }
}
