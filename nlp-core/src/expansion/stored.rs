//! Serde for a model's structs of results, as `derive` would write it but with far less code for each model.

use std::fmt;
use std::marker::PhantomData;

pub use serde;
use serde::de::{DeserializeOwned, Error, IgnoredAny, MapAccess, SeqAccess, Visitor};

/// Implements `Serialize` and `Deserialize` for a struct, given each field and its name.
#[doc(hidden)]
#[macro_export]
macro_rules! stored_by_name {
    ($name:ident $title:literal $($field:ident $written:literal)*) => {
        const _: () = {
            use $crate::expansion::stored::{self, serde};

            impl serde::Serialize for $name {
                #[inline]
                fn serialize<__S: serde::Serializer>(&self, __out: __S) -> ::core::result::Result<__S::Ok, __S::Error> {
                    let mut __out = __out.serialize_struct($title, <Self as stored::Fields>::NAMES.len())?;
                    $(serde::ser::SerializeStruct::serialize_field(&mut __out, $written, &self.$field)?;)*
                    serde::ser::SerializeStruct::end(__out)
                }
            }

            impl stored::Fields for $name {
                const NAMES: &'static [&'static str] = &[$($written),*];

                #[inline]
                fn empty() -> Self {
                    Self { $($field: ::core::default::Default::default()),* }
                }

                #[inline]
                fn read<__S: stored::Source>(&mut self, __name: &str, __from: __S) -> ::core::result::Result<(), __S::Error> {
                    match __name {
                        $($written => __from.read(&mut self.$field),)*
                        _ => __from.skip(),
                    }
                }
            }

            impl<'de> serde::Deserialize<'de> for $name {
                #[inline]
                fn deserialize<__D: serde::Deserializer<'de>>(__from: __D) -> ::core::result::Result<Self, __D::Error> {
                    __from.deserialize_struct($title, <Self as stored::Fields>::NAMES, stored::Reader(::core::marker::PhantomData))
                }
            }
        };
    };
}

/// A struct of results.
pub trait Fields {
    /// Those of its fields.
    const NAMES: &'static [&'static str];
    /// With zeros and empty lists.
    fn empty() -> Self;
    /// Reads the field of this name.
    ///
    /// # Errors
    /// The source's.
    fn read<S: Source>(&mut self, name: &str, from: S) -> Result<(), S::Error>;
}

/// Where the value of one field comes from.
pub trait Source: Sized {
    /// The format's error.
    type Error;
    /// Reads it.
    ///
    /// # Errors
    /// If it is missing, or of another type.
    fn read<T: DeserializeOwned>(self, field: &mut T) -> Result<(), Self::Error>;
    /// Passes over it.
    ///
    /// # Errors
    /// The format's.
    fn skip(self) -> Result<(), Self::Error> {
        self.read(&mut IgnoredAny)
    }
}

struct InMap<'a, 'de, A>(&'a mut A, PhantomData<&'de ()>);

impl<'de, A: MapAccess<'de>> Source for InMap<'_, 'de, A> {
    type Error = A::Error;

    fn read<T: DeserializeOwned>(self, field: &mut T) -> Result<(), A::Error> {
        self.0.next_value().map(|value| *field = value)
    }
}

struct InSequence<'a, 'de, A>(&'a mut A, &'static str, PhantomData<&'de ()>);

impl<'de, A: SeqAccess<'de>> Source for InSequence<'_, 'de, A> {
    type Error = A::Error;

    fn read<T: DeserializeOwned>(self, field: &mut T) -> Result<(), A::Error> {
        self.0.next_element()?.map(|value| *field = value).ok_or_else(|| Error::missing_field(self.1))
    }
}

/// Reads a struct of results by name, or by position in a format that has no names.
pub struct Reader<F>(pub PhantomData<F>);

impl<'de, F: Fields> Visitor<'de> for Reader<F> {
    type Value = F;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "results with the names {:?}", F::NAMES)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut sequence: A) -> Result<F, A::Error> {
        let mut fields = F::empty();
        F::NAMES
            .iter()
            .try_for_each(|name| fields.read(name, InSequence(&mut sequence, name, PhantomData)))?;
        Ok(fields)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<F, A::Error> {
        let (mut fields, mut missing) = (F::empty(), F::NAMES.to_vec());
        while let Some(name) = map.next_key::<String>()? {
            missing.retain(|known| *known != name);
            fields.read(&name, InMap(&mut map, PhantomData))?;
        }
        missing.first().map_or(Ok(fields), |name| Err(Error::missing_field(name)))
    }
}

pub use stored_by_name;
