//! Which machine a command runs on. A module is lowered once for all the commands that can share it.
//!
//! The pattern of a search becomes part of the lowered module. So in a file, the searches among the next commands are lowered
//! with whichever command comes first.

use std::io::Write;
use std::sync::Arc;

use super::MaudeSession;
use super::commands::read_bounds;
use super::running::Running;
use crate::error::Result;
use crate::load::maude::{Clause, Module, Query, Request, Statement, Subject};
use crate::syntax::maude::{Goal, Name, Token, Variable};

/// So many modules keep their machines, with the native code and the memo.
const MOST_RUNNING: usize = 8;

/// A search command's words after its bounds and its module, and what they mean.
pub(super) struct Sought {
    words: Vec<Name>,
    statement: Statement,
}

impl Sought {
    pub(super) fn new(tokens: &[Token], statement: Statement) -> Sought {
        Sought { words: tokens.iter().map(|token| token.text.clone()).collect(), statement }
    }

    /// A later command as a search in a module, unless it names another or has a fault there.
    fn ahead(clause: &Clause, module: &Module) -> Option<Sought> {
        let mut cursor = clause.cursor();
        read_bounds(&mut cursor);
        let tokens = match cursor.rest {
            [word, name, colon, rest @ ..] if word == "in" && colon == ":" => {
                (*name == *module.name).then_some(rest)?
            }
            tokens => tokens,
        };
        let statement =
            Statement::read_query(tokens, Goal::Search, clause.place(), &*module.grammar().ok()?, &mut Vec::new());
        Some(Sought::new(tokens, statement.ok()?))
    }
}

impl MaudeSession {
    /// Makes the module's machine the last of those that run, and starts a command on it.
    pub(super) fn start(&mut self, module: &Arc<Module>) -> Result<()> {
        self.start_with(module, None)
    }

    /// As [`MaudeSession::start`], and returns the index of the search among the machine's queries.
    pub(super) fn start_search(&mut self, module: &Arc<Module>, sought: Sought) -> Result<usize> {
        let words = sought.words.clone();
        self.start_with(module, Some(sought))?;
        Ok(self.machine().searches.iter().position(|own| *own == words).expect("it has been lowered"))
    }

    fn start_with(&mut self, module: &Arc<Module>, sought: Option<Sought>) -> Result<()> {
        let reports = self.settings.reports();
        self.running.iter_mut().for_each(|own| own.search = None);
        let is_alike = |own: &Running| Arc::ptr_eq(&own.lowered.module, module) && own.reports == reports;
        let known = self.running.iter().position(is_alike).map(|at| self.running.remove(at));
        let mut running = match known {
            Some(own) if sought.as_ref().is_none_or(|sought| own.searches.contains(&sought.words)) => own,
            _ => self.new_machine(module, sought)?,
        };
        running.begin();
        self.running.drain(..self.running.len().saturating_sub(MOST_RUNNING - 1));
        self.running.push(running);
        Ok(())
    }

    fn new_machine(&mut self, module: &Arc<Module>, sought: Option<Sought>) -> Result<Running> {
        let needed = usize::from(sought.is_some());
        let ahead = self.next_searches.iter().filter_map(|clause| Sought::ahead(clause, module));
        let all: Vec<_> = sought.into_iter().chain(ahead).collect();
        // A fault in a later search is that command's own.
        let running = match self.lowered_with(module, &all) {
            Err(_) if all.len() > needed => self.lowered_with(module, &all[..needed]),
            running => running,
        }?;
        running.program.warnings().iter().for_each(|warning| _ = writeln!(self.errors, "Warning: {warning}."));
        Ok(running)
    }

    fn lowered_with(&mut self, module: &Arc<Module>, searches: &[Sought]) -> Result<Running> {
        let query = |own: &Sought| Query { statement: own.statement.clone(), subject: Subject::State };
        let queries: Vec<_> = searches.iter().map(query).collect();
        let (reports, variables) = (self.settings.reports(), self.variables_with(module, &queries));
        let request = Request {
            reports,
            seed: self.options.seed,
            queries,
            variables,
            order: self.library.order.clone(),
            ..Request::default()
        };
        let searches = searches.iter().map(|own| own.words.clone()).collect();
        Ok(Running { searches, ..Running::new(module.clone(), &request, &self.options)? })
    }

    /// Notes the variables of some queries, and returns all that have been noted for the module.
    pub(super) fn variables_with(&mut self, module: &Module, queries: &[Query]) -> Vec<Arc<Variable>> {
        let known = self.variables.entry(module.name.as_str().into()).or_default();
        let Ok(grammar) = module.grammar() else { return known.clone() };
        for variable in queries.iter().flat_map(|own| own.statement.variables_as_built(&grammar.signature)) {
            if known.iter().all(|own| own.sort != variable.sort) {
                known.push(variable);
            }
        }
        known.clone()
    }
}
