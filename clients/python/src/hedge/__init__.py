"""A client for Hedge, the term rewriting daemon.

with hedge.connect("127.0.0.1:7457") as client:
    client.load("peano", "plus(z, Y) ==> Y. plus(s(X), Y) ==> s(plus(X, Y)).")
    client.normalize("peano", "plus(s(z), s(z))")  # "s(s(z))"
"""

from hedge._answer import Answer
from hedge._async_client import AsyncClient, connect_async
from hedge._client import Client, connect
from hedge._errors import (
    AuthError,
    BudgetError,
    BusyError,
    ConnectionFailed,
    EvalError,
    HedgeError,
    InternalError,
    NotFoundError,
    ParseError,
    StoreError,
    TooLargeError,
    UsageError,
)
from hedge._job import Job
from hedge._search import Search, Solution, Verdict
from hedge._term import Term
from hedge._trace import Profile, RuleCost, Step, Trace

__all__ = [
    "Answer",
    "AsyncClient",
    "AuthError",
    "BudgetError",
    "BusyError",
    "Client",
    "ConnectionFailed",
    "EvalError",
    "HedgeError",
    "InternalError",
    "Job",
    "NotFoundError",
    "ParseError",
    "Profile",
    "RuleCost",
    "Search",
    "Solution",
    "Step",
    "StoreError",
    "Term",
    "TooLargeError",
    "Trace",
    "UsageError",
    "Verdict",
    "connect",
    "connect_async",
]
