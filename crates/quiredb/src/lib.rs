#![allow(dead_code, unused_imports)]
mod functions; mod ir; mod syntax; mod filter; mod catalog; mod table; mod codec; mod datum; mod error; mod limits; mod monitor; mod sort; mod storage; mod sync; mod txn; mod value;
pub use error::{Error, ErrorKind, Result};
pub use value::{Value,Object,Decimal};
pub use monitor::Interrupt;
