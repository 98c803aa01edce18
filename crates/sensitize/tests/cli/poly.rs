//! `sensitize poly`.

use serde_json::json;

use crate::{Scratch, assert_has};

#[test]
fn check_answers_for_a_polynomial_in_either_spelling() {
    let scratch = Scratch::new();
    let primitive = scratch.json(0, "poly check x^5+x^2+1");
    assert_eq!(primitive, scratch.json(0, "poly check 0x25"));
    assert_eq!([&primitive["irreducible"], &primitive["primitive"]], [true, true]);
    let aes = scratch.json(0, "poly check 0x11b");
    assert_eq!(
        [&aes["irreducible"], &aes["primitive"], &aes["order"]],
        [&json!(true), &json!(false), &json!(51)]
    );
    let reducible = scratch.json(0, "poly check 0x3f");
    assert_eq!(
        reducible["factors"],
        json!([{"polynomial": "x+1", "power": 1}, {"polynomial": "x^2+x+1", "power": 2}])
    );
    assert_eq!(reducible["fixed_states"], json!(["0x0", "0x15"]));
    assert_eq!(reducible["nearest_primitive"], "x^5+x^3+x^2+x+1");
    assert_eq!(scratch.json(0, "poly check x^4+x")["order"], json!(null));
    let widest = scratch.run(0, "poly check x^128+x^7+x^2+x+1 --json").out;
    assert_has(&widest, &[&format!("\"order\": {}", u128::MAX)]);
}

#[test]
fn cycles_jumps_and_remainders_are_the_thesis_s() {
    let scratch = Scratch::new();
    let cycles =
        json!([{"length": 1, "count": 2}, {"length": 3, "count": 2}, {"length": 6, "count": 4}]);
    assert_eq!(scratch.json(0, "poly cycles 0x3f")["cycles"], cycles);
    assert_has(&scratch.run(0, "poly cycles 0x3f --states").out, &["00111 01110 11100\n"]);
    assert_eq!(scratch.json(0, "poly jump 0x25 33 --state 0b10011")["state"], "0x6");
    assert_eq!(scratch.json(0, "poly divide 0b11010110110000 x^4+x+1")["remainder"], "x^3+x^2+x");
    assert_eq!(scratch.json(0, "poly find 32")["polynomials"], json!(["x^32+x^7+x^6+x^2+1"]));
}

#[test]
fn remainders_rebuild_a_response() {
    let scratch = Scratch::new();
    let pair = |modulus: &str| {
        let divided = scratch.json(0, &format!("poly divide 0b110100100111001 {modulus}"));
        format!("{}:{modulus}", divided["remainder"].as_str().unwrap())
    };
    let pairs = ["0x25", "0x29", "0x2f"].map(pair).join(" ");
    assert_eq!(
        scratch.json(0, &format!("poly crt {pairs}"))["solution"],
        "x^14+x^13+x^11+x^8+x^5+x^4+x^3+1"
    );
}

#[test]
fn a_register_is_fitted_to_bits_or_states() {
    let scratch = Scratch::new();
    for (sequence, seed, length) in [
        ("1001011", "0x5", 7),
        ("101,001,010,100", "0x5", 4),
        ("011,010,110 --any-order", "0x2", 4),
    ] {
        let expected =
            json!({"format": 1, "polynomial": "x^3+x+1", "state": seed, "length": length});
        assert_eq!(scratch.json(0, &format!("poly fit {sequence}")), expected, "{sequence}");
    }
}

#[test]
fn bad_input_has_its_cause() {
    let scratch = Scratch::new();
    for (arguments, cause) in [
        ("check x^5+y", "`y` is not"),
        ("check 37", "any base"),
        ("check 1", "degree 0"),
        ("check x^129+1", "from 1 to 128"),
        ("find 0", "from 1 to 128"),
        ("cycles x^3+x", "no constant term"),
        ("jump 0x25 1 --state 0", "zero"),
        ("jump 0x25 1 --state 32", "does not fit"),
        ("divide x 0", "cannot be 0"),
        ("crt 1:x+1 0:x^2+1", "no solution"),
        ("fit 001,111", "no register steps"),
        ("fit 01,111", "same number of bits"),
    ] {
        assert_has(&scratch.run(2, &format!("poly {arguments}")).err, &[cause]);
    }
}
