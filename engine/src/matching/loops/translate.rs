//! Translates the matcher's program for a pattern into [`Loops`], the steps with which a plan matches the pattern by
//! itself. A function here returns `None` if it meets an operation that has no translation, and the plan then calls the
//! matcher for the whole pattern.
//!
//! The translation is one pass over the operations, and most of them become one step. For example, the pattern `f(s_,
//! g(X), s_Rest)` gives these steps, where `r0` holds the subject:
//!
//! ```text
//! Enter   r0, f -> list     the subject has the symbol f
//! Size    list, at least 1
//! Scan    list, head g      a loop: skip to the next argument with the symbol g
//! Take    list -> r1        take that argument
//! Unpack  r1, g/1 -> r2
//! Match   r2, X
//! Rest    list, s_Rest
//! ```
//!
//! A step that fails jumps back to the nearest loop before it, for that loop's next candidate. So does a condition of
//! the rule that fails.
//!
//! Under an associative and commutative symbol, a variable can take any *part* (sub-multiset) of a bag, and the matcher
//! tries all the parts. No step does that. A *truncated* step offers only the parts that the matcher would try first.
//! [`first_match`] then checks that no other part can be asked for, and rejects the translation otherwise.
//!
//! A [`Portion`] is the matcher's operation that gives a variable its arguments under a symbol with a theory. A *guard*
//! is a comparison from the rule's conditions that is also tested during matching, to prune the search.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::scan::{Compared, Scan};
use super::seek::Seek;
use super::{Loops, Register, Setting, Share, Size, Step, Vanishing, dependence, first_match};
use crate::matching::guard::Operand;
use crate::matching::lookup::Lookup;
use crate::matching::modulo::{Choose, Later, Missing, Modulo, Portion, Spreading, Target};
use crate::matching::pattern::{self, Filter, Name, Op, Pattern, Split};
use crate::rules::{Head, RuleBase, Shape, basic_sorts, without_constraints};
use crate::term::{Nodes, Symbol, TermId, Variant};

/// The most operations in a program that is translated. A longer program is left to the matcher, whose pruning is then
/// worth more than the loops would save.
const MOST_OPS: usize = 1024;
/// If more subpatterns than this compete for the same arguments of a bag, the pattern stays with the matcher. Nested
/// loops would try every assignment, whereas the matcher prunes by bipartite matching.
const MOST_COMPETING: usize = 4;
/// A bag with more subpatterns than this gets no early check of their symbols. Such a bag is usually a record, whose
/// fields are seldom missing, so the check would seldom prune.
const MOST_CHECKED_AHEAD: usize = 4;
/// The register that holds the whole subject, in the matcher's program and in the steps.
const SUBJECT: Register = 0;

/// What is known of a list or a bag after the steps emitted so far. It serves to leave out redundant checks.
#[derive(Clone, Copy)]
struct ListState {
    /// The symbol in which several of the arguments are wrapped when an individual variable takes them.
    symbol: Symbol,
    /// Whether a variable has taken all that was left.
    is_used_up: bool,
    /// Whether the list may have more terms than the remaining subpatterns need. False after a check of its exact size.
    may_have_extra: bool,
    /// Whether the list may have too few terms for the remaining subpatterns. True until its size is first checked, and
    /// again once a bound variable's value, whose length is unknown, has been taken out.
    needs_size_check: bool,
    /// Whether [`Translator::check_ahead`] has run for this bag.
    is_checked_ahead: bool,
}

struct Translator {
    /// The node of each variable in the program's image. Operations refer to a variable by number, and steps by node.
    variables: HashMap<Name, TermId>,
    /// The variables that have values after the steps emitted so far.
    bound: HashSet<TermId>,
    /// The variables that are bound to exactly one argument of an associative symbol.
    single_argument_variables: HashSet<TermId>,
    /// For each variable with a sort that is not routine (see [`with_routine_sorts`]), a table indexed by sort. It
    /// flags the sorts that the variable's value may have as its least sort. A loop over a bag uses the table to skip
    /// candidates.
    allowed_sorts: HashMap<TermId, Box<[bool]>>,
    /// The symbol of the term in a register, once that has been tested.
    symbols: HashMap<Register, Symbol>,
    lists: HashMap<Register, ListState>,
    loops: Loops,
    /// The indices of the truncated steps, which offer only some of the parts of a bag that the matcher would try.
    truncated_steps: Vec<usize>,
}

/// A register of the matcher's program keeps its number in the steps.
fn register(pattern::Register(number): pattern::Register) -> Register {
    number as Register
}

/// The variables of the pattern `whole` whose sort constraints are *routine*: the declaration of the parent symbol
/// makes them hold in most subjects. For example, `X : nat` is routine in `s(X)` if `s` takes a `nat`. Such a test
/// seldom fails and so prunes little. It is made last, once the rest of the pattern has matched.
fn with_routine_sorts(base: &RuleBase, whole: TermId) -> HashSet<TermId> {
    let (image, signature) = (&base.image, &base.declarations.signature);
    let (pattern, constraints) = without_constraints(image, whole);
    let mut routine = HashSet::default();
    for term in base.subterms(pattern).filter(|&term| !constraints.is_empty() && !base.is_ground(term)) {
        let Shape::Application { head: Head::Symbol(symbol), args, .. } = Shape::of(image, term) else { continue };
        for (index, &arg) in args.iter().enumerate() {
            let arg = if let Shape::Optional { inner, .. } = Shape::of(image, arg) { inner } else { arg };
            let constraint = constraints.iter().find(|&&[variable, _]| variable == arg);
            let sorts = constraint.and_then(|&[_, expression]| basic_sorts(image, expression));
            // Under a theory the variable may take an argument at any position, so no index is given.
            let index = image.theories().of(symbol).is_free().then_some(index);
            // A sort is wanted if it satisfies the constraint. The constraint is routine in two cases. Either every
            // well-sorted term of the symbol has an argument of a wanted sort at this position, or the symbol is
            // associative and a wanted sort is closed under slicing: any run of the arguments of a term of that sort
            // has a wanted sort too.
            let is_routine = |is_wanted: Box<[bool]>| {
                signature.ensures(symbol, index, &is_wanted) || signature.with_parts_among(symbol, &is_wanted).is_some()
            };
            routine.extend(sorts.is_some_and(|sorts| is_routine(signature.below(&sorts))).then_some(arg));
        }
    }
    routine
}

/// Whether the portion's variable may *vanish*: stand for no arguments, because its value is the identity element.
fn vanishing_of(portion: &Portion) -> Vanishing {
    if portion.fewest == 0 { Vanishing::Allowed } else { Vanishing::Refused }
}

impl Pattern {
    /// Translates this program, which was compiled from the pattern `whole`. `None` if it has no translation.
    pub(crate) fn loops(&self, base: &RuleBase, whole: TermId, setting: &Setting<'_>) -> Option<Loops> {
        let image = &base.image;
        let (_, constraints) = without_constraints(image, whole);
        // The only constraints that the steps can test are the sorts of individual variables.
        let is_sort = |&[variable, sorts]: &[TermId; 2]| {
            base.is_individual_variable(variable) && basic_sorts(image, sorts).is_some()
        };
        // The loops cannot filter out a match that they find twice. That is acceptable only if the rule's conditions
        // are cheap to run again.
        let needs_duplicate_filter = self.duplicate_key.is_some() && setting.is_costly;
        // The steps implement only the default variant of matching modulo a theory.
        let is_plain = !self.is_modulo || image.theories().variant == Variant::Plain;
        if needs_duplicate_filter || !is_plain || self.ops.len() > MOST_OPS || !constraints.iter().all(is_sort) {
            return None;
        }
        let nodes = base.variables(whole).chain(setting.bound.iter().copied());
        // The right side can reuse the terms that the applications below the root have matched.
        let applications = self.applications.iter().map(|&(application, from)| (application, register(from)));
        let parts = applications.filter(|&(_, from)| from != SUBJECT).collect();
        let routine = with_routine_sorts(base, whole);
        let mut tested_last = Vec::new();
        let allowed_sorts = |&[variable, sorts]: &[TermId; 2]| {
            Some((variable, base.declarations.signature.below(&basic_sorts(image, sorts)?)))
        };
        let mut translator = Translator {
            allowed_sorts: constraints
                .iter()
                .filter(|[variable, _]| !routine.contains(variable))
                .filter_map(allowed_sorts)
                .collect(),
            variables: nodes.filter_map(|node| Some((Name(image.variable(node)?.number), node))).collect(),
            bound: setting.bound.iter().copied().collect(),
            single_argument_variables: HashSet::default(),
            symbols: HashMap::default(),
            lists: HashMap::default(),
            loops: Loops { steps: Vec::new(), registers: self.registers as usize, parts },
            truncated_steps: Vec::new(),
        };
        let mut ops = self.ops.iter().take_while(|op| !matches!(op, Op::Succeed));
        while let Some(op) = ops.next() {
            match *op {
                // A `Recall` and the `Accepts` after it check a sort constraint, and together become one sort test.
                // This arm's `if` consumes the `Accepts`. Any other `Recall` has no translation.
                Op::Recall { name, .. } if matches!(ops.next(), Some(Op::Accepts { .. })) => {
                    let variable = translator.variable(name).filter(|variable| translator.bound.contains(variable))?;
                    if routine.contains(&variable) {
                        tested_last.push(variable)
                    } else {
                        translator.emit(Step::Sort(vec![variable]))
                    }
                }
                _ => translator.emit_operation(op)?,
            }
        }
        translator.loops.steps.extend((!tested_last.is_empty()).then_some(Step::Sort(tested_last)));
        first_match::drop_needless_loops(&mut translator.loops, &translator.truncated_steps, setting)?;
        dependence::add_history(base, &mut translator.loops.steps, setting);
        Some(translator.loops)
    }
}

impl Translator {
    fn emit(&mut self, step: Step) {
        self.loops.steps.push(step);
    }

    fn variable(&self, name: Name) -> Option<TermId> {
        self.variables.get(&name).copied()
    }

    /// The operand's node, if it is a ground term or a variable that is bound at this point.
    fn known_node(&self, operand: Operand) -> Option<TermId> {
        match operand {
            Operand::Term(term) => Some(term),
            Operand::Variable(name) => self.variable(name).filter(|variable| self.bound.contains(variable)),
            Operand::Ahead(_) => None,
        }
    }

    /// Emits a step that binds the variable to the term in `from`, or compares the two if the variable is bound.
    fn emit_bind(&mut self, from: Register, variable: TermId) {
        self.bound.insert(variable);
        self.emit(Step::Match { from, pattern: variable });
    }

    /// Emits a step that loads the register `list` with the arguments of the term in `from`. If `symbol` is given, the
    /// step also tests that the term has that symbol.
    fn emit_enter(&mut self, from: Register, symbol: Option<Symbol>, list: Register) {
        self.symbols.extend(symbol.map(|symbol| (from, symbol)));
        // The symbol is unknown only under a function variable. Nothing is wrapped there, because a function variable
        // that may have a theory has no translation. So the reserved symbol `APPLY` is only a placeholder.
        let wrapper = self.symbols.get(&from).copied().unwrap_or(Symbol::APPLY);
        self.lists.insert(
            list,
            ListState {
                symbol: wrapper,
                is_used_up: false,
                may_have_extra: true,
                needs_size_check: true,
                is_checked_ahead: false,
            },
        );
        self.emit(Step::Enter { from, symbol, list });
    }

    fn list_state(&mut self, list: Register) -> &mut ListState {
        self.lists.get_mut(&list).expect("a list is entered before it is used")
    }

    /// Emits a step that takes the first term off a list. Returns the term's register.
    fn take_one(&mut self, list: Register) -> Register {
        let to = self.loops.new_register();
        self.emit(Step::Take { list, first: 1, last: 0, to });
        to
    }

    /// Emits a step that gives the variable all that is left of a list or a bag.
    fn emit_rest(&mut self, list: Register, variable: TermId) {
        self.list_state(list).is_used_up = true;
        self.bound.insert(variable);
        let symbol = self.list_state(list).symbol;
        self.emit(Step::Rest { list, variable, symbol });
    }

    /// Emits a check of a list's size, unless an earlier check implies it. The first check counts all the list's
    /// subpatterns, so it still holds after steps that each take the terms counted for them.
    fn emit_size(&mut self, list: Register, size: Size) {
        let known = *self.list_state(list);
        let is_lower_bound = matches!(size, Size::AtLeast(_));
        let is_implied = !known.needs_size_check && (is_lower_bound || !known.may_have_extra);
        if known.is_used_up || size == Size::AtLeast(0) || is_implied {
            return;
        }
        *self.list_state(list) = ListState { may_have_extra: is_lower_bound, needs_size_check: false, ..known };
        self.emit(Step::Size { list, size });
    }

    /// Emits the steps for one operation of the matcher.
    fn emit_operation(&mut self, op: &Op) -> Option<()> {
        match *op {
            // Neither needs a step: the steps work on young terms too, and the rule's condition repeats the guard.
            Op::Intern { .. } | Op::Guard(_) => {}
            Op::Is { from, term } => self.emit(Step::Match { from: register(from), pattern: term }),
            Op::Constant { term, to } => self.emit(Step::Constant { term, to: register(to) }),
            Op::Bind { from, name } => self.emit_bind(register(from), self.variable(name)?),
            Op::BindHead { from, name } => {
                let variable = self.variable(name)?;
                self.bound.insert(variable);
                self.emit(Step::MatchHead { from: register(from), variable });
            }
            Op::Unpack { from, header, to } => {
                self.emit(Step::Unpack { from: register(from), header, to: register(to) })
            }
            Op::Enter { from, head, fewest, is_exact, list } => {
                let symbol = if let Filter::Head(symbol) = head { Some(symbol) } else { None };
                self.emit_enter(register(from), symbol, register(list));
                self.emit_size(register(list), if is_exact { Size::Exactly } else { Size::AtLeast }(fewest as usize));
            }
            Op::Take { list, first, last, to } => {
                let [first, last] = [first, last].map(|count| count as usize);
                self.emit(Step::Take { list: register(list), first, last, to: register(to) });
            }
            Op::IsEmpty(list) => self.emit_size(register(list), Size::Exactly(0)),
            Op::Contains { list, item } => self.emit_contains(register(list), self.known_node(item)?),
            Op::Rest { list, name } => self.emit_rest(register(list), self.variable(name)?),
            Op::Split(ref split) => self.emit_split(split)?,
            Op::Mark(mark) => self.emit(Step::Mark(register(mark))),
            Op::Commit(mark) => self.emit(Step::Commit(register(mark))),
            Op::Modulo(ref modulo) => self.emit_modulo(modulo)?,
            _ => return None,
        }
        Some(())
    }

    /// Emits a test that the list contains `item`: a scan for it, which is committed to the first occurrence.
    fn emit_contains(&mut self, list: Register, item: TermId) {
        let mark = self.loops.new_register();
        let scan = Scan { fewest_after: 1, has_key: true, ..Scan::default() };
        self.emit(Step::Mark(mark));
        self.emit_scan(list, None, scan, vec![item]);
        let from = self.take_one(list);
        self.emit(Step::Match { from, pattern: item });
        self.emit(Step::Commit(mark));
    }

    /// Emits a loop over the prefixes of a list. `values` are the terms that the tests in `scan` compare with.
    fn emit_scan(&mut self, list: Register, variable: Option<TermId>, scan: Scan, values: Vec<TermId>) {
        self.bound.extend(variable);
        self.list_state(list).may_have_extra = true;
        let symbol = self.list_state(list).symbol;
        self.emit(Step::Scan { list, variable, symbol, scan: Arc::new(scan), values });
    }

    /// A scan that stops only where the next term passes the filter, and the values to pass to it.
    fn filtered_scan(filter: Filter) -> (Scan, Vec<TermId>) {
        match filter {
            Filter::Any => (Scan::default(), Vec::new()),
            Filter::Is(term) => (Scan { has_key: true, ..Scan::default() }, vec![term]),
            Filter::Head(symbol) => (Scan { head: Some(symbol), ..Scan::default() }, Vec::new()),
        }
    }

    /// Translates the choice of a prefix for a sequence variable, which may be anonymous, into a scan.
    fn emit_split(
        &mut self,
        Split { list, name, automaton, next_filter, next_variable, guard, lengths }: &Split,
    ) -> Option<()> {
        let variable = if let Some(name) = *name { Some(self.variable(name)?) } else { None };
        // Leave the pattern to the matcher if this or a later sequence variable is repeated or bound: the matcher
        // computes the length, where a scan would search for it.
        let is_new = |name: Name| self.known_node(Operand::Variable(name)).is_none();
        let is_simple = |&(other, count): &(Name, usize)| count == 1 && Some(other) != *name && is_new(other);
        if automaton.is_some() || !name.is_none_or(is_new) || !lengths.named.iter().all(is_simple) {
            return None;
        }
        let key = next_variable.and_then(|name| self.known_node(Operand::Variable(name)));
        let (mut scan, mut values) = Translator::filtered_scan(key.map_or(*next_filter, Filter::Is));
        scan.fewest_after = lengths.terms;
        scan.is_exact = !lengths.is_open && lengths.named.is_empty();
        // An anonymous variable at the end of the list takes whatever is left, which needs no step.
        if scan.is_exact && scan.fewest_after == 0 && variable.is_none() {
            self.list_state(register(*list)).is_used_up = true;
            return Some(());
        }
        // A guard with an operand that is not bound yet is dropped. It only prunes, so no match is lost or gained.
        scan.guard = guard.and_then(|guard| {
            let [a, b] = guard.operands.map(|operand| match operand {
                Operand::Ahead(places) => Some(Compared::Ahead(places)),
                _ => {
                    values.push(self.known_node(operand)?);
                    Some(Compared::Value(values.len() - 1))
                }
            });
            Some(guard.with([a?, b?]))
        });
        self.emit_scan(register(*list), variable, scan, values);
        Some(())
    }

    /// Emits the steps for an operation on the arguments of a symbol with a theory.
    fn emit_modulo(&mut self, op: &Modulo) -> Option<()> {
        match *op {
            Modulo::Open { from, bag } => self.emit_enter(register(from), None, register(bag)),
            Modulo::Missing(Missing::Spread { from, symbol, choice: Spreading::OneWay, to }) => {
                self.symbols.insert(register(to), symbol);
                self.emit(Step::Spread { from: register(from), symbol, to: register(to) })
            }
            Modulo::Remaining { bag, fewest, is_open } => {
                self.emit_size(register(bag), if is_open { Size::AtLeast(fewest) } else { Size::Exactly(fewest) })
            }
            Modulo::Remove { bag, term } => {
                self.emit(Step::Remove { bag: register(bag), value: term, times: 1, vanishing: Vanishing::Refused })
            }
            Modulo::Choose(ref choose) => self.emit_choose(choose)?,
            Modulo::Feasible { bag, ref elements } => {
                self.check_ahead(register(bag), &Vec::from_iter(elements.iter().map(|&(symbol, _)| symbol)))?
            }
            Modulo::Portion(ref portion) => {
                let (Target::Individual(name) | Target::Sequence(name)) = portion.target else { return None };
                let variable = self.variable(name)?;
                if portion.is_bag {
                    self.emit_portion_of_bag(portion, variable)?
                } else {
                    self.emit_portion_of_list(portion, variable)?
                }
            }
            Modulo::ExtensionNotEmpty { ref names, from } => {
                // The matcher also checks that the extension leaves two or more arguments for the rule itself, and the
                // step does not. So the pattern must be sure to take two at its root. The first step enters the root,
                // and the second checks its size against the number of arguments that the pattern needs.
                let root_takes_two =
                    matches!(self.loops.steps[..], [_, Step::Size { size: Size::AtLeast(2..), .. }, ..]);
                if register(from) != SUBJECT || !root_takes_two {
                    return None;
                }
                self.emit(Step::ExtensionNotEmpty(
                    names.iter().map(|&name| self.variable(name)).collect::<Option<_>>()?,
                ));
            }
            _ => return None,
        }
        Some(())
    }

    /// Stands in for the matcher's bipartite matching. `symbols` has the root symbol of each subpattern still to be
    /// matched in the bag, or `None` for a subpattern that admits any symbol. This emits early checks that the bag has
    /// an argument with each of those symbols. Returns `None` if too many subpatterns compete for the same arguments.
    fn check_ahead(&mut self, bag: Register, symbols: &[Option<Symbol>]) -> Option<()> {
        let competes =
            |symbol: &&Option<_>| symbol.is_none() || symbols.iter().filter(|other| other == symbol).count() > 1;
        if symbols.iter().filter(competes).count() > MOST_COMPETING {
            return None;
        }
        let was_checked = std::mem::replace(&mut self.list_state(bag).is_checked_ahead, true);
        if !was_checked && symbols.len() <= MOST_CHECKED_AHEAD {
            BTreeSet::from_iter(symbols.iter().flatten()).into_iter().for_each(|&symbol| self.require_one(bag, symbol));
        }
        Some(())
    }

    /// Emits a step that fails unless the bag has an argument with this symbol. The step takes nothing out.
    fn require_one(&mut self, bag: Register, symbol: Symbol) {
        let seek =
            Arc::new(Seek { lookup: Lookup::new(Some(symbol), Vec::new()), is_look_ahead: true, ..Seek::default() });
        let to = self.loops.new_register();
        self.emit(Step::Seek { bag, element: TermId::NONE, to, seek, values: Vec::new(), registers: Vec::new() });
    }

    /// Emits a loop over the arguments of a bag that may match one subpattern. `None` if a key is not bound yet.
    fn emit_choose(
        &mut self,
        Choose { bag, element, lookup, keys, similar_to, lower_bound, to }: &Choose,
    ) -> Option<()> {
        let values: Vec<_> = keys.iter().map(|&key| self.known_node(key)).collect::<Option<_>>()?;
        let seek = Seek { lookup: lookup.clone(), has_lower_bound: lower_bound.is_some(), ..Seek::default() };
        let registers = similar_to.iter().chain(lower_bound).copied().map(register).collect();
        self.emit(Step::Seek {
            bag: register(*bag),
            element: *element,
            to: register(*to),
            seek: Arc::new(seek),
            values,
            registers,
        });
        Some(())
    }

    /// Emits the steps that give a variable its part of a bag. `None` if it may have to try every subset.
    fn emit_portion_of_bag(&mut self, portion: &Portion, variable: TermId) -> Option<()> {
        let bag = register(portion.list);
        if self.bound.contains(&variable) {
            // The variable has a value, so remove the arguments that the value stands for.
            self.list_state(bag).needs_size_check = true;
            self.emit(Step::Remove { bag, value: variable, times: portion.count, vanishing: vanishing_of(portion) });
        } else if portion.takes_the_rest() {
            // No later subpattern takes anything, so there is no choice.
            self.emit_size(bag, Size::AtLeast(portion.fewest));
            self.emit_rest(bag, variable);
        } else if !matches!(portion.target, Target::Individual(_)) {
            // A sequence variable that leaves arguments for later subpatterns has to try every subset.
            return None;
        } else if portion.count > 1 || (portion.tries_large_first && portion.takes_many) {
            // The variable is repeated in this bag, or the matcher would start by giving it several arguments.
            self.emit_share(portion, variable)?;
        } else {
            // Loop over the single arguments. If the variable can take several, the matcher would try those parts next.
            if portion.takes_many {
                self.mark_truncated(portion)?;
            }
            let to = self.loops.new_register();
            let sorts = self.allowed_sorts.get(&variable).cloned();
            let seek = Arc::new(Seek { lookup: Lookup::of_class(portion.class), sorts, ..Seek::default() });
            self.emit(Step::Seek { bag, element: variable, to, seek, values: Vec::new(), registers: Vec::new() });
            self.emit_bind(to, variable);
        }
        Some(())
    }

    /// Marks the next step as truncated. `None` unless the later variables accept any leftovers, since otherwise they
    /// could fail and ask the step for another part.
    fn mark_truncated(&mut self, portion: &Portion) -> Option<()> {
        let accepts_any_leftovers = portion.later.is_open && portion.later.variables.is_empty();
        accepts_any_leftovers.then(|| self.truncated_steps.push(self.loops.steps.len()))
    }

    /// Emits a [`Step::Share`], which computes the first part that the matcher would give to an individual variable,
    /// and offers no other. See [`Share`] for examples.
    fn emit_share(&mut self, portion: &Portion, variable: TermId) -> Option<()> {
        let bag = register(portion.list);
        let times = portion.count as u32;
        let left = portion.later.fewest as u32;
        // A `Share` looks only at the numbers of copies in this bag. So it cannot respect a limit of one argument, a
        // constraint, or the contents of another bag. For a repeated variable, it cannot reserve arguments for later
        // subpatterns either.
        if !portion.takes_many
            || portion.constraint.is_some()
            || !portion.other_bags.is_empty()
            || (times > 1 && left > 0)
        {
            return None;
        }
        let share = match times {
            // A variable that occurs once gets here only if it tries a large part first. It takes half, so that a rule
            // such as distribution over a sum recurses to logarithmic depth.
            1 => Share::Half { left },
            // Nothing else can take an argument, so the occurrences must divide the whole bag among them.
            _ if !portion.later.is_open => Share::WholeBag { times },
            _ if portion.tries_large_first => Share::AllRepeated { times },
            _ => Share::OneRepeated { times },
        };
        match share {
            // This is the only possible part, so the step is not truncated.
            Share::WholeBag { .. } => self.list_state(bag).is_used_up = true,
            _ => self.mark_truncated(portion)?,
        }
        self.bound.insert(variable);
        let symbol = self.list_state(bag).symbol;
        self.emit(Step::Share { bag, variable, symbol, share });
        Some(())
    }

    /// Emits the steps that give a variable a prefix of a list, under an associative symbol that is not commutative.
    fn emit_portion_of_list(&mut self, portion: &Portion, variable: TermId) -> Option<()> {
        let list = register(portion.list);
        let is_bound_individual = self.bound.contains(&variable) && matches!(portion.target, Target::Individual(_));
        if is_bound_individual && (portion.fewest == 0 || !self.single_argument_variables.contains(&variable)) {
            // The value may stand for any number of arguments. Strip them off, and check that enough are left.
            let known = self.list_state(list);
            known.may_have_extra = true;
            known.needs_size_check = true;
            let symbol = known.symbol;
            if portion.takes_the_rest() {
                self.restrict_scan_to_suffix(list, variable);
            }
            self.emit(Step::Strip { list, value: variable, symbol, vanishing: vanishing_of(portion) });
            self.emit(Step::Size { list, size: Size::AtLeast(portion.later.fewest) });
        } else if self.single_argument_variables.contains(&variable)
            || !(portion.takes_many || self.bound.contains(&variable))
        {
            // The variable takes exactly one argument, which is bound to it or compared with its value.
            let from = self.take_one(list);
            self.single_argument_variables.insert(variable);
            self.emit_bind(from, variable);
        } else if self.bound.contains(&variable) || portion.later.next_is_same || portion.later.index_in_next.is_some()
        {
            // A bound sequence variable has no step. Patterns such as `X, X` and `X, inv(X)` are left to the matcher
            // too, since it rejects a wrong length without building the prefix, and a scan cannot.
            return None;
        } else if portion.takes_the_rest() {
            // The variable ends the list, so there is no choice.
            self.emit(Step::Size { list, size: Size::AtLeast(portion.fewest) });
            self.emit_rest(list, variable);
        } else {
            // Try each prefix, the shortest first.
            let (scan, values) = Translator::filtered_scan(portion.later.next);
            let Later { fewest: fewest_after, is_open, .. } = portion.later;
            self.emit_scan(
                list,
                Some(variable),
                Scan { fewest: portion.fewest, fewest_after, is_exact: !is_open, ..scan },
                values,
            );
        }
        Some(())
    }

    /// An optimisation for a list that ends with the bound variable `suffix`. If the latest step other than a sort test
    /// is a scan of that list, and that scan stops at every position, the scan is made to stop only where the
    /// variable's value can start.
    fn restrict_scan_to_suffix(&mut self, ended_list: Register, suffix: TermId) {
        let last = self.loops.steps.iter_mut().rfind(|step| !matches!(step, Step::Sort(_)));
        if let Some(Step::Scan { list, variable, scan, values, .. }) = last
            && (*list == ended_list && *variable != Some(suffix) && scan.stops_anywhere())
        {
            Arc::get_mut(scan).expect("it is not shared yet").has_suffix = true;
            values.push(suffix);
        }
    }
}
