//! Stores numbers that some text formats cannot hold: JSON has no NaN or infinity, and TOML's integers end at
//! `i64::MAX`.

use std::fmt;
use std::time::Duration;

use serde::de::{Error, MapAccess, Unexpected, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// In text, a limit of this or more stands for none.
const ENDLESS: u64 = i64::MAX as u64;

struct Stored(f64);

impl Serialize for Stored {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if self.0.is_finite() || !serializer.is_human_readable() {
            serializer.serialize_f64(self.0)
        } else {
            serializer.collect_str(&self.0)
        }
    }
}

impl<'de> Deserialize<'de> for Stored {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match deserializer.is_human_readable() {
            true => deserializer.deserialize_any(Written).map(Self),
            false => f64::deserialize(deserializer).map(Self),
        }
    }
}

/// Reads a number in any form that a text format gives it.
struct Written;

impl<'de> Visitor<'de> for Written {
    type Value = f64;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(r#"a number, or "NaN", "inf" or "-inf""#)
    }

    fn visit_f64<E: Error>(self, number: f64) -> Result<f64, E> {
        Ok(number)
    }

    fn visit_i64<E: Error>(self, number: i64) -> Result<f64, E> {
        Ok(number as f64)
    }

    fn visit_u64<E: Error>(self, number: u64) -> Result<f64, E> {
        Ok(number as f64)
    }

    fn visit_i128<E: Error>(self, number: i128) -> Result<f64, E> {
        Ok(number as f64)
    }

    fn visit_u128<E: Error>(self, number: u128) -> Result<f64, E> {
        Ok(number as f64)
    }

    fn visit_str<E: Error>(self, word: &str) -> Result<f64, E> {
        word.parse().map_err(|_| E::invalid_value(Unexpected::Str(word), &self))
    }

    /// With `arbitrary_precision`, serde_json hands over a number's digits under a key of its own.
    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<f64, A::Error> {
        match map.next_key::<String>()? {
            Some(key) if key.starts_with("$serde_json") => self.visit_str(&map.next_value::<String>()?),
            _ => Err(A::Error::invalid_type(Unexpected::Map, &self)),
        }
    }
}

pub(super) mod number {
    use super::{Deserialize, Deserializer, Serialize, Serializer, Stored};

    pub fn serialize<S: Serializer>(number: &f64, serializer: S) -> Result<S::Ok, S::Error> {
        Stored(*number).serialize(serializer)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<f64, D::Error> {
        Stored::deserialize(deserializer).map(|stored| stored.0)
    }
}

pub(super) mod numbers {
    use super::{Deserialize, Deserializer, Serializer, Stored};

    pub fn serialize<S: Serializer>(numbers: &[f64], serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(numbers.iter().map(|&number| Stored(number)))
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<f64>, D::Error> {
        Ok(Vec::<Stored>::deserialize(deserializer)?.into_iter().map(|stored| stored.0).collect())
    }
}

pub(crate) mod count_limit {
    use super::{Deserialize, Deserializer, ENDLESS, Serializer};

    pub fn serialize<S: Serializer>(limit: &usize, serializer: S) -> Result<S::Ok, S::Error> {
        let most = if serializer.is_human_readable() { ENDLESS } else { u64::MAX };
        serializer.serialize_u64(most.min(*limit as u64))
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<usize, D::Error> {
        let limit = u64::deserialize(deserializer)?;
        Ok(usize::try_from(limit).ok().filter(|_| limit < ENDLESS).unwrap_or(usize::MAX))
    }
}

pub(crate) mod time_limit {
    use super::{Deserialize, Deserializer, Duration, ENDLESS, Serialize, Serializer};

    pub fn serialize<S: Serializer>(limit: &Option<Duration>, serializer: S) -> Result<S::Ok, S::Error> {
        let most = if serializer.is_human_readable() { Duration::from_secs(ENDLESS) } else { Duration::MAX };
        limit.map(|limit| limit.min(most)).serialize(serializer)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Duration>, D::Error> {
        let limit = Option::<Duration>::deserialize(deserializer)?;
        Ok(limit.map(|limit| if limit.as_secs() < ENDLESS { limit } else { Duration::MAX }))
    }
}
