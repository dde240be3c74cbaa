//! The fuzzer's entry point to the store's decoders. It appends the right checksum to the input, so that arbitrary
//! bytes reach the decoders.

use crate::catalogue::{Root, Texts};
use crate::entries::{Header, RowPage};
use crate::error::Result;
use crate::nodes::encoding::{self, Content};
use crate::nodes::{NodeId, NodePage};
use crate::page::{Stored, checksum};

fn decode<T: Stored>(archive: &[u8]) -> Result<T> {
    T::unseal(b"", &[archive, &checksum(b"", archive).to_le_bytes()].concat()).map(|(value, _)| value)
}

fn read_nodes(page: &NodePage) {
    let mut parts = Vec::new();
    for (id, bytes) in page.nodes(3) {
        match Content::decode(bytes, id, &mut parts) {
            Content::Atom(atom) => _ = encoding::decode_atom(atom),
            Content::Application(parts) => assert!(parts.iter().all(|&part| part < id || part == NodeId::NONE)),
        }
    }
}

fn read_rows(page: &RowPage) {
    let rows: Vec<_> = page.rows().map_while(Result::ok).collect();
    rows.iter().for_each(|row| _ = (row.key.text(), row.key.successor()));
    let again: Vec<_> = RowPage::new(&rows).rows().map_while(Result::ok).collect();
    assert_eq!(format!("{again:?}"), format!("{rows:?}"));
}

/// Tries to decode the bytes as each kind of value in a store's files. It panics only on a bug.
pub fn decode_as_anything(bytes: &[u8]) {
    crate::sled_files::decode_as_anything(bytes);
    let _ = (decode::<Root>(bytes), decode::<Header>(bytes), decode::<Texts>(bytes));
    let _ = (decode(bytes).map(|page| read_nodes(&page)), decode(bytes).map(|page| read_rows(&page)));
}
