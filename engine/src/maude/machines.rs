//! Chooses the machine that a command runs on. Machines are cached, so a module is lowered once for all the commands
//! that can share it.
//!
//! The pattern of a search is part of the lowered module, so each new pattern would need a new machine. To avoid that,
//! a file is read ahead, and the patterns of the upcoming searches are lowered along with the module.

use std::io::Write;
use std::sync::Arc;

use super::MaudeSession;
use super::commands::read_bounds;
use super::running::ModuleMachine;
use crate::error::Result;
use crate::load::maude::{Clause, Module, Query, Request, Statement, Subject};
use crate::syntax::maude::{Goal, Name, Token, Variable};

/// The number of machines that are cached, each with its native code and its memo.
const MOST_MACHINES: usize = 8;

/// The query of a `search` command.
pub(super) struct SearchQuery {
    /// The command's tokens after its bounds and its module. Comparing them tells whether a cached machine has lowered
    /// this query already.
    words: Vec<Name>,
    statement: Statement,
}

impl SearchQuery {
    pub(super) fn new(tokens: &[Token], statement: Statement) -> SearchQuery {
        SearchQuery { words: tokens.iter().map(|token| token.text.clone()).collect(), statement }
    }

    /// Parses an upcoming `search` command for `module`. It is `None` if the command names another module or does not
    /// parse.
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
    /// Starts a command on the module's machine, which becomes the last of [`MaudeSession::machines`].
    pub(super) fn start(&mut self, module: &Arc<Module>) -> Result<()> {
        self.start_with(module, None)
    }

    /// Starts a command on a machine of the module that has the query `search`. Returns the query's index in that
    /// machine.
    pub(super) fn start_search(&mut self, module: &Arc<Module>, search: SearchQuery) -> Result<usize> {
        let words = search.words.clone();
        self.start_with(module, Some(search))?;
        Ok(self.machine().searches.iter().position(|known| *known == words).expect("it has been lowered"))
    }

    /// Makes a machine for `module` the current one. A cached machine is reused if it reports the same events, and has
    /// the query `search` if one is given. Otherwise the module is lowered again. The least recently used machines are
    /// dropped.
    fn start_with(&mut self, module: &Arc<Module>, search: Option<SearchQuery>) -> Result<()> {
        let reports = self.settings.reports();
        self.machines.iter_mut().for_each(|machine| machine.search = None);
        let is_for_module =
            |machine: &ModuleMachine| Arc::ptr_eq(&machine.lowered.module, module) && machine.reports == reports;
        let cached = self.machines.iter().position(is_for_module).map(|at| self.machines.remove(at));
        let mut running = match cached {
            Some(machine) if search.as_ref().is_none_or(|search| machine.searches.contains(&search.words)) => machine,
            _ => self.new_machine(module, search)?,
        };
        running.begin();
        self.machines.drain(..self.machines.len().saturating_sub(MOST_MACHINES - 1));
        self.machines.push(running);
        Ok(())
    }

    /// Lowers the module with the query `search`, if one is given, and with the queries of the searches that have been
    /// read ahead.
    fn new_machine(&mut self, module: &Arc<Module>, search: Option<SearchQuery>) -> Result<ModuleMachine> {
        let required_count = usize::from(search.is_some());
        let upcoming = self.next_searches.iter().filter_map(|clause| SearchQuery::ahead(clause, module));
        let searches: Vec<_> = search.into_iter().chain(upcoming).collect();
        // An error in an upcoming search must not fail this command, so after an error the module is lowered again
        // without the upcoming searches.
        let running = match self.lowered_with(module, &searches) {
            Err(_) if searches.len() > required_count => self.lowered_with(module, &searches[..required_count]),
            running => running,
        }?;
        running.program.warnings().iter().for_each(|warning| _ = writeln!(self.errors, "Warning: {warning}."));
        Ok(running)
    }

    fn lowered_with(&mut self, module: &Arc<Module>, searches: &[SearchQuery]) -> Result<ModuleMachine> {
        let query = |search: &SearchQuery| Query { statement: search.statement.clone(), subject: Subject::State };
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
        let searches = searches.iter().map(|search| search.words.clone()).collect();
        Ok(ModuleMachine { searches, ..ModuleMachine::new(module.clone(), &request, &self.options)? })
    }

    /// Records the first variable of each new sort in `queries`, and returns all the variables that are recorded for
    /// the module. Their order decides how variables are ordered in a bag: see [`Request::variables`].
    pub(super) fn variables_with(&mut self, module: &Module, queries: &[Query]) -> Vec<Arc<Variable>> {
        let known = self.variables.entry(module.name.as_str().into()).or_default();
        let Ok(grammar) = module.grammar() else { return known.clone() };
        for variable in queries.iter().flat_map(|query| query.statement.variables_as_built(&grammar.signature)) {
            if known.iter().all(|earlier| earlier.sort != variable.sort) {
                known.push(variable);
            }
        }
        known.clone()
    }
}
