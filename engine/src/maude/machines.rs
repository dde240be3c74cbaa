//! Which machine a command runs on. A module is lowered once for all the commands that can share it.
//!
//! The pattern of a search becomes part of the lowered module. So in a file, the searches among the next commands are lowered
//! with whichever command comes first.

use std::io::Write;
use std::sync::Arc;

use super::MaudeSession;
use super::commands::read_bounds;
use super::running::ModuleMachine;
use crate::error::Result;
use crate::load::maude::{Clause, Module, Query, Request, Statement, Subject};
use crate::syntax::maude::{Goal, Name, Token, Variable};

/// So many modules keep their machines, with the native code and the memo.
const MOST_MACHINES: usize = 8;

/// A search command's words after its bounds and its module, and what they mean.
pub(super) struct SearchQuery {
    words: Vec<Name>,
    statement: Statement,
}

impl SearchQuery {
    pub(super) fn new(tokens: &[Token], statement: Statement) -> SearchQuery {
        SearchQuery { words: tokens.iter().map(|token| token.text.clone()).collect(), statement }
    }

    /// A later command as a search in a module, unless it names another or has a fault there.
    fn ahead(clause: &Clause, module: &Module) -> Option<SearchQuery> {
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
        Some(SearchQuery::new(tokens, statement.ok()?))
    }
}

impl MaudeSession {
    /// Makes the module's machine the last of those that run, and starts a command on it.
    pub(super) fn start(&mut self, module: &Arc<Module>) -> Result<()> {
        self.start_with(module, None)
    }

    /// As [`MaudeSession::start`], and returns the index of the search among the machine's queries.
    pub(super) fn start_search(&mut self, module: &Arc<Module>, search: SearchQuery) -> Result<usize> {
        let words = search.words.clone();
        self.start_with(module, Some(search))?;
        Ok(self.machine().searches.iter().position(|own| *own == words).expect("it has been lowered"))
    }

    fn start_with(&mut self, module: &Arc<Module>, search: Option<SearchQuery>) -> Result<()> {
        let reports = self.settings.reports();
        self.machines.iter_mut().for_each(|own| own.search = None);
        let is_alike = |own: &ModuleMachine| Arc::ptr_eq(&own.lowered.module, module) && own.reports == reports;
        let known = self.machines.iter().position(is_alike).map(|at| self.machines.remove(at));
        let mut running = match known {
            Some(own) if search.as_ref().is_none_or(|search| own.searches.contains(&search.words)) => own,
            _ => self.new_machine(module, search)?,
        };
        running.begin();
        self.machines.drain(..self.machines.len().saturating_sub(MOST_MACHINES - 1));
        self.machines.push(running);
        Ok(())
    }

    fn new_machine(&mut self, module: &Arc<Module>, search: Option<SearchQuery>) -> Result<ModuleMachine> {
        let needed = usize::from(search.is_some());
        let ahead = self.next_searches.iter().filter_map(|clause| SearchQuery::ahead(clause, module));
        let all: Vec<_> = search.into_iter().chain(ahead).collect();
        // A fault in a later search is that command's own.
        let running = match self.lowered_with(module, &all) {
            Err(_) if all.len() > needed => self.lowered_with(module, &all[..needed]),
            running => running,
        }?;
        running.program.warnings().iter().for_each(|warning| _ = writeln!(self.errors, "Warning: {warning}."));
        Ok(running)
    }

    fn lowered_with(&mut self, module: &Arc<Module>, searches: &[SearchQuery]) -> Result<ModuleMachine> {
        let query = |own: &SearchQuery| Query { statement: own.statement.clone(), subject: Subject::State };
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
        Ok(ModuleMachine { searches, ..ModuleMachine::new(module.clone(), &request, &self.options)? })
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
