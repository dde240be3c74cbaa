//! Checks whether a logic program is well-moded, and whether it is in KIF form (Dundua's thesis, section 4.4). Either
//! property guarantees that the program's answers leave no equation unsolved. A predicate's *mode* says which of its
//! arguments are inputs and which are outputs.
//!
//! A clause is *well-moded* if, given ground inputs to its head, each literal gets ground inputs and the head's outputs
//! end up ground. With `mode(p(in, out))` and `mode(q(in, out))`, the clause `p(X, Z) :- q(X, Y), q(Y, Z)` is
//! well-moded. With its two literals swapped it is not, because `Y` has no value at the first call.
//!
//! In *KIF form* there are no context variables, and a sequence variable is always the last argument of an *ordered*
//! symbol, which is one that is not commutative.

use foldhash::{HashMap, HashSet};

use super::clause::Clause;
use crate::error::{Error, Result};
use crate::runtime::Predicate;
use crate::syntax::{Form, Syntax};
use crate::term::VariableKind;

/// The modes in which the library's predicates may be called: `i` for an input and `o` for an output. For a predicate
/// that is not listed, the last argument is the only output.
const LIBRARY: [(&str, &[&str]); 28] = [
    ("is", &["oi"]),
    ("nonvar", &["i"]),
    ("ground", &["i"]),
    ("callable", &["i"]),
    ("compare", &["oii"]),
    ("=..", &["io", "oi"]),
    ("functor", &["ioo"]),
    ("arg", &["oio"]),
    ("succ", &["io", "oi"]),
    ("member", &["oi"]),
    ("memberchk", &["oi"]),
    ("append", &["iio", "ooi"]),
    ("select", &["oio", "ioi"]),
    ("nth0", &["oio"]),
    ("nth1", &["oio"]),
    ("atom_concat", &["iio", "ooi"]),
    ("string_concat", &["iio", "ooi"]),
    ("sub_atom", &["ioooo"]),
    ("sub_string", &["ioooo"]),
    ("atom_chars", &["io", "oi"]),
    ("atom_codes", &["io", "oi"]),
    ("atom_number", &["io", "oi"]),
    ("atom_string", &["io", "oi"]),
    ("char_code", &["io", "oi"]),
    ("number_codes", &["io", "oi"]),
    ("string_chars", &["io", "oi"]),
    ("string_codes", &["io", "oi"]),
    ("stored", &["ooo"]),
];

/// The analysis stops at this nesting depth. A program with deeper goals fails to load anyway.
const DEEPEST: usize = 256;

/// The modes that a program declares, by name and arity. Each is a string of `i` and `o`, with the directive's source
/// offset.
#[derive(Default)]
pub(crate) struct Modes(HashMap<(String, usize), (String, usize)>);

/// Whether a program with logic clauses is in each of the two classes: the well-moded programs, and those in KIF form.
pub(crate) struct Classes {
    /// An error for each clause or goal that is not well-moded. The program is well-moded if there is none.
    pub(crate) ill_moded: Vec<Error>,
    /// An error for the first violation of KIF form, or `None` if the program is in that form.
    pub(crate) not_kif: Option<Error>,
    /// Whether the program declares any mode.
    pub(crate) has_modes: bool,
}

impl Modes {
    /// Carries out a directive such as `mode(p(in, out))`.
    pub(crate) fn declare(&mut self, predicate: Syntax<'_>) -> Result<()> {
        let predicate = predicate.ungrouped();
        if *predicate.form() != Form::Symbol {
            return Err(Error::syntax(
                predicate.start(),
                "expected a predicate with its modes, as in `mode(p(in, out))`",
            ));
        }
        let letter = |mode: Syntax<'_>| match ["in", "out"].map(|name| mode.split::<0>(name).is_some()) {
            [false, false] => Err(Error::syntax(mode.start(), "a mode is `in` or `out`")),
            [is_input, _] => Ok(if is_input { 'i' } else { 'o' }),
        };
        let letters = predicate.operands().into_iter().map(letter).collect::<Result<String>>()?;
        let (name, arity) = (predicate.text(), letters.len());
        let (declared, _) = self.0.entry((name.to_owned(), arity)).or_insert((letters.clone(), predicate.offset()));
        match *declared == letters {
            true => Ok(()),
            false => Err(predicate.error(format!("`{name}/{arity}` has another mode already"))),
        }
    }

    /// Analyses the clauses, or returns `None` if none is a logic clause. A mode for an undefined predicate adds a
    /// warning to `suspicions`. `is_unordered(Some(name))` says whether that symbol is commutative, and
    /// `is_unordered(None)` whether any symbol is.
    pub(crate) fn classify<'s>(
        &self,
        clauses: impl Iterator<Item = Clause<'s>> + Clone,
        is_unordered: &dyn Fn(Option<&str>) -> bool,
        suspicions: &mut Vec<Error>,
    ) -> Option<Classes> {
        let heads =
            clauses.clone().filter_map(|clause| if let Clause::Logic(head, _) = clause { Some(head) } else { None });
        let defined: HashSet<_> = heads.map(|head| (head.text(), head.arguments().len())).collect();
        for ((name, arity), (_, offset)) in
            self.0.iter().filter(|((name, arity), _)| !defined.contains(&(name, *arity)))
        {
            suspicions.push(Error::syntax(*offset, format!("`{name}/{arity}` has a mode, and no clause")));
        }
        let mut classes = Classes { ill_moded: Vec::new(), not_kif: None, has_modes: !self.0.is_empty() };
        for clause in clauses.filter(|_| !defined.is_empty()) {
            let mut flow = Flow { modes: self, defined: &defined, ground: HashSet::default() };
            let (outcome, parts) = match clause {
                Clause::Logic(head, body) => (flow.clause(head, body), [Some(head), body]),
                Clause::Goal(goal) => (flow.goal(goal), [None, Some(goal)]),
                _ => continue,
            };
            classes.ill_moded.extend(outcome.err());
            let first_violation = || parts.into_iter().flatten().find_map(|part| kif_violation(part, is_unordered));
            classes.not_kif = classes.not_kif.or_else(first_violation);
        }
        (!defined.is_empty()).then_some(classes)
    }
}

/// The data-flow analysis of one clause.
#[derive(Clone)]
struct Flow<'a, 's> {
    modes: &'a Modes,
    /// The name and arity of each predicate for which the program has clauses.
    defined: &'a HashSet<(&'s str, usize)>,
    /// The variables that are ground at the current point.
    ground: HashSet<&'s str>,
}

impl<'s> Flow<'_, 's> {
    /// Fails unless all the variables of `part` are ground. `role` describes the part in the error message.
    fn require_ground(&self, part: Syntax<'s>, role: &str) -> Result<()> {
        match part.post_order().find(|node| node.variable().is_some() && !self.ground.contains(node.text())) {
            Some(node) => Err(node.error(format!("`{}` may have no value here, and {role} needs one", node.text()))),
            None => Ok(()),
        }
    }

    /// Marks the variables of `part` as ground.
    fn mark_ground(&mut self, part: Syntax<'s>) {
        let named = part.post_order().filter(|node| node.variable().is_some() && !node.is_anonymous());
        self.ground.extend(named.map(Syntax::text));
    }

    /// The declared mode of the predicate in a head or a call, as a string of `i` and `o`. Without a declaration, every
    /// argument is an output.
    fn declared_mode(&self, atom: Syntax<'s>) -> String {
        let arity = atom.arguments().len();
        self.modes
            .0
            .get(&(atom.text().to_owned(), arity))
            .map_or_else(|| "o".repeat(arity), |(letters, _)| letters.clone())
    }

    /// Checks a clause: assumes that the head's inputs are ground, and requires its outputs to be ground after the
    /// body.
    fn clause(&mut self, head: Syntax<'s>, body: Option<Syntax<'s>>) -> Result<()> {
        let args: Vec<_> = head.arguments().into_iter().zip(self.declared_mode(head).chars()).collect();
        args.iter().filter(|(_, mode)| *mode == 'i').for_each(|&(arg, _)| self.mark_ground(arg));
        body.map_or(Ok(()), |body| self.body(body, 0))?;
        args.iter()
            .filter(|(_, mode)| *mode == 'o')
            .try_for_each(|&(arg, _)| self.require_ground(arg, "an output of the head"))
    }

    /// Checks a `?-` goal, which is well-moded if some order of its literals is.
    fn goal(&mut self, goal: Syntax<'s>) -> Result<()> {
        let mut pending = goal.flattened();
        // Each round takes every literal whose inputs are ground. If no literal is ready, the error is that of the
        // first one left.
        while let Some(&first) = pending.first() {
            let before = pending.len();
            pending.retain(|&literal| {
                let mut attempt = self.clone();
                attempt.literal(literal, 0).map(|()| *self = attempt).is_err()
            });
            if pending.len() == before {
                return self.literal(first, 0);
            }
        }
        Ok(())
    }

    fn body(&mut self, body: Syntax<'s>, depth: usize) -> Result<()> {
        body.flattened()
            .into_iter()
            .filter(|_| depth < DEEPEST)
            .try_for_each(|literal| self.literal(literal, depth + 1))
    }

    /// Checks that a literal's inputs are ground, and records the variables that it makes ground. If an arm of the
    /// `match` does not return early, all the literal's variables count as ground afterwards. A goal whose bindings are
    /// discarded, such as a negation, is checked on a clone of the state.
    fn literal(&mut self, whole: Syntax<'s>, depth: usize) -> Result<()> {
        let (literal, _) = whole.without_where();
        let literal = literal.ungrouped();
        match (literal.text(), &literal.operands()[..]) {
            _ if literal.variable().is_some() => return self.require_ground(literal, "a goal"),
            ("=" | "unify", &[a, b]) => self
                .require_ground(b, "one side of an equation")
                .or_else(|_| self.require_ground(a, "one side of an equation"))?,
            ("in" | ":", &[member, _]) => return self.require_ground(member, "a membership"),
            ("var", [_]) => return Ok(()),
            ("=>*" | "==>" | "=\\=>", &[input, _]) => self.require_ground(input, "what is transformed")?,
            ("::", &[strategy, arrow]) => {
                return self.require_ground(strategy, "a strategy").and_then(|()| self.body(arrow, depth));
            }
            ("\\=", &[a, b]) => {
                return self
                    .require_ground(b, "one side of `\\=`")
                    .or_else(|_| self.require_ground(a, "one side of `\\=`"));
            }
            ("\\+" | "not" | "ignore", &[goal]) => return self.clone().body(goal, depth),
            ("forall", &[goal, test]) => {
                let mut inner = self.clone();
                return inner.body(goal, depth).and_then(|()| inner.body(test, depth));
            }
            ("once" | "call", &[goal]) => return self.body(goal, depth),
            ("limit", &[most, goal]) => {
                return self.require_ground(most, "`limit`").and_then(|()| self.body(goal, depth));
            }
            ("->" | "*->", &[test, then]) => return self.body(test, depth).and_then(|()| self.body(then, depth)),
            (";" | "|", [_, _]) => {
                let before = self.clone();
                let mut rest = Some(literal);
                // The variables that are ground after every branch that can succeed.
                let mut after = None::<HashSet<_>>;
                while let Some(chain) = rest {
                    let (branch, mut flow);
                    (branch, rest) = chain.split(";").or(chain.split("|")).map_or((chain, None), |[a, b]| (a, Some(b)));
                    flow = before.clone();
                    flow.body(branch, depth)?;
                    if !never_succeeds(branch) {
                        after.get_or_insert_with(|| flow.ground.clone()).retain(|name| flow.ground.contains(name));
                    }
                }
                self.ground = after.unwrap_or(before.ground);
                return Ok(());
            }
            (name, operands) if self.defined.contains(&(name, operands.len())) => self.call(literal)?,
            ("^", &[_, goal]) => return self.body(goal, depth),
            ("throw", &[ball]) => return self.require_ground(ball, "`throw`"),
            ("catch", &[goal, catcher, recovery]) => {
                let mut handler = self.clone();
                handler.mark_ground(catcher);
                self.body(goal, depth).and_then(|()| handler.body(recovery, depth))?;
                self.ground.retain(|name| handler.ground.contains(name) || never_succeeds(recovery));
                return Ok(());
            }
            ("findall" | "bagof" | "setof" | "aggregate_all", &[solution, goal, list]) => {
                let mut inner = self.clone();
                inner
                    .body(goal, depth)
                    .and_then(|()| inner.require_ground(solution, &format!("a solution of `{}`", literal.text())))?;
                self.mark_ground(list);
                return Ok(());
            }
            _ => self.call(literal)?,
        }
        self.mark_ground(literal);
        Ok(())
    }

    /// Checks that the inputs of a call are ground, in at least one of the predicate's modes.
    fn call(&self, atom: Syntax<'s>) -> Result<()> {
        let (name, args) = (atom.text(), atom.arguments());
        let modes: Vec<String> =
            match LIBRARY.iter().find(|(listed, modes)| *listed == name && modes[0].len() == args.len()) {
                _ if self.defined.contains(&(name, args.len())) => vec![self.declared_mode(atom)],
                Some((_, modes)) => modes.iter().map(|&letters| letters.to_owned()).collect(),
                // `call` and `maplist` run a predicate that is not known here, so every argument counts as an input.
                None if matches!(name, "call" | "maplist") => vec!["i".repeat(args.len())],
                None if Predicate::named(name, args.len()).is_some() => vec!["i".repeat(args.len())],
                None => vec!["i".repeat(args.len().saturating_sub(1))],
            };
        let check = |letters: &String| {
            let mut inputs = args.iter().zip(letters.chars()).filter(|(_, mode)| *mode == 'i');
            inputs.try_for_each(|(&arg, _)| self.require_ground(arg, &format!("an input of `{name}`")))
        };
        // If no mode fits, the error for the first mode is returned.
        modes.iter().map(check).reduce(|first, next| first.or_else(|error| next.map_err(|_| error))).unwrap_or(Ok(()))
    }
}

/// Whether the goal is `fail`, `false` or a `throw`. Such a branch need not make any variable ground.
fn never_succeeds(goal: Syntax<'_>) -> bool {
    goal.split::<0>("fail").or(goal.split("false")).is_some() || goal.split::<1>("throw").is_some()
}

/// The first violation of KIF form: a context variable, or a sequence variable that is not the last argument of an
/// ordered symbol.
fn kif_violation(part: Syntax<'_>, is_unordered: &dyn Fn(Option<&str>) -> bool) -> Option<Error> {
    let mut pending = vec![part];
    while let Some(node) = pending.pop().map(Syntax::ungrouped) {
        if node.variable() == Some(VariableKind::Context) {
            return Some(node.error(format!("`{}` is a context variable", node.text())));
        }
        let is_ordered = !matches!(node.form(), Form::Collection(_))
            && !is_unordered(node.variable().is_none().then(|| node.text()));
        let argument_lists = match (node.form(), node.text(), &node.operands()[..]) {
            (Form::Symbol, "in" | ":", &[member, _]) => vec![member.flattened()],
            (Form::Symbol, "=" | "\\=" | "==" | "\\==" | "unify", &[a, b]) => vec![a.flattened(), b.flattened()],
            _ => vec![node.arguments()],
        };
        for args in argument_lists {
            let is_misplaced = |&(index, arg): &(usize, &Syntax<'_>)| {
                arg.variable() == Some(VariableKind::Sequence) && (index + 1 < args.len() || !is_ordered)
            };
            if let Some((_, arg)) = args.iter().enumerate().find(is_misplaced) {
                return Some(arg.error(format!("`{}` is not the last argument of an ordered symbol", arg.text())));
            }
            pending.extend(args.into_iter().rev());
        }
    }
    None
}
