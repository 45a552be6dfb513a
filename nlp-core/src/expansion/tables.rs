//! What a description notes down as it goes: keys, the members of `let`s, arrays, labels, and the trail to its calls.

use std::any::Any;
use std::cell::{Ref, RefCell, RefMut};
use std::fmt::{self, Debug, Display};
use std::hash::Hash;
use std::ops::Range;
use std::sync::Arc;

use super::builder::{MAX_GRAPH_SIZE, too_many_terms};
use super::checker::NUMBER;
use super::{Checker, Label, View};
use crate::error::Error;
use crate::graph::Trail;
use crate::problem::Structure;
use crate::problem::memory::{Export, KeySet, Memory};

/// It has the structure's memory on loan. Formulas nest in any order, so all its methods share it.
pub struct Tables<'a> {
    pub(super) checker: &'a Checker,
    memory: RefCell<Option<Box<Memory>>>,
    trail: RefCell<Trail>,
}

/// An indexed `let`. With `R` ranges its members are sorted, since each counts upwards; with none they have keys.
pub struct Family<const R: usize> {
    name: &'static str,
    /// For each loop, which of the written indices it runs over.
    order: [usize; R],
    keys: KeySet,
    first_index: usize,
    members: Range<usize>,
}

impl<const R: usize> Family<R> {
    /// How many members it has.
    pub fn length(&self) -> i64 {
        self.members.len() as i64
    }
}

/// Text that is shown as it is.
struct Verbatim<'a>(&'a str);

impl Debug for Verbatim<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0)
    }
}

impl<'a> Tables<'a> {
    /// Takes the structure's memory, until `finish`.
    #[inline]
    pub(super) fn new(structure: &mut Structure, checker: &'a Checker) -> Self {
        let (mut memory, mut trail) = (structure.memory.take(), std::mem::take(&mut structure.graph.trail));
        memory.iter_mut().for_each(|memory| memory.clear());
        if !structure.is_revised() {
            trail.clear();
        }
        Self { checker, memory: RefCell::new(memory), trail: RefCell::new(trail) }
    }

    /// Gives it back, and returns the first fault.
    #[inline]
    pub(super) fn finish(&self, structure: &mut Structure) -> Result<(), Error> {
        (structure.memory, structure.graph.trail) = (self.memory.take(), self.trail.take());
        self.checker.result(structure.memory.as_ref().map_or(&"" as &dyn Display, |memory| &memory.rounds))
    }

    /// A model of plain scalars never needs it.
    #[inline]
    pub(super) fn memory(&self) -> RefMut<'_, Memory> {
        RefMut::map(self.memory.borrow_mut(), |memory| &mut **memory.get_or_insert_default())
    }

    pub(super) fn trail(&self) -> Ref<'_, Trail> {
        self.trail.borrow()
    }

    fn check_size(&self, memory: &Memory) {
        if memory.size() > MAX_GRAPH_SIZE {
            too_many_terms(self.checker);
        }
    }
}

/// Places. After a fault they stay as they were, to name it.
impl Tables<'_> {
    /// Names the statement that follows, within this many labelled loops.
    #[inline]
    pub fn enter(&self, role: &'static str, name: &'static str, depth: usize) {
        if !self.checker.failed() {
            self.checker.enter(role, name);
            self.memory.borrow_mut().iter_mut().for_each(|memory| memory.rounds.leave(depth));
        }
    }

    #[inline]
    fn next_round(&self, depth: usize, label: impl FnOnce(&mut Memory)) {
        if !self.checker.failed() {
            let mut memory = self.memory();
            memory.rounds.leave(depth);
            label(&mut memory);
        }
    }

    /// Names a round of a loop over a range.
    pub fn label_index(&self, depth: usize, index: i64) {
        self.next_round(depth, |memory| memory.rounds.push_index(depth, index));
    }

    /// Names a round by those parts of its item that are indices or keys, or else by its position.
    pub fn label_item(&self, depth: usize, position: i64, parts: &[Option<Label<'_>>]) {
        let unnamed = parts.iter().all(Option::is_none).then_some(Label::Index(position));
        self.next_round(depth, |memory| {
            for part in parts.iter().chain([&unnamed]).flatten() {
                match *part {
                    Label::Index(index) => memory.rounds.push_index(depth, index),
                    Label::Key(key) => memory.rounds.push_key(depth, key),
                }
            }
        });
    }

    /// Names a round by a variable's key.
    pub fn label_key(&self, depth: usize, keys: &KeySet, position: i64) {
        self.next_round(depth, |memory| {
            memory
                .rounds
                .push_key(depth, &Verbatim(memory.keys.text_at(keys, position as usize).unwrap_or_default()));
        });
    }
}

/// The keys of variables.
impl Tables<'_> {
    /// Starts the keys of an axis.
    pub fn keys(&self) -> KeySet {
        self.memory().keys.new_set()
    }

    /// Adds the next, and returns whether all is well.
    pub fn add_key(&self, keys: &mut KeySet, key: &(impl Hash + Debug + ?Sized)) -> bool {
        let mut memory = self.memory();
        if let (first, false) = memory.keys.insert(keys, key) {
            let second = keys.length();
            self.checker
                .invalid(format_args!("the key {key:?} comes twice, at the positions {first} and {second}"));
        }
        self.check_size(&memory);
        self.checker.round()
    }

    /// The key's position on an axis of the variable of this name.
    pub fn position(&self, keys: &KeySet, key: &(impl Hash + Debug + ?Sized), name: &str) -> i64 {
        let position = self.memory().keys.find(keys, key);
        if position.is_none() {
            self.checker.invalid(format_args!("`{name}` has no key {key:?}"));
        }
        position.unwrap_or(0) as i64
    }
}

/// Indexed `let`s. Members are added to the newest only.
impl Tables<'_> {
    /// Starts a family whose `for` names the written indices in this order.
    pub fn family<const R: usize>(&self, name: &'static str, order: [usize; R]) -> Family<R> {
        let mut memory = self.memory();
        let (first_index, first) = (memory.member_indices.len(), memory.members.len());
        Family { name, order, keys: memory.keys.new_set(), first_index, members: first..first }
    }

    /// Adds a member.
    #[inline]
    pub fn push<const R: usize>(&self, family: &mut Family<R>, indices: [i64; R], value: f64) {
        let mut memory = self.memory();
        memory.member_indices.extend(family.order.map(|written| indices[written]));
        memory.members.push(value);
        family.members.end += 1;
        self.check_size(&memory);
    }

    /// Adds a member by its key.
    pub fn push_keyed(&self, family: &mut Family<0>, key: &(impl Hash + Debug + ?Sized), value: f64) {
        if self.add_key(&mut family.keys, key) {
            self.push(family, [], value);
        }
    }

    /// The member with these indices.
    #[inline]
    pub fn member<const R: usize>(&self, family: &Family<R>, indices: [i64; R]) -> f64 {
        let (memory, wanted) = (self.memory(), family.order.map(|written| indices[written]));
        let values = &memory.members[family.members.clone()];
        let known = &memory.member_indices[family.first_index..].as_chunks::<R>().0[..values.len()];
        let without_gaps = known.first().map_or(0, |first| wanted[0].wrapping_sub(first[0]) as usize);
        if known.get(without_gaps) == Some(&wanted) {
            return values[without_gaps];
        }
        known.binary_search(&wanted).map(|position| values[position]).unwrap_or_else(|_| {
            self.no_member(family.name, &indices.iter().map(|index| format!("[{index}]")).collect::<String>())
        })
    }

    /// The member with this key.
    pub fn keyed_member(&self, family: &Family<0>, key: &(impl Hash + Debug + ?Sized)) -> f64 {
        let position = self.memory().keys.find(&family.keys, key);
        position.map_or_else(
            || self.no_member(family.name, &format!("[{key:?}]")),
            |position| self.member_at(family, position as i64),
        )
    }

    /// The member at this position.
    pub fn member_at<const R: usize>(&self, family: &Family<R>, position: i64) -> f64 {
        self.memory().members[family.members.clone()].get(position as usize).copied().unwrap_or(0.0)
    }

    #[cold]
    fn no_member(&self, name: &str, indices: &str) -> f64 {
        let cause = "leaves it out, or has not come to it yet";
        self.checker
            .invalid(format_args!("`{name}{indices}` is out of range: the `for` of `{name}` {cause}"));
        0.0
    }
}

/// Arrays, each known by a handle.
impl Tables<'_> {
    /// Starts an array.
    pub fn open_array(&self) -> usize {
        self.memory().gathered.len()
    }

    /// Adds an entry to it.
    pub fn gather(&self, value: f64) {
        self.memory().gathered.push(value);
    }

    /// Ends the array that `open_array` returned this mark for.
    pub fn close_array(&self, mark: usize, length: i64) -> usize {
        let memory = &mut *self.memory();
        let count = memory.gathered.len() - mark;
        memory
            .arrays
            .push((memory.entries.len(), if (length, count) == (NUMBER, 1) { NUMBER } else { count as i64 }));
        memory.entries.extend(memory.gathered.drain(mark..));
        self.check_size(memory);
        memory.arrays.len() - 1
    }

    /// The handle of an array with the data's entries.
    pub fn copy(&self, data: &View<'_>) -> usize {
        let (mark, length) = (self.open_array(), data.length());
        (0..length.abs()).for_each(|position| self.gather(data.entry(position)));
        self.close_array(mark, length)
    }

    /// Its length.
    #[inline]
    pub fn length(&self, handle: usize) -> i64 {
        self.memory().arrays.get(handle).map_or(0, |&(_, length)| length)
    }

    /// Its entry at a position that has been checked. One number is its entry at every position.
    #[inline]
    pub fn stored(&self, handle: usize, position: i64) -> f64 {
        let (position, memory) =
            (if self.length(handle) == NUMBER { 0 } else { position as usize }, self.memory());
        memory.entries[memory.array(handle)].get(position).copied().unwrap_or(0.0)
    }

    /// All its entries.
    pub fn values(&self, handle: usize) -> Vec<f64> {
        let memory = self.memory();
        memory.entries[memory.array(handle)].to_vec()
    }
}

/// The trail. Each method returns what it has left there.
impl Tables<'_> {
    /// A real number.
    #[inline]
    pub fn record_real(&self, value: f64) -> f64 {
        self.trail.borrow_mut().push(value);
        value
    }

    /// An integer.
    #[inline]
    pub fn record_integer(&self, value: i64) -> i64 {
        self.trail.borrow_mut().push_integer(value);
        value
    }

    /// A condition.
    #[inline]
    pub fn record_flag(&self, value: bool) -> bool {
        self.record_integer(value.into()) != 0
    }

    /// The numbers of an array.
    pub fn record_reals(&self, values: Vec<f64>) -> Vec<f64> {
        self.record_integer(values.len() as i64);
        values.iter().for_each(|&value| _ = self.record_real(value));
        values
    }

    /// The value of the typed `let` with this number.
    pub fn keep<T: Any + Send + Sync>(&self, number: usize, value: T) -> Arc<T> {
        self.trail.borrow_mut().keep(number, value)
    }
}

/// What results and sensitivities need to know.
impl Tables<'_> {
    /// How many other keys came before this one on an axis of a `let`.
    pub fn rank(&self, definition: usize, axis: usize, key: &(impl Hash + Debug + ?Sized)) -> i64 {
        let Memory { keys, ranks, .. } = &mut *self.memory();
        let known = ranks.iter().position(|(owner, _)| *owner == (definition, axis)).unwrap_or_else(|| {
            ranks.push(((definition, axis), keys.new_set()));
            ranks.len() - 1
        });
        keys.insert(&mut ranks[known].1, key).0 as i64
    }

    /// Makes a number or an array a part of the result of a `let`.
    pub fn export(&self, definition: usize, path: &[i64], value: f64, is_slot: bool, is_array: bool) {
        let values = if is_array { self.values(value as usize) } else { vec![value] };
        self.memory().exports.extend((0..).zip(values).map(|(position, value)| {
            let path = path.iter().copied().chain(is_array.then_some(position)).collect();
            Export { definition, path, value, is_slot }
        }));
    }

    /// Notes that these parameters reach a function as plain numbers, and so lose their derivatives.
    pub fn note_opaque(&self, parameters: &[usize], function: &'static str) {
        let opaque = &mut self.memory().opaque;
        for &parameter in parameters {
            if opaque.iter().all(|&(known, _)| known != parameter) {
                opaque.push((parameter, function));
            }
        }
    }
}
