//! Values on their way into a query and out of it.

use std::borrow::Cow;

use anyhow::{Context, Result, bail};
use lookcam_record::DeviceId;

/// A NULL has a type too, since PostgreSQL needs it.
#[derive(Clone, Debug)]
pub enum Value {
    Integer(Option<i64>),
    Text(Option<String>),
    Bytes(Option<Vec<u8>>),
}

/// The values of one row, or the parameters of one query.
#[macro_export]
macro_rules! values {
    ($($value:expr),* $(,)?) => { Vec::from([$($crate::database::Value::from($value)),*]) };
}

macro_rules! into_value {
    ($($type:ty => $variant:ident $convert:expr;)*) => {$(
        impl From<$type> for Value {
            fn from(value: $type) -> Self {
                Some(value).into()
            }
        }

        impl From<Option<$type>> for Value {
            fn from(value: Option<$type>) -> Self {
                Self::$variant(value.map($convert))
            }
        }
    )*};
}

into_value! {
    i64 => Integer i64::from;
    u32 => Integer i64::from;
    u64 => Integer |number| number.try_into().unwrap_or(i64::MAX);
    &str => Text |text| storable(text).into_owned();
    DeviceId => Text |device| device.to_string();
    Vec<u8> => Bytes Vec::from;
}

/// PostgreSQL's text cannot hold a zero byte, and one in a name must not stop the collector.
pub fn storable(text: &str) -> Cow<'_, str> {
    if text.contains('\0') { text.replace('\0', "\u{fffd}").into() } else { text.into() }
}

#[derive(Clone, Copy, Debug)]
pub enum Field<'a> {
    Null,
    Integer(i64),
    Text(&'a str),
    Bytes(&'a [u8]),
}

pub(super) trait Fields {
    fn field(&self, index: usize) -> Result<Field<'_>>;
}

pub struct Row<'a>(pub(super) &'a dyn Fields);

impl<'a> Row<'a> {
    pub fn get<T: FromField<'a>>(&self, index: usize) -> Result<T> {
        let field = self.0.field(index)?;
        match T::from_field(field) {
            Some(value) => Ok(value),
            None => bail!("the database holds {field:?} where a {} belongs", std::any::type_name::<T>()),
        }
    }

    /// The field as a value of the same type as `like`.
    pub fn value(&self, index: usize, like: &Value) -> Result<Value> {
        Ok(match like {
            Value::Integer(_) => Value::Integer(self.get(index)?),
            Value::Text(_) => Value::Text(self.get(index)?),
            Value::Bytes(_) => Value::Bytes(self.get::<Option<&[u8]>>(index)?.map(Vec::from)),
        })
    }

    pub fn device(&self, index: usize) -> Result<DeviceId> {
        self.get::<&str>(index)?.parse().context("the database holds a wrong device id")
    }
}

pub trait FromField<'a>: Sized {
    fn from_field(field: Field<'a>) -> Option<Self>;
}

impl<'a, T: FromField<'a>> FromField<'a> for Option<T> {
    fn from_field(field: Field<'a>) -> Option<Self> {
        if matches!(field, Field::Null) { Some(None) } else { T::from_field(field).map(Some) }
    }
}

macro_rules! from_field {
    ($($variant:ident $convert:expr => $type:ty;)*) => {$(
        impl<'a> FromField<'a> for $type {
            fn from_field(field: Field<'a>) -> Option<Self> {
                if let Field::$variant(value) = field { Some(value).and_then($convert) } else { None }
            }
        }
    )*};
}

from_field! {
    Integer Some => i64;
    Integer |number| number.try_into().ok() => u32;
    Integer |number| number.try_into().ok() => u64;
    Text Some => &'a str;
    Text |text| Some(text.to_owned()) => String;
    Bytes Some => &'a [u8];
}
