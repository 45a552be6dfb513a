//! The names and shapes of a model's variables or constraints.

use std::borrow::Cow;
use std::fmt::Write;
use std::ops::Range;

use super::labels::Labels;

/// One dimension of an array. Unless it has labels, its indices are `origin..origin + len`.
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
#[derive(Clone, Debug, Default)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(from = "stored::Names", into = "stored::Names")
)]
pub(crate) struct Names {
    pub groups: Vec<Group>,
    axes: Vec<Axis>,
    /// By axis, as far as any has them. Those that are empty only hold memory.
    labels: Vec<Labels>,
}

impl Names {
    pub fn clear(&mut self) {
        self.groups.clear();
        self.axes.clear();
        self.labels.iter_mut().for_each(Labels::clear);
    }

    /// Like `clone_from`, but keeps its memory.
    pub fn copy_from(&mut self, other: &Self) {
        self.groups.clone_from(&other.groups);
        self.axes.clone_from(&other.axes);
        self.labels.iter_mut().for_each(Labels::clear);
        for (axis, labels) in other.labelled() {
            self.labels_at(axis).clone_from(labels);
        }
    }

    pub fn push(&mut self, name: &'static str, first: usize, axes: &[Axis]) {
        let count: usize = axes.iter().map(|axis| axis.len).product();
        let first_axis = self.axes.len();
        self.axes.extend_from_slice(axes);
        let axes = first_axis..self.axes.len();
        self.groups.push(Group { name: Cow::Borrowed(name), entries: first..first + count, axes });
    }

    /// Gives a group of one axis its entries, once its labels are complete. A member without a label is no family.
    pub fn close_family(&mut self, group: usize, entries: Range<usize>) {
        let (axis, len) = (self.groups[group].axes.start, entries.len());
        self.groups[group].entries = entries;
        if let Some(labels) =
            self.labels.get_mut(axis).filter(|labels| len == 1 && labels.run(0) == Some((0, "", None)))
        {
            labels.clear();
            self.groups[group].axes.end = axis;
        }
        let origin = self.labels.get(axis).and_then(Labels::origin).inspect(|_| self.labels[axis].clear());
        self.axes[axis] = Axis { origin: origin.unwrap_or(0), len };
    }

    pub fn axes(&self, group: &Group) -> &[Axis] {
        self.axes.get(group.axes.clone()).unwrap_or_default()
    }

    #[inline]
    pub fn labels(&mut self, group: usize, axis: usize) -> &mut Labels {
        self.labels_at(self.groups[group].axes.start + axis)
    }

    #[inline]
    fn labels_at(&mut self, axis: usize) -> &mut Labels {
        if axis >= self.labels.len() {
            self.labels.resize_with(axis + 1, Labels::default);
        }
        &mut self.labels[axis]
    }

    fn labelled(&self) -> impl Iterator<Item = (usize, &Labels)> {
        self.labels.iter().enumerate().filter(|(_, labels)| labels.run(0).is_some())
    }

    /// Whether the groups have the same names and sizes, whatever their members are called.
    pub fn has_shape_of(&self, other: &Self) -> bool {
        self.groups == other.groups
            && self.axes.iter().map(|axis| axis.len).eq(other.axes.iter().map(|axis| axis.len))
    }

    /// The entry's name with its indices, such as `flow[1][2]`; `unnamed[index]` if no group holds it.
    pub fn label(&self, index: usize, unnamed: &str) -> String {
        let Some(group) = self.groups.iter().find(|group| group.entries.contains(&index)) else {
            return format!("{unnamed}[{index}]");
        };
        let mut label = group.name.to_string();
        let (mut rest, mut stride) = (index - group.entries.start, group.entries.len());
        for (number, axis) in group.axes.clone().zip(self.axes(group)) {
            stride = (stride / axis.len.max(1)).max(1);
            let _ = match self.labels.get(number).and_then(|labels| labels.label(rest / stride)) {
                Some(own) => write!(label, "[{own}]"),
                None => write!(label, "[{}]", axis.origin.saturating_add((rest / stride) as i64)),
            };
            rest %= stride;
        }
        label
    }
}

impl PartialEq for Names {
    fn eq(&self, other: &Self) -> bool {
        self.groups == other.groups && self.axes == other.axes && self.labelled().eq(other.labelled())
    }
}

/// What entries without a group are called.
pub(crate) const UNNAMED_VARIABLES: &str = "x";
pub(crate) const UNNAMED_CONSTRAINTS: &str = "c";

/// Formats that go by position can take no new field, so labels are stored behind their group's name. Each run is a
/// record separator, then its axis, first position, first index (or nothing) and text, between unit separators.
#[cfg(feature = "serde")]
mod stored {
    use std::fmt::Write;

    use super::{Axis, Group};

    const RECORD: char = '\u{1e}';
    const UNIT: char = '\u{1f}';

    #[derive(serde::Serialize, serde::Deserialize)]
    pub struct Names {
        groups: Vec<Group>,
        axes: Vec<Axis>,
    }

    impl From<super::Names> for Names {
        fn from(super::Names { mut groups, axes, labels }: super::Names) -> Self {
            for group in &mut groups {
                for (axis, labels) in labels.iter().enumerate().filter(|(axis, _)| group.axes.contains(axis))
                {
                    for (first, text, index) in (0..).map_while(|number| labels.run(number)) {
                        let (index, text) = (
                            index.map(|index| index.to_string()).unwrap_or_default(),
                            text.replace(RECORD, " "),
                        );
                        let _ = write!(
                            group.name.to_mut(),
                            "{RECORD}{axis}{UNIT}{first}{UNIT}{index}{UNIT}{text}"
                        );
                    }
                }
            }
            Self { groups, axes }
        }
    }

    impl From<Names> for super::Names {
        fn from(Names { groups, axes }: Names) -> Self {
            let mut names = Self { groups: Vec::new(), axes, labels: Vec::new() };
            for group in groups {
                let mut records = group.name.split(RECORD);
                let name = records.next().unwrap_or_default().to_owned().into();
                for (axis, first, index, text) in records.filter_map(run) {
                    if axis < names.axes.len() {
                        names.labels_at(axis).push_text(first, text, index);
                    }
                }
                names.groups.push(Group { name, ..group });
            }
            names
        }
    }

    fn run(record: &str) -> Option<(usize, usize, Option<i64>, &str)> {
        let mut units = record.splitn(4, UNIT);
        Some((
            units.next()?.parse().ok()?,
            units.next()?.parse().ok()?,
            units.next()?.parse().ok(),
            units.next()?,
        ))
    }
}
