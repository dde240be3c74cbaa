//! Copies all that can still be verified out of a damaged store.
//!
//! Nodes and keys are stored in *pages*, and sled's log may still hold several versions of a page. Each copy has its
//! own checksum, so it can be verified alone. Any copy of a page of nodes is usable, since such a page only grows. A
//! page of keys must also be the latest version, which is checked against the sum of checksums in the collection's
//! record.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::path::Path;

use crate::Store;
use crate::backend::{Address, chunks};
use crate::catalogue::{COLLECTIONS, Kind, ROOT, Root, Texts, name_in};
use crate::data::Data;
use crate::entries::{self, Edit, Header, Origin, Row, RowPage, key};
use crate::error::{Error, Result};
use crate::folder::{Access, Folder};
use crate::nodes::encoding::{self, Content};
use crate::nodes::{self, NodeId, NodePage, Outline, PAGE_NODES};
use crate::page::Stored;
use crate::sled_files::Remains;
use crate::witness;

/// Something that [`Store::salvage`] could not copy.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Loss {
    /// A key whose term is not in the new store.
    Key {
        /// The collection that had the key.
        collection: String,
        /// The key.
        key: String,
    },
    /// Any other loss, as a sentence for the user.
    Other(String),
}

/// The result of searching the log for copies of one value.
struct Found<T> {
    /// The newest copy that passes its checksum.
    value: Option<T>,
    /// Whether `value` has the same checksum as the latest copy, and so is not out of date.
    is_latest: bool,
    /// The checksum stored in the latest copy, even if that copy is damaged.
    checksum: u32,
}

struct Salvage<'a> {
    remains: &'a Remains,
    new: &'a Data,
    /// For each old node, by page and place: its number in the new store and its [`Outline`] (size, depth and set of
    /// atoms). `None` if it could not be verified.
    nodes: BTreeMap<usize, Vec<Option<(NodeId, Outline)>>>,
    terms: u64,
    report: &'a mut dyn FnMut(Loss),
}

/// Searches the copies of the value at `address`, from the latest to the oldest, for one that passes its checksum.
fn find<T: Stored>(remains: &Remains, address: &[u8]) -> Found<T> {
    let mut found = Found { value: None, is_latest: false, checksum: 0 };
    for age in 0..remains.versions(&chunks::key(address, 0)) {
        let Ok(Some(bytes)) = chunks::join(address, |key| Ok::<_, Infallible>(remains.get(key, age))) else { continue };
        if age == 0 {
            found.checksum = bytes.last_chunk().map_or(0, |&checksum| u32::from_le_bytes(checksum));
        }
        if let Ok((value, checksum)) = T::unseal(address, &bytes) {
            return Found { value: Some(value), is_latest: checksum == found.checksum, ..found };
        }
    }
    found
}

fn addresses(remains: &Remains, first: u8) -> Vec<Address> {
    chunks::addresses(remains.keys(&[first]))
}

impl Store {
    /// Copies everything that can still be verified from the store in `from`, which is only read, to a new store in
    /// `to`. It calls `report` for each loss, and returns the number of terms copied. A failure leaves `to` empty.
    pub fn salvage(from: &Path, to: &Path, mut report: impl FnMut(Loss)) -> Result<u64> {
        let folder = Folder::lock(from, Access::Read)?;
        if to.canonicalize().is_ok_and(|to| from.canonicalize().is_ok_and(|from| from == to)) {
            return Err(Error::Invalid("a store cannot be salvaged into itself; give a new folder".into()));
        }
        let data = folder.find_data().map_err(|cause| folder.failed(cause))?;
        match folder.check_marker() {
            Err(Error::Damaged(_) | Error::Foreign(_) | Error::Io(..)) if data.exists() => {}
            other => other?,
        }
        let mut remains = Remains::open(&data).map_err(|fault| fault.in_store(from))?;
        let acknowledged = witness::acknowledged(&data).unwrap_or(0);
        let last_root = |remains: &Remains| find::<Root>(remains, ROOT).value;
        // If a synced commit is missing, the log's first gap is damage and not a crash, so the records after it count
        // too.
        if last_root(&remains).is_none_or(|root| root.commit < acknowledged) {
            remains.take_all();
        }
        let root = last_root(&remains);
        Store::create_empty(to)?.rebuild(|new| {
            let mut salvage = Salvage { remains: &remains, new, nodes: BTreeMap::new(), terms: 0, report: &mut report };
            salvage.copy_nodes()?;
            let digest = salvage.copy_collections()?.wrapping_add(salvage.copy_texts()?);
            if root.is_none_or(|root| root.commit < acknowledged || root.digest != digest) {
                salvage
                    .note("some writes may be lost, so a collection, a key or a program may be missing or out of date");
            }
            Ok(salvage.terms)
        })
    }
}

impl Salvage<'_> {
    fn note(&mut self, loss: impl Into<String>) {
        (self.report)(Loss::Other(loss.into()));
    }

    /// The new number and the outline of an old node, or `None` if it was not copied.
    fn node(&self, old: NodeId) -> Option<(NodeId, Outline)> {
        *self.nodes.get(&old.page())?.get(old.place())?
    }

    /// Copies each node whose name and arguments have all been copied.
    fn copy_nodes(&mut self) -> Result<()> {
        let (new, mut parts) = (self.new, Vec::new());
        for address in addresses(self.remains, nodes::PAGE_TAG) {
            let page = find::<NodePage>(self.remains, &address).value.filter(|page| page.len() <= PAGE_NODES as usize);
            let Some((number, page)) = nodes::page_number_in(&address).zip(page) else { continue };
            new.interning(|session| {
                for (id, bytes) in page.nodes(number) {
                    parts.clear();
                    let copies =
                        encoding::parts(bytes, id).map(|part| self.node(part).inspect(|&(copy, _)| parts.push(copy)));
                    let outlines = copies.map(|copy| copy.map(|(_, outline)| outline));
                    let verified = match encoding::decode_atom(bytes) {
                        Some(_) => Some((Outline::of_atom(bytes), Content::Atom(bytes))),
                        None => {
                            Outline::of_application(outlines).map(|outline| (outline, Content::Application(&parts)))
                        }
                    };
                    let copy = verified.map(|(outline, content)| session.intern(content).map(|id| (id, outline)));
                    self.nodes.entry(number).or_default().push(copy.transpose()?);
                }
                Ok(())
            })?;
        }
        Ok(())
    }

    /// Copies every collection that has a record or a page left. Returns the sum of the checksums of the collections'
    /// records, for comparison with the sum in the root record.
    fn copy_collections(&mut self) -> Result<u32> {
        let (mut collections, mut digest) = (BTreeMap::<String, (Option<Header>, Vec<_>)>::new(), 0u32);
        for address in addresses(self.remains, COLLECTIONS) {
            let record = find::<Header>(self.remains, &address);
            digest = digest.wrapping_add(record.checksum);
            if let Some(header) = record.value {
                let (found_header, _) = collections.entry(name_in(&address)).or_default();
                *found_header = Some(header);
            }
        }
        for address in addresses(self.remains, entries::PAGE_TAG) {
            let name = name_in(&address[..address.len().saturating_sub(size_of::<u64>())]);
            // A damaged record can yield a bogus address, but no page would pass its checksum at that address. So
            // accept an unknown collection's name only if its page does pass.
            if collections.contains_key(&name) || find::<RowPage>(self.remains, &address).value.is_some() {
                let (_, pages) = collections.entry(name).or_default();
                pages.push(address);
            }
        }
        collections.retain(|name, _| key::check_readable_name(name).is_ok());
        collections.into_iter().try_for_each(|(name, (header, pages))| self.copy_collection(&name, header, &pages))?;
        Ok(digest)
    }

    /// Copies the rows of a collection's pages, and reports the keys that are lost. `pages` is in order of creation. A
    /// split moves keys to a newer page, so if a stale page has a key too, the newer page wins.
    fn copy_collection(&mut self, name: &str, header: Option<Header>, pages: &[Address]) -> Result<()> {
        self.new.edit(|editor| editor.create(name))?;
        let (mut digest, mut lost) = (0u32, Vec::new());
        for address in pages {
            let page = find::<RowPage>(self.remains, address);
            digest = digest.wrapping_add(page.checksum);
            let mut edits = Vec::new();
            for row in page.value.iter().flat_map(|page| page.rows().map_while(Result::ok)) {
                match self.node(row.root).filter(|&(_, outline)| page.is_latest && outline == row.outline) {
                    Some((root, _)) => edits.push(Edit::Put(Row { root, origin: self.origin(row.origin), ..row })),
                    None => lost.push(row.key),
                }
            }
            self.new.edit(|editor| editor.queue(name, edits))?;
        }
        lost.sort();
        lost.dedup();
        // `accounted_keys` counts the keys that are accounted for: those copied, and those reported as lost by name.
        let mut accounted_keys = self.new.merged(name)?.collection(name).map_or(0, |copy| copy.header.terms);
        self.terms += accounted_keys;
        for key in lost {
            if self.new.row(name, &key)?.is_none() {
                accounted_keys += 1;
                (self.report)(Loss::Key { collection: name.to_owned(), key: key.text()?.into() });
            }
        }
        if let Some(unknown) =
            header.as_ref().map(|header| header.terms.saturating_sub(accounted_keys)).filter(|&count| count > 0)
        {
            self.note(format!("{name} has lost {unknown} keys that cannot be named, since their page is gone"));
        }
        if header.as_ref().is_none_or(|header| header.digest != digest) {
            self.note(format!("{name} may lack some of its last writes, so a key may hold an earlier term"));
        }
        let lineage = header.and_then(|header| header.lineage);
        lineage.map_or(Ok(()), |lineage| self.new.edit(|editor| editor.set_lineage(name, lineage)))
    }

    fn origin(&self, old: Option<Origin>) -> Option<Origin> {
        old.map(|old| Origin { source: self.node(old.source).map_or(NodeId::NONE, |(id, _)| id), ..old })
    }

    /// Copies the programs and the jobs, and returns the sum of the checksums of their records.
    fn copy_texts(&mut self) -> Result<u32> {
        let mut digest = 0u32;
        for (kind, what) in [(Kind::Program, "program"), (Kind::Job, "job")] {
            for address in addresses(self.remains, kind as u8) {
                let (record, name) = (find::<Texts>(self.remains, &address), name_in(&address));
                digest = digest.wrapping_add(record.checksum);
                match record.value.filter(|_| record.is_latest) {
                    Some(texts) => _ = self.new.edit(|editor| editor.set_texts(kind, &name, Some(texts)))?,
                    None => self.note(format!("the {what} {} is lost", name.escape_debug())),
                }
            }
        }
        Ok(digest)
    }
}
