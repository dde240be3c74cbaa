"""A real Spark with two executor processes, on loopback."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

pyspark = pytest.importorskip("pyspark")

import hedge.spark

RULES = "fib(N) ==> N :- N < 2. fib(N) ==> F :- A is N - 1, B is N - 2, fib(A) =>* X, fib(B) =>* Y, F is X + Y. loop ==> loop."
LOOPBACK = {"SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable, "SPARK_SCALA_VERSION": "2.13"}


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("spark")


@pytest.fixture(scope="module")
def spark(scratch):
    os.environ.update(LOOPBACK, SPARK_HOME=str(Path(pyspark.__file__).parent), TMPDIR=str(scratch))
    settings = {
        "spark.driver.host": "127.0.0.1",
        "spark.ui.enabled": "false",
        "spark.sql.execution.arrow.maxRecordsPerBatch": "500",
    }
    session = pyspark.sql.SparkSession.builder.master("local-cluster[2,1,1024]").config(map=settings).getOrCreate()
    yield session
    session.stop()


def test_the_loss_of_an_executor_changes_no_result(spark, scratch):
    def kill_own_executor(batches):
        """Kills the executor that runs the first attempt at partition 3, after that partition's daemon has started."""
        task = pyspark.TaskContext.get()
        for batch in batches:
            yield batch
            if task.partitionId() == 3 and task.attemptNumber() == 0:
                process = os.getpid()
                while b"CoarseGrainedExecutorBackend" not in Path(f"/proc/{process}/cmdline").read_bytes():
                    process = int(Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[1])
                (scratch / "killed").touch()
                os.kill(process, signal.SIGKILL)
                time.sleep(60)

    frame = spark.range(0, 120_000, 1, 6).selectExpr("id", "concat('pair(', id, ', fib(', id % 90, '))') as term")
    result = hedge.spark.normalize(frame, "term", RULES)
    rows = sorted(result.mapInArrow(kill_own_executor, result.schema).collect())
    assert (scratch / "killed").exists()

    (scratch / "rules.rho").write_text(RULES)
    terms = "".join(f"pair({n}, fib({n % 90}))\n" for n in range(120_000))
    expected = subprocess.check_output(["hedge", "normalize", "-f", scratch / "rules.rho"], input=terms, text=True)
    assert [row.normal_form for row in rows] == expected.splitlines()
    assert {row.error for row in rows} == {None}

    deadline = time.monotonic() + 60
    while any(scratch.glob("hedge-*")):
        assert time.monotonic() < deadline, "a daemon outlived its partition"
        time.sleep(0.1)


def test_a_failed_term_has_an_error_and_the_job_goes_on(spark):
    terms = ["fib(10)", "loop", None, "f(", "a\nQUIT", "fib(a)", "fib(1)"]
    frame = spark.createDataFrame([(term, [n]) for n, term in enumerate(terms)], "term string, other array<int>")
    rows = hedge.spark.normalize(frame, "term", RULES, steps=1000, output="out").collect()
    assert [row.out for row in rows] == ["55", None, None, None, None, None, "1"]
    assert [row.error and row.error.split(":")[0] for row in rows] == [
        None,
        "budget",
        None,
        "syntax",
        "usage",
        "eval",
        None,
    ]
    assert [row.other for row in rows] == [[n] for n in range(len(terms))]


def test_any_name_of_a_column_and_any_bytes_will_do(spark):
    frame = spark.sql("select cast(unhex(x) as string) `a.b` from values ('61'), ('ff'), (''), ('40612f62') t(x)")
    rows = hedge.spark.normalize(frame, "a.b", "a ==> b.").select("normal_form", "error").collect()
    assert [row.normal_form or row.error.split(":")[0] for row in rows] == ["b", "syntax", "syntax", "syntax"]


def test_a_mistake_in_the_call_fails_with_its_cause(spark):
    frame = spark.range(0, 1, 1, 1).selectExpr("id", "'a' as term")
    with pytest.raises(hedge.UsageError, match="no column of strings"):
        hedge.spark.normalize(frame, "id", RULES)
    for rules, options, message in [
        ("a ==> X.", {}, "`X` has no value"),
        (RULES, {"strategy": "innermots"}, "unknown strategy"),
        (RULES, {"executable": "no-such-hedge"}, "no program 'no-such-hedge'"),
    ]:
        with pytest.raises(Exception, match=message):
            hedge.spark.normalize(frame, "term", rules, **options).collect()


def test_the_example_goes_from_a_store_to_a_store(examples, tmp_path):
    database = ["hedge", "db", "--data", tmp_path / "data"]
    subprocess.run([*database, "import", "formulas", examples / "formulas.terms"], check=True)
    script = ["sh", examples / "spark.sh", tmp_path / "data", examples / "simplify.rho", "formulas", "simple"]
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    subprocess.run(script, env={**os.environ, **LOOPBACK, "PATH": path}, check=True, timeout=300)
    expected = subprocess.check_output(
        ["hedge", "normalize", "-f", examples / "simplify.rho", examples / "formulas.terms"]
    )
    assert subprocess.check_output([*database, "export", "simple"]) == expected
