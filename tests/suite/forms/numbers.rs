//! Numbers are exact, and times are read alike whichever crate they are from.

use rust_decimal::Decimal;

use super::*;

#[test]
fn a_whole_number_is_read_however_it_is_written_unless_it_may_mean_thousands() {
    reads!(i64,
        "v=2.0" => "2", "v=1e3" => "1000", "v=-1.50E%2B2" => "-150", "v=0.000" => "0", "v=1500.000" => "1500",
        "v=2.000" => "!v:type", "v=2.5" => "!v:type", "v=1e" => "!v:type", "v=." => "!v:type", "v=1e-999999999999" => "!v:type",
        "v=1e19" => "!v:range", "v=1e999999999999" => "!v:range",
        r#"{"v":9007199254740993.0}"# => "9007199254740993", r#"{"v":2.000}"# => "2",
        r#"{"v":1.0000000000000000001}"# => "!v:type", r#"{"v":-9223372036854775809}"# => "!v:range",
    );
}

#[test]
fn a_decimal_has_every_digit_or_is_refused() {
    reads!(Decimal,
        r#"{"v":99999999999999.99}"# => "99999999999999.99", r#"{"v":"1.50"}"# => "1.50", r#"{"v":-7}"# => "-7",
        r#"{"v":12345678901234567890123}"# => "12345678901234567890123", "v=+.5+" => "0.5", "v=1.25e1" => "12.5",
        "v=1.000000000000000000000000000000000" => "1", "v=1,5" => "!v:type", "v=1_0" => "!v:type", "v=" => "!v:required",
        "v=0.12345678901234567890123456789" => "!v:precision", "v=1e29" => "!v:precision", r#"{"v":true}"# => "!v:type",
    );
}

#[test]
fn digits_are_found_past_whatever_looks_like_a_number() {
    reads!(Vec<Decimal>,
        r#"{"1.5":"\"2.5\\","a":[true,false,null,-3,4e0],"v":[1,0.10,-0,18446744073709551616,2.50]}"#
            => "[1, 0.10, 0, 18446744073709551616, 2.50]",
        r#"{"a":{"$serde_json::private::Number":"9.5"},"v":[1.5]}"# => "[1.5]",
    );
}

#[test]
fn the_time_crate_s_types_read_what_inputs_send() {
    use time::{Date, OffsetDateTime, PrimitiveDateTime, Time};
    reads!(Date, "v=2026-03-04" => "2026-03-04", "v=03/04/2026" => "!v:type", "v=2026-02-30" => "!v:type");
    reads!(Option<Time>, "v=09:05" => "Some(9:05:00.0)", "v=" => "None", "v=23:59:60" => "!v:invalid");
    reads!(PrimitiveDateTime, "v=2026-03-04T09:05" => "2026-03-04 9:05:00.0");
    reads!(#[validate(range(min = "2026-01-01T00:00:00Z"))] OffsetDateTime,
        r#"{"v":"2026-03-04T09:05:00+01:00"}"# => "2026-03-04 9:05:00.0 +01:00:00",
        "v=2025-03-04T09:05:00Z" => "!v:range", "v=2026-03-04T09:05" => "!v:type",
        "v=2026-12-31T23:59:60Z" => "!v:invalid",
    );
}
