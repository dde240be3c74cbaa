//! Operations on the calculus's de Bruijn indices: substitution, shifting under binders, and renumbering a binder's
//! variables. A variable's *distance* is the number of binders between it and its own binder, and its *place* is its
//! index among that binder's variables.
//!
//! For example, in `\{x} x -> \{y} y -> f x y` the last `x` has distance 1 and the last `y` has distance 0. Both have
//! place 0.

use std::rc::Rc;

use super::term::{Form, Index, Name, Reducer, Term};
use crate::error::Result;

/// Pushes the terms that replace a free variable. The `u32` is the number of binders between the root and the variable.
type Replace<'r, 'a> = dyn Fn(&mut Reducer<'a>, Index, u32, &mut Vec<Term>) -> Result<()> + 'r;

impl<'a> Reducer<'a> {
    /// Pushes the term on `out`, with its free variables replaced by `with`. `depth` counts the binders entered so
    /// far.
    fn replace(&mut self, term: &Term, depth: u32, with: &Replace<'_, 'a>, out: &mut Vec<Term>) -> Result<()> {
        match term.form {
            _ if term.reach <= depth => out.push(term.clone()),
            Form::Variable(index) => with(self, index, depth, out)?,
            ref form => {
                let (depth, mut parts) = (depth + u32::from(matches!(form, Form::Abstraction(..))), Vec::new());
                form.parts().iter().try_for_each(|part| self.replace(part, depth, with, &mut parts))?;
                out.push(self.with_parts(term, &parts)?);
            }
        }
        Ok(())
    }

    /// Pushes the term on `out`, with each free variable's index mapped by `change`, which is also given the number of
    /// binders around the variable.
    fn reindex(&mut self, term: &Term, change: impl Fn(Index, u32) -> Index, out: &mut Vec<Term>) -> Result<()> {
        self.replace(
            term,
            0,
            &|reducer, index, depth, out| reducer.make(Form::Variable(change(index, depth))).map(|new| out.push(new)),
            out,
        )
    }

    /// Substitutes `values` for an abstraction's variables in its pattern or its body, which removes that binder. Each
    /// value is a sequence of terms.
    pub(super) fn instance(&mut self, part: &Term, values: &[Option<Vec<Term>>]) -> Result<Term> {
        let substitute: &Replace<'_, 'a> = &|reducer, index, depth, out| {
            // The variable belongs to an outer binder, which comes one nearer when this binder is removed.
            if index.distance > depth {
                return reducer
                    .make(Form::Variable(Index { distance: index.distance - 1, ..index }))
                    .map(|new| out.push(new));
            }
            // The value moves under `depth` binders, so its free variables are shifted past them.
            let moved = |index: Index, _| Index { distance: index.distance + depth, ..index };
            match depth {
                0 => out.extend(values[index.place].iter().flatten().cloned()),
                _ => values[index.place].iter().flatten().try_for_each(|value| reducer.reindex(value, moved, out))?,
            }
            Ok(())
        };
        let mut instance = Vec::new();
        self.replace(part, 0, substitute, &mut instance)?;
        Ok(instance.remove(0))
    }

    /// Calls `visit` with the place of each occurrence of a variable whose binder is `depth` binders out. It stops, and
    /// returns false, as soon as `visit` returns false.
    pub(super) fn each_place(
        &mut self,
        term: &Term,
        depth: u32,
        visit: &mut impl FnMut(usize) -> bool,
    ) -> Result<bool> {
        self.spend(1, 0)?;
        let inner = depth + u32::from(matches!(term.form, Form::Abstraction(..)));
        for part in term.form.parts().iter().filter(|part| part.reach > inner) {
            if !self.each_place(part, inner, visit)? {
                return Ok(false);
            }
        }
        Ok(term.index().is_none_or(|index| index.distance != depth || visit(index.place)))
    }

    /// Builds an abstraction, with its variables renumbered by first occurrence so that alpha-equivalent terms are
    /// equal.
    pub(super) fn abstraction(&mut self, mut names: Rc<[Name]>, mut parts: [Term; 2]) -> Result<Term> {
        // The arguments of an unordered symbol are sorted by place, which affects the first occurrences. So start from
        // the written order, to keep the result independent of the order of reduction.
        if parts.iter().any(|part| part.has_unordered) {
            let mut written_order: Vec<_> = (0..names.len()).collect();
            written_order.sort_by_key(|&place| names[place].position);
            (names, parts) = self.renumbered(names, parts, &written_order)?;
        }
        // `order` collects the places by first occurrence, in the pattern and then in the body. `note` returns false
        // once `order` has every place. Variables that never occur come last.
        let (mut is_seen, mut order) = (vec![false; names.len()], Vec::new());
        let mut note = |place: usize| {
            order.extend((!std::mem::replace(&mut is_seen[place], true)).then_some(place));
            order.len() < names.len()
        };
        if names.len() > 1 && self.each_place(&parts[0], 0, &mut note)? {
            self.each_place(&parts[1], 0, &mut note)?;
        }
        (0..names.len()).for_each(|place| _ = note(place));
        let (names, parts) = self.renumbered(names, parts, &order)?;
        self.make(Form::Abstraction(names, parts))
    }

    /// Renumbers a binder's variables, in its names and its parts, so that the old place `order[i]` becomes place `i`.
    fn renumbered(&mut self, names: Rc<[Name]>, parts: [Term; 2], order: &[usize]) -> Result<(Rc<[Name]>, [Term; 2])> {
        if order.is_sorted() {
            return Ok((names, parts));
        }
        let mut places = vec![0; order.len()];
        order.iter().enumerate().for_each(|(new, &old)| places[old] = new);
        let moved = |index: Index, depth| match index.distance == depth {
            true => Index { place: places[index.place], ..index },
            false => index,
        };
        let mut new = Vec::new();
        parts.iter().try_for_each(|part| self.reindex(part, moved, &mut new))?;
        let names = order.iter().map(|&place| names[place].clone()).collect();
        Ok((names, [new[0].clone(), new[1].clone()]))
    }
}
