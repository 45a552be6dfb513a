//! Interleaved timing, and a little statistics.

use std::time::Instant;

/// A sample repeats its task for at least this long, so that the clock's own cost vanishes.
const SAMPLE_SECONDS: f64 = 1e-3;
const ROUNDS: usize = 11;
/// A task gets no further round once it has used this much time.
const TASK_SECONDS: f64 = 1.5;

pub fn seconds(task: impl FnOnce()) -> f64 {
    let start = Instant::now();
    task();
    start.elapsed().as_secs_f64()
}

/// The median time of each task. They take turns, so that a drift of the machine's speed hits all alike.
pub fn interleaved(tasks: &mut [impl FnMut()]) -> Vec<f64> {
    let mut samples = vec![Vec::new(); tasks.len()];
    for _ in 0..ROUNDS {
        for (task, samples) in tasks.iter_mut().zip(&mut samples) {
            if samples.iter().sum::<f64>() < TASK_SECONDS {
                let repeats = samples.last().map_or(1.0, |last| (SAMPLE_SECONDS / last).ceil());
                samples.push(seconds(|| (0..repeats as usize).for_each(|_| task())) / repeats);
            }
        }
    }
    samples.into_iter().map(median).collect()
}

pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values.get(values.len().saturating_sub(1) / 2).copied().unwrap_or(f64::NAN)
}

pub fn geometric_mean(values: &[f64]) -> f64 {
    (values.iter().map(|value| value.ln()).sum::<f64>() / values.len() as f64).exp()
}

/// The `p` in `time ~ size^p` between two measurements.
pub fn growth((small, short): (f64, f64), (large, long): (f64, f64)) -> f64 {
    (long / short).ln() / (large / small).ln()
}

/// A time to three digits.
pub fn shown(seconds: f64) -> String {
    let (value, unit) = match seconds {
        ..1e-3 => (seconds * 1e6, "us"),
        1e-3..1.0 => (seconds * 1e3, "ms"),
        _ => (seconds, "s"),
    };
    format!("{value:.*} {unit}", usize::from(value < 100.0) + usize::from(value < 10.0))
}
