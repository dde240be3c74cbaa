//! The arguments of a symbol with a theory, or of a function variable that may stand for one: what the four variants
//! share, and the ordered arguments of an associative symbol.

use super::Compiler;
use crate::matching::modulo::{Later, Modulo, Portion, Target};
use crate::matching::pattern::{Filter, Lengths, Name, Op, Register};
use crate::rules::{Head, Shape};
use crate::term::{Arrangement, TermId, Variable, VariableKind, Variant};

/// The arguments of one term, while they are being matched.
#[derive(Clone, Copy)]
pub(super) struct Arguments {
    pub(super) parent: Register,
    pub(super) head: Head,
    pub(super) list: Register,
    pub(super) arrangement: Arrangement,
    /// Under `mathematica`, the register that says whether all single arguments are wrapped or none is.
    pub(super) wraps: Option<Register>,
}

impl<'a> Compiler<'a> {
    pub(super) fn variant(&self) -> Variant {
        self.nodes.theories().variant
    }

    pub(super) fn modulo(&mut self, op: Modulo) {
        self.pattern.is_modulo = true;
        self.emit(Op::Modulo(Box::new(op)));
    }

    /// Whether its arguments are matched modulo a theory. Those with regular operators are matched as they stand.
    pub(super) fn has_theory(&self, head: Head, args: &[TermId]) -> bool {
        let is_plain = |&arg: &TermId| self.shape(arg).is_single() || matches!(self.shape(arg), Shape::Sequence(_));
        let is_rigid = self.usage.is_rigid && matches!(head, Head::Variable(_));
        !is_rigid && !head.is_positional(self.nodes) && args.iter().all(is_plain)
    }

    /// Compiles something that must be matched completely before the matcher goes on.
    pub(super) fn settled(&mut self, compile: impl FnOnce(&mut Self)) {
        let outer = std::mem::take(&mut self.bags);
        compile(self);
        self.share_bags();
        self.bags = outer;
    }

    /// Compiles two ways on. With a test, the first is taken if it passes, and else the second; without, both are.
    fn either(&mut self, test: Option<Modulo>, mut branch: impl FnMut(&mut Self, bool)) {
        let (known, mark) = (self.known.clone(), self.register());
        self.emit(Op::Mark(mark));
        let fork = self.placeholder();
        if let Some(test) = test {
            self.modulo(test);
            self.emit(Op::Commit(mark));
        }
        self.settled(|this| branch(this, true));
        let exit = self.placeholder();
        (self.pattern.ops[fork], self.known) = (Op::Fork(self.here()), known);
        self.settled(|this| branch(this, false));
        self.pattern.ops[exit] = Op::Jump(self.here());
    }

    pub(super) fn theory_arguments(&mut self, head: Head, args: &'a [TermId], from: Register) {
        let theories = self.nodes.theories();
        let mut candidates: Vec<_> = match head {
            Head::Symbol(symbol) => {
                return self.dissolving(head, theories.of(symbol).arrangement(), Vec::new(), args.to_vec(), from);
            }
            Head::Variable(_) => theories.declared().map(|(_, theory)| theory.arrangement()).collect(),
        };
        candidates.sort_unstable();
        candidates.dedup();
        candidates.retain(|&arrangement| arrangement != Arrangement::default());
        self.by_theory(head, &candidates, args, from);
    }

    /// A function variable's arguments are matched by the theory of its value.
    fn by_theory(&mut self, head: Head, candidates: &[Arrangement], args: &'a [TermId], from: Register) {
        let Some((&arrangement, others)) = candidates.split_first() else {
            let (list, mut problems) = (self.list_of(from), Vec::new());
            self.arguments(args, list, &mut problems);
            return self.solve_all(problems);
        };
        self.either(Some(Modulo::IsArranged { from, arrangement }), |this, is_first| match is_first {
            true => this.dissolving(head, arrangement, Vec::new(), args.to_vec(), from),
            false => this.by_theory(head, others, args, from),
        });
    }

    fn list_of(&mut self, from: Register) -> Register {
        let list = self.register();
        self.emit(Op::Enter { from, head: Filter::Any, fewest: 0, is_exact: false, list });
        list
    }

    /// The paper's rule FVE-AH: a function variable among the `rest` may be the parent's symbol, and dissolve in it.
    fn dissolving(
        &mut self,
        head: Head,
        arrangement: Arrangement,
        mut items: Vec<TermId>,
        rest: Vec<TermId>,
        parent: Register,
    ) {
        let variant = self.variant();
        for (at, &item) in rest.iter().enumerate().filter(|_| arrangement.flattens && variant.regroups()) {
            if let Shape::Application { head: inner @ Head::Variable(_), args, is_unordered: false } = self.shape(item)
                && self.has_theory(inner, args)
                && (variant == Variant::Complete || !args.is_empty())
                && self.here() <= super::MOST_OPS
            {
                items.extend(&rest[..at]);
                self.ambiguities += 1;
                return self.either(None, |this, is_whole| {
                    if is_whole {
                        return this.dissolving(
                            head,
                            arrangement,
                            [&items[..], &[item]].concat(),
                            rest[at + 1..].to_vec(),
                            parent,
                        );
                    }
                    this.head(inner, parent);
                    this.dissolving(head, arrangement, items.clone(), [args, &rest[at + 1..]].concat(), parent);
                });
            }
        }
        items.extend(rest);
        let is_named =
            |&item: &TermId| matches!(self.shape(item), Shape::Individual(variable) if self.name(variable).is_some());
        let has_mode = arrangement.flattens && variant == Variant::Mathematica && items.iter().any(is_named);
        let wraps = has_mode.then(|| self.wrapping());
        if arrangement.permutes {
            let list = self.register();
            self.modulo(Modulo::Open { from: parent, bag: list });
            self.bag(&items, Arguments { parent, head, list, arrangement, wraps });
        } else {
            let list = self.list_of(parent);
            self.associative(&items, Arguments { parent, head, list, arrangement, wraps });
        }
    }

    /// Chooses not to wrap single arguments, and then to.
    fn wrapping(&mut self) -> Register {
        let to = self.register();
        self.ambiguities += 1;
        self.either(None, |this, is_first| this.modulo(Modulo::Set { to, number: u64::from(!is_first) }));
        to
    }

    /// Whether an individual variable may take two or more of the arguments.
    fn takes_groups(&self, variable: Variable, arguments: Arguments) -> bool {
        arguments.arrangement.flattens
            && self.class(variable).is_none()
            && (self.is_testing || !self.usage.singles.has(self.nodes, variable, arguments.head))
    }

    /// The fewest arguments that an item takes, and whether it can take more.
    pub(super) fn extent(&self, item: TermId, arguments: Arguments) -> (usize, bool) {
        match self.shape(item) {
            Shape::Sequence(_) => (0, true),
            Shape::Individual(variable) if arguments.arrangement.flattens => {
                (usize::from(self.variant() != Variant::Complete), self.takes_groups(variable, arguments))
            }
            _ => (1, false),
        }
    }

    pub(super) fn later(&self, items: impl IntoIterator<Item = TermId>, arguments: Arguments) -> Later {
        let mut later = Later {
            fewest: 0,
            is_open: false,
            takers: Vec::new(),
            next: Filter::Any,
            repeats: false,
            place_in_next: None,
        };
        for (fewest, is_open) in items.into_iter().map(|item| self.extent(item, arguments)) {
            (later.fewest, later.is_open) = (later.fewest + fewest, later.is_open || is_open || fewest == 0);
        }
        later
    }

    fn associative(&mut self, items: &[TermId], arguments: Arguments) {
        let list = arguments.list;
        let is_variable = |item: &TermId| self.nodes.variable(*item).is_some();
        let start = items.iter().position(is_variable).unwrap_or(items.len());
        let end = items.iter().rposition(is_variable).map_or(start, |last| last + 1);
        let (registers, mut before, mut after) = (self.take(list, start, items.len() - end), Vec::new(), Vec::new());
        items[..start].iter().zip(&registers).for_each(|(&item, &from)| self.term(item, from, &mut before));
        let known = self.known.clone();
        items[end..].iter().zip(&registers[start..]).for_each(|(&item, &from)| self.term(item, from, &mut after));
        // What the last arguments bind has its constraints checked last.
        self.known = known;
        self.solve_all(before);
        let mut takes_the_rest = false;
        for (at, &item) in items.iter().enumerate().take(end).skip(start) {
            let mut later = self.later(items[at + 1..end].iter().copied(), arguments);
            let following = items[at + 1..end].first().copied();
            later.next = following.map_or(Filter::Any, |next| self.filter(next));
            later.repeats = following == Some(item);
            later.place_in_next = following.and_then(|next| self.place_within(item, next));
            let Some(variable) = self.nodes.variable(item) else {
                let from = self.take(list, 1, 0)[0];
                self.whole(item, from);
                continue;
            };
            match self.name(variable) {
                Some(name) if variable.kind == VariableKind::Individual || self.regroups(name) => {
                    self.variable(variable, arguments, |portion| portion.later = later.clone())
                }
                name => {
                    takes_the_rest = at + 1 == end;
                    self.ambiguities += usize::from(name.is_none());
                    self.take(list, self.extent(item, arguments).0, 0);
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
        self.solve_all(after);
    }

    /// The place of an individual variable among the fixed arguments of a free symbol.
    fn place_within(&self, variable: TermId, next: TermId) -> Option<usize> {
        let (Shape::Individual(_), Shape::Application { head: Head::Symbol(symbol), args, is_unordered: false }) =
            (self.shape(variable), self.shape(next))
        else {
            return None;
        };
        let fixed = args.iter().take_while(|&&arg| self.shape(arg).is_single());
        fixed.take_while(|_| self.nodes.theories().of(symbol).is_free()).position(|&arg| arg == variable)
    }

    pub(super) fn regroups(&self, name: Name) -> bool {
        self.variant().regroups() && !self.usage.extension.contains(&name.0)
    }

    /// Gives a named variable its arguments. `place` says what it has to leave for the others.
    pub(super) fn variable(&mut self, variable: Variable, arguments: Arguments, place: impl Fn(&mut Portion)) {
        let (Arguments { parent, list, arrangement, wraps, .. }, name) = (arguments, Name(variable.number));
        let emit = |this: &mut Self, target: Target| {
            let is_term = !matches!(target, Target::Sequence(_));
            let has_choice = is_term && arrangement.flattens && this.variant().regroups();
            let mut portion = Portion {
                list,
                is_bag: arrangement.permutes,
                target,
                count: 1,
                fewest: usize::from(is_term && !(arrangement.flattens && this.variant() == Variant::Complete)),
                takes_many: !is_term || this.takes_groups(variable, arguments),
                class: this.class(variable),
                alphabet: if is_term == (variable.kind == VariableKind::Individual) {
                    this.guide(name).0
                } else {
                    None
                },
                wraps: if has_choice { Some(this.wrapping()) } else { wraps.filter(|_| is_term) },
                peers: Vec::new(),
                is_shared: this.shared.contains(&name),
                is_bulk: this.usage.bulk.contains(&name.0),
                later: this.later([], arguments),
            };
            place(&mut portion);
            portion.later.is_open |= matches!(target, Target::Element(_));
            if matches!(target, Target::Element(_)) {
                (portion.later.takers, portion.later.next, portion.later.repeats) = (Vec::new(), Filter::Any, false);
            }
            this.modulo(Modulo::Portion(portion));
        };
        if variable.kind == VariableKind::Individual {
            emit(self, Target::Individual(name));
        } else if self.known.contains(&name) || !(self.regroups(name) || self.ordered.contains(&name)) {
            emit(self, Target::Sequence(name));
        } else {
            // Its value is made a term at a time, which gives every order and every grouping once.
            self.either(Some(Modulo::IsBound(name)), |this, is_bound| {
                if is_bound {
                    return emit(this, Target::Sequence(name));
                }
                let (items, element) = (this.register(), this.register());
                this.emit(Op::Copy { from: None, to: items });
                let fork = this.placeholder();
                this.modulo(Modulo::Collect { items, name });
                let exit = this.placeholder();
                this.pattern.ops[fork] = Op::Fork(this.here());
                let grouped = arrangement.flattens && this.variant().regroups();
                this.deepens |= grouped && this.variant() == Variant::Complete && !this.is_testing;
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
