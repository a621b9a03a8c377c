//! What can stand for a statement's parameters, and for a row's key.

use crate::common::error::Result;
use crate::machine::vm::Arguments;
use crate::storage::datum::{Datum, Owned};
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
        let named = self.iter().map(|(name, value)| {
            Ok((
                name.strip_prefix('$').unwrap_or(name).to_owned(),
                Datum::from_value(value)?,
            ))
        });
        Ok(Arguments {
            named: named.collect::<Result<_>>()?,
            ..Arguments::default()
        })
    }
}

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

lists!([T] Vec<T>, [T] &Vec<T>, [T] &[T], [T, const N: usize] [T; N], [T, const N: usize] &[T; N]);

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

macro_rules! single_keys {
    ($($key:ty),+) => {$(
        impl sealed::Sealed for $key {}

        impl Key for $key {
            fn parts(&self) -> Vec<Value> {
                match Value::from(Clone::clone(self)) {
                    Value::Array(parts) => parts,
                    only => vec![only],
                }
            }
        }
    )+};
}

single_keys!(
    i32, i64, u32, u64, usize, &str, String, &String, Value, &Value
);
