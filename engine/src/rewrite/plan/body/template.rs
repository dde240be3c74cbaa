//! Compiles *templates*: terms as written in a rule, such as right sides. The code builds a template's *instance*, in
//! which the variables have their values, or under `innermost` the instance's normal form. An application of a defined
//! symbol becomes a call, and is not built as a term.
//!
//! For example, if `plus` has rules and `s` has none, [`Body::instantiate`] compiles `s(plus(X, Y))` to two nodes.
//! [`Body::evaluate`] compiles it to a call of `plus` on `X` and `Y`, and one node around the result.
//!
//! A *group* is the value of an individual variable that has matched several arguments of an associative symbol: see
//! [`Place::Group`]. A *span* is a trimmed list (see [`crate::rewrite::lists`]) whose terms are spliced into a node. A
//! *part* is one operand of a new node, either a single term or a span. An *alias* is a variable that stands for a
//! template which has not been built.

use super::{Body, Place};
use crate::rewrite::functions::{Entry, Function, Mode, Routine};
use crate::rewrite::lists::{Application, Part, Trim};
use crate::rewrite::plan::Operand;
use crate::rewrite::primitive::Pure;
use crate::rules::{Head, Label, Normality, Shape, is_fixed, is_sequence, lone_sequence_variable};
use crate::sorts::Sort;
use crate::term::{Header, Nodes, Symbol, TermId, VariableKind};

/// A term whose arguments are normal, and what is left to do at its root.
pub(super) enum Reducible {
    Normal(Operand),
    /// The function must be called on these arguments. The redex has not been built.
    Call(Function, Header, Box<[Operand]>),
    /// The function must be called on the built term, whose symbol is known at compile time.
    Built(Function, Operand),
    /// The function must be called on the built term, whose symbol is not known at compile time. If the term turns out
    /// to have its parent's associative symbol, it is spliced into the parent instead.
    Unknown(Function, Operand),
}

impl Body<'_> {
    /// Follows aliases to the template that a variable stands for. Any other term is returned as it is.
    pub(super) fn followed(&self, mut term: TermId) -> TermId {
        while let Some(&(Place::Alias(other), _)) = self.path.bound.get(&term) {
            term = other;
        }
        term
    }

    /// Emits code that builds a template's instance, without normalising it. This method recurses at compile time, as
    /// deep as the template is nested.
    pub(super) fn instantiate(&mut self, term: TermId) -> Operand {
        let (image, term) = (&self.base.image, self.followed(term));
        // A variable, or a subterm that the rule has matched and so need not build.
        if self.path.bound.contains_key(&term) {
            return match self.place(term).0 {
                Place::Term(value) => value,
                Place::Group(list, trim, symbol) => self.code.pure(Pure::Group(trim, symbol), &[list]),
                _ => unreachable!("a sequence variable is no term"),
            };
        }
        match Shape::of(image, term) {
            _ if self.base.is_ground(term) => Operand::Term(term),
            Shape::Context(_, inner) => {
                let args = [self.instantiate(inner), self.instantiate(image.args(term)[0])];
                self.code.pure(Pure::Plug, &args)
            }
            Shape::Application { args, .. } => {
                let parts: Vec<_> = args
                    .iter()
                    .map(|&arg| self.ungrouped(term, arg).unwrap_or_else(|| self.part(arg, Body::instantiate)))
                    .collect();
                self.application(term, &parts)
            }
            _ => unreachable!("every variable of a template has a value"),
        }
    }

    /// Compiles one argument of a template. A sequence variable becomes a span, and `emit_term` makes the operand for
    /// any other argument.
    fn part(&mut self, arg: TermId, emit_term: impl FnOnce(&mut Self, TermId) -> Operand) -> (Part, Operand) {
        if let Shape::Sequence(_) = Shape::of(&self.base.image, arg) {
            let (node, trim) = self.span(arg);
            return (Part::Span(trim), node);
        }
        (Part::Term, emit_term(self, arg))
    }

    /// Returns the terms of `arg` as a span, if `arg` is an unbuilt group with the same associative symbol as `parent`.
    /// Building the group would be wasted, since it would be spliced into the parent at once.
    fn ungrouped(&self, parent: TermId, arg: TermId) -> Option<(Part, Operand)> {
        let &(Place::Group(list, trim, symbol), _) = self.path.bound.get(&self.followed(arg))? else { return None };
        (symbol == self.base.image.header(parent).symbol()).then_some((Part::Span(trim), list))
    }

    /// Emits code that applies a template's head to the given parts, and puts the result in canonical form.
    fn application(&mut self, template: TermId, parts: &[(Part, Operand)]) -> Operand {
        let image = &self.base.image;
        let (mut kinds, mut args): (Vec<_>, Vec<_>) = parts.iter().copied().unzip();
        let head = match image.header(template).symbol() {
            symbol if self.is_plain(symbol, parts) => return self.build(image.header(template), args.into()),
            // The head is a function variable, whose value goes last among the operands.
            Symbol::APPLY => {
                args.push(self.instantiate(image.args(template)[0]));
                let variable = image.variable(image.args(template)[0]).expect("a variable is applied");
                Application::HeadOfLast { rule: self.number, variable }
            }
            symbol => {
                for ((kind, &value), &arg) in kinds.iter_mut().zip(&args).zip(image.args(template)) {
                    if *kind == Part::Term && self.may_dissolve(arg, value, symbol) {
                        *kind = Part::Nested;
                    }
                }
                Application::Of(symbol)
            }
        };
        self.code.pure(Pure::Apply(head, kinds.into()), &args)
    }

    /// Whether an argument's value is likely to be spliced into its parent. This affects only the speed of native code.
    fn may_dissolve(&self, arg: TermId, value: Operand, parent: Symbol) -> bool {
        let (image, signature, arg) = (&self.base.image, &self.base.declarations.signature, self.followed(arg));
        image.theories().of(parent).flattens()
            && (image.variable(arg).is_some() || !self.is_constructor(image.header(arg)))
            && self
                .possible_sorts(value)
                .into_iter()
                .any(|sort| sort == Sort::NONE || signature.may_group_below(parent, sort))
    }

    /// Whether the application is simply a node with these arguments: the symbol is fixed and free, and nothing is
    /// spliced in.
    fn is_plain(&self, symbol: Symbol, parts: &[(Part, Operand)]) -> bool {
        symbol != Symbol::APPLY
            && self.base.image.theories().of(symbol).is_free()
            && parts.iter().all(|&(part, _)| part == Part::Term)
    }

    /// The node or the slice that has a sequence variable's terms, and the number of terms to leave out at each of its
    /// ends.
    pub(super) fn span(&mut self, variable: TermId) -> (Operand, Trim) {
        match self.place(variable).0 {
            Place::Span(node, trim) => (node, trim),
            Place::Sequence(value) => (self.code.pure(Pure::Enlist, &[value]), Trim::NONE),
            _ => unreachable!("it is a sequence variable"),
        }
    }

    /// Emits code that copies a trimmed list's terms into a new [`Symbol::SEQUENCE`] node.
    pub(super) fn copy_of(&mut self, node: Operand, trim: Trim) -> Operand {
        self.code.pure(Pure::Apply(Application::Of(Symbol::SEQUENCE), [Part::Span(trim)].into()), &[node])
    }

    /// A variable's value as one operand. For a sequence variable, that is a new node whose arguments are exactly the
    /// variable's terms.
    pub(super) fn whole_value(&mut self, variable: TermId) -> Operand {
        if let Shape::Sequence(_) = Shape::of(&self.base.image, variable) {
            let (node, trim) = self.span(variable);
            return self.copy_of(node, trim);
        }
        self.instantiate(variable)
    }

    /// Emits code that builds a template's instance in the form that strategies take and return, in which a sequence of
    /// one term is just that term.
    pub(super) fn sequence(&mut self, template: TermId) -> Operand {
        let (node, trim) = match lone_sequence_variable(&self.base.image, template) {
            Some(variable) if let (Place::Sequence(value), _) = self.place(variable) => return value,
            Some(variable) => self.span(variable),
            None if is_sequence(&self.base.image, template) && !self.base.is_ground(template) => {
                (self.instantiate(template), Trim::NONE)
            }
            None => return self.instantiate(template),
        };
        self.code.pure(Pure::Sequence(trim), &[node])
    }

    pub(super) fn label(&self) -> Label {
        self.normaliser.expect("a rule that is evaluated has a label").label
    }

    /// The function that rewrites terms with this header under `innermost`. It is `None` if there is none, or if the
    /// normaliser is not known at compile time.
    pub(super) fn function_for(&self, header: Header) -> Option<Function> {
        self.plans.functions.for_header(self.normaliser?.label, Mode::Innermost, header)
    }

    /// Whether the running normaliser has no rule for this header. It is false if the normaliser is not known at
    /// compile time.
    pub(super) fn is_constructor(&self, header: Header) -> bool {
        self.normaliser.is_some() && self.function_for(header).is_none()
    }

    /// How much of a template's instance is known at compile time to be in normal form. A term that is newly built is
    /// normal if it has only constructors above normal values.
    pub(super) fn normality(&self, template: TermId) -> Normality {
        let (image, mut pending) = (&self.base.image, vec![self.followed(template)]);
        if let Some(&(_, normality)) = self.path.bound.get(&pending[0]) {
            return normality;
        }
        while let Some(term) = pending.pop().map(|term| self.followed(term)) {
            let is_normal = match self.path.bound.get(&term) {
                Some(&(_, normality)) => normality == Normality::Whole,
                None => {
                    pending.extend(image.args(term));
                    let has_header = self.base.is_ground(term) || is_fixed(image, term);
                    has_header && self.is_constructor(image.header(term))
                }
            };
            if !is_normal {
                return Normality::Unknown;
            }
        }
        Normality::Whole
    }

    fn entry(&self, entry: Entry) -> Function {
        self.plans.functions.entry(self.label(), entry, Mode::Innermost)
    }

    /// Emits code that computes the innermost normal form of a template's instance.
    pub(super) fn evaluate(&mut self, template: TermId) -> Operand {
        let reducible = self.evaluate_arguments(template);
        self.reduce(reducible)
    }

    /// Emits the call that a [`Reducible`] still needs, and returns the normal form.
    pub(super) fn reduce(&mut self, reducible: Reducible) -> Operand {
        match reducible {
            Reducible::Normal(term) => term,
            Reducible::Call(function, _, args) => self.call_inlined(function, &args),
            Reducible::Built(function, term) | Reducible::Unknown(function, term) => self.code.call(function, &[term]),
        }
    }

    /// Emits a call that normalises an already built instance of a template. The traversal skips the variables' values
    /// that are known to be normal.
    pub(super) fn normalise_instance(&mut self, template: TermId, instance: Operand) -> Operand {
        let (base, mut parts) = (self.base, Vec::new());
        for variable in base.variables(template) {
            let is_term = base
                .image
                .variable(variable)
                .is_some_and(|variable| matches!(variable.kind, VariableKind::Individual | VariableKind::Sequence));
            if is_term && self.normality(variable) == Normality::Whole {
                parts.push(self.part(variable, Body::instantiate));
            }
        }
        let (kinds, args): (Vec<_>, Vec<_>) = parts.into_iter().unzip();
        let normal = self.code.pure(Pure::Apply(Application::Of(Symbol::NIL), kinds.into()), &args);
        let label = self.code.integer(self.label().0);
        self.code.call(self.routine(Routine::WalkAbove), &[instance, normal, label])
    }

    /// Emits the normalisation of everything below a template's root, and returns what is left to do at the root.
    fn evaluate_arguments(&mut self, template: TermId) -> Reducible {
        let (base, term) = (self.base, self.followed(template));
        let shape = Shape::of(&base.image, term);
        let is_variable = matches!(shape, Shape::Individual(_));
        match self.path.bound.get(&term).map(|&(_, normality)| normality) {
            Some(Normality::Whole) => return Reducible::Normal(self.instantiate(term)),
            Some(Normality::BelowRoot) if is_variable => {
                return Reducible::Unknown(self.entry(Entry::Root), self.instantiate(term));
            }
            // The value may be a new group of normal arguments. Its root needs rewriting only if the group's symbol has
            // rules.
            Some(Normality::UnlessWrapped(Some(symbol)))
                if self.plans.functions.for_symbol(self.label(), Mode::Innermost, symbol).is_none() =>
            {
                return Reducible::Normal(self.instantiate(term));
            }
            Some(Normality::UnlessWrapped(_)) => {
                return Reducible::Unknown(self.entry(Entry::Group), self.instantiate(term));
            }
            _ if base.is_ground(term) && self.normality(term) == Normality::Whole => {
                return Reducible::Normal(Operand::Term(term));
            }
            // Nothing is known of the variable's value, or the ground term is too large to compile node by node.
            _ if is_variable || base.is_large(term) => {
                let instance = self.instantiate(term);
                return Reducible::Normal(self.code.call(self.entry(Entry::Normalise), &[instance]));
            }
            _ => {}
        }
        // The terms in a sequence variable's or a context variable's value have no slots of their own, so only a
        // traversal at run time can normalise them.
        let needs_walk = |&arg: &TermId| {
            base.image
                .variable(arg)
                .is_some_and(|variable| matches!(variable.kind, VariableKind::Sequence | VariableKind::Context))
                && self.normality(arg) != Normality::Whole
        };
        match shape {
            _ if let Some(evaluation) = self.evaluation(term) => self.evaluate_lazily(term, evaluation),
            _ if self.may_be_lazy(term) || base.image.args(term).iter().any(needs_walk) => {
                let instance = self.instantiate(term);
                Reducible::Normal(self.normalise_instance(term, instance))
            }
            Shape::Context(_, inner) => {
                // The term for the hole is built but not yet rewritten at its root, because it may be spliced into its
                // parent. `Routine::Plug` decides that at run time.
                let inner = match self.evaluate_arguments(inner) {
                    Reducible::Call(_, header, args) if args.is_empty() => {
                        Operand::Term(base.image.constant(header.symbol()))
                    }
                    Reducible::Call(_, header, args) => self.build(header, args),
                    Reducible::Normal(term) | Reducible::Built(_, term) | Reducible::Unknown(_, term) => term,
                };
                let args = [inner, self.instantiate(base.image.args(term)[0]), self.code.integer(self.label().0)];
                Reducible::Unknown(self.entry(Entry::Root), self.code.call(self.routine(Routine::Plug), &args))
            }
            Shape::Application { head, args, .. } if !args.is_empty() || head.symbol().is_none() => {
                self.evaluate_application(term, head, args)
            }
            // A constant or a leaf.
            _ => self.reducible(base.image.header(term), Operand::Term(term)),
        }
    }

    /// What is left to do at the root of a built term with this header and normal arguments. If the header's function
    /// takes the redex's arguments, the term must be a constant: see [`Body::with_arguments`] for the other case.
    fn reducible(&self, header: Header, term: Operand) -> Reducible {
        match self.function_for(header) {
            Some(function) if self.plans.functions.definition(function).takes_arguments() => {
                Reducible::Call(function, header, [].into())
            }
            Some(function) => Reducible::Built(function, term),
            None => Reducible::Normal(term),
        }
    }

    /// What is left to do at the root of an application of a free symbol. The arguments must be as normal as its rules
    /// expect. The term is built only if its function does not take the arguments.
    pub(super) fn with_arguments(&mut self, header: Header, args: Box<[Operand]>) -> Reducible {
        match self.function_for(header) {
            Some(function) if self.plans.functions.definition(function).takes_arguments() => {
                Reducible::Call(function, header, args)
            }
            _ => {
                let term = self.build(header, args);
                self.reducible(header, term)
            }
        }
    }

    /// Emits the normalisation of an application's arguments, and returns what is left to do at its root. Sequence
    /// variables and theories can make the root's arity or symbol unknown until run time, in which case [`Entry::Root`]
    /// finds the function.
    fn evaluate_application(&mut self, template: TermId, head: Head, args: &[TermId]) -> Reducible {
        let (image, functions) = (&self.base.image, &*self.plans.functions);
        let part = |&arg: &TermId| match self.ungrouped(template, arg) {
            // A group of normal arguments with the parent's own symbol is spliced in without being built.
            Some(part) if matches!(self.normality(arg), Normality::UnlessWrapped(_)) => part,
            _ => self.part(arg, |this, arg| this.evaluate_under(template, head, arg)),
        };
        let parts: Vec<_> = args.iter().map(part).collect();
        let header = image.header(template);
        if self.is_plain(header.symbol(), &parts) {
            return self.with_arguments(header, parts.iter().map(|&(_, operand)| operand).collect());
        }
        let term = self.application(template, &parts);
        let Head::Symbol(symbol) = head else { return Reducible::Unknown(self.entry(Entry::Root), term) };
        let (function, theory) =
            (functions.for_symbol(self.label(), Mode::Innermost, symbol), image.theories().of(symbol));
        let has_fixed_arity = theory.is_free() && functions.has_fixed_arity(self.label(), symbol);
        // The term may collapse to the identity element, which may have rules of its own.
        let may_be_redex =
            theory.identity().is_some_and(|identity| !self.is_constructor(image.header(identity.element)));
        match function {
            None if !has_fixed_arity && !may_be_redex => Reducible::Normal(term),
            Some(function) if !has_fixed_arity && !theory.may_collapse() => Reducible::Built(function, term),
            _ => Reducible::Built(self.entry(Entry::Root), term),
        }
    }

    /// Emits code that normalises an argument of the template `parent`. An argument with the same associative head is
    /// spliced into its parent, so it is not rewritten by itself.
    fn evaluate_under(&mut self, parent: TermId, head: Head, arg: TermId) -> Operand {
        let (image, reducible) = (&self.base.image, self.evaluate_arguments(arg));
        // In the first arm below, the argument is either normal or a group with the parent's own symbol, and neither
        // needs rewriting.
        match (reducible, head) {
            (Reducible::Unknown(_, term), Head::Symbol(symbol))
                if self.normality(arg) == Normality::UnlessWrapped(Some(symbol)) =>
            {
                term
            }
            // The parent is associative, and only at run time is it known whether the argument has the same symbol.
            (Reducible::Unknown(_, term), Head::Symbol(symbol)) if image.theories().may_group(Some(symbol)) => {
                self.reduce_under(term, Operand::Term(image.constant(symbol)))
            }
            // The parent's head is a function variable, whose value may be an associative symbol.
            (Reducible::Unknown(_, term) | Reducible::Built(_, term), Head::Variable(_))
                if image.theories().may_group(None) =>
            {
                let parent = self.instantiate(image.args(parent)[0]);
                self.reduce_under(term, parent)
            }
            (reducible, _) => self.reduce(reducible),
        }
    }

    /// Emits a call of [`Routine::RootUnder`]. `parent` is any term with the parent's symbol.
    fn reduce_under(&mut self, term: Operand, parent: Operand) -> Operand {
        let label = self.code.integer(self.label().0);
        self.code.call(self.routine(Routine::RootUnder), &[term, parent, label])
    }
}
