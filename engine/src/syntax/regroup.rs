//! Rebuilds the tree of a clause that was parsed with Prolog's priorities, so that each comma has the meaning that the
//! [`Reading`] of its position requires.
//!
//! - In data, `->` binds tighter than the comma: `(a, x -> y, b)` is a sequence of three terms.
//! - A sequence that is an operator's operand, or a conjunction that is passed as a goal, becomes one term: `','(…)`.
//! - In a goal that is passed as a term, pattern syntax that no term can hold, such as a hole or braces, is spelt with
//!   the symbols in [`quoted`]. For example, the pattern `f{{a}}` becomes `'$unordered'(f, a, '$s_')`.

use super::parser::Brackets;
use super::reading::{Operand, Reading, Vocabulary, has_braces, has_sequence_variable, is_arrow, takes_sequences};
use super::tree::{Form, Syntax, Tree};
use crate::error::{Error, Result};
use crate::term::VariableKind;

/// The symbols that stand for parts of patterns in a goal that is a term.
pub(crate) mod quoted {
    pub(crate) const COMMA: &str = ",";
    pub(crate) const HOLE: &str = "$hole";
    /// `STAR` and `PLUS` replace the regular operators `*` and `+` if those symbols have a theory, which could
    /// rearrange the expression when it is built.
    pub(crate) const STAR: &str = "sstar";
    pub(crate) const PLUS: &str = "$plus";
    /// Applied to a head, followed by arguments that match in any order.
    pub(crate) const UNORDERED: &str = "$unordered";
    /// The anonymous individual, sequence, function and context variables, indexed by `VariableKind`.
    pub(crate) const ANONYMOUS: [&str; 4] = ["$_", "$s_", "$f_", "$c_"];
}

/// A step in building the new tree, which is written in post-order.
enum Task<'s> {
    /// Rebuilds a subtree, which is read as the `Operand` says.
    Visit(Syntax<'s>, Operand),
    /// Starts a node, whose operands follow.
    Open,
    /// Ends the innermost open node as a copy of the given node.
    Close(Syntax<'s>),
    /// Ends the innermost open node as a copy of the given node, with round brackets.
    CloseRound(Syntax<'s>),
    /// Ends the innermost open node as a quoted symbol with this name and source offset.
    CloseAs(&'static str, usize),
    /// Ends the innermost open node as a comma with this source offset.
    CloseSequence(usize),
}

/// The regrouped tree of a clause or a term, or `None` if it has no node that regrouping could change.
pub(crate) fn regroup(root: Syntax<'_>, reading: Reading, vocabulary: &dyn Vocabulary) -> Result<Option<Tree>> {
    let may_change = |node: Syntax<'_>| match node.form() {
        Form::Symbol => matches!(node.text(), "in" | "==>" | "=\\=>" | "=>*"),
        Form::Variable(kind) => *kind != VariableKind::Individual,
        Form::Number(_) | Form::String | Form::List { .. } | Form::Group => false,
        Form::Comma | Form::Empty | Form::Hole | Form::Collection(_) => true,
    };
    // The root is neither an operand nor inside a goal, so only its descendants can call for a change.
    if !root.operands_backwards().flat_map(Syntax::post_order).any(may_change) {
        return Ok(None);
    }
    let (mut tree, mut starts) = (Tree::default(), Vec::new());
    let mut tasks = vec![Task::Visit(root, Operand { reading, is_wrapped: false })];
    while let Some(task) = tasks.pop() {
        let mut start = || starts.pop().expect("the node was opened");
        match task {
            Task::Visit(node, operand) => {
                let first = tasks.len();
                expand(node, operand, vocabulary, &mut tasks)?;
                tasks[first..].reverse();
            }
            Task::Close(node) => tree.push_copy(node, start()),
            Task::CloseRound(node) => {
                tree.push(node.variable().map_or(Form::Symbol, Form::Variable), node.text(), start(), node.offset())
            }
            Task::CloseAs(name, offset) => tree.push_quoted(name, start(), offset),
            Task::CloseSequence(offset) => tree.push(Form::Comma, "", start(), offset),
            Task::Open => starts.push(tree.len()),
        }
    }
    Ok(Some(tree))
}

/// Appends the tasks that rebuild `node`, in the order in which they are to run. `place` says how the node's position
/// is read.
fn expand<'s>(node: Syntax<'s>, place: Operand, vocabulary: &dyn Vocabulary, tasks: &mut Vec<Task<'s>>) -> Result<()> {
    let (reading, offset) = (place.reading.at(node), node.offset());
    if place.is_wrapped {
        let inner = Task::Visit(node, Operand { is_wrapped: false, ..place });
        tasks.extend([Task::Open, inner, Task::CloseAs(quoted::COMMA, offset)]);
        return Ok(());
    }
    if reading.has_tight_arrows() && is_arrow(node) {
        return expand_arrows(node, reading, vocabulary, tasks);
    }
    let (operands, places) = (node.operands(), reading.operands(node, vocabulary));
    let is_pattern = matches!(reading, Reading::QuotedPattern | Reading::QuotedExpression);
    let is_quoted = is_pattern || reading == Reading::Side;
    let brackets = match *node.form() {
        Form::Collection(brackets) if is_pattern => brackets,
        _ => Brackets::Round,
    };
    let is_unordered = matches!(brackets, Brackets::Unordered | Brackets::UnorderedPartial);
    let leaf = |name| [Task::Open, Task::CloseAs(name, offset)];
    // An anonymous sequence variable, for the arguments that a partial pattern skips.
    let gap = || leaf(quoted::ANONYMOUS[VariableKind::Sequence as usize]);
    // The task that ends the node, which may replace its symbol.
    let close_head = match (node.variable(), node.text(), operands.len()) {
        (Some(kind), ..) if is_pattern && node.is_anonymous() => {
            Task::CloseAs(quoted::ANONYMOUS[kind as usize], offset)
        }
        _ if is_quoted && *node.form() == Form::Hole => Task::CloseAs(quoted::HOLE, offset),
        _ if brackets != Brackets::Round => Task::CloseRound(node),
        _ if node.is_quoted() => Task::Close(node),
        (_, "=", 2) if reading == Reading::Goal && has_braces(node) => Task::CloseAs("$match", offset),
        (_, "\\=", 2) if reading == Reading::Goal && has_braces(node) => Task::CloseAs("$mismatch", offset),
        (_, name @ ("*" | "+"), 1) if reading == Reading::QuotedExpression && !vocabulary.theory(name).is_free() => {
            Task::CloseAs(if name == "*" { quoted::STAR } else { quoted::PLUS }, offset)
        }
        _ => Task::Close(node),
    };

    tasks.push(Task::Open);
    // In an unordered pattern the head becomes the first argument of `$unordered`.
    let close_task = match is_unordered {
        true => {
            tasks.extend([Task::Open, close_head]);
            Task::CloseAs(quoted::UNORDERED, offset)
        }
        false => close_head,
    };
    for (&operand, place) in operands.iter().zip(places) {
        if place.is_wrapped && !takes_sequences(node) && matches!(place.reading, Reading::Data | Reading::Branch) {
            check_fixed_length(node, operand)?;
        }
        tasks.extend((brackets == Brackets::Partial).then(gap).into_iter().flatten());
        tasks.push(Task::Visit(operand, place));
    }
    if matches!(brackets, Brackets::Partial | Brackets::UnorderedPartial) {
        tasks.extend(gap());
    } else if is_quoted && node.variable() == Some(VariableKind::Context) && operands.is_empty() {
        // A context variable without an argument is short for its application to the hole.
        tasks.extend(leaf(quoted::HOLE));
    }
    tasks.push(close_task);
    Ok(())
}

/// Rejects a sequence variable in an operand that is wrapped in `','`. The pattern `(s_X, a) + b` could never match
/// `a + b`, whose left operand is not wrapped.
fn check_fixed_length(operator: Syntax<'_>, operand: Syntax<'_>) -> Result<()> {
    if !has_sequence_variable(operand) {
        return Ok(());
    }
    let name = super::show_name(operator.text());
    Err(Error::syntax(
        operand.start(),
        format!(
            "an operand of `{name}` is one term, and this is a sequence; put it under a symbol, or write `{name}(…)`"
        ),
    ))
}

/// The items of a chain of commas, without looking inside parentheses. Any other term is its own only item.
fn items(mut syntax: Syntax<'_>) -> Vec<Syntax<'_>> {
    let mut items = Vec::new();
    while *syntax.form() == Form::Comma {
        items.extend(syntax.operands());
        syntax = items.pop().expect("a comma has operands");
    }
    items.push(syntax);
    items
}

/// Makes `a, b -> c, d -> e -> f` the sequence of `a`, `b -> c` and `d -> (e -> f)`.
fn expand_arrows<'s>(
    root: Syntax<'s>,
    reading: Reading,
    vocabulary: &dyn Vocabulary,
    tasks: &mut Vec<Task<'s>>,
) -> Result<()> {
    // Each item, with the arrow that follows it, if any.
    let (mut items_and_arrows, mut rest) = (Vec::new(), root);
    while is_arrow(rest) {
        let [left, right] = rest.operands()[..] else { unreachable!("an arrow has two operands") };
        items_and_arrows.extend(items(left).into_iter().map(|item| (item, None)));
        let (_, arrow) = items_and_arrows.last_mut().expect("the arrow has a left operand");
        *arrow = Some(rest);
        rest = right;
    }
    items_and_arrows.extend(items(rest).into_iter().map(|item| (item, None)));
    // A chain is a run of items that arrows join. Each chain becomes one term of the sequence.
    let chains: Vec<_> = items_and_arrows.split_inclusive(|(_, arrow)| arrow.is_none()).collect();
    tasks.extend((chains.len() > 1).then_some(Task::Open));
    for chain in &chains {
        let (_, first_arrow) = chain[0];
        for &(item, arrow) in *chain {
            // An item that is itself a sequence is wrapped if it is the operand of an arrow that is not associative.
            let operator = arrow.or(first_arrow).filter(|arrow| !vocabulary.theory(arrow.text()).flattens());
            let operator = operator.filter(|_| reading.has_comma(item));
            operator.map_or(Ok(()), |operator| check_fixed_length(operator, item))?;
            let place = Operand { reading, is_wrapped: operator.is_some() };
            tasks.extend(arrow.map(|_| Task::Open).into_iter().chain([Task::Visit(item, place)]));
        }
        tasks.extend(chain.iter().rev().filter_map(|&(_, arrow)| arrow.map(Task::Close)));
    }
    tasks.extend((chains.len() > 1).then_some(Task::CloseSequence(root.offset())));
    Ok(())
}
