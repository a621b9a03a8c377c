//! Learning whether a commit has worked, when its answer is lost.
//!
//! Each transaction inserts a random *token* before it commits. To find none proves nothing, since
//! the commit may still be on its way. So the client inserts the same token itself, as "not
//! committed". Its unique key makes that wait for the old transaction, or else defeats it for good.

use std::mem;
use std::sync::Mutex;
use std::time::{Duration, Instant, SystemTime};

use super::Server;
use super::sql::call;
use super::wire::{Call, column};
use crate::common::error::{Error, Result, Signal, err};
use crate::common::random;
use crate::common::sync::lock;

const PAUSE_BETWEEN_TRIES: Duration = Duration::from_millis(50);
/// A token is deleted after a day. A process that has slept nearly as long cannot rely on it.
const LONGEST_TRUST: Duration = Duration::from_secs(3600);
/// A process deletes its own tokens once it has this many.
const TOKENS_PER_SWEEP: usize = 64;

pub(super) struct Token {
    bytes: [u8; 16],
    made_at: SystemTime,
}

impl Token {
    pub fn new() -> Result<Self> {
        Ok(Self {
            bytes: random::bytes()?,
            made_at: SystemTime::now(),
        })
    }

    pub fn call_to_add(&self) -> Call<'static> {
        call!(AddToken, self.bytes.to_vec())
    }

    /// Succeeds if the token's transaction has committed. `cause` is why that is not known yet.
    pub fn settle(&self, server: &Server, cause: Error, timeout: Duration) -> Result<()> {
        let start = Instant::now();
        let obstacle = loop {
            match self.ask(server) {
                Ok(Some(true)) => return Ok(()),
                Ok(Some(false)) if self.made_at.elapsed().is_ok_and(|age| age > LONGEST_TRUST) => {
                    break err!(Storage, "too much time has passed");
                }
                Ok(Some(false)) => return Err(cause),
                Ok(None) => break Error::internal("the server gave no row for a token"),
                Err(error) if start.elapsed() >= timeout => break error,
                Err(_) => std::thread::sleep(PAUSE_BETWEEN_TRIES),
            }
        };

        Err(err!(
            Storage,
            "the outcome of the commit is unknown: {}; then {}",
            cause.message(),
            obstacle.message()
        )
        .with_help("it has happened wholly or not at all, so look before you write it again")
        .with_signal(Signal::UnknownOutcome))
    }

    fn ask(&self, server: &Server) -> Result<Option<bool>> {
        let mut is_committed = None;
        let call = call!(SettleToken, self.bytes.as_slice());
        server.pool.call(&call, None, &mut |_, row| {
            is_committed = Some(column(row, 0)?);
            Ok(())
        })?;
        Ok(is_committed)
    }
}

/// The tokens of this process's commits whose outcome it knows.
#[derive(Default)]
pub(super) struct SpentTokens(Mutex<Vec<Vec<u8>>>);

impl SpentTokens {
    pub fn add(&self, token: Token) {
        lock(&self.0).push(token.bytes.to_vec());
    }

    /// Now and then, calls that delete tokens. They go along with the commit of `current`.
    pub fn take_sweep(&self, current: &Token) -> Vec<Call<'static>> {
        let mut calls = Vec::new();
        let mut spent = lock(&self.0);
        if spent.len() >= TOKENS_PER_SWEEP {
            calls.push(call!(DeleteTokens, mem::take(&mut *spent)));
        }
        // A process leaves its last few behind. One commit in 1,024 looks for those.
        if current.bytes[0] == 0 && current.bytes[1] < 64 {
            calls.push(call!(DeleteOldTokens));
        }
        calls
    }
}
