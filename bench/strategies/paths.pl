% paths.rho in Prolog, specialised to the one relation that it is used with.

edge(n0, n1). edge(n0, n2). edge(n0, n5). edge(n1, n2). edge(n1, n3). edge(n1, n6). edge(n2, n3). edge(n2, n4).
edge(n2, n7). edge(n3, n4). edge(n3, n5). edge(n3, n8). edge(n4, n5). edge(n4, n6). edge(n4, n9). edge(n5, n6).
edge(n5, n7). edge(n5, n10). edge(n6, n7). edge(n6, n8). edge(n6, n11). edge(n7, n8). edge(n7, n9). edge(n7, n12).
edge(n8, n9). edge(n8, n10). edge(n8, n13). edge(n9, n10). edge(n9, n11). edge(n9, n14). edge(n10, n11).
edge(n10, n12). edge(n10, n15). edge(n11, n12). edge(n11, n13). edge(n11, n16). edge(n12, n13). edge(n12, n14).
edge(n12, n17). edge(n13, n14). edge(n13, n15). edge(n13, n18). edge(n14, n15). edge(n14, n16). edge(n14, n19).
edge(n15, n16). edge(n15, n17). edge(n15, n20). edge(n16, n17). edge(n16, n18). edge(n16, n21). edge(n17, n18).
edge(n17, n19). edge(n17, n22). edge(n18, n19). edge(n18, n20). edge(n18, n23). edge(n19, n20). edge(n19, n21).
edge(n19, n24). edge(n20, n21). edge(n20, n22). edge(n20, n25). edge(n21, n22). edge(n21, n23). edge(n21, n26).
edge(n22, n23). edge(n22, n24). edge(n22, n27). edge(n23, n24). edge(n23, n25). edge(n24, n25). edge(n24, n26).
edge(n25, n26). edge(n25, n27). edge(n26, n27).

path(X, Y) :- edge(X, Y).
path(X, Z) :- edge(X, Y), path(Y, Z).

main :- \+ path(n0, nowhere), writeln(true).
