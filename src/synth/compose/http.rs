//! The paths and bodies of the services on HTTP (RFC 5222, RFC 5985, NENA-STA-010.3, 3GPP TS 29.512 and 29.514).

use serde_json::{Value, json};

use super::{Call, REALM};
use crate::protocol::Name;
use crate::protocol::http::Service;
use crate::synth::draft::http::Draft;
use crate::synth::draft::parts::{LOCATION, POINT, Parts};
use crate::synth::draft::{self, sip};
use crate::synth::script::{Line, Resource, Source};

const N5: &str = "/npcf-policyauthorization/v1/app-sessions";
const N7: &str = "/npcf-smpolicycontrol/v1/sm-policies";
const LOST: &str = r#"xmlns="urn:ietf:params:xml:ns:lost1""#;
const HELD: &str = r#"xmlns="urn:ietf:params:xml:ns:geopriv:held""#;

impl Call<'_> {
    pub(super) fn http(&self, line: &Line, resource: Resource) -> Draft {
        let is_request = line.answers.is_none();
        let host = if is_request {
            self.network.node(line.to).host.clone()
        } else {
            String::new()
        };
        if let Some(draft::Draft::Http(source)) = line.copies.map(|source| &self.drafts[source]) {
            return Draft {
                host,
                ..source.clone()
            };
        }
        let mut draft = Draft {
            name: line.name,
            host,
            target: String::new(),
            headers: Vec::new(),
            body: Parts::default(),
            core: None,
        };
        match line.name.service() {
            Some(Service::Core(operation)) => self.core_operation(&mut draft, operation, line),
            Some(service) if is_request => {
                draft.target = self.path(service, resource);
                let (media_type, text) = self.question(service, line, resource);
                draft.body.attach(media_type, &text);
            }
            Some(service) => self.reply(&mut draft, service, line, resource),
            None if is_request => {
                draft.target = "/".into();
                let is_in_call = line.visit().is_some() && !self.script.legs.is_empty();
                draft
                    .headers
                    .extend(is_in_call.then(|| ("Call-Info".into(), self.call_info())));
            }
            None => {}
        }
        draft
    }

    /// Gives a call's first request what its queries will find it by.
    pub(super) fn name_call(&self, invite: &mut sip::Draft) {
        let requests = || {
            self.script.lines.iter().filter(
                |line| matches!(line.name, Name::HttpRequest(operation) if !operation.service.is_some_and(Service::is_service_based)),
            )
        };
        if requests().next().is_some() {
            invite.add("Call-Info", self.call_info());
        }
        if let Some(query) =
            requests().find(|line| line.name.service() == Some(Service::LocationRequest))
        {
            let server = &self.network.node(query.to).host;
            invite.add(
                "Geolocation",
                format!("<http://{server}{}>", self.location_path()),
            );
            invite.add("Geolocation-Routing", "yes");
        }
    }

    fn emergency_call_id(&self) -> String {
        format!("urn:emergency:uid:callid:{:010}:{REALM}", self.number + 1)
    }

    fn call_info(&self) -> String {
        format!("<{}>;purpose=emergency-CallId", self.emergency_call_id())
    }

    fn location_path(&self) -> String {
        format!("/location/{}", self.number + 1)
    }

    fn path(&self, service: Service, resource: Resource) -> String {
        let id = self.exchange(resource.first);
        match service {
            Service::Lost
            | Service::FindService
            | Service::ListServices
            | Service::ListServicesByLocation
            | Service::GetServiceBoundary => "/LoST".into(),
            Service::LocationRequest => self.location_path(),
            Service::Core(operation) => self.core_path(operation),
            Service::LogEvent => "/LogEvents".into(),
            Service::AppSessionCreate => N5.into(),
            Service::AppSessionUpdate => format!("{N5}/{id}"),
            Service::AppSessionDelete => format!("{N5}/{id}/delete"),
            Service::AppSessionSubscribe => format!("{N5}/{id}/events-subscription"),
            Service::AppSessionNotify => format!("/events/{id}/notify"),
            Service::PolicyCreate => N7.into(),
            Service::PolicyUpdate => format!("{N7}/{id}/update"),
            Service::PolicyDelete => format!("{N7}/{id}/delete"),
            Service::PolicyNotify => format!("/policies/{id}/update"),
        }
    }

    /// The media type and the text of a request.
    fn question(
        &self,
        service: Service,
        line: &Line,
        resource: Resource,
    ) -> (&'static str, String) {
        let call = self.emergency_call_id();
        match (service, service.root()) {
            (Service::LocationRequest, _) => (
                "application/held+xml",
                format!(
                    "<locationRequest {HELD}><locationType>any</locationType></locationRequest>"
                ),
            ),
            (_, Some(root)) => {
                let location = format!(
                    r#"<location id="1" profile="geodetic-2d" xmlns:gml="http://www.opengis.net/gml">{POINT}</location>"#
                );
                let ids = format!(
                    r#"<emergencyCallIncidentId xmlns="urn:emergency:xml:ns:lostExt:Ids" callId="{call}"/>"#
                );
                (
                    "application/lost+xml",
                    format!(
                        "<{root} {LOST}>{location}<service>urn:service:sos</service>{ids}</{root}>"
                    ),
                )
            }
            (Service::LogEvent, _) => {
                let event = json!({"logEventType": "CallStartLogEvent", "callId": call});
                (
                    "application/json",
                    draft::document::unsigned(
                        &json!({"protected": {"alg": "none"}, "payload": event}),
                    ),
                )
            }
            (Service::AppSessionUpdate, _) => (
                "application/merge-patch+json",
                self.policy(service, line, resource).to_string(),
            ),
            _ => (
                "application/json",
                self.policy(service, line, resource).to_string(),
            ),
        }
    }

    fn policy(&self, service: Service, line: &Line, resource: Resource) -> Value {
        let flow = self.flow_description(resource.served);
        let phone = self.ends(resource.served)[0].ip().to_string();
        let callback = format!("http://{}", self.network.node(line.from).host);
        let id = self.exchange(resource.first);
        let media = json!({"1": {"medCompN": 1, "medType": "AUDIO", "medSubComps": {"1": {"fNum": 1, "fDescs": [flow]}}}});
        match service {
            Service::AppSessionCreate => {
                let mut data = json!({"ueIpv4": phone, "medComponents": media, "notifUri": format!("{callback}/events/{id}"), "suppFeat": "0"});
                if self.is_emergency {
                    data["servUrn"] = "sos".into();
                }
                json!({"ascReqData": data})
            }
            Service::AppSessionUpdate => json!({"ascReqData": {"medComponents": media}}),
            Service::AppSessionSubscribe => {
                json!({"events": [{"event": "SUCCESSFUL_RESOURCES_ALLOCATION"}]})
            }
            Service::AppSessionNotify => {
                json!({"evSubsUri": format!("{callback}{N5}/{id}/events-subscription"), "evNotifs": [{"event": "SUCCESSFUL_RESOURCES_ALLOCATION"}]})
            }
            Service::PolicyNotify if line.source == Source::Undrawn => {
                json!({"smPolicyDecision": {"pccRules": {"voice": null}}})
            }
            Service::PolicyNotify => json!({"smPolicyDecision": {
                "pccRules": {"voice": {"pccRuleId": "voice", "flowInfos": [{"flowDescription": flow}], "refQosData": ["voice"]}},
                "qosDecs": {"voice": {"qosId": "voice", "5qi": 1, "arp": {"priorityLevel": self.priority()}}},
            }}),
            Service::PolicyCreate => {
                json!({"supi": format!("imsi-{}", self.imsi()), "ipv4Address": phone, "notificationUri": format!("{callback}/policies/{id}")})
            }
            Service::PolicyUpdate => json!({"ipv4Address": phone}),
            _ => json!({}),
        }
    }

    fn reply(&self, draft: &mut Draft, service: Service, line: &Line, resource: Resource) {
        let server = &self.network.node(line.from).host;
        match (
            line.name.status().unwrap_or_default(),
            service,
            service.root(),
        ) {
            (status @ 400.., ..) => draft.body.attach(
                "application/problem+json",
                &json!({"status": status}).to_string(),
            ),
            (..200 | 204 | 300.., ..) => {}
            (_, Service::LocationRequest, _) => draft.body.attach(
                "application/held+xml",
                &format!("<locationResponse {HELD}>{LOCATION}</locationResponse>"),
            ),
            (_, _, Some(root)) => {
                let mapping = format!(
                    r#"<mapping expires="NO-CACHE" lastUpdated="2025-01-01T00:00:00Z" source="{server}" sourceId="1"><service>urn:service:sos</service><uri>sip:psap.{REALM}</uri></mapping>"#
                );
                let mapping = if service <= Service::FindService {
                    &mapping
                } else {
                    ""
                };
                draft.body.attach("application/lost+xml", &format!(r#"<{root}Response {LOST}>{mapping}<path><via source="{server}"/></path></{root}Response>"#));
            }
            (_, Service::AppSessionCreate | Service::PolicyCreate, _) => {
                let place = format!(
                    "http://{server}{}/{}",
                    self.path(service, resource),
                    self.exchange(resource.first)
                );
                draft.headers.push(("Location".into(), place));
                draft.body.attach("application/json", "{}");
            }
            _ => draft.body.attach("application/json", "{}"),
        }
    }
}
