//! Generates random Maude signatures (sorts, and operators with mixfix syntax and axioms), and terms over them. A sort
//! is a number: 1 stands for `S1`. A *kind* is a connected component of the subsort order.

use crate::generated::seeded;

/// The names of operators, by arity. Each is used at most once in a module.
const BINARY: [&str; 10] = ["_+_", "_*_", "__", "_;_", "_|_", "_,_", "<_:_>", "_[_]", "pair", "let_in_"];
const UNARY: [&str; 6] = ["-_", "_!", "{_}", "wrap", "#_#", "very`big_"];
const TERNARY: [&str; 4] = ["_?_:_", "when_do_or_end", "_[_<-_]", "node"];
const CONSTANTS: [&str; 8] = ["a", "b", "c", "d", "e", "nil", "[]", "0"];
const PRECEDENCES: [usize; 6] = [0, 10, 25, 33, 41, 60];

pub(super) struct Random(Box<dyn FnMut(usize) -> usize>);

#[derive(Clone)]
pub(super) struct Operator {
    pub(super) name: &'static str,
    pub(super) domain: Vec<usize>,
    pub(super) range: usize,
    /// Whether it is associative or commutative, or has an identity or is idempotent.
    pub(super) has_axioms: bool,
    attributes: Vec<String>,
    /// A subsort of the range. If present, the operator is declared a second time, with this sort for its arguments and
    /// its result.
    overload: Option<usize>,
}

/// The sorts are `S0`, `S1` and so on, and form a forest: each has at most one direct supersort, with a lower number.
pub(super) struct Signature {
    parents: Vec<Option<usize>>,
    pub(super) operators: Vec<Operator>,
    /// Whether operators may have `iter`. Maude treats `f^3(a)` as one node and Hedge does not, which affects the order
    /// of terms and of redexes. So a signature with `iter` has no `comm`, and its module has no rules.
    pub(super) may_iterate: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Variable {
    pub(super) sort: usize,
    /// Which of the sort's three variables it is: 0 for `X`, 1 for `Y` and 2 for `Z`.
    pub(super) number: usize,
}

pub(super) enum Term {
    Variable(Variable),
    Apply(Operator, Vec<Term>),
}

/// Where a term's text has parentheses.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Parentheses {
    Everywhere,
    /// Most are left out, so the text may parse as another term, be ambiguous, or not parse at all.
    Few,
}

impl Random {
    pub(super) fn new(seed: u64) -> Random {
        Random(Box::new(seeded(seed.wrapping_mul(0x9e37_79b9_7f4a_7c15))))
    }

    pub(super) fn below(&mut self, bound: usize) -> usize {
        self.0(bound)
    }

    pub(super) fn one_in(&mut self, count: usize) -> bool {
        self.below(count) == 0
    }

    pub(super) fn pick<T: Clone>(&mut self, items: &[T]) -> Option<T> {
        (!items.is_empty()).then(|| items[self.below(items.len())].clone())
    }

    /// `count` distinct items, in a random order.
    fn sample<T: Copy>(&mut self, items: &[T], count: usize) -> Vec<T> {
        let mut left = items.to_vec();
        (0..count).map(|_| left.remove(self.below(left.len()))).collect()
    }
}

impl Operator {
    pub(super) fn new(name: &'static str, domain: Vec<usize>, range: usize) -> Operator {
        Operator { name, domain, range, has_axioms: false, attributes: Vec::new(), overload: None }
    }

    /// Whether it is declared once, and is not iterated.
    pub(super) fn is_plain(&self) -> bool {
        self.overload.is_none() && !self.attributes.iter().any(|attribute| attribute == "iter")
    }

    pub(super) fn declaration(&self) -> String {
        let line = |domain: &[usize], range, attributes: &str| {
            let domain: String = domain.iter().map(|sort| format!("S{sort} ")).collect();
            let attributes = if attributes.is_empty() { String::new() } else { format!(" [{attributes}]") };
            format!("  op {} : {domain}-> S{range}{attributes} .\n", self.name)
        };
        let ditto = if self.attributes.is_empty() { "" } else { "ditto" };
        let again = self.overload.map(|low| line(&vec![low; self.domain.len()], low, ditto));
        line(&self.domain, self.range, &self.attributes.join(" ")) + &again.unwrap_or_default()
    }

    /// Sometimes adds the attributes `prec`, `gather` and `format`, which affect only parsing and printing.
    fn add_syntax(&mut self, random: &mut Random) {
        if self.name.contains('_') && random.one_in(2) {
            self.attributes.push(format!("prec {}", PRECEDENCES[random.below(PRECEDENCES.len())]));
        }
        if self.name.contains('_') && random.one_in(3) {
            let letters: Vec<_> = self.domain.iter().map(|_| ["e", "E", "E", "&"][random.below(4)]).collect();
            self.attributes.push(format!("gather ({})", letters.join(" ")));
        }
        if matches!(self.name, "_+_" | "_;_" | "_|_" | "{_}") && random.one_in(6) {
            let words = [(); 4].map(|()| ["d", "d", "s", "n", "ni", "+i", "-i"][random.below(7)]);
            self.attributes.push(format!("format ({})", words.join(" ")));
        }
    }
}

impl Signature {
    /// A signature with one to five sorts, a constant of each sort, and at least one binary operator.
    pub(super) fn random(random: &mut Random) -> Signature {
        let count = 1 + random.below(5);
        let parents = (0..count).map(|sort| (sort > 0 && !random.one_in(4)).then(|| random.below(sort))).collect();
        let mut signature = Signature { parents, operators: Vec::new(), may_iterate: random.one_in(6) };
        let constants = count + random.below(3);
        for (index, name) in random.sample(&CONSTANTS, constants).into_iter().enumerate() {
            let sort = if index < count { index } else { random.below(count) };
            signature.operators.push(Operator::new(name, Vec::new(), sort));
        }
        // Sometimes overload the first constant's name in another kind.
        let other = (0..count).find(|&sort| signature.top(sort) != 0).filter(|_| random.one_in(3));
        signature.operators.extend(other.map(|sort| Operator::new(signature.operators[0].name, Vec::new(), sort)));
        for (arity, names, most) in [(2, &BINARY[..], 5), (1, &UNARY, 3), (3, &TERNARY, 2)] {
            let operator_count = random.below(most) + usize::from(arity == 2);
            for name in random.sample(names, operator_count) {
                let operator = signature.random_operator(random, name, arity);
                signature.operators.push(operator);
            }
        }
        signature
    }

    /// An operator with random sorts and attributes. It can get axioms, `iter` or an overload only if its arguments and
    /// its result all have one sort.
    fn random_operator(&self, random: &mut Random, name: &'static str, arity: usize) -> Operator {
        let (range, has_one_sort) = (random.below(self.sorts()), !random.one_in(3));
        let domain = (0..arity).map(|_| if has_one_sort { range } else { random.below(self.sorts()) }).collect();
        let mut operator = Operator::new(name, domain, range);
        if has_one_sort && arity == 2 {
            let constants =
                self.operators.iter().filter(|other| other.domain.is_empty() && self.is_below(other.range, range));
            let identity = random.pick(&Vec::from_iter(constants)).expect("each sort has a constant");
            let identity = format!("({}).S{}", identity.name, identity.range);
            // `E` stands for the identity element. A repeated entry is more likely to be chosen.
            #[rustfmt::skip]
            let axioms = [
                "", "assoc", "comm", "assoc comm", "assoc comm", "assoc id: E", "assoc comm id: E", "assoc comm id: E",
                "comm id: E", "id: E", "left id: E", "right id: E", "comm idem",
            ];
            let axioms =
                Vec::from_iter(axioms.into_iter().filter(|choice| !(self.may_iterate && choice.contains("comm"))));
            let axioms = axioms[random.below(axioms.len())].replace('E', &identity);
            operator.has_axioms = !axioms.is_empty();
            operator.attributes.extend(operator.has_axioms.then_some(axioms));
        } else if has_one_sort && arity == 1 && self.may_iterate {
            operator.attributes.push("iter".to_owned());
        }
        let lower: Vec<_> = (0..self.sorts()).filter(|&sort| sort != range && self.is_below(sort, range)).collect();
        operator.overload = random.pick(&lower).filter(|_| has_one_sort && random.one_in(2));
        operator.attributes.extend(random.one_in(8).then(|| "frozen".to_owned()));
        operator.add_syntax(random);
        operator
    }

    /// The number of sorts.
    pub(super) fn sorts(&self) -> usize {
        self.parents.len()
    }

    /// The sort itself, and then its supersorts from the nearest upwards.
    fn above(&self, sort: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(sort), |&sort| self.parents[sort])
    }

    /// Whether `low` is `high` or one of its subsorts.
    pub(super) fn is_below(&self, low: usize, high: usize) -> bool {
        self.above(low).any(|sort| sort == high)
    }

    /// The greatest sort of the sort's kind.
    pub(super) fn top(&self, sort: usize) -> usize {
        self.above(sort).last().unwrap_or(sort)
    }

    pub(super) fn declarations(&self) -> String {
        let sorts = (0..self.sorts()).map(|sort| {
            let above = self.parents[sort].map(|parent| format!(" subsort S{sort} < S{parent} .")).unwrap_or_default();
            format!("  sort S{sort} .{above} vars X{sort} Y{sort} Z{sort} : S{sort} .\n")
        });
        sorts.chain(self.operators.iter().map(Operator::declaration)).collect()
    }

    /// A random term of the sort, or now and then only of its kind. `leaf` is called with a sort, and may supply a
    /// subterm (such as a variable) or return `None`.
    pub(super) fn term(
        &self,
        random: &mut Random,
        sort: usize,
        depth: usize,
        leaf: &mut dyn FnMut(&mut Random, usize) -> Option<Term>,
    ) -> Term {
        let sort = if random.one_in(12) { self.top(sort) } else { sort };
        if let Some(term) = (depth == 0 || random.one_in(4)).then(|| leaf(random, sort)).flatten() {
            return term;
        }
        let fitting =
            self.operators.iter().filter(|operator| self.is_below(operator.overload.unwrap_or(operator.range), sort));
        let (constants, others): (Vec<_>, Vec<_>) = fitting.partition(|operator| operator.domain.is_empty());
        let operator = random.pick(&others).filter(|_| depth > 0 && !random.one_in(5));
        let operator = operator.or_else(|| random.pick(&constants)).expect("each sort has a constant");
        // If only the overloaded declaration fits `sort`, the arguments must have that declaration's sort.
        let low = operator.overload.filter(|_| !self.is_below(operator.range, sort));
        let args = operator.domain.iter().map(|&declared| self.term(random, low.unwrap_or(declared), depth - 1, leaf));
        Term::Apply(operator.clone(), args.collect())
    }
}

impl Term {
    /// The term in Maude's mixfix syntax. `random` decides which constants get a sort, as in `(a).S0`, and which
    /// optional parentheses are written.
    pub(super) fn text(&self, random: &mut Random, parentheses: Parentheses) -> String {
        let (operator, args) = match self {
            Term::Variable(Variable { sort, number }) => return format!("{}{sort}", ["X", "Y", "Z"][*number]),
            Term::Apply(operator, args) => (operator, args),
        };
        let args: Vec<_> = args.iter().map(|arg| arg.text(random, parentheses)).collect();
        if args.is_empty() {
            let is_qualified = parentheses == Parentheses::Everywhere && random.one_in(4);
            return if is_qualified {
                format!("({}).S{}", operator.name, operator.range)
            } else {
                operator.name.into()
            };
        } else if !operator.name.contains('_') {
            // If a comma could be an operator or could separate arguments, Hedge does not always choose the parse that
            // Maude does. So put an argument with a comma in parentheses.
            let enclosed = |arg: &String| if arg.contains(" , ") { format!("({arg})") } else { arg.clone() };
            return format!("{}({})", operator.name, Vec::from_iter(args.iter().map(enclosed)).join(", "));
        }
        // Put the arguments in place of the underscores: `_+_` with `a` and `b` gives `a + b`.
        let name = operator.name.replace('`', " ");
        let words = name.split('_').zip(args.iter().map(String::as_str).chain([""])).flat_map(<[_; 2]>::from);
        let text = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ");
        if parentheses == Parentheses::Everywhere || random.one_in(4) { format!("({text})") } else { text }
    }

    /// The occurrences of variables that are not under an operator with axioms. All matches agree on their values.
    pub(super) fn variables_outside_axioms(&self) -> Vec<Variable> {
        match self {
            Term::Variable(variable) => vec![*variable],
            Term::Apply(operator, _) if operator.has_axioms => Vec::new(),
            Term::Apply(_, args) => args.iter().flat_map(Term::variables_outside_axioms).collect(),
        }
    }
}
