//! Lazy arguments (`:- evaluate`), and arguments that the rewrite strategies may not enter (`:- frozen`).

use hedge_engine::Options;
use proptest::prelude::*;

use crate::random::{Choices, check};
use crate::{Mode, assert_answers, assert_normal_forms, load, load_error, machine, normalize};

const LAZY: &str = ":- evaluate(if/3, [1, 0]). :- evaluate(cons/2, [1, 0]). :- evaluate(when/2, [1]).
    if(true, A, _) ==> A.  if(false, _, B) ==> B.
    when(C, A) ==> A :- C == true.
    zero(0) ==> true.  zero(N) ==> false :- integer(N).
    add(A, B) ==> C :- C is A + B.
    from(N) ==> cons(N, from(add(N, 1))).
    nth(0, cons(X, _)) ==> X.  nth(N, cons(_, S)) ==> nth(add(N, -1), S).\n";

fn steps(rules: &str, term: &str) -> u64 {
    let mut machine =
        machine(&load(&format!("{LAZY}{rules}")), Mode { native: true, ..Mode::PLAIN }.options(), "innermost");
    normalize(&mut machine, term).unwrap();
    machine.statistics().steps
}

#[test]
fn an_argument_that_evaluate_does_not_list_is_not_normalised() {
    let rules = format!(
        "{LAZY}loop ==> loop.  pick(C) ==> f(if(C, add(1, 1), loop)).  wrap(f_F(s_X)) ==> f_F(s_X, add(1, 1))."
    );
    let cases = [
        ("if(zero(0), add(1, 2), loop)", "3"),
        ("pick(true)", "f(2)"),
        ("pick(maybe)", "f(if(maybe,add(1,1),loop))"),
        ("nth(20, from(5))", "25"),
        ("f(wrap(cons(a)), wrap(g(a)))", "f(cons(a,add(1,1)),g(a,2))"),
    ];
    for strategy in ["innermost", "innermost(choice(main))"] {
        assert_normal_forms(&rules, strategy, &cases);
    }
}

#[test]
fn later_stages_come_after_the_rules_have_failed() {
    let rules = format!("{LAZY}:- evaluate(or/2, [1, 0, 2, 0]). :- evaluate(pair/3, [3, 0, 1]).
        or(true, _) ==> true.  or(_, true) ==> true.  loop ==> loop.  both(X) ==> f(or(X, zero(0)), or(X, zero(1)), pair(zero(0), loop, X)).");
    let cases = [
        ("or(zero(0), loop)", "true"),
        ("or(a, zero(0))", "true"),
        ("both(a)", "f(true,or(a,false),pair(true,loop,a))"),
    ];
    for strategy in ["innermost", "innermost(choice(main))"] {
        assert_normal_forms(&rules, strategy, &cases);
    }
}

#[test]
fn an_argument_is_normalised_once_however_it_is_passed_on() {
    let rules = ":- evaluate(twice/1, [0]). :- evaluate(sum/2, [0]).
        twice(X) ==> sum(X, X).  sum(A, B) ==> add(when(true, A), when(zero(0), B)).
        power(N) ==> if(zero(N), 1, twice(power(add(N, -1)))).";
    assert_eq!(
        steps(rules, "power(40)") - steps(rules, "power(20)"),
        steps(rules, "power(60)") - steps(rules, "power(40)")
    );
    assert_normal_forms(&format!("{LAZY}{rules}"), "innermost", &[("power(64)", "18446744073709551616")]);
}

#[test]
fn a_loop_through_a_lazy_argument_takes_constant_memory() {
    let rules = "a(N) ==> if(zero(N), done, a(add(N, -1))).  b(0) ==> done.  b(N) ==> when(true, b(add(N, -1))).";
    let mut machine = machine(&load(&format!("{LAZY}{rules}")), Options::default(), "innermost");
    machine.limits_mut().memory = 16 << 20;
    for term in ["a(1000000)", "b(1000000)", "if(zero(nth(1000000, from(-1000000))), done, no)"] {
        assert_eq!(normalize(&mut machine, term).unwrap(), "done");
    }
}

#[test]
fn an_associative_symbol_has_one_order_for_any_number_of_arguments() {
    let rules =
        format!("{LAZY}:- theory(all, [assoc]). :- evaluate(all/2, [0]).  f(X) ==> all(X, add(1, 1), zero(0)).");
    assert_normal_forms(&rules, "innermost", &[("f(add(2, 2))", "all(4,add(1,1),zero(0))")]);
}

/// A random term over the constructors `c` and `d`, the first `functions` of `sel`, `f`, `g` and `h`, and the first
/// `variables` of `X` and `Y`.
fn random_term(choices: &mut Choices, depth: usize, variables: usize, functions: usize) -> String {
    let leaves = ["a", "b", "X", "Y"];
    if depth == 0 || choices.one_in(4) {
        return choices.pick(&leaves[..2 + variables]).to_owned();
    }
    let head = choices.pick(&["c", "d", "sel", "f", "g", "h"][..2 + functions]);
    let args = choices.several(2, |choices| random_term(choices, depth - 1, variables, functions));
    format!("{head}({})", args.join(", "))
}

/// The oracle uses `innermost(choice(main))`. Its argument is not a plain label, so the normaliser makes one step at a
/// time and no right side is compiled into a plan.
#[test]
fn plans_agree_with_single_steps() {
    check(150, |choices| {
        let mut rules = "sel(a, X) ==> X.  sel(c(a, a), _) ==> b.\n".to_owned();
        for name in ["c", "d", "sel", "f", "g", "h"] {
            let order = choices.pick(&["1, 0", "1, 2", "0", "2, 0", "1, 0, 2, 0", "0, 2, 1, 0"]);
            rules += &format!(":- evaluate({name}/2, [{order}]).\n");
        }
        for (functions, name) in (1..).zip(["f", "g", "h"]) {
            for _ in 0..2 {
                let left =
                    choices.pick(&["X, Y", "c(X, _), Y", "X, d(_, Y)", "a, c(X, Y)", "f_(X, Y), _", "c(s_, X), Y"]);
                rules += &format!("{name}({left}) ==> {}.\n", random_term(choices, 3, 2, functions));
            }
        }
        let program = load(&rules);
        let terms = choices.several(4, |choices| random_term(choices, 3, 0, 4));
        let mut stepper = machine(&program, Mode::PLAIN.options(), "innermost(choice(main))");
        stepper.limits_mut().steps = Some(2000);
        for options in Mode::GC_AND_JIT_STRESS.back_end_and_memo_combinations() {
            let mut planned = machine(&program, options, "innermost");
            for term in &terms {
                let Ok(expected) = normalize(&mut stepper, term) else { continue };
                prop_assert_eq!(normalize(&mut planned, term).unwrap(), expected, "{} under\n{}", term, rules);
            }
        }
        Ok(())
    });
}

#[test]
fn the_rewrite_strategies_stay_out_of_frozen_arguments() {
    let rules = ":- frozen(quote/1, [1]). :- frozen(f/3, [1, 3]). :- theory(s, [assoc]). :- frozen(s/2, [1, 2]).  r :: a ==> b.";
    for strategy in
        ["rewrite", "rewrite_out", "rewrite_in", "rewrite_left_out", "rewrite_left_in", "rewrite_left_in_one"]
    {
        let goal = format!("{strategy}(r) :: g(quote(a), s(a, a, a), f(a, k(a), a)) ==> X");
        assert_answers(rules, &goal, &["X = g(quote(a),s(a,a,a),f(a,k(b),a))"]);
    }
    assert_answers(rules, "rewrite(r) :: f(a, a) ==> X", &["X = f(b,a)", "X = f(a,b)"]);
    assert_answers(rules, "innermost(r) :: quote(a) ==> X", &["X = quote(b)"]);
}

#[test]
fn malformed_directives_name_their_cause() {
    for (program, message) in [
        (":- evaluate(if, [1]).", "1:13: expected a name and an arity, as in `if/3`"),
        (":- evaluate(if/3, [4, 0]).", "1:20: expected a number from 0 to 3"),
        (":- frozen(f/2, [0]).", "1:17: expected a number from 1 to 2"),
        (":- evaluate(f/2, [1, 1]).", "1:22: argument 1 is in this list already"),
        (":- evaluate(f/1, [0]). :- evaluate(f/1, [1]).", "1:41: `f/1` has another order of evaluation already"),
        (
            ":- evaluate(f/2, [1]). :- theory(f, [comm]).",
            "1:18: `f` is associative or commutative, so all its arguments must be treated alike",
        ),
    ] {
        assert_eq!(load_error(program), format!("test.rho:{message}"));
    }
}
