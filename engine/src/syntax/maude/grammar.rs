//! The context-free grammar of a signature's terms, and of the statements and commands that have terms in them.
//!
//! Each *kind*, a connected component of the subsort order, has a nonterminal for its terms. A production has a
//! precedence, and each nonterminal in it has a *bound*: the highest precedence of a production that may be used there.
//!
//! For example, `op _+_ : Nat Nat -> Nat [prec 33 gather (E e)]` gives two productions for the kind `K` of `Nat`: the
//! mixfix form `K -> K + K`, with the precedence 33 and the bounds 33 and 32, and the prefix form `K -> _+_ ( K , K )`,
//! with the precedence 0.

use std::sync::Arc;

use foldhash::HashMap;

use super::declaration::Type;
use super::kinds::Kind;
use super::literal::Literal;
use super::operator::{ANY_PRECEDENCE, Operator, OperatorId, PREFIX_PRECEDENCE, Special};
use super::signature::Signature;
use super::token::{Name, split_name};

/// The start symbol of a parse. A statement parses to a list of *fragments*. The first holds the statement's two sides,
/// and each further fragment holds one conjunct of its condition.
#[derive(Clone, Copy)]
pub(crate) enum Goal {
    AnyTerm,
    Term(Kind),
    Equation,
    ConditionalEquation,
    Rule,
    ConditionalRule,
    Membership,
    ConditionalMembership,
    /// `pattern <=? subject`, perhaps with `such that` and a condition.
    Match,
    /// `subject =>* pattern` with any of the [`ARROWS`], perhaps with `such that` and a condition. Unlike in
    /// [`Goal::Match`], the subject comes before the pattern in the resulting fragment.
    Search,
    /// A term of this kind, perhaps with `such that` and a condition.
    Pattern(Kind),
}

/// The arrows of `search`: one step, one or more steps, any number of steps, and steps to a state with no successor.
pub(crate) const ARROWS: [&str; 4] = ["=>1", "=>+", "=>*", "=>!"];

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Terminal {
    Word(Name),
    Literal(Literal),
    Variable(Kind),
    Sort(Kind),
    /// A dot and a sort, after a term in parentheses.
    Qualifier(Kind),
    /// `f^3`, for the operator of this name.
    Power(Name),
}

/// A symbol on the right side of a production.
#[derive(Clone, Copy)]
pub(super) enum Part {
    Terminal(u32),
    Nonterminal { number: u32, bound: i32 },
}

/// The semantic action of a production: what it builds from the terms and tokens that it has matched.
#[derive(Clone, Copy)]
pub(super) enum Action {
    /// Builds nothing, and leaves the terms to the enclosing production.
    Nothing,
    Apply(OperatorId),
    Power(OperatorId),
    SortTest,
    Variable,
    Literal(Literal, OperatorId),
    Equal,
    Match,
    Rewrite,
    Sort,
    Term,
}

pub(super) struct Production {
    /// The nonterminal that the production derives.
    pub(super) left: u32,
    pub(super) precedence: i32,
    pub(super) parts: Vec<Part>,
    pub(super) action: Action,
}

/// The nonterminals that belong to no kind. They are numbered first, and four nonterminals for each kind follow.
#[derive(Clone, Copy)]
enum Structure {
    AnyTerm,
    Equal,
    Rewrite,
    Sort,
    Fragment,
    Condition,
    ConditionalEquation,
    ConditionalRule,
    ConditionalMembership,
    SearchPair,
    Search,
    MatchPair,
    Match,
}

const STRUCTURES: u32 = Structure::Match as u32 + 1;

pub(crate) struct Grammar {
    pub(crate) signature: Arc<Signature>,
    /// The variables that the module declares.
    pub(crate) variables: HashMap<Name, Type>,
    pub(super) productions: Vec<Production>,
    pub(super) terminals: HashMap<Terminal, u32>,
    /// Indexed by terminal: the productions whose first part is that terminal.
    pub(super) by_terminal: Vec<Vec<u32>>,
    /// Indexed by nonterminal: the productions whose first part is that nonterminal.
    pub(super) by_nonterminal: Vec<Vec<u32>>,
    /// Indexed by nonterminal: the productions that derive it and whose first part is a nonterminal (a left corner).
    pub(super) corners: Vec<Vec<u32>>,
}

/// The nonterminal for the terms of a kind. It is the first of that kind's four nonterminals.
fn term_number(kind: Kind) -> u32 {
    STRUCTURES + 4 * kind.0
}

/// The nonterminal for two or more terms separated by commas: the arguments of an associative operator in prefix form.
fn list_number(kind: Kind) -> u32 {
    term_number(kind) + 1
}

/// The two nonterminals for [`Goal::Pattern`]: the term alone, and the term with an optional condition.
fn pattern_numbers(kind: Kind) -> [u32; 2] {
    [term_number(kind) + 2, term_number(kind) + 3]
}

fn term(kind: Kind, bound: i32) -> Part {
    Part::Nonterminal { number: term_number(kind), bound }
}

/// A nonterminal as a part that allows a production of any precedence.
fn any(number: u32) -> Part {
    Part::Nonterminal { number, bound: ANY_PRECEDENCE }
}

impl Goal {
    pub(super) fn nonterminal(self) -> u32 {
        let structure = match self {
            Goal::Term(kind) => return term_number(kind),
            Goal::Pattern(kind) => return pattern_numbers(kind)[1],
            Goal::AnyTerm => Structure::AnyTerm,
            Goal::Equation => Structure::Equal,
            Goal::ConditionalEquation => Structure::ConditionalEquation,
            Goal::Rule => Structure::Rewrite,
            Goal::ConditionalRule => Structure::ConditionalRule,
            Goal::Membership => Structure::Sort,
            Goal::ConditionalMembership => Structure::ConditionalMembership,
            Goal::Match => Structure::Match,
            Goal::Search => Structure::Search,
        };
        structure as u32
    }
}

impl Grammar {
    pub(crate) fn new(signature: Arc<Signature>, variables: HashMap<Name, Type>) -> Grammar {
        let none = vec![Vec::new(); term_number(Kind(signature.kinds.all().len() as u32)) as usize];
        let mut grammar = Grammar {
            signature: signature.clone(),
            variables,
            productions: Vec::new(),
            terminals: HashMap::default(),
            by_terminal: Vec::new(),
            by_nonterminal: none.clone(),
            corners: none,
        };
        signature.ids().for_each(|id| grammar.add_operator(id, &signature[id]));
        let boolean = signature.special(&Special::True).map(|id| signature[id].range);
        signature.kinds.all().for_each(|kind| grammar.add_kind(kind, boolean));
        grammar.add_statements(boolean);
        grammar
    }

    /// The part for a terminal. A terminal is given its number on first use.
    fn terminal(&mut self, terminal: Terminal) -> Part {
        let next = self.terminals.len() as u32;
        let number = *self.terminals.entry(terminal).or_insert(next);
        self.by_terminal.resize(self.terminals.len(), Vec::new());
        Part::Terminal(number)
    }

    fn word(&mut self, word: &str) -> Part {
        self.terminal(Terminal::Word(word.into()))
    }

    fn add(&mut self, left: u32, precedence: i32, parts: impl Into<Vec<Part>>, action: Action) {
        let (number, parts) = (self.productions.len() as u32, parts.into());
        match parts[0] {
            Part::Terminal(first) => self.by_terminal[first as usize].push(number),
            Part::Nonterminal { number: first, .. } => {
                self.by_nonterminal[first as usize].push(number);
                self.corners[left as usize].push(number);
            }
        }
        self.productions.push(Production { left, precedence, parts, action });
    }

    /// Adds a production for each way to write the operator: as a literal, in prefix form, as a power, and in mixfix
    /// form.
    fn add_operator(&mut self, id: OperatorId, operator: &Operator) {
        let (left, [open, comma, close]) = (term_number(operator.range), ["(", ",", ")"].map(|word| self.word(word)));
        let literal = match operator.special {
            // `add_kind` adds one production for all the sort tests of a kind.
            Special::SortTest(_) => return,
            Special::Successor => Some(Literal::Positive),
            Special::Minus => Some(Literal::Negative),
            Special::Division => Some(Literal::Fraction),
            Special::Floats => Some(Literal::Float),
            Special::Strings => Some(Literal::String),
            Special::Identifiers => Some(Literal::Identifier),
            _ => None,
        };
        if let Some(literal) = literal {
            let part = self.terminal(Terminal::Literal(literal));
            self.add(left, 0, [part], Action::Literal(literal, id));
            if operator.arity() == 0 {
                return;
            }
        }
        // The argument list of the prefix form, with its parentheses and commas.
        let mut arguments = Vec::new();
        if operator.attributes.is_assoc {
            arguments.extend([open, any(list_number(operator.range)), close]);
        } else if operator.arity() > 0 {
            arguments.extend(operator.domain.iter().flat_map(|&kind| [comma, term(kind, PREFIX_PRECEDENCE)]));
            arguments[0] = open;
            arguments.push(close);
        }
        let name = self.word(operator.name());
        self.add(left, 0, [&[name], &arguments[..]].concat(), Action::Apply(id));
        if operator.attributes.is_iter {
            let power = self.terminal(Terminal::Power(operator.name().into()));
            self.add(left, 0, [&[power], &arguments[..]].concat(), Action::Power(id));
        }
        if !operator.syntax.is_empty() {
            let mut places = operator.domain.iter().zip(&operator.gather).map(|(&kind, &bound)| term(kind, bound));
            let parts = operator
                .syntax
                .iter()
                .filter_map(|part| part.as_ref().map(|word| self.word(word)).or_else(|| places.next()));
            let parts: Vec<_> = parts.collect();
            self.add(left, operator.precedence, parts, Action::Apply(id));
        } else if let Some(words @ [_, _, ..]) =
            split_name(operator.name()).into_iter().collect::<Option<Vec<_>>>().as_deref()
        {
            // A name of several tokens, without underscores, may be written as those separate tokens.
            let parts: Vec<_> = words.iter().map(|word| self.word(word)).chain(arguments).collect();
            self.add(left, 0, parts, Action::Apply(id));
        }
    }

    /// Adds the productions that every kind has: variables, parentheses, argument lists, and the pairs of terms that
    /// statements are made of. `boolean` is the kind of `true`, if the module has that constant.
    fn add_kind(&mut self, kind: Kind, boolean: Option<Kind>) {
        let (left, whole, argument) = (term_number(kind), any(term_number(kind)), term(kind, PREFIX_PRECEDENCE));
        let [open, comma, close] = ["(", ",", ")"].map(|word| self.word(word));
        let [variable, sort, qualifier] =
            [Terminal::Variable, Terminal::Sort, Terminal::Qualifier].map(|terminal| self.terminal(terminal(kind)));
        self.add(left, 0, [variable], Action::Variable);
        self.add(left, 0, [open, whole, close], Action::Nothing);
        self.add(left, 0, [open, whole, close, qualifier], Action::Nothing);
        self.add(list_number(kind), 0, [argument, comma, argument], Action::Nothing);
        self.add(list_number(kind), 0, [any(list_number(kind)), comma, argument], Action::Nothing);
        self.add(Structure::AnyTerm as u32, 0, [whole], Action::Term);
        let [alone, with_condition] = pattern_numbers(kind);
        self.add(alone, 0, [whole], Action::Term);
        self.add_query(with_condition, alone);
        for (structure, word, last, action) in [
            (Structure::Equal, "=", whole, Action::Equal),
            (Structure::Rewrite, "=>", whole, Action::Rewrite),
            (Structure::Sort, ":", sort, Action::Sort),
            (Structure::Fragment, ":=", whole, Action::Match),
            (Structure::MatchPair, "<=?", whole, Action::Match),
        ]
        .into_iter()
        .chain(ARROWS.map(|arrow| (Structure::SearchPair, arrow, whole, Action::Match)))
        {
            let word = self.word(word);
            self.add(structure as u32, 0, [whole, word, last], action);
        }
        if let Some(boolean) = boolean {
            let colons = self.word("::");
            self.add(term_number(boolean), 0, [whole, colons, sort], Action::SortTest);
        }
    }

    /// Adds the productions by which `left` derives `head`, alone or followed by `such that` and a condition.
    fn add_query(&mut self, left: u32, head: u32) {
        let ([such, that, short], condition) =
            (["such", "that", "s.t."].map(|word| self.word(word)), any(Structure::Condition as u32));
        for parts in [&[any(head)][..], &[any(head), such, that, condition], &[any(head), short, condition]] {
            self.add(left, 0, parts, Action::Nothing);
        }
    }

    fn add_statements(&mut self, boolean: Option<Kind>) {
        use Structure::*;
        let [when, and] = ["if", "/\\"].map(|word| self.word(word));
        let part = |structure: Structure| any(structure as u32);
        for (left, parts) in [
            (Fragment, vec![part(Equal)]),
            (Fragment, vec![part(Rewrite)]),
            (Fragment, vec![part(Sort)]),
            (Condition, vec![part(Fragment)]),
            (Condition, vec![part(Condition), and, part(Fragment)]),
            (ConditionalEquation, vec![part(Equal), when, part(Condition)]),
            (ConditionalRule, vec![part(Rewrite), when, part(Condition)]),
            (ConditionalMembership, vec![part(Sort), when, part(Condition)]),
        ] {
            self.add(left as u32, 0, parts, Action::Nothing);
        }
        self.add_query(Match as u32, MatchPair as u32);
        self.add_query(Search as u32, SearchPair as u32);
        if let Some(boolean) = boolean {
            self.add(Fragment as u32, 0, [any(term_number(boolean))], Action::Term);
        }
    }
}
