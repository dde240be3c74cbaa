import pickle
import random
from fractions import Fraction

import pytest

import hedge
from hedge import Term

PIECES = [*"aZ_09 \t\n\r\0\\'\"`%@/*+-.:,|()[]{}!;éßǅ😀\x7f\x85\u2028\ufeff", "eps", "hole", "s_", "mod", "\nQUIT\n"]
NUMBERS = [0, -1, 2**63, -(10**5000), 0.0, -0.0, 1.5, 1e15, 1e16, 1e-4, 1.25e-5, 5e-324, -1.7e308]


def random_term(chance, depth=3):
    text = "".join(chance.choices(PIECES, k=chance.randrange(4)))
    args = [random_term(chance, depth - 1) for _ in range(chance.randrange(4) if depth else 0)]
    return chance.choice(
        [Term(text, *args), Term(text), Term("[|]", *args), *map(Term.of, (text, args, chance.choice(NUMBERS)))]
    )


def test_any_term_prints_as_in_the_daemon_and_parses_back(client):
    chance = random.Random(1)
    terms = [random_term(chance) for _ in range(4000)]
    client.load("none", "")
    for term, text in zip(terms, client.normalize_many("none", terms), strict=True):
        assert text == str(term)
        assert Term.parse(text) == term
    for term in terms[:500]:
        assert client.query(None, f"X = f({term})") == [f"X = f({term})"]


def test_a_term_shows_its_parts():
    term = Term.parse("""f('a b'(1, -2.5), "it's \\"x\\"\\u00e9", [a, b], [a | t], g())""")
    assert term == Term(
        "f", Term("a b", 1, -2.5), 'it\'s "x"é', [Term("a"), Term("b")], Term("[|]", Term("a"), Term("t")), Term("g")
    )
    assert (term.args[0].name, term.args[0].args[1].value, term.args[1].name) == ("a b", -2.5, None)
    assert term.args[2].elements() == [Term("a"), Term("b")]
    assert len({Term.of(1), Term.of(1.0), Term.of("1"), Term("1"), Term.of(True), Term.parse("1")}) == 5
    with pytest.raises(hedge.UsageError, match="no list"):
        term.args[3].elements()


def test_parsing_a_name_does_not_depend_on_the_unicode_version_of_python(client):
    for name in ("ア・イ", "a\u200d"):
        assert Term.parse(client.normalize("peano", Term(name))).name == name


def test_a_term_may_be_of_any_depth():
    text = "s(" * 200_000 + "z" + ")" * 200_000
    assert str(pickle.loads(pickle.dumps(Term.parse(text)))) == text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "column 1: expected a term, found the end"),
        ("f(a", "column 4: expected `,` or `\\)`"),
        ("1 + 2", "column 3: expected nothing more"),
        ("[a|b,c]", "column 5: expected `]`"),
        ("'\\q'", "only known escapes"),
        ('"open', "column 1: expected a term"),
        ("1e999", "a finite number"),
    ],
)
def test_a_malformed_text_is_refused_at_its_place(text, message):
    with pytest.raises(hedge.ParseError, match=message):
        Term.parse(text)


def test_a_value_that_hedge_cannot_represent_is_refused():
    for value in (None, b"bytes", {}):
        with pytest.raises(TypeError):
            Term("f", value)
    with pytest.raises(hedge.UsageError):
        Term.of(float("nan"))


def test_a_fraction_is_a_rational(client):
    term = Term("f", Fraction(-1, 3), Fraction(4, 2))
    assert str(term) == "f(-1r3,2)"
    client.put("fractions", "k", term)
    assert [arg.value for arg in Term.parse(client.get("fractions", "k")).args] == [Fraction(-1, 3), 2]
