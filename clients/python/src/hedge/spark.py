"""Normalising a column of a Spark DataFrame. It needs the extra `hedge[spark]`, and `hedge` on every executor."""

from collections.abc import Iterable, Iterator
from typing import Literal

try:
    import pyarrow
    from pyspark.sql import DataFrame
    from pyspark.sql.types import StringType, StructField, StructType
except ImportError as cause:
    raise ImportError(f"hedge.spark needs the extra `spark` of its package: {cause}") from cause

from hedge._errors import HedgeError, ParseError, UsageError
from hedge._include import with_includes
from hedge._maude import with_loads
from hedge._private_daemon import private_daemon
from hedge._term import Term

__all__ = ["normalize"]


def normalize(
    frame: DataFrame,
    column: str,
    rules: str,
    *,
    output: str = "normal_form",
    error: str = "error",
    format: Literal["rho", "rec", "ari", "maude"] = "rho",
    strategy: str | Term | None = None,
    steps: int | None = None,
    timeout: float | None = 600,
    memory: int | str = "2G",
    executable: str = "hedge",
) -> DataFrame:
    """Returns the frame with two more columns: the normal form of each term in `column`, and its error if it failed.

    `rules` is the text of a program. `steps`, `timeout` and `memory` limit each term. An error has the form
    `code: message`. A null term gives null in both columns. Rules that do not load, or an unknown strategy, fail the
    whole Spark job.
    """
    schema = frame.schema
    if column not in schema.names or not isinstance(schema[column].dataType, StringType):
        raise UsageError(f"the frame has no column of strings named {column!r}")
    if output == error or {output.lower(), error.lower()} & {name.lower() for name in schema.names}:
        raise UsageError(f"{output!r} and {error!r} must be two new columns; choose others with output= and error=")
    # The executors need not have the files that the program includes.
    rules = with_includes("rules", rules) if format == "rho" else rules
    rules = with_loads("rules", rules) if format == "maude" else rules
    # Spark would read a dot in a column's name as a field access, so the columns are temporarily named c0, c1, ...
    temporary_names = [f"c{number}" for number in range(len(schema.names) + 2)]
    column_index = schema.names.index(column)
    flags = ["--threads=1", "--max-line=4G", "--idle-timeout=0", "--stall-timeout=0"]
    flags += [
        f"--timeout={timeout or 0}",
        f"--max-memory={memory}",
        *([] if steps is None else [f"--max-steps={steps}"]),
    ]

    def partition(batches: Iterable[pyarrow.RecordBatch]) -> Iterator[pyarrow.RecordBatch]:
        """Runs on an executor. Normalises one partition with a daemon that lasts as long as the partition."""
        with private_daemon(executable, flags) as client:
            client.load("rules", rules, format=format)
            # Check the strategy without running anything, by sending a malformed term: the daemon checks the strategy
            # first.
            refusal = next(client.normalize_many("rules", ["("], strategy=strategy, keep_going=True))
            if isinstance(refusal, HedgeError) and (refusal.code != "syntax" or str(refusal).startswith("strategy")):
                raise refusal
            for batch in batches:
                terms = [
                    _request_text(term) for term in batch.column(column_index).cast(pyarrow.large_binary()).to_pylist()
                ]
                given = (term for term in terms if isinstance(term, str))
                found = client.normalize_many("rules", given, strategy=strategy, keep_going=True)
                # Merge the daemon's replies with the cells that were not sent, which are null or are not UTF-8.
                outcomes = [next(found) if isinstance(term, str) else term for term in terms]
                results = [outcome if isinstance(outcome, str) else None for outcome in outcomes]
                errors = [f"{fault.code}: {fault}" if isinstance(fault, HedgeError) else None for fault in outcomes]
                added = [pyarrow.array(values, batch.column(column_index).type) for values in (results, errors)]
                yield pyarrow.RecordBatch.from_arrays([*batch.columns, *added], temporary_names)

    types = [*(field.dataType for field in schema.fields), StringType(), StringType()]
    numbered = frame.toDF(*temporary_names[:-2]).mapInArrow(
        partition, StructType(list(map(StructField, temporary_names, types)))
    )
    return numbered.toDF(*schema.names, output, error)


def _request_text(term: bytes | None) -> str | HedgeError | None:
    """A cell's text to send to the daemon, an error if it is not UTF-8, or None for a null."""
    try:
        text = None if term is None else term.decode()
    except UnicodeDecodeError:
        return ParseError("this text is not UTF-8")
    # An empty comment in front keeps the daemon from reading `@...` as a stored term, or a blank as a missing argument.
    return f"/**/{text}" if text is not None and text.lstrip()[:1] in ("@", "") else text
