//! Running the futures of `tokio-postgres` on the caller's thread.
//!
//! A Tokio runtime would do this too, but it panics inside another runtime, and does not survive a
//! fork. A program that uses a file may do both.

use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, Wake, Waker};
use std::time::Duration;

use super::errors;
use super::socket::Socket;
use crate::common::error::{Error, Result};
use crate::common::monitor::{Hooks, Monitor};

/// How often a wait looks for an interrupt.
const WAIT_STEP: Duration = Duration::from_millis(100);

/// The half of a connection that moves its bytes. It ends when the connection does.
pub(super) type Pump = Pin<Box<dyn Future<Output = Result<(), tokio_postgres::Error>> + Send>>;

pub(super) struct Driver {
    socket: Socket,
    /// None before the server has let us in, and once the connection has ended.
    pub pump: Option<Pump>,
    /// How long the server may be silent.
    pub timeout: Option<Duration>,
    /// What has ended the connection, if the pump was the first to know.
    pub ending: Option<Error>,
    progress: Arc<Progress>,
}

/// Whether the future or the pump has given the other something to do.
#[derive(Default)]
struct Progress(AtomicBool);

impl Wake for Progress {
    fn wake(self: Arc<Self>) {
        self.0.store(true, Ordering::Relaxed);
    }
}

impl Driver {
    pub fn new(socket: Socket, timeout: Duration) -> Self {
        Self {
            socket,
            pump: None,
            timeout: Some(timeout),
            ending: None,
            progress: Arc::default(),
        }
    }

    /// Runs `work` to its end. If that takes too long, or `hooks` interrupt it, the connection ends.
    pub fn run<T>(
        &mut self,
        work: impl Future<Output = T>,
        hooks: Option<&Arc<Hooks>>,
    ) -> Result<T> {
        let mut work = pin!(work);
        let waker = Waker::from(self.progress.clone());
        let mut context = Context::from_waker(&waker);
        let monitor = hooks.map(Monitor::start);

        loop {
            self.progress.0.store(false, Ordering::Relaxed);
            if let Poll::Ready(outcome) = work.as_mut().poll(&mut context) {
                return Ok(outcome);
            }
            self.move_bytes();
            if self.progress.0.load(Ordering::Relaxed) {
                continue;
            }
            if let Err(error) = self.wait(monitor.as_ref()) {
                self.pump = None;
                return Err(error);
            }
        }
    }

    /// Sends and receives what it can without waiting.
    pub fn move_bytes(&mut self) {
        let waker = Waker::from(self.progress.clone());
        if let Some(pump) = &mut self.pump
            && let Poll::Ready(outcome) = pump.as_mut().poll(&mut Context::from_waker(&waker))
        {
            // Dropping it fails every request that waits.
            self.pump = None;
            self.ending = outcome
                .err()
                .map(|cause| errors::lost(errors::words(&cause)));
        }
    }

    fn wait(&self, monitor: Option<&Monitor>) -> Result<()> {
        let start = std::time::Instant::now();
        while !self.socket.wait(WAIT_STEP) {
            if let Some(monitor) = monitor {
                monitor.report("waiting for the server", 0, None)?;
            }
            if let Some(timeout) = self.timeout
                && start.elapsed() >= timeout
            {
                return Err(errors::silent(timeout));
            }
        }
        Ok(())
    }
}
