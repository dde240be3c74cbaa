//! Compiles the arguments of a symbol with a theory, or of a function variable that may stand for such a symbol.
//!
//! This file has the code that is common to all theories and to all four [`Variant`]s of matching, and also the code
//! for an associative symbol that is not commutative. An argument *dissolves* if its own arguments are spliced into its
//! parent, as `f(b, c)` does in `f(a, f(b, c))`.
//!
//! For example, with `f` associative, the pattern `f(a, f(X, Y))` is first flattened to `f(a, X, Y)`. Then `a` is taken
//! off the front, `X` tries each non-empty prefix, and `Y` takes the rest. An *arrangement* says whether a symbol is
//! associative (`flattens`) and whether it is commutative (`permutes`).
//!
//! An *item* is the subpattern for one or more arguments. A sequence variable *regroups* if it takes every order and
//! grouping of its arguments, as it does in some variants: against the arguments `a, b` of `f`, its values then include
//! both `a, b` and `f(a, b)`.

use std::collections::{BTreeSet, VecDeque};

use super::Compiler;
use super::walk::Source;
use crate::matching::modulo::{Later, Modulo, Portion, Target};
use crate::matching::pattern::{Filter, Lengths, Name, Op, Register};
use crate::rules::{Head, Shape};
use crate::term::{Arrangement, TermId, Variable, VariableKind, Variant};

/// The arguments of one term, while they are being matched.
#[derive(Clone, Copy)]
pub(super) struct Arguments {
    /// The register with the term itself.
    pub(super) parent: Register,
    pub(super) head: Head,
    /// The register with the unmatched arguments, as a list or a bag.
    pub(super) list: Register,
    pub(super) arrangement: Arrangement,
    /// In the `mathematica` variant, the register that says whether individual variables take a single argument `a` as
    /// `f(a)`. One choice holds for all the term's variables.
    pub(super) wraps: Option<Register>,
}

/// A callback that compiles a term's arguments, assuming the given head and arrangement.
pub(super) type Case<'c, 'a> = dyn FnMut(&mut Compiler<'a>, Head, Arrangement) + 'c;

impl<'a> Compiler<'a> {
    pub(super) fn variant(&self) -> Variant {
        self.nodes.theories().variant
    }

    pub(super) fn modulo(&mut self, op: Modulo) {
        self.pattern.is_modulo = true;
        self.emit(Op::Modulo(Box::new(op)));
    }

    /// Whether the head's arguments may have to be matched modulo a theory. A function variable in a rigid rule
    /// (`Usage::is_rigid`) ignores its symbol's theory.
    pub(super) fn has_theory(&self, head: Head) -> bool {
        let is_rigid = self.usage.is_rigid && matches!(head, Head::Variable(_));
        !is_rigid && !head.is_positional(self.nodes)
    }

    /// Runs `compile`, and then emits the code that divides each pending bag among that bag's variables. So the
    /// subpattern that `compile` handles is completely matched before any later code runs.
    pub(super) fn completely(&mut self, compile: impl FnOnce(&mut Self)) {
        let outer = std::mem::take(&mut self.bags);
        compile(self);
        self.share_bags();
        self.bags = outer;
    }

    /// Compiles two branches: `branch` is called with true for the first and with false for the second. With a `test`
    /// they are an if-then-else. Without a `test`, the second branch is tried on backtracking.
    pub(super) fn either(&mut self, test: Option<Modulo>, mut branch: impl FnMut(&mut Self, bool)) {
        let (known, mark) = (self.known.clone(), self.register());
        self.emit(Op::Mark(mark));
        let fork = self.placeholder();
        if let Some(test) = test {
            self.modulo(test);
            self.emit(Op::Commit(mark));
        }
        self.completely(|this| branch(this, true));
        let exit = self.placeholder();
        self.pattern.ops[fork] = Op::Fork(self.here());
        let known_after_first = std::mem::replace(&mut self.known, known);
        self.completely(|this| branch(this, false));
        // Afterwards a variable counts as bound only if both branches bind it.
        self.known.retain(|name| known_after_first.contains(name));
        self.pattern.ops[exit] = Op::Jump(self.here());
    }

    /// Emits the match of the arguments of `term` against those of the term in `from`, for each theory that its head
    /// may have.
    pub(super) fn theory_arguments(&mut self, term: TermId, from: Register) {
        let Shape::Application { head, args, is_unordered } = self.shape(term) else {
            unreachable!("it has arguments")
        };
        self.by_theory(head, args, from, &mut |this, head, arrangement| {
            let list = this.register();
            if arrangement.permutes {
                this.modulo(Modulo::Open { from, bag: list });
            } else {
                this.emit(Op::Enter { from, head: Filter::Any, fewest: 0, is_exact: false, list });
            }
            let arguments = Arguments { parent: from, head, list, arrangement, wraps: None };
            if is_unordered && !arrangement.permutes {
                this.unordered(args, list)
            } else {
                this.all_arguments(args, arguments)
            }
        });
    }

    /// Matches `items` against all of a list or a bag, modulo the theory of its symbol.
    pub(super) fn all_arguments(&mut self, items: &'a [TermId], arguments: Arguments) {
        if arguments.arrangement != Arrangement::default() {
            return self.dissolving(Vec::new(), items.to_vec(), arguments);
        }
        let mut problems = Vec::new();
        self.arguments(items, arguments.list, &mut problems);
        self.solve_all(problems);
    }

    /// Compiles a head's arguments once for each theory that the head may have. A function variable gets a case for
    /// each declared arrangement, and one for each associative symbol in `args`, whose applications could dissolve.
    pub(super) fn by_theory(&mut self, head: Head, args: &[TermId], from: Register, compile: &mut Case<'_, 'a>) {
        let theories = self.nodes.theories();
        if let Head::Symbol(symbol) = head {
            return compile(self, head, theories.of(symbol).arrangement());
        }
        let (mut symbols, mut pending) = (BTreeSet::new(), args.to_vec());
        while let Some(arg) = pending.pop() {
            match self.shape(arg) {
                Shape::Application { head: Head::Symbol(symbol), .. } => {
                    symbols.extend(theories.of(symbol).flattens().then_some(symbol))
                }
                Shape::Context(..) => {}
                _ => pending.extend(self.nodes.args(arg)),
            }
        }
        let arrangements: BTreeSet<_> = theories.declared().map(|(_, theory)| theory.arrangement()).collect();
        let symbol_cases = symbols.into_iter().map(|symbol| (Head::Symbol(symbol), theories.of(symbol).arrangement()));
        let mut cases: Vec<_> =
            symbol_cases.chain(arrangements.into_iter().map(|arrangement| (head, arrangement))).collect();
        cases.retain(|&(_, arrangement)| arrangement != Arrangement::default() && self.has_theory(head));
        self.emit_cases(head, &cases, from, compile);
    }

    /// Emits a chain of tests on the head of the term in `from`, with a branch for each case, and a last branch for a
    /// free symbol. The chain is cut short once the program is too large, since compilation will then fail anyway.
    fn emit_cases(&mut self, head: Head, cases: &[(Head, Arrangement)], from: Register, compile: &mut Case<'_, 'a>) {
        let Some((&(case_head, arrangement), others)) = cases.split_first().filter(|_| self.here() <= super::MOST_OPS)
        else {
            return compile(self, head, Arrangement::default());
        };
        let test = case_head
            .symbol()
            .map_or(Modulo::IsArranged { from, arrangement }, |symbol| Modulo::HasSymbol { from, symbol });
        self.either(Some(test), |this, is_first| match is_first {
            true => compile(this, case_head, arrangement),
            false => this.emit_cases(head, others, from, compile),
        });
    }

    /// The head and the arguments of `item`, if it may dissolve in `parent`. An item with a function variable for its
    /// head dissolves only when that variable is the parent's symbol (rule FVE-AH in Dundua, Kutsia and Marin,
    /// "Variadic Equational Matching").
    pub(super) fn dissolved(
        &self,
        item: TermId,
        parent: Head,
        arrangement: Arrangement,
    ) -> Option<(Head, &'a [TermId])> {
        let Shape::Application { head, args, is_unordered } = self.shape(item) else { return None };
        let stays_whole = args.is_empty() && self.variant() == Variant::Strict;
        let dissolves = match head {
            Head::Symbol(_) => head == parent,
            Head::Variable(variable) => {
                self.has_theory(head)
                    && (self.variant().regroups() || self.survey.dissolving.contains(&Name(variable.number)))
            }
        };
        (dissolves && !stays_whole && arrangement.flattens && (arrangement.permutes || !is_unordered))
            .then_some((head, args))
    }

    /// Flattens the patterns in `rest` that dissolve, appends the result to `items`, and matches all the items.
    pub(super) fn dissolving(&mut self, mut items: Vec<TermId>, rest: Vec<TermId>, mut arguments: Arguments) {
        let mut rest = VecDeque::from(rest);
        while let Some(item) = rest.pop_front() {
            match self.dissolved(item, arguments.head, arguments.arrangement).filter(|_| self.here() <= super::MOST_OPS)
            {
                None => items.push(item),
                Some((Head::Symbol(_), args)) => args.iter().rev().for_each(|&arg| rest.push_front(arg)),
                // A function variable's application has two cases: it matches one argument whole, or the variable is
                // the parent's symbol and its arguments are spliced in.
                Some((inner, args)) => {
                    self.ambiguities += 1;
                    return self.either(None, |this, is_whole| {
                        if is_whole {
                            return this.dissolving([&items[..], &[item]].concat(), rest.clone().into(), arguments);
                        }
                        this.head(inner, arguments.parent);
                        this.dissolving(items.clone(), args.iter().chain(&rest).copied().collect(), arguments);
                    });
                }
            }
        }
        let source = if arguments.arrangement.permutes {
            Source::Bag(arguments, arguments.list)
        } else {
            Source::Grouped(arguments)
        };
        for item in items.extract_if(.., |item| matches!(self.shape(*item), Shape::Absent)).collect::<Vec<_>>() {
            self.without_argument(item, source, arguments.list);
        }
        if self.needs_walk(&items, arguments) {
            return self.regular_arguments(&items, arguments);
        }
        let is_named =
            |&item: &TermId| matches!(self.shape(item), Shape::Individual(variable) if self.name(variable).is_some());
        if arguments.arrangement.flattens && self.variant() == Variant::Mathematica && items.iter().any(is_named) {
            arguments.wraps = Some(self.emit_wrapping());
        }
        if arguments.arrangement.permutes {
            self.bag(&items, arguments)
        } else {
            self.emit_associative(&items, arguments)
        }
    }

    /// Whether the items must be matched as a regular expression, by a [walk](super::walk). Regular operators always
    /// need a walk. So do optional items, with two exceptions: a bag whose optional items are all named variables, and
    /// a list whose only item of variable length is one optional variable.
    fn needs_walk(&self, items: &[TermId], arguments: Arguments) -> bool {
        let has_one_open_item =
            || items.iter().filter(|&&item| self.extent(item, arguments) != (1, false)).count() == 1;
        items.iter().any(|&item| match self.shape(item) {
            Shape::Sequence(_) => false,
            Shape::Optional { .. } if arguments.arrangement.permutes => self.optional_variable(item).is_none(),
            Shape::Optional { .. } => !(self.takes_any_number(item, arguments) && has_one_open_item()),
            shape => !shape.is_single(),
        })
    }

    /// Emits a choice of whether a single argument `a` is taken as `f(a)`: first no, then yes. Returns the register
    /// that holds the answer, 0 for no and 1 for yes.
    fn emit_wrapping(&mut self) -> Register {
        let to = self.register();
        self.ambiguities += 1;
        self.either(None, |this, is_first| this.modulo(Modulo::Set { to, number: u64::from(!is_first) }));
        to
    }

    /// Whether an individual variable may take two or more of the arguments.
    pub(super) fn takes_groups(&self, variable: Variable, arguments: Arguments) -> bool {
        arguments.arrangement.flattens
            && self.class(variable).is_none()
            && (self.is_testing || !self.usage.singles.has(self.nodes, variable, arguments.head))
    }

    /// The fewest arguments that an item takes, and whether it can take more.
    pub(super) fn extent(&self, item: TermId, arguments: Arguments) -> (usize, bool) {
        match self.shape(item) {
            Shape::Sequence(_) => (0, true),
            Shape::Optional { inner, .. } => {
                let (_, takes_more) = self.extent(inner, arguments);
                (0, takes_more)
            }
            Shape::Individual(variable) if arguments.arrangement.flattens => {
                (usize::from(self.variant() != Variant::Complete), self.takes_groups(variable, arguments))
            }
            _ => (1, false),
        }
    }

    /// How many arguments the items need together: the `fewest` and `is_open` of a [`Later`]. Its other fields, which
    /// only prune, are left for the caller to fill in.
    pub(super) fn later(&self, items: impl IntoIterator<Item = TermId>, arguments: Arguments) -> Later {
        let mut later = Later {
            fewest: 0,
            is_open: false,
            variables: Vec::new(),
            next: Filter::Any,
            next_is_same: false,
            index_in_next: None,
        };
        for (fewest, is_open) in items.into_iter().map(|item| self.extent(item, arguments)) {
            later.fewest += fewest;
            later.is_open |= is_open || fewest == 0;
        }
        later
    }

    /// Matches the arguments of an associative symbol that is not commutative: the fixed ends first, and then the
    /// middle from left to right.
    fn emit_associative(&mut self, items: &[TermId], arguments: Arguments) {
        let list = arguments.list;
        let is_variable = |item: &TermId| self.nodes.variable(*item).or(self.optional_variable(*item)).is_some();
        let start = items.iter().position(is_variable).unwrap_or(items.len());
        let end = items.iter().rposition(is_variable).map_or(start, |last| last + 1);
        let registers = self.take(list, start, items.len() - end);
        let (mut leading_problems, mut trailing_problems) = (Vec::new(), Vec::new());
        items[..start]
            .iter()
            .zip(&registers)
            .for_each(|(&item, &from)| self.match_fixed_part(item, from, &mut leading_problems));
        let known = self.known.clone();
        items[end..]
            .iter()
            .zip(&registers[start..])
            .for_each(|(&item, &from)| self.match_fixed_part(item, from, &mut trailing_problems));
        // The constraints on variables that the trailing arguments bind are checked last, so those variables do not
        // count as known yet.
        self.known = known;
        self.solve_all(leading_problems);
        // Whether the last item is sure to empty the list, so that no check of that is needed.
        let mut takes_the_rest = false;
        for (at, &item) in items.iter().enumerate().take(end).skip(start) {
            let mut later = self.later(items[at + 1..end].iter().copied(), arguments);
            let following = items[at + 1..end].first().copied();
            later.next = following.map_or(Filter::Any, |next| self.filter(next));
            later.next_is_same = following == Some(item);
            later.index_in_next = following.and_then(|next| self.index_within(item, next));
            if let Some(variable) = self.optional_variable(item) {
                self.variable(variable, arguments, |portion| (portion.fewest, portion.later) = (0, later.clone()));
                continue;
            }
            let Some(variable) = self.nodes.variable(item) else {
                let from = self.take(list, 1, 0)[0];
                self.match_term(item, from);
                continue;
            };
            match self.name(variable) {
                Some(name) if variable.kind == VariableKind::Individual || self.regroups(name) => {
                    self.variable(variable, arguments, |portion| portion.later = later.clone())
                }
                // An anonymous variable or an ordinary sequence variable needs no wrapping, so a plain `Split` serves.
                // An anonymous individual variable first takes the argument that it must have.
                name => {
                    takes_the_rest = at + 1 == end;
                    self.ambiguities += usize::from(name.is_none());
                    let (fewest, _) = self.extent(item, arguments);
                    self.take(list, fewest, 0);
                    let next = following.filter(|&next| self.nodes.variable(next).is_none());
                    self.split(
                        list,
                        name,
                        next.as_slice(),
                        Lengths { terms: later.fewest, named: Vec::new(), is_open: later.is_open },
                    );
                }
            }
        }
        if !takes_the_rest {
            self.emit(Op::IsEmpty(list));
        }
        self.solve_all(trailing_problems);
    }

    /// The index of an individual variable among the fixed leading arguments of `next`, if `next` has a free symbol.
    /// For example, it is 0 for `X` and `inv(X)`. The matcher uses it to reject a prefix for `X` without building that
    /// prefix.
    fn index_within(&self, variable: TermId, next: TermId) -> Option<usize> {
        let (Shape::Individual(_), Shape::Application { head: Head::Symbol(symbol), args, is_unordered: false }) =
            (self.shape(variable), self.shape(next))
        else {
            return None;
        };
        let fixed = args.iter().take_while(|&&arg| self.shape(arg).is_single());
        fixed.take_while(|_| self.nodes.theories().of(symbol).is_free()).position(|&arg| arg == variable)
    }

    /// Whether a sequence variable takes every order and grouping of its arguments. The variables that extension adds
    /// never do, since they only carry the unmatched arguments over to the result.
    pub(super) fn regroups(&self, name: Name) -> bool {
        self.variant().regroups() && !self.usage.extension.contains(&name.0)
    }

    /// Emits the [`Portion`] that gives a named variable its arguments. `adjust` amends the portion, mainly to say what
    /// must be left for later patterns.
    pub(super) fn variable(&mut self, variable: Variable, arguments: Arguments, adjust: impl Fn(&mut Portion)) {
        let Arguments { parent, list, arrangement, wraps, .. } = arguments;
        let name = Name(variable.number);
        let emit = |this: &mut Self, target: Target| {
            let is_term = !matches!(target, Target::Sequence(_));
            // In the variants that regroup, each term chooses for itself whether a single argument `a` is taken as
            // `f(a)`.
            let has_choice = is_term && arrangement.flattens && this.variant().regroups();
            let mut portion = Portion {
                list,
                is_bag: arrangement.permutes,
                target,
                count: 1,
                fewest: usize::from(is_term && !(arrangement.flattens && this.variant() == Variant::Complete)),
                takes_many: !is_term || this.takes_groups(variable, arguments),
                class: this.class(variable),
                // The constraint describes the variable's whole value, so it is left out for a portion that gives only
                // one term of a sequence.
                constraint: if is_term == (variable.kind == VariableKind::Individual) {
                    this.guide(name).automaton
                } else {
                    None
                },
                wraps: if has_choice { Some(this.emit_wrapping()) } else { wraps.filter(|_| is_term) },
                other_bags: Vec::new(),
                is_shared: this.survey.shared.contains(&name),
                tries_large_first: this.usage.large_first.contains(&name.0),
                later: this.later([], arguments),
            };
            adjust(&mut portion);
            // More terms of the same variable may follow an `Element`, so the later patterns' needs do not apply yet.
            portion.later.is_open |= matches!(target, Target::Element(_));
            if matches!(target, Target::Element(_)) {
                portion.later.variables = Vec::new();
                portion.later.next = Filter::Any;
                portion.later.next_is_same = false;
            }
            this.modulo(Modulo::Portion(portion));
        };
        if variable.kind == VariableKind::Individual {
            emit(self, Target::Individual(name));
        } else if arrangement.permutes && self.loosen(name) {
            // The variable's order is still open, so it does not count as bound, and its constraints are checked later.
            return emit(self, Target::Sequence(name));
        } else if self.known.contains(&name) || !self.regroups(name) {
            self.in_order(Some(name).filter(|_| !arrangement.permutes), |this| emit(this, Target::Sequence(name)));
        } else {
            // The value is built a term at a time, which gives every order and every grouping once.
            self.either(Some(Modulo::IsBound(name)), |this, is_bound| {
                if is_bound {
                    return emit(this, Target::Sequence(name));
                }
                let (items, element) = (this.register(), this.register());
                this.emit(Op::Copy { from: None, to: items });
                // A loop: first try to end the value here, and on backtracking add one more term.
                let fork = this.placeholder();
                this.modulo(Modulo::Collect { items, name });
                let exit = this.placeholder();
                this.pattern.ops[fork] = Op::Fork(this.here());
                this.deepens |= arrangement.flattens && this.variant() == Variant::Complete && !this.is_testing;
                this.regrouped += 1;
                emit(this, Target::Element(element));
                this.modulo(Modulo::Append { from: element, items, parent });
                this.emit(Op::Jump(fork));
                this.pattern.ops[exit] = Op::Jump(this.here());
            });
        }
        self.bound(name).into_iter().for_each(|problem| self.solve(problem, super::Place::Followed));
    }
}
