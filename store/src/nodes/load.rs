//! Reading a term out of the pages, each distinct node once. A small one is read as a tree, which is quicker.

use std::cell::Cell;

use foldhash::HashMap;
use hedge_engine::{Node, TermGraph};
use smallvec::SmallVec;

use super::pages::Reader;
use super::{NodeId, Outline, Pages, encoding};
use crate::error::Result;

/// Buffers that grew past this many nodes are not kept.
const KEPT: usize = 1 << 10;
/// The most nodes of a small term, and the most bytes that reading it may take.
const SMALL_NODES: usize = 128;
const SMALL_BYTES: usize = 16 << 10;

#[derive(Clone, Copy)]
enum Step {
    Visit(NodeId),
    /// The node's arguments are the values from `first` on.
    Build {
        id: NodeId,
        name: NodeId,
        first: usize,
    },
}

#[derive(Default)]
struct Buffers {
    steps: Vec<Step>,
    /// Places in the graph.
    values: Vec<u32>,
    places: HashMap<NodeId, u32>,
}

thread_local! {
    static BUFFERS: Cell<Buffers> = Cell::default();
}

pub(crate) fn load(pages: &Pages, root: NodeId, outline: Outline, graph: &mut TermGraph) -> Result<()> {
    let mut reader = pages.reader();
    reader.step();
    graph.clear();
    if outline.size() <= SMALL_NODES && load_tree(&reader, root, outline.size(), &mut { SMALL_BYTES }, graph).is_some()
    {
        return Ok(());
    }
    graph.clear();
    load_graph(reader, root, graph)
}

/// Gives up below `depth`, when the `room` in bytes is used up, and at any fault.
fn load_tree(reader: &Reader<'_>, id: NodeId, depth: usize, room: &mut usize, graph: &mut TermGraph) -> Option<u32> {
    let bytes = reader.node(id).ok()??;
    *room = room.checked_sub(bytes.len())?;
    let mut parts = encoding::parts(bytes, id);
    let Some(name) = parts.next() else { return Some(graph.push(encoding::decode_leaf(bytes)?)) };
    let (name, mut places) = (reader.node(name).ok()??, SmallVec::<[u32; 8]>::new());
    *room = room.checked_sub(name.len())?;
    for part in parts {
        places.push(load_tree(reader, part, depth.checked_sub(1)?, room, graph)?);
    }
    Some(graph.push(Node::Application(encoding::decode_name(name)?, &places)))
}

fn load_graph(mut reader: Reader<'_>, root: NodeId, graph: &mut TermGraph) -> Result<()> {
    let Buffers { mut steps, mut values, mut places } = BUFFERS.take();
    steps.push(Step::Visit(root));
    while let Some(step) = steps.pop() {
        reader.step();
        let (id, place) = match step {
            Step::Visit(id) => {
                if let Some(&place) = places.get(&id) {
                    values.push(place);
                    continue;
                }
                let bytes = reader.node(id)?.ok_or_else(|| id.damaged())?;
                let mut parts = encoding::parts(bytes, id);
                if let Some(name) = parts.next() {
                    steps.push(Step::Build { id, name, first: values.len() });
                    let start = steps.len();
                    steps.extend(parts.map(Step::Visit));
                    steps[start..].reverse();
                    continue;
                }
                (id, graph.push(encoding::decode_leaf(bytes).ok_or_else(|| id.damaged())?))
            }
            Step::Build { id, name, first } => {
                let name = reader.node(name)?.and_then(encoding::decode_name).ok_or_else(|| id.damaged())?;
                let place = graph.push(Node::Application(name, &values[first..]));
                values.truncate(first);
                (id, place)
            }
        };
        places.insert(id, place);
        values.push(place);
    }
    if places.capacity().max(steps.capacity()) <= KEPT {
        places.clear();
        values.clear();
        BUFFERS.set(Buffers { steps, values, places });
    }
    Ok(())
}
