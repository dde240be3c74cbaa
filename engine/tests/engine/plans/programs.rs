//! Random programs that mix everything a plan can run: control, clauses, strategies, built-ins, sorts and searches.
//!
//! Each function, strategy and predicate has a number, its *rank*, and calls only those of lower rank. So every program
//! terminates.

use crate::random::Choices;

const DECLARATIONS: &str = "
    :- theory(bag, [assoc, comm]).  :- theory(seq, [assoc]).
    :- subsort(zero, nat).  :- subsort(positive, nat).  :- subsort(nat, thing).  :- subsort(integer, thing).
    :- signature(a, eps, zero).  :- signature(s, nat, positive).  :- signature(l, thing*, thing).
";
/// A program has this many functions (`f0`, `f1`, …), this many strategies (`t0`, …) and this many predicates (`p0`,
/// …).
pub(super) const DEFINITIONS: usize = 3;
const LEAVES: [&str; 10] = ["a", "b", "a", "0", "1", "2", "-3", "1.5", "\"text\"", "[a, 1, b]"];
const SORTS: [&str; 7] = ["nat", "positive", "thing", "integer", "number", "zero", "(string | float)"];

/// A rule or a clause: the text before `:-`, and the goals of the body.
pub(super) struct Clause {
    head: String,
    goals: Vec<String>,
}

pub(crate) struct Program(Vec<Clause>);

impl Program {
    /// The program's text, with the goal `first`, if there is one, at the start of every body.
    pub(crate) fn text(&self, first: Option<&str>) -> String {
        let clause = |Clause { head, goals }: &Clause| {
            let goals: Vec<_> = first.into_iter().chain(goals.iter().map(String::as_str)).collect();
            format!("{head}{}{}.\n", if goals.is_empty() { "" } else { " :- " }, goals.join(", "))
        };
        DECLARATIONS.to_owned() + &self.0.iter().map(clause).collect::<String>()
    }
}

/// Writes one clause.
struct Writer<'a> {
    choices: &'a mut Choices,
    /// The rank of the definition being written. Only lower ranks may be called.
    rank: usize,
    /// The variables that are bound at this point of the clause.
    bound: Vec<String>,
    /// How many variable names have been made.
    names: usize,
}

impl Writer<'_> {
    /// A new variable that is not yet bound. `prefix` gives its kind, as in `s_`, and is empty for an individual one.
    fn unbound(&mut self, prefix: &str) -> String {
        self.names += 1;
        format!("{prefix}V{}", self.names)
    }

    /// A new variable that counts as bound from here on.
    fn fresh(&mut self, prefix: &str) -> String {
        let name = self.unbound(prefix);
        self.bound.push(name.clone());
        name
    }

    /// A bound variable with this prefix, if there is one.
    fn known(&mut self, prefix: &str) -> Option<String> {
        let candidates: Vec<_> = self.bound.iter().filter(|name| name.starts_with(&format!("{prefix}V"))).collect();
        (!candidates.is_empty()).then(|| candidates[self.choices.below(candidates.len())].clone())
    }

    fn leaf(&mut self) -> String {
        self.choices.pick(&LEAVES).to_owned()
    }

    /// Usually a bound individual variable, and otherwise a leaf.
    fn value(&mut self) -> String {
        self.known("").filter(|_| !self.choices.one_in(6)).unwrap_or_else(|| self.leaf())
    }

    fn term(&mut self, depth: usize) -> String {
        match self.choices.below(if depth == 0 { 1 } else { 12 }) {
            3 => format!("s({})", self.term(depth - 1)),
            4..8 => {
                let (name, rest) = (self.choices.pick(&["l", "l", "bag", "seq"]), self.known("s_"));
                format!("{name}({}, {})", self.term(depth - 1), rest.unwrap_or_else(|| self.term(depth - 1)))
            }
            8 if let Some(context) = self.known("c_") => format!("{context}({})", self.term(depth - 1)),
            9 if let Some(function) = self.known("f_") => format!("{function}({})", self.term(depth - 1)),
            8.. if self.rank > 0 => format!("f{}({})", self.choices.below(self.rank), self.term(depth - 1)),
            _ => self.value(),
        }
    }

    fn first_order_pattern(&mut self, depth: usize) -> String {
        match self.choices.below(if depth == 0 { 6 } else { 8 }) {
            0..4 => self.fresh(""),
            4 => self.value(),
            5 => self.leaf(),
            6 => format!("s({})", self.first_order_pattern(depth - 1)),
            _ => format!("l({}, {})", self.first_order_pattern(depth - 1), self.first_order_pattern(depth - 1)),
        }
    }

    fn pattern(&mut self) -> String {
        match self.choices.below(14) {
            0..6 => self.first_order_pattern(2),
            6 => format!("l({}, {})", self.first_order_pattern(1), self.fresh("s_")),
            7 => format!("l({}, {}, {})", self.fresh("s_"), self.first_order_pattern(0), self.fresh("s_")),
            8 => format!("bag({}, {})", self.first_order_pattern(1), self.fresh("s_")),
            9 => format!("{}({}, {})", self.choices.pick(&["bag", "seq"]), self.fresh(""), self.fresh("")),
            10 => format!("{}({})", self.fresh("c_"), self.first_order_pattern(1)),
            11 => format!("{}({})", self.fresh("f_"), self.first_order_pattern(0)),
            12 if let Some(rest) = self.known("s_") => format!("l({}, {rest})", self.fresh("s_")),
            _ => format!("{}({}, {})", self.fresh("f_"), self.fresh("s_"), self.first_order_pattern(0)),
        }
    }

    fn strategy(&mut self, depth: usize) -> String {
        match self.choices.below(if depth == 0 { 1 } else { 8 }) {
            4..7 => {
                let name = self.choices.pick(&["first_one", "compose", "choice", "first_all"]);
                format!("{name}({}, {})", self.strategy(depth - 1), self.strategy(depth - 1))
            }
            7 => format!("{}({})", self.choices.pick(&["rewrite", "rewrite_left_in", "map1"]), self.strategy(0)),
            _ if self.rank > 0 => format!("t{}", self.choices.below(self.rank)),
            _ => "id".to_owned(),
        }
    }

    /// A goal that gives `result` a value.
    fn computation(&mut self, result: &str) -> String {
        let value = self.value();
        match self.choices.below(12) {
            0 | 1 if self.rank > 0 => format!("p{}({}, {result})", self.choices.below(self.rank), self.term(1)),
            2 | 3 => format!("{} :: {} ==> {result}", self.strategy(2), self.term(1)),
            4 if value.starts_with('V') => format!("number({value}), {result} is {value} * 2 - 1"),
            5 => format!("member({result}, [{value}, {}])", self.term(1)),
            6 => format!("atomic({value}), {}({value}, {result})", self.choices.pick(&["atom_length", "upcase_atom"])),
            7 => format!("compound({value}), arg(1, {value}, {result})"),
            8 => format!("{} =>* {result}", self.term(2)),
            _ => format!("{result} = {}", self.term(1)),
        }
    }

    /// One branch of a disjunction: if `arrow` is not empty, it starts with a test and that arrow. Some goals follow,
    /// and then a goal that binds `result`, if that is given. The branch's other variables are not used after it.
    fn branch(&mut self, depth: usize, arrow: &str, result: Option<&str>) -> String {
        let (before, mut text) = (self.bound.len(), String::new());
        if !arrow.is_empty() {
            text = format!("{} {arrow} ", self.goals(depth, 1).join(", "));
        }
        let mut goals = self.goals(depth, usize::from(result.is_none()));
        goals.extend(result.map(|result| self.computation(result)));
        self.bound.truncate(before);
        text + &goals.join(", ")
    }

    fn goal(&mut self, depth: usize) -> String {
        match self.choices.below(if depth == 0 { 13 } else { 19 }) {
            0..4 => {
                let result = self.unbound("");
                let goal = self.computation(&result);
                self.bound.push(result);
                goal
            }
            4..6 => format!("{} {} {}", self.value(), self.choices.pick(&["==", "\\==", "@<", "@>="]), self.term(1)),
            6 => format!(
                "{}({})",
                self.choices.pick(&["atom", "compound", "number", "atomic", "integer", "string"]),
                self.value()
            ),
            7 if let Some(variable) = self.known("") => format!("{variable} : {}", self.choices.pick(&SORTS)),
            8 | 9 => "!".to_owned(),
            10 if self.rank > 0 => format!("p{}({}, {})", self.choices.below(self.rank), self.value(), self.value()),
            7..13 => {
                let subject = self.value();
                format!("{} = {subject}", self.pattern())
            }
            13 => format!("\\+ ({})", self.branch(depth - 1, "", None)),
            14 => format!("once(({}))", self.goals(depth - 1, 1).join(", ")),
            _ => {
                let result = self.choices.one_in(2).then(|| self.unbound(""));
                let count = 1 + self.choices.below(2);
                let mut arrows = self.choices.several(count, |choices| choices.pick(&["->", "", "->", "", "*->"]));
                arrows.push("");
                let branches: Vec<_> =
                    arrows.iter().map(|arrow| self.branch(depth - 1, arrow, result.as_deref())).collect();
                self.bound.extend(result);
                format!("( {} )", branches.join(" ; "))
            }
        }
    }

    fn goals(&mut self, depth: usize, fewest: usize) -> Vec<String> {
        (0..fewest + self.choices.below(2)).map(|_| self.goal(depth)).collect()
    }

    fn body(&mut self) -> Vec<String> {
        (0..self.choices.below(5)).map(|_| self.goal(2)).collect()
    }

    /// A random rule with this label. `left` makes the left side from a random pattern.
    fn rule(&mut self, label: &str, left: impl FnOnce(String) -> String) -> Clause {
        let left = left(self.pattern());
        let sorted = self.known("").filter(|_| self.choices.one_in(4));
        let constraint =
            sorted.map_or(String::new(), |variable| format!(" where [{variable} : {}]", self.choices.pick(&SORTS)));
        let goals = self.body();
        Clause { head: format!("{label} :: {left} ==> {}{constraint}", self.term(2)), goals }
    }

    fn clause(&mut self) -> Clause {
        let (input, goals) = (self.first_order_pattern(1), self.body());
        // A head must be first-order, so its output may use only individual variables.
        self.bound.retain(|name| name.starts_with('V'));
        let output = if self.choices.one_in(2) { self.value() } else { format!("s({})", self.value()) };
        Clause { head: format!("p{}({input}, {output})", self.rank), goals }
    }
}

impl Choices {
    /// A program with one to three rules or clauses for each function, strategy and predicate.
    pub(crate) fn mixed_program(&mut self) -> Program {
        let mut clauses = Vec::new();
        for (rank, kind) in (0..DEFINITIONS).flat_map(|rank| (0..3).map(move |kind| (rank, kind))) {
            for _ in 0..1 + self.below(3) {
                let mut writer = Writer { choices: self, rank, bound: Vec::new(), names: 0 };
                clauses.push(match kind {
                    0 => writer.rule("main", |pattern| format!("f{rank}({pattern})")),
                    1 => writer.rule(&format!("t{rank}"), |pattern| pattern),
                    _ => writer.clause(),
                });
            }
        }
        Program(clauses)
    }

    /// A ground term, without calls.
    pub(crate) fn mixed_subject(&mut self) -> String {
        let mut writer = Writer { choices: self, rank: 0, bound: Vec::new(), names: 0 };
        match writer.choices.below(4) {
            0 => format!(
                "{}({}, {}, {})",
                writer.choices.pick(&["l", "bag"]),
                writer.term(1),
                writer.term(1),
                writer.term(1)
            ),
            _ => writer.term(3),
        }
    }
}
