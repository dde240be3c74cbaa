"""The scripts in `examples/`, and the manual's Python."""

import doctest
import subprocess
import sys

import pytest

import hedge


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        (["sh", "client.sh"], "OK s(s(z))\nOK\nOK s(z)\nROW Key = one, X = z\nOK 1\n"),
        (["sh", "netcat.sh"], "OK\nOK s(s(z))\nERR budget the limit of 1 steps ran out\nOK\n"),
        ([sys.executable, "client.py"], "*(3,^(x,2))\n1 of 1000 failed\nnote(\"a 'quoted'\\nline\",2)\n"),
    ],
)
def test_a_script_prints_what_it_says(address, examples, command, expected):
    assert subprocess.check_output([command[0], examples / command[1], address], text=True, timeout=120) == expected


def test_the_manual_is_true(address, examples):
    page = (examples / "../docs/python.md").read_text().replace("127.0.0.1:7457", address).replace("```", "")
    runner = doctest.DocTestRunner()
    runner.run(doctest.DocTestParser().get_doctest(page, {}, "python.md", None, 0))
    assert runner.tries > 5
    assert not runner.failures
    assert doctest.testmod(hedge._term) == (0, 1)
