//! Labels that draw the media itself.

use super::read;
use super::words::{front, is_among, is_numbering, split_words, words};

/// What may stand before "RTP". After any other word, as in "Allocate RTP port", the arrow is about something else.
const DESCRIPTIONS: &str = "one two both way ways bi directional bidirectional duplex full early media audio video \
    voice speech text rtt stream streams session optional emergency";
/// With one of these, the arrow is not a stream that flows.
const DENIALS: &str =
    "no not stop stops stopped end ends ended release released timeout lost port ports";

/// "RTP", "SRTP audio", "Both Way RTP Media" and "Voice (RTP)".
pub fn is_media(label: &str) -> bool {
    let label = front(label);
    let first =
        split_words(label).find(|word| !is_numbering(*word) && !is_among(word.text, DESCRIPTIONS));
    first.is_some_and(|word| is_among(word.text, "rtp srtp"))
        && !words(label).any(|word| is_among(word, DENIALS))
        && read(label).is_empty()
}

pub fn says_both_ways(label: &str) -> bool {
    let letters = words(label).collect::<String>().to_lowercase();
    [
        "bothway",
        "bothdirections",
        "twoway",
        "2way",
        "bidirectional",
        "duplex",
    ]
    .iter()
    .any(|phrase| letters.contains(phrase))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stream_is_told_from_talk_of_one() {
        for label in [
            "RTP",
            "7. SRTP audio",
            "Both Way RTP Media",
            "Voice (RTP/RTCP)",
            "2-way RTP",
        ] {
            assert!(is_media(label), "{label}");
        }
        for label in [
            "Media",
            "RTCP",
            "Allocate RTP port",
            "RTP stops",
            "no RTP",
            "INVITE (RTP/AVP)",
        ] {
            assert!(!is_media(label), "{label}");
        }
        assert!(says_both_ways("RTP, bi-directional") && !says_both_ways("one-way RTP"));
    }
}
