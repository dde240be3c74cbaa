//! Fuzzes the store's decoders. An input is decoded as each kind of page, and as each part of sled's files. No input
//! may cause a panic.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| hedge_store::decode_as_anything(input));
