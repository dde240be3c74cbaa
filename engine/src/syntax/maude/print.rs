//! Prints terms as Maude does, with parentheses and sort qualifiers wherever its parser would need them.
//!
//! A mixfix term gets parentheses in two cases. Either its precedence is above the bound that its position allows, or a
//! neighbouring operator could *capture* its first or last argument, that is, be parsed as applying to that argument
//! alone. For example, if `_+_` gathers as `(E E)`, then `a + b + c` has two parses, so `(a + b) + c` and `a + (b + c)`
//! both keep their parentheses.
//!
//! A *qualifier*, as in `(nil).List`, is added if an operator is overloaded and the context does not tell its kind.

use std::fmt::Write as _;
use std::io::Write;

use foldhash::HashMap;

use super::encoding::{Encoding, Meaning};
use super::grammar::Grammar;
use super::kinds::{Kind, SortId};
use super::literal::{Literal, float_text, string_literal};
use super::operator::{Operator, OperatorId, PREFIX_PRECEDENCE, Special};
use super::token::is_special_token;
use crate::budget::Budget;
use crate::error::Result;
use crate::syntax::{self, Operators, Style};
use crate::term::{Heap, LeafClass, Nodes, Number, TermId};

/// The buffered text is written to the output once it has more than this many bytes.
const FLUSH_BYTES: usize = 16 << 10;
/// At most this many unevaluated successors around a number are folded into the printed number.
const LONGEST_CHAIN: usize = 1 << 16;

/// The options that Maude's command `set print` changes.
#[derive(Clone, Copy)]
pub(crate) struct PrintOptions {
    pub(crate) mixfix: bool,
    /// Whether an associative term in prefix form is printed as `f(a, b, c)`, and not as `f(a, f(b, c))`.
    pub(crate) flat: bool,
    pub(crate) parentheses: bool,
    /// Whether a variable that the module declares is printed without its sort.
    pub(crate) aliases: bool,
    pub(crate) numbers: bool,
    pub(crate) rationals: bool,
    pub(crate) format: bool,
    /// Whether `f(f(a))` is printed as `f^2(a)` if `f` is an `iter` operator.
    pub(crate) powers: bool,
    /// Whether the colours of `format` attributes are written as escape sequences.
    pub(crate) colours: bool,
}

impl Default for PrintOptions {
    fn default() -> PrintOptions {
        let on = true;
        PrintOptions {
            mixfix: on,
            flat: on,
            parentheses: false,
            aliases: on,
            numbers: on,
            rationals: on,
            format: on,
            powers: on,
            colours: false,
        }
    }
}

/// An operator next to a term, which a parser could let capture the term's first or last argument.
#[derive(Clone, Copy)]
struct Neighbour {
    precedence: i32,
    /// The kind of argument that the operator takes on the term's side.
    kind: Kind,
}

/// What the text around a term requires of it.
#[derive(Clone, Copy)]
struct Context {
    /// The highest precedence that needs no parentheses.
    bound: i32,
    /// The operators on the term's left and on its right.
    neighbours: [Option<Neighbour>; 2],
    /// Whether the surrounding text tells the term's kind.
    is_kind_known: bool,
}

/// An application of which some arguments have been printed.
struct Frame {
    term: TermId,
    id: OperatorId,
    /// The number of arguments that have been started.
    arguments_started: usize,
    /// The index of the next token to print in the operator's mixfix syntax.
    token_index: usize,
    is_mixfix: bool,
    /// The context from which each argument's context is derived.
    inner: Context,
    /// The text to print after the application: a closing parenthesis, a qualifier or nothing.
    suffix: String,
}

pub(crate) struct Printer<'a> {
    encoding: &'a Encoding,
    grammar: &'a Grammar,
    heap: &'a Heap,
    budget: &'a Budget,
    options: PrintOptions,
    text: String,
    frames: Vec<Frame>,
    /// Caches the least sorts of subterms, which qualifiers need.
    sorts: HashMap<TermId, SortId>,
    indent: usize,
    /// Whether a colour or style is in force, and so must be reset at the end.
    has_colour: bool,
}

impl<'a> Printer<'a> {
    /// `grammar` is needed only for the module's declared variables, which are printed without their sorts.
    pub(crate) fn new(
        encoding: &'a Encoding,
        grammar: &'a Grammar,
        heap: &'a Heap,
        budget: &'a Budget,
        options: PrintOptions,
    ) -> Printer<'a> {
        let (text, frames, sorts, indent, has_colour) = Default::default();
        Printer { encoding, grammar, heap, budget, options, text, frames, sorts, indent, has_colour }
    }

    pub(crate) fn write(mut self, term: TermId, out: &mut dyn Write) -> Result<()> {
        self.begin(term, Context { bound: i32::MAX, neighbours: [None; 2], is_kind_known: false });
        while let Some(mut frame) = self.frames.pop() {
            match self.next_argument(&mut frame) {
                Some((arg, context)) => {
                    self.frames.push(frame);
                    self.begin(arg, context);
                }
                None => self.text += &frame.suffix,
            }
            if self.text.len() > FLUSH_BYTES {
                self.budget.check_time()?;
                out.write_all(std::mem::take(&mut self.text).as_bytes())?;
            }
        }
        self.text += if self.has_colour { "\x1b[0m" } else { "" };
        Ok(out.write_all(self.text.as_bytes())?)
    }

    /// The suffix `).Sort`, for a term whose text alone would be ambiguous.
    fn qualifier(&mut self, term: TermId, id: OperatorId) -> String {
        let (kinds, operator) = (&self.encoding.signature.kinds, &self.encoding.signature[id]);
        let least = self.encoding.least_sort(self.heap, term, &mut self.sorts);
        let declared = operator.overloads.iter().map(|overload| overload.range);
        let sort = least.into_iter().chain(declared).find(|&sort| !kinds.is_error(sort));
        format!(").{}", kinds.name(sort.unwrap_or(kinds.members(operator.range)[0])))
    }

    /// Prints a literal or a variable, or starts an application and pushes its frame.
    fn begin(&mut self, term: TermId, context: Context) {
        let (heap, signature) = (self.heap, &*self.encoding.signature);
        if let Some((text, id)) = self.literal(term) {
            let is_ambiguous = signature.named(&text).iter().any(|&other| other != id && signature[other].arity() == 0)
                || (signature[id].shares_domain && signature[id].arity() == 0);
            return match is_ambiguous && !context.is_kind_known {
                true => {
                    let qualifier = self.qualifier(term, id);
                    self.text.extend(["(", &text, &qualifier])
                }
                false => self.text += &text,
            };
        }
        match self.encoding.meaning(heap.header(term).symbol()) {
            Some(Meaning::Operator(id))
                if heap.arity(term) == signature[id].arity()
                    || (signature[id].attributes.is_assoc && heap.arity(term) > 2) =>
            {
                self.begin_application(term, id, context)
            }
            Some(Meaning::Variable(sort))
                if heap.arity(term) == 2
                    && heap.leaf_class(heap.argument(term, 1)).is_some_and(LeafClass::is_string) =>
            {
                self.print_variable(heap.text_of(heap.argument(term, 1)), sort)
            }
            // The term is not in the module's signature: it comes from a store, a document or a goal.
            _ => {
                let (mut text, operators) = (Vec::new(), &Operators::default());
                _ = syntax::Printer::default().write(heap, term, Style::Canonical, operators, self.budget, &mut text);
                self.text += &String::from_utf8_lossy(&text);
            }
        }
    }

    fn print_variable(&mut self, name: &str, sort: SortId) {
        let kinds = &self.encoding.signature.kinds;
        self.text += name;
        if !self.options.aliases
            || self.grammar.variables.get(name).and_then(|declared| kinds.resolve(declared)) != Some(sort)
        {
            self.text.extend([":", &kinds.name(sort)]);
        }
    }

    /// The text and the operator of a term that is printed as one token.
    fn literal(&self, term: TermId) -> Option<(String, OperatorId)> {
        let (heap, signature) = (self.heap, &*self.encoding.signature);
        if self.encoding.meaning(heap.header(term).symbol()) == Some(Meaning::Infinity) {
            return Some((heap.name(heap.header(term).symbol()).to_owned(), signature.special(&Special::Floats)?));
        }
        let id = self.encoding.operator_at(heap, term)?;
        let class = |index| heap.leaf_class(heap.try_argument(term, index)?);
        let text = match (heap.number_of(term), &signature[id].special) {
            (Some(Number::Float(value)), _) => float_text(value),
            (Some(Number::Rational(ratio)), _) => self.fraction([ratio.numerator, ratio.denominator].map(Number::from)),
            (Some(integer), _) => self.integer(&integer),
            (_, Special::Strings) if heap.header(term).is_leaf() => string_literal(heap.text_of(term)),
            // In a lazy argument, successors of a number may be left unevaluated. Add them up, so that `s s 3` is
            // printed as `5`.
            (_, Special::Successor) => {
                let is_successor = |&node: &TermId| heap.header(node) == heap.header(term);
                let chain =
                    std::iter::successors(Some(term), |&node| is_successor(&node).then(|| heap.argument(node, 0)));
                let (count, last) = chain.take(LONGEST_CHAIN).enumerate().last()?;
                heap.leaf_class(last).filter(|class| matches!(class, LeafClass::Zero | LeafClass::Positive))?;
                self.integer(&(heap.number_of(last)?.floor().into_owned() + count).into())
            }
            (_, Special::Identifiers) if class(0)?.is_string() => format!("'{}", heap.text_of(heap.argument(term, 0))),
            (_, Special::Division)
                if matches!(
                    [class(0)?, class(1)?],
                    [LeafClass::Positive | LeafClass::Negative, LeafClass::Positive]
                ) && self.options.rationals =>
            {
                self.fraction([heap.number_of(heap.argument(term, 0))?, heap.number_of(heap.argument(term, 1))?])
            }
            _ => return None,
        };
        Some((text, id))
    }

    fn fraction(&self, parts: [Number; 2]) -> String {
        parts.map(|part| self.integer(&part)).join(if self.options.rationals && self.options.numbers {
            "/"
        } else {
            " / "
        })
    }

    /// An integer's text: its digits, or with `set print number off` a power of the successor, such as `s_^3(0)`.
    fn integer(&self, number: &Number) -> String {
        let (signature, digits) = (&*self.encoding.signature, number.floor().to_string());
        let zero = signature.zero.map_or("0", |id| signature[id].name());
        let successor = || signature.special(&Special::Successor).map_or("s_", |id| signature[id].name());
        match digits.strip_prefix('-').map_or(("", &*digits), |magnitude| ("- ", magnitude)) {
            (_, "0") => zero.to_owned(),
            _ if self.options.numbers => digits,
            (sign, "1") if self.options.mixfix => format!("{sign}{} {zero}", successor().trim_end_matches('_')),
            (sign, "1") => format!("{sign}{}({zero})", successor()),
            (sign, count) => format!("{sign}{}^{count}({zero})", successor()),
        }
    }

    /// Whether the operator is a constant whose name could also be read as one of the module's literals.
    fn looks_like_literal(&self, operator: &Operator) -> bool {
        let special = match Literal::of(operator.name()).filter(|_| operator.arity() == 0) {
            None => return false,
            Some(Literal::Positive) => Special::Successor,
            Some(Literal::Negative) => Special::Minus,
            Some(Literal::Fraction) => Special::Division,
            Some(Literal::Float) => Special::Floats,
            Some(Literal::String) => Special::Strings,
            Some(Literal::Identifier) => Special::Identifiers,
        };
        self.encoding.signature.special(&special).is_some()
    }

    /// Decides an application's form (qualifier, power, mixfix or prefix, parentheses), prints what comes before its
    /// first token or argument list, and pushes its frame.
    fn begin_application(&mut self, mut term: TermId, id: OperatorId, context: Context) {
        let (heap, operator) = (self.heap, &self.encoding.signature[id]);
        let is_qualified = !context.is_kind_known && (operator.shares_domain || self.looks_like_literal(operator));
        // Whether a parser can tell which operator this is without looking at the arguments, and so knows their kinds.
        let tells_kinds =
            !operator.is_overloaded || (!operator.shares_range && (context.is_kind_known || is_qualified));
        let mut suffix = if is_qualified { self.qualifier(term, id) } else { String::new() };
        let mut power = 1;
        while self.options.powers
            && operator.attributes.is_iter
            && heap.header(heap.argument(term, 0)) == heap.header(term)
        {
            (term, power) = (heap.argument(term, 0), power + 1);
        }
        let is_mixfix = power == 1
            && !operator.syntax.is_empty()
            && (self.options.mixfix || matches!(operator.special, Special::SortTest(_)));
        // `side` is 0 for the left and 1 for the right, and `index` is the argument at that end.
        let is_captured = |side: usize, index: usize| {
            operator.bare_ends()[side]
                && context.neighbours[side].is_some_and(|Neighbour { precedence, kind }| {
                    precedence <= operator.gather[index] && kind == operator.domain[index]
                })
        };
        let is_enclosed = is_mixfix
            && !is_qualified
            && (self.options.parentheses
                || context.bound < operator.precedence
                || is_captured(0, 0)
                || is_captured(1, operator.arity().saturating_sub(1)));
        self.text += if is_qualified || is_enclosed { "(" } else { "" };
        suffix += if is_enclosed { ")" } else { "" };
        let neighbours = if is_qualified || is_enclosed { [None; 2] } else { context.neighbours };
        if !is_mixfix {
            self.print_prefix_name(operator);
            if power > 1 {
                write!(self.text, "^{power}").expect("a string takes any text");
            }
        }
        let inner = Context { bound: PREFIX_PRECEDENCE, neighbours, is_kind_known: tells_kinds };
        self.frames.push(Frame { term, id, arguments_started: 0, token_index: 0, is_mixfix, inner, suffix });
    }

    fn print_prefix_name(&mut self, operator: &Operator) {
        let has_format = operator.syntax.is_empty() && operator.attributes.format.len() == 2;
        let format = if has_format && self.options.format { &operator.attributes.format[..] } else { &[] };
        format.first().into_iter().for_each(|word| _ = self.apply_format(word));
        self.text += operator.name();
        format.last().into_iter().for_each(|word| _ = self.apply_format(word));
    }

    /// Prints up to the next argument, and returns that argument with its context. Returns `None` after the last.
    fn next_argument(&mut self, frame: &mut Frame) -> Option<(TermId, Context)> {
        let operator = &self.encoding.signature[frame.id];
        let count = self.heap.arity(frame.term);
        let index = frame.arguments_started;
        frame.arguments_started += 1;
        let is_last = index + 1 == count;
        // Beyond two arguments, an associative operator is printed as if it were nested to the right. `levels` is the
        // number of nested applications, and `starts_level` says whether this argument starts an inner one.
        let starts_level = count > operator.arity() && index > 0 && index + 1 < count;
        let levels = 1 + count - operator.arity();
        if !frame.is_mixfix {
            match index {
                _ if count == 0 => {}
                0 => self.text += "(",
                _ if index == count => self.text += &")".repeat(if self.options.flat { 1 } else { levels }),
                _ if starts_level && !self.options.flat => self.text.extend([", ", operator.name(), "("]),
                _ => self.text += ", ",
            }
            let context = Context { bound: PREFIX_PRECEDENCE, neighbours: [None; 2], ..frame.inner };
            return (index < count).then(|| (self.heap.argument(frame.term, index), context));
        }
        let [is_left_bare, is_right_bare] = operator.bare_ends();
        // Whether each inner application needs parentheses.
        let encloses_levels = levels > 1
            && (self.options.parentheses
                || operator.gather[1] < operator.precedence
                || (is_left_bare && is_right_bare && operator.precedence <= operator.gather[0]));
        if index == count {
            for level in 0..levels {
                self.text += if level > 0 && encloses_levels { ")" } else { "" };
                self.print_tokens(operator, frame.token_index);
            }
            return None;
        }
        frame.token_index = self.print_tokens(operator, frame.token_index);
        if starts_level {
            self.text += if encloses_levels { "(" } else { "" };
            frame.token_index = self.print_tokens(operator, 0);
        }
        // The argument's position in the declaration. With nesting to the right, every argument but the last is the
        // first argument of its level.
        let place = if levels > 1 { usize::from(is_last) } else { index };
        // An argument that starts or ends the mixfix syntax has this operator as its neighbour on one side, and the
        // whole term's neighbour on the other.
        let parent = Some(Neighbour { precedence: operator.precedence, kind: operator.domain[place] });
        let neighbours = match frame.inner.neighbours {
            [left, _] if place == 0 && is_left_bare => [left, parent],
            [_, right] if is_last && is_right_bare => [parent, right],
            _ => [None; 2],
        };
        Some((
            self.heap.argument(frame.term, index),
            Context { bound: operator.gather[place], neighbours, ..frame.inner },
        ))
    }

    /// Prints the operator's mixfix tokens from the index `start` up to the next argument. Returns the index after that
    /// argument, or the length of the syntax if no argument is left.
    fn print_tokens(&mut self, operator: &Operator, start: usize) -> usize {
        let format = &operator.attributes.format;
        let format = if self.options.format && format.len() == operator.syntax.len() + 1 { &format[..] } else { &[] };
        // No space is put at the start, or beside a bracket or a comma.
        let mut is_tight = start == 0;
        for at in start.. {
            let has_space = format.get(at).is_some_and(|word| self.apply_format(word));
            let Some(part) = operator.syntax.get(at) else { break };
            let is_special = part.as_deref().is_some_and(is_special_token);
            self.text += if has_space || is_special || is_tight { "" } else { " " };
            let Some(word) = part else { return at + 1 };
            self.text += word;
            is_tight = is_special;
        }
        operator.syntax.len()
    }

    /// Applies one word of a `format` attribute, and returns whether that wrote white space.
    fn apply_format(&mut self, word: &str) -> bool {
        const COLOURS: &str = "prgybmcw";
        let before = self.text.len();
        let mut has_space = false;
        for letter in word.chars() {
            // The ANSI code for a text style. A small letter sets the text's colour, and a capital the background's.
            let code = match letter {
                'o' => Some(0),
                '!' => Some(1),
                '?' => Some(2),
                'u' => Some(4),
                'f' => Some(5),
                'x' => Some(7),
                'h' => Some(8),
                _ => COLOURS
                    .find(letter)
                    .map(|at| 30 + at)
                    .or(COLOURS.find(letter.to_ascii_lowercase()).map(|at| 40 + at)),
            };
            match (letter, code) {
                ('+', _) => self.indent += 1,
                ('-', _) => self.indent = self.indent.saturating_sub(1),
                ('s', _) => self.text.push(' '),
                ('t', _) => self.text.push('\t'),
                ('n', _) => self.text.push('\n'),
                ('i', _) => self.text.extend(std::iter::repeat_n(' ', self.indent)),
                (_, Some(code)) if self.options.colours => {
                    write!(self.text, "\x1b[{code}m").expect("a string takes any text");
                    self.has_colour = code != 0;
                }
                _ => {}
            }
            has_space |= self.text[before..].ends_with(char::is_whitespace);
        }
        has_space
    }
}
