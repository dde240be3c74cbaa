//! Translates the matcher's program for a pattern into [`Loops`]. A function here returns `None` if it meets an
//! operation that has no translation, and the pattern then stays with the matcher.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::scan::{Compared, Scan};
use super::seek::Seek;
use super::{Loops, Register, Setting, Share, Size, Step, Vanishing, dependence};
use crate::matching::guard::Operand;
use crate::matching::lookup::Lookup;
use crate::matching::modulo::{Choose, Later, Missing, Modulo, Portion, Spreading, Target};
use crate::matching::pattern::{self, Filter, Name, Op, Pattern, Split};
use crate::rules::{Head, RuleBase, Shape, basic_sorts, without_constraints};
use crate::term::{Nodes, Symbol, TermId, Variant};

/// A longer program stays with the matcher, whose pruning is then worth more than the loops would save.
const MOST_OPS: usize = 1024;
/// If more patterns than this compete for the arguments of one bag, the matcher's bipartite matching beats the loops.
const MOST_ELEMENTS: usize = 4;

/// What is known of a list or a bag after the steps emitted so far.
#[derive(Clone, Copy)]
struct List {
    symbol: Symbol,
    /// Whether a variable has taken all that was left.
    is_used_up: bool,
    /// Whether the last check of the size gave only a lower bound.
    is_open: bool,
    /// Whether the size is unchecked, or an unknown number of terms has been taken since the last check.
    is_uncounted: bool,
    /// Whether the early check that a bag has the symbols that its patterns need has been emitted.
    is_checked: bool,
}

struct Translator {
    variables: HashMap<Name, TermId>,
    bound: HashSet<TermId>,
    /// The variables that are known to have taken a single argument.
    singles: HashSet<TermId>,
    /// For each variable whose sort is narrower than the signature requires at its position, the least sorts that its
    /// value may have.
    sorts: HashMap<TermId, Box<[bool]>>,
    /// The symbol of the term in a register, once that has been tested.
    symbols: HashMap<Register, Symbol>,
    lists: HashMap<Register, List>,
    loops: Loops,
    /// The indices of the *narrowed* steps, which try only the first few of the parts of a bag that the matcher would.
    narrowed: Vec<usize>,
}

fn register(pattern::Register(number): pattern::Register) -> Register {
    number as Register
}

/// The variables whose sorts are no narrower than the signature requires at their positions. Their sort tests seldom
/// fail, so they are made last.
fn sorted_as_declared(base: &RuleBase, whole: TermId) -> HashSet<TermId> {
    let (image, signature) = (&base.image, &base.declarations.signature);
    let ((pattern, constraints), mut declared) = (without_constraints(image, whole), HashSet::default());
    for term in base.subterms(pattern).filter(|&term| !constraints.is_empty() && !base.is_ground(term)) {
        let Shape::Application { head: Head::Symbol(symbol), args, .. } = Shape::of(image, term) else { continue };
        for (index, &arg) in args.iter().enumerate() {
            let arg = if let Shape::Optional { inner, .. } = Shape::of(image, arg) { inner } else { arg };
            let sorts = constraints.iter().find(|own| own[0] == arg).and_then(|own| basic_sorts(image, own[1]));
            let index = image.theories().of(symbol).is_free().then_some(index);
            let is_declared = |is_wanted: Box<[bool]>| {
                signature.ensures(symbol, index, &is_wanted) || signature.with_parts_among(symbol, &is_wanted).is_some()
            };
            declared.extend(sorts.is_some_and(|sorts| is_declared(signature.below(&sorts))).then_some(arg));
        }
    }
    declared
}

fn vanishing(portion: &Portion) -> Vanishing {
    if portion.fewest == 0 { Vanishing::Allowed } else { Vanishing::Refused }
}

impl Pattern {
    /// Translates this program, which was compiled from the pattern `whole`. `None` if it has to stay with the matcher.
    pub(crate) fn loops(&self, base: &RuleBase, whole: TermId, setting: &Setting<'_>) -> Option<Loops> {
        let (image, (_, constraints)) = (&base.image, without_constraints(&base.image, whole));
        let is_sort = |&[variable, sorts]: &[TermId; 2]| {
            base.is_individual_variable(variable) && basic_sorts(image, sorts).is_some()
        };
        let may_repeat = self.repeats.is_some() && setting.is_costly;
        let is_plain = !self.is_modulo || image.theories().variant == Variant::Plain;
        if may_repeat || !is_plain || self.ops.len() > MOST_OPS || !constraints.iter().all(is_sort) {
            return None;
        }
        let nodes = base.variables(whole).chain(setting.bound.iter().copied());
        let parts =
            self.parts.iter().map(|&(part, from)| (part, register(from))).filter(|&(_, from)| from > 0).collect();
        let (declared, mut last) = (sorted_as_declared(base, whole), Vec::new());
        let marks = |&[variable, sorts]: &[TermId; 2]| {
            Some((variable, base.declarations.signature.below(&basic_sorts(image, sorts)?)))
        };
        let mut translator = Translator {
            sorts: constraints.iter().filter(|own| !declared.contains(&own[0])).filter_map(marks).collect(),
            variables: nodes.filter_map(|node| Some((Name(image.variable(node)?.number), node))).collect(),
            bound: setting.bound.iter().copied().collect(),
            singles: HashSet::default(),
            symbols: HashMap::default(),
            lists: HashMap::default(),
            loops: Loops { steps: Vec::new(), registers: self.registers as usize, parts },
            narrowed: Vec::new(),
        };
        let mut ops = self.ops.iter().take_while(|op| !matches!(op, Op::Succeed));
        while let Some(op) = ops.next() {
            match *op {
                // A `Recall` and the `Accepts` after it check a sort constraint. Together they become one sort test.
                Op::Recall { name, .. } if matches!(ops.next(), Some(Op::Accepts { .. })) => {
                    let variable = translator.variable(name).filter(|variable| translator.bound.contains(variable))?;
                    if declared.contains(&variable) {
                        last.push(variable)
                    } else {
                        translator.emit(Step::Sort(vec![variable]))
                    }
                }
                _ => translator.operation(op)?,
            }
        }
        translator.loops.steps.extend((!last.is_empty()).then_some(Step::Sort(last)));
        translator.drop_needless_loops(setting)?;
        dependence::add_history(base, &mut translator.loops.steps, setting);
        Some(translator.loops)
    }
}

impl Translator {
    fn emit(&mut self, step: Step) {
        self.loops.steps.push(step);
    }

    fn new_register(&mut self) -> Register {
        self.loops.registers += 1;
        self.loops.registers - 1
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
        let own = self.symbols.get(&from).copied().unwrap_or(Symbol::APPLY);
        self.lists.insert(
            list,
            List { symbol: own, is_used_up: false, is_open: true, is_uncounted: true, is_checked: false },
        );
        self.emit(Step::Enter { from, symbol, list });
    }

    fn list(&mut self, list: Register) -> &mut List {
        self.lists.get_mut(&list).expect("a list is entered before it is used")
    }

    fn take_one(&mut self, list: Register) -> Register {
        let to = self.new_register();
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
        let (known, is_open) = (*self.list(list), matches!(size, Size::AtLeast(_)));
        if known.is_used_up || size == Size::AtLeast(0) || (!known.is_uncounted && (is_open || !known.is_open)) {
            return;
        }
        *self.list(list) = List { is_open, is_uncounted: false, ..known };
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
            Op::IsEmpty(list) => {
                self.list(register(list)).is_uncounted |= self.list(register(list)).is_open;
                self.size(register(list), Size::Exactly(0));
            }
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
        let (mark, scan) = (self.new_register(), Scan { after: 1, has_key: true, ..Scan::default() });
        self.emit(Step::Mark(mark));
        self.scan(list, None, scan, vec![item]);
        let from = self.take_one(list);
        self.emit(Step::Match { from, pattern: item });
        self.emit(Step::Commit(mark));
    }

    fn scan(&mut self, list: Register, variable: Option<TermId>, scan: Scan, values: Vec<TermId>) {
        self.bound.extend(variable);
        self.list(list).is_open = true;
        let symbol = self.list(list).symbol;
        self.emit(Step::Scan { list, variable, symbol, scan: Arc::new(scan), values });
    }

    /// A scan that stops only where the next term passes the filter, and the values to pass to it.
    fn filtered(filter: Filter) -> (Scan, Vec<TermId>) {
        match filter {
            Filter::Any => (Scan::default(), Vec::new()),
            Filter::Is(term) => (Scan { has_key: true, ..Scan::default() }, vec![term]),
            Filter::Head(symbol) => (Scan { head: Some(symbol), ..Scan::default() }, Vec::new()),
        }
    }

    fn split(&mut self, Split { list, name, automaton, next, guard, lengths }: &Split) -> Option<()> {
        let variable = if let Some(name) = *name { Some(self.variable(name)?) } else { None };
        // Leave the pattern to the matcher if this or a later sequence variable is repeated or bound: the matcher
        // computes the length, where a scan would search for it.
        let is_new = |name: Name| self.known(Operand::Variable(name)).is_none();
        let is_simple = |&(other, count): &(Name, usize)| count == 1 && Some(other) != *name && is_new(other);
        if automaton.is_some() || !name.is_none_or(is_new) || !lengths.named.iter().all(is_simple) {
            return None;
        }
        let key = next.1.and_then(|name| self.known(Operand::Variable(name)));
        let (mut scan, mut values) = Translator::filtered(key.map_or(next.0, Filter::Is));
        (scan.after, scan.is_exact) = (lengths.terms, !lengths.is_open && lengths.named.is_empty());
        if scan.is_exact && scan.after == 0 && variable.is_none() {
            self.list(register(*list)).is_used_up = true;
            return Some(());
        }
        scan.guard = guard.and_then(|guard| {
            let [a, b] = guard.operands.map(|operand| match operand {
                Operand::Ahead(places) => Some(Compared::Ahead(places)),
                _ => self.known(operand).map(|term| (Compared::Value(values.len()), values.push(term)).0),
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
                    self.part_of_bag(portion, variable)?
                } else {
                    self.start_of_list(portion, variable)?
                }
            }
            Modulo::ExtensionNotEmpty { ref names, from } => {
                // The matcher also checks that two arguments are left for the rule itself. That holds anyway if the
                // pattern has checked for two or more at its root.
                let is_enough = |step: &Step| matches!(*step, Step::Size { size: Size::AtLeast(2..), .. });
                self.loops.steps.get(1).filter(|step| register(from) == 0 && is_enough(step))?;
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
        let has_rival = |own: &&Option<_>| own.is_none() || symbols.iter().filter(|other| other == own).count() > 1;
        (symbols.iter().filter(has_rival).count() <= MOST_ELEMENTS).then_some(())?;
        if !std::mem::replace(&mut self.list(bag).is_checked, true) && symbols.len() <= MOST_ELEMENTS {
            BTreeSet::from_iter(symbols.iter().flatten()).into_iter().for_each(|&symbol| self.require_one(bag, symbol));
        }
        Some(())
    }

    /// Fails early unless a bag has an argument with this symbol.
    fn require_one(&mut self, bag: Register, symbol: Symbol) {
        let seek =
            Arc::new(Seek { lookup: Lookup::new(Some(symbol), Vec::new()), only_looks: true, ..Seek::default() });
        let (to, values, registers) = (self.new_register(), Vec::new(), Vec::new());
        self.emit(Step::Seek { bag, element: TermId::NONE, to, seek, values, registers });
    }

    fn choose(&mut self, Choose { bag, element, lookup, keys, like, after, to }: &Choose) -> Option<()> {
        let values: Vec<_> = keys.iter().map(|&key| self.known(key)).collect::<Option<_>>()?;
        let seek = Seek { lookup: lookup.clone(), has_twin: after.is_some(), ..Seek::default() };
        let registers = like.iter().chain(after).copied().map(register).collect();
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

    fn part_of_bag(&mut self, portion: &Portion, variable: TermId) -> Option<()> {
        let bag = register(portion.list);
        if self.bound.contains(&variable) {
            self.list(bag).is_uncounted = true;
            self.emit(Step::Remove { bag, value: variable, times: portion.count, vanishing: vanishing(portion) });
        } else if portion.takes_the_rest() {
            self.size(bag, Size::AtLeast(portion.fewest));
            self.rest(bag, variable);
        } else if !matches!(portion.target, Target::Individual(_)) {
            return None;
        } else if portion.count > 1 || (portion.is_bulk && portion.takes_many) {
            self.share(portion, variable)?;
        } else {
            if portion.takes_many {
                self.narrow(portion)?;
            }
            let (to, values, registers) = (self.new_register(), Vec::new(), Vec::new());
            let sorts = self.sorts.get(&variable).cloned();
            let seek = Arc::new(Seek { lookup: Lookup::of_class(portion.class), sorts, ..Seek::default() });
            self.emit(Step::Seek { bag, element: variable, to, seek, values, registers });
            self.bind(to, variable);
        }
        Some(())
    }

    /// Marks the next step as narrowed. `None` unless a later variable can take whatever the step leaves.
    fn narrow(&mut self, portion: &Portion) -> Option<()> {
        (portion.later.is_open && portion.later.takers.is_empty()).then(|| self.narrowed.push(self.loops.steps.len()))
    }

    fn share(&mut self, portion: &Portion, variable: TermId) -> Option<()> {
        let (bag, times, left) = (register(portion.list), portion.count as u32, portion.later.fewest as u32);
        if !portion.takes_many || portion.alphabet.is_some() || !portion.peers.is_empty() || (times > 1 && left > 0) {
            return None;
        }
        let share = match times {
            1 => Share::Half { left },
            _ if !portion.later.is_open => Share::All { times },
            _ if portion.is_bulk => Share::Most { times },
            _ => Share::First { times },
        };
        match share {
            Share::All { .. } => self.list(bag).is_used_up = true,
            _ => self.narrow(portion)?,
        }
        self.bound.insert(variable);
        let symbol = self.list(bag).symbol;
        self.emit(Step::Share { bag, variable, symbol, share });
        Some(())
    }

    fn start_of_list(&mut self, portion: &Portion, variable: TermId) -> Option<()> {
        let list = register(portion.list);
        let is_bound = self.bound.contains(&variable) && matches!(portion.target, Target::Individual(_));
        if is_bound && (portion.fewest == 0 || !self.singles.contains(&variable)) {
            let known = self.list(list);
            (known.is_open, known.is_uncounted) = (true, true);
            let symbol = known.symbol;
            if portion.takes_the_rest() {
                self.end_with(list, variable);
            }
            self.emit(Step::Strip { list, value: variable, symbol, vanishing: vanishing(portion) });
            self.emit(Step::Size { list, size: Size::AtLeast(portion.later.fewest) });
        } else if self.singles.contains(&variable) || !(portion.takes_many || self.bound.contains(&variable)) {
            let from = self.take_one(list);
            self.singles.insert(variable);
            self.bind(from, variable);
        } else if self.bound.contains(&variable) || portion.later.repeats || portion.later.place_in_next.is_some() {
            return None;
        } else if portion.takes_the_rest() {
            self.emit(Step::Size { list, size: Size::AtLeast(portion.fewest) });
            self.rest(list, variable);
        } else {
            let (scan, values) = Translator::filtered(portion.later.next);
            let Later { fewest: after, is_open, .. } = portion.later;
            self.scan(list, Some(variable), Scan { fewest: portion.fewest, after, is_exact: !is_open, ..scan }, values);
        }
        Some(())
    }

    /// For a bound variable `suffix` that ends the list `own`: restricts a scan just before it to the indices at which
    /// the variable's value can start.
    fn end_with(&mut self, own: Register, suffix: TermId) {
        let last = self.loops.steps.iter_mut().rfind(|step| !matches!(step, Step::Sort(_)));
        if let Some(Step::Scan { list, variable, scan, values, .. }) = last
            && (*list == own && *variable != Some(suffix) && scan.stops_anywhere())
        {
            Arc::get_mut(scan).expect("it is not shared yet").has_suffix = true;
            values.push(suffix);
        }
    }

    /// Replaces a scan by its first iteration wherever no later step can fail back into it. Returns `None` if a failure
    /// could come back into a narrowed step, which lacks the matcher's other alternatives.
    fn drop_needless_loops(&mut self, setting: &Setting<'_>) -> Option<()> {
        let steps = std::mem::take(&mut self.loops.steps);
        let first_uses = dependence::first_uses(&steps, setting);
        let (mut is_sure, mut kept) = (setting.takes_first, Vec::new());
        for (at, step) in steps.into_iter().enumerate().rev() {
            let is_new = |variable: &TermId| first_uses.get(variable) == Some(&at);
            let is_narrowed = self.narrowed.contains(&at);
            match step {
                _ if is_narrowed && !is_sure => return None,
                Step::Scan { list, variable, ref scan, .. } if is_sure && scan.stops_anywhere() => {
                    match (variable, scan.fewest) {
                        (None, 0) => continue,
                        (Some(pattern), 1) => {
                            let to = self.new_register();
                            kept.extend([
                                Step::Match { from: to, pattern },
                                Step::Take { list, first: 1, last: 0, to },
                            ]);
                            continue;
                        }
                        _ => {}
                    }
                }
                Step::Commit(_) => is_sure = true,
                // These steps may fail, but if they fail after the shortest prefix, they fail after any longer one too.
                Step::Constant { .. }
                | Step::Take { .. }
                | Step::ExtensionNotEmpty(_)
                | Step::Size { size: Size::AtLeast(_), .. } => {}
                Step::Match { pattern: ref variable, .. } | Step::Rest { ref variable, .. } if is_new(variable) => {}
                // Taking half of a bag cannot fail, but taking a repeated argument can.
                Step::Share { share, .. } => is_sure &= matches!(share, Share::Half { .. }),
                _ => is_sure &= is_narrowed,
            }
            kept.push(step);
        }
        kept.reverse();
        self.loops.steps = kept;
        Some(())
    }
}
