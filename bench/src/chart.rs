//! Draws an SVG bar chart of speeds relative to the first peer (such as Maude), on a logarithmic scale.

use crate::peer::Peer;
use crate::rec::Row;
use crate::table::figure;

// In pixels: the left edge, the width and the top of the plot, a bar's height, and the gap between two files' bars.
const LEFT: f64 = 120.0;
const WIDTH: f64 = 620.0;
const TOP: f64 = 64.0;
const BAR: f64 = 10.0;
const GAP: f64 = 9.0;
const COLOURS: [&str; 4] = ["#1b6e3c", "#7cc08f", "#8a6bb8", "#c99a3c"];

fn text(x: f64, y: f64, anchor: &str, size: u8, content: &str) -> String {
    let content = content.replace('&', "&amp;").replace('<', "&lt;");
    format!("<text x=\"{x:.0}\" y=\"{y:.0}\" text-anchor=\"{anchor}\" font-size=\"{size}\">{content}</text>\n")
}

fn rectangle(x: f64, y: f64, width: f64, height: f64, colour: &str) -> String {
    format!("<rect x=\"{x:.1}\" y=\"{y:.1}\" width=\"{width:.1}\" height=\"{height:.1}\" fill=\"{colour}\"/>\n")
}

pub(crate) fn draw(rows: &[Row], peers: &[Peer]) -> String {
    let series: Vec<_> =
        ["Hedge", "Hedge --no-memo"].into_iter().chain(peers[1..].iter().map(|peer| peer.name())).collect();
    let speeds = |row: &Row| -> Vec<_> {
        let all = [Some(row.with_memo), Some(row.no_memo)].into_iter().chain(row.peers[1..].iter().copied());
        all.map(|measure| Some(row.peers[0]?.seconds / measure?.seconds)).collect()
    };
    // The ends of the axis, as powers of ten. It always covers at least 1× to 10×.
    let (low, high) =
        rows.iter().flat_map(speeds).flatten().fold((0.0f64, 1.0f64), |(low, high), speed| {
            (low.min(speed.log10().floor()), high.max(speed.log10().ceil()))
        });
    let x = |decades: f64| LEFT + WIDTH * (decades - low) / (high - low);
    let row_height = BAR * series.len() as f64 + GAP;
    let (width, bottom) = (LEFT + WIDTH + 50.0, TOP + row_height * rows.len() as f64);

    let mut svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {width} {}\" font-family=\"sans-serif\">\n",
        bottom + 26.0
    );
    svg += &rectangle(0.0, 0.0, width, bottom + 26.0, "white");
    svg += &text(
        LEFT,
        22.0,
        "start",
        15,
        &format!("Speed as a multiple of {}'s (whole process, one thread)", peers[0].name()),
    );
    for ((name, colour), left) in series.iter().zip(COLOURS).zip((0..).map(|index| LEFT + 150.0 * f64::from(index))) {
        svg += &(rectangle(left, 36.0, BAR, BAR, colour) + &text(left + 15.0, 45.0, "start", 12, name));
    }
    for decade in low as i32..=high as i32 {
        svg +=
            &rectangle(x(decade.into()), TOP - 6.0, 1.0, bottom - TOP + 6.0, if decade == 0 { "#444" } else { "#ddd" });
        svg += &text(x(decade.into()), bottom + 15.0, "middle", 12, &format!("{}×", 10f64.powi(decade)));
    }
    for (row, top) in rows.iter().zip((0..).map(|index| TOP + row_height * f64::from(index))) {
        svg += &text(LEFT - 8.0, top + (row_height - GAP) / 2.0 + 4.0, "end", 12, &row.name);
        for ((speed, colour), y) in
            speeds(row).into_iter().zip(COLOURS).zip((0..).map(|index| top + BAR * f64::from(index)))
        {
            if let Some(speed) = speed {
                let (from, to) = (x(speed.log10().min(0.0)), x(speed.log10().max(0.0)));
                svg += &(rectangle(from, y, to - from, BAR - 1.0, colour)
                    + &text(to + 4.0, y + BAR - 2.0, "start", 9, &figure(speed)));
            }
        }
    }
    svg + "</svg>\n"
}
