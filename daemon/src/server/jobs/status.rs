//! A bulk job's status, and its text form, which is used both in the reply to `JOB` and in the store.

use crate::failure::{Code, Failure, Result};

#[derive(Clone, PartialEq)]
pub(crate) enum State {
    /// Queued behind another job. Only `JOBS` shows this state; elsewhere such a job is [`State::Running`].
    Waiting,
    Running,
    Done,
    Failed(String),
    Cancelled,
}

/// A job's state, and its counts of terms.
#[derive(Clone)]
pub(crate) struct JobStatus {
    pub(crate) state: State,
    pub(crate) done: u64,
    pub(crate) failed: u64,
    pub(crate) total: u64,
}

impl JobStatus {
    /// The job's outcome, or `None` if it has not ended.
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
