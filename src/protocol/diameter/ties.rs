//! The Diameter requests that are steps of a UE's procedure in the packet core, and what ties them to that UE.

use super::policy::Stage as SessionStage;
use super::{AvpId, Diameter};
use crate::protocol::codes::{CREDIT_CONTROL, CREDIT_CONTROL_APPLICATION, GX, S6A, S13, TO_HSS};
use crate::protocol::{JoinKey, Key, Opening, Part, Stage, Subject, Tie, Ties};

const SUBSCRIPTION_ID: AvpId = AvpId::base(443);
const SUBSCRIPTION_ID_TYPE: AvpId = AvpId::base(450);
/// RFC 8506 clause 8.47.
const END_USER_IMSI: u32 = 1;

impl Diameter {
    /// An update of a session comes with time or with a call, and is no step of a procedure.
    pub(in crate::protocol) fn procedure_stage(&self) -> Option<Stage> {
        let kinds = match (self.application(), self.command()) {
            (S6A | S13, _) => Vec::new(),
            (GX | CREDIT_CONTROL_APPLICATION, CREDIT_CONTROL) if self.credit().is_none_or(|credit| !credit.is_of_ims) => {
                match self.stage()? {
                    SessionStage::Initial => vec![Subject::PdnConnection, Subject::Attach, Subject::PduSession],
                    SessionStage::Termination => Vec::new(),
                    _ => return None,
                }
            }
            _ => return None,
        };
        Some(Stage { opening: Opening::IfAlone, fits_any: kinds.is_empty(), kinds })
    }

    /// The client and the server of a request.
    pub fn core_parts(&self) -> Option<[Part; 2]> {
        Some(match self.application() {
            S6A if TO_HSS.contains(&self.command()) => [Part::Mme, Part::Hss],
            S6A => [Part::Hss, Part::Mme],
            S13 => [Part::Mme, Part::Eir],
            GX if self.command() == CREDIT_CONTROL => [Part::Pgw, Part::Pcrf],
            _ => return None,
        })
    }

    pub(in crate::protocol) fn ties(&self) -> Ties {
        let mut ties = Ties::default();
        for avp in self.root().children() {
            let number = |id| avp.child(id)?.number();
            match avp.id {
                AvpId::USER_NAME => ties.add_imsi(avp.text().split('@').next().unwrap_or_default()),
                SUBSCRIPTION_ID if number(SUBSCRIPTION_ID_TYPE) == Some(END_USER_IMSI) => {
                    avp.child(AvpId::SUBSCRIPTION_ID_DATA).inspect(|data| ties.add_imsi(data.text()));
                }
                _ => ties.keys.extend(avp.framed_address().map(|address| (Tie::Links, Key::ue(address)))),
            }
        }
        // The request that ends a session may name nothing else.
        let tie = if self.stage() == Some(SessionStage::Termination) { Tie::Finds } else { Tie::Gives };
        ties.keys.extend(self.stage().map(|_| (tie, Key::new(JoinKey::SessionId, self.session))));
        ties
    }
}
