//! A number by its decimal digits, which a float would round.

/// `digits` times ten to the power of `exponent`.
#[derive(Debug, PartialEq)]
pub(super) struct Number {
    is_negative: bool,
    /// Without zeros at either end, and so empty for zero.
    digits: String,
    exponent: i64,
}

impl Number {
    /// Reads what JSON and a number input allow, and a leading `+`.
    pub(super) fn parse(text: &str) -> Option<Self> {
        let (mantissa, power) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let (is_negative, mantissa) = without_sign(mantissa);
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let (all, (is_small, power)) = ([whole, fraction].concat(), without_sign(power));
        if !(is_digits(&all) && is_digits(power)) {
            return None;
        }
        let power = i64::from(power.parse().unwrap_or(u32::MAX));
        let zeros = all.len() - all.trim_end_matches('0').len();
        let exponent = if is_small { -power } else { power } + zeros as i64 - fraction.len() as i64;
        Some(match all.trim_matches('0') {
            "" => Self { is_negative: false, digits: String::new(), exponent: 0 },
            digits => Self { is_negative, digits: digits.to_owned(), exponent },
        })
    }

    /// How many digits it needs after the point.
    pub(super) fn decimals(&self) -> u32 {
        (-self.exponent).clamp(0, u32::MAX.into()) as u32
    }

    /// The number with its point moved `places` to the right, if that is whole and fits.
    pub(super) fn shifted(&self, places: u32) -> Option<i128> {
        if self.digits.is_empty() {
            return Some(0);
        }
        let power = 10_i128.checked_pow((self.exponent + i64::from(places)).try_into().ok()?)?;
        let size = self.digits.parse::<i128>().ok()?.checked_mul(power)?;
        Some(if self.is_negative { -size } else { size })
    }

    /// Whether 96 bits and 28 decimals hold it, as they must for a `rust_decimal::Decimal`.
    pub(super) fn fits_a_decimal(&self) -> bool {
        self.decimals() <= 28
            && self.shifted(self.decimals()).is_some_and(|size| size.unsigned_abs() < 1 << 96)
    }

    /// Whether `float` is written as this number when it is written as briefly as it can be.
    pub(super) fn is_exactly(&self, float: f64) -> bool {
        Self::parse(&format!("{float:e}")).as_ref() == Some(self)
    }

    /// Whether it is `float` written with any number of digits, as C's `%.17g` does.
    pub(super) fn spells(&self, float: f64) -> bool {
        let decimals = self.digits.len().saturating_sub(1).min(800);
        self.is_exactly(float)
            || Self::parse(&format!("{float:.decimals$e}")).as_ref() == Some(self)
    }
}

fn without_sign(text: &str) -> (bool, &str) {
    (text.starts_with('-'), text.strip_prefix(['-', '+']).unwrap_or(text))
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}
