//! Fills in the messages of the packet core, and the 5G core's service operations.

use serde_json::json;

use super::Call;
use crate::flow::Role;
use crate::protocol::http::{CoreOperation, Verb};
use crate::protocol::{Name, Part, Protocol, Subject, Trait};
use crate::synth::draft::core::{Draft, PDU_SESSION, Values};
use crate::synth::draft::http;
use crate::synth::script::Line;

/// The 5QIs of conversational voice, of IMS signalling, and of best effort.
const VOICE: u8 = 1;
const IMS_SIGNALLING: u8 = 5;
const BEST_EFFORT: u8 = 9;

const NAMED_PARTS: [(&str, Part); 6] = [
    ("mme", Part::Mme),
    ("amf", Part::Amf),
    ("sgw serving", Part::Sgw),
    ("pgw pdn", Part::Pgw),
    ("smf", Part::Smf),
    ("epdg", Part::Epdg),
];

impl Call<'_> {
    /// In MCC 001 and MNC 01, which are for tests.
    pub(super) fn imsi(&self) -> String {
        format!("00101{:010}", self.number + 1)
    }

    fn part_in_core(&self, role: Role) -> Part {
        let named = NAMED_PARTS
            .iter()
            .find(|(names, _)| self.flow.is_named_as(role, names));
        named.map_or(Part::Server, |(_, part)| *part)
    }

    /// NAS goes to and from the base station that last spoke with the same node, or else any that the flow has.
    pub(super) fn on_wire(&self, line: &Line, index: usize) -> [Role; 2] {
        let ends = [line.from, line.to];
        if line.name.protocol() != Protocol::Nas {
            return ends;
        }
        let outer = usize::from(!self.is_uplink(line));
        let (earlier, later) = self.script.lines.split_at(index);
        let carriers = earlier.iter().rev().chain(later).filter(|other| {
            other.name.protocol().is_on_radio_side() && other.name.protocol() != Protocol::Nas
        });
        let mut peers = carriers.filter_map(|other| {
            [(other.from, other.to), (other.to, other.from)]
                .into_iter()
                .find(|(core, _)| *core == ends[1 - outer])
        });
        let any =
            || (0..self.flow.participants.len()).find(|&role| self.flow.is_base_station(role));
        let mut ends = ends;
        ends[outer] = peers
            .next()
            .map(|(_, station)| station)
            .or_else(any)
            .unwrap_or(ends[outer]);
        ends
    }

    fn is_uplink(&self, line: &Line) -> bool {
        line.name.is(Trait::Up)
            || !line.name.is(Trait::Down)
                && (self.flow.is_named_as(line.from, "ue") || self.flow.is_base_station(line.from))
    }

    fn is_5gs(&self, line: &Line) -> bool {
        let codes = line.name.row().map_or(&[][..], |row| row.codes());
        let has = |part| {
            [line.from, line.to]
                .iter()
                .any(|&role| self.part_in_core(role) == part)
        };
        let speaks_5gs = || {
            self.script.lines.iter().any(|other| {
                other.name.protocol() == Protocol::Ngap
                    || other.name.opens() == Some(Subject::Registration5gs)
            })
        };
        match line.name.protocol() {
            Protocol::Nas if codes.len() == 1 && !line.name.is(Trait::Opaque) => {
                codes[0] >= crate::protocol::nas::IN_5GS
            }
            Protocol::Nas => has(Part::Amf) || !has(Part::Mme) && speaks_5gs(),
            protocol => protocol != Protocol::S1ap,
        }
    }

    /// An envelope that is drawn beside its message is the same packet.
    pub(super) fn is_drawn_twice(&self, index: usize) -> bool {
        let lines = &self.script.lines;
        let is_its_message = |other: &Line| {
            other.name.protocol() == Protocol::Nas
                && self.is_uplink(other) == self.is_uplink(&lines[index])
        };
        lines[index].name.is(Trait::Envelope)
            && lines[index].name.protocol() != Protocol::Nas
            && lines[index.saturating_sub(1)..lines.len().min(index + 2)]
                .iter()
                .any(is_its_message)
            && matches!(&self.drafts[index], crate::synth::draft::Draft::Core(draft) if draft.carries.is_none())
    }

    pub(super) fn core(&self, line: &Line) -> Draft {
        let lines = self.earlier_lines();
        let kinds = |name: Name| {
            name.as_request()
                .row()
                .map_or(&[][..], |row| &row.stage.kinds)
        };
        let makes_session = |name: Name| matches!(name.opens(), Some(Subject::PdnConnection));
        let is_of_new_session = line.name.protocol() == Protocol::S1ap
            && lines.iter().any(|earlier| makes_session(earlier.name))
            && lines
                .iter()
                .all(|earlier| !earlier.name.is_called("Create Bearer Request"));
        let is_dedicated =
            kinds(line.name).first() == Some(&Subject::SessionModification) && !is_of_new_session;
        // A request that a command triggers, and its answer, have the command's number.
        let first = std::iter::successors(line.answers, |&request| lines[request].answers).last();
        let mut values = Values {
            cause: None,
            kind: None,
            network: if self.is_emergency { "sos" } else { "internet" }.into(),
            slice: vec![1],
            class: if is_dedicated {
                VOICE
            } else if self.is_emergency {
                IMS_SIGNALLING
            } else {
                BEST_EFFORT
            },
            priority: self.priority(),
            has_quality: true,
            cipher: 0,
        };
        // What the UE asked for holds for the rest of its session.
        if let Some(earlier) = self.drafts.iter().rev().find_map(|draft| draft.core()) {
            (values.network, values.slice) =
                (earlier.values.network.clone(), earlier.values.slice.clone());
        }
        Draft {
            name: line.name,
            id: self.number + 1,
            imsi: self.imsi(),
            media: self.bearer_ends(),
            is_5gs: self.is_5gs(line),
            is_uplink: self.is_uplink(line),
            is_handed_over: lines
                .iter()
                .rfind(|earlier| {
                    earlier.name.protocol().is_on_radio_side() && earlier.name.is(Trait::Up)
                })
                .is_some_and(|latest| {
                    latest.name.is_called("Handover Notify")
                        || latest.name.is_called("Path Switch Request")
                }),
            sender: self.network.address(line.from, self.number),
            parts: [line.from, line.to].map(|role| self.part_in_core(role)),
            sequence: self.exchange(first.unwrap_or(lines.len())),
            is_dedicated,
            carries: None,
            values,
        }
    }

    pub(super) fn core_path(&self, operation: CoreOperation) -> String {
        let (pattern, supi) = (operation.row().pattern, format!("imsi-{}", self.imsi()));
        let Some((api, rest)) = pattern.split_once('/') else {
            return format!("/callbacks/{supi}");
        };
        let mut path = format!("/{api}/v1");
        for segment in rest.split('/') {
            let segment = match segment {
                "*" if path.contains(&supi) => "amf-3gpp-access".into(),
                "*" if path.ends_with("/v1") || path.ends_with("/ue-contexts") => supi.clone(),
                "*" => (self.number + 1).to_string(),
                ".." => format!("{supi}/am-data"),
                _ => segment.into(),
            };
            path = format!("{path}/{segment}");
        }
        path
    }

    pub(super) fn core_operation(
        &self,
        draft: &mut http::Draft,
        operation: CoreOperation,
        line: &Line,
    ) {
        let (row, server) = (operation.row(), &self.network.node(line.from).host);
        let document = match line.name.status() {
            Some(status @ 400..) => {
                return draft.body.attach(
                    "application/problem+json",
                    &json!({"status": status}).to_string(),
                );
            }
            Some(..200 | 204 | 300..) => return,
            Some(status) => {
                let place = format!(
                    "http://{server}{}/{}",
                    self.core_path(operation),
                    self.number + 1
                );
                draft
                    .headers
                    .extend((status == 201).then(|| ("Location".into(), place)));
                json!({})
            }
            None => {
                let core = self.core(line);
                let mut document = json!({"supi": format!("imsi-{}", self.imsi())});
                if operation.parts().contains(&Part::Smf) {
                    (document["pduSessionId"], document["dnn"]) =
                        (PDU_SESSION.into(), core.values.network.clone().into());
                }
                if row.pattern.starts_with('"') {
                    document[row.pattern.trim_matches('"')] = json!({});
                }
                let function = self
                    .flow
                    .role(line.from)
                    .split_whitespace()
                    .find(|word| word.parse::<Part>().is_ok());
                draft
                    .headers
                    .extend(function.map(|function| ("User-Agent".into(), function.into())));
                (draft.target, draft.core) = (self.core_path(operation), Some(core.into()));
                if matches!(row.verb, Verb::Get | Verb::Delete) {
                    return;
                }
                document
            }
        };
        draft.body.attach("application/json", &document.to_string());
    }
}
