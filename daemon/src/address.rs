//! Where a daemon listens: a TCP address or a Unix socket.

use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;

use crate::failure::{Failure, Result};

pub(crate) const DEFAULT: &str = "127.0.0.1:7457";

#[derive(Clone, Debug)]
pub(crate) enum Address {
    /// Every address that the host name resolves to. Never empty.
    Tcp(Vec<SocketAddr>),
    Unix(PathBuf),
}

impl Address {
    /// Parses `HOST:PORT`, `unix:PATH`, or a bare path that contains a `/`.
    pub(crate) fn parse(text: &str) -> Result<Address> {
        if let Some(path) = text.strip_prefix("unix:").or(text.contains('/').then_some(text)) {
            return Ok(Address::Unix(path.into()));
        }
        let refused =
            |cause: &dyn std::fmt::Display| Failure::usage(format!("{text} is not HOST:PORT or unix:PATH: {cause}"));
        let found: Vec<_> = text.to_socket_addrs().map_err(|cause| refused(&cause))?.collect();
        if found.is_empty() { Err(refused(&"the name has no address")) } else { Ok(Address::Tcp(found)) }
    }
}
