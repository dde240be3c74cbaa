//! The encoding of stored values, and of varints within them. A value is *sealed*: it is an rkyv archive, followed by a
//! CRC-32 that covers both the value's address (its key in the backend) and the archive.

use rkyv::api::high::{HighDeserializer, HighSerializer, HighValidator};
use rkyv::bytecheck::CheckBytes;
use rkyv::rancor;
use rkyv::ser::allocator::ArenaHandle;
use rkyv::{Archive, Deserialize, Serialize};

use crate::backend::Backend;
use crate::error::{Error, Result};

pub(crate) fn checksum(address: &[u8], archive: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(address);
    hasher.update(archive);
    hasher.finalize()
}

/// A sealed value's bytes, which end in its checksum, and that checksum as a number.
pub(crate) type Sealed = (Vec<u8>, u32);

pub(crate) fn seal(
    address: &[u8],
    value: &impl for<'a> Serialize<HighSerializer<Vec<u8>, ArenaHandle<'a>, rancor::Error>>,
) -> Result<Sealed> {
    let mut bytes = rkyv::api::high::to_bytes_in(value, Vec::new())
        .map_err(|cause| Error::Invalid(format!("a value is too large to store: {cause}")))?;
    let checksum = checksum(address, &bytes);
    bytes.extend(checksum.to_le_bytes());
    Ok((bytes, checksum))
}

/// A type whose values are sealed and stored in the backend.
pub(crate) trait Stored:
    Sized
    + Archive<
        Archived: for<'a> CheckBytes<HighValidator<'a, rancor::Error>>
                      + Deserialize<Self, HighDeserializer<rancor::Error>>,
    >
{
    /// How error messages refer to a value of this type.
    const NAME: &str;

    fn damaged(fault: &str) -> Error {
        Error::Damaged(format!("{} {fault}", Self::NAME))
    }

    /// Verifies and decodes the bytes that were stored at `address`. Returns the value and its checksum.
    fn unseal(address: &[u8], bytes: &[u8]) -> Result<(Self, u32)> {
        match bytes.split_last_chunk() {
            Some((archive, &sum)) if checksum(address, archive) == u32::from_le_bytes(sum) => {
                let value = rkyv::from_bytes::<Self, rancor::Error>(archive);
                Ok((value.map_err(|_| Self::damaged("is malformed"))?, u32::from_le_bytes(sum)))
            }
            _ => Err(Self::damaged("fails its checksum")),
        }
    }

    /// Reads the value at `address`, and returns it with its checksum. A missing value counts as damage.
    fn read(backend: &Backend, address: &[u8]) -> Result<(Self, u32)> {
        Self::unseal(address, &backend.get(address)?.ok_or_else(|| Self::damaged("is missing"))?)
    }
}

/// Appends a number in LEB128: seven bits per byte, the lowest first.
#[inline]
pub(crate) fn push_number(mut number: u64, bytes: &mut Vec<u8>) {
    while number >= 0x80 {
        bytes.push(number as u8 | 0x80);
        number >>= 7;
    }
    bytes.push(number as u8);
}

/// Takes a number in LEB128 from the front of `bytes`. `None` if it is cut short or too long.
#[inline(always)]
pub(crate) fn take_number(bytes: &mut &[u8]) -> Option<u64> {
    let (mut number, mut shift) = (0, 0);
    while shift < u64::BITS {
        let byte = *bytes.split_off_first()?;
        number |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Some(number);
        }
        shift += 7;
    }
    None
}

/// Appends a signed number in zigzag LEB128, which has the sign in the lowest bit.
#[inline]
pub(crate) fn push_signed(number: i64, bytes: &mut Vec<u8>) {
    push_number(((number << 1) ^ (number >> 63)) as u64, bytes);
}

#[inline(always)]
pub(crate) fn take_signed(bytes: &mut &[u8]) -> Option<i64> {
    take_number(bytes).map(|zigzag| (zigzag >> 1) as i64 ^ -((zigzag & 1) as i64))
}

#[cfg(test)]
mod tests {
    use super::*;

    impl Stored for String {
        const NAME: &str = "a text";
    }

    #[test]
    fn a_changed_truncated_or_misplaced_page_is_refused() {
        let (sealed, checksum) = seal(b"here", &"some contents".to_owned()).unwrap();
        assert_eq!(String::unseal(b"here", &sealed).unwrap(), ("some contents".to_owned(), checksum));
        assert!(matches!(String::unseal(b"there", &sealed), Err(Error::Damaged(_))));
        for at in 0..sealed.len() {
            let mut changed = sealed.clone();
            changed[at] ^= 1;
            assert!(matches!(String::unseal(b"here", &changed), Err(Error::Damaged(_))));
            assert!(matches!(String::unseal(b"here", &sealed[..at]), Err(Error::Damaged(_))));
        }
    }
}
