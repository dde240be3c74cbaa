//! Translates the matcher's program for a pattern into [`Loops`]. A function here returns `None` if it meets an
//! operation that has no translation, and the pattern then stays with the matcher.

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

/// A longer program stays with the matcher, whose pruning is then worth more than the loops would save.
const MOST_OPS: usize = 1024;
/// If more patterns than this compete for the arguments of one bag, the matcher's bipartite matching beats the loops.
const MOST_COMPETING: usize = 4;
const MOST_CHECKED_AHEAD: usize = 4;
const SUBJECT: Register = 0;

/// What is known of a list or a bag after the steps emitted so far.
#[derive(Clone, Copy)]
struct List {
    symbol: Symbol,
    /// Whether a variable has taken all that was left.
    is_used_up: bool,
    /// Whether the last check of the size gave only a lower bound.
    may_have_extra: bool,
    /// Whether the size is unchecked, or an unknown number of terms has been taken since the last check.
    needs_size_check: bool,
    /// Whether the early check that a bag has the symbols that its patterns need has been emitted.
    is_checked_ahead: bool,
}

struct Translator {
    variables: HashMap<Name, TermId>,
    bound: HashSet<TermId>,
    /// The variables that are known to have taken a single argument.
    singles: HashSet<TermId>,
    /// For each variable whose sort is narrower than the signature requires at its position, the least sorts that its
    /// value may have.
    allowed_sorts: HashMap<TermId, Box<[bool]>>,
    /// The symbol of the term in a register, once that has been tested.
    symbols: HashMap<Register, Symbol>,
    lists: HashMap<Register, List>,
    loops: Loops,
    /// The indices of the *narrowed* steps, which try only the first few of the parts of a bag that the matcher would.
    truncated: Vec<usize>,
}

fn register(pattern::Register(number): pattern::Register) -> Register {
    number as Register
}

/// The variables whose sorts are no narrower than the signature requires at their positions. Their sort tests seldom
/// fail, so they are made last.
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
            let index = image.theories().of(symbol).is_free().then_some(index);
            let is_routine = |is_wanted: Box<[bool]>| {
                signature.ensures(symbol, index, &is_wanted) || signature.with_parts_among(symbol, &is_wanted).is_some()
            };
            routine.extend(sorts.is_some_and(|sorts| is_routine(signature.below(&sorts))).then_some(arg));
        }
    }
    routine
}

fn vanishing_of(portion: &Portion) -> Vanishing {
    if portion.fewest == 0 { Vanishing::Allowed } else { Vanishing::Refused }
}

impl Pattern {
    /// Translates this program, which was compiled from the pattern `whole`. `None` if it has to stay with the matcher.
    pub(crate) fn loops(&self, base: &RuleBase, whole: TermId, setting: &Setting<'_>) -> Option<Loops> {
        let image = &base.image;
        let (_, constraints) = without_constraints(image, whole);
        let is_sort = |&[variable, sorts]: &[TermId; 2]| {
            base.is_individual_variable(variable) && basic_sorts(image, sorts).is_some()
        };
        let needs_duplicate_filter = self.duplicate_key.is_some() && setting.is_costly;
        let is_plain = !self.is_modulo || image.theories().variant == Variant::Plain;
        if needs_duplicate_filter || !is_plain || self.ops.len() > MOST_OPS || !constraints.iter().all(is_sort) {
            return None;
        }
        let nodes = base.variables(whole).chain(setting.bound.iter().copied());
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
            singles: HashSet::default(),
            symbols: HashMap::default(),
            lists: HashMap::default(),
            loops: Loops { steps: Vec::new(), registers: self.registers as usize, parts },
            truncated: Vec::new(),
        };
        let mut ops = self.ops.iter().take_while(|op| !matches!(op, Op::Succeed));
        while let Some(op) = ops.next() {
            match *op {
                // A `Recall` and the `Accepts` after it check a sort constraint. Together they become one sort test.
                Op::Recall { name, .. } if matches!(ops.next(), Some(Op::Accepts { .. })) => {
                    let variable = translator.variable(name).filter(|variable| translator.bound.contains(variable))?;
                    if routine.contains(&variable) {
                        tested_last.push(variable)
                    } else {
                        translator.emit(Step::Sort(vec![variable]))
                    }
                }
                _ => translator.operation(op)?,
            }
        }
        translator.loops.steps.extend((!tested_last.is_empty()).then_some(Step::Sort(tested_last)));
        first_match::drop_needless_loops(&mut translator.loops, &translator.truncated, setting)?;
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
    fn known(&self, operand: Operand) -> Option<TermId> {
        match operand {
            Operand::Term(term) => Some(term),
            Operand::Variable(name) => self.variable(name).filter(|variable| self.bound.contains(variable)),
            Operand::Ahead(_) => None,
        }
    }

    fn bind(&mut self, from: Register, variable: TermId) {
        self.bound.insert(variable);
        self.emit(Step::Match { from, pattern: variable });
    }

    fn enter(&mut self, from: Register, symbol: Option<Symbol>, list: Register) {
        self.symbols.extend(symbol.map(|symbol| (from, symbol)));
        let wrapper = self.symbols.get(&from).copied().unwrap_or(Symbol::APPLY);
        self.lists.insert(
            list,
            List {
                symbol: wrapper,
                is_used_up: false,
                may_have_extra: true,
                needs_size_check: true,
                is_checked_ahead: false,
            },
        );
        self.emit(Step::Enter { from, symbol, list });
    }

    fn list(&mut self, list: Register) -> &mut List {
        self.lists.get_mut(&list).expect("a list is entered before it is used")
    }

    fn take_one(&mut self, list: Register) -> Register {
        let to = self.loops.new_register();
        self.emit(Step::Take { list, first: 1, last: 0, to });
        to
    }

    fn rest(&mut self, list: Register, variable: TermId) {
        self.list(list).is_used_up = true;
        self.bound.insert(variable);
        let symbol = self.list(list).symbol;
        self.emit(Step::Rest { list, variable, symbol });
    }

    /// Emits a check of a list's size, unless an earlier check implies it.
    fn size(&mut self, list: Register, size: Size) {
        let known = *self.list(list);
        let is_lower_bound = matches!(size, Size::AtLeast(_));
        let is_implied = !known.needs_size_check && (is_lower_bound || !known.may_have_extra);
        if known.is_used_up || size == Size::AtLeast(0) || is_implied {
            return;
        }
        *self.list(list) = List { may_have_extra: is_lower_bound, needs_size_check: false, ..known };
        self.emit(Step::Size { list, size });
    }

    fn operation(&mut self, op: &Op) -> Option<()> {
        match *op {
            // The steps need no interning, and the rule's own condition repeats the guard.
            Op::Intern { .. } | Op::Guard(_) => {}
            Op::Is { from, term } => self.emit(Step::Match { from: register(from), pattern: term }),
            Op::Constant { term, to } => self.emit(Step::Constant { term, to: register(to) }),
            Op::Bind { from, name } => self.bind(register(from), self.variable(name)?),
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
                self.enter(register(from), symbol, register(list));
                self.size(register(list), if is_exact { Size::Exactly } else { Size::AtLeast }(fewest as usize));
            }
            Op::Take { list, first, last, to } => {
                let [first, last] = [first, last].map(|count| count as usize);
                self.emit(Step::Take { list: register(list), first, last, to: register(to) });
            }
            Op::IsEmpty(list) => self.size(register(list), Size::Exactly(0)),
            Op::Contains { list, item } => self.contains(register(list), self.known(item)?),
            Op::Rest { list, name } => self.rest(register(list), self.variable(name)?),
            Op::Split(ref split) => self.split(split)?,
            Op::Mark(mark) => self.emit(Step::Mark(register(mark))),
            Op::Commit(mark) => self.emit(Step::Commit(register(mark))),
            Op::Modulo(ref modulo) => self.modulo(modulo)?,
            _ => return None,
        }
        Some(())
    }

    fn contains(&mut self, list: Register, item: TermId) {
        let mark = self.loops.new_register();
        let scan = Scan { fewest_after: 1, has_key: true, ..Scan::default() };
        self.emit(Step::Mark(mark));
        self.scan(list, None, scan, vec![item]);
        let from = self.take_one(list);
        self.emit(Step::Match { from, pattern: item });
        self.emit(Step::Commit(mark));
    }

    fn scan(&mut self, list: Register, variable: Option<TermId>, scan: Scan, values: Vec<TermId>) {
        self.bound.extend(variable);
        self.list(list).may_have_extra = true;
        let symbol = self.list(list).symbol;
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

    fn split(
        &mut self,
        Split { list, name, automaton, next_filter, next_variable, guard, lengths }: &Split,
    ) -> Option<()> {
        let variable = if let Some(name) = *name { Some(self.variable(name)?) } else { None };
        // Leave the pattern to the matcher if this or a later sequence variable is repeated or bound: the matcher
        // computes the length, where a scan would search for it.
        let is_new = |name: Name| self.known(Operand::Variable(name)).is_none();
        let is_simple = |&(other, count): &(Name, usize)| count == 1 && Some(other) != *name && is_new(other);
        if automaton.is_some() || !name.is_none_or(is_new) || !lengths.named.iter().all(is_simple) {
            return None;
        }
        let key = next_variable.and_then(|name| self.known(Operand::Variable(name)));
        let (mut scan, mut values) = Translator::filtered_scan(key.map_or(*next_filter, Filter::Is));
        scan.fewest_after = lengths.terms;
        scan.is_exact = !lengths.is_open && lengths.named.is_empty();
        if scan.is_exact && scan.fewest_after == 0 && variable.is_none() {
            self.list(register(*list)).is_used_up = true;
            return Some(());
        }
        scan.guard = guard.and_then(|guard| {
            let [a, b] = guard.operands.map(|operand| match operand {
                Operand::Ahead(places) => Some(Compared::Ahead(places)),
                _ => {
                    values.push(self.known(operand)?);
                    Some(Compared::Value(values.len() - 1))
                }
            });
            Some(guard.with([a?, b?]))
        });
        self.scan(register(*list), variable, scan, values);
        Some(())
    }

    fn modulo(&mut self, op: &Modulo) -> Option<()> {
        match *op {
            Modulo::Open { from, bag } => self.enter(register(from), None, register(bag)),
            Modulo::Missing(Missing::Spread { from, symbol, choice: Spreading::OneWay, to }) => {
                self.symbols.insert(register(to), symbol);
                self.emit(Step::Spread { from: register(from), symbol, to: register(to) })
            }
            Modulo::Remaining { bag, fewest, is_open } => {
                self.size(register(bag), if is_open { Size::AtLeast(fewest) } else { Size::Exactly(fewest) })
            }
            Modulo::Remove { bag, term } => {
                self.emit(Step::Remove { bag: register(bag), value: term, times: 1, vanishing: Vanishing::Refused })
            }
            Modulo::Choose(ref choose) => self.choose(choose)?,
            Modulo::Feasible { bag, ref elements } => {
                self.check_ahead(register(bag), &Vec::from_iter(elements.iter().map(|&(symbol, _)| symbol)))?
            }
            Modulo::Portion(ref portion) => {
                let (Target::Individual(name) | Target::Sequence(name)) = portion.target else { return None };
                let variable = self.variable(name)?;
                if portion.is_bag {
                    self.portion_of_bag(portion, variable)?
                } else {
                    self.portion_of_list(portion, variable)?
                }
            }
            Modulo::ExtensionNotEmpty { ref names, from } => {
                // The matcher also checks that two arguments are left for the rule itself. That holds anyway if the
                // pattern has checked for two or more at its root.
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

    /// Emits early checks that a bag has the root `symbols` of the patterns still to be matched in it. With many
    /// patterns the checks are left out, since those are usually the fields of a record and seldom missing. `None` if
    /// too many patterns compete for the same arguments.
    fn check_ahead(&mut self, bag: Register, symbols: &[Option<Symbol>]) -> Option<()> {
        let competes =
            |symbol: &&Option<_>| symbol.is_none() || symbols.iter().filter(|other| other == symbol).count() > 1;
        if symbols.iter().filter(competes).count() > MOST_COMPETING {
            return None;
        }
        let was_checked = std::mem::replace(&mut self.list(bag).is_checked_ahead, true);
        if !was_checked && symbols.len() <= MOST_CHECKED_AHEAD {
            BTreeSet::from_iter(symbols.iter().flatten()).into_iter().for_each(|&symbol| self.require_one(bag, symbol));
        }
        Some(())
    }

    /// Fails early unless a bag has an argument with this symbol.
    fn require_one(&mut self, bag: Register, symbol: Symbol) {
        let seek =
            Arc::new(Seek { lookup: Lookup::new(Some(symbol), Vec::new()), only_looks: true, ..Seek::default() });
        let to = self.loops.new_register();
        self.emit(Step::Seek { bag, element: TermId::NONE, to, seek, values: Vec::new(), registers: Vec::new() });
    }

    fn choose(&mut self, Choose { bag, element, lookup, keys, similar_to, lower_bound, to }: &Choose) -> Option<()> {
        let values: Vec<_> = keys.iter().map(|&key| self.known(key)).collect::<Option<_>>()?;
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

    fn portion_of_bag(&mut self, portion: &Portion, variable: TermId) -> Option<()> {
        let bag = register(portion.list);
        if self.bound.contains(&variable) {
            self.list(bag).needs_size_check = true;
            self.emit(Step::Remove { bag, value: variable, times: portion.count, vanishing: vanishing_of(portion) });
        } else if portion.takes_the_rest() {
            self.size(bag, Size::AtLeast(portion.fewest));
            self.rest(bag, variable);
        } else if !matches!(portion.target, Target::Individual(_)) {
            return None;
        } else if portion.count > 1 || (portion.tries_large_first && portion.takes_many) {
            self.share(portion, variable)?;
        } else {
            if portion.takes_many {
                self.mark_truncated(portion)?;
            }
            let to = self.loops.new_register();
            let sorts = self.allowed_sorts.get(&variable).cloned();
            let seek = Arc::new(Seek { lookup: Lookup::of_class(portion.class), sorts, ..Seek::default() });
            self.emit(Step::Seek { bag, element: variable, to, seek, values: Vec::new(), registers: Vec::new() });
            self.bind(to, variable);
        }
        Some(())
    }

    /// Marks the next step as narrowed. `None` unless a later variable can take whatever the step leaves.
    fn mark_truncated(&mut self, portion: &Portion) -> Option<()> {
        let accepts_any_leftovers = portion.later.is_open && portion.later.variables.is_empty();
        accepts_any_leftovers.then(|| self.truncated.push(self.loops.steps.len()))
    }

    fn share(&mut self, portion: &Portion, variable: TermId) -> Option<()> {
        let bag = register(portion.list);
        let times = portion.count as u32;
        let left = portion.later.fewest as u32;
        if !portion.takes_many
            || portion.constraint.is_some()
            || !portion.other_bags.is_empty()
            || (times > 1 && left > 0)
        {
            return None;
        }
        let share = match times {
            1 => Share::Half { left },
            _ if !portion.later.is_open => Share::WholeBag { times },
            _ if portion.tries_large_first => Share::AllRepeated { times },
            _ => Share::OneRepeated { times },
        };
        match share {
            Share::WholeBag { .. } => self.list(bag).is_used_up = true,
            _ => self.mark_truncated(portion)?,
        }
        self.bound.insert(variable);
        let symbol = self.list(bag).symbol;
        self.emit(Step::Share { bag, variable, symbol, share });
        Some(())
    }

    fn portion_of_list(&mut self, portion: &Portion, variable: TermId) -> Option<()> {
        let list = register(portion.list);
        let is_bound_individual = self.bound.contains(&variable) && matches!(portion.target, Target::Individual(_));
        if is_bound_individual && (portion.fewest == 0 || !self.singles.contains(&variable)) {
            let known = self.list(list);
            known.may_have_extra = true;
            known.needs_size_check = true;
            let symbol = known.symbol;
            if portion.takes_the_rest() {
                self.restrict_scan_to_suffix(list, variable);
            }
            self.emit(Step::Strip { list, value: variable, symbol, vanishing: vanishing_of(portion) });
            self.emit(Step::Size { list, size: Size::AtLeast(portion.later.fewest) });
        } else if self.singles.contains(&variable) || !(portion.takes_many || self.bound.contains(&variable)) {
            let from = self.take_one(list);
            self.singles.insert(variable);
            self.bind(from, variable);
        } else if self.bound.contains(&variable) || portion.later.next_is_same || portion.later.index_in_next.is_some()
        {
            return None;
        } else if portion.takes_the_rest() {
            self.emit(Step::Size { list, size: Size::AtLeast(portion.fewest) });
            self.rest(list, variable);
        } else {
            let (scan, values) = Translator::filtered_scan(portion.later.next);
            let Later { fewest: fewest_after, is_open, .. } = portion.later;
            self.scan(
                list,
                Some(variable),
                Scan { fewest: portion.fewest, fewest_after, is_exact: !is_open, ..scan },
                values,
            );
        }
        Some(())
    }

    /// For a bound variable `suffix` that ends the list `own`: restricts a scan just before it to the indices at which
    /// the variable's value can start.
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
