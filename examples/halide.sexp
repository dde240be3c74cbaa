; Expressions as Halide's simplifier and egg write them.
(+ (* x 1) (* 0 y))
(select (|| (< a b) false)
        (/ (* x 2) 2)
        1/3)
