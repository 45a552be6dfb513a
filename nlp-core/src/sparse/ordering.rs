//! An order of elimination that keeps the factors sparse.

use std::time::{Duration, Instant};

use feral_amd::{CscPattern, amd_order_with_stats};
use feral_metis::metis_order;

use super::bit_graph;
use super::block::triangle;
use super::budget::{TooLarge, admit, filled};
use super::tree::{LowerRows, columns, inverse};

/// A node with more neighbours than this is a hub.
const HUB_DEGREE: usize = 32;
/// A node with at most this many neighbours, all of them hubs, is a satellite.
const SATELLITE_DEGREE: usize = 4;

/// Nested dissection is tried where minimum degree leaves this many multiplications for each edge of the graph, as
/// on a mesh in three dimensions. It then takes about as long as three factorisations.
const DISSECTED_WORK: f64 = 10_000.0;
/// It cannot be interrupted, and so is left out where the deadline allows less than this for each edge. No run would
/// end in that time.
const DISSECTION_TIME: Duration = Duration::from_micros(5);

pub(super) struct Order {
    pub columns: Vec<u32>,
    /// About as many as `L` has; zero for a small matrix.
    pub non_zeros: usize,
}

/// The order of approximate minimum degree (Amestoy, Davis and Duff, 1996), which puts very long rows last without
/// looking at them, or that of nested dissection (George, 1973) where it leaves less work.
///
/// The former reads a hub's whole list for each neighbour that it eliminates, which is quadratic where
/// hundreds of long sums share their variables. It would take the satellites first anyway, so they are taken
/// here, all at once.
pub(super) fn fill_reducing(
    size: usize,
    entries: &[(u32, u32)],
    deadline: Option<Instant>,
) -> Result<Order, TooLarge> {
    if size <= bit_graph::MAX_SIZE {
        return Ok(Order { columns: bit_graph::minimum_degree(size, entries), non_zeros: 0 });
    }
    let graph = Graph::new(size, entries)?;
    let mut columns: Vec<u32> = (0..size as u32).filter(|&node| graph.is_satellite(node)).collect();
    if columns.is_empty() {
        return graph.order(entries, deadline);
    }
    let (rest, edges) = graph.without(&columns);
    let later = Graph::new(rest.len(), &edges)?.order(&edges, deadline)?;
    let non_zeros = later.non_zeros + columns.iter().map(|&node| 1 + graph.of(node).len()).sum::<usize>();
    columns.extend(later.columns.into_iter().map(|k| rest[k as usize]));
    Ok(Order { columns, non_zeros })
}

/// Each node's neighbours, sorted and distinct.
struct Graph {
    starts: Vec<i32>,
    neighbours: Vec<i32>,
}

impl Graph {
    fn new(size: usize, edges: &[(u32, u32)]) -> Result<Self, TooLarge> {
        let edges = || edges.iter().filter(|(i, j)| i != j).map(|&(i, j)| (i as usize, j as usize));
        let mut starts = vec![0; size + 1];
        for (i, j) in edges() {
            starts[i + 1] += 1;
            starts[j + 1] += 1;
        }
        (0..size).for_each(|node| starts[node + 1] += starts[node]);
        let mut unsorted = Self { neighbours: filled(0, starts[size] as usize)?, starts };
        let mut ends = unsorted.starts.clone();
        for (i, j) in edges() {
            append(&mut unsorted.neighbours, &mut ends[i], j);
            append(&mut unsorted.neighbours, &mut ends[j], i);
        }
        Ok(unsorted.transposed(ends)?.distinct())
    }

    /// The same graph, since it is symmetric, but with its lists sorted.
    fn transposed(self, mut ends: Vec<i32>) -> Result<Self, TooLarge> {
        let mut neighbours = filled(0, self.neighbours.len())?;
        ends.copy_from_slice(&self.starts);
        for node in 0..self.size() {
            for &other in self.of(node as u32) {
                append(&mut neighbours, &mut ends[other as usize], node);
            }
        }
        Ok(Self { starts: self.starts, neighbours })
    }

    fn distinct(mut self) -> Self {
        let (mut kept, mut start) = (0, 0);
        for end in &mut self.starts[1..] {
            let mut previous = -1;
            for k in start..*end as usize {
                let other = self.neighbours[k];
                self.neighbours[kept] = other;
                kept += usize::from(other != previous);
                previous = other;
            }
            (start, *end) = (*end as usize, kept as i32);
        }
        self.neighbours.truncate(kept);
        self
    }

    fn size(&self) -> usize {
        self.starts.len() - 1
    }

    fn of(&self, node: u32) -> &[i32] {
        &self.neighbours[self.starts[node as usize] as usize..self.starts[node as usize + 1] as usize]
    }

    fn is_satellite(&self, node: u32) -> bool {
        let others = self.of(node);
        (1..=SATELLITE_DEGREE).contains(&others.len())
            && others.iter().all(|&other| self.of(other as u32).len() > HUB_DEGREE)
    }

    /// The nodes and edges that are left once `satellites`, which are sorted, have been eliminated.
    fn without(&self, satellites: &[u32]) -> (Vec<u32>, Vec<(u32, u32)>) {
        let mut numbers = vec![Some(0); self.size()];
        satellites.iter().for_each(|&node| numbers[node as usize] = None);
        let rest: Vec<u32> =
            (0..self.size() as u32).filter(|&node| numbers[node as usize].is_some()).collect();
        rest.iter().zip(0..).for_each(|(&node, number)| numbers[node as usize] = Some(number));
        let edge = |i: i32, j: i32| numbers[i as usize].zip(numbers[j as usize]).filter(|(i, j)| i < j);
        let mut edges = Vec::new();
        for &node in &rest {
            edges.extend(self.of(node).iter().filter_map(|&other| edge(node as i32, other)));
        }
        for hubs in satellites.iter().map(|&node| self.of(node)) {
            hubs.iter().for_each(|&i| edges.extend(hubs.iter().filter_map(|&j| edge(i, j))));
        }
        (rest, edges)
    }

    /// `edges` are those that it was made from.
    fn order(&self, edges: &[(u32, u32)], deadline: Option<Instant>) -> Result<Order, TooLarge> {
        // The lists are well formed, so an ordering can only fail by running out of indices.
        let refusal = TooLarge { non_zeros: self.neighbours.len() };
        let pattern = CscPattern::new(self.size(), &self.starts, &self.neighbours).ok_or(refusal)?;
        let (order, counts) = amd_order_with_stats(&pattern).map_err(|_| refusal)?;
        // The ordering's count takes the rows that it put last for full, which they need not be.
        let presumed = u64::from(counts.n_dense_deferred) * self.size() as u64;
        let non_zeros = counts.ndiv.saturating_sub(presumed).try_into().unwrap_or(usize::MAX);
        admit(non_zeros)?;
        let unsigned = |order: Vec<i32>| Vec::from_iter(order.into_iter().map(|node| node as u32));
        let mut columns = unsigned(order);
        // It leaves those in the order of their numbers, though some may be far longer than the others.
        columns[self.size() - counts.n_dense_deferred as usize..].sort_by_key(|&node| self.of(node).len());
        let edge_count = (self.neighbours.len() / 2) as u32;
        if counts.nms_ldl as f64 > DISSECTED_WORK * f64::from(edge_count)
            && deadline.is_none_or(|deadline| Instant::now() + DISSECTION_TIME * edge_count < deadline)
            && let Ok(dissected) = metis_order(&pattern).map(unsigned)
            && let Ok(work) = multiplications(&dissected, edges)
            && work < counts.nms_ldl as f64
        {
            columns = dissected;
        }
        Ok(Order { columns, non_zeros: non_zeros + self.size() })
    }
}

pub(super) fn multiplications(order: &[u32], edges: &[(u32, u32)]) -> Result<f64, TooLarge> {
    let columns = columns(&LowerRows::new(&inverse(order), edges)?)?;
    Ok(columns.iter().map(|column| triangle(column.below as usize) as f64).sum())
}

fn append(lists: &mut [i32], end: &mut i32, node: usize) {
    lists[*end as usize] = node as i32;
    *end += 1;
}
