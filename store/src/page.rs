//! The values in the store: rkyv archives, each followed by its CRC-32.

use rkyv::api::high::{HighDeserializer, HighSerializer, HighValidator};
use rkyv::bytecheck::CheckBytes;
use rkyv::rancor;
use rkyv::ser::allocator::ArenaHandle;
use rkyv::{Archive, Deserialize, Serialize};

use crate::error::{Error, Result};

/// Byte strings, packed.
#[derive(Archive, Serialize, Deserialize, Clone, Default)]
pub(crate) struct Strings {
    ends: Vec<u32>,
    bytes: Vec<u8>,
}

impl Strings {
    pub(crate) fn len(&self) -> usize {
        self.ends.len()
    }

    pub(crate) fn size(&self) -> usize {
        self.bytes.len() + size_of_val(&self.ends[..])
    }

    pub(crate) fn push(&mut self, string: &[u8]) {
        self.bytes.extend_from_slice(string);
        self.ends.push(self.bytes.len() as u32);
    }

    #[inline]
    pub(crate) fn get(&self, index: usize) -> Option<&[u8]> {
        let end = *self.ends.get(index)? as usize;
        self.bytes.get(index.checked_sub(1).map_or(0, |before| self.ends[before] as usize)..end)
    }
}

/// Consecutive nodes, from the number `first` on.
#[derive(Archive, Serialize, Deserialize, Clone, Default)]
pub(crate) struct NodePage {
    pub(crate) first: u32,
    pub(crate) nodes: Strings,
}

/// Consecutive entries of a collection.
#[derive(Archive, Serialize, Deserialize, Default)]
pub(crate) struct EntryPage {
    pub(crate) keys: Strings,
    pub(crate) roots: Vec<u32>,
}

#[derive(Archive, Serialize, Deserialize)]
pub(crate) struct ProgramRecord {
    pub(crate) format: String,
    pub(crate) text: String,
}

pub(crate) fn seal(
    value: &impl for<'a> Serialize<HighSerializer<Vec<u8>, ArenaHandle<'a>, rancor::Error>>,
) -> Result<Vec<u8>> {
    let mut bytes = rkyv::api::high::to_bytes_in(value, Vec::new())
        .map_err(|cause| Error::Invalid(format!("a value is too large to store: {cause}")))?;
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    Ok(bytes)
}

/// `what` names the value in an error.
pub(crate) fn unseal<T>(bytes: &[u8], what: &str) -> Result<T>
where
    T: Archive<
        Archived: for<'a> CheckBytes<HighValidator<'a, rancor::Error>>
                      + Deserialize<T, HighDeserializer<rancor::Error>>,
    >,
{
    match bytes.split_last_chunk() {
        Some((archive, &checksum)) if crc32fast::hash(archive) == u32::from_le_bytes(checksum) => {
            rkyv::from_bytes::<T, rancor::Error>(archive).map_err(|_| Error::Damaged(format!("{what} is malformed")))
        }
        _ => Err(Error::Damaged(format!("{what} fails its checksum"))),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_changed_or_truncated_page_is_refused() {
        let mut page = NodePage { first: 7, ..NodePage::default() };
        page.nodes.push(b"one");
        let sealed = seal(&page).unwrap();
        assert_eq!(unseal::<NodePage>(&sealed, "a page").unwrap().nodes.get(0), Some(&b"one"[..]));
        for at in 0..sealed.len() {
            let mut changed = sealed.clone();
            changed[at] ^= 1;
            assert!(matches!(unseal::<NodePage>(&changed, "a page"), Err(Error::Damaged(_))));
            assert!(matches!(unseal::<NodePage>(&sealed[..at], "a page"), Err(Error::Damaged(_))));
        }
    }
}
