"""Normalises a column of a Spark DataFrame.

Install the package as `hedge[spark]` to use this module. Every executor must also have the `hedge` executable.
"""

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

    `output` and `error` are the names of the new columns. `rules` is the text of a program. `steps`, `timeout` (in
    seconds) and `memory` limit the work on each term. An error is a string of the form `code: message`. A null term
    gives null in both columns. The whole Spark job fails if the rules do not load, or if the strategy is unknown.
    """
    schema = frame.schema
    if column not in schema.names or not isinstance(schema[column].dataType, StringType):
        raise UsageError(f"the frame has no column of strings named {column!r}")
    if output == error or {output.lower(), error.lower()} & {name.lower() for name in schema.names}:
        raise UsageError(f"{output!r} and {error!r} must be two new columns; choose others with output= and error=")
    # Inline the files that the program includes or loads, so that the executors do not need them.
    rules = with_includes("rules", rules) if format == "rho" else rules
    rules = with_loads("rules", rules) if format == "maude" else rules
    # Spark would read a dot in a column's name as a field access, so the columns are temporarily named c0, c1, ...
    temporary_names = [f"c{number}" for number in range(len(schema.names) + 2)]
    column_index = schema.names.index(column)
    # Spark runs one task per core, so each daemon gets one thread. Its only client is that task, which may send long
    # terms and pause between batches, so the limits that guard against other clients are lifted.
    flags = ["--threads=1", "--max-line=4G", "--idle-timeout=0", "--stall-timeout=0"]
    flags += [
        f"--timeout={timeout or 0}",
        f"--max-memory={memory}",
        *([] if steps is None else [f"--max-steps={steps}"]),
    ]

    def normalize_partition(batches: Iterable[pyarrow.RecordBatch]) -> Iterator[pyarrow.RecordBatch]:
        """Runs on an executor. Normalises one partition with a daemon that lasts as long as the partition."""
        with private_daemon(executable, flags) as client:
            client.load("rules", rules, format=format)
            # Check the strategy without running any rule, by sending the malformed term `(`. The daemon checks the
            # strategy before the term, so a syntax error in the term shows that the strategy is valid.
            probe_outcome = next(client.normalize_many("rules", ["("], strategy=strategy, keep_going=True))
            if isinstance(probe_outcome, HedgeError) and (
                probe_outcome.code != "syntax" or str(probe_outcome).startswith("strategy")
            ):
                raise probe_outcome
            for batch in batches:
                # Read the cells as bytes, since a Spark string may hold invalid UTF-8.
                terms = [
                    _request_text(term) for term in batch.column(column_index).cast(pyarrow.large_binary()).to_pylist()
                ]
                texts_to_send = (term for term in terms if isinstance(term, str))
                replies = client.normalize_many("rules", texts_to_send, strategy=strategy, keep_going=True)
                # One outcome per row. A cell that was not sent keeps its None (for a null) or its error (for text that
                # is not UTF-8).
                outcomes = [next(replies) if isinstance(term, str) else term for term in terms]
                results = [outcome if isinstance(outcome, str) else None for outcome in outcomes]
                errors = [f"{fault.code}: {fault}" if isinstance(fault, HedgeError) else None for fault in outcomes]
                new_columns = [pyarrow.array(values, batch.column(column_index).type) for values in (results, errors)]
                yield pyarrow.RecordBatch.from_arrays([*batch.columns, *new_columns], temporary_names)

    types = [*(field.dataType for field in schema.fields), StringType(), StringType()]
    result_frame = frame.toDF(*temporary_names[:-2]).mapInArrow(
        normalize_partition, StructType(list(map(StructField, temporary_names, types)))
    )
    return result_frame.toDF(*schema.names, output, error)


def _request_text(term: bytes | None) -> str | HedgeError | None:
    """A cell's text to send to the daemon, an error if it is not UTF-8, or None for a null."""
    try:
        text = None if term is None else term.decode()
    except UnicodeDecodeError:
        return ParseError("this text is not UTF-8")
    # The daemon would read a leading `@` as a reference to a stored term, and a blank cell as a request without a term.
    # With the empty comment `/**/` in front, it parses either as ordinary term text.
    return f"/**/{text}" if text is not None and text.lstrip()[:1] in ("@", "") else text
