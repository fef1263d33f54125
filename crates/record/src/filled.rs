//! A way to write records in one expression.

/// A struct literal for the record types, which are `non_exhaustive`. Other fields get their defaults.
///
/// ```
/// use lookcam_record::{Look, filled};
///
/// let person = 7;
/// let look = filled!(Look { person, duration_ms: 1800 });
/// assert_eq!((look.person, look.start_ms, look.duration_ms), (7, 0, 1800));
/// ```
#[macro_export]
macro_rules! filled {
    ($type:ty { $($field:ident $(: $value:expr)?),* $(,)? }) => {{
        let mut filled = <$type>::default();
        $(filled.$field = $crate::filled!(@value $field $($value)?);)*
        filled
    }};
    (@value $field:ident) => { $field };
    (@value $field:ident $value:expr) => { $value };
}
