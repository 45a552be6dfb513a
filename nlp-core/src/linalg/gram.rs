//! Sums of outer products, four rows by four columns at a time.

use super::lanes::{Lanes, Quad, with_best_lanes};

const LANES: usize = 4;
/// So many vectors are added at once. Each tile is then loaded seldom, and a strip stays in the first cache.
const BATCH: usize = 64;

/// Four columns of four rows.
pub(crate) type Tile = [Quad; LANES];

/// Adds to each tile the product of its strip with the transpose of `other`, as far as `other` goes.
#[inline(always)]
pub(crate) fn add_products<const N: usize>(
    lanes: impl Lanes,
    mut tiles: [Tile; N],
    strips: [&[Quad]; N],
    other: &[Quad],
) -> [Tile; N] {
    let mut strips = strips;
    for strip in &mut strips {
        *strip = &strip[..other.len()];
    }
    for (k, factors) in other.iter().enumerate() {
        for j in 0..LANES {
            for s in 0..N {
                tiles[s][j] = lanes.add_product(tiles[s][j], strips[s][k], [factors[j]; LANES]);
            }
        }
    }
    tiles
}

/// The lower triangle of a sum of `weight * u u'`.
#[derive(Default)]
pub(crate) struct Gram {
    /// For each four rows, the tiles up to the diagonal. Each of their quads is a part of one row.
    tiles: Vec<Tile>,
    /// For each four entries, those of the vectors that wait; and their weights.
    strips: Vec<[Quad; BATCH]>,
    weights: Vec<f64>,
}

fn first_tile(strip: usize) -> usize {
    strip * (strip + 1) / 2
}

impl Gram {
    /// Starts an empty sum of vectors of this length. It allocates only for a longer one than before.
    pub fn restart(&mut self, length: usize) {
        let strips = length.div_ceil(LANES);
        self.tiles.clear();
        self.tiles.resize(first_tile(strips), [[0.0; LANES]; LANES]);
        self.strips.resize(strips, [[0.0; LANES]; BATCH]);
        self.weights.clear();
        self.weights.reserve(if length > 0 { BATCH } else { 0 });
    }

    /// A zero in any factor wins over an infinity or a NaN in another.
    pub fn add(&mut self, weight: f64, vector: &[f64]) {
        if weight == 0.0 {
            return;
        }
        let (position, (quads, rest)) = (self.weights.len(), vector.as_chunks::<LANES>());
        let last = std::array::from_fn(|k| rest.get(k).copied().unwrap_or(0.0));
        let mut check = [0.0; LANES];
        for (strip, &quad) in self.strips.iter_mut().zip(quads.iter().chain([&last])) {
            strip[position] = quad;
            check = std::array::from_fn(|k| check[k] + 0.0 * (weight * quad[k]));
        }
        if check != [0.0; LANES] {
            return self.add_unbounded(weight, vector);
        }
        self.weights.push(weight);
        if self.weights.len() == BATCH {
            self.flush();
        }
    }

    #[cold]
    fn add_unbounded(&mut self, weight: f64, vector: &[f64]) {
        let non_zeros = || vector.iter().enumerate().filter(|&(_, &entry)| entry != 0.0);
        for (i, u) in non_zeros() {
            for (j, v) in non_zeros().take_while(|&(j, _)| j <= i) {
                self.tiles[first_tile(i / LANES) + j / LANES][i % LANES][j % LANES] += weight * u * v;
            }
        }
    }

    fn flush(&mut self) {
        let Self { tiles, strips, weights } = self;
        with_best_lanes!(|lanes| lanes.enter(
            #[inline(always)]
            || add_batch(lanes, tiles, strips, weights)
        ));
        weights.clear();
    }

    /// Each row in turn, up to the diagonal and on to the end of its tile.
    pub fn rows(&mut self) -> impl Iterator<Item = impl Iterator<Item = f64>> {
        self.flush();
        let tiles = &self.tiles;
        (0..LANES * self.strips.len()).map(move |i| {
            tiles[first_tile(i / LANES)..first_tile(i / LANES + 1)]
                .iter()
                .flat_map(move |tile| tile[i % LANES])
        })
    }
}

#[inline(always)]
fn add_batch(lanes: impl Lanes, tiles: &mut [Tile], strips: &[[Quad; BATCH]], weights: &[f64]) {
    let mut scaled = [[0.0; LANES]; BATCH];
    for (across, strip) in strips.iter().enumerate() {
        for ((scaled, &quad), &weight) in scaled.iter_mut().zip(strip).zip(weights) {
            *scaled = lanes.mul(quad, [weight; LANES]);
        }
        let (scaled, (pairs, last)) =
            (&scaled[..weights.len()], tiles[first_tile(across)..first_tile(across + 1)].as_chunks_mut());
        for (pair, [a, b]) in pairs.iter_mut().zip(strips.as_chunks().0) {
            *pair = add_products(lanes, *pair, [a, b], scaled);
        }
        if let [last] = last {
            [*last] = add_products(lanes, [*last], [strip], scaled);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{BATCH, Gram};

    #[test]
    fn it_equals_the_plain_sum_for_any_length_and_count() {
        let (mut gram, mut random) = (Gram::default(), fastrand::Rng::with_seed(1));
        for (length, count) in [(13, 2 * BATCH + 5), (1, 3), (8, BATCH), (22, 1), (4, 0)] {
            let mut whole = || f64::from(random.i8(-9..9));
            let terms =
                Vec::from_iter((0..count).map(|_| (whole(), Vec::from_iter((0..length).map(|_| whole())))));
            gram.restart(length);
            terms.iter().for_each(|(weight, vector)| gram.add(*weight, vector));
            for (i, row) in gram.rows().take(length).enumerate() {
                let entry = |j: usize| terms.iter().map(|(weight, u)| weight * u[i] * u[j]).sum::<f64>();
                assert!(row.take(i + 1).eq((0..=i).map(entry)), "row {i} of {length}");
            }
        }
    }

    #[test]
    fn an_infinity_spoils_only_the_entries_that_it_has_a_part_in() {
        let mut gram = Gram::default();
        gram.restart(3);
        gram.add(2.0, &[1.0, 2.0, 3.0]);
        gram.add(1.0, &[1.0, 0.0, f64::INFINITY]);
        gram.add(0.0, &[f64::NAN; 3]);
        let lower = gram.rows().take(3).enumerate().flat_map(|(i, row)| row.take(i + 1));
        assert!(lower.eq([3.0, 4.0, 8.0, f64::INFINITY, 12.0, f64::INFINITY]));
    }
}
