//! The order of exact minimum degree for a small matrix, whose rows fit in a few words of bits.

use crate::linalg::{Lanes, with_best_lanes};

/// Up to this size, joining whole rows of bits is faster than keeping lists.
pub(super) const MAX_SIZE: usize = 512;

const WORD: usize = u64::BITS as usize;
/// A node's key is its degree, and below this bit its number, which breaks ties.
const DEGREE_SHIFT: u32 = 16;
const ELIMINATED: u32 = u32::MAX;

pub(super) fn minimum_degree(size: usize, entries: &[(u32, u32)]) -> Vec<u32> {
    with_best_lanes!(|lanes| lanes.enter(
        #[inline(always)]
        || match size <= 4 * WORD {
            true => order::<4>(size, entries),
            false => order::<{ MAX_SIZE / WORD }>(size, entries),
        }
    ))
}

/// Each node counts as its own neighbour.
#[inline(always)]
fn order<const WORDS: usize>(size: usize, entries: &[(u32, u32)]) -> Vec<u32> {
    let mut rows = vec![[0_u64; WORDS]; size];
    for (i, j) in entries.iter().map(|&(i, j)| (i as usize, j as usize)) {
        rows[i][j / WORD] |= 1 << (j % WORD);
        rows[j][i / WORD] |= 1 << (i % WORD);
    }
    let mut keys = vec![ELIMINATED; size];
    for node in 0..size {
        rows[node][node / WORD] |= 1 << (node % WORD);
        keys[node] = key(node, &rows[node]);
    }
    let mut order = Vec::with_capacity(size);
    while order.len() < size {
        let least = keys.iter().fold(ELIMINATED, |least, &key| least.min(key));
        if (least >> DEGREE_SHIFT) as usize == size - order.len() {
            // What is left is full in any order.
            order.extend((0..size as u32).filter(|&node| keys[node as usize] != ELIMINATED));
            break;
        }
        let pivot = (least % (1 << DEGREE_SHIFT)) as usize;
        order.push(pivot as u32);
        keys[pivot] = ELIMINATED;
        let alone: [u64; WORDS] = std::array::from_fn(|k| u64::from(k == pivot / WORD) << (pivot % WORD));
        let others: [u64; WORDS] = std::array::from_fn(|k| rows[pivot][k] & !alone[k]);
        for (word, mut bits) in others.into_iter().enumerate() {
            while bits != 0 {
                let node = word * WORD + bits.trailing_zeros() as usize;
                let joined = std::array::from_fn(|k| (rows[node][k] | others[k]) & !alone[k]);
                (rows[node], keys[node]) = (joined, key(node, &joined));
                bits &= bits - 1;
            }
        }
    }
    order
}

#[inline(always)]
fn key<const WORDS: usize>(node: usize, row: &[u64; WORDS]) -> u32 {
    row.iter().map(|word| word.count_ones()).sum::<u32>() << DEGREE_SHIFT | node as u32
}

#[cfg(test)]
mod tests {
    use super::{MAX_SIZE, minimum_degree};

    #[test]
    fn a_tree_is_eliminated_from_its_leaves() {
        for size in [1, 2, 65, 256, 257, MAX_SIZE as u32] {
            let edges: Vec<(u32, u32)> = (1..size).map(|node| (node, (node - 1) / 3)).collect();
            let mut left = edges.clone();
            let mut order = minimum_degree(size as usize, &edges);
            for &node in &order {
                let before = left.len();
                left.retain(|&(i, j)| i != node && j != node);
                assert!(before - left.len() <= 1, "{node} of {size} causes fill");
            }
            order.sort_unstable();
            assert!(order.into_iter().eq(0..size));
        }
    }
}
