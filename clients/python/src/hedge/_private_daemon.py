"""Starts a daemon that belongs to one Python process, and that ends when the process does."""

import os
import secrets
import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from hedge._client import Client
from hedge._errors import ConnectionFailed

# A shell script that keeps the daemon from outliving Python. Its arguments are the store's folder and the daemon's
# command line. It starts the daemon, and waits in `cat` until the pipe from Python closes, which happens even if Python
# is killed. The script then kills the daemon and removes the folder.
_WATCHER = 'folder=$1; shift; "$@" --data "$folder" & exec >/dev/null 2>&1; cat; kill -KILL $!; wait; rm -rf "$folder"'


@contextmanager
def private_daemon(executable: str, flags: Sequence[str]) -> Iterator[Client]:
    """Starts a daemon on loopback, with a random token and an empty store, and yields a client of that daemon."""
    if not (path := shutil.which(executable)):
        raise FileNotFoundError(f"there is no program {executable!r} on this machine; install it, or give its path")
    token = secrets.token_hex(16)
    # Drop the user's `HEDGE_` variables, so that settings meant for another daemon do not apply to this one.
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
