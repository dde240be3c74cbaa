//! Parses the sizes and durations in flags and options, such as `512M` and `0.5`.

use std::time::Duration;

/// Parses a size such as `65536`, `512K`, `100MB` or `1.5GiB` into bytes. Every unit is a power of 1024.
pub(crate) fn parse(text: &str) -> Result<u64, String> {
    let (number, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len()));
    let shift = match unit.trim().to_ascii_lowercase().as_str() {
        "" | "b" => Some(0),
        "k" | "kb" | "kib" => Some(10),
        "m" | "mb" | "mib" => Some(20),
        "g" | "gb" | "gib" => Some(30),
        "t" | "tb" | "tib" => Some(40),
        _ => None,
    };
    match (number.parse::<f64>(), shift) {
        (Ok(number), Some(shift)) if number > 0.0 => Ok((number * (1u64 << shift) as f64) as u64),
        _ => Err("expected a size above zero, such as 512M or 2G".to_owned()),
    }
}

pub(crate) fn seconds(text: &str) -> Result<Duration, String> {
    let duration = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.ok_or_else(|| "expected a number of seconds, such as 30 or 0.5".to_owned())
}

#[cfg(test)]
mod tests {
    #[test]
    fn units_are_powers_of_1024_in_any_spelling() {
        let sizes = ["65536", "512k", "100MB", "1.5 GiB"].map(|text| super::parse(text).unwrap());
        assert_eq!(sizes, [65536, 512 << 10, 100 << 20, 3 << 29]);
        assert!(["", "0", "M", "-1", "3 pages"].iter().all(|text| super::parse(text).is_err()));
    }
}
