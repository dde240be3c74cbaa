//! Splits a value into chunks. Each is stored in sled under the value's address followed by the chunk's number.
//!
//! sled writes a node of its tree, with up to about twenty values, as one log record. A record larger than a quarter of
//! a log segment gets a file of its own, which sled never syncs. Small chunks keep records below that size.

use super::Address;

/// Every chunk but a value's last has this size. The last is always shorter, which marks the value's end. So it is
/// empty if the value's length is a multiple of this size.
pub(super) const CHUNK: usize = 32 << 10;

/// The sled key of one chunk of the value at `address`.
pub(crate) fn key(address: &[u8], chunk: u32) -> Vec<u8> {
    [address, &chunk.to_be_bytes()].concat()
}

pub(super) fn address_of(key: &[u8]) -> &[u8] {
    &key[..key.len().saturating_sub(size_of::<u32>())]
}

/// The distinct addresses that these sled keys belong to. The keys must be sorted.
pub(crate) fn addresses<'a>(keys: impl Iterator<Item = &'a [u8]>) -> Vec<Address> {
    let mut addresses: Vec<_> = keys.map(|key| address_of(key).to_vec()).collect();
    addresses.dedup();
    addresses
}

pub(super) fn split(value: &[u8]) -> impl Iterator<Item = &[u8]> {
    let (whole, rest) = value.as_chunks::<CHUNK>();
    whole.iter().map(|chunk| &chunk[..]).chain([rest])
}

/// Reassembles the value at `address`. `get` looks up a chunk by its sled key. Returns `None` if a chunk is missing.
pub(crate) fn join<E>(
    address: &[u8],
    mut get: impl FnMut(&[u8]) -> Result<Option<Vec<u8>>, E>,
) -> Result<Option<Vec<u8>>, E> {
    let mut value = Vec::new();
    for chunk in 0.. {
        let Some(bytes) = get(&key(address, chunk))? else { return Ok(None) };
        let is_last = bytes.len() < CHUNK;
        if chunk == 0 {
            value = bytes
        } else {
            value.extend(bytes)
        }
        if is_last {
            break;
        }
    }
    Ok(Some(value))
}
