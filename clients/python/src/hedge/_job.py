"""The status of a job."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Job:
    """The status of a bulk normalisation. `state` is `running`, `done`, `failed` or `cancelled`.

    The method `jobs` gives more than `job` does: a queued job has the state `waiting`, and an unfinished job has
    `program`, `source` and `target`.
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
    status, has_error, error = text.partition(" error=")
    fields = dict(word.split("=", 1) for word in status.split())
    done, failed, total = (int(fields[name]) for name in ("done", "failed", "total"))
    names = map(fields.get, ("program", "from", "to"))
    return Job(fields["state"], done, failed, total, error if has_error else None, *names)
