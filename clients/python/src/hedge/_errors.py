"""An exception for each of the protocol's error codes."""

from collections.abc import Sequence


class HedgeError(Exception):
    """The base of all errors. `code` is the protocol's error code, and `rows` has the reply's rows before the error."""

    code = "unknown"
    rows: Sequence[str] = ()
    key: str | int | None = None
    """For an error from `put_many`, the key of the pair that could not be stored."""


class ParseError(HedgeError, ValueError):
    """A term, a goal or a program is malformed."""

    code = "syntax"


class UsageError(HedgeError, ValueError):
    """A name, a key or an option is not allowed, or a text has more than one line."""

    code = "usage"


class NotFoundError(HedgeError, LookupError):
    """A program, strategy, collection, key or job does not exist."""

    code = "not-found"


class EvalError(HedgeError):
    """A condition cannot be evaluated, as in a division by zero, or a strategy has no result."""

    code = "eval"


class BudgetError(HedgeError):
    """The request's steps, time or memory ran out."""

    code = "budget"


class TooLargeError(HedgeError):
    """A request or a reply exceeds the daemon's size limit."""

    code = "too-large"


class BusyError(HedgeError):
    """A limit that all clients share is reached. The same request may succeed later."""

    code = "busy"


class AuthError(HedgeError):
    """The token is missing or wrong."""

    code = "auth"


class StoreError(HedgeError):
    """The store failed."""

    code = "store"


class InternalError(HedgeError):
    """A bug in Hedge. Only this request is affected."""

    code = "internal"


class ConnectionFailed(HedgeError, ConnectionError):
    """The daemon cannot be reached, or the connection has ended. A request under way may have taken effect."""

    code = "connection"


_KINDS = {kind.code: kind for kind in HedgeError.__subclasses__()}


def error_for(code: str, message: str) -> HedgeError:
    error = _KINDS.get(code, HedgeError)(message)
    error.code = code
    return error
