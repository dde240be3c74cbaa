//! The solver's rules for equations: failure, deletion, decomposition and elimination. Names such as F1, Del1, D1 and
//! E1 are those of Dundua's thesis, section 3.4.
//!
//! Sequences and contexts are both treated as *words* of *letters* (see `word.rs`). A sequence's letters are its terms,
//! and run along `Axis::Across`. A context's letters are its *layers*, the applications from its root down to its hole,
//! and run along `Axis::Down`. A letter is *rigid* unless it is a sequence or context variable.
//!
//! Each step returns a [`Verdict`], and may also post simpler constraints with the `require` methods. `Verdict::Holds`
//! means that the equation holds provided that those constraints do.
//!
//! For example, take `f(s_X, a) = f(Y, b, Z)`. Decomposition gives the equation between words `s_X, a = Y, b, Z`.
//! Pairing off the last letters gives `a = Z` and `s_X = Y, b`. Elimination then binds `Z` and `s_X`.

use super::word::{Axis, all_except};
use super::{Reduction, Verdict};
use crate::error::Result;
use crate::runtime::Relation;
use crate::term::{Header, Nodes, Symbol, TermId, VariableKind};

/// The index of the first occurrence of each distinct item.
fn distinct_indices(items: &[TermId]) -> Vec<usize> {
    let mut seen = foldhash::HashSet::default();
    (0..items.len()).filter(|&index| seen.insert(items[index])).collect()
}

impl Reduction<'_, '_> {
    fn is_variable(&self, term: TermId) -> bool {
        self.workspace.heap.header(term) == Header::LOGIC
    }

    /// Hands an equation between a ground sequence and a pattern to the matcher.
    fn as_matching_problem(&mut self, subject: &[TermId], pattern: &[TermId]) -> Result<Verdict> {
        let (subject, pattern) =
            (self.workspace.join(Axis::Across, subject)?, self.workspace.join(Axis::Across, pattern)?);
        Ok(Verdict::Matches(Relation::Pattern.of(subject, self.workspace.join(Axis::Across, &[pattern])?)))
    }

    /// One step on an equation between two terms.
    pub(super) fn terms(&mut self, a: TermId, b: TermId) -> Result<Verdict> {
        match [a, b].map(|term| self.workspace.as_context_application(term)) {
            _ if a == b => Ok(Verdict::Holds),
            _ if self.is_variable(a) => self.eliminate_individual(a, b),
            _ if self.is_variable(b) => self.eliminate_individual(b, a),
            _ if let Some(verdict) = self.with_identity([a, b])? => Ok(verdict),
            // Del1: the same context variable surrounds both sides.
            [Some([c, s]), Some([d, t])] if c == d => Ok(self.require(Relation::Equal.of(s, t))),
            [Some(parts), _] => self.context_around([a, b], parts),
            [_, Some(parts)] => self.context_around([b, a], parts),
            _ => self.decompose(Axis::Across, [a, b]),
        }
    }

    /// Handles an equation in which a side's symbol has an identity element, or returns `None` if the ordinary rules
    /// apply. Such a side is not decomposed unless it is ground, since an instance may lose its head or any argument.
    fn with_identity(&mut self, [a, b]: [TermId; 2]) -> Result<Option<Verdict>> {
        if !self.workspace.has_identity(a) && !self.workspace.has_identity(b) {
            return Ok(None);
        }
        Ok(match [self.workspace.is_ground(a)?, self.workspace.is_ground(b)?] {
            // Ground terms are canonical and interned, and the caller has found that these two differ.
            [true, true] => Some(Verdict::Fails),
            [true, false] if self.workspace.has_identity(b) => Some(self.as_matching_problem(&[a], &[b])?),
            [false, true] if self.workspace.has_identity(a) => Some(self.as_matching_problem(&[b], &[a])?),
            [first, second] => {
                let is_open = |term, is_ground: bool| !is_ground && self.workspace.has_identity(term);
                (is_open(a, first) || is_open(b, second)).then_some(Verdict::Waits(Relation::Terms.of(a, b)))
            }
        })
    }

    /// Solves `variable = value` for an individual variable (E1 and F3). The variable may occur in the value only
    /// directly under context variables, which must then all be the empty context.
    fn eliminate_individual(&mut self, variable: TermId, mut value: TermId) -> Result<Verdict> {
        if !self.workspace.occurs(variable, value)? {
            return Ok(Verdict::Binds([variable, value]));
        }
        if self.workspace.has_identity(value) {
            return Ok(Verdict::Waits(Relation::Terms.of(variable, value)));
        }
        let hole = self.workspace.heap.constant(Symbol::HOLE)?;
        while let Some([context, inner]) = self.workspace.as_context_application(value) {
            let context = self.workspace.heap.apply(Symbol::APPLY, &[context, hole])?;
            self.require(Relation::Contexts.of(context, hole));
            value = inner;
        }
        Ok(if value == variable { Verdict::Holds } else { Verdict::Fails })
    }

    /// Solves `context(inner) = other`, where `whole` is the left side (E7). The hole is at the root of `other` or in
    /// one of its arguments, so each step descends one level. The shape of `other` must be known, so the equation is
    /// suspended if `other` has a variable that is not a function variable.
    fn context_around(&mut self, [whole, other]: [TermId; 2], [context, inner]: [TermId; 2]) -> Result<Verdict> {
        let variables = self.workspace.variables(other)?;
        if variables.is_empty() {
            return self.as_matching_problem(&[other], &[whole]);
        }
        if variables.iter().any(|&variable| self.workspace.heap.logic_kind(variable) != Some(VariableKind::Function)) {
            return Ok(Verdict::Waits(Relation::Terms.of(whole, other)));
        }
        let (head, args) = self.workspace.parts(other)?;
        let places =
            if self.workspace.is_unordered(head) { distinct_indices(&args) } else { (0..args.len()).collect() };
        // Case 0 is the empty context. Each other case puts the hole in the argument at one of the indices in `places`.
        // Equal arguments of a commutative symbol would give the same answers, so only one of them is tried.
        let Some(case) = self.choose(1 + places.len()) else { return Ok(Verdict::Splits(1 + places.len())) };
        let hole = self.workspace.heap.constant(Symbol::HOLE)?;
        let Some(place) = case.checked_sub(1).map(|case| places[case]) else {
            self.require(Relation::Equal.of(inner, other));
            return Ok(Verdict::Binds([context, hole]));
        };
        let rest = self.variable(VariableKind::Context)?;
        let [below, filled] = [hole, inner].map(|inner| self.workspace.heap.apply(Symbol::APPLY, &[rest, inner]));
        self.require(Relation::Equal.of(filled?, args[place]));
        // A function variable is stored as argument 0 of `APPLY`, which shifts the real arguments by one.
        let index = place + usize::from(self.is_variable(head));
        Ok(Verdict::Binds([context, self.workspace.fill(&[(other, index)], below?)?]))
    }

    /// Equates the heads and then the arguments of two terms, or of two layers of contexts (F1, F2, D1, D4, E9 and
    /// E10).
    fn decompose(&mut self, axis: Axis, [a, b]: [TermId; 2]) -> Result<Verdict> {
        let ((f, first), (g, second)) = (self.workspace.parts(a)?, self.workspace.parts(b)?);
        // The equation is posted again after a head has been bound.
        let same_equation = if axis == Axis::Across { Relation::Equal } else { Relation::Contexts }.of(a, b);
        if f != g {
            let ([variable, head], args) = if self.is_variable(f) { ([f, g], &first) } else { ([g, f], &second) };
            if !self.is_variable(variable) {
                return Ok(Verdict::Fails);
            }
            // A number or a string takes no arguments. So if the head is one of those, the variable's arguments must be
            // the empty sequence.
            match self.workspace.heap.header(head).is_leaf() && !self.is_variable(head) {
                true => self.require_words(Axis::Across, args, &[])?,
                false => self.require(same_equation),
            };
            return Ok(Verdict::Binds([variable, head]));
        }
        if self.is_variable(f) {
            // Both heads are the same function variable. Case 0 equates the arguments, which works for any head. Each
            // other case binds the variable to a symbol whose theory could make different arguments equal.
            let may_be_reordered =
                [&first, &second].iter().all(|args| args.len() > 1 || !self.workspace.is_rigid(Axis::Across, args));
            let theories = self.workspace.heap.theories.declared();
            let theories = theories.filter(|(_, theory)| {
                theory.flattens() || theory.needs_element() || (theory.permutes() && may_be_reordered)
            });
            let symbols: Vec<_> = theories.map(|(symbol, _)| symbol).collect();
            let Some(case) = self.choose(1 + symbols.len()) else { return Ok(Verdict::Splits(1 + symbols.len())) };
            if case > 0 {
                self.require(same_equation);
                return Ok(Verdict::Binds([f, self.workspace.heap.constant(symbols[case - 1])?]));
            }
        }
        let theory = self.workspace.heap.theories.of(self.workspace.heap.header(f).symbol());
        // The theory lets arguments move, so they cannot be equated by position. Use the matcher if a side is ground.
        // Otherwise the equation is suspended if the symbol is associative, and becomes an equation of bags if the
        // symbol is only commutative.
        if axis == Axis::Across && !theory.is_positional() {
            match [self.workspace.is_ground(a)?, self.workspace.is_ground(b)?] {
                [true, true] => return Ok(Verdict::Fails),
                [true, _] => return self.as_matching_problem(&[a], &[b]),
                [_, true] => return self.as_matching_problem(&[b], &[a]),
                _ if theory.flattens() => return Ok(Verdict::Waits(Relation::Terms.of(a, b))),
                _ => {}
            }
        }
        let [first, second] = [&first, &second].map(|args| self.workspace.beside_hole(args));
        if theory.permutes() {
            return self.require_bags(f, &first.concat(), &second.concat());
        }
        self.require_words(Axis::Across, first[0], second[0])?;
        if axis == Axis::Down { self.require_words(Axis::Across, first[1], second[1]) } else { Ok(Verdict::Holds) }
    }

    /// One step on an equation between two sequences or two contexts. It pairs off equal or rigid letters from both
    /// ends (Del2, Del4, D3 and D4).
    pub(super) fn equation(&mut self, axis: Axis, sides: [TermId; 2]) -> Result<Verdict> {
        let (a, b) = (self.workspace.letters(axis, sides[0])?, self.workspace.letters(axis, sides[1])?);
        let (mut a, mut b) = (&a[..], &b[..]);
        // Two single layers are decomposed here. Pairing them off would only post this equation again.
        if axis == Axis::Down && a.len() == 1 && b.len() == 1 && a != b && self.workspace.is_rigid(axis, &[a[0], b[0]])
        {
            return self.decompose(axis, [a[0], b[0]]);
        }
        let go_together = |(&x, &y): (&TermId, &TermId)| x == y || self.workspace.is_rigid(axis, &[x, y]);
        let front = a.iter().zip(b).take_while(|&pair| go_together(pair)).count();
        let back = a[front..].iter().rev().zip(b[front..].iter().rev()).take_while(|&pair| go_together(pair)).count();
        let pairs = a.iter().zip(b).take(front).chain(a[a.len() - back..].iter().zip(&b[b.len() - back..]));
        let relation = if axis == Axis::Across { Relation::Equal } else { Relation::Contexts };
        self.consequences.extend(pairs.filter(|(x, y)| x != y).map(|(&x, &y)| relation.of(x, y)));
        self.workspace.spend(1 + (front + back) / 8, 0)?;
        (a, b) = (&a[front..a.len() - back], &b[front..b.len() - back]);
        match self.consequences.is_empty() {
            true => self.flexible_words(axis, a, b),
            false if a.is_empty() && b.is_empty() => Ok(Verdict::Holds),
            false => self.require_words(axis, a, b),
        }
    }

    /// One step on an equation between two words from which no letters can be paired off at either end.
    fn flexible_words(&mut self, axis: Axis, a: &[TermId], b: &[TermId]) -> Result<Verdict> {
        let lone = |word: &[TermId]| word.as_array().and_then(|&[only]| self.workspace.word_variable(axis, only));
        match [lone(a), lone(b)] {
            [Some(variable), _] => self.eliminate(axis, variable, a[0], b),
            [_, Some(variable)] => self.eliminate(axis, variable, b[0], a),
            // F6 and F7: one side is empty, so every letter of the other side must be a variable whose value is the
            // empty word.
            _ if a.is_empty() || b.is_empty() => {
                for &letter in a.iter().chain(b) {
                    if self.workspace.is_rigid(axis, &[letter]) {
                        return Ok(Verdict::Fails);
                    }
                    self.require_words(axis, &[letter], &[])?;
                }
                Ok(Verdict::Holds)
            }
            _ if self.workspace.is_rigid(axis, &a[..1]) => self.split_on_prefix(axis, b, a),
            _ => self.split_on_prefix(axis, a, b),
        }
    }

    /// Solves `letter = word`, where `letter` is the sequence or context variable `variable` (E2, E3, F4, F5 and Del5).
    fn eliminate(&mut self, axis: Axis, variable: TermId, letter: TermId, word: &[TermId]) -> Result<Verdict> {
        // The variable is itself a letter of the word, so all the other letters must be empty.
        if let Some(at) = word.iter().position(|&other| other == letter) {
            return self.require_words(axis, &all_except(word, at), &[]);
        }
        let value = match (axis, word) {
            (Axis::Across, &[other]) if !self.workspace.is_rigid(axis, word) => other,
            (Axis::Across, _) => self.workspace.heap.apply(Symbol::SEQUENCE, word)?,
            (Axis::Down, _) => self.workspace.join(axis, word)?,
        };
        Ok(if self.workspace.occurs(variable, value)? { Verdict::Fails } else { Verdict::Binds([variable, value]) })
    }

    /// Solves `a = b`, where `a` starts with a sequence or context variable (E5, E6 and E8). If the length of the
    /// variable's value is bounded, there is a case for each prefix of `b`. Otherwise the equation is suspended.
    fn split_on_prefix(&mut self, axis: Axis, a: &[TermId], b: &[TermId]) -> Result<Verdict> {
        let variable = self.workspace.word_variable(axis, a[0]).expect("the word starts with one");
        let rigid_prefix_len = b.iter().take_while(|&&letter| self.workspace.is_rigid(axis, &[letter])).count();
        // The most letters that the variable can take. There are two bounds.
        let mut longest = None;
        // First, `b` may have a fixed length, and each rigid letter of `a` takes up one letter of `b`.
        if rigid_prefix_len == b.len() {
            let needed = a.iter().filter(|&&letter| self.workspace.is_rigid(axis, &[letter])).count();
            let whole = self.workspace.join(axis, b)?;
            let Some(spare) = b.len().checked_sub(needed) else { return Ok(Verdict::Fails) };
            if axis == Axis::Across && spare > 0 && self.workspace.is_ground(whole)? {
                return self.as_matching_problem(b, a);
            }
            longest = Some(spare);
        }
        // Second, the value must end before any letter that contains the variable.
        for (at, &letter) in b.iter().enumerate().take(longest.unwrap_or(rigid_prefix_len)) {
            if self.workspace.occurs(variable, letter)? {
                longest = Some(at);
                break;
            }
        }
        let Some(longest) = longest else { return self.words(axis, a, b).map(Verdict::Waits) };
        let Some(len) = self.choose(longest + 1) else { return Ok(Verdict::Splits(longest + 1)) };
        self.require_words(axis, &a[..1], &b[..len])?;
        self.require_words(axis, &a[1..], &b[len..])
    }

    /// One step on an equation between the arguments of a commutative symbol (Del3 and D2). It cancels common terms,
    /// and then chooses a partner for just one term, so a clash prunes all the permutations that start with that pair.
    ///
    /// `left` is `[](symbol, term…)` and `right` is `[](term…)`. For example, `a, g(X), s_Y = g(b), a, c` loses its
    /// `a`s. The only partner for `g(X)` is `g(b)`, which leaves `g(X) = g(b)` and `s_Y = c`.
    pub(super) fn bags(&mut self, left: TermId, right: TermId) -> Result<Verdict> {
        let (left, mut b) = (self.workspace.heap.args(left).to_vec(), self.workspace.heap.args(right).to_vec());
        let Some((&head, items)) = left.split_first() else { return Ok(Verdict::Fails) };
        self.workspace.spend(1 + (items.len() + b.len()) / 4, 0)?;
        // Cancel the common terms. Each term has two counts: its occurrences on the left, and how many of them have
        // been cancelled on the right.
        let mut counts = foldhash::HashMap::<TermId, [usize; 2]>::default();
        items.iter().for_each(|&item| counts.entry(item).or_default()[0] += 1);
        b.retain(|item| match counts.get_mut(item) {
            Some([on_left, common]) if *common < *on_left => {
                *common += 1;
                false
            }
            _ => true,
        });
        let mut a = items.to_vec();
        a.retain(|item| match counts.get_mut(item) {
            Some([_, common]) if *common > 0 => {
                *common -= 1;
                false
            }
            _ => true,
        });
        if a.is_empty() || b.is_empty() {
            return self.require_words(Axis::Across, &a, &b);
        }
        // Make `b` a side without sequence variables. If both sides have them, the equation must wait.
        match [&a, &b].map(|side| self.workspace.is_rigid(Axis::Across, side)) {
            [false, false] => return self.bag_equation(head, &a, &b).map(Verdict::Waits),
            [true, false] => std::mem::swap(&mut a, &mut b),
            _ => {}
        }
        // A term's *partners* are the terms of `b` whose head symbols do not clash with its own. Choose the term of `a`
        // with the fewest, so that a term without a partner fails the equation at once.
        let (distinct_places, heap) = (distinct_indices(&b), &*self.workspace.heap);
        let partners = |item: TermId| {
            let symbol_of_item = heap.header(item).symbol();
            let may_change = |symbol: Symbol| symbol.is_unknown_head() || heap.theories.has_identity(Some(symbol));
            let fits = |other: Symbol| other == symbol_of_item || may_change(symbol_of_item) || may_change(other);
            distinct_places.iter().copied().filter(|&place| fits(heap.header(b[place]).symbol())).collect::<Vec<_>>()
        };
        let terms = (0..a.len()).filter(|&at| self.workspace.is_rigid(Axis::Across, &a[at..=at]));
        let mut heads = foldhash::HashSet::default();
        let term =
            terms.filter(|&at| heads.insert(heap.header(a[at]).symbol())).min_by_key(|&at| partners(a[at]).len());
        // If `term` is `None`, `a` has only sequence variables, and the first is expanded. It is either empty (case 0,
        // if other variables remain), or one of the terms of `b` followed by a fresh variable.
        let places = partners(a[term.unwrap_or(0)]);
        let empty_cases = usize::from(term.is_none() && a.len() > 1);
        let cases = empty_cases + places.len();
        let Some(case) = self.choose(cases) else { return Ok(Verdict::Splits(cases)) };
        let Some(place) = case.checked_sub(empty_cases).map(|case| places[case]) else {
            self.require_words(Axis::Across, &a[..1], &[])?;
            return self.require_bags(head, &a[1..], &b);
        };
        if let Some(term) = term {
            self.require(Relation::Equal.of(a.remove(term), b[place]));
        } else {
            let rest = self.variable(VariableKind::Sequence)?;
            self.require_words(Axis::Across, &a[..1], &[b[place], rest])?;
            a[0] = rest;
        }
        self.require_bags(head, &a, &all_except(&b, place))
    }
}
