//! Markdown tables, printed a row at a time because a row can take minutes.

pub(crate) struct Table {
    widths: Vec<usize>,
}

impl Table {
    /// Prints the header. The first column is left-aligned and at least `first` characters wide. The others are
    /// right-aligned, for figures.
    pub(crate) fn new(first: usize, titles: &[String]) -> Table {
        let mut widths: Vec<_> = titles.iter().map(|title| title.chars().count().max(7)).collect();
        widths[0] = widths[0].max(first);
        let table = Table { widths };
        table.row(titles);
        let dashes = table
            .widths
            .iter()
            .enumerate()
            .map(|(index, width)| "-".repeat(width + 1) + if index == 0 { "-" } else { ":" });
        println!("|{}|", dashes.collect::<Vec<_>>().join("|"));
        table
    }

    pub(crate) fn row(&self, cells: &[String]) {
        let cell = |(index, &width): (usize, &usize)| match (index, cells.get(index).map_or("", String::as_str)) {
            (0, text) => format!("{text:<width$}"),
            (_, text) => format!("{text:>width$}"),
        };
        println!("| {} |", self.widths.iter().enumerate().map(cell).collect::<Vec<_>>().join(" | "));
    }
}

/// Formats a number with three significant digits, without an exponent.
pub(crate) fn figure(value: f64) -> String {
    let decimals = (2.0 - value.log10().floor()).clamp(0.0, 4.0) as usize;
    format!("{value:.decimals$}")
}

pub(crate) fn geometric_mean(ratios: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = ratios.len() as f64;
    (ratios.map(f64::ln).sum::<f64>() / count).exp()
}
