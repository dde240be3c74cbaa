//! Lowers everything about sorts: the directives `subsort` and `signature`, sort constraints, and the goals about
//! sorts.
//!
//! A *basic sort* is a name, such as `even`. A *sort expression* is a regular expression over basic sorts, such as
//! `(even, odd*)`. To *weaken* a term to a sort is to narrow the sorts of its variables until the term has that sort.
//! In the goals here, `site` is the source offset to report for a run-time error.

use super::lower::{Lowering, Role};
use crate::error::{Error, Result};
use crate::regular::Regex;
use crate::rules::Condition;
use crate::runtime::Relation;
use crate::sorts::{Declarations, Signature, Sort, read_expression, sort_term};
use crate::syntax::{Form, Syntax};
use crate::term::{Heap, Number, Symbol, TermId};

/// The goals whose arguments may be sorts or regular expressions. In those arguments, `(a, b)` stays one operand,
/// whereas in a term it would be spliced into its parent as two. A program's own predicate of the same name and arity
/// overrides such a goal.
pub(crate) const GOALS: [(&str, usize); 7] =
    [("in", 2), (":", 2), ("unify", 2), ("weaken", 2), ("least_sort", 2), ("subsort_of", 2), ("glb", 3)];

/// The text of a bare name. `what` says what it should name, for the error message.
fn name<'s>(syntax: Syntax<'s>, what: &str) -> Result<&'s str> {
    let text = syntax.split::<0>(syntax.ungrouped().text()).map(|[]| syntax.ungrouped().text());
    text.ok_or_else(|| Error::syntax(syntax.start(), format!("expected the name of {what}")))
}

/// Reads a sort expression without variables. `sort` resolves each name.
fn expression(heap: &mut Heap, syntax: Syntax<'_>, mut sort: impl FnMut(&str) -> Result<Sort>) -> Result<Regex<Sort>> {
    type Resolve<'a> = &'a mut dyn FnMut(&str) -> Result<Sort>;
    let leaf = |(heap, sort): &mut (&mut Heap, Resolve<'_>), node: Syntax<'_>| {
        sort(name(node, "a sort")?).and_then(|_| heap.symbol(node.text())).and_then(|symbol| heap.constant(symbol))
    };
    let term = sort_term(&mut (&mut *heap, &mut sort as _), syntax, |(heap, _)| heap, leaf)?;
    read_expression(heap, term, &mut sort).map_err(|error| error.at(syntax.start()))
}

/// Reads a sort expression whose basic sorts must all be in `signature`.
pub(crate) fn read_sort(heap: &mut Heap, signature: &Signature, syntax: Syntax<'_>) -> Result<Regex<Sort>> {
    expression(heap, syntax, |name| signature.sort(name))
}

/// Whether a directive is one of those that [`declare_sorts`] takes.
pub(super) fn is_about_sorts(directive: Syntax<'_>) -> bool {
    directive.split::<2>("subsort").is_some() || directive.split::<3>("signature").is_some()
}

/// Carries out a program's `subsort` and `signature` directives.
///
/// `rational` is the one built-in sort whose name a program may take for a sort of its own, by making it a supersort or
/// a signature's result. It then loses its built-in place between `integer` and `number`. That must be known before any
/// directive is carried out, so the directives are scanned for it first.
pub(super) fn declare_sorts(heap: &mut Heap, directives: &[Syntax<'_>], errors: &mut Vec<Error>) -> Declarations {
    let mut upper_sorts = directives.iter().filter_map(|directive| directive.operands().pop());
    let mut declarations = match upper_sorts.any(|sort| sort.ungrouped().text() == "rational") {
        true => Declarations::with_own_rational(),
        false => Declarations::default(),
    };
    for directive in directives {
        if let Some(arguments) = directive.split("subsort") {
            errors.extend(declare_subsort(&mut declarations, arguments).err());
        } else if let Some(arguments) = directive.split("signature") {
            errors.extend(declare_signature(heap, &mut declarations, arguments).err());
        }
    }
    declarations
}

/// `subsort(Low, High)`.
fn declare_subsort(declarations: &mut Declarations, sorts: [Syntax<'_>; 2]) -> Result<()> {
    let [low, high] = sorts.map(|sort| declarations.sort(name(sort, "a basic sort")?));
    declarations.subsort(low?, high?).map_err(|error| error.at(sorts[0].start()))
}

/// `signature(Symbol, Arguments, Result)`.
fn declare_signature(
    heap: &mut Heap,
    declarations: &mut Declarations,
    [symbol, arguments, result]: [Syntax<'_>; 3],
) -> Result<()> {
    let (text, result) = (name(symbol, "a symbol")?, declarations.sort(name(result, "a basic sort")?)?);
    expression(heap, arguments, |name| declarations.sort(name))
        .map(|arguments| declarations.overload(text, arguments, result, symbol.start()))
}

impl Lowering<'_> {
    /// Lowers the `SORT` of a constraint `VARIABLE : SORT` to a regular expression for the matcher. Each basic sort
    /// becomes `SORTED(number)`, which matches one term of that sort.
    pub(super) fn sort_constraint(&mut self, syntax: Syntax<'_>) -> Result<TermId> {
        fn lower(heap: &mut Heap, expression: &Regex<Sort>) -> Result<TermId> {
            let (symbol, parts) = match expression {
                Regex::Label(sort) => {
                    return heap
                        .number(&Number::Integer(sort.0.into()))
                        .and_then(|sort| heap.apply(Symbol::SORTED, &[sort]));
                }
                Regex::Concatenation(parts) => (Symbol::CONCATENATION, &parts[..]),
                Regex::Choice(parts) => (Symbol::CHOICE, &parts[..]),
                Regex::Plus(body) => (Symbol::PLUS, std::slice::from_ref(&**body)),
                Regex::NonEmpty(body) => (Symbol::NONEMPTY, std::slice::from_ref(&**body)),
            };
            parts
                .iter()
                .map(|part| lower(heap, part))
                .collect::<Result<Vec<_>>>()
                .and_then(|parts| heap.apply(symbol, &parts))
        }
        read_sort(self.heap, self.signature, syntax).and_then(|expression| lower(self.heap, &expression))
    }

    /// Lowers a sort expression that is an argument of a goal. It may contain variables, so it stays a term, which is
    /// read as a sort at run time.
    fn sort_argument(&mut self, syntax: Syntax<'_>) -> Result<TermId> {
        sort_term(
            self,
            syntax,
            |this| this.heap,
            |this, node| {
                // The look-up only serves to report an unknown sort at load time.
                (*node.form() == Form::Symbol).then(|| this.signature.sort(node.text())).transpose()?;
                this.term(node, Role::Logic)
            },
        )
    }

    /// Lowers a sequence, and wraps it in `[](…)` to make one term.
    pub(super) fn sequence_as_term(&mut self, syntax: Syntax<'_>) -> Result<TermId> {
        self.terms(syntax, Role::Logic).and_then(|terms| self.heap.apply(Symbol::NIL, &terms))
    }

    /// Lowers one of the [`GOALS`]. `where_list` is the goal's `where` list, which may give variables sorts.
    ///
    /// `unify`, `weaken` and `:` become one problem of sorted unification, together with the sorts in `where_list`. The
    /// goal `Term : Sort` is just another spelling of `weaken(Term, Sort)`. `in` becomes a membership constraint. The
    /// other goals are called as predicates, and of those only `least_sort` may have a `where` list.
    pub(super) fn sort_goal(
        &mut self,
        name: &str,
        operands: &[Syntax<'_>],
        where_list: Option<Syntax<'_>>,
        site: usize,
    ) -> Result<Condition> {
        let mut tasks = Vec::new();
        for constraint in super::constraint::constraints(where_list)? {
            let not_a_sort = || Error::syntax(constraint.start(), "expected a sort here, `VARIABLE : SORT`");
            let [variable, sort] = constraint.split(":").ok_or_else(not_a_sort)?;
            tasks.push([self.sequence_as_term(variable)?, self.sort_argument(sort)?]);
        }
        let (name, args) = match (name, operands) {
            ("unify" | "weaken" | ":", &[first, second]) => {
                let first = self.sequence_as_term(first)?;
                tasks.push([
                    first,
                    if name == "unify" { self.sequence_as_term(second) } else { self.sort_argument(second) }?,
                ]);
                return self.sorted_problem(&tasks, site);
            }
            ("least_sort", &[terms, sort]) => {
                ("$least_sort", vec![self.sequence_as_term(terms)?, self.sort_argument(sort)?])
            }
            _ if let Some(where_list) = where_list => {
                return Err(where_list.error(format!("`{name}` takes no `where`")));
            }
            ("in", &[member, expression]) => return self.membership([member, expression], site),
            _ => (name, operands.iter().map(|&sort| self.sort_argument(sort)).collect::<Result<_>>()?),
        };
        let goal = self.heap.symbol(name).and_then(|symbol| self.heap.apply(symbol, &args))?;
        let call = Condition::Call { goal, site };
        // The sorts of the `where` list are imposed before the call. A `Limit` without a count makes the two one
        // condition.
        Ok(if tasks.is_empty() { call } else { Condition::Limit(None, vec![self.sorted_problem(&tasks, site)?, call]) })
    }

    /// The condition that posts a problem of sorted unification. A *task* is either two sequences to unify, or a
    /// sequence and the sort that it must have. The solver tells them apart by the second term: a sequence is wrapped
    /// in `[](…)`, and a sort is not.
    fn sorted_problem(&mut self, tasks: &[[TermId; 2]], site: usize) -> Result<Condition> {
        let mut tasks = tasks.iter().map(|task| self.heap.apply(Symbol::NIL, task)).collect::<Result<Vec<_>>>()?;
        let anonymous = self.anonymous_variables(&tasks).and_then(|all| self.heap.apply(Symbol::NIL, &all))?;
        // A last entry lists the anonymous variables, so that solutions which differ only in those count as one.
        tasks.push(self.heap.apply(Symbol::NIL, &[anonymous])?);
        let problem = self.heap.apply(Symbol::NIL, &tasks)?;
        let no_progress = self.heap.constant(Symbol::NIL)?;
        // The constraint's second term records how far the search for unifiers has got. `[]` means that it has not
        // begun.
        self.post(Relation::Unifiers, [problem, no_progress], site)
    }
}
