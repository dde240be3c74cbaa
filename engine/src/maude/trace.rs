//! Prints what the rules report as they run: traces, and the `print` attributes of statements.

use std::sync::Arc;

use super::output::Output;
use super::settings::Settings;
use super::text::Writer;
use crate::error::Result;
use crate::load::maude::{Event, Lowered, Statement};
use crate::runtime::Listener;
use crate::syntax::maude::{Fragment, Item, NameOrder, OperatorId};
use crate::term::{Heap, Nodes, TermId};

/// The start of each heading in Maude's trace.
const STARS: &str = "***********";

/// A decoded report from a running rule. [`Event`] describes the term that it is read from.
pub(super) struct Report {
    pub(super) event: Event,
    /// The index of the statement, or of the operator for a built-in operation.
    number: usize,
    /// The index of the *fragment*, or conjunct, in the statement's condition. For a query's match, it is 1 if the
    /// pattern has matched only some of the subject's arguments, and otherwise 0.
    pub(super) fragment: usize,
    /// The redex and the result. For a membership, they are the term and a *witness*: a stand-in term that has the sort
    /// which the term had before this step.
    pub(super) step: [TermId; 2],
    /// The value of each of the statement's variables, or `[]` if it is unbound.
    pub(super) values: Vec<TermId>,
}

struct Tracer {
    lowered: Arc<Lowered>,
    statements: Vec<Statement>,
    settings: Settings,
    order: NameOrder,
    output: Output,
    /// The stack of the numbers of the trials under way. A trial is one attempt to satisfy a statement's condition.
    trials: Vec<u64>,
    /// The number of trials so far.
    count: u64,
}

impl Report {
    pub(super) fn read(heap: &Heap, term: TermId) -> Report {
        let parts = heap.args(term);
        let [event, number, fragment] = [0, 1, 2].map(|at| heap.as_integer(parts[at]).unwrap_or(0) as usize);
        Report { event: Event::ALL[event], number, fragment, step: [parts[3], parts[4]], values: parts[5..].to_vec() }
    }
}

/// A listener that prints each report. It always returns true, so that reporting never makes a rule fail.
pub(super) fn listener(lowered: &Arc<Lowered>, settings: &Settings, order: &NameOrder, output: &Output) -> Listener {
    let mut tracer = Tracer {
        statements: lowered.module.statements().cloned().collect(),
        lowered: lowered.clone(),
        settings: settings.clone(),
        order: order.clone(),
        output: output.clone(),
        trials: Vec::new(),
        count: 0,
    };
    Box::new(move |heap, term| tracer.report(&Report::read(heap, term), heap).map(|()| true))
}

fn write_step(writer: &mut Writer<'_>, [redex, result]: [TermId; 2]) -> Result<()> {
    writer.value(redex)?;
    writer.text("\n--->\n")?;
    writer.value(result)?;
    writer.text("\n")
}

/// Writes the strings and the variables' values that a statement's `print` attribute lists.
fn write_print(writer: &mut Writer<'_>, statement: &Statement, values: &[TermId]) -> Result<()> {
    statement.print.iter().flatten().try_for_each(|item| match item.root() {
        Item::Variable(variable) => match statement.variables().iter().position(|&known| known == variable) {
            Some(at) => writer.value(values[at]),
            None => Ok(()),
        },
        // Each character of a Maude string stands for one byte.
        Item::String(text) => Ok(writer.out.write_all(&text.chars().map(|byte| byte as u8).collect::<Vec<_>>())?),
        _ => Ok(()),
    })
}

impl Tracer {
    /// Prints one event as Maude does. The output has up to five parts, in this order: the text of the `print`
    /// attribute, a heading, the statement or one fragment of its condition, the substitution, and the step. The event
    /// and the settings decide which parts appear.
    fn report(&mut self, report: &Report, heap: &mut Heap) -> Result<()> {
        let Tracer { lowered, statements, settings, order, output, trials, count } = self;
        let (trace, signature) = (&settings.trace, &*lowered.encoding.signature);
        let writer = &mut Writer { lowered, heap, order, options: settings.print, out: output };
        if report.event == Event::BuiltIn {
            let name = signature[OperatorId(report.number as u32)].name();
            if trace.shows([name].into_iter()) {
                writer.text(&format!("{STARS} equation\n(built-in equation for symbol {name})\n"))?;
                trace.has_rewrite.then(|| write_step(writer, report.step)).transpose()?;
            }
            return Ok(());
        }
        let statement = &statements[report.number];
        if report.event == Event::Applied && settings.reports().prints && statement.print.is_some() {
            write_print(writer, statement, &report.values)?;
            writer.text(if settings.ends_prints { "\n" } else { "" })?;
        }
        let top = signature.operator_of(statement.left().root()).map(|id| signature[id].name());
        if !settings.reports().traces(statement) || !trace.shows(statement.label.as_deref().into_iter().chain(top)) {
            return Ok(());
        }
        let heading = match (report.event, &statement.head) {
            (Event::Applied, _) if !trace.has_body => {
                statement.label.as_deref().unwrap_or("(unlabeled statement)").to_owned()
            }
            (Event::Applied, Fragment::Equal(_)) => format!("{STARS} equation"),
            (Event::Applied, Fragment::Rewrite(_)) => format!("{STARS} rule"),
            (Event::Applied, _) => format!("{STARS} membership axiom"),
            (Event::Trial, _) => {
                *count += 1;
                trials.push(*count);
                format!("{STARS} trial #{count}")
            }
            (Event::Solving, _) => format!("{STARS} solving condition fragment"),
            (Event::Resolving, _) => format!("{STARS} re-solving condition fragment"),
            (Event::Solved, _) => format!("{STARS} success for condition fragment"),
            (Event::Unsolved, _) => format!("{STARS} failure for condition fragment"),
            (Event::Succeeded, _) => format!("{STARS} success #{}", trials.pop().unwrap_or(0)),
            _ => format!("{STARS} failure #{}", trials.pop().unwrap_or(0)),
        };
        writer.text(&(heading + "\n"))?;
        match report.event {
            Event::Applied if !trace.has_body => {}
            Event::Applied | Event::Trial => writer.statement(statement).and_then(|()| writer.text("\n"))?,
            Event::Succeeded | Event::Failed => {}
            _ => writer.fragment(&statement.condition[report.fragment]).and_then(|()| writer.text("\n"))?,
        }
        let has_values =
            matches!(report.event, Event::Trial | Event::Solved) || (report.event == Event::Applied && trace.has_body);
        if has_values && trace.has_substitution {
            writer.substitution(statement, &report.values)?;
        }
        match (&statement.head, report.step) {
            _ if report.event != Event::Applied || !trace.has_rewrite => Ok(()),
            (Fragment::Sort(_, sort), [term, witness]) => {
                let previous_sort = lowered.encoding.least_sort(writer.heap, witness, &mut Default::default());
                writer.text(&format!(
                    "{}: ",
                    previous_sort.map(|previous| signature.kinds.name(previous)).unwrap_or_default()
                ))?;
                writer.value(term).and_then(|()| writer.text(&format!(" becomes {sort}\n")))
            }
            _ => write_step(writer, report.step),
        }
    }
}
