//! A socket that never blocks, in the form that `tokio-postgres` wants, and the one call that waits.

use std::io::{self, Read};
use std::net::ToSocketAddrs;
use std::os::fd::AsRawFd;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll};
use std::time::Duration;

use socket2::{Domain, SockAddr, TcpKeepalive, Type};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio_postgres::config::Host;

use super::address::{Address, Endpoint};
use crate::storage::store::reserve_standard_descriptors;

/// Clones share the socket.
#[derive(Clone)]
pub(super) struct Socket(Arc<Shared>);

struct Shared {
    socket: socket2::Socket,
    /// Whether a read may find anything. This spares each round trip two calls of the system.
    may_have_input: AtomicBool,
    has_blocked_write: AtomicBool,
}

impl Socket {
    pub fn connect(endpoint: &Endpoint, address: &Address) -> io::Result<Self> {
        reserve_standard_descriptors();
        let socket = match &endpoint.host {
            Host::Tcp(name) => connect_by_tcp(name, endpoint.port, address)?,
            Host::Unix(folder) => {
                let socket = socket2::Socket::new(Domain::UNIX, Type::STREAM, None)?;
                socket.connect(&SockAddr::unix(endpoint.socket_in(folder))?)?;
                socket
            }
        };
        socket.set_nonblocking(true)?;
        Ok(Self(Arc::new(Shared {
            socket,
            may_have_input: AtomicBool::new(false),
            has_blocked_write: AtomicBool::new(false),
        })))
    }

    /// Waits until there is something to read, or room for a write that was blocked. Returns false
    /// if the time has passed, or a signal has come.
    #[allow(unsafe_code)]
    pub fn wait(&self, longest: Duration) -> bool {
        let mut watched = libc::pollfd {
            fd: self.0.socket.as_raw_fd(),
            events: libc::POLLIN,
            revents: 0,
        };
        if self.0.has_blocked_write.load(Ordering::Relaxed) {
            watched.events |= libc::POLLOUT;
        }

        // SAFETY: the pointer is to one `pollfd`, which outlives the call.
        let ready = unsafe { libc::poll(&mut watched, 1, longest.as_millis() as i32) };
        self.0.may_have_input.store(ready > 0, Ordering::Relaxed);
        ready > 0
    }
}

/// Tries each address that the name has.
fn connect_by_tcp(name: &str, port: u16, address: &Address) -> io::Result<socket2::Socket> {
    let mut last_error = io::Error::other("its name has no address");
    for peer in (name, port).to_socket_addrs()? {
        let socket = socket2::Socket::new(Domain::for_address(peer), Type::STREAM, None)?;
        match socket.connect_timeout(&peer.into(), address.connect_timeout) {
            Ok(()) => {
                configure(&socket, &address.config)?;
                return Ok(socket);
            }
            Err(error) => last_error = error,
        }
    }
    Err(last_error)
}

fn configure(socket: &socket2::Socket, config: &tokio_postgres::Config) -> io::Result<()> {
    socket.set_tcp_nodelay(true)?;
    #[cfg(target_os = "linux")]
    socket.set_tcp_user_timeout(config.get_tcp_user_timeout().copied())?;
    if !config.get_keepalives() {
        return Ok(());
    }

    let mut keepalive = TcpKeepalive::new().with_time(config.get_keepalives_idle());
    if let Some(interval) = config.get_keepalives_interval() {
        keepalive = keepalive.with_interval(interval);
    }
    if let Some(retries) = config.get_keepalives_retries() {
        keepalive = keepalive.with_retries(retries);
    }
    socket.set_tcp_keepalive(&keepalive)
}

fn is_blocked<T>(outcome: &io::Result<T>) -> bool {
    matches!(outcome, Err(error) if error.kind() == io::ErrorKind::WouldBlock)
}

// No waker is kept, since the driver polls again after each wait.
impl AsyncRead for Socket {
    fn poll_read(
        self: Pin<&mut Self>,
        _: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        if !self.0.may_have_input.load(Ordering::Relaxed) {
            return Poll::Pending;
        }
        let room = buffer.initialize_unfilled();
        let outcome = (&self.0.socket).read(room);

        // A read that leaves room has taken all that there was.
        let is_drained = matches!(outcome, Ok(count) if 0 < count && count < room.len());
        if is_drained || is_blocked(&outcome) {
            self.0.may_have_input.store(false, Ordering::Relaxed);
        }
        if is_blocked(&outcome) {
            return Poll::Pending;
        }
        buffer.advance(outcome?);
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Socket {
    fn poll_write(
        self: Pin<&mut Self>,
        _: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        // Without the flag, a server that has gone would kill a program that lets SIGPIPE through.
        let outcome = self.0.socket.send_with_flags(bytes, libc::MSG_NOSIGNAL);
        let is_blocked = is_blocked(&outcome);
        self.0
            .has_blocked_write
            .store(is_blocked, Ordering::Relaxed);
        if is_blocked {
            return Poll::Pending;
        }
        Poll::Ready(outcome)
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}
