//! The exit codes, on which users' pipelines depend.

use std::process::ExitCode;

use crate::results::Verdict;

#[derive(Clone, Copy)]
pub enum Exit {
    Pass = 0,
    Fail = 1,
    CouldNotRun = 2,
    Inconclusive = 3,
}

impl From<Verdict> for Exit {
    fn from(verdict: Verdict) -> Self {
        match verdict {
            Verdict::Pass => Self::Pass,
            Verdict::Fail => Self::Fail,
            Verdict::Inconclusive => Self::Inconclusive,
        }
    }
}

impl From<Exit> for ExitCode {
    fn from(exit: Exit) -> Self {
        Self::from(exit as u8)
    }
}
