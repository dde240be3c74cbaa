//! A bulk job's state, in the words of the reply to `JOB`. The store keeps the same words.

use crate::failure::{Code, Failure, Result};

#[derive(Clone, PartialEq)]
pub(crate) enum State {
    /// Only `JOBS` tells this from [`State::Running`].
    Waiting,
    Running,
    Done,
    Failed(String),
    Cancelled,
}

#[derive(Clone)]
pub(crate) struct JobStatus {
    pub(crate) state: State,
    pub(crate) done: u64,
    pub(crate) failed: u64,
    pub(crate) total: u64,
}

impl JobStatus {
    /// What came of it, unless it still runs.
    pub(crate) fn ending(self) -> Option<Result<(), String>> {
        match self.state {
            State::Waiting | State::Running => None,
            State::Done => Some(Ok(())),
            State::Failed(cause) => Some(Err(cause)),
            State::Cancelled => Some(Err("it was cancelled".to_owned())),
        }
    }
}

impl std::fmt::Display for JobStatus {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let JobStatus { state, done, failed, total } = self;
        let (state, label, cause) = match state {
            State::Waiting => ("waiting", "", ""),
            State::Running => ("running", "", ""),
            State::Done => ("done", "", ""),
            State::Failed(cause) => ("failed", " error=", cause.as_str()),
            State::Cancelled => ("cancelled", "", ""),
        };
        write!(out, "state={state} done={done} failed={failed} total={total}{label}{}", crate::failure::one_line(cause))
    }
}

impl std::str::FromStr for JobStatus {
    type Err = Failure;

    fn from_str(text: &str) -> Result<JobStatus> {
        let (fields, cause) = text.split_once(" error=").unwrap_or((text, ""));
        let field = |name| fields.split(' ').find_map(|field| field.strip_prefix(name));
        let read = || {
            let state = match field("state=")? {
                "running" => State::Running,
                "done" => State::Done,
                "cancelled" => State::Cancelled,
                _ => State::Failed(cause.to_owned()),
            };
            let [done, failed, total] = ["done=", "failed=", "total="].map(|name| field(name)?.parse().ok());
            Some(JobStatus { state, done: done?, failed: failed?, total: total? })
        };
        read().ok_or_else(|| Failure::new(Code::Store, format!("a job's status is malformed: {text}")))
    }
}
