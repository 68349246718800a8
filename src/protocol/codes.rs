//! The protocol numbers that more than one module depends on.

// SIP statuses (RFC 3261 clause 21).
pub const RINGING: u16 = 180;
pub const NO_SUCH_DIALOG: u16 = 481;
pub const REQUEST_TERMINATED: u16 = 487;
/// Temporarily Unavailable, Busy Here, Busy Everywhere and Decline.
pub const SIP_DECLINES: [u32; 4] = [480, 486, 600, 603];

/// ITU-T Q.850: normal clearing, busy, no user responding, no answer, call rejected, and normal unspecified.
pub const ISUP_DECLINES: [u32; 6] = [16, 17, 18, 19, 21, 31];

// Diameter commands (RFC 6733 clause 3.1, RFC 7155 clause 3, RFC 8506 clause 3, 3GPP TS 29.229 clause 6.1).
pub const CAPABILITIES_EXCHANGE: u32 = 257;
pub const RE_AUTH: u32 = 258;
pub const AA: u32 = 265;
pub const CREDIT_CONTROL: u32 = 272;
pub const ABORT_SESSION: u32 = 274;
pub const SESSION_TERMINATION: u32 = 275;
pub const DEVICE_WATCHDOG: u32 = 280;
pub const DISCONNECT_PEER: u32 = 282;
pub const USER_AUTHORIZATION: u32 = 300;
pub const SERVER_ASSIGNMENT: u32 = 301;
pub const LOCATION_INFO: u32 = 302;
pub const MULTIMEDIA_AUTH: u32 = 303;

/// The result by which a call may go on, free of charge (RFC 8506 clause 9.1).
pub const CREDIT_CONTROL_NOT_APPLICABLE: u32 = 4011;

// Diameter applications (3GPP TS 29.230 clause 4.1).
pub const CREDIT_CONTROL_APPLICATION: u32 = 4;
pub const CX: u32 = 16_777_216;
pub const RX: u32 = 16_777_236;
pub const GX: u32 = 16_777_238;
pub const S6A: u32 = 16_777_251;
pub const S13: u32 = 16_777_252;
/// Update-Location, Authentication-Information, Purge-UE and Notify: what an MME asks of an HSS on S6a.
pub const TO_HSS: [u32; 4] = [316, 318, 321, 323];

// ISUP message types (ITU-T Q.763 table 4).
pub const IAM: u8 = 1;
pub const COT: u8 = 5;
pub const ACM: u8 = 6;
pub const CON: u8 = 7;
pub const ANM: u8 = 9;
pub const REL: u8 = 12;
pub const RLC: u8 = 16;
pub const RSC: u8 = 18;
pub const BLO: u8 = 19;
pub const UBL: u8 = 20;
pub const GRS: u8 = 23;
pub const CGB: u8 = 24;
pub const CGU: u8 = 25;
pub const GRA: u8 = 41;
pub const CPG: u8 = 44;
pub const SGM: u8 = 56;
/// Blocking, unblocking, queries and tests, which leave a call in progress alone (ITU-T Q.764 clauses 2.8 and 2.13).
pub const CIRCUIT_UPKEEP: [u8; 12] = [19, 20, 21, 22, 24, 25, 26, 27, 42, 43, 52, 53];
