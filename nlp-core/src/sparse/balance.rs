//! Divides the elimination tree into two halves that do not touch each other, and a top that both update.

use super::budget::TooLarge;
use super::tree::{Group, LowerRows, NONE, columns, inverse, sorted};

// The cycles of a column in a factorisation and its solves: in any case, for each row, and for each pair of rows.
const COLUMN_COST: f64 = 20.0;
const ROW_COST: f64 = 8.0;
const PAIR_COST: f64 = 0.1;
/// The subtrees below the top weigh at most one of these shares of the whole. Lighter ones are easier to share out,
/// but leave a heavier top.
const HEAVIEST_SUBTREES: [f64; 6] = [0.6, 0.5, 0.4, 0.3, 0.15, 0.05];
/// Subtrees below this share stay beside their neighbours, whose numbers are near theirs.
const LIGHT: f64 = 0.01;
/// Halves are made only if the top and the heavier half together have at most this share of the work.
const WORTHWHILE: f64 = 0.85;

/// In the order of elimination.
#[derive(Clone, Copy, PartialEq, Debug)]
pub(super) enum Side {
    First,
    Second,
    Top,
}

fn cost(group: Group) -> f64 {
    let rows = f64::from(group.below + group.width / 2);
    f64::from(group.width) * (COLUMN_COST + rows * (ROW_COST + PAIR_COST * rows))
}

/// Turns each node's own weight into that of its subtree. Returns the whole.
fn add_up(weights: &mut [f64], parent: impl Fn(usize) -> u32) -> f64 {
    let whole = weights.iter().sum();
    for node in (0..weights.len()).filter(|&node| parent(node) != NONE) {
        weights[parent(node) as usize] += weights[node];
    }
    whole
}

/// An order with no more fill whose tree has its root at the centre of the work (Liu's rotation, 1988). A band is then
/// eliminated from both ends.
///
/// The spine leads from the centre to the old root. Each of its columns is a row of all from some point of it on, and
/// they are eliminated from the last such point to the first.
pub(super) fn centred(order: &[u32], entries: &[(u32, u32)]) -> Result<Vec<u32>, TooLarge> {
    let (size, rows) = (order.len(), LowerRows::new(&inverse(order), entries)?);
    let columns = columns(&rows)?;
    let mut weights: Vec<f64> = columns.iter().map(|&column| cost(column)).collect();
    let half = 0.5 * add_up(&mut weights, |column| columns[column].parent);
    // Where the path from each column meets the spine.
    let mut joints = vec![size as u32; size];
    for column in (0..size).rev() {
        let above = joints.get(columns[column].parent as usize).copied().unwrap_or(size as u32);
        joints[column] = if weights[column] > half { column as u32 } else { above };
    }
    let point = |column: usize| match weights[column] > half {
        true => {
            rows.of(column).iter().fold(column as u32, |first, entry| first.min(joints[entry.0 as usize]))
        }
        false => joints[column],
    };
    let turns: Vec<usize> = (0..size).map(|column| size - point(column) as usize).collect();
    let positions = sorted(&Vec::from_iter(0..size as u32), size + 1, |column| turns[column]);
    Ok(positions.into_iter().map(|position| order[position as usize]).collect())
}

/// The side of each group, which is kept under its column in `tops`; `None` if the tree has no useful halves.
pub(super) fn sides(groups: &[Group], tops: &[u32]) -> Option<Vec<Side>> {
    let is_kept = |column: usize| tops[column] as usize == column;
    let parent =
        |top: usize| *tops.get(groups[top].parent as usize).filter(|_| is_kept(top)).unwrap_or(&NONE);
    let weight = |group: Group| cost(group) + if group.is_thin() { 0.0 } else { f64::from(group.overhead()) };
    let mut weights: Vec<f64> =
        (0..groups.len()).map(|column| if is_kept(column) { weight(groups[column]) } else { 0.0 }).collect();
    let whole = add_up(&mut weights, parent);
    let shared_out = |share: f64| {
        let is_top = |node: u32| weights.get(node as usize).is_none_or(|&weight| weight > share * whole);
        let roots =
            (0..groups.len()).filter(|&node| is_kept(node) && !is_top(node as u32) && is_top(parent(node)));
        share_out(roots.map(|root| (root, weights[root])).collect(), whole)
    };
    let (saving, roots) = HEAVIEST_SUBTREES.into_iter().map(shared_out).max_by(|a, b| a.0.total_cmp(&b.0))?;
    let mut sides = vec![Side::Top; groups.len()];
    roots.into_iter().for_each(|(root, side)| sides[root] = side);
    for node in (0..groups.len()).rev() {
        if sides[node] == Side::Top {
            sides[node] = sides.get(parent(node) as usize).copied().unwrap_or(Side::Top);
        }
    }
    (whole - saving <= WORTHWHILE * whole).then_some(sides)
}

/// Gives each of these roots, with its weight, a half. Returns the weight of the lighter half too.
fn share_out(roots: Vec<(usize, f64)>, whole: f64) -> (f64, Vec<(usize, Side)>) {
    let half = 0.5 * roots.iter().map(|root| root.1).sum::<f64>();
    let (mut heavy, light): (Vec<_>, Vec<_>) = roots.into_iter().partition(|root| root.1 > LIGHT * whole);
    heavy.sort_unstable_by(|a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
    let mut loads = [0.0; 2];
    let place = |(root, weight): (usize, f64)| {
        let is_first = loads[0] <= if weight > LIGHT * whole { loads[1] } else { half - weight };
        let side = if is_first { Side::First } else { Side::Second };
        loads[side as usize] += weight;
        (root, side)
    };
    let sides = heavy.into_iter().chain(light).map(place).collect();
    (loads[0].min(loads[1]), sides)
}
