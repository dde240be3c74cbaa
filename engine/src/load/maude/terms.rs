//! Reads and writes terms in a Maude module's own syntax, for a module that is used as a program outside `hedge maude`.

use std::io::Write;

use smallvec::SmallVec;

use super::lower::Lowered;
use super::statement::Statement;
use crate::budget::Budget;
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::syntax::OwnSyntax;
use crate::syntax::maude::{
    Goal, Grammar, Kind, Layout, Lexer, Meaning, Name, NameOrder, Place, PrintOptions, Printer, Special, Term, Text,
    Token, Warning,
};
use crate::term::{Heap, LeafClass, Node, Nodes, Piece, Postfix, Symbol, TermGraph, TermId};

/// Turns a warning about `text` into a syntax error at the start of the warning's line.
fn placed(fault: Warning, text: &str) -> Error {
    let lines = text.split_inclusive('\n').take(fault.place.line as usize - 1);
    Error::syntax(lines.map(str::len).sum(), fault.message)
}

/// Parses the terms of a text. Each term but the last must end with a dot at the end of a line.
pub(super) fn parse_terms(grammar: &Grammar, text: &str) -> Result<Vec<Term>> {
    let (mut input, mut groups) = (Text(text.lines()), vec![Vec::<Token>::new()]);
    let mut lexer = Lexer::new("", &mut input);
    while let Some(token) = lexer.next() {
        match token == *"." && lexer.is_at_line_end() {
            true => groups.push(Vec::new()),
            false => groups.last_mut().expect("there is always one").push(token),
        }
    }
    if groups.len() > 1 {
        groups.pop_if(|last| last.is_empty());
    }
    let parse = |tokens: &Vec<Token>| {
        let (start, mut ambiguities) = (Place { file: "".into(), line: 1 }, Vec::new());
        let term = grammar.parse_term(
            tokens,
            Goal::AnyTerm,
            tokens.first().map_or(&start, |token| &token.place),
            &mut ambiguities,
        );
        term.map_err(|fault| placed(fault, text))
    };
    groups.iter().map(parse).collect()
}

impl Lowered {
    /// Parses one term, and returns it interned and in canonical form.
    pub(crate) fn read(&self, text: &str, heap: &mut Heap, budget: &Budget) -> Result<TermId> {
        /// Roughly the bytes of tokens and of the parser's chart that one byte of text needs.
        const PARSER_BYTES_PER_BYTE: usize = 200;
        budget.check(heap.bytes() + text.len() * PARSER_BYTES_PER_BYTE)?;
        let [term] = &parse_terms(&self.grammar, text)?[..] else {
            return Err(Error::syntax(0, "expected one term, found several"));
        };
        let built = self.encoding.build(heap, term, Layout::Written, &mut NameOrder::alphabetical())?;
        heap.canonicalise(built, budget)
    }

    /// The kind of a term of the module. A term that is neither a variable nor an operator's application must be
    /// `Infinity` or `-Infinity`, and has the kind of the floats.
    pub(crate) fn kind_of(&self, heap: &Heap, term: TermId) -> Kind {
        let signature = &*self.encoding.signature;
        match (self.encoding.meaning(heap.header(term).symbol()), self.encoding.operator_at(heap, term)) {
            (Some(Meaning::Variable(sort)), _) => signature.kinds.kind(sort),
            (_, operator) => operator.or(signature.special(&Special::Floats)).map_or(Kind(0), |id| signature[id].range),
        }
    }

    /// The name of a kind, as it is written after the colon of a variable.
    pub(crate) fn kind_name(&self, kind: Kind) -> Name {
        self.encoding.signature.kinds.name(self.encoding.signature.kinds.error_sort(kind))
    }

    /// Parses `PATTERN` or `PATTERN such that CONDITION`, where the pattern has the given kind.
    pub(crate) fn read_pattern(&self, text: &str, kind: Kind) -> Result<Statement> {
        let (mut input, place) = (Text(text.lines()), Place { file: "".into(), line: 1 });
        let mut lexer = Lexer::new("", &mut input);
        let tokens: Vec<_> = std::iter::from_fn(|| lexer.next()).collect();
        Statement::read_query(&tokens, Goal::Pattern(kind), &place, &self.grammar, &mut Vec::new())
            .map_err(|fault| placed(fault, text))
    }

    /// Whether a term that was read in Hedge's syntax is a term of the module: it has only the module's operators, each
    /// with arguments of the right kinds.
    pub(crate) fn has_term(&self, heap: &Heap, term: &Postfix) -> bool {
        // The stack of the kinds of the finished subterms.
        let mut kinds = SmallVec::<[Option<Kind>; 16]>::new();
        // The previous piece, if that was a number or a string.
        let mut previous_leaf = TermId::NONE;
        for &piece in term.pieces() {
            let (symbol, arity) = match piece {
                Piece::Atom(atom) if let Some(class) = heap.leaf_class(atom) => {
                    kinds.push(self.encoding.operator_of_leaves(class).map(|id| self.encoding.signature[id].range));
                    previous_leaf = atom;
                    continue;
                }
                Piece::Atom(atom) => (heap.header(atom).symbol(), 0),
                Piece::Apply(symbol, arity) => (symbol, arity as usize),
            };
            let last = std::mem::replace(&mut previous_leaf, TermId::NONE);
            let last_leaf = (last != TermId::NONE).then(|| heap.leaf_class(last)).flatten();
            let first = kinds.len() - arity;
            let Some(kind) = self.kind_of_application(symbol, &kinds[first..], last_leaf) else { return false };
            kinds.truncate(first);
            kinds.push(Some(kind));
        }
        matches!(kinds[..], [Some(_)])
    }

    /// Fails if the term has a symbol that is not one of the module's operators. No equation could match such a symbol,
    /// so the term was probably stored in the wrong syntax.
    pub(crate) fn check_symbols(&self, heap: &mut Heap, term: &TermGraph) -> Result<()> {
        for node in term.nodes() {
            if let Node::Application(name, _) = node
                && name != Node::RATIONAL
                && self.encoding.meaning(heap.symbol(name)?).is_none()
            {
                let message = format!(
                    "the Maude module has no operator `{}`; to store terms in a module's syntax, name the module with \
                     `-f FILE` or `program=NAME`",
                    excerpt(name)
                );
                return Err(Error::new(ErrorKind::Syntax, message));
            }
        }
        Ok(())
    }

    /// The kind of `symbol` applied to arguments of the kinds `args`, or `None` if that is ill-formed. An argument's
    /// kind is `None` if it is a number or string that the module has no sort for. `last_leaf` is the class of the last
    /// argument, if that is a number or a string. It is needed because a Maude variable or a quoted identifier is
    /// encoded with its name as a last, string argument.
    fn kind_of_application(&self, symbol: Symbol, args: &[Option<Kind>], last_leaf: Option<LeafClass>) -> Option<Kind> {
        let ends_in_string = last_leaf.is_some_and(LeafClass::is_string);
        let signature = &*self.encoding.signature;
        let operator = match self.encoding.meaning(symbol)? {
            Meaning::Variable(sort) => return (args.len() == 2 && ends_in_string).then(|| signature.kinds.kind(sort)),
            Meaning::Infinity => &signature[signature.special(&Special::Floats)?],
            Meaning::Operator(id) => &signature[id],
        };
        let fits = match operator.special {
            Special::Identifiers => args.len() == 1 && ends_in_string,
            _ if operator.attributes.is_assoc => {
                args.len() > 1 && args.iter().all(|&kind| kind == Some(operator.range))
            }
            _ => args.iter().copied().eq(operator.domain.iter().copied().map(Some)),
        };
        // Zero is a number in the heap, so the symbol of the operator `0` never occurs in a term of the module.
        (fits && Some(symbol) != signature.zero.map(|id| self.encoding.symbol(id))).then_some(operator.range)
    }
}

impl OwnSyntax for Lowered {
    fn covers(&self, heap: &Heap, term: TermId) -> bool {
        self.encoding.meaning(heap.header(term).symbol()).is_some() || self.encoding.operator_at(heap, term).is_some()
    }

    /// `format` attributes are ignored, so that a term stays on one line.
    fn write(&self, heap: &Heap, term: TermId, budget: &Budget, out: &mut dyn Write) -> Result<()> {
        let options = PrintOptions { format: false, ..PrintOptions::default() };
        Printer::new(&self.encoding, &self.grammar, heap, budget, options).write(term, out)
    }
}
