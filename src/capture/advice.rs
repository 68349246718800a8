//! Remembers the kinds of traffic that could not be read, and words the remedies.

use std::collections::{BTreeMap, BTreeSet};

use super::hop::Hop;
use super::tls::Closed;

/// How many SPIs or link types a sentence names.
const MAX_NAMED: usize = 8;
/// Those of SIP and Diameter, with and without TLS.
const SIGNALLING_PORTS: [u16; 5] = [5060, 5061, 3868, 5658, 5868];

/// The lowest few numbers met.
#[derive(Default)]
pub struct Examples(BTreeSet<u32>);

impl Examples {
    pub fn note(&mut self, number: u32) {
        self.0.insert(number);
        if self.0.len() > MAX_NAMED + 1 {
            self.0.pop_last();
        }
    }

    fn list(&self, show: fn(&u32) -> String) -> Option<String> {
        let mut list = self
            .0
            .iter()
            .take(MAX_NAMED)
            .map(show)
            .collect::<Vec<_>>()
            .join(", ");
        if self.0.len() > MAX_NAMED {
            list.push_str(" and more");
        }
        (!list.is_empty()).then_some(list)
    }
}

#[derive(Default)]
pub struct Advice {
    pub spis_without_key: Examples,
    pub spis_with_wrong_key: Examples,
    pub spis_with_wrong_captured_key: Examples,
    pub link_types: Examples,
    /// For each reason why TLS was not read, the first connection, preferring one on a port of signalling.
    tls: BTreeMap<Closed, Hop>,
    pub has_messages: bool,
    pub cut: bool,
}

fn uses_signalling_port(hop: &Hop) -> bool {
    [hop.src, hop.dst]
        .iter()
        .any(|end| SIGNALLING_PORTS.contains(&end.port()))
}

impl Advice {
    /// Notes TLS whose plain text never came.
    pub fn note_tls(&mut self, hop: Hop, closed: Closed) {
        if self.tls.len() < MAX_NAMED {
            let known = self.tls.entry(closed).or_insert(hop);
            if !uses_signalling_port(known) && uses_signalling_port(&hop) {
                *known = hop;
            }
        }
    }

    fn tls_sentence(&self, closed: Closed, hop: Hop) -> Option<String> {
        let problem = match closed {
            // Most TLS beside plain signalling is web traffic, which the count of unused frames covers.
            Closed::NoKeyLog if self.has_messages && !uses_signalling_port(&hop) => return None,
            Closed::NoKeyLog => "is encrypted; give its secrets with --tls-keylog FILE".into(),
            Closed::NoHandshake => "cannot be decrypted without its handshake; start the capture before the connection opens".into(),
            Closed::NoKey => "has no secret in the key log; give the log that one of its ends wrote during this capture".into(),
            Closed::WrongKey => "does not decrypt with the secret that the key log has for it; copy the log again".into(),
            Closed::Damaged => "has records that are incomplete or damaged; check that the capture dropped no packets".into(),
            Closed::Suite(number) => format!("uses cipher suite {number:#06x}, which is not decrypted; set the ends to AES-GCM, or decrypt it with `tshark -r IN -o tls.keylog_file:KEYS -U 'OSI layer 7' -w OUT` and give OUT as a capture too"),
        };
        Some(format!(
            "TLS, first seen from {} to {}, {problem}",
            hop.src, hop.dst
        ))
    }

    pub fn sentences(&self) -> Vec<String> {
        let spi = |spi: &u32| format!("{spi:#010x}");
        let sentences = [
            self.spis_without_key.list(spi).map(|spis| {
                format!("ESP with SPI {spis} is encrypted; give its keys with --esp-sa FILE, in Wireshark's esp_sa format, or capture the registration on both sides of the P-CSCF")
            }),
            self.spis_with_wrong_key.list(spi).map(|spis| {
                format!("ESP with SPI {spis} does not decrypt with the key given; check the algorithm and key in the --esp-sa file")
            }),
            self.spis_with_wrong_captured_key.list(spi).map(|spis| {
                format!("ESP with SPI {spis} does not decrypt with the keys in the capture's 401 or MAA; capture the registration that set it up, or give its keys with --esp-sa FILE")
            }),
            self.link_types.list(u32::to_string).map(|links| {
                format!("link type {links} is not read; capture on an Ethernet interface or on `any`, or export the messages with `tshark -r IN -U 'OSI layer 7' -w OUT`")
            }),
            self.cut.then(|| "packets were cut short by the snap length; capture again with `tcpdump -s 0`".into()),
        ];
        let tls = self
            .tls
            .iter()
            .map(|(closed, hop)| self.tls_sentence(*closed, *hop));
        sentences.into_iter().chain(tls).flatten().collect()
    }
}
