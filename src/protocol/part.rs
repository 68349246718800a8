//! The parts that nodes play.

use serde::{Deserialize, Serialize};

use super::http::Service;

/// What a party shows itself to be by what it does.
#[derive(
    Debug,
    Clone,
    Copy,
    Default,
    PartialEq,
    Eq,
    Hash,
    Serialize,
    Deserialize,
    strum::Display,
    strum::EnumString,
    strum::IntoStaticStr,
)]
#[strum(serialize_all = "lowercase")]
pub enum Part {
    Caller,
    Callee,
    Proxy,
    #[strum(serialize = "B2BUA")]
    BackToBack,
    Relay,
    Client,
    #[default]
    Server,
    #[strum(serialize = "P-CSCF")]
    PCscf,
    #[strum(serialize = "I-CSCF")]
    ICscf,
    #[strum(serialize = "S-CSCF")]
    SCscf,
    #[strum(serialize = "HSS")]
    Hss,
    #[strum(serialize = "PCRF")]
    Pcrf,
    #[strum(serialize = "OCS")]
    Ocs,
    #[strum(serialize = "PGW")]
    Pgw,
    #[strum(serialize = "PCF")]
    Pcf,
    #[strum(serialize = "SMF")]
    Smf,
    #[strum(serialize = "MME")]
    Mme,
    #[strum(serialize = "eNB")]
    Enb,
    #[strum(serialize = "ECRF")]
    Ecrf,
    #[strum(serialize = "LIS")]
    Lis,
    #[strum(serialize = "UE")]
    Ue,
    #[strum(serialize = "gNB")]
    Gnb,
    #[strum(serialize = "AMF")]
    Amf,
    #[strum(serialize = "SGW")]
    Sgw,
    #[strum(serialize = "ePDG")]
    Epdg,
    #[strum(serialize = "UPF")]
    Upf,
    #[strum(serialize = "SGW-U")]
    SgwU,
    #[strum(serialize = "AUSF")]
    Ausf,
    #[strum(serialize = "UDM")]
    Udm,
    #[strum(serialize = "UDR")]
    Udr,
    #[strum(serialize = "NRF")]
    Nrf,
    #[strum(serialize = "NSSF")]
    Nssf,
    #[strum(serialize = "BSF")]
    Bsf,
    #[strum(serialize = "CHF")]
    Chf,
    #[strum(serialize = "EIR")]
    Eir,
    #[strum(serialize = "SCP")]
    Scp,
}

impl Part {
    pub fn passes_on(self) -> bool {
        matches!(
            self,
            Self::Proxy | Self::BackToBack | Self::Relay | Self::Scp
        )
    }

    /// It has a name in the specifications, as against a part in one transaction.
    pub fn is_function(self) -> bool {
        !self.passes_on() && !Self::ENDS.contains(&self) && self != Self::Server
    }

    /// The client and the server of a service, where it tells what they are.
    pub fn in_service(service: Service) -> (Self, Self) {
        match service {
            Service::Core(operation) => operation.parts().into(),
            Service::AppSessionNotify => (Self::Pcf, Self::PCscf),
            Service::PolicyNotify => (Self::Pcf, Self::Smf),
            Service::PolicyCreate | Service::PolicyUpdate | Service::PolicyDelete => {
                (Self::Smf, Self::Pcf)
            }
            _ if service.is_policy() => (Self::PCscf, Self::Pcf),
            Service::LocationRequest => (Self::Server, Self::Lis),
            Service::LogEvent => (Self::Server, Self::Server),
            _ => (Self::Server, Self::Ecrf),
        }
    }

    /// It is a UE or a node of the radio network.
    pub fn is_outside_core(self) -> bool {
        matches!(self, Self::Ue | Self::Enb | Self::Gnb)
    }

    /// As against the nodes of the network, of which a lab has few.
    pub const ENDS: [Self; 3] = [Self::Caller, Self::Callee, Self::Client];
}
