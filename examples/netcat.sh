#!/bin/sh
# The protocol is plain lines, so any program that can open a socket is a client. Usage: netcat.sh [HOST:PORT]
set -eu
address=${1:-127.0.0.1:7457}
nc "${address%:*}" "${address##*:}" <<'REQUESTS'
LOAD peano <<END
plus(z, Y) ==> Y.
plus(s(X), Y) ==> s(plus(X, Y)).
END
NORM peano plus(s(z), s(z))
NORM steps=1 peano plus(s(z), s(z))
QUIT
REQUESTS
