//! Sort tests, and the sorts that a rule knows of the terms which it builds. A node that is built with its sort spares the
//! next test the work of finding it.

use super::Body;
use crate::rewrite::plan::Operand;
use crate::rewrite::test::Test;
use crate::rules::{basic_sorts, without_constraints};
use crate::sorts::Sort;
use crate::term::{Header, Nodes, Note, TermId};

impl Body<'_> {
    /// Tests the constraints of a pattern that matches in one way.
    pub(super) fn test_sorts(&mut self, pattern: TermId) {
        without_constraints(&self.base.image, pattern).1.iter().for_each(|&constraint| self.test_sort(constraint));
    }

    pub(super) fn test_sort(&mut self, [variable, expression]: [TermId; 2]) {
        let sorts = basic_sorts(&self.base.image, expression).expect("any other constraint takes the matcher");
        let (term, is_wanted) = (self.instantiate(variable), self.base.declarations.signature.below(&sorts));
        let mut possible = self.possible_sorts(term);
        if possible.iter().any(|sort| !is_wanted[sort.letter()]) {
            possible.retain(|sort| is_wanted[sort.letter()]);
            self.require(Test::Sort(is_wanted), &[term]);
            self.path.sorts.insert(term, possible);
        }
    }

    /// The least sorts that a term may have on this path.
    pub(super) fn possible_sorts(&self, term: Operand) -> Vec<Sort> {
        let (image, signature) = (&self.base.image, &self.base.declarations.signature);
        let own = match term {
            Operand::Term(term) if image.header(term).is_leaf() => {
                Some(signature.of_header(image.header(term)).collect())
            }
            Operand::Term(term) if image.args(term).is_empty() => {
                signature.common_sort(image.header(term), &[]).map(|sort| vec![sort])
            }
            _ => self.path.sorts.get(&term).cloned(),
        };
        own.filter(|own| !own.is_empty()).unwrap_or_else(|| (0..signature.letters() as u16).map(Sort).collect())
    }

    pub(super) fn learn_number(&mut self, term: Operand) {
        let signature = &self.base.declarations.signature;
        self.path
            .sorts
            .insert(term, Header::NUMBERS.into_iter().flat_map(|header| signature.of_header(header)).collect());
    }

    /// Builds a node of a free symbol.
    pub(super) fn build(&mut self, header: Header, args: Box<[Operand]>) -> Operand {
        let signature = &self.base.declarations.signature;
        let sorts = || args.iter().map(|&arg| self.possible_sorts(arg)).collect::<Vec<_>>();
        let sort = signature.has_operators().then(|| signature.common_sort(header, &sorts())).flatten();
        let node = self.code.build_noted(header, sort.map(|sort| Note(sort.0)), args);
        self.path.sorts.extend(sort.map(|sort| (node, vec![sort])));
        node
    }
}
