==========================================
rewrite in STEPS : run((1 plus 2) plus (3 plus (4 plus 5))) .
rewrites: N
result Config: run(15)
==========================================
search in STEPS : run(either(1, 2) plus either(10, 20 plus 5)) =>! run(N) .

Solution 1 (state 7)
states: 11  rewrites: N
N --> 11

Solution 2 (state 9)
states: 12  rewrites: N
N --> 12

Solution 3 (state 11)
states: 13  rewrites: N
N --> 26

Solution 4 (state 12)
states: 13  rewrites: N
N --> 27

No more solutions.
states: 13  rewrites: N
==========================================
search [3] in ENDLESS : start =>1 got(N) .

Solution 1 (state 1)
states: 2  rewrites: N
N --> 0

Solution 2 (state 2)
states: 3  rewrites: N
N --> 1

Solution 3 (state 3)
states: 4  rewrites: N
N --> 2
==========================================
rewrite [1] in ENDLESS : start .
rewrites: N
result State: got(0)
==========================================
reduce in REPEATS : 7 1 2 1 3 1 4 .
rewrites: N
result List: 7 1 2 3 4
==========================================
rewrite [1] in SWAPS : 4 3 2 1 .
rewrites: N
result List: 3 4 2 1
==========================================
search in SWAPS : 3 2 1 =>1 L:List .

Solution 1 (state 1)
states: 2  rewrites: N
L:List --> 2 3 1

Solution 2 (state 2)
states: 3  rewrites: N
L:List --> 3 1 2

No more solutions.
states: 3  rewrites: N
mod SWAPS is
  protecting NAT .
  sorts List .
  subsorts Nat < List .
  op __ : List List -> List [assoc] .
  vars N M : Nat .
  crl N M => M N if M < N .
endm
Bye.
