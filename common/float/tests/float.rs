//! Checks against known bit patterns, and against the host's doubles, which have G's precision.

use vax_float::{Float, FloatError, Format};

fn bits(format: Format, text: &str) -> u128 {
    Float::parse(format, text).unwrap().to_bits()
}

/// A G number has the bits of an IEEE double four times as large, in reversed words.
fn from_double(value: f64) -> Float {
    let ieee = (value * 4.0).to_bits();
    let words = (0..4).fold(0, |words, index| words << 16 | ieee >> (16 * index) & 0xFFFF);
    Float::from_bits(Format::G, words.into()).unwrap()
}

#[test]
fn known_patterns() {
    assert_eq!(bits(Format::F, "1"), 0x4080);
    assert_eq!(bits(Format::F, "-0.1"), 0xCCCD_BECC);
    assert_eq!(bits(Format::D, "3.14159265358979323846"), 0x68C2_A221_0FDA_4149);
    assert_eq!(Float::parse_truncated(Format::F, "-0.1").unwrap().to_bits(), 0xCCCC_BECC);
    assert_eq!(bits(Format::G, "1.0D0"), 0x4010);
    assert_eq!(bits(Format::H, ".15q+1"), 0x8000_4001);
    assert_eq!(Float::from_bits(Format::F, 0x8000), None);
    assert_eq!(Float::parse(Format::D, "120").unwrap().to_short_literal(), Some(63));
    assert_eq!(Float::zero(Format::F).to_short_literal(), None);
}

#[test]
fn a_half_rounds_away_from_zero() {
    assert_eq!(bits(Format::F, "16777217"), bits(Format::F, "16777218"));
    assert_eq!(
        bits(Format::F, "16777216.99999999999999999999999999999999999999999"),
        bits(Format::F, "16777216")
    );
    assert_eq!(Float::parse(Format::F, "-2.5").unwrap().round_to_integer(), (-3, false));
}

#[test]
fn bad_text_and_range() {
    for text in ["", ".", "1E", "1.2.3", "--1", "1_0"] {
        assert_eq!(Float::parse(Format::F, text), Err(FloatError::Syntax), "{text}");
    }
    assert_eq!(Float::parse(Format::F, "1.71E38"), Err(FloatError::Overflow));
    assert_eq!(Float::parse(Format::F, "2.9E-39"), Err(FloatError::Underflow));
    assert_eq!(Float::parse(Format::H, "1E99999999999999999999999"), Err(FloatError::Overflow));
    assert_eq!(bits(Format::H, "0E99999999999"), 0);
}

#[test]
fn g_agrees_with_the_host() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..300 {
        let [a, b] = [(); 2].map(|()| (random.f64() - 0.5) * 10f64.powi(random.i32(-90..90)));
        assert_eq!(Float::parse(Format::G, format!("{a:e}")), Ok(from_double(a)));
        assert_eq!(from_double(a).to_string().parse(), Ok(a));
        assert_eq!(from_double(a).checked_mul(from_double(b)), Ok(from_double(a * b)));
        assert_eq!(from_double(a).checked_div(from_double(b)), Ok(from_double(a / b)));
    }
}

#[test]
fn text_reads_back() {
    let mut random = fastrand::Rng::with_seed(2);
    for format in [Format::F, Format::D, Format::G, Format::H] {
        for value in (0..20).filter_map(|_| Float::from_bits(format, random.u128(..))) {
            assert_eq!(Float::parse(format, value.to_string()), Ok(value));
        }
    }
    for text in ["100.0", "0.001", "-1.25", "1.0E20", "1.5E-7"] {
        assert_eq!(Float::parse(Format::F, text).unwrap().to_string(), text);
    }
}
