//! Which columns are eliminated together, and when.

use std::cmp::Reverse;
use std::iter::successors;

use super::balance::{Side, sides};
use super::budget::TooLarge;
use super::panel::MAX_WIDTH;
use super::thin;
use super::tree::{Group, LowerRows, NONE, columns, fingerprints, inverse, sorted};

/// So many consecutive columns stay in the cache together, and may be reordered among themselves.
const WINDOW: usize = 4096;

/// A column absorbs up to this many panels without a look for those that are alike.
const MANY_CHILDREN: usize = 8;

// What decides whether columns share a panel, in processor cycles.
/// One multiplication inside a panel.
const PRODUCT_COST: f32 = 0.2;
/// Clearing one stored number, and reading it in the solves.
const STORAGE_COST: f32 = 2.0;

/// The final order of elimination, and the groups that divide it.
pub(super) struct Schedule {
    pub order: Vec<u32>,
    pub groups: Vec<Group>,
    /// The columns at which the second half and the top begin, if there are halves.
    pub cuts: Option<[u32; 2]>,
}

/// Rearranges `order` without changing its fill.
pub(super) fn of(order: &[u32], entries: &[(u32, u32)], may_halve: bool) -> Result<Schedule, TooLarge> {
    let rows = LowerRows::new(&inverse(order), entries)?;
    let mut groups = columns(&rows)?;
    let tops = merge(&mut groups, &rows);
    drop(rows);
    let mut sequence = sequence(&groups, &tops);
    let cuts = may_halve.then(|| sides(&groups, &tops)).flatten().map(|sides| {
        sequence = sorted(&sequence, Side::Top as usize + 1, |top| sides[top] as usize);
        let count = |side: Side| tops.iter().filter(|&&top| sides[top as usize] == side).count() as u32;
        [count(Side::First), order.len() as u32 - count(Side::Top)]
    });
    let mut places = vec![0; order.len()];
    let mut first = 0;
    for &top in &sequence {
        places[top as usize] = first;
        first += groups[top as usize].width;
    }
    let renumbered = |group: Group| Group {
        parent: tops.get(group.parent as usize).map_or(NONE, |&top| places[top as usize]),
        ..group
    };
    let groups = sequence.iter().map(|&top| renumbered(groups[top as usize])).collect();
    let mut arranged = vec![0; order.len()];
    for (&column, &top) in order.iter().zip(&tops) {
        arranged[places[top as usize] as usize] = column;
        places[top as usize] += 1;
    }
    Ok(Schedule { order: arranged, groups, cuts })
}

/// Lets groups absorb their children where that saves time, even if zeros must then be stored. Returns the
/// last column of each column's group, under which the group is kept.
fn merge(groups: &mut [Group], rows: &LowerRows) -> Vec<u32> {
    let size = groups.len();
    let mut tops: Vec<u32> = (0..size as u32).collect();
    let (mut last_children, mut siblings) = (vec![NONE; size], vec![NONE; size]);
    let (mut wastes, mut prints) = (vec![0.0; size], None);
    for top in 0..size {
        let children = || successors(some(last_children[top]), |&child| some(siblings[child]));
        if children().nth(MANY_CHILDREN).is_some() {
            bundle(children(), prints.get_or_insert_with(|| fingerprints(rows, groups)), groups, &mut tops);
        }
        for child in children() {
            if tops[child] == child as u32
                && let Some(waste) = waste_if_merged(groups[child], wastes[child], groups[top])
            {
                wastes[top] = waste.max(wastes[top]);
                groups[top].width += groups[child].width;
                tops[child] = top as u32;
            }
        }
        // A thin column's own kernel is faster than any share of a panel.
        if !groups[top].is_thin()
            && let Some(last) = last_children.get_mut(groups[top].parent as usize)
        {
            siblings[top] = std::mem::replace(last, top as u32);
        }
    }
    (0..size).rev().for_each(|column| tops[column] = tops[tops[column] as usize]);
    tops
}

fn some(column: u32) -> Option<usize> {
    (column != NONE).then_some(column as usize)
}

/// Gathers children that have the same rows in panels of their own. Under a dense block there may be thousands: alone
/// each would update the whole block, and absorbed they would fill it.
fn bundle(children: impl Iterator<Item = usize>, prints: &[u64], groups: &mut [Group], tops: &mut [u32]) {
    let mut children =
        Vec::from_iter(children.map(|child| (prints[child], groups[child].below, Reverse(child))));
    children.sort_unstable();
    for alike in children.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
        let Reverse(mut host) = alike[0].2;
        for &(.., Reverse(child)) in &alike[1..] {
            let width = groups[host].width + groups[child].width;
            if width as usize <= MAX_WIDTH {
                (groups[host].width, tops[child]) = (width, host as u32);
            } else {
                host = child;
            }
        }
    }
}

/// The time that stored zeros would waste along the merged chain of columns, if merging pays.
///
/// Along a chain only one panel is saved however long it grows, so the waste adds up. A further child saves a
/// panel of its own.
fn waste_if_merged(child: Group, waste: f32, parent: Group) -> Option<f32> {
    let zeros = child.width as f32 * (parent.width + parent.below - child.below) as f32;
    let height = (child.width + parent.width + parent.below) as f32;
    let added = zeros * (STORAGE_COST + PRODUCT_COST * height);
    let saved = child.overhead();
    match parent.width {
        1 => (zeros == 0.0 || waste + added <= saved).then_some(waste + added),
        _ => (added <= saved).then_some(waste),
    }
}

/// The groups by window, then by level in the tree, then by kernel. Neighbours are then mostly independent
/// and alike, so the processor overlaps them and predicts its branches.
fn sequence(groups: &[Group], tops: &[u32]) -> Vec<u32> {
    let size = groups.len();
    let all: Vec<u32> = (0..size as u32).filter(|&column| tops[column as usize] == column).collect();
    let mut levels: Vec<u32> = (0..size).map(|column| (column - column % WINDOW) as u32).collect();
    for &top in &all {
        if let Some(&parent) = tops.get(groups[top as usize].parent as usize) {
            levels[parent as usize] = levels[parent as usize].max(levels[top as usize] + 1);
        }
    }
    let for_panels = thin::MAX_BELOW + 1;
    let kernel = |top: usize| if groups[top].is_thin() { groups[top].below as usize } else { for_panels };
    sorted(&sorted(&all, for_panels + 1, kernel), size, |top| levels[top] as usize)
}
