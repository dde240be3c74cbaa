//! Compiles the arguments of a commutative symbol.
//!
//! Ground arguments and bound variables are taken out of the bag first. Then each *element*, an argument that is not a
//! variable, chooses one term. The unbound variables divide up the rest only after the other parts of the pattern have
//! been matched, since other occurrences may have bound them by then.
//!
//! For example, `set(a, k(X), v(X), s_Rest)` becomes: check that there are at least three arguments, remove `a`, choose
//! a `k` term and bind `X`, look up `v(X)` by its known argument, and give what is left to `s_Rest`.
//!
//! A variable's *class* ([`TermClass`]) is the kind of term to which the rule's conditions restrict it, such as
//! numbers. Its *alphabet* is the set of terms that the labels of its constraint's automaton admit.

use super::Compiler;
use super::theory::Arguments;
use super::walk::Source;
use crate::matching::guard::Operand;
use crate::matching::lookup::Lookup;
use crate::matching::modulo::{Choose, Later, LaterVariable, Modulo};
use crate::matching::pattern::{Name, Op, Register};
use crate::rules::{Shape, TermClass, each_variable, fixed_arguments, may_collapse, root_symbol};
use crate::term::{Symbol, TermId, Variable, VariableKind, Variant};

/// The most elements that are compared to choose the next one to match, or are checked by bipartite matching. There is
/// a limit because both take quadratic time.
const MOST_ORDERED: usize = 64;

/// A bag whose elements have been matched, and whose variables have yet to be given their parts.
pub(super) struct PendingBag {
    arguments: Arguments,
    variables: Vec<TermId>,
    /// The registers of the arguments that the elements have chosen.
    chosen: Vec<Register>,
}

impl<'a> Compiler<'a> {
    /// The name of the variable that `item` is. `None` if the variable is anonymous, or `item` is not a variable.
    fn name_of(&self, item: TermId) -> Option<Name> {
        self.name(self.variable_of(item)?)
    }

    /// The variable that `item` is, whether or not it is marked as optional.
    fn variable_of(&self, item: TermId) -> Option<Variable> {
        self.nodes.variable(item).or(self.optional_variable(item))
    }

    /// The root symbol of every term that the element matches, if the element is an application and has such a symbol.
    pub(super) fn symbol_of(&self, element: TermId) -> Option<Symbol> {
        match self.shape(element) {
            Shape::Application { .. } => root_symbol(self.nodes, element),
            _ => None,
        }
    }

    /// Emits the match of a bag's ground arguments and elements, and leaves its variables pending for
    /// [`Compiler::share_bags`].
    pub(super) fn bag(&mut self, items: &[TermId], arguments: Arguments) {
        let Arguments { list: bag, arrangement, .. } = arguments;
        let is_sequence = |item| matches!(self.shape(item), Shape::Sequence(_));
        // A *gap* is an anonymous sequence variable.
        let has_gap = items.iter().any(|&item| is_sequence(item) && self.name_of(item).is_none());
        let has_rest = !has_gap && items.iter().any(|&item| is_sequence(item));
        // An anonymous individual variable only needs to be counted, unless its choice decides what a named sequence
        // variable gets. In that case it is treated as an element.
        let is_variable = |item: &TermId| match self.shape(*item) {
            Shape::Individual(variable) => self.name(variable).is_some() || arrangement.flattens || !has_rest,
            shape => matches!(shape, Shape::Sequence(_) | Shape::Optional { .. }),
        };
        let (mut variables, elements): (Vec<_>, Vec<_>) = items.iter().copied().partition(is_variable);
        let (ground, mut elements): (Vec<_>, Vec<_>) =
            elements.into_iter().partition(|&item| self.facts(item).is_ground);
        let needs = self.later(items.iter().copied(), arguments);
        self.modulo(Modulo::Remaining { bag, fewest: needs.fewest, is_open: needs.is_open });
        ground.into_iter().for_each(|term| self.modulo(Modulo::Remove { bag, term }));

        // `chosen` has each element so far, with the register of its argument.
        let (mut chosen, mut mark) = (Vec::<(TermId, Register)>::new(), None);
        while !elements.is_empty() {
            // Remove the values of the variables that are bound by now, which needs no choice.
            while let Some(&item) =
                variables.iter().find(|&&item| self.name_of(item).is_some_and(|name| self.known.contains(&name)))
            {
                self.emit_give(item, &mut variables, &elements, arguments);
            }
            // Once nothing is left to bind, one way to place the remaining elements is enough. Commit to the first.
            let are_variables_anonymous = variables.iter().all(|&item| self.name_of(item).is_none());
            if mark.is_none() && are_variables_anonymous && self.unknown_names(&elements).is_empty() {
                let register = self.register();
                self.emit(Op::Mark(register));
                mark = Some((register, self.ambiguities));
            }
            // With three or more elements left, check that all can be placed before choosing for one.
            if (3..=MOST_ORDERED).contains(&elements.len()) {
                let elements = elements.iter().map(|&element| (self.symbol_of(element), self.label(element))).collect();
                self.modulo(Modulo::Feasible { bag, elements });
            }
            let element = elements.remove(self.most_constrained(&elements));
            // Two equivalent elements that bind nothing, such as `k(_), k(_)`, choose in increasing order, so that
            // swapping their arguments does not repeat the match.
            let equivalent = chosen
                .iter()
                .rfind(|(other, _)| !self.facts[&element].needs_full_match && self.are_twins(element, *other));
            let lower_bound = equivalent.map(|&(_, register)| register);
            let to = self.register();
            // Describe the wanted term to the lookup: its known arguments, the leading arguments that it shares with a
            // later element, and an earlier element that it must resemble.
            let fixed = self.fixed_arguments(element);
            let (places, keys) = (0..).zip(fixed).filter_map(|(at, &arg)| Some((at, self.known_term(arg)?))).unzip();
            let is_same = |(arg, other): &(&TermId, &TermId)| {
                arg == other && (self.name_of(**arg).is_some() || self.facts[arg].is_ground)
            };
            let same_symbol =
                elements.iter().take(MOST_ORDERED).filter(|&&other| self.symbol_of(other) == self.symbol_of(element));
            let shared_prefix = same_symbol
                .map(|&other| fixed.iter().zip(self.fixed_arguments(other)).take_while(is_same).count())
                .max()
                .unwrap_or(0);
            let mut lookup = Lookup::new(self.symbol_of(element), places);
            let similar_to =
                chosen.iter().find_map(|&(other, from)| Some((from, self.unshared_classes([other, element])?)));
            let (similar_to, ignored) = similar_to.unzip();
            (lookup.shared_prefix, lookup.ignored) = (shared_prefix, ignored);
            self.modulo(Modulo::Choose(Choose { bag, element, lookup, keys, similar_to, lower_bound, to }));
            each_variable(self.nodes, element, |variable| self.ambiguities += usize::from(variable.is_anonymous));
            self.match_term(element, to);
            chosen.push((element, to));
        }
        if let Some((mark, ambiguities)) = mark {
            self.emit(Op::Commit(mark));
            self.ambiguities = ambiguities;
        }
        self.bags.push(PendingBag { arguments, variables, chosen: chosen.into_iter().map(|(_, to)| to).collect() });
    }

    /// The index of the element to match next. The preference is for an element whose variables are all bound, then for
    /// the most known leading arguments, then for an element that binds variables for other elements. Ties go to the
    /// leftmost.
    fn most_constrained(&mut self, elements: &[TermId]) -> usize {
        let names: Vec<_> = elements.iter().take(MOST_ORDERED).map(|&element| self.unknown_names(&[element])).collect();
        let score = |&at: &usize| {
            let (element, unbound) = (elements[at], &names[at]);
            let shared = unbound.iter().filter(|name| self.survey.shared.contains(name)).count();
            let is_fully_bound = self.facts[&element].needs_full_match && unbound.is_empty();
            (
                is_fully_bound,
                self.known_prefix(element).len(),
                shared > 0,
                !unbound.is_empty(),
                self.symbol_of(element).is_some(),
            )
        };
        (0..names.len()).rev().max_by_key(score).expect("a pattern is left")
    }

    fn fixed_arguments(&self, element: TermId) -> &'a [TermId] {
        fixed_arguments(self.nodes, element)
    }

    /// For two patterns with one commutative symbol and a shared variable, such as `*(M, s_Factors)` and `*(N,
    /// s_Factors)`: the classes of their unshared arguments. The terms that the two patterns match agree on all
    /// arguments outside those classes. `None` if an unshared argument has no class.
    fn unshared_classes(&self, patterns: [TermId; 2]) -> Option<Vec<TermClass>> {
        let [Shape::Application { head, args, .. }, Shape::Application { head: other_head, args: others, .. }] =
            patterns.map(|pattern| self.shape(pattern))
        else {
            return None;
        };
        if head != other_head
            || !self.is_commutative(head)
            || self.variant() != Variant::Plain
            || patterns.iter().any(|&pattern| may_collapse(self.nodes, pattern))
        {
            return None;
        }
        let (mut unshared, mut others, total) = (Vec::new(), others.to_vec(), others.len());
        for &arg in args.iter().take(MOST_ORDERED) {
            match others.iter().position(|&other| other == arg && self.name_of(arg).is_some()) {
                Some(at) => _ = others.swap_remove(at),
                None => unshared.push(arg),
            }
        }
        let class = |&arg: &TermId| match self.shape(arg) {
            Shape::Individual(variable) => self.class(variable),
            Shape::Leaf => Some(TermClass::Head(self.nodes.header(arg).symbol())),
            _ => self.symbol_of(arg).map(TermClass::Head),
        };
        let classes = unshared.iter().chain(&others).map(class).collect::<Option<Vec<_>>>();
        classes.filter(|_| others.len() < total && args.len() <= MOST_ORDERED)
    }

    /// The element's leading arguments whose values are known here.
    fn known_prefix(&self, element: TermId) -> Vec<Operand> {
        self.fixed_arguments(element).iter().map_while(|&arg| self.known_term(arg)).collect()
    }

    /// The pattern as an operand, if it is ground or is an individual variable that is bound here.
    pub(super) fn known_term(&self, term: TermId) -> Option<Operand> {
        match self.shape(term) {
            Shape::Individual(variable) => {
                self.name(variable).filter(|name| self.known.contains(name)).map(Operand::Variable)
            }
            _ => self.facts[&term].is_ground.then_some(Operand::Term(term)),
        }
    }

    /// Emits the code that divides each pending bag among its variables. A bag whose variables occur nowhere else
    /// cannot prune the search in the other bags, so it is divided late.
    pub(super) fn share_bags(&mut self) {
        while !self.bags.is_empty() {
            let score = |&at: &usize| {
                let variables = &self.bags[at].variables;
                let is_shared = variables
                    .iter()
                    .filter_map(|&item| self.name_of(item))
                    .any(|name| self.survey.shared.contains(&name));
                (
                    !self.is_bound_by_inner_bag(&self.bags[at]),
                    variables.len() <= 1,
                    is_shared,
                    std::cmp::Reverse(variables.len()),
                )
            };
            let best = (0..self.bags.len()).rev().max_by_key(score);
            let PendingBag { arguments, mut variables, .. } = self.bags.remove(best.expect("a bag waits"));
            while let Some(item) = self.next_variable(&variables) {
                self.emit_give(item, &mut variables, &[], arguments);
            }
            let later = self.later(variables, arguments);
            self.modulo(Modulo::Remaining { bag: arguments.list, fewest: later.fewest, is_open: later.is_open });
        }
    }

    /// Whether a bag's only variable is also the only variable without a class in one of its elements. An example is
    /// `A` in `A + N * A`, if `N` is a number. Binding the variable in that element is cheaper than building the rest
    /// of the outer bag, so the outer bag is divided later.
    fn is_bound_by_inner_bag(&self, outer: &PendingBag) -> bool {
        let has_class =
            |item: &TermId| self.nodes.variable(*item).is_some_and(|variable| self.class(variable).is_some());
        let decides = |inner: &PendingBag| {
            outer.chosen.contains(&inner.arguments.parent)
                && inner.variables.iter().filter(|item| !has_class(item)).eq(&outer.variables)
        };
        self.variant() == Variant::Plain && outer.variables.len() == 1 && self.bags.iter().any(decides)
    }

    /// The named variable to bind next: the one likely to have the fewest alternatives. The score lists the criteria,
    /// the most important first. The variable that is bound last takes what is left. `None` if only anonymous variables
    /// remain.
    fn next_variable(&self, variables: &[TermId]) -> Option<TermId> {
        let score = |&(item, name): &(TermId, Name)| {
            let variable = self.variable_of(item).expect("it has a name");
            (
                self.known.contains(&name),
                self.class(variable).is_some(),
                variables.iter().filter(|&&other| other == item).count(),
                self.survey.shared.contains(&name),
                variable.kind == VariableKind::Individual,
                !self.usage.extension.contains(&name.0),
            )
        };
        let named = variables.iter().take(MOST_ORDERED * 4).filter_map(|&item| Some((item, self.name_of(item)?)));
        let best = named.collect::<Vec<_>>().into_iter().rev().max_by_key(score).map(|(item, _)| item);
        best.or_else(|| variables.iter().copied().find(|&item| self.name_of(item).is_some()))
    }

    /// Emits the code that gives the variable `item` its part of the bag, and removes all its occurrences from
    /// `variables`. `elements` are the elements that have yet to be matched.
    fn emit_give(&mut self, item: TermId, variables: &mut Vec<TermId>, elements: &[TermId], arguments: Arguments) {
        if let Some(variable) = self.optional_variable(item) {
            variables.remove(variables.iter().position(|&other| other == item).expect("it waits"));
            let later = self.later(variables.iter().chain(elements).copied(), arguments);
            return self.emit_give_optional(item, variable, later, arguments);
        }
        let count = variables.extract_if(.., |other| *other == item).count();
        let mut later = self.later(variables.iter().chain(elements).copied(), arguments);
        // Where sequence variables regroup their arguments, a value's terms need not be arguments of the bag. Alphabets
        // and other bags then say nothing about which arguments a variable can take.
        let keeps_arguments = !self.variant().regroups();
        let mut distinct = variables.clone();
        distinct.sort_unstable();
        for same in distinct.chunk_by(|a, b| a == b) {
            let is_sequence = matches!(self.shape(same[0]), Shape::Sequence(_));
            let name = self.name_of(same[0]).filter(|_| keeps_arguments && is_sequence);
            let times = if self.shape(same[0]).is_elastic() { 1 } else { same.len() };
            let alphabet = name.and_then(|name| self.guide(name).automaton);
            later.variables.push(LaterVariable { occurrences: times, alphabet });
        }
        // A later variable that occurs once and has no alphabet can take any leftovers, so the later variables then
        // restrict nothing.
        if later.variables.iter().any(|other| other.occurrences == 1 && other.alphabet.is_none()) {
            later.variables.clear();
        } else if later.variables.is_empty() && elements.is_empty() && count > 1 {
            // No later pattern can take leftovers, so add a dummy variable that can use up only zero copies.
            later.variables.push(LaterVariable { occurrences: usize::MAX, alphabet: None });
        }
        let has_variable = |bag: &&PendingBag| keeps_arguments && bag.variables.contains(&item);
        let other_bags: Vec<_> = self.bags.iter().filter(has_variable).map(|bag| bag.arguments.list).collect();
        let variable = self.nodes.variable(item).expect("it is a variable");
        self.variable(variable, arguments, |portion| {
            portion.count = count;
            portion.later = later.clone();
            portion.other_bags = other_bags.clone();
        });
    }

    /// Gives an optional variable its part. If it takes all that is left, no choice is needed. Otherwise it is tried
    /// first with some arguments, and then with none.
    fn emit_give_optional(&mut self, item: TermId, variable: Variable, later: Later, arguments: Arguments) {
        if later.fewest == 0 && !later.is_open && self.takes_any_number(item, arguments) {
            return self.variable(variable, arguments, |portion| portion.fewest = 0);
        }
        self.ambiguities += 1;
        self.either(None, |this, is_present| match is_present {
            true => this.variable(variable, arguments, |portion| portion.later = later.clone()),
            false => this.without_argument(item, Source::Bag(arguments, arguments.list), arguments.list),
        });
    }
}
