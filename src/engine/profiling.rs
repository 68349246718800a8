//! Notes what each node does on a thread of its own, since that takes longer than judging the calls.

use std::sync::mpsc::{SyncSender, sync_channel};

use super::fitter::Waiting;
use crate::align::References;
use crate::behaviour::{Depth, Profile, Profiler};
use crate::protocol::Spent;
use crate::verdict::{Options, naming};

/// Calls come in bursts of up to a batch.
const CALLS_AHEAD: usize = 64;

/// `record` is given where to send its calls, if a profile is wanted, and must drop that by the time it returns.
pub fn alongside<T>(
    depth: Option<Depth>,
    references: &References,
    options: &Options,
    spent: &Spent,
    record: impl FnOnce(Option<SyncSender<Waiting>>) -> T,
) -> (T, Option<Profile>) {
    let Some(depth) = depth else {
        return (record(None), None);
    };
    let (sender, calls) = sync_channel::<Waiting>(CALLS_AHEAD);
    std::thread::scope(|scope| {
        let thread = scope.spawn(move || {
            let mut profiler = Profiler::new(depth);
            for call in calls {
                let trace = &call.trace;
                profiler.add(trace, naming(trace, call.fit(), references, options));
                spent.put(call.trace.call.messages);
            }
            profiler.finish()
        });
        let recorded = record(Some(sender));
        let profile = (thread.join()).unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        (recorded, Some(profile))
    })
}
