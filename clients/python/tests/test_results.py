"""Answers, matches, traces, profiles and jobs as objects, and the options of the store's verbs."""

import io
import pickle
import subprocess

import pytest

import hedge
from hedge import Step, Term

a, b = Term("a"), Term("b")


def test_answers_are_dictionaries_of_terms(client):
    goal = 'f(X, s_Y, s_E, c_C(b), f_F(1)) = f("a, B = c", 1, g(b), h(1)), s_E = eps'
    [answer] = client.answers(None, goal)
    assert (answer["X"], answer["s_Y"], answer["s_E"]) == (Term.of("a, B = c"), (Term.of(1),), ())
    assert (str(answer["c_C"]), answer["f_F"], answer.constraints) == ("g(hole)", Term("h"), [])
    assert client.answers(None, "a = a") == [{}]
    assert client.answers(None, "a = b") == []


def test_an_answer_tells_variables_from_symbols_and_keeps_its_constraints(client):
    [answer] = client.answers(None, "X = f(V, 'V'), (s_A, a) = (b, s_B), Y : integer")
    variable, symbol = answer["X"].args
    assert variable.is_variable and not symbol.is_variable and variable != symbol
    assert answer.constraints == ["(s_A,a) = (b,s_B)", "Y : integer"]
    copy = pickle.loads(pickle.dumps(answer))
    assert (copy, copy.constraints) == (answer, answer.constraints)


def test_a_trace_has_each_step(client):
    client.load("p", "f(X) ==> g(X).\nh(X) ==> b :- f(X) =>* _.\ntwice :: X ==> (X, X).")
    trace = client.trace("p", 'k(a, k(f("x ==> y")))')
    text = Term.of("x ==> y")
    assert trace == hedge.Trace('k(a,k(g("x ==> y")))', [Step("p:1", (2, 1), Term("f", text), Term("g", text), 0)])
    assert [(step.rule, step.depth) for step in client.trace("p", "h(a)").steps] == [("p:1", 1), ("p:2", 0)]


def test_a_profile_counts_each_rule(client):
    client.load("p", "plus(z, Y) ==> Y.\nplus(s(X), Y) ==> s(plus(X, Y)).")
    profile = client.profile("p", "plus(s(s(z)), z)")
    assert profile.result == "s(s(z))"
    assert {cost.rule: cost.applications for cost in profile.rules} == {"p:1": 1, "p:2": 2}


def test_matches_are_streamed_and_the_stream_may_be_abandoned(client):
    client.put_many("c", ((n, f"f(a, {n})" if n % 2 else "g") for n in range(20_000)))
    assert list(client.match(None, "c", "f(s_, X, s_)", limit=3)) == [
        ("1", {"X": a}),
        ("1", {"X": Term.of(1)}),
        ("3", {"X": a}),
    ]
    assert [key for key, _ in client.match(None, "c", "f(s_, X, s_)", first=True, after=19_995)] == ["19997", "19999"]
    for key, _ in client.match(None, "c", "f(a, X)"):
        assert client.get("c", key) == "f(a,1)"
        break
    assert sum(1 for _ in client.match(None, "c", "g")) == 10_000
    with pytest.raises(hedge.NotFoundError):
        list(client.match(None, "none", "X"))


def test_operators_warnings_and_keys(client):
    assert client.load("p", ":- op(700, xfx, likes). f(X, Y) ==> X.") is None
    [warning] = client.load("p", ":- op(700, xfx, likes). f(X, Y) ==> X.", warnings=True)
    assert "`Y` occurs only once" in warning
    client.put("c", 7, "a likes b", program="p")
    assert client.append("c", "b likes a", program="p") == 8
    assert (client.get("c", 7), client.get("c", 8, program="p", pretty=True)) == ("likes(a,b)", "b likes a")
    assert client.normalize("p", "f(a likes b, c)", pretty=True) == "a likes b"
    assert client.normalize(None, "f(a, b)") == "f(a,b)"
    assert list(client.normalize_many(None, ["1 + 2"], pretty=True)) == ["1 + 2"]


def test_an_error_of_put_many_names_its_key(client):
    for key, term, kind in [("bad", "f(", hedge.ParseError), ("lines", "a\nb", hedge.UsageError)]:
        with pytest.raises(kind, match=f"key '{key}'") as caught:
            client.put_many("c", [*((n, "a") for n in range(100)), (key, term), ("after", "a")])
        assert caught.value.key == key


def test_backup_takes_a_path(client, tmp_path):
    client.put("c", "k", "f(é)")
    client.backup(str(tmp_path / "one"))
    client.backup(tmp_path / "two")
    client.backup(text := io.StringIO())
    assert (tmp_path / "one").read_bytes() == (tmp_path / "two").read_bytes() == text.getvalue().encode()
    subprocess.run(["hedge", "db", "--data", tmp_path / "copy", "restore", tmp_path / "one"], check=True)
    with pytest.raises(FileNotFoundError, match="nowhere/three"):
        client.backup(tmp_path / "nowhere" / "three")
    with pytest.raises(TypeError):
        client.backup(io.BytesIO())
    assert client.get("c", "k") == "f(é)"


def test_the_list_of_jobs_shows_which_are_waiting(client):
    client.put("c", 1, "loop")
    first, second = client.bulk("peano", "c", "d"), client.bulk("peano", "c", "e")
    jobs = client.jobs()
    assert (jobs[second].state, jobs[second].target, client.job(second).state) == ("waiting", "e", "running")
    client.cancel(second)
    client.cancel(first)
    assert client.jobs()[second].state == "cancelled"


def test_a_maude_variable_may_have_any_name(client):
    client.load("m", "fmod M is sort S . ops a b : -> S . op f : S S S -> S . endfm", format="maude")
    client.put("c", 1, "f(a, b, a)", program="m")
    assert list(client.match("m", "c", "f(H':S, G':S, my-g:S)")) == [("1", {"H'": a, "G'": b, "my-g": a})]
