//! The steps of `stored/3`, which reads the terms that the machine's owner keeps.

use crate::error::{Error, Result};
use crate::rewrite::Rewriter;
use crate::syntax::{describe, plain_text, read_number};
use crate::term::{Nodes, Number, TermGraph, TermId};

impl Rewriter {
    fn word(&self, term: TermId) -> Result<String> {
        plain_text(&self.heap, term, &self.budget)?.ok_or_else(|| {
            Error::eval(format!(
                "a collection or a key is a name, a string or a number, not {}",
                describe(&self.heap, term)
            ))
        })
    }

    /// The text in `[Text]`, or none for `[]`.
    fn optional_word(&self, list: TermId) -> Result<Option<String>> {
        self.heap.args(list).first().map(|&word| self.word(self.bindings.follow(&self.heap, word))).transpose()
    }

    /// A key that is an integer as it is printed comes as one, and any other as a name.
    fn unify_word(&mut self, term: TermId, word: Option<String>) -> Result<bool> {
        let Some(word) = word else { return Ok(false) };
        let integer = read_number(&word, &self.budget)?.filter(|number| !matches!(number, Number::Float(_)));
        let integer = integer.map(|number| self.heap.number(&number)).transpose()?;
        let printed = integer.map(|integer| plain_text(&self.heap, integer, &self.budget)).transpose()?.flatten();
        let value = match integer.filter(|_| printed.as_ref() == Some(&word)) {
            Some(integer) => integer,
            None => self.heap.symbol(&word).and_then(|symbol| self.heap.constant(symbol))?,
        };
        self.unify(term, value)
    }
}

/// `$collection(After, Name)`.
pub(super) fn collection(rewriter: &mut Rewriter, args: &[TermId]) -> Result<bool> {
    let after = rewriter.optional_word(args[0])?;
    let next = rewriter.consult(|database| database.collection_after(after.as_deref()))?;
    rewriter.unify_word(args[1], next)
}

/// `$key(Collection, After, Key)`.
pub(super) fn key(rewriter: &mut Rewriter, args: &[TermId]) -> Result<bool> {
    let (collection, after) = (rewriter.word(args[0])?, rewriter.optional_word(args[1])?);
    let next = rewriter.consult(|database| database.key_after(&collection, after.as_deref()))?;
    rewriter.unify_word(args[2], next)
}

/// `$term(Collection, Key, Term)`.
pub(super) fn term(rewriter: &mut Rewriter, args: &[TermId]) -> Result<bool> {
    let (collection, key, mut graph) = (rewriter.word(args[0])?, rewriter.word(args[1])?, TermGraph::default());
    if !rewriter.consult(|database| database.load(&collection, &key, &mut graph))? {
        return Ok(false);
    }
    rewriter.meter.spend(graph.nodes().len());
    let term = rewriter.heap.import(&graph, &rewriter.budget)?;
    rewriter.unify(args[2], term)
}
