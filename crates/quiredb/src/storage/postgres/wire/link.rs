//! One connection to a server.
//!
//! Each method takes a list of requests, and sends them all before it waits for the first answer.
//! So a call is one round trip, however many statements it has.

use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll, Waker};

use futures_util::TryStreamExt;
use futures_util::future::{MaybeDone, maybe_done};
use tokio_postgres::config::{Host, SslMode, TargetSessionAttrs};
use tokio_postgres::tls::MakeTlsConnect;
use tokio_postgres::types::{FromSql, ToSql};
use tokio_postgres::{Client, Row, SimpleQueryMessage, Statement};

use super::address::{Address, Endpoint};
use super::driver::Driver;
use super::errors::{self, Failure};
use super::socket::Socket;
use crate::common::error::{Error, Result, Signal, err};
use crate::common::monitor::Hooks;

pub(in crate::storage::postgres) type Parameter<'a> = Box<dyn ToSql + Sync + 'a>;

/// Takes a row, and the position of the call that it answers.
pub(in crate::storage::postgres) type OnRow<'f> = &'f mut dyn FnMut(usize, &Row) -> Result<()>;

/// A prepared statement, by its position among those of the link, with its values.
pub(in crate::storage::postgres) struct Call<'a> {
    pub statement: usize,
    pub parameters: Vec<Parameter<'a>>,
}

pub(in crate::storage::postgres) struct Link {
    /// None only while it is dropped.
    client: Option<Client>,
    driver: Driver,
    statements: Vec<Statement>,
    /// The process that has connected. A child of it must not use the socket that it inherits.
    process: u32,
}

pub(in crate::storage::postgres) fn ignore_rows(_: usize, _: &Row) -> Result<()> {
    Ok(())
}

pub(in crate::storage::postgres) fn column<'r, T: FromSql<'r>>(
    row: &'r Row,
    position: usize,
) -> Result<T> {
    row.try_get(position).map_err(|cause| {
        let words = errors::words(&cause);
        err!(
            Storage,
            "the server's tables are not as Quire made them: {words}"
        )
    })
}

/// A request is sent when its future is first polled.
fn start<F: Future>(request: F) -> Pin<Box<MaybeDone<F>>> {
    let mut request = Box::pin(maybe_done(request));
    let mut context = Context::from_waker(Waker::noop());
    let _: Poll<()> = request.as_mut().poll(&mut context);
    request
}

async fn answer_to<F: Future>(mut request: Pin<Box<MaybeDone<F>>>) -> F::Output {
    request.as_mut().await;
    let answer = request.as_mut().take_output();
    answer.expect("a request that is done has its answer")
}

impl Link {
    /// Connects to the first of the address's servers that will do.
    pub fn connect(address: &Address, hooks: Option<&Arc<Hooks>>) -> Result<Self> {
        let mut last_error = Error::internal("an address has no host");
        for endpoint in &address.endpoints {
            match Self::connect_to(endpoint, address, hooks) {
                Ok(link) => return Ok(link),
                Err(error) if error.is_interrupted() => return Err(error),
                Err(error) => last_error = error,
            }
        }
        Err(last_error.within(format_args!("cannot connect to {address}")))
    }

    fn connect_to(
        endpoint: &Endpoint,
        address: &Address,
        hooks: Option<&Arc<Hooks>>,
    ) -> Result<Self> {
        let socket = Socket::connect(endpoint, address).map_err(|it| errors::unreachable(&it))?;
        let mut config = address.config.clone();
        let name = match &endpoint.host {
            Host::Tcp(name) => {
                config.ssl_mode(address.security.mode);
                name.as_str()
            }
            Host::Unix(_) => {
                config.ssl_mode(SslMode::Disable);
                ""
            }
        };
        let mut connector = address.security.connector.clone();
        let Ok(tls) = MakeTlsConnect::<Socket>::make_tls_connect(&mut connector, name);

        let mut driver = Driver::new(socket.clone(), address.connect_timeout);
        let (client, pump) = driver
            .run(config.connect_raw(socket, tls), hooks)?
            .map_err(|cause| errors::not_admitted(&cause))?;
        driver.pump = Some(Box::pin(pump));
        driver.timeout = address.socket_timeout;
        let mut link = Self {
            client: Some(client),
            driver,
            statements: Vec::new(),
            process: std::process::id(),
        };

        if config.get_target_session_attrs() == TargetSessionAttrs::ReadWrite
            && link.run_text(&["show transaction_read_only"])? != ["off"]
        {
            return Err(err!(Storage, "the server is read-only").with_signal(Signal::Unreachable));
        }
        Ok(link)
    }

    pub fn is_usable(&self) -> bool {
        self.driver.pump.is_some() && self.process == std::process::id()
    }

    /// Runs statements that have no parameters, and returns the first value of each of their rows.
    pub fn run_text(&mut self, statements: &[impl AsRef<str>]) -> Result<Vec<String>, Failure> {
        self.round_trip(None, async |client, _, position| {
            let send = |text| start(client.simple_query(text));
            let requests = Vec::from_iter(statements.iter().map(AsRef::as_ref).map(send));

            let mut values = Vec::new();
            for request in requests {
                let answer = answer_to(request).await;
                for message in answer.map_err(|it| Failure::of_server(*position, &it))? {
                    if let SimpleQueryMessage::Row(row) = message {
                        values.extend(row.get(0).map(str::to_owned));
                    }
                }
                *position += 1;
            }
            Ok(values)
        })
    }

    pub fn statement_count(&self) -> usize {
        self.statements.len()
    }

    pub fn forget_statements(&mut self) {
        self.statements.clear();
    }

    /// Adds to the statements that calls refer to.
    pub fn prepare(
        &mut self,
        statements: &[String],
        hooks: Option<&Arc<Hooks>>,
    ) -> Result<(), Failure> {
        let prepared = self.round_trip(hooks, async |client, _, position| {
            let requests = statements.iter().map(|text| start(client.prepare(text)));

            let mut prepared = Vec::new();
            for request in Vec::from_iter(requests) {
                let answer = answer_to(request).await;
                prepared.push(answer.map_err(|it| Failure::of_server(*position, &it))?);
                *position += 1;
            }
            Ok(prepared)
        })?;
        self.statements.extend(prepared);
        Ok(())
    }

    /// Makes the calls in order. It returns at the first that fails, but the later ones have been
    /// sent by then. With `hooks`, the wait can be interrupted.
    pub fn call<'c>(
        &mut self,
        calls: impl IntoIterator<Item = &'c Call<'c>>,
        hooks: Option<&Arc<Hooks>>,
        on_row: OnRow<'_>,
    ) -> Result<(), Failure> {
        self.round_trip(hooks, async |client, statements, position| {
            let requests = calls.into_iter().map(|call| {
                let values = call.parameters.iter().map(|value| &**value as &dyn ToSql);
                start(client.query_raw(&statements[call.statement], values))
            });

            for request in Vec::from_iter(requests) {
                let at = *position;
                let failed = |cause| Failure::of_server(at, &cause);
                let mut rows = pin!(answer_to(request).await.map_err(failed)?);
                while let Some(row) = rows.try_next().await.map_err(failed)? {
                    on_row(at, &row).map_err(|error| Failure::of_client(at, error))?;
                }
                *position += 1;
            }
            Ok(())
        })
    }

    /// Sends a statement without parameters, and does not wait for its answer.
    pub fn send(&mut self, statement: usize) {
        if self.is_usable()
            && let Some(client) = &self.client
        {
            drop(start(client.execute(&self.statements[statement], &[])));
            self.driver.move_bytes();
        }
    }

    /// `work` counts the requests that have succeeded in its last argument.
    fn round_trip<T>(
        &mut self,
        hooks: Option<&Arc<Hooks>>,
        work: impl AsyncFnOnce(&Client, &[Statement], &mut usize) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        let client = match &self.client {
            Some(client) if self.is_usable() => client,
            Some(_) | None => {
                let cause =
                    "it has ended, or belongs to the process from which this one was forked";
                return Err(Failure::of_client(0, errors::lost(cause)));
            }
        };

        let mut position = 0;
        let work = work(client, &self.statements, &mut position);
        let mut failure = match self.driver.run(work, hooks) {
            Ok(Ok(value)) => return Ok(value),
            Ok(Err(failure)) => failure,
            Err(error) => Failure::of_client(position, error),
        };
        if failure.error.has(Signal::ConnectionLost) {
            self.driver.pump = None;
            failure.error = self.driver.ending.take().unwrap_or(failure.error);
        }
        Err(failure)
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        // Once the client is gone, the pump says goodbye, which keeps the server's log clean.
        self.client = None;
        if self.is_usable() {
            self.driver.move_bytes();
        }
    }
}
