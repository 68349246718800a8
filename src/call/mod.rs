//! Sorts messages into calls, and knows the nodes of a lab.

mod core;
mod correlator;
mod handover;
mod index;
mod intake;
mod join;
mod leg;
mod nodes;
mod run;
mod selection;
mod starts;

pub use core::DrawnProcedures;
#[cfg(any(test, feature = "fuzzing"))]
pub use correlator::Correlator;
pub use correlator::{Call, Cuts};
pub use intake::{Found, Intake, IntakeError, Totals};
pub use join::Standing;
pub use nodes::{Entry, NodeId, NodeSet, Nodes, same_name};
pub use selection::{Moment, Selection};
pub use starts::{DrawnErrand, DrawnHttp, DrawnRequest, DrawnRun, Involvement, Start, Starts};
