//! The tables in which a protocol lists its messages and their elements.

use strum::EnumString;

use crate::capture::SECOND;
use crate::protocol::Stage;
use crate::protocol::dictionary::table;
use crate::timers::CORE_REQUEST;

/// What a row of `messages.tsv` may say of its message, beside `waits=SECONDS` and its [`Stage`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, EnumString)]
#[strum(serialize_all = "lowercase")]
pub enum Trait {
    /// It goes towards the core.
    Up,
    Down,
    /// Its sender waits for an answer.
    Waits,
    /// It may get an answer, and is owed none.
    Asks,
    /// It is mostly sent of the sender's own accord, though it also answers the listed requests if one is open.
    Leads,
    Refusal,
    /// After this refusal the UE may not try again.
    Final,
    Teardown,
    /// It sets up, changes or releases a dedicated bearer or a QoS flow.
    Bearer,
    /// It is about no UE, and is not judged.
    Upkeep,
    /// It is only there to carry another message.
    Envelope,
    /// It reports trouble.
    Alarm,
    /// It reports trouble if its cause is not a normal one.
    Complaint,
    /// What was going on with the UE stops here.
    Ends,
    /// Its procedure can do without it.
    Optional,
    /// It may make an idle UE ask for service.
    Pages,
    /// Its sender has just chosen its identifier for the UE's connection.
    Connects,
    /// It could not be read, and may be any message.
    Opaque,
}

pub struct Row {
    /// The numbers by which its decoder knows it.
    codes: Vec<u16>,
    pub name: &'static str,
    /// The names of the requests that it answers, or `*` for any.
    answers: &'static str,
    traits: u32,
    /// How long its sender waits for the answer, in nanoseconds.
    pub patience: i64,
    pub stage: Stage,
}

pub fn number(text: &str) -> u16 {
    let parsed = match text.strip_prefix("0x") {
        Some(digits) => u16::from_str_radix(digits, 16),
        None => text.parse(),
    };
    parsed.expect("the table is valid")
}

impl Row {
    pub fn all(text: &'static str) -> Vec<Self> {
        table(text, |[codes, name, answers, traits]| {
            let words = traits.split(' ').filter(|word| !word.is_empty());
            let keys = words.clone().filter_map(|word| word.split('=').next());
            let flags = keys.filter(|key| !matches!(*key, "opens" | "once" | "in"));
            let seconds = words.clone().find_map(|word| word.strip_prefix("waits="));
            Self {
                codes: codes.split(',').map(number).collect(),
                name,
                answers,
                traits: flags.fold(0, |all, flag| {
                    all | 1 << flag.parse::<Trait>().expect("the table is valid") as u32
                }),
                patience: seconds
                    .map_or(CORE_REQUEST, |seconds| i64::from(number(seconds)) * SECOND),
                stage: Stage::among(traits),
            }
        })
    }

    pub fn codes(&self) -> &[u16] {
        &self.codes
    }

    pub fn is(&self, wanted: Trait) -> bool {
        self.traits >> wanted as u32 & 1 == 1
    }

    pub fn is_answer(&self) -> bool {
        !self.answers.is_empty() && !self.is(Trait::Leads)
    }

    /// It opens a transaction. An Attach Accept is both this and an answer.
    pub fn is_request(&self) -> bool {
        self.is(Trait::Waits) || self.is(Trait::Asks)
    }

    pub fn answers(&self, request: &Self) -> bool {
        self.answers == "*" || self.requests().any(|name| name == request.name)
    }

    pub fn requests(&self) -> impl Iterator<Item = &'static str> + use<> {
        self.answers.split(';')
    }
}

/// A row of `elements.tsv`.
pub struct Element {
    pub id: u16,
    pub name: &'static str,
    pub is_group: bool,
    /// It identifies no subscriber and holds no key, so redaction may keep it.
    pub is_plain: bool,
}

impl Element {
    pub fn all(text: &'static str) -> Vec<Self> {
        table(text, |[id, name, form]| Self {
            id: number(id),
            name,
            is_group: form == "group",
            is_plain: form == "plain",
        })
    }
}
