//! Numbers as people read them.

/// A count or rate to three digits, such as `12.3M`.
pub fn count(value: f64) -> String {
    scaled(value, &["", "k", "M", "G", "T"])
}

/// A time given in nanoseconds, such as `1.20µs`.
pub fn nanos(value: f64) -> String {
    scaled(value, &["ns", "µs", "ms", "s"])
}

pub fn bytes(value: f64) -> String {
    bytesize::ByteSize(value as u64).to_string()
}

/// `1 reader` or `2 readers`.
pub fn plural(count: u32, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Each of `units` is a thousand of the one before.
fn scaled(mut value: f64, units: &[&str]) -> String {
    let mut unit = 0;
    while value >= 999.5 && unit + 1 < units.len() {
        value /= 1000.0;
        unit += 1;
    }
    let decimals = match value {
        _ if value.fract() == 0.0 => 0,
        _ if value < 9.995 => 2,
        _ if value < 99.95 => 1,
        _ => 0,
    };
    format!("{value:.decimals$}{}", units[unit])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounding_carries_into_the_next_unit() {
        assert_eq!(
            [0.0, 7.0, 999.4, 999.6, 12_345.0].map(count),
            ["0", "7", "999", "1.00k", "12.3k"]
        );
        assert_eq!([9_996.0, 2.5e12].map(nanos), ["10.0µs", "2500s"]);
    }
}
