//! Checks a packet capture against a call-flow diagram.

mod align;
mod behaviour;
mod call;
mod capture;
mod cli;
mod clock;
mod diagram;
mod engine;
mod flow;
#[cfg(any(test, feature = "fuzzing"))]
#[doc(hidden)]
pub mod fuzzing;
mod learn;
mod network;
mod problem;
mod protocol;
mod redact;
mod report;
mod results;
mod rules;
mod secret;
mod spool;
mod synth;
mod tap;
#[cfg(test)]
mod testing;
mod text;
mod timers;
mod trace;
mod verdict;
mod words;

pub use cli::run;
