//! The names and shapes of a model's variables or constraints.

use std::borrow::Cow;
use std::fmt::Write;
use std::ops::Range;

/// One dimension of an array: its indices are `origin..origin + len`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Axis {
    pub origin: i64,
    pub len: usize,
}

/// The entries that share a name.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Group {
    pub name: Cow<'static, str>,
    pub entries: Range<usize>,
    axes: Range<usize>,
}

/// Groups in the order of declaration. A hand-written problem has none.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Names {
    pub groups: Vec<Group>,
    axes: Vec<Axis>,
}

impl Names {
    pub fn clear(&mut self) {
        self.groups.clear();
        self.axes.clear();
    }

    /// Like `clone_from`, but keeps its memory.
    pub fn copy_from(&mut self, other: &Self) {
        self.groups.clone_from(&other.groups);
        self.axes.clone_from(&other.axes);
    }

    pub fn push(&mut self, name: &'static str, first: usize, axes: &[Axis]) {
        let count: usize = axes.iter().map(|axis| axis.len).product();
        let first_axis = self.axes.len();
        self.axes.extend_from_slice(axes);
        let axes = first_axis..self.axes.len();
        self.groups.push(Group { name: Cow::Borrowed(name), entries: first..first + count, axes });
    }

    pub fn axes(&self, group: &Group) -> &[Axis] {
        self.axes.get(group.axes.clone()).unwrap_or_default()
    }

    /// The entry's name with its indices, such as `flow[1][2]`; `unnamed[index]` if no group holds it.
    pub fn label(&self, index: usize, unnamed: &str) -> String {
        let Some(group) = self.groups.iter().find(|group| group.entries.contains(&index)) else {
            return format!("{unnamed}[{index}]");
        };
        let mut label = group.name.to_string();
        let (mut rest, mut stride) = (index - group.entries.start, group.entries.len());
        for axis in self.axes(group) {
            stride = (stride / axis.len.max(1)).max(1);
            let _ = write!(label, "[{}]", axis.origin.saturating_add((rest / stride) as i64));
            rest %= stride;
        }
        label
    }
}

/// What entries without a group are called.
pub(crate) const UNNAMED_VARIABLES: &str = "x";
pub(crate) const UNNAMED_CONSTRAINTS: &str = "c";
