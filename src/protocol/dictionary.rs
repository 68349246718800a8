//! The names of messages, fields and codes, from the tables in `dictionary/`.

use std::str::FromStr;
use std::sync::LazyLock;

use rustc_hash::FxHashMap;

use super::Code;
use super::diameter::AvpId;

pub struct Command {
    pub request: &'static str,
    pub answer: &'static str,
    pub code: u32,
    /// Without "-Request" or "-Answer".
    pub name: &'static str,
}

#[derive(Debug)]
pub struct AvpDefinition {
    pub name: &'static str,
    pub id: AvpId,
    pub form: AvpForm,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum AvpForm {
    Group,
    Number,
    Signed,
    Address,
    Text,
}

pub struct IsupMessage {
    pub abbreviation: &'static str,
    pub code: u8,
    pub name: &'static str,
}

#[derive(Debug)]
pub struct IsupParameter {
    pub name: &'static str,
    pub code: u8,
    pub form: IsupForm,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum IsupForm {
    Number,
    Digits,
    /// Digits behind a qualifier octet.
    QualifiedDigits,
    GenericDigits,
    Cause,
    Bytes,
}

pub(super) fn table<const N: usize, T>(
    text: &'static str,
    row: impl Fn([&'static str; N]) -> T,
) -> Vec<T> {
    let rows = text.lines().filter(|line| !line.starts_with('#'));
    rows.map(|line| {
        let mut cells = line.split('\t');
        row(std::array::from_fn(|_| cells.next().unwrap_or_default()))
    })
    .collect()
}

fn number<T: FromStr>(cell: &str) -> T {
    cell.parse().ok().expect("the dictionary is valid")
}

pub static COMMANDS: LazyLock<Vec<Command>> = LazyLock::new(|| {
    let text = include_str!("../../dictionary/diameter-commands.tsv");
    table(text, |[request, answer, code, name]| Command {
        request,
        answer,
        code: number(code),
        name,
    })
});

pub static AVPS: LazyLock<Vec<AvpDefinition>> = LazyLock::new(|| {
    let text = include_str!("../../dictionary/diameter-avps.tsv");
    table(text, |[name, vendor, code, form]| AvpDefinition {
        name,
        id: AvpId {
            vendor: number(vendor),
            code: number(code),
        },
        form: match form {
            "group" => AvpForm::Group,
            "number" => AvpForm::Number,
            "signed" => AvpForm::Signed,
            "address" => AvpForm::Address,
            _ => AvpForm::Text,
        },
    })
});

pub static ISUP_MESSAGES: LazyLock<Vec<IsupMessage>> = LazyLock::new(|| {
    let text = include_str!("../../dictionary/isup-messages.tsv");
    table(text, |[abbreviation, code, name]| IsupMessage {
        abbreviation,
        code: number(code),
        name,
    })
});

pub static ISUP_PARAMETERS: LazyLock<Vec<IsupParameter>> = LazyLock::new(|| {
    let text = include_str!("../../dictionary/isup-parameters.tsv");
    table(text, |[name, code, form]| IsupParameter {
        name,
        code: number(code),
        form: match form {
            "number" => IsupForm::Number,
            "digits" => IsupForm::Digits,
            "qualified-digits" => IsupForm::QualifiedDigits,
            "generic-digits" => IsupForm::GenericDigits,
            "cause" => IsupForm::Cause,
            _ => IsupForm::Bytes,
        },
    })
});

/// Names and values.
pub static HPACK_STATIC: LazyLock<Vec<[&str; 2]>> =
    LazyLock::new(|| table(include_str!("../../dictionary/hpack-static.tsv"), |row| row));

/// A table of statuses, results or causes.
#[derive(Clone, Copy)]
pub struct Codes(pub(super) &'static str);

pub const SIP_STATUSES: Codes = Codes(include_str!("../../dictionary/sip-statuses.tsv"));
pub const DIAMETER_RESULTS: Codes = Codes(include_str!("../../dictionary/diameter-results.tsv"));
pub const DIAMETER_3GPP_RESULTS: Codes =
    Codes(include_str!("../../dictionary/diameter-3gpp-results.tsv"));
pub const HTTP_STATUSES: Codes = Codes(include_str!("../../dictionary/http-statuses.tsv"));
pub const SMS_CAUSES: Codes = Codes(include_str!("../../dictionary/sms-causes.tsv"));
pub const ISUP_CAUSES: Codes = Codes(include_str!("../../dictionary/isup-causes.tsv"));

impl Codes {
    pub fn code(self, number: u32) -> Code {
        Code {
            number,
            names: Some(self),
        }
    }

    /// The cells after the number: the name, and perhaps the nature.
    pub(super) fn cells(self, number: u32) -> Option<std::str::Split<'static, char>> {
        self.0.lines().find_map(|line| {
            let (listed, name) = line.split_once('\t')?;
            (listed.parse() == Ok(number)).then(|| name.split('\t'))
        })
    }
}

pub fn command(code: u32) -> Option<&'static Command> {
    COMMANDS.iter().find(|command| command.code == code)
}

pub fn avp(id: AvpId) -> Option<&'static AvpDefinition> {
    static BY_ID: LazyLock<FxHashMap<AvpId, &AvpDefinition>> =
        LazyLock::new(|| AVPS.iter().map(|avp| (avp.id, avp)).collect());
    BY_ID.get(&id).copied()
}

pub fn isup_message(code: u8) -> Option<&'static IsupMessage> {
    ISUP_MESSAGES.iter().find(|message| message.code == code)
}

pub fn isup_parameter(code: u8) -> Option<&'static IsupParameter> {
    ISUP_PARAMETERS
        .iter()
        .find(|parameter| parameter.code == code)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_table_loads_and_avps_can_be_searched() {
        for (code, name) in [
            (601, "Public-Identity"),
            (700, "User-Identity"),
            (873, "Service-Information"),
            (1407, "Visited-PLMN-Id"),
            (1500, "Non-3GPP-User-Data"),
        ] {
            assert_eq!(avp(AvpId::tgpp(code)).unwrap().name, name);
        }
        assert_eq!(command(268).unwrap().request, "DER");
        assert_eq!(isup_message(44).unwrap().abbreviation, "CPG");
        assert_eq!(isup_parameter(18).unwrap().form, IsupForm::Cause);
    }

    #[test]
    fn one_number_has_a_name_in_each_table() {
        let names = [
            DIAMETER_RESULTS.code(5001),
            DIAMETER_3GPP_RESULTS.code(5001),
            DIAMETER_3GPP_RESULTS.code(5011),
            SIP_STATUSES.code(403),
            SIP_STATUSES.code(499),
            ISUP_CAUSES.code(17),
        ];
        assert_eq!(
            names.map(|code| code.to_string()),
            [
                "5001 (AVP unsupported)",
                "5001 (user unknown)",
                "5011 (feature unsupported)",
                "403 (Forbidden)",
                "499",
                "17 (user busy)",
            ]
        );
    }
}
