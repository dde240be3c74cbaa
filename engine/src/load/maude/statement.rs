//! Maude's statements (equations, rules and memberships): their parsing, and the analysis of their variables.
//!
//! A [`Fragment`] is one conjunct of a condition, such as `T = U` or `P := T`. A *query* is the pattern and the
//! condition of a `match` or a `search`, and is represented as a statement too.

use std::sync::Arc;

use super::reader::Clause;
use crate::syntax::maude::{
    Cursor, Fragment, Goal, Grammar, Item, Name, Outcome, Place, Signature, Term, Token, Variable, Warning,
};

#[derive(Clone)]
pub(crate) struct Statement {
    /// The statement without its condition: `L = R`, `L => R` or `T : S`. For a query it has the pattern, and the
    /// subject if there is one.
    pub(crate) head: Fragment,
    pub(crate) condition: Vec<Fragment>,
    pub(crate) label: Option<Name>,
    pub(crate) metadata: Option<Name>,
    /// Whether the statement has the attribute `owise`, so that it is tried after all the others.
    pub(crate) is_otherwise: bool,
    /// False if the statement has the attribute `nonexec`, or uses a variable before it is bound.
    pub(crate) is_executable: bool,
    /// The attributes `variant`, `narrowing` and `dnt`. They have no effect, and are kept only to be shown.
    pub(crate) marks: Vec<Name>,
    /// The items of the `print` attribute, which are strings and variables.
    pub(crate) print: Option<Vec<Term>>,
    pub(crate) place: Place,
}

const ATTRIBUTES: [&str; 9] =
    ["label", "metadata", "owise", "otherwise", "nonexec", "print", "variant", "narrowing", "dnt"];

/// The index of the `[` that opens a statement's final list of attributes, if it has one.
fn attributes_start(tokens: &[Token]) -> Option<usize> {
    let mut depth = 0;
    let is_open = |token: &Token| {
        depth += i32::from(token == "]") - i32::from(token == "[");
        depth == 0
    };
    let open = tokens.iter().rposition(is_open).filter(|&open| tokens[open] == *"[")?;
    tokens.get(open + 1).is_some_and(|first| ATTRIBUTES.contains(&&*first.text)).then_some(open)
}

impl Statement {
    /// A statement without attributes. The first fragment is its head, and the others are its condition.
    pub(crate) fn new(mut fragments: Vec<Fragment>, place: &Place) -> Statement {
        Statement {
            head: fragments.remove(0),
            condition: fragments,
            label: None,
            metadata: None,
            is_otherwise: false,
            is_executable: true,
            marks: Vec::new(),
            print: None,
            place: place.clone(),
        }
    }

    /// Parses the text after `match`, or with [`Goal::Search`] the text after `search`. In both cases the head of the
    /// result has the pattern first and the subject second.
    pub(crate) fn read_query(
        tokens: &[Token],
        goal: Goal,
        place: &Place,
        grammar: &Grammar,
        warnings: &mut Vec<Warning>,
    ) -> Outcome<Statement> {
        let mut statement = Statement::new(grammar.parse(tokens, goal, place, warnings)?, place);
        if let (Goal::Search, Fragment::Match(sides)) = (goal, &mut statement.head) {
            sides.reverse();
        }
        match statement.unbound() {
            Some(variable) => {
                Err(place.warning(format!("the variable `{}` is used before it is bound", variable.name)))
            }
            None => Ok(statement),
        }
    }

    pub(super) fn read(clause: &Clause, grammar: &Grammar, warnings: &mut Vec<Warning>) -> Outcome<Statement> {
        let goal = match &*clause.keyword.text {
            "eq" => Goal::Equation,
            "ceq" | "cq" => Goal::ConditionalEquation,
            "rl" => Goal::Rule,
            "crl" => Goal::ConditionalRule,
            "mb" => Goal::Membership,
            "cmb" => Goal::ConditionalMembership,
            _ => return Err(super::reader::stray(clause)),
        };
        let (tokens, attributes) =
            clause.tokens.split_at(attributes_start(&clause.tokens).unwrap_or(clause.tokens.len()));
        let mut parse = |tokens| {
            grammar
                .parse(tokens, goal, clause.place(), warnings)
                .map(|fragments| Statement::new(fragments, clause.place()))
        };
        let mut statement = match tokens {
            // `[name] :` is usually a label, but may also be the start of a term. The second reading is tried only if
            // the first fails.
            [open, label, close, colon, rest @ ..]
                if [open, close, colon].map(|token| &*token.text) == ["[", "]", ":"] =>
            {
                let labelled = parse(rest).map(|parsed| Statement { label: Some(label.text.clone()), ..parsed });
                labelled.or_else(|fault| parse(tokens).map_err(|_| fault))?
            }
            _ => parse(tokens)?,
        };
        if let [_, inner @ .., _] = attributes {
            statement.read_attributes(Cursor::new(inner, clause.place()), grammar)?;
        }
        let is_rule = matches!(statement.head, Fragment::Rewrite(_));
        if !is_rule && statement.condition.iter().any(|fragment| matches!(fragment, Fragment::Rewrite(_))) {
            return Err(clause.place().warning("only a rule can have `=>` in its condition"));
        }
        if let Some(variable) = statement.unbound().filter(|_| statement.is_executable) {
            let message =
                format!("the variable `{}` is used before it is bound, so this is not executed", variable.name);
            warnings.push(clause.place().warning(message));
            statement.is_executable = false;
        }
        Ok(statement)
    }

    fn read_attributes(&mut self, mut cursor: Cursor<'_>, grammar: &Grammar) -> Outcome<()> {
        while !cursor.is_done() {
            let unknown = cursor.unexpected("an attribute of a statement");
            match &*cursor.word("an attribute")? {
                "label" => self.label = Some(cursor.word("a label")?),
                "metadata" => self.metadata = Some(cursor.word("a string")?),
                "owise" | "otherwise" => self.is_otherwise = true,
                "nonexec" => self.is_executable = false,
                mark @ ("variant" | "narrowing" | "dnt") => self.marks.push(mark.into()),
                "print" => {
                    let items = self.print.insert(Vec::new());
                    while !cursor.is_done() && !ATTRIBUTES.contains(&cursor.peek()) {
                        let (item, len) = match (Item::of_string(cursor.peek()), grammar.variable_at(cursor.rest, 0)) {
                            (Some(string), _) => (string, 1),
                            (_, Some((variable, end))) => (Item::Variable(variable.into()), end),
                            _ => return Err(cursor.unexpected("a string or a variable")),
                        };
                        cursor.take(len);
                        items.push(Term(vec![item]));
                    }
                }
                _ => return Err(unknown),
            }
        }
        Ok(())
    }

    pub(crate) fn left(&self) -> &Term {
        &self.head.terms()[0]
    }

    /// The variables of the left side and of the condition's patterns, each once, in the order in which they are bound.
    pub(crate) fn variables(&self) -> Vec<&Arc<Variable>> {
        let patterns = [self.left()].into_iter().chain(self.condition.iter().filter_map(Fragment::pattern));
        let mut seen = foldhash::HashSet::default();
        patterns.flat_map(Term::variables).filter(|&variable| seen.insert(variable)).collect()
    }

    /// For each term of the statement, the first variable of each sort, in the order in which Maude builds terms. Hedge
    /// needs that order because it decides how Maude sorts variables under a commutative operator.
    ///
    /// Maude builds the condition before the head. It builds arguments from left to right, except that it goes from
    /// right to left under an associative operator in prefix form.
    pub(crate) fn variables_as_built(&self, signature: &Signature) -> Vec<Arc<Variable>> {
        let is_reversed = |item: &Item| {
            matches!(item, Item::Apply(key, 2..) if !key.name.contains('_'))
                && signature.operator_of(item).is_some_and(|id| signature[id].attributes.is_assoc)
        };
        let of_node = |item: &Item, args: &[Vec<Arc<Variable>>]| {
            let mut all = if let Item::Variable(variable) = item { vec![variable.clone()] } else { Vec::new() };
            let is_reversed = args.iter().filter(|variables| !variables.is_empty()).count() > 1 && is_reversed(item);
            for variable in (0..args.len()).flat_map(|at| &args[if is_reversed { args.len() - 1 - at } else { at }]) {
                all.extend(all.iter().all(|known| known.sort != variable.sort).then(|| variable.clone()));
            }
            Ok::<_, std::convert::Infallible>(all)
        };
        let terms = self.condition.iter().chain([&self.head]).flat_map(Fragment::terms);
        terms.flat_map(|term| term.fold(of_node).into_iter().flatten()).collect()
    }

    /// The first variable that is used before a pattern has bound it.
    pub(crate) fn unbound(&self) -> Option<&Arc<Variable>> {
        let mut bound: foldhash::HashSet<_> = self.left().variables().collect();
        for fragment in &self.condition {
            let used = fragment
                .terms()
                .iter()
                .filter(|&term| fragment.pattern().is_none_or(|pattern| !std::ptr::eq(pattern, term)));
            if let Some(variable) = used.flat_map(Term::variables).find(|variable| !bound.contains(variable)) {
                return Some(variable);
            }
            bound.extend(fragment.pattern().into_iter().flat_map(Term::variables));
        }
        // The second term of a query's head is its subject, whose variables need no binding.
        let right = self.head.terms()[1..].iter().filter(|_| !matches!(self.head, Fragment::Match(_)));
        right.flat_map(Term::variables).find(|variable| !bound.contains(variable))
    }
}
