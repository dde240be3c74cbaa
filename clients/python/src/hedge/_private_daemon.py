"""A daemon that belongs to one Python process, and ends with it."""

import os
import secrets
import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from hedge._client import Client
from hedge._errors import ConnectionFailed

# A shell script that keeps the daemon from outliving Python. It starts the daemon, and reads a pipe from Python, which
# closes even if Python is killed. The script then kills the daemon and removes its store.
_WATCHER = 'folder=$1; shift; "$@" --data "$folder" & exec >/dev/null 2>&1; cat; kill -KILL $!; wait; rm -rf "$folder"'


@contextmanager
def private_daemon(executable: str, flags: Sequence[str]) -> Iterator[Client]:
    """A client of a new daemon on loopback, which has a token of its own and an empty store."""
    if not (path := shutil.which(executable)):
        raise FileNotFoundError(f"there is no program {executable!r} on this machine; install it, or give its path")
    token = secrets.token_hex(16)
    environment = {name: value for name, value in os.environ.items() if not name.startswith("HEDGE_")}
    serve = [path, "serve", "--listen", "127.0.0.1:0", "--log-level", "off", *flags]
    with subprocess.Popen(
        ["sh", "-c", _WATCHER, "sh", tempfile.mkdtemp(prefix="hedge-"), *serve],
        env={**environment, "HEDGE_TOKEN": token},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    ) as watcher:
        assert watcher.stdout
        line = watcher.stdout.readline()
        if not line.startswith("listening on "):
            raise ConnectionFailed(f"{path} did not start: {line.strip()}")
        with Client(line.split()[-1], token=token) as client:
            yield client
