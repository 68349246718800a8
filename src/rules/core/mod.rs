//! The packet core's own rules. That each of its requests is answered, and none refused, is said with the other transactions.

mod abnormal_cause;
mod downlink_not_set_up;
mod fallback_not_begun;
mod handover_not_completed;
mod session_refused;
mod wrong_ue_id;

pub(super) const CHECKS: &[super::Check] = &[check];

fn check(trace: &crate::trace::Trace, findings: &mut Vec<super::Finding>) {
    if trace
        .call
        .messages
        .iter()
        .any(|message| message.procedure.is_some())
    {
        for check in [
            abnormal_cause::check,
            downlink_not_set_up::check,
            fallback_not_begun::check,
            handover_not_completed::check,
            session_refused::check,
            wrong_ue_id::check,
        ] {
            check(trace, findings);
        }
    }
}
