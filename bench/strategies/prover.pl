% prover.rho, with the same inferences in the same order.

prove(L, R) :- member(F, L), memberchk(F, R), !.
prove(L, R) :- select(not(F), L, L1), !, prove(L1, [F | R]).
prove(L, R) :- select(not(F), R, R1), !, prove([F | L], R1).
prove(L, R) :- select(and(F, G), L, L1), !, prove([F, G | L1], R).
prove(L, R) :- select(or(F, G), R, R1), !, prove(L, [F, G | R1]).
prove(L, R) :- select(or(F, G), L, L1), !, prove([F | L1], R), prove([G | L1], R).
prove(L, R) :- select(and(F, G), R, R1), !, prove(L, [F | R1]), prove(L, [G | R1]).

iff(F, G, and(or(not(F), G), or(not(G), F))).
chain(N, N, _, p(N)) :- !.
chain(From, To, By, F) :- Next is From + By, chain(Next, To, By, G), iff(p(From), G, F).
theorem(N, F) :- chain(1, N, 1, Up), chain(N, 1, -1, Down), iff(Up, Down, F).

main :- theorem(10, F), prove([], [F]), writeln(true).
