//! The service operations of the 5G core that `operations.tsv` lists, and what ties them to a UE.

use std::sync::LazyLock;

use memchr::memmem;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::keys::{path_of, walk};
use super::{Http, Service, Verb};
use crate::protocol::dictionary::table;
use crate::protocol::tabled::{Layer, NOWHERE, Reading};
use crate::protocol::{Code, CoreField, JoinKey, Key, Name, Opening, Part, Protocol, Stage, Subject, Tie, Ties, Trait, digest};

/// The first row with its name.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct CoreOperation(u8);

pub struct Row {
    pub name: &'static str,
    pub verb: Verb,
    /// A path without its version, or a member of the body in quotes.
    pub pattern: &'static str,
    pub status: u16,
    parts: [Part; 2],
    traits: &'static str,
}

static ROWS: LazyLock<Vec<Row>> = LazyLock::new(|| {
    table(include_str!("operations.tsv"), |[name, request, answer, traits]| {
        let row = || {
            let ((verb, pattern), mut words) = (request.split_once(' ')?, answer.split(' '));
            Some(Row {
                name,
                verb: verb.parse().ok()?,
                pattern,
                status: words.next()?.parse().ok()?,
                parts: [words.next()?, words.next()?].map(|part| part.parse().unwrap_or_default()),
                traits,
            })
        };
        row().expect("the table is valid")
    })
});

/// Where HPACK has left a request's path out, these members of its body still tell the operation.
const TELLING_MEMBERS: [(&str, &str); 4] = [
    ("\"supiOrSuci\"", "Nausf_UEAuthentication_Authenticate"),
    ("\"resStar\"", "Nausf_UEAuthentication_Authenticate"),
    ("\"smContextStatusUri\"", "Nsmf_PDUSession_CreateSMContext"),
    ("\"n1MessageContainer\"", "Namf_Communication_N1N2MessageTransfer"),
];

impl Row {
    fn has_path(&self, path: &str) -> bool {
        let mut wanted = self.pattern.split('/');
        let api = wanted.next();
        // A prefix may stand before the name of the API.
        let mut segments = path.split('/').skip_while(|segment| Some(*segment) != api).skip(1).peekable();
        segments.next_if(|version| version.len() == 2 && version.starts_with('v'));
        if segments.peek().is_none() {
            return false;
        }
        wanted.all(|wanted| match wanted {
            ".." => segments.by_ref().count() > 0,
            _ => segments.next().is_some_and(|segment| wanted == "*" || wanted == segment),
        }) && segments.all(str::is_empty)
    }

    fn of(request: &Http) -> Option<&'static Self> {
        let (verb, path) = (request.method().and_then(|method| method.parse::<Verb>().ok()), request.path());
        let has = |member: &str| memmem::find(request.content(), member.as_bytes()).is_some();
        let rows = || ROWS.iter().filter(|row| verb.is_none_or(|verb| verb == row.verb));
        let is_telling = |row: &&Self| {
            row.pattern.starts_with('"') && has(row.pattern)
                || path.is_empty() && TELLING_MEMBERS.iter().any(|&(member, name)| name == row.name && has(member))
        };
        let has_api = path.contains("/n") || path.contains("/oauth2/");
        let by_path = has_api.then(|| rows().find(|row| row.has_path(path))).flatten();
        by_path.or_else(|| request.is_version2().then(|| rows().find(is_telling))?)
    }
}

impl CoreOperation {
    pub fn all() -> impl Iterator<Item = Self> {
        (0..ROWS.len() as u8).map(Self).filter(|operation| Some(*operation) == Self::named(operation.row().name))
    }

    fn named(name: &str) -> Option<Self> {
        ROWS.iter().position(|row| row.name == name).map(|place| Self(place as u8))
    }

    pub(super) fn of(request: &Http) -> Option<Self> {
        Self::named(Row::of(request)?.name)
    }

    pub fn row(self) -> &'static Row {
        &ROWS[usize::from(self.0)]
    }

    pub fn has_verb(self, verb: Verb) -> bool {
        ROWS.iter().any(|row| (row.name, row.verb) == (self.row().name, verb))
    }

    fn has_trait(self, wanted: &str) -> bool {
        self.row().traits.split(' ').any(|word| word == wanted)
    }

    /// Its procedure cannot succeed without it.
    pub fn is_essential(self) -> bool {
        self.has_trait("essential")
    }

    pub fn is_teardown(self) -> bool {
        self.has_trait("teardown")
    }

    /// It may make an idle UE ask for service.
    pub fn pages(self) -> bool {
        self.has_trait("pages")
    }

    /// It keeps the NRF up to date, and is about no UE.
    pub fn is_background(self) -> bool {
        self.has_trait("background")
    }

    /// Its usual client and server.
    pub fn parts(self) -> [Part; 2] {
        self.row().parts
    }
}

/// The key of a resource, from the last two segments of its URI, which an SCP leaves alone.
fn resource(collection: &str, id: &str) -> Key {
    Key::new(JoinKey::Resource, (collection, id))
}

/// Takes `imsi-…` and `suci-…`, and passes over any other text (3GPP TS 29.571 clause 5.3.2).
fn add_identity(text: &str, ties: &mut Ties) {
    if let Some(digits) = text.strip_prefix("imsi-") {
        ties.add_imsi(digits);
    } else if let Some(suci) = text.strip_prefix("suci-0-") {
        match suci.split('-').collect::<Vec<_>>()[..] {
            [country, network, _, "0", _, number] => ties.add_imsi(&[country, network, number].concat()),
            [.., output] => ties.add_concealed(output),
            [] => {}
        }
    }
}

impl Http {
    /// The client and the server of a request to a function of the 5G core.
    pub fn core_parts(&self) -> Option<[Part; 2]> {
        let [client, server] = Row::of(self)?.parts;
        // 3GPP TS 29.500 clause 5.2.2.2: a client's User-Agent starts with its type.
        let stated = (self.header("user-agent")).and_then(|agent| agent.split(['-', ' ']).next()?.parse::<Part>().ok());
        let mut names = self.all_headers().filter_map(|header| Some(header.name_and_value()?.0));
        let is_to_scp = names.any(|name| name.eq_ignore_ascii_case("3gpp-sbi-target-apiroot") || name.starts_with("3gpp-sbi-discovery-"));
        Some([stated.filter(|part| part.is_function()).unwrap_or(client), if is_to_scp { Part::Scp } else { server }])
    }

    /// `None` for a request that is no step of a UE's procedure.
    pub(in crate::protocol) fn stage(&self, service: Service) -> Option<Stage> {
        let of = |kinds: &[Subject], fits_any| Stage { opening: Opening::IfAlone, kinds: kinds.to_vec(), fits_any };
        match service {
            Service::Core(operation) if !operation.is_background() => Some(Stage::among(Row::of(self)?.traits)),
            Service::PolicyCreate => Some(of(&[Subject::PduSession, Subject::PdnConnection, Subject::Attach], false)),
            Service::PolicyDelete => Some(of(&[], true)),
            _ => None,
        }
    }

    fn document(&self) -> Option<Value> {
        self.parts().into_iter().find_map(|part| serde_json::from_slice(part.bytes).ok())
    }

    /// The `cause` of a ProblemDetails, such as `USER_NOT_FOUND` (3GPP TS 29.571 clause 5.2.4.1).
    pub fn problem_cause(&self) -> Option<String> {
        const LONGEST: usize = 60;
        let document = self.document()?;
        let cause = document["cause"].as_str().or(document["error"]["cause"].as_str())?;
        (cause.len() <= LONGEST && cause.chars().all(|c| c.is_ascii_uppercase() || c.is_ascii_digit() || c == '_')).then(|| cause.to_owned())
    }

    fn nas(&self) -> Option<Reading<'_>> {
        let part = self.parts().into_iter().find(|part| part.is("application/vnd.3gpp.5gnas"))?;
        Reading::of(Protocol::Nas, part.bytes, NOWHERE, false)
    }

    /// Of the NAS message in its body.
    pub(super) fn nas_values(&self, wanted: CoreField) -> Vec<String> {
        let layers = self.nas().into_iter().flat_map(|nas| nas.layers);
        let of = |layer: Layer| match wanted {
            CoreField::Carries => vec![layer.gist.name.to_string()],
            _ => layer.values_of(wanted),
        };
        layers.flat_map(of).collect()
    }

    /// The reject that an SMF has written for a UE, with its cause.
    pub(in crate::protocol) fn nas_refusal(&self) -> Option<(Name, Code)> {
        let layer = self.nas()?.layers.into_iter().next()?;
        Some((layer.gist.name, layer.cause?)).filter(|(name, _)| name.is(Trait::Refusal) && name.is(Trait::Down))
    }

    pub(in crate::protocol) fn ties(&self) -> Ties {
        let mut ties = self.nas().map(|nas| nas.ties).unwrap_or_default();
        let segments: Vec<_> = self.path().split('/').collect();
        segments.iter().for_each(|segment| add_identity(segment, &mut ties));
        // A path that names the UE ends in what many UEs have in common.
        if ties.keys.iter().all(|(tie, _)| *tie != Tie::Names) {
            for pair in segments.windows(2).skip(3).filter(|pair| pair[1].contains(|c: char| c.is_ascii_digit())) {
                ties.add(Tie::Finds, resource(pair[0], pair[1]));
            }
        }
        let query = self.target().and_then(|target| target.split_once('?')).map_or("", |(_, query)| query);
        query.split(['&', '=']).for_each(|word| add_identity(word, &mut ties));
        let give = |uri: &str, ties: &mut Ties| {
            let mut segments = path_of(uri).rsplit('/');
            ties.keys.extend(segments.next().zip(segments.next()).map(|(id, collection)| (Tie::Gives, resource(collection, id))));
        };
        if let Some(uri) = self.header("location") {
            give(uri, &mut ties);
        }
        walk("", &self.document().unwrap_or(Value::Null), &mut |name, value| match (name, value.as_str()) {
            ("supi" | "supiOrSuci", Some(identity)) => add_identity(identity, &mut ties),
            ("dnn", Some(name)) if !self.is_response() => ties.network = Some(digest(name.to_ascii_lowercase())),
            ("smContextStatusUri", Some(uri)) => give(uri, &mut ties),
            ("ipv4Address" | "ueIpv4Address", Some(address)) if !self.is_response() => {
                ties.keys.extend(address.parse().ok().map(|address| (Tie::Links, Key::ue(address))));
            }
            ("pduSessionId", _) if !self.is_response() => ties.session = value.as_u64().and_then(|id| id.try_into().ok()),
            _ => {}
        });
        ties
    }
}
