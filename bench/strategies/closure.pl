% closure.rho, with the same search.

successors(N, [A, B]) :- A is (3 * N + 1) mod 353, B is (N * N + 7) mod 701.

visit([], Seen, Seen).
visit([X | Open], Seen, All) :- memberchk(X, Seen), !, visit(Open, Seen, All).
visit([X | Open], Seen, All) :- successors(X, Next), append(Next, Open, More), visit(More, [X | Seen], All).

reachable(X, Seen) :- successors(X, Next), visit(Next, [], Seen).

main :- findall(X - Y, (between(0, 352, X), reachable(X, Seen), member(Y, Seen)), Pairs), length(Pairs, N), format("N = ~w~n", N).
