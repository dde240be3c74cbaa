"""The tests run the `hedge` that is on the path."""

import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

import hedge

PEANO = "plus(z, Y) ==> Y. plus(s(X), Y) ==> s(plus(X, Y)). loop ==> loop. bad(X) ==> Y :- Y is 1 / X."


@pytest.fixture
def examples():
    return Path(__file__).parents[3] / "examples"


@pytest.fixture
def serve(tmp_path):
    @contextmanager
    def start(*flags, listen="127.0.0.1:0"):
        command = ["hedge", "serve", "--listen", listen, "--data", tmp_path / "data", "--log-level", "off", *flags]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as daemon:
            try:
                yield daemon.stdout.readline().split()[-1], daemon
            finally:
                daemon.kill()

    return start


@pytest.fixture
def address(serve):
    with serve() as (address, _):
        yield address


@pytest.fixture
def client(address):
    with hedge.connect(address, timeout=120) as client:
        client.load("peano", PEANO)
        yield client
