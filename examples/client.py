"""Uses a running daemon from Python. Usage: client.py [ADDR]"""

import sys
from pathlib import Path

import hedge
from hedge import Term

with hedge.connect(*sys.argv[1:2]) as client:
    client.load("simplify", Path(__file__).with_name("simplify.rho").read_text())
    print(client.normalize("simplify", "d(x ^ 3, x)"))

    # The requests are pipelined, and one that fails stops no other.
    formulas = (f"d(x ^ {power}, x)" if power else "d(x ^" for power in range(1000))
    results = client.normalize_many("simplify", formulas, keep_going=True)
    print(sum(isinstance(result, hedge.HedgeError) for result in results), "of 1000 failed")

    # Whatever is in a string, it stays one string.
    print(client.normalize("simplify", Term("note", "a 'quoted'\nline", Term("+", 1, 1))))
