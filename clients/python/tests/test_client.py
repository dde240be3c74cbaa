import io
import itertools
import subprocess

import pytest

import hedge
from hedge import Term


def test_programs_are_loaded_and_run(client):
    text = "END(X) ==> done. next(END) ==>\nEND\n.\nup :: X ==> s(X)."
    client.load("other", text)
    assert client.source("other") == text
    assert client.programs() == ["other", "peano"]
    assert client.normalize("peano", "plus(s(z), s(z))\n") == "s(s(z))"
    assert client.normalize("other", Term("END", 1)) == "done"
    assert client.normalize("other", "z", strategy=" compose( up,\n 'up' )") == "s(s(z))"
    assert client.query(None, "member(X, [a, b, c])", limit=2) == ["X = a", "X = b"]
    assert client.query("peano", "plus(z, z) =>* s(_)") == []
    client.unload("other")
    assert client.stats()["requests"] > 5


def test_states_are_searched_and_formulas_checked(client):
    client.load("up", "step :: n(X) ==> n(Y) :- X < 2, Y is X + 1.  swap :: (X :- Y) ==> (Y :- X).")
    found = client.search("up", Term("n", 0), "n(X)", such_that="X > 0", limit=1, paths=True)
    assert found == hedge.Search([hedge.Solution("X = 1", ["n(0)", "n(1)"])], states=2)
    assert client.search("up", "n(0)", final=True).solutions == [hedge.Solution("State = n(2)", [])]
    assert client.search("up", "a :- b", "b :- X", step="swap").solutions == [hedge.Solution("X = a", [])]
    assert client.model_check("up", "n(0)", "<> n(2)")
    verdict = client.model_check("up", "n(1)", "[] n(1)")
    assert (bool(verdict), verdict.prefix, verdict.cycle) == (False, ["n(1)"], ["n(2)"])
    client.unload("up")


@pytest.mark.parametrize(
    ("call", "kind", "code"),
    [
        (lambda client: client.normalize("peano", "f("), hedge.ParseError, "syntax"),
        (lambda client: client.load("p", "a ==> X."), hedge.ParseError, "syntax"),
        (lambda client: client.normalize("nobody", "a"), hedge.NotFoundError, "not-found"),
        (lambda client: client.get("nothing", 1), hedge.NotFoundError, "not-found"),
        (lambda client: client.normalize("peano", "bad(0)"), hedge.EvalError, "eval"),
        (lambda client: client.normalize("peano", "loop", steps=10), hedge.BudgetError, "budget"),
        (lambda client: client.normalize("peano", "loop", timeout=0.01), hedge.BudgetError, "budget"),
        (lambda client: client.normalize("peano", ""), hedge.UsageError, "usage"),
        (lambda client: client.normalize("peano", "a\nUNLOAD peano"), hedge.UsageError, "usage"),
        (lambda client: client.normalize("steps=1", "peano a"), hedge.UsageError, "usage"),
        (lambda client: client.normalize("peano", "a", memory="1M peano"), hedge.UsageError, "usage"),
        (lambda client: client.normalize("peano", "\ud800"), hedge.UsageError, "usage"),
        (lambda client: client.put("c", "k a", "(b)"), hedge.UsageError, "usage"),
        (lambda client: client.drop("c\nUNLOAD peano"), hedge.UsageError, "usage"),
    ],
)
def test_an_error_has_the_type_of_its_code_and_spares_the_connection(client, call, kind, code):
    with pytest.raises(kind) as raised:
        call(client)
    assert raised.value.code == code
    assert client.normalize("peano", "plus(z, z)") == "z"


def test_an_error_keeps_the_answers_before_it(client):
    with pytest.raises(hedge.EvalError) as raised:
        client.query(None, "member(X, [1, 0]), Y is 1 // X")
    assert raised.value.rows == ["X = 1, Y = 1"]


def test_a_pipeline_far_larger_than_the_socket_buffers_does_not_deadlock(client):
    big = Term("f", "x" * 100_000)
    assert sum(text == str(big) for text in client.normalize_many("peano", itertools.repeat(big, 1000))) == 1000
    numbers = client.normalize_many("peano", (f"plus(z, {n})" for n in range(200_000)))
    assert list(map(int, numbers)) == list(range(200_000))


def test_a_pipeline_is_lazy_and_may_be_abandoned(client):
    counter = itertools.count()
    results = client.normalize_many("peano", map(str, counter))
    assert next(counter) == 0
    assert list(itertools.islice(results, 3)) == ["1", "2", "3"]
    assert next(counter) < 20
    del results
    assert client.normalize("peano", "a") == "a"


def test_abandoning_a_pipeline_cancels_its_work(serve):
    with serve("--token", "a-long-enough-secret", "--timeout", "0") as (address, _):
        client = hedge.connect(address, token="a-long-enough-secret", timeout=120)
        client.load("p", "loop ==> loop.")
        with pytest.raises(hedge.ParseError):
            list(client.normalize_many("p", itertools.chain(["z"] * 200, ["("], itertools.repeat("loop"))))
        assert client.normalize("p", "a", timeout=float("inf")) == "a"
        client.close()


def test_put_many_refuses_an_entry_that_is_not_a_pair(client):
    assert client.put_many("c", {"k1": "foo"}) == 1
    with pytest.raises(TypeError, match="a pair"):
        client.put_many("c", ["ab"])
    assert list(client.scan("c")) == [("k1", "foo")]


def test_the_error_of_a_failed_term_comes_after_the_earlier_results(client):
    terms = ["a", "bad(0)", "two\nlines", "b"]
    results = client.normalize_many("peano", terms)
    assert next(results) == "a"
    with pytest.raises(hedge.EvalError):
        next(results)
    found = [getattr(result, "code", result) for result in client.normalize_many("peano", terms, keep_going=True)]
    assert found == ["a", "eval", "usage", "b"]

    found = []
    with pytest.raises(ZeroDivisionError):
        found.extend(client.normalize_many("peano", (str(6 // n) for n in (6, 3, 2, 1, 0))))
    assert found == ["1", "2", "3", "6"]


def test_requests_may_be_made_from_within_one_another(client):
    assert client.put_many("sums", ((n, f"plus(s(z), {n})") for n in range(2500))) == 2500
    results = client.normalize_many("peano", (term for _, term in client.scan("sums")))
    assert client.put_many("results", enumerate(results)) == 2500
    assert list(client.scan("results", after=998, limit=1002))[::1001] == [("999", "s(999)"), ("2000", "s(2000)")]


def test_the_store_and_its_jobs(client, tmp_path):
    client.put("c", "a=b", Term("@", "x/y"))
    client.append("c", "plus(z, z)")
    client.append("c", "loop")
    assert client.get("c", "a=b") == '@("x/y")'
    assert client.normalize("peano", "@c/1") == "z"
    assert client.wait(client.bulk("peano", "c", "d", steps=100)) == hedge.Job("done", 2, 1, 3)
    endless = client.bulk("peano", "c", "e")
    assert client.wait(endless, timeout=0).state == "running"
    client.cancel(endless)
    assert client.job(endless).state == "cancelled"
    client.drop("e")
    client.delete("c", 2)
    client.create("empty")
    assert client.collections() == {"c": 2, "d": 2, "d/failed": 1, "empty": 0}
    assert client.gc()["nodes"] == client.check()["nodes"]

    client.backup(backup := io.StringIO())
    database = ["hedge", "db", "--data", tmp_path / "copy"]
    subprocess.run([*database, "restore", "-"], input=backup.getvalue(), text=True, check=True)
    assert subprocess.check_output([*database, "export", "d"], text=True) == 'z\n@("x/y")\n'


def test_a_token_and_a_unix_socket(serve, tmp_path):
    with serve("--token", "a-long-enough-secret", listen=f"unix:{tmp_path}/socket") as (address, _):
        for token in (None, "wrong"):
            with pytest.raises(hedge.AuthError):
                hedge.connect(address, token=token)
        with hedge.connect(address, token="a-long-enough-secret") as client:
            assert client.programs() == []
    with pytest.raises(hedge.ConnectionFailed, match="cannot connect"):
        hedge.connect(address)


def test_a_connection_that_ends_says_why(serve):
    with serve("--max-line", "1K") as (address, daemon):
        with hedge.connect(address) as client, pytest.raises(hedge.TooLargeError):
            client.put("c", 1, "a" * 10_000_000)
        with pytest.raises(hedge.ConnectionFailed, match="closed"):
            client.ping()
        with hedge.connect(address, timeout=0.5) as client, pytest.raises(hedge.ConnectionFailed, match="silent"):
            client.query(None, "between(1, inf, _), fail")
        with hedge.connect(address) as client, pytest.raises(hedge.ConnectionFailed):
            daemon.kill()
            daemon.wait()
            client.ping()


def test_a_program_is_sent_with_what_it_includes(client, tmp_path, monkeypatch):
    (tmp_path / "lib").mkdir()
    (tmp_path / "main.rho").write_text('c(0\'.). % :- include("no").\n:- include("lib/a.rho"). a ==> b.')
    (tmp_path / "lib/a.rho").write_text(":- include('../main'). :- include(b).\r\nb ==> c.", encoding="utf-16")
    (tmp_path / "lib/b.rho").write_text('/* :- include("no"). */\nbad(X) ==> Y :- Y is 1 / X.')
    client.load("by_path", tmp_path / "main.rho")
    monkeypatch.chdir(tmp_path)
    client.load("by_text", ':- include("main.rho").')
    assert [client.normalize(name, "a") for name in ("by_path", "by_text")] == ["c", "c"]
    with pytest.raises(hedge.EvalError, match=r"lib/b\.rho:2:19: division by zero"):
        client.normalize("by_text", "bad(0)")
    with pytest.raises(hedge.NotFoundError, match=r"^other:2: cannot read gone\.rho"):
        client.load("other", 'a ==> b.\n:- include("gone.rho").')


def test_a_maude_program_is_sent_with_what_it_loads(client, tmp_path):
    (tmp_path / "lib.maude").write_bytes(b"--- caf\xe9\r\nfmod LIB is pr NAT . op _! : Nat -> Nat . endfm\r\n")
    equations = "eq 0 ! = 1 . eq (s N:Nat) ! = s N:Nat * N:Nat ! ."
    (tmp_path / "main.maude").write_text(f"load lib\n*** load gone\nfmod MAIN is pr LIB . {equations} endfm\nquit\n")
    client.load("last", tmp_path / "main.maude")
    client.load("first", tmp_path / "main.maude", module="LIB")
    assert [client.normalize(name, "5 !") for name in ("last", "first")] == ["120", "'_!'(5)"]
    with pytest.raises(hedge.NotFoundError, match=r"^other:1: there is no file `gone`"):
        client.load("other", "load gone", format="maude")


def test_a_maude_statement_that_is_left_out_gives_a_warning(client):
    with pytest.warns(UserWarning, match="`c` is not declared"):
        client.load("m", "fmod M is sort S . ops a b : -> S . eq a = c . eq b = a . endfm", format="maude")
    assert client.normalize("m", "b") == "a"


def test_a_file_name_in_place_of_a_program_is_pointed_out(client):
    with pytest.raises(hedge.ParseError, match=r"pass Path\('shop.maude'\)"):
        client.load("shop", "shop.maude")
