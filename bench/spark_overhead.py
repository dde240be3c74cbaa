"""Measures `hedge.spark` beside `hedge normalize`, each on two cores. It runs the `hedge` on the path."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import pyspark
from pyspark.sql import SparkSession
from pyspark.sql.functions import length
from pyspark.sql.functions import sum as total

import hedge.spark

# No call is repeated, so the memo cannot help.
RULES = """
steps(N, 0) ==> N.
steps(N, Left) ==> steps(M, Less) :- M is (N * 31 + Left) mod 1000003, Less is Left - 1.
"""
# The number of terms, and the steps of each.
CASES = [(2, 1), (1_000_000, 10), (200_000, 1_000), (10_000, 100_000)]


def measure(work: Callable[[], int]) -> tuple[float, int]:
    """The median time of three runs, and the result."""
    times = []
    for _ in range(3):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return statistics.median(times), result


def alone(rules: Path, terms: Path) -> int:
    """Runs `hedge normalize` without Spark. Returns the total length of the normal forms, as a checksum."""
    text = subprocess.check_output(["hedge", "normalize", "--threads", "2", "-f", rules, *sorted(terms.iterdir())])
    return len(text) - text.count(b"\n")


def on_spark(spark: SparkSession, terms: Path) -> int:
    """Normalises the terms on Spark. Returns the total length of the normal forms, as a checksum."""
    results = hedge.spark.normalize(spark.read.text(str(terms)), "value", RULES)
    return int(results.select(total(length("normal_form"))).collect()[0][0])


def main(folder: Path) -> None:
    os.environ.update(SPARK_LOCAL_IP="127.0.0.1", SPARK_SCALA_VERSION="2.13", PYSPARK_PYTHON=sys.executable)
    os.environ["SPARK_HOME"] = str(Path(pyspark.__file__).parent)
    (rules := folder / "rules.rho").write_text(RULES)
    start = time.perf_counter()
    builder = SparkSession.builder.master("local-cluster[2,1,1024]")
    spark = builder.config("spark.ui.enabled", "false").config("spark.ui.showConsoleProgress", "false").getOrCreate()
    hedge.spark.normalize(spark.range(2).selectExpr("'a' as term"), "term", RULES).collect()
    print(f"Starting Spark and its first job takes {time.perf_counter() - start:.1f} s.\n")
    print("| terms | steps each | `hedge normalize` (s) | Spark (s) | ratio |\n|---:|---:|---:|---:|---:|")
    for count, steps in CASES:
        (terms := folder / f"{count}").mkdir()
        for half in range(2):
            (terms / f"{half}").write_text("".join(f"steps({n}, {steps})\n" for n in range(half, count, 2)))
        alone_seconds, expected = measure(partial(alone, rules, terms))
        spark_seconds, found = measure(partial(on_spark, spark, terms))
        if found != expected:
            sys.exit("the results differ")
        ratio = spark_seconds / alone_seconds
        print(f"| {count:,} | {steps:,} | {alone_seconds:.3g} | {spark_seconds:.3g} | {ratio:.3g} |")
    spark.stop()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
