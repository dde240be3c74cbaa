//! Builds terms in canonical form, so that terms which are equal modulo the theories are the same term.
//!
//! The arguments of a symbol with a theory are always interned, even in a young node. An argument *dissolves* in its
//! parent if both have the same associative head, so that it is spliced in. A pattern *in braces* is an unordered one,
//! `f{…}`.
//!
//! For example, if `f` is associative and commutative with the identity element `e`, then the canonical form of `f(c,
//! f(e, a), b)` is `f(a, b, c)`.

use crate::budget::Budget;
use crate::error::Result;
use crate::term::{Graph, Header, Heap, Nodes, Segment, Segments, Symbol, TermId};

impl Heap {
    /// The application of a symbol to exactly these arguments, ignoring its theory. It is young unless it is a
    /// constant.
    #[inline(always)]
    pub(crate) fn application(&mut self, symbol: Symbol, args: &[TermId]) -> Result<TermId> {
        if args.is_empty() { self.constant(symbol) } else { self.young(Header::new(symbol, args.len()), args) }
    }

    /// The canonical application of a symbol to canonical arguments.
    #[inline(always)]
    pub(crate) fn canonical(&mut self, symbol: Symbol, args: &[TermId]) -> Result<TermId> {
        if self.theories.of(symbol).is_free() {
            self.application(symbol, args)
        } else {
            self.canonical_terms_modulo_theory(symbol, args)
        }
    }

    /// The canonical application of a symbol to canonical arguments that are given as segments.
    #[inline(always)]
    pub(crate) fn canonical_of(&mut self, symbol: Symbol, segments: &[Segment]) -> Result<TermId> {
        if self.theories.of(symbol).is_free() {
            self.concatenate(symbol, segments)
        } else {
            self.canonical_modulo_theory(symbol, segments)
        }
    }

    fn canonical_terms_modulo_theory(&mut self, symbol: Symbol, args: &[TermId]) -> Result<TermId> {
        self.canonical_modulo_theory(symbol, &args.iter().copied().map(Segment::Term).collect::<Segments>())
    }

    /// Builds the canonical application of a symbol with a theory: flattens, drops identity elements, sorts and
    /// simplifies, as its axioms require. A span of a term with the same symbol is already flat, sorted and interned,
    /// so its arguments are not visited.
    fn canonical_modulo_theory(&mut self, symbol: Symbol, arguments: &[Segment]) -> Result<TermId> {
        let (theory, mut segments) = (self.theories.of(symbol), Segments::new());
        for &segment in arguments {
            match segment {
                Segment::Term(term) => segments.push(self.flat_argument(symbol, term)?),
                Segment::Span { node, .. } if self.header(node).symbol() == symbol => segments.push(segment),
                Segment::Span { node, start, end } => {
                    for index in start..end {
                        segments.push(self.flat_argument(symbol, self.argument(node, index as usize))?);
                    }
                }
            }
        }
        if let Some(identity) = theory.identity() {
            self.drop_element(identity, &mut segments);
        }
        let term =
            if theory.permutes() { self.sorted(symbol, &segments)? } else { self.concatenate(symbol, &segments)? };
        theory.simplify(self, symbol, term)
    }

    /// The segment that a term contributes as an argument of `symbol`: its own arguments if it dissolves, and otherwise
    /// itself, interned.
    #[inline]
    fn flat_argument(&mut self, symbol: Symbol, term: TermId) -> Result<Segment> {
        match self.dissolves(term, symbol) {
            true => Ok(Segment::span(term, 0..self.arity(term))),
            false => self.intern(term).map(Segment::Term),
        }
    }

    /// The canonical form of an interned term that was built without regard to the theories. A subterm that has
    /// variables or other pattern syntax is flattened too, but its arguments are not sorted.
    ///
    /// If a subterm occurs once and dissolves in its parent, no node is built for it, so deeply nested input takes
    /// linear time.
    pub(crate) fn canonicalise(&mut self, term: TermId, budget: &Budget) -> Result<TermId> {
        if self.theories.is_empty() || self.args(term).is_empty() {
            return Ok(self.canonical_atom(term));
        }
        let mut graph = Graph::default();
        self.list_subterms(term, &mut graph)?;
        let Graph { nodes, edges, .. } = &graph;
        // For each node, `ranges` has the indices of its edges in `edges`. `use_weights` counts 1 for each occurrence
        // that dissolves, and 2 for any other. So a count of exactly 1 means that the node is only spliced into its
        // parent.
        let (mut ranges, mut use_weights, mut end) = (Vec::with_capacity(nodes.len()), vec![0u8; nodes.len()], 0);
        for &node in nodes {
            ranges.push(end..end + self.args(node).len());
            for &edge in &edges[end..][..self.args(node).len()] {
                let weight = 2 - u8::from(self.dissolves(nodes[edge as usize], self.header(node).symbol()));
                use_weights[edge as usize] = use_weights[edge as usize].saturating_add(weight);
                end += 1;
            }
        }
        // For each node, its canonical form and whether it is a pattern (has a variable or a pattern form in it).
        let mut results = vec![(TermId::NONE, false); nodes.len()];
        let (mut pending, mut args) = (Vec::<u32>::new(), Vec::new());
        for (index, &node) in nodes.iter().enumerate().filter(|&(index, _)| use_weights[index] != 1) {
            let (mut symbol, young_top) = (self.header(node).symbol(), self.young_top);
            let mut is_pattern = false;
            // Gather the canonical arguments from left to right, descending through the children that are only spliced
            // in.
            pending.extend(edges[ranges[index].clone()].iter().rev());
            while let Some(child) = pending.pop().map(|child| child as usize) {
                if use_weights[child] == 1 {
                    pending.extend(edges[ranges[child].clone()].iter().rev());
                } else {
                    let (arg, is_arg_pattern) = results[child];
                    args.push(arg);
                    is_pattern |= is_arg_pattern;
                }
            }
            // The head of a pattern in braces names a symbol, and must not be replaced by that symbol's identity
            // element.
            if symbol == Symbol::UNORDERED {
                args[0] = self.argument(node, 0);
            }
            // A ground bag in braces becomes the plain term. If it stayed a pattern, it could dissolve in its parent,
            // and the parent would be ground but have its arguments out of order.
            if let Some(bag_symbol) = self.bag_in_braces(symbol, &args).filter(|_| !is_pattern) {
                symbol = bag_symbol;
                args.remove(0);
            }
            is_pattern |= self.header(node) == Header::VARIABLE || symbol.is_pattern_form();
            let size: usize =
                args.iter().map(|&arg| if self.dissolves(arg, symbol) { self.arity(arg) } else { 1 }).sum();
            // Check the budget before building a large node, and at every 4,096th node.
            if size > 1 << 12 || index % (1 << 12) == 0 {
                budget.check(self.bytes() + size * size_of::<TermId>())?;
            }
            let result = match is_pattern {
                _ if ranges[index].is_empty() => self.canonical_atom(node),
                true => self.flat_pattern(symbol, &args)?,
                false => self.canonical(symbol, &args).and_then(|term| self.intern(term))?,
            };
            results[index] = (result, is_pattern);
            self.drop_young(young_top);
            args.clear();
        }
        let (root, _) = results[nodes.len() - 1];
        Ok(root)
    }

    /// The canonical form of a term without arguments: the identity element if its symbol has one, and otherwise the
    /// term.
    #[inline]
    pub(in crate::term) fn canonical_atom(&self, atom: TermId) -> TermId {
        let identity = self.theories.of(self.header(atom).symbol()).identity();
        identity.map_or(atom, |identity| identity.element)
    }

    /// For a pattern `f{…}` in which `f` is associative and commutative, returns `f`. Such a pattern means the same as
    /// `f(…)`.
    fn bag_in_braces(&self, symbol: Symbol, args: &[TermId]) -> Option<Symbol> {
        let head = (symbol == Symbol::UNORDERED).then(|| self.header(args[0]).symbol())?;
        (self.theories.of(head).flattens() && self.theories.of(head).permutes()).then_some(head)
    }

    /// Builds a node of a pattern, flattened and without identity elements, but not sorted. Equal arguments are not
    /// merged even under an idempotent symbol, since each may match a different argument of the subject.
    fn flat_pattern(&mut self, symbol: Symbol, args: &[TermId]) -> Result<TermId> {
        let bag_symbol = self.bag_in_braces(symbol, args);
        let parent = bag_symbol.unwrap_or(symbol);
        let (head, args) = args.split_at(usize::from(bag_symbol.is_some()));
        // An argument with the parent's associative head is spliced in, whether it has parentheses or braces.
        let spread = |&arg: &TermId| match self.args(arg) {
            inner if self.dissolves(arg, parent) => inner.to_vec(),
            inner if self.bag_in_braces(self.header(arg).symbol(), inner) == Some(parent) => inner[1..].to_vec(),
            _ => vec![arg],
        };
        let mut segments: Segments =
            head.iter().copied().chain(args.iter().flat_map(spread)).map(Segment::Term).collect();
        let theory = self.theories.of(symbol);
        theory.identity().into_iter().for_each(|identity| self.drop_element(identity, &mut segments));
        let term = |segment| if let Segment::Term(term) = segment { Some(term) } else { None };
        let args: Vec<_> = segments.into_iter().filter_map(term).collect();
        let term = self.apply(symbol, &args)?;
        if args.len() > 1 { Ok(term) } else { theory.simplify(self, symbol, term).and_then(|term| self.intern(term)) }
    }
}
