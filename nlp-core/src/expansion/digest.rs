//! Sums a model's parameters up as an [`Identity`].

use std::any::TypeId;

use nalgebra::{Dim, IsContiguous, Matrix, RawStorage};
use xxhash_rust::xxh3::Xxh3Default;

use crate::problem::Identity;

/// So many numbers are turned into bytes at a time.
const BATCH: usize = 64;

/// Takes the parameters in turn.
pub struct Digest {
    form: Xxh3Default,
    numbers: Xxh3Default,
    is_revisable: bool,
}

impl Digest {
    /// `None` unless `add` has added all parameters.
    pub fn of(model: TypeId, has_calls: bool, add: &dyn Fn(&mut Self) -> bool) -> Option<Identity> {
        let mut digest = Self { form: Xxh3Default::new(), numbers: Xxh3Default::new(), is_revisable: false };
        add(&mut digest).then(|| Identity {
            model,
            form: digest.form.digest128(),
            numbers: digest.numbers.digest128(),
            has_calls,
        })
    }

    #[inline]
    pub(super) fn add(&mut self, data: &(impl Plain + ?Sized), is_revisable: bool) {
        self.is_revisable = is_revisable;
        data.add_to(self);
    }

    #[inline(never)]
    fn add_length(&mut self, length: usize) {
        self.form.update(&length.to_ne_bytes());
    }

    #[inline(never)]
    fn add_bytes(&mut self, bytes: &[u8]) {
        if self.is_revisable { &mut self.numbers } else { &mut self.form }.update(bytes);
    }
}

/// Numbers, and lists of such data. They run no code of the user's, and do not change behind a shared reference.
pub trait Plain {
    /// Adds its lengths and its numbers.
    fn add_to(&self, digest: &mut Digest);

    /// The same for each.
    #[inline]
    fn add_all(list: &[Self], digest: &mut Digest)
    where
        Self: Sized,
    {
        list.iter().for_each(|entry| entry.add_to(digest));
    }
}

macro_rules! numbers {
    ($($number:ty)*) => {$(
        impl Plain for $number {
            fn add_to(&self, digest: &mut Digest) {
                digest.add_bytes(&self.to_ne_bytes());
            }

            fn add_all(list: &[Self], digest: &mut Digest) {
                let mut bytes = [[0; size_of::<Self>()]; BATCH];
                for batch in list.chunks(BATCH) {
                    bytes.iter_mut().zip(batch).for_each(|(bytes, number)| *bytes = number.to_ne_bytes());
                    digest.add_bytes(bytes[..batch.len()].as_flattened());
                }
            }
        }
    )*};
}

numbers!(i8 i16 i32 i64 isize u8 u16 u32 u64 usize f32 f64);

impl Plain for bool {
    fn add_to(&self, digest: &mut Digest) {
        u8::from(*self).add_to(digest);
    }
}

impl<T: Plain> Plain for [T] {
    #[inline]
    fn add_to(&self, digest: &mut Digest) {
        digest.add_length(self.len());
        T::add_all(self, digest);
    }
}

impl<T: Plain, const N: usize> Plain for [T; N] {
    #[inline]
    fn add_to(&self, digest: &mut Digest) {
        T::add_all(self, digest);
    }

    #[inline]
    fn add_all(list: &[Self], digest: &mut Digest) {
        T::add_all(list.as_flattened(), digest);
    }
}

impl<T: Plain> Plain for Vec<T> {
    #[inline]
    fn add_to(&self, digest: &mut Digest) {
        self.as_slice().add_to(digest);
    }
}

impl<T: Plain + ?Sized> Plain for &T {
    #[inline]
    fn add_to(&self, digest: &mut Digest) {
        T::add_to(self, digest);
    }
}

impl<T: Plain, R: Dim, C: Dim, S: RawStorage<T, R, C> + IsContiguous> Plain for Matrix<T, R, C, S> {
    #[inline]
    fn add_to(&self, digest: &mut Digest) {
        digest.add_length(self.nrows());
        digest.add_length(self.ncols());
        T::add_all(self.as_slice(), digest);
    }
}

#[cfg(test)]
mod tests {
    use super::{Digest, Identity, Plain, TypeId};

    fn identity(data: &dyn Plain, is_revisable: bool) -> Identity {
        let add = |digest: &mut Digest| {
            digest.add(data, is_revisable);
            true
        };
        Digest::of(TypeId::of::<()>(), false, &add).unwrap()
    }

    #[test]
    fn every_entry_counts_and_a_length_is_always_part_of_the_form() {
        let zeros = vec![0.0; 200];
        for k in 0..zeros.len() {
            let mut other = zeros.clone();
            other[k] = -0.0;
            let [a, b] = [&zeros, &other].map(|list| identity(list, true));
            assert!(a.form == b.form && a.numbers != b.numbers);
            assert!(identity(&zeros, false).form != identity(&other, false).form);
        }
        let [a, b] =
            [vec![vec![1, 2], vec![3]], vec![vec![1], vec![2, 3]]].map(|it| identity(&it, true).form);
        assert!(a != b);
    }
}
