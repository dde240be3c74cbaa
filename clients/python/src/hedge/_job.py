"""The status of a job, which is the daemon's normalisation of a whole collection in the background."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Job:
    """The status of a bulk normalisation. `state` is `running`, `done`, `failed` or `cancelled`.

    `done`, `failed` and `total` count terms. `program`, `source` and `target` are None, except for an unfinished job in
    the result of `Client.jobs`. A queued job has the state `waiting` there, but `running` from `Client.job`.
    """

    state: str
    done: int
    failed: int
    total: int
    error: str | None = None
    program: str | None = field(default=None, repr=False)
    source: str | None = field(default=None, repr=False)
    target: str | None = field(default=None, repr=False)


def read_job(text: str) -> Job:
    """Parses a status such as `state=failed done=2 failed=0 total=3 error=the cause`."""
    status, has_error, error = text.partition(" error=")
    fields = dict(word.split("=", 1) for word in status.split())
    done, failed, total = (int(fields[name]) for name in ("done", "failed", "total"))
    names = map(fields.get, ("program", "from", "to"))
    return Job(fields["state"], done, failed, total, error if has_error else None, *names)
