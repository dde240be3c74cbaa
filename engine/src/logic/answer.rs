//! An answer as it is shown: the values of the named variables, and what is known of the variables that are left.

use foldhash::{HashMap, HashSet};

use super::Scope;
use crate::error::Result;
use crate::matching::Value;
use crate::rewrite::Rewriter;
use crate::runtime::Domain;
use crate::term::{Nodes, TermId};

/// An answer for the caller to write.
pub(crate) struct Answer<'a> {
    /// Each named variable that has a value.
    pub(crate) bindings: &'a [(&'a str, TermId)],
    /// The sides of each constraint that waits, and whether it is a membership or else an equation.
    pub(crate) residue: &'a [([TermId; 2], bool)],
    /// The sorts of the variables that are left, each as text.
    pub(crate) sorts: &'a [String],
}

/// A logic variable without a value is shown by the last name that it has, or else by a number.
struct Names<'a> {
    scope: &'a Scope<'a>,
    names: HashMap<u32, String>,
    unnamed: usize,
    shown: HashSet<u32>,
    sorts: Vec<String>,
}

impl Names<'_> {
    fn show(&mut self, rewriter: &mut Rewriter, term: TermId) -> Result<TermId> {
        rewriter.substitute(term, &mut |rewriter, variable| {
            let number = rewriter.heap.logic_variable(variable).expect("it is one");
            let prefix = ["", "s", "f", "c"][Domain::of(&rewriter.heap, variable).kind as usize];
            let name = self.names.entry(number).or_insert_with(|| {
                loop {
                    self.unnamed += 1;
                    let name = format!("{prefix}_G{}", self.unnamed);
                    if self.scope.rule.names.iter().all(|named| named.text != name) {
                        break name;
                    }
                }
            });
            if self.shown.insert(number) {
                self.sorts.extend(rewriter.show_sort(variable)?.map(|sort| format!("{name} : {sort}")));
            }
            rewriter.heap.variable_name(name)
        })
    }
}

impl Rewriter {
    pub(crate) fn report(
        &mut self,
        scope: &Scope<'_>,
        write: impl FnOnce(&Rewriter, Answer<'_>) -> Result<()>,
    ) -> Result<()> {
        let free = |this: &Rewriter, variable: u32| match this.matcher.value(scope.frame, variable) {
            Value::Term(term) if this.bindings.is_used() => {
                this.heap.logic_variable(this.bindings.follow(&this.heap, term))
            }
            _ => None,
        };
        let names = scope
            .rule
            .names
            .iter()
            .filter_map(|named| Some((free(self, named.variable.number)?, named.text.to_string())));
        let mut names =
            Names { scope, names: names.collect(), unnamed: 0, shown: HashSet::default(), sorts: Vec::new() };
        let mut bindings = smallvec::SmallVec::<[_; 8]>::new();
        for named in &scope.rule.names {
            let is_free = free(self, named.variable.number).is_some_and(|number| names.names[&number] == named.text);
            let Some(value) = self.binding(scope, named.variable)? else { continue };
            let value = names.show(self, value)?;
            bindings.extend((!is_free).then_some((named.text.as_str(), value)));
        }
        let mut residue = self.residue()?;
        for side in residue.iter_mut().flat_map(|(sides, _)| sides) {
            *side = names.show(self, *side)?;
        }
        write(self, Answer { bindings: &bindings, residue: &residue, sorts: &names.sorts })
    }
}
