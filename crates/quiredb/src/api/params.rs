//! What can stand for a statement's parameters, and for a row's key.
//!
//! Both traits are sealed, so their hidden methods are free to change. Rust cannot implement a
//! trait for all tuples or all kinds of list at once, so macros write one implementation for each.

use crate::common::error::Result;
use crate::machine::vm::Arguments;
use crate::storage::datum::Owned;
use crate::value::{Object, Value};

mod sealed {
    pub trait Sealed {}
}

/// The values of a statement's parameters.
///
/// - `()` for none.
/// - A tuple, array, slice or `Vec` of values, for `?` and `$1`.
/// - An [`Object`], such as `object! {"id": 7}`, for `$id`.
pub trait Params: sealed::Sealed {
    #[doc(hidden)]
    fn into_arguments(self) -> Result<Arguments>;
}

/// A row's key, or its leading parts: an integer, a string, or a tuple, array or `Vec` of them.
pub trait Key: sealed::Sealed {
    #[doc(hidden)]
    fn parts(&self) -> Vec<Value>;
}

#[inline]
fn numbered(values: impl IntoIterator<Item = impl Into<Value>>) -> Result<Arguments> {
    let mut arguments = Arguments::default();
    for value in values {
        arguments.numbered.push(Owned::from_value(&value.into())?);
    }
    Ok(arguments)
}

impl sealed::Sealed for () {}

impl Params for () {
    fn into_arguments(self) -> Result<Arguments> {
        Ok(Arguments::default())
    }
}

impl sealed::Sealed for Object {}
impl sealed::Sealed for &Object {}

impl Params for Object {
    fn into_arguments(self) -> Result<Arguments> {
        (&self).into_arguments()
    }
}

impl Params for &Object {
    fn into_arguments(self) -> Result<Arguments> {
        let mut arguments = Arguments::default();
        for (name, value) in self.iter() {
            // A name may be given as the statement spells it, with its `$`.
            let name = name.strip_prefix('$').unwrap_or(name);
            let value = Owned::from_value(value)?;
            arguments.named.push((name.to_owned(), value));
        }
        Ok(arguments)
    }
}

/// Implements both traits for lists of `T`. Each type follows its generic parameters, in brackets.
macro_rules! lists {
    ($([$($generics:tt)*] $list:ty),+) => {$(
        impl<$($generics)*> sealed::Sealed for $list {}

        impl<$($generics)*> Params for $list where T: Clone + Into<Value> {
            fn into_arguments(self) -> Result<Arguments> {
                numbered(self.iter().cloned())
            }
        }

        impl<$($generics)*> Key for $list where T: Clone + Into<Value> {
            fn parts(&self) -> Vec<Value> {
                self.iter().cloned().map(Into::into).collect()
            }
        }
    )+};
}

lists! {
    [T] Vec<T>,
    [T] &Vec<T>,
    [T] &[T],
    [T, const N: usize] [T; N],
    [T, const N: usize] &[T; N]
}

/// Implements both traits for the tuple with these type parameters and positions.
macro_rules! tuples {
    ($($part:ident $position:tt),+) => {
        impl<$($part),+> sealed::Sealed for ($($part,)+) {}

        impl<$($part: Into<Value>),+> Params for ($($part,)+) {
            fn into_arguments(self) -> Result<Arguments> {
                numbered([$(self.$position.into()),+])
            }
        }

        impl<$($part: Clone + Into<Value>),+> Key for ($($part,)+) {
            fn parts(&self) -> Vec<Value> {
                vec![$(self.$position.clone().into()),+]
            }
        }
    };
}

tuples!(A 0);
tuples!(A 0, B 1);
tuples!(A 0, B 1, C 2);
tuples!(A 0, B 1, C 2, D 3);
tuples!(A 0, B 1, C 2, D 3, E 4);
tuples!(A 0, B 1, C 2, D 3, E 4, F 5);
tuples!(A 0, B 1, C 2, D 3, E 4, F 5, G 6);
tuples!(A 0, B 1, C 2, D 3, E 4, F 5, G 6, H 7);
tuples!(A 0, B 1, C 2, D 3, E 4, F 5, G 6, H 7, I 8);
tuples!(A 0, B 1, C 2, D 3, E 4, F 5, G 6, H 7, I 8, J 9);
tuples!(A 0, B 1, C 2, D 3, E 4, F 5, G 6, H 7, I 8, J 9, K 10);
tuples!(A 0, B 1, C 2, D 3, E 4, F 5, G 6, H 7, I 8, J 9, K 10, L 11);

/// Implements [`Key`] for single values. An array is a composite key, as `Table::insert` returns
/// one.
macro_rules! single_keys {
    ($($key:ty),+) => {$(
        impl sealed::Sealed for $key {}

        impl Key for $key {
            fn parts(&self) -> Vec<Value> {
                let value = Value::from(Clone::clone(self));
                if let Value::Array(parts) = value {
                    return parts;
                }
                vec![value]
            }
        }
    )+};
}

single_keys!(
    i32, i64, u32, u64, usize, &str, String, &String, Value, &Value
);
