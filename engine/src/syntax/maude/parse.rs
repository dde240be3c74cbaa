//! Parses tokens into terms. It finds the terminals that match at each token, runs the [chart parser](super::chart),
//! and builds terms from the preferred parse.

use std::sync::Arc;

use dashu_int::IBig;

use super::chart::{Chart, Child, Edge, Edges, Failure};
use super::declaration::Type;
use super::grammar::{Action, Goal, Grammar, Terminal};
use super::literal::{Literal, read_float, read_integer, read_string};
use super::operator::{OperatorId, Special};
use super::term::{Fragment, Item, Term, Variable};
use super::token::{Cursor, Name, Outcome, Place, Token, Warning, spaced};
use crate::error::excerpt;

/// The highest `n` allowed in `f^n(X)`. The term is built as `n` applications, so its size must be limited.
const HIGHEST_POWER: usize = 1 << 24;
/// How many of the tokens before a syntax error its message shows.
const TOKENS_SHOWN: usize = 12;

/// Reads the sort or kind that starts `skipped` bytes into the token at `at`. Returns it with the position of the token
/// after it.
fn type_at(tokens: &[Token], at: usize, skipped: usize) -> Option<(Type, usize)> {
    // The most further tokens that a name such as `List{X}` may have. The limit avoids copying the rest of the input.
    const LONGEST: usize = 256;
    let first = Token { text: tokens[at].text[skipped..].into(), ..tokens[at].clone() };
    let has_more = first.text.is_empty() || tokens.get(at + 1).is_some_and(|next| next == "{");
    let others = tokens[at + 1..].iter().take(if has_more { LONGEST } else { 0 }).cloned();
    let written: Vec<_> = (!first.text.is_empty()).then_some(first).into_iter().chain(others.clone()).collect();
    let mut cursor = Cursor::new(&written, &tokens[at].place);
    let parsed = Type::read(&mut cursor).ok().filter(|parsed| parsed.is_kind == (skipped == tokens[at].text.len()))?;
    Some((parsed, at + 1 + others.len() - cursor.rest.len()))
}

/// The words that start a declaration or a statement. If such a word turns up inside a term, the statement before it
/// probably lacks its final dot.
const STATEMENT_KEYWORDS: [&str; 12] =
    ["eq", "ceq", "mb", "cmb", "rl", "crl", "op", "ops", "var", "vars", "sort", "sorts"];

/// The warning for a parse that cannot continue at the token `at`.
fn no_parse(tokens: &[Token], edges: &[Edges], at: usize, start: &Place) -> Warning {
    let before = spaced(tokens[at.saturating_sub(TOKENS_SHOWN)..at].iter().map(|token| &*token.text));
    let after = if at == 0 { "at the start".to_owned() } else { format!("after `{before}`") };
    match tokens.get(at).map(|token| (&token.place, excerpt(&token.text))) {
        Some((place, text)) if at > 0 && edges[at].is_empty() && STATEMENT_KEYWORDS.contains(&&*tokens[at].text) => {
            place.warning(format!("no parse: ` .` is missing before `{text}`, {after}"))
        }
        Some((place, text)) if edges[at].is_empty() => {
            place.warning(format!("no parse: `{text}` is not declared, {after}"))
        }
        Some((place, text)) => place.warning(format!("no parse: `{text}` cannot come {after}")),
        None => {
            tokens.last().map_or(start, |last| &last.place).warning(format!("no parse: something is missing {after}"))
        }
    }
}

/// What a parse has built so far.
struct Builder<'a> {
    grammar: &'a Grammar,
    tokens: &'a [Token],
    items: Vec<Item>,
    /// A stack with the index in `items` at which each finished term starts. `items` holds their nodes in post-order.
    term_starts: Vec<usize>,
    fragments: Vec<Fragment>,
}

enum Task {
    Visit(Child),
    /// Runs a production's action. The other fields are the production's first and last children, and the number of
    /// terms that were finished before the production was visited.
    Finish(Action, [Child; 2], usize),
}

impl Grammar {
    /// Parses the tokens as `goal`. If they are ambiguous, a warning is added to `warnings`.
    pub(crate) fn parse(
        &self,
        tokens: &[Token],
        goal: Goal,
        place: &Place,
        warnings: &mut Vec<Warning>,
    ) -> Outcome<Vec<Fragment>> {
        let edges: Vec<_> = (0..tokens.len()).map(|at| self.edges(tokens, at)).collect();
        let (mut chart, root) = Chart::parse(self, &edges, goal.nonterminal()).map_err(|failure| match failure {
            Failure::TooAmbiguous => place.warning("this has too many parses; add parentheses, or precedences"),
            Failure::Unexpected(at) => no_parse(tokens, &edges, at, place),
        })?;
        let mut builder =
            Builder { grammar: self, tokens, items: Vec::new(), term_starts: Vec::new(), fragments: Vec::new() };
        let (mut tasks, mut is_ambiguous) = (vec![Task::Visit(Child::Item(root))], false);
        while let Some(task) = tasks.pop() {
            match task {
                Task::Visit(Child::Item(index)) => {
                    let action = self.productions[chart.items[index as usize].production as usize].action;
                    let (children, is_item_ambiguous) = chart.children(index);
                    is_ambiguous |= is_item_ambiguous;
                    tasks.push(Task::Finish(
                        action,
                        [children[children.len() - 1], children[0]],
                        builder.term_starts.len(),
                    ));
                    tasks.extend(children.into_iter().map(Task::Visit));
                }
                Task::Visit(_) => {}
                Task::Finish(action, ends, terms_before) => builder.finish(action, ends, terms_before)?,
            }
        }
        if matches!(goal, Goal::Term(_)) {
            builder.fragments.push(Fragment::Term(Term(builder.items)));
        }
        warnings.extend(is_ambiguous.then(|| place.warning("this is ambiguous, and is read as grouped to the left")));
        Ok(builder.fragments)
    }

    /// Parses the tokens as one term. `goal` must be [`Goal::Term`] or [`Goal::AnyTerm`].
    pub(crate) fn parse_term(
        &self,
        tokens: &[Token],
        goal: Goal,
        place: &Place,
        warnings: &mut Vec<Warning>,
    ) -> Outcome<Term> {
        match self.parse(tokens, goal, place, warnings)?.pop() {
            Some(Fragment::Term(term)) => Ok(term),
            _ => unreachable!("the goal is a term"),
        }
    }

    /// The variable that starts at a token, and the position after it. It is either declared in the module, or written
    /// as `X:Sort`.
    pub(crate) fn variable_at(&self, tokens: &[Token], at: usize) -> Option<(Variable, usize)> {
        let text = &tokens[at].text;
        if let Some(sort) = self.variables.get(text) {
            return Some((Variable { name: text.clone(), sort: sort.clone() }, at + 1));
        }
        let colon = text.rfind(':').filter(|&colon| colon > 0)?;
        let (sort, end) = type_at(tokens, at, colon + 1)?;
        self.signature.kinds.find(&sort.sort).map(|_| (Variable { name: text[..colon].into(), sort }, end))
    }

    /// All the terminals that match at the token `at`. One token may be, say, both a keyword and a variable.
    fn edges(&self, tokens: &[Token], at: usize) -> Edges {
        let (text, mut edges) = (&tokens[at].text, Edges::new());
        let mut add = |terminal: Terminal, end: usize| {
            edges.extend(self.terminals.get(&terminal).map(|&terminal| Edge { terminal, end: end as u32 }))
        };
        let kind_at = |skipped| {
            let (written, end) = type_at(tokens, at, skipped)?;
            Some((self.signature.kinds.kind_named(&written.sort)?, end))
        };
        add(Terminal::Word(text.clone()), at + 1);
        Literal::of(text).into_iter().for_each(|literal| add(Terminal::Literal(literal), at + 1));
        if let Some((variable, end)) = self.variable_at(tokens, at)
            && let Some(kind) = self.signature.kinds.kind_named(&variable.sort.sort)
        {
            add(Terminal::Variable(kind), end);
        }
        if let Some((name, count)) = text.rsplit_once('^')
            && Literal::of(count) == Some(Literal::Positive)
        {
            add(Terminal::Power(name.into()), at + 1);
        }
        match at.checked_sub(1).map(|previous| &*tokens[previous].text) {
            Some(":" | "::") if let Some((kind, end)) = kind_at(0) => add(Terminal::Sort(kind), end),
            Some(")")
                if text.starts_with('.')
                    && let Some((kind, end)) = kind_at(1) =>
            {
                add(Terminal::Qualifier(kind), end)
            }
            _ => {}
        }
        edges
    }
}

impl Builder<'_> {
    /// Makes a term with `item` as its root. Its arguments are all the finished terms except the first `terms_before`.
    fn push(&mut self, item: Item, terms_before: usize) {
        if terms_before == self.term_starts.len() {
            self.term_starts.push(self.items.len());
        }
        self.term_starts.truncate(terms_before + 1);
        self.items.push(item);
    }

    fn apply(&mut self, id: OperatorId, terms_before: usize) {
        self.push(
            Item::Apply(self.grammar.signature[id].key.clone(), (self.term_starts.len() - terms_before) as u32),
            terms_before,
        );
    }

    fn pop(&mut self) -> Term {
        Term(self.items.split_off(self.term_starts.pop().expect("the production has a term")))
    }

    fn pop_two(&mut self) -> [Term; 2] {
        let second = self.pop();
        [self.pop(), second]
    }

    fn sort_at(&self, at: usize) -> Name {
        let (written, _) = type_at(self.tokens, at, 0).expect("it was read as a sort");
        written.sort
    }

    /// Runs a production's action. `ends` are its first and last children, and its operands are all the finished terms
    /// except the first `terms_before`.
    fn finish(&mut self, action: Action, ends: [Child; 2], terms_before: usize) -> Outcome<()> {
        // The positions of the first and last tokens. An action uses one only if that child is a terminal.
        let [first, last] = ends.map(|end| if let Child::Tokens(at) = end { at as usize } else { 0 });
        let (token, mut fragment) = (&self.tokens[first], None);
        match action {
            Action::Nothing => {}
            Action::Apply(id) => self.apply(id, terms_before),
            Action::Power(id) => {
                let (digits, signature) = (token.text.rsplit('^').next().unwrap_or_default(), &self.grammar.signature);
                // `s_^n` applied to a natural number is computed by one addition, so `n` is not limited in that case.
                let number = match &self.items[self.term_starts[terms_before]..] {
                    _ if signature[id].special != Special::Successor => None,
                    [Item::Integer(value)] if *value > IBig::ZERO => Some(value.clone()),
                    [zero] if signature.operator_of(zero).is_some_and(|root| Some(root) == signature.zero) => {
                        Some(IBig::ZERO)
                    }
                    _ => None,
                };
                if let Some(number) = number {
                    self.items[self.term_starts[terms_before]] = Item::Integer(number + read_integer(digits));
                    return Ok(());
                }
                let count = digits.parse().ok();
                let count = count.filter(|&count| count <= HIGHEST_POWER);
                let count =
                    count.ok_or_else(|| token.place.warning(format!("a power may be at most {HIGHEST_POWER}")))?;
                (0..count).for_each(|_| self.apply(id, terms_before));
            }
            Action::SortTest => self.push(Item::SortTest(self.sort_at(last)), terms_before),
            Action::Variable => {
                let (variable, _) = self.grammar.variable_at(self.tokens, first).expect("it was read as one");
                self.push(Item::Variable(Arc::new(variable)), terms_before);
            }
            Action::Literal(literal, id) => self.literal(literal, id, &token.text),
            Action::Equal => fragment = Some(Fragment::Equal(self.pop_two())),
            Action::Match => fragment = Some(Fragment::Match(self.pop_two())),
            Action::Rewrite => fragment = Some(Fragment::Rewrite(self.pop_two())),
            Action::Sort => fragment = Some(Fragment::Sort(self.pop(), self.sort_at(last))),
            Action::Term => fragment = Some(Fragment::Term(self.pop())),
        }
        self.fragments.extend(fragment);
        Ok(())
    }

    /// Pushes the term for a literal token. A fraction becomes the division operator `id` applied to two integers.
    fn literal(&mut self, literal: Literal, id: OperatorId, text: &str) {
        let terms_before = self.term_starts.len();
        let item = match literal {
            Literal::Positive | Literal::Negative => Item::Integer(read_integer(text)),
            Literal::Fraction => {
                text.split('/').for_each(|part| self.push(Item::Integer(read_integer(part)), self.term_starts.len()));
                return self.apply(id, terms_before);
            }
            Literal::Float => Item::Float(read_float(text).expect("it was read as one")),
            Literal::String => Item::String(read_string(text).expect("it was read as one").into()),
            Literal::Identifier => Item::Identifier(self.grammar.signature[id].key.clone(), text[1..].into()),
        };
        self.push(item, terms_before);
    }
}
