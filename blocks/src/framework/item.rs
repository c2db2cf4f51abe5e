//! What flows along a connection.

use std::fmt;
use std::ops::Range;

use serde::Serialize;

use crate::{Bit, Character, Complex32, Tones};

/// The type of a port. Only equal types connect.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum ItemType {
    /// Audio samples, as `f32`.
    Real,
    /// IQ or baseband samples, as [`Complex32`].
    Complex,
    /// A symbol's correlations with each tone, as [`Tones`].
    Tones,
    /// Soft bits, as `f32`: ln(P(1) / P(0)).
    Soft,
    /// Decided bits, as [`Bit`].
    Bits,
    /// Bytes of text, as [`Character`].
    Text,
}

impl ItemType {
    /// Either kind of sample.
    pub const SAMPLES: &[Self] = &[Self::Real, Self::Complex];

    /// Every type.
    pub const ALL: &[Self] =
        &[Self::Real, Self::Complex, Self::Tones, Self::Soft, Self::Bits, Self::Text];

    /// No items of this type.
    pub fn none(self) -> Items {
        match self {
            Self::Real | Self::Soft => Items::Floats(Vec::new()),
            Self::Complex => Items::Complex(Vec::new()),
            Self::Tones => Items::Tones(Vec::new()),
            Self::Bits => Items::Bits(Vec::new()),
            Self::Text => Items::Text(Vec::new()),
        }
    }
}

impl fmt::Display for ItemType {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.serialize(formatter)
    }
}

/// A Rust type that holds the items of some [`ItemType`].
pub trait Item: Stored {}

/// Out of users' reach, so that only this crate adds item types.
pub trait Stored: Copy + Default + fmt::Debug + Send + Sync + 'static {
    fn wrap(items: &[Self]) -> Slice<'_>;
    fn unwrap(slice: Slice<'_>) -> Option<&[Self]>;
    fn within(items: &mut Items) -> Option<&mut Vec<Self>>;
}

macro_rules! storage {
    ($($(#[$doc:meta])* $variant:ident($item:ty),)*) => {
        /// A run of items of any one type.
        #[derive(Clone, Debug, PartialEq)]
        #[non_exhaustive]
        pub enum Items {
            $($(#[$doc])* $variant(Vec<$item>),)*
        }

        /// Borrowed [`Items`].
        #[derive(Clone, Copy, Debug)]
        pub enum Slice<'a> {
            $($variant(&'a [$item]),)*
        }

        /// Evaluates `$body` with `$each` bound to whichever vector or slice `$value` holds.
        macro_rules! for_any_item {
            ($enum:ident, $value:expr, $each:ident => $body:expr) => {
                match $value {
                    $($enum::$variant($each) => $body,)*
                }
            };
        }
        pub(crate) use for_any_item;

        $(
            impl Item for $item {}

            impl Stored for $item {
                fn wrap(items: &[Self]) -> Slice<'_> {
                    Slice::$variant(items)
                }

                fn unwrap(slice: Slice<'_>) -> Option<&[Self]> {
                    if let Slice::$variant(items) = slice { Some(items) } else { None }
                }

                fn within(items: &mut Items) -> Option<&mut Vec<Self>> {
                    if let Items::$variant(items) = items { Some(items) } else { None }
                }
            }

            impl From<Vec<$item>> for Items {
                fn from(items: Vec<$item>) -> Self {
                    Self::$variant(items)
                }
            }
        )*
    };
}

storage! {
    /// Audio samples or soft bits.
    Floats(f32),
    /// Complex samples.
    Complex(Complex32),
    /// Symbols of tones.
    Tones(Tones),
    /// Decided bits.
    Bits(Bit),
    /// Bytes of text.
    Text(Character),
}

impl Items {
    /// How many there are.
    pub fn len(&self) -> usize {
        for_any_item!(Items, self, items => items.len())
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The items, if they are of type `T`.
    pub fn get<T: Item>(&self) -> Option<&[T]> {
        T::unwrap(self.as_slice())
    }

    /// A copy of some of the items.
    pub fn part(&self, range: Range<usize>) -> Self {
        self.as_slice().part(range).to_items()
    }

    pub(crate) fn as_slice(&self) -> Slice<'_> {
        for_any_item!(Items, self, items => Stored::wrap(items))
    }

    /// Leaves none of the same type.
    pub(crate) fn take(&mut self) -> Self {
        for_any_item!(Items, self, items => std::mem::take(items).into())
    }

    /// Appends `more` if it is of the same type.
    pub(crate) fn extend(&mut self, more: Slice) -> Option<()> {
        for_any_item!(Items, self, items => items.extend_from_slice(Stored::unwrap(more)?));
        Some(())
    }
}

impl<'a> Slice<'a> {
    pub(crate) fn len(self) -> usize {
        for_any_item!(Slice, self, items => items.len())
    }

    pub(crate) fn part(self, range: Range<usize>) -> Slice<'a> {
        for_any_item!(Slice, self, items => Stored::wrap(&items[range]))
    }

    pub(crate) fn to_items(self) -> Items {
        for_any_item!(Slice, self, items => items.to_vec().into())
    }
}
