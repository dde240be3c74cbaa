//! Listening on TCP and Unix sockets, and the options of accepted sockets.

use std::io;
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::fs::FileTypeExt;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::time::Duration;

use mio::unix::SourceFd;
use mio::{Interest, Registry, Token};
use socket2::{Domain, SockAddr, Socket, TcpKeepalive, Type};

use super::Settings;
use crate::address::Address;
use crate::failure::{Failure, Result};

const BACKLOG: i32 = 4096;

pub(super) struct Listener {
    pub(super) socket: Socket,
    /// The address, in the form that a client would give.
    pub(super) name: String,
    /// The file of a Unix socket, which is removed when the listener is dropped.
    file: Option<PathBuf>,
}

pub(super) fn register(socket: &impl AsFd, registry: &Registry, token: Token, interest: Interest) -> io::Result<()> {
    registry.register(&mut SourceFd(&socket.as_fd().as_raw_fd()), token, interest)
}

/// Removes a Unix socket's file if nothing listens on it, as happens after a daemon is killed.
fn remove_if_stale(path: &Path) -> io::Result<()> {
    let is_socket = path.symlink_metadata().is_ok_and(|found| found.file_type().is_socket());
    match is_socket.then(|| UnixStream::connect(path)) {
        Some(Err(cause)) if cause.kind() == io::ErrorKind::ConnectionRefused => std::fs::remove_file(path),
        _ => Ok(()),
    }
}

impl Listener {
    /// Binds and listens. Unless the settings have a token, a TCP address must be loopback.
    pub(super) fn bind(address: &Address, settings: &Settings) -> Result<Listener> {
        let has_token = settings.token.is_some();
        let (name, file, resolved) = match address {
            Address::Unix(path) => {
                let resolved = remove_if_stale(path).and_then(|()| SockAddr::unix(path));
                (format!("unix:{}", path.display()), Some(path.clone()), resolved)
            }
            Address::Tcp(all) => {
                let &allowed = all.iter().find(|address| has_token || address.ip().is_loopback()).ok_or_else(|| {
                    Failure::usage(format!("{} is not loopback, so it needs a token; give --token-file FILE", all[0]))
                })?;
                (allowed.to_string(), None, Ok(allowed.into()))
            }
        };
        let bind = |address: SockAddr| {
            let socket = Socket::new(address.domain(), Type::STREAM, None)?;
            socket.set_reuse_address(address.domain() != Domain::UNIX)?;
            socket.bind(&address).and_then(|()| socket.listen(BACKLOG))?;
            Ok((socket.local_addr()?.as_socket(), socket))
        };
        let (bound, socket) =
            resolved.and_then(bind).map_err(|cause| Failure::system(format_args!("listen on {name}"), cause))?;
        Ok(Listener { socket, name: bound.map_or(name, |bound| bound.to_string()), file })
    }

    /// Returns a non-blocking socket, and the peer's address if it is TCP.
    pub(super) fn accept(&self) -> io::Result<(Socket, Option<std::net::SocketAddr>)> {
        let (socket, peer) = self.socket.accept()?;
        socket.set_nonblocking(true)?;
        if self.file.is_none() {
            socket.set_tcp_nodelay(true)?;
            socket.set_tcp_keepalive(&TcpKeepalive::new().with_time(Duration::from_secs(300)))?;
        }
        Ok((socket, peer.as_socket()))
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        self.file.iter().for_each(|path| _ = std::fs::remove_file(path));
    }
}

/// Turns on frequent keep-alive probes for a TCP peer that has stopped sending.
///
/// A peer that has closed the connection looks the same as one that has only shut down its sending side. Probes tell
/// them apart: once the peer's system has forgotten a closed connection (after a minute on Linux), it answers a probe
/// with a reset.
pub(super) fn probe(socket: &Socket) -> io::Result<()> {
    let often = Duration::from_secs(1);
    socket.set_tcp_keepalive(&TcpKeepalive::new().with_time(often).with_interval(5 * often))
}
