//! The native part of the `quiredb` Python package.
//!
//! Python sees four classes: `Connection`, `Table`, `Cursor` and `Transaction`. The doc comments on
//! them and on their methods are their docstrings, and `python/quiredb/_native.pyi` has their
//! types.
//!
//! A call converts its arguments (`from_python`), runs on the calling thread's `session` with the
//! interpreter released, and converts the result (`to_python`) or the error (`errors`).

mod arrow;
mod connection;
mod cursor;
mod documents;
mod errors;
mod from_python;
mod session;
mod sessions;
mod streams;
mod table;
mod to_python;
mod transaction;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::connection::{Connection, compact, connect};
    #[pymodule_export]
    use crate::cursor::Cursor;
    #[pymodule_export]
    use crate::documents::Documents;
    #[pymodule_export]
    use crate::table::Table;
    #[pymodule_export]
    use crate::transaction::Transaction;

    #[pymodule_export]
    #[allow(non_upper_case_globals)]
    const __version__: &str = env!("CARGO_PKG_VERSION");
}
