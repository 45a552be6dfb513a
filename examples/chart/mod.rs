//! Draws the gallery's pictures: a row of charts, as an SVG file in the temporary folder.
#![allow(dead_code, reason = "each example draws only some kinds")]

use std::error::Error;
use std::ops::Range;

use plotters::coord::Shift;
use plotters::prelude::*;

const PANEL: (u32, u32) = (320, 240);
const BLUE: RGBColor = RGBColor(0, 114, 178);
const VERMILION: RGBColor = RGBColor(213, 94, 0);

type Drawn = Result<(), Box<dyn Error>>;

#[derive(Default)]
pub struct Chart {
    title: &'static str,
    across: &'static str,
    line: Vec<(f64, f64)>,
    dots: Vec<(f64, f64)>,
    bars: Vec<(String, f64)>,
}

impl Chart {
    /// `across` names the horizontal axis.
    pub fn new(title: &'static str, across: &'static str) -> Self {
        Self { title, across, ..Self::default() }
    }

    pub fn line(self, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self { line: points.into_iter().collect(), ..self }
    }

    /// A line through values that lie `step` apart.
    pub fn samples(self, step: f64, values: impl IntoIterator<Item = f64>) -> Self {
        self.line((0..).map(|k| f64::from(k) * step).zip(values))
    }

    pub fn dots(self, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self { dots: points.into_iter().collect(), ..self }
    }

    pub fn bars(self, names: impl IntoIterator<Item = impl ToString>, heights: &[f64]) -> Self {
        Self { bars: names.into_iter().map(|name| name.to_string()).zip(heights.to_vec()).collect(), ..self }
    }

    fn draw(&self, area: &DrawingArea<SVGBackend<'_>, Shift>) -> Drawn {
        let bars = (0..).map(f64::from).zip(self.bars.iter().map(|bar| bar.1));
        let corners = bars.clone().flat_map(|(x, y)| [(x - 0.4, 0.0), (x + 0.4, y)]);
        let (xs, ys): (Vec<f64>, Vec<f64>) =
            self.line.iter().chain(&self.dots).copied().chain(corners).unzip();
        let mut chart = ChartBuilder::on(area)
            .caption(self.title, ("sans-serif", 17))
            .margin(10)
            .x_label_area_size(36)
            .y_label_area_size(42)
            .build_cartesian_2d(around(&xs), around(&ys))?;
        let number = |value: &f64| (*value as f32).to_string();
        let name = |x: &f64| match self.bars.get(*x as usize) {
            Some((name, _)) if x.fract() == 0.0 => name.clone(),
            _ if self.bars.is_empty() => number(x),
            _ => String::new(),
        };
        chart
            .configure_mesh()
            .disable_mesh()
            .x_labels(self.bars.len().clamp(6, 8))
            .y_labels(6)
            .x_label_formatter(&name)
            .y_label_formatter(&number)
            .x_desc(self.across)
            .label_style(("sans-serif", 14))
            .draw()?;
        chart.draw_series([PathElement::new(&self.line[..], BLUE.stroke_width(2))])?;
        chart.draw_series(self.dots.iter().map(|&dot| Circle::new(dot, 3, VERMILION.filled())))?;
        chart
            .draw_series(bars.map(|(x, y)| Rectangle::new([(x - 0.4, 0.0), (x + 0.4, y)], BLUE.filled())))?;
        Ok(())
    }
}

fn around(values: &[f64]) -> Range<f64> {
    let (least, most) = values.iter().fold((f64::MAX, f64::MIN), |(a, b), &v| (a.min(v), b.max(v)));
    least - 0.04 * (most - least)..most + 0.04 * (most - least)
}

pub fn save(name: &str, charts: &[Chart]) -> Drawn {
    let file = std::env::temp_dir().join(format!("{name}.svg"));
    let canvas = SVGBackend::new(&file, (PANEL.0 * charts.len() as u32, PANEL.1)).into_drawing_area();
    canvas.fill(&WHITE)?;
    for (chart, area) in charts.iter().zip(canvas.split_evenly((1, charts.len()))) {
        chart.draw(&area)?;
    }
    canvas.present()?;
    println!("picture: {}", file.display());
    Ok(())
}
