#!/bin/sh
# Loads a program into a running daemon, and uses it. Usage: client.sh [ADDR]
set -eu
address=${1:-127.0.0.1:7457}
hedge client --connect "$address" --load "peano=$(dirname "$0")/peano.rho"
hedge client --connect "$address" <<'REQUESTS'
NORM peano plus(s(z), s(z))
PUT sums one plus(z, s(z))
NORM peano @sums/one
QUERY peano stored(sums, Key, plus(X, _))
REQUESTS
