//! The rules by name. Their clauses and texts are those of `docs/rules.md`, so `explain` and the manual never differ.

use std::collections::BTreeMap;
use std::sync::{LazyLock, OnceLock};

use serde::{Deserialize, Serialize};
use strum::{EnumIter, IntoEnumIterator, IntoStaticStr};

use crate::protocol::Protocol;

const MANUAL: &str = include_str!("../../docs/rules.md");

/// The names are the ids that reports and waivers use, and never change.
#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Serialize,
    Deserialize,
    EnumIter,
    IntoStaticStr,
)]
#[strum(serialize_all = "kebab-case")]
pub enum Rule {
    /// Each protocol names these two itself.
    #[strum(disabled)]
    Unanswered(Protocol),
    #[strum(disabled)]
    Refused(Protocol),
    NoAck,
    WrongAck,
    NoPrack,
    WrongPrack,
    #[strum(serialize = "no-487")]
    No487,
    WrongCancel,
    StrayResponse,
    ReplyIgnored,
    CallDropped,
    EmergencyDeclined,
    ChallengeLoop,
    ChallengeIgnored,
    RequestNotForwarded,
    ResponseNotForwarded,
    CancelNotForwarded,
    LegLeftUp,
    ProxyAltered,
    RouteIgnored,
    RecordRouteLost,
    NotRecordRouted,
    MissingHeader,
    BadVia,
    WrongDialog,
    DeadAddress,
    PrivateAddress,
    ResponseMisdirected,
    TooLargeForUdp,
    RoutingLoop,
    RingingNotPassed,
    WrongCauseMapping,
    CseqOrder,
    NoRefresh,
    NoNotify,
    TransferFailed,
    StaleReplaces,
    NoSdpAnswer,
    WrongSdpAnswer,
    OverlappingOffer,
    EarlyAlerting,
    OneWayAudio,
    AudioStopped,
    AudioAfterBye,
    WrongPayloadType,
    AudioMisdirected,
    NoSecurityServer,
    WrongSecurityVerify,
    Unprotected,
    BearerLost,
    BearerLossIgnored,
    #[strum(serialize = "rule-not-removed")]
    PolicyNotRemoved,
    WrongResource,
    RoNotEnded,
    UnitsOverrun,
    SmsRefused,
    SmsUnreported,
    CallbackLost,
    NoAlternativeService,
    KeysExposed,
    RxNotEnded,
    #[strum(serialize = "n5-not-ended")]
    N5NotEnded,
    ServiceUrnLost,
    LocationLost,
    DanglingCid,
    NoRlc,
    NoCot,
    ContinuityFailed,
    PeerDown,
    MalformedMessage,
    NameNotResolved,
    CircuitBlocked,
    RegistrationLapsed,
    AbnormalCause,
    WrongUeId,
    DownlinkNotSetUp,
    HandoverNotCompleted,
    FallbackNotBegun,
}

/// A rule's part of the manual.
pub struct Entry {
    pub summary: String,
    pub clause: &'static str,
    pub paragraphs: Vec<String>,
}

impl Rule {
    pub fn all() -> impl Iterator<Item = Self> {
        let of_requests = Protocol::ALL
            .iter()
            .flat_map(|&protocol| [Self::Unanswered(protocol), Self::Refused(protocol)]);
        of_requests.chain(Self::iter())
    }

    pub fn named(id: &str) -> Option<Self> {
        Self::all().find(|rule| rule.id().eq_ignore_ascii_case(id))
    }

    pub fn id(self) -> &'static str {
        match self {
            Self::Unanswered(protocol) => protocol.description().rules[0],
            Self::Refused(protocol) => protocol.description().rules[1],
            _ => self.into(),
        }
    }

    pub fn entry(self) -> &'static Entry {
        static ENTRIES: LazyLock<BTreeMap<Rule, OnceLock<Entry>>> =
            LazyLock::new(|| Rule::all().map(|rule| (rule, OnceLock::new())).collect());
        ENTRIES[&self].get_or_init(|| self.read_entry())
    }

    /// Under its heading come a summary, a line that starts with "Clause:", and then the rest.
    fn read_entry(self) -> Entry {
        let heading = format!("\n### {}\n", self.id());
        let section = MANUAL
            .split_once(&heading)
            .map_or("", |(_, rest)| rest.split("\n#").next().unwrap_or(rest));
        let mut paragraphs = section.trim().split("\n\n");
        let unwrapped = |paragraph: &str| paragraph.replace('\n', " ");
        Entry {
            summary: paragraphs.next().map(unwrapped).unwrap_or_default(),
            clause: paragraphs
                .next()
                .and_then(|line| line.strip_prefix("Clause: "))
                .unwrap_or_default()
                .trim_end_matches('.'),
            paragraphs: paragraphs.map(unwrapped).collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_manual_has_every_rule_with_its_clause_and_no_other() {
        for rule in Rule::all() {
            let entry = rule.entry();
            assert!(
                !entry.summary.is_empty()
                    && !entry.clause.is_empty()
                    && !entry.clause.contains('\n'),
                "{}",
                rule.id()
            );
        }
        assert_eq!(MANUAL.matches("\n### ").count(), Rule::all().count());
    }
}
