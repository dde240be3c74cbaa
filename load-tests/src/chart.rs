//! Draws latency by percentile, as SVG. Both axes are logarithmic, so the tail takes most of the width.

use crate::report::Report;

const LEFT: f64 = 70.0;
const TOP: f64 = 44.0;
const WIDTH: f64 = 620.0;
const HEIGHT: f64 = 300.0;
/// The number of line segments in the curve.
const STEPS: u32 = 200;

pub(crate) fn draw(report: &Report) -> String {
    // The x axis counts nines: 1 is the 90th percentile, 2 the 99th, and so on, as far as there are samples.
    let nines = (report.latencies.len().max(10) as f64).log10().ceil();
    let log_latency = |quantile| report.milliseconds(quantile).max(1e-3).log10();
    let (low, high) = (log_latency(0.0).floor(), log_latency(1.0).floor() + 1.0);
    let x = |at: f64| LEFT + WIDTH * at / nines;
    let y = |decade: f64| TOP + HEIGHT * (high - decade) / (high - low);
    let (right, bottom) = (x(nines), y(low));

    let mut svg = format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {} {}" font-family="sans-serif" font-size="12">
<rect width="100%" height="100%" fill="white"/>
<text x="{LEFT}" y="24" font-size="15">Latency by percentile, at {:.0} requests a second</text>
"#,
        right + 40.0,
        bottom + 32.0,
        report.throughput(),
    );
    let mut mark = |line: String, x: f64, y: f64, anchor: &str, label: String| {
        svg += &format!(
            "<path d=\"{line}\" stroke=\"#ddd\"/><text x=\"{x:.0}\" y=\"{y:.0}\" text-anchor=\"{anchor}\">{label}</text>\n"
        );
    };
    for count in 0..=nines as u8 {
        let (x, percent) = (x(count.into()), 100.0 - 100.0 / 10f64.powi(count.into()));
        let label = format!("{percent:.*}%", count.saturating_sub(2).into());
        mark(format!("M{x:.1} {TOP}V{bottom}"), x, bottom + 18.0, "middle", label);
    }
    for decade in low as i32..=high as i32 {
        let y = y(decade.into());
        mark(format!("M{LEFT} {y:.1}H{right}"), LEFT - 6.0, y + 4.0, "end", format!("{} ms", 10f64.powi(decade)));
    }
    let point = |at: f64| format!("{:.1},{:.1} ", x(at), y(log_latency(1.0 - 10f64.powf(-at))));
    let points: String = (0..=STEPS).map(|step| point(nines * f64::from(step) / f64::from(STEPS))).collect();
    svg + &format!("<polyline points=\"{points}\" fill=\"none\" stroke=\"#1b6e3c\" stroke-width=\"2\"/>\n</svg>\n")
}
