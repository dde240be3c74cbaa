//! An input is decoded as each kind of page that a store has, and as each part of sled's files. No input may panic.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| hedge_store::decode_as_anything(input));
