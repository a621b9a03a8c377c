//! The native part of the `quiredb` Python package. The comments on what Python sees are its docstrings.

mod connection;
mod convert;
mod cursor;
mod errors;
mod session;
mod streams;
mod table;
mod transaction;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::connection::{Connection, compact, connect};
    #[pymodule_export]
    use crate::cursor::Cursor;
    #[pymodule_export]
    use crate::table::Table;
    #[pymodule_export]
    use crate::transaction::Transaction;

    #[pymodule_export]
    #[allow(non_upper_case_globals)]
    const __version__: &str = env!("CARGO_PKG_VERSION");
}
