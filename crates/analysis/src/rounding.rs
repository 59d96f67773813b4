//! Numbers as messages and formulas show them.

/// A number to at most `digits` significant digits, as a person would write it.
pub fn rounded(value: f64, digits: usize) -> String {
    by_scaling(value, digits).unwrap_or_else(|| by_printing(value, digits))
}

fn by_printing(value: f64, digits: usize) -> String {
    let value: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    if value == 0.0 || (1e-4..1e15).contains(&value.abs()) { format!("{value}") } else { format!("{value:e}") }
}

/// The same text for the usual case, many times sooner: a large report rounds two numbers for every queue.
fn by_scaling(value: f64, digits: usize) -> Option<String> {
    (value >= 1e-4 && digits <= 10).then_some(())?;
    let least = 10u64.pow(digits as u32 - 1) as f64;
    let (mut places, mut scale) = (0, 1.0);
    while value * scale < least {
        (places, scale) = (places + 1, scale * 10.0);
    }
    let scaled = value * scale;
    let mut whole = (scaled + 0.5) as u64;
    // Near a tie, the product's own rounding could decide.
    (scaled < 10.0 * least && (scaled - whole as f64).abs() < 0.499).then_some(())?;
    while places > 0 && whole.is_multiple_of(10) {
        (places, whole) = (places - 1, whole / 10);
    }
    let mut text = Vec::with_capacity(16);
    while whole > 0 || text.len() <= places {
        if places > 0 && text.len() == places {
            text.push(b'.');
        }
        text.push(b'0' + (whole % 10) as u8);
        whole /= 10;
    }
    text.reverse();
    String::from_utf8(text).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn scaling_gives_what_printing_does() {
        let (mut rng, mut scaled) = (fastrand::Rng::with_seed(1), 0);
        for _ in 0..50_000 {
            let size = 10f64.powi(rng.i32(-6..12));
            let short = f64::from(rng.u32(..2000)) / 1000.0;
            for value in [rng.f64(), short, 1.0 - 0.1f64.powi(rng.i32(1..18))].map(|own| own * size) {
                let digits = rng.usize(1..13);
                assert_eq!(rounded(value, digits), by_printing(value, digits), "{value} to {digits} digits");
                scaled += usize::from(by_scaling(value, digits).is_some());
            }
        }
        assert!(scaled > 30_000);
    }
}
