//! Whether an SDP answer fits its offer (RFC 3264 clause 6, RFC 4568 clause 5.1, RFC 5763 clause 5).

use super::session::{Session, Stream};

/// How an answer does not fit. No key is ever in it.
#[derive(Debug, Clone)]
pub struct Mismatch {
    /// To follow "answered with".
    pub fault: &'static str,
    pub expected: String,
    pub seen: String,
    /// The answerer may do this, though the offerer can do nothing with it.
    pub is_legal: bool,
}

fn breach(
    fault: &'static str,
    expected: impl Into<String>,
    seen: impl Into<String>,
) -> Option<Mismatch> {
    Some(Mismatch {
        fault,
        expected: expected.into(),
        seen: seen.into(),
        is_legal: false,
    })
}

impl Session<'_> {
    /// Takes the answer to this offer.
    pub fn mismatch(&self, answer: &Self) -> Option<Mismatch> {
        let counts = [self, answer].map(|session| session.streams.len());
        if counts[0] != counts[1] {
            return breach(
                "another number of streams",
                format!("{} m= lines", counts[0]),
                counts[1].to_string(),
            );
        }
        let is_closed = |session: &Self| session.streams.iter().all(|stream| stream.port == 0);
        if is_closed(answer) && !is_closed(self) {
            let refusal = breach(
                "every stream refused",
                "a stream to use, or a failure response",
                "port 0 in each m= line",
            );
            return refusal.map(|mismatch| Mismatch {
                is_legal: true,
                ..mismatch
            });
        }
        let pairs = self.streams.iter().zip(&answer.streams);
        pairs
            .filter(|(_, answered)| answered.port != 0)
            .find_map(|(offered, answered)| {
                media_mismatch(offered, answered).or_else(|| security_mismatch(offered, answered))
            })
    }
}

fn media_mismatch(offered: &Stream, answered: &Stream) -> Option<Mismatch> {
    let family = |stream: &Stream| stream.connection.map(|line| line.contains("IP6"));
    let has_candidates = offered
        .attributes("candidate:")
        .chain(offered.attributes("altc:"))
        .next()
        .is_some();
    match () {
        () if offered.port == 0 => breach(
            "a stream that the offer had removed",
            "port 0",
            format!("port {}", answered.port),
        ),
        () if offered.kind != answered.kind => breach(
            "another kind of stream",
            format!("m={}", offered.kind),
            format!("m={}", answered.kind),
        ),
        () if !offered.shares_format_with(answered) => breach(
            "no codec of the offer",
            format!("one of {}", offered.format_names()),
            answered.format_names(),
        ),
        () if !answered.direction.may_answer(offered.direction) => breach(
            "a direction that the offer does not allow",
            format!("an answer to {}", offered.direction),
            answered.direction.to_string(),
        ),
        () if answered.connection.is_none() => {
            breach("no address for its media", "a c= line", "none")
        }
        // RFC 6157 clause 4.1.
        () if family(offered).is_some()
            && family(offered) != family(answered)
            && !has_candidates =>
        {
            let [expected, seen] = [offered, answered]
                .map(|stream| format!("c={}", stream.connection.unwrap_or_default()));
            breach("another IP version", format!("that of {expected}"), seen)
        }
        () => None,
    }
}

fn security_mismatch(offered: &Stream, answered: &Stream) -> Option<Mismatch> {
    // The tag and the suite, without the key that follows them.
    let suites = |stream: &Stream| -> Vec<String> {
        let front = |line: &str| {
            Vec::from_iter(
                line.split_ascii_whitespace()
                    .take(2)
                    .take_while(|word| !word.contains(':')),
            )
            .join(" ")
        };
        stream
            .attributes("crypto:")
            .map(|line| format!("a=crypto:{}", front(line)))
            .collect()
    };
    let is_secure = |stream: &Stream| stream.transport.contains("SAVP");
    if !is_secure(offered) && !is_secure(answered) {
        return None;
    }
    let (choices, chosen) = (suites(offered), suites(answered));
    // An offer of plain RTP with a key, or with other profiles to choose from, leaves the choice to the answerer.
    let is_optional = !choices.is_empty()
        || offered.has_fingerprint
        || offered.attributes("pcfg:").next().is_some();
    match chosen.first() {
        _ if is_secure(offered) != is_secure(answered) && (is_secure(offered) || !is_optional) => {
            breach("another profile", offered.transport, answered.transport)
        }
        Some(chosen) if !choices.is_empty() && !choices.contains(chosen) => breach(
            "a crypto tag or suite that was not offered",
            choices.join(" or "),
            chosen.as_str(),
        ),
        None if !answered.has_fingerprint && !choices.is_empty() => breach(
            "SRTP and no key",
            choices.join(" or "),
            format!("{} with no a=crypto", answered.transport),
        ),
        None if !answered.has_fingerprint && offered.has_fingerprint => {
            breach("DTLS and no fingerprint", "a=fingerprint", "none")
        }
        _ => None,
    }
}
