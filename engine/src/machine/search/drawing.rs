//! Draws a state graph in Graphviz's DOT. Solutions and the states of a counterexample's cycle are filled, and paths
//! are red.
//!
//! State 0 is the start, and has a double border.

use foldhash::HashSet;

use super::Run;
use crate::error::Result;
use crate::search::Lasso;
use crate::term::TermId;

/// The states and edges to highlight, by the states' numbers.
#[derive(Default)]
pub(super) struct Drawing {
    filled: HashSet<u32>,
    red: HashSet<[u32; 2]>,
}

impl Drawing {
    pub(super) fn mark_solution(&mut self, state: u32) {
        self.filled.insert(state);
    }

    pub(super) fn mark_path(&mut self, states: &[u32]) {
        self.red.extend(states.windows(2).map(|pair| [pair[0], pair[1]]));
    }

    /// Marks a counterexample: a path that leads into a cycle, and the cycle itself.
    pub(super) fn mark_lasso(&mut self, Lasso { prefix, cycle }: Lasso<u32>) {
        self.mark_path(&[&prefix[..], &cycle, &cycle[..1]].concat());
        self.filled.extend(cycle);
    }

    /// Writes the graph. `count` is the number of states. The callback `state` takes a state's number, and returns its
    /// term and the numbers of its successors.
    pub(super) fn write(
        &self,
        run: &mut Run<'_>,
        count: u32,
        mut state: impl FnMut(&mut Run<'_>, u32) -> Result<(TermId, Vec<u32>)>,
    ) -> Result<()> {
        writeln!(run.out, "digraph states {{\n  node [shape=box, style=rounded];")?;
        for number in 0..count {
            let (term, mut successors) = state(run, number)?;
            let label = String::from_utf8_lossy(&run.text(term)?)
                .replace('\\', "\\\\")
                .replace('"', "\\\"")
                .replace('\n', "\\l");
            let fill = if self.filled.contains(&number) { ", style=\"rounded,filled\", fillcolor=gold" } else { "" };
            writeln!(
                run.out,
                "  {number} [label=\"{label}\"{}{fill}];",
                if number == 0 { ", peripheries=2" } else { "" }
            )?;
            successors.sort_unstable();
            successors.dedup();
            for target in successors {
                let colour = if self.red.contains(&[number, target]) { " [color=red, penwidth=2]" } else { "" };
                writeln!(run.out, "  {number} -> {target}{colour};")?;
            }
        }
        Ok(writeln!(run.out, "}}")?)
    }
}
