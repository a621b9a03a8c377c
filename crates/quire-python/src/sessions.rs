//! An open database, with a [`Session`] for each thread that has used it.
//!
//! A Python `Connection` and the `Table`s made from it share one of these.

use std::sync::{Arc, Mutex, Weak};

use pyo3::intern;
use pyo3::prelude::*;
use quiredb::{Connection, Database};

use crate::errors::to_exception;
use crate::session::{Session, closed, lock};

pub struct Sessions {
    state: Mutex<State>,
    /// A `threading.local` that owns each thread's session, so that it ends with the thread.
    local: Py<PyAny>,
}

struct State {
    /// None once it is closed.
    database: Option<Database>,
    /// Lets any thread interrupt or close the sessions of the others.
    sessions: Vec<Weak<Session>>,
}

/// A session as a Python object, which is what a `threading.local` can hold.
#[pyclass(frozen)]
struct SessionSlot(Arc<Session>);

impl Sessions {
    pub fn new(py: Python<'_>, database: Database) -> PyResult<Self> {
        let state = State {
            database: Some(database),
            sessions: Vec::new(),
        };
        let local = py.import("threading")?.call_method0("local")?;
        Ok(Self {
            state: Mutex::new(state),
            local: local.unbind(),
        })
    }

    /// This thread's session, which is opened on first use.
    pub fn current(&self, py: Python<'_>) -> PyResult<Arc<Session>> {
        let local = self.local.bind(py);
        let name = intern!(py, "session");
        if let Ok(slot) = local.getattr(name) {
            return Ok(slot.cast::<SessionSlot>()?.get().0.clone());
        }

        let session = self
            .open_session()
            .map_err(|error| to_exception(py, &error, None))?;
        local.setattr(name, SessionSlot(session.clone()))?;
        Ok(session)
    }

    /// No Python code may run in here: it could switch to a thread that then waits for the lock
    /// while it holds the interpreter.
    fn open_session(&self) -> quiredb::Result<Arc<Session>> {
        let mut state = lock(&self.state);
        state.sessions.retain(|session| session.strong_count() > 0);

        let database = state.database.as_ref().ok_or_else(closed)?;
        let session = Arc::new(Session::new(database.connect()));
        state.sessions.push(Arc::downgrade(&session));
        Ok(session)
    }

    /// Runs `work` on this thread's connection, while other Python threads go on.
    pub fn call<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&Connection) -> quiredb::Result<T> + Send,
    ) -> PyResult<T> {
        self.current(py)?.call(py, None, work)
    }

    pub fn interrupt_all(&self) {
        for session in self.live_sessions() {
            session.interrupt.interrupt();
        }
    }

    pub fn close_all(&self, py: Python<'_>) {
        let database = lock(&self.state).database.take();
        // Closing waits for calls in other threads, and those may need the interpreter to finish.
        py.detach(|| {
            for session in self.live_sessions() {
                session.close();
            }
            drop(database);
        });
    }

    fn live_sessions(&self) -> Vec<Arc<Session>> {
        let state = lock(&self.state);
        state.sessions.iter().filter_map(Weak::upgrade).collect()
    }
}
