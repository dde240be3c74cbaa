% sort.rho, with the same swaps in the same order.

interchange(List, Sorted) :- append(A, [X, Y | B], List), X > Y, !, append(A, [Y, X | B], Next), interchange(Next, Sorted).
interchange(Sorted, Sorted).

numbers(0, _, Numbers, Numbers).
numbers(N, X, Numbers, All) :- N > 0, M is N - 1, Y is (X * 75 + 74) mod 65537, numbers(M, Y, [Y | Numbers], All).

main :- numbers(400, 1, [], List), interchange(List, Sorted), atomic_list_concat(Sorted, ',', Text), format("s_Sorted = (~w)~n", Text).
