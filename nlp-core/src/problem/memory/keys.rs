//! Finds the position of a key of the user's, without holding on to it.
//!
//! A key is known by its hash and its `Debug` text together. So a `String` is the same key as a `&str`, and an
//! integer the same in every type.

use std::fmt::{self, Debug, Write};
use std::hash::{DefaultHasher, Hash, Hasher};

#[derive(Default)]
pub(crate) struct Keys {
    entries: Vec<Entry>,
    text: String,
    /// Open addressing: one more than the number of an entry, or zero. Its length is a power of two.
    table: Vec<u32>,
    sets: u32,
}

#[derive(Clone, Copy)]
struct Entry {
    hash: u64,
    text_end: usize,
    set: u32,
    position: u32,
}

/// Some distinct keys, in order.
#[derive(Clone, Copy)]
pub struct KeySet {
    number: u32,
    /// Its entries are consecutive if no other set grew meanwhile.
    first: usize,
    len: u32,
}

impl KeySet {
    /// How many keys it has.
    pub fn length(&self) -> i64 {
        i64::from(self.len)
    }
}

impl Keys {
    pub fn clear(&mut self) {
        if !self.entries.is_empty() {
            self.table.fill(0);
        }
        self.entries.clear();
        self.text.clear();
        self.sets = 0;
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn new_set(&mut self) -> KeySet {
        self.sets += 1;
        KeySet { number: self.sets, first: self.entries.len(), len: 0 }
    }

    /// The key's position, and whether it is new.
    pub fn insert(&mut self, set: &mut KeySet, key: &(impl Hash + Debug + ?Sized)) -> (usize, bool) {
        let hash = hash(set, key);
        if let Some(position) = self.search(set, hash, &key) {
            return (position, false);
        }
        let _ = write!(self.text, "{key:?}");
        self.entries.push(Entry { hash, text_end: self.text.len(), set: set.number, position: set.len });
        set.len += 1;
        if 2 * self.entries.len() > self.table.len() {
            self.table.clear();
            self.table.resize((4 * self.entries.len()).next_power_of_two(), 0);
            (0..self.entries.len() - 1).for_each(|number| self.place(number));
        }
        self.place(self.entries.len() - 1);
        (set.len as usize - 1, true)
    }

    pub fn find(&self, set: &KeySet, key: &(impl Hash + Debug + ?Sized)) -> Option<usize> {
        self.search(set, hash(set, key), &key)
    }

    /// The text of the key at this position, in a set that was filled in one go.
    pub fn text_at(&self, set: &KeySet, position: usize) -> Option<&str> {
        (position < set.len as usize).then(|| self.text(set.first + position))
    }

    fn text(&self, number: usize) -> &str {
        let start = number.checked_sub(1).map_or(0, |before| self.entries[before].text_end);
        &self.text[start..self.entries[number].text_end]
    }

    fn places(&self, hash: u64) -> impl Iterator<Item = usize> + use<> {
        let size = self.table.len();
        (0..size).map(move |step| (hash as usize).wrapping_add(step) & (size - 1))
    }

    fn place(&mut self, number: usize) {
        if let Some(free) = self.places(self.entries[number].hash).find(|&place| self.table[place] == 0) {
            self.table[free] = number as u32 + 1;
        }
    }

    fn search(&self, set: &KeySet, hash: u64, key: &dyn Debug) -> Option<usize> {
        let numbers = self.places(hash).map_while(|place| (self.table[place] as usize).checked_sub(1));
        let mut candidates = numbers
            .filter(|&number| (self.entries[number].hash, self.entries[number].set) == (hash, set.number));
        let reads_alike = |&number: &usize| {
            let mut rest = Expected(self.text(number));
            write!(rest, "{key:?}").is_ok() && rest.0.is_empty()
        };
        candidates.find(reads_alike).map(|number| self.entries[number].position as usize)
    }
}

/// Takes only this text.
struct Expected<'a>(&'a str);

impl Write for Expected<'_> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.0 = self.0.strip_prefix(text).ok_or(fmt::Error)?;
        Ok(())
    }
}

fn hash(set: &KeySet, key: &(impl Hash + ?Sized)) -> u64 {
    let mut hasher = Widening(DefaultHasher::new());
    (set.number, key).hash(&mut hasher);
    hasher.finish()
}

/// Hashes an integer by its value, whatever its type.
struct Widening(DefaultHasher);

macro_rules! widened {
    ($($method:ident $integer:ty)*) => {$(
        fn $method(&mut self, integer: $integer) {
            self.0.write_u64(integer as u64);
        }
    )*};
}

impl Hasher for Widening {
    fn finish(&self) -> u64 {
        self.0.finish()
    }

    fn write(&mut self, bytes: &[u8]) {
        self.0.write(bytes);
    }

    widened! {
        write_u8 u8 write_u16 u16 write_u32 u32 write_u64 u64 write_u128 u128 write_usize usize
        write_i8 i8 write_i16 i16 write_i32 i32 write_i64 i64 write_i128 i128 write_isize isize
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_is_found_in_its_own_set_whatever_its_type() {
        let mut keys = Keys::default();
        let (mut set, other) = (keys.new_set(), keys.new_set());
        for k in 0..1000usize {
            assert_eq!(keys.insert(&mut set, &(k.to_string(), k)), (k, true));
        }
        assert_eq!(keys.insert(&mut set, &("7", 7u8)), (7, false));
        assert_eq!(keys.find(&set, &(&"999", &999i64)), Some(999));
        assert_eq!([keys.find(&set, &("7", 8)), keys.find(&other, &("7", 7))], [None; 2]);
        assert_eq!(keys.text_at(&set, 3), Some(r#"("3", 3)"#));
    }
}
