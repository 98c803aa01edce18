//! Numbers on the command line, in decimal, `0x` or `0b`.

pub fn number(text: &str) -> Result<u128, &'static str> {
    sensitize_gf2::parse_number(text)
        .ok_or("expected a number of up to 128 bits, like 37, 0x25 or 0b100101")
}

pub fn idcode(text: &str) -> Result<u32, &'static str> {
    number(text)?.try_into().map_err(|_| "an IDCODE has 32 bits")
}
