//! Random starts.

use nlp_core::support::{Random, Variable};

/// A start's neighbourhood reaches this many times its size, or 1, to each side.
const RADIUS: f64 = 10.0;
/// In a box of more radii than this, uniform starts would seldom fall into that neighbourhood.
const WIDE_BOX: f64 = 100.0;
/// Bounds this far apart stand for no bounds, as they do in many solvers.
const ENDLESS_BOX: f64 = 1e19;

pub(super) struct Sampler {
    ranges: Vec<SampledRange>,
}

pub(super) struct SampledRange {
    lower: f64,
    upper: f64,
    centre: f64,
    radius: f64,
}

impl Sampler {
    pub fn new(variables: &[Variable]) -> Self {
        Self { ranges: variables.iter().map(SampledRange::new).collect() }
    }

    pub fn ranges(&self) -> &[SampledRange] {
        &self.ranges
    }

    /// Starts take turns at the whole box, the neighbourhood of the model's start, and a scale between.
    pub fn start(&self, index: usize, seed: u64) -> Vec<f64> {
        let scale = [1.0, 0.0, Random::with_seed(!seed).share()][index % 3];
        let mut random = Random::with_seed(seed);
        self.ranges.iter().map(|range| range.sample(scale, random.share())).collect()
    }
}

impl SampledRange {
    fn new(&Variable { lower, upper, start }: &Variable) -> Self {
        let centre = start.max(lower).min(upper);
        let radius = RADIUS * centre.abs().max(1.0);
        let whole = Self { lower, upper, centre, radius };
        if whole.width() < ENDLESS_BOX.max(WIDE_BOX * radius) { whole } else { whole.within(radius) }
    }

    pub fn width(&self) -> f64 {
        self.upper - self.lower
    }

    /// The width of the neighbourhood of the model's start.
    pub fn near_width(&self) -> f64 {
        self.within(self.radius).width()
    }

    fn within(&self, reach: f64) -> Self {
        Self {
            lower: self.lower.max(self.centre - reach),
            upper: self.upper.min(self.centre + reach),
            ..*self
        }
    }

    /// In a wide box, `scale` goes from the neighbourhood at 0 to the whole at 1, by equal factors.
    fn sample(&self, scale: f64, share: f64) -> f64 {
        let radii = self.width() / self.radius;
        let is_narrowed = radii > WIDE_BOX && scale < 1.0;
        // The library's power gives the same bits on every platform.
        let range =
            self.within(if is_narrowed { self.radius * libm::pow(radii, scale) } else { f64::INFINITY });
        range.lower + share * range.width()
    }
}
