//! What a board test leaves alone.

use serde_json::{Value, json};

use super::{U1, board, case, driven, driven_on, generate, net, octal, test};
use crate::{Scratch, assert_has};

#[test]
fn nothing_that_switches_is_driven() {
    for name in
        ["enable_behind_1k", "regulator_enable_names", "switch_to_rail", "pullup_stuck_unseen"]
    {
        assert_eq!(driven(&case(name)), [""; 0], "{name}");
    }
    assert_eq!(driven(&case("gate_driver")), ["A", "B", "C"]);
    let why = net(&case("enable_behind_1k"), "CORE_EN")["not_covered"]["short"].clone();
    assert_has(why.as_str().unwrap(), &["leads through R1 to EN", "U2.1"]);
}

#[test]
fn quiet_frees_no_power_stage() {
    for name in ["enable_behind_1k", "regulator_enable_names", "gate_driver"] {
        let scratch = Scratch::case("boards").with("f.toml", "quiet = [\"U*\"]");
        let summary =
            scratch.json(0, &format!("board generate {name}.kicad_pcb -o out --facts f.toml {U1}"));
        assert_eq!(driven(&summary), driven(&case(name)), "{name}");
    }
}

#[test]
fn kicad_10_gives_the_names_of_kicad_9() {
    let [nine, ten] = ["names_kicad9", "names_kicad10"].map(|name| {
        let command = format!("board generate {name}.kicad_pcb -o out {U1} U2=demo18.bsd");
        Scratch::case("boards").json(0, &command)
    });
    assert_eq!(nine["nets"], ten["nets"]);
    assert_eq!(net(&ten, "D0")["not_covered"]["short"], "is a reference for U8.1");
}

#[test]
fn the_file_of_facts_says_what_each_allowance_gains() {
    let scratch = board(&[
        "U2 A\"B 1:X=N1 2:Y=N2",
        "J1 Conn 1=N3 2=N4 3=N5",
        "C1 100n 1=N5 2=GND",
        "K1 Relay 1=N6 2=GND",
        "U3 UART 1:TXD:output=N7",
    ]);
    let plain = generate(&scratch, "");
    let written = scratch.read("out/facts.toml");
    assert_has(
        &written,
        &["frees 2 nets (N1, N2)", "has the capacitor C1", "#   N6 may switch power or a load"],
    );
    assert_eq!(generate(&scratch, "--facts out/facts.toml"), plain);
    let edited = written.replace("    # ", "    ");
    let scratch = scratch.with("out/facts.toml", &edited);
    let summary = generate(&scratch, "--facts out/facts.toml");
    assert_eq!(driven(&summary), ["N1", "N2", "N3", "N4", "N5"]);
    assert_eq!(
        (&summary["coverage"]["opens"], scratch.read("out/facts.toml")),
        (&json!(2), edited)
    );
    let found = &test(&scratch, 1, "--facts out/facts.toml --inject open:J1.2")["findings"][0];
    assert_eq!(found["pins"], json!(["U1.3", "U1.4", "J1.1", "J1.2"]));
}

#[test]
fn harm_is_followed_through_each_kind_of_part() {
    let scratch = board(&[
        "Q1 2N7002 1:G=N1 2:S=GND 3:D=A",
        "D1 LED 1=A 2=B",
        "R1 330 1=B 2=+3V3",
        "Q2 2N7002 1:G=N2 2:S=GND 3:D=COIL",
        "K1 Relay 1=COIL 2=+3V3",
        "Q3 BSS138 1:G=+3V3 2:S=N3 3:D=FAR",
        "U2 ODD 1:IN=FAR",
        "U3 74LVC1G17 1=NC 2=N4 3=GND 4=OUT 5=+3V3",
        "R2 100k 1=OUT 2=FAR",
        "D2 LED 1=N5 2=GND",
        "R3 33 1=N6 2=FAN_PWM",
        "J1 Conn 1=FAN_PWM 2=CK_P 3=CK_N",
        "R4 0 1=N7 2=CK_P",
        "C1 100p 1=N8 2=FAR",
    ]);
    assert_eq!(driven(&generate(&scratch, "")), ["N1"]);
    let scratch = scratch.with("f.toml", "quiet = [\"U2\"]");
    assert_eq!(driven(&generate(&scratch, "--facts f.toml")), ["FAR", "N1", "N3", "N4", "N8"]);
}

#[test]
fn a_signal_that_is_named_like_a_supply_hides_no_harm() {
    let scratch = board(&[
        "R1 100 1=N1 2=OUT_24V",
        "Q1 IRLZ44N 1:G=OUT_24V 2:D=LOAD 3:S=GND",
        "R2 1k 1=N2 2=5V_EN",
        "C1 1u 1=5V_EN 2=GND",
        "R3 1k 1=N3 2=3V3_IO",
        "C2 10u 1=3V3_IO 2=GND",
    ]);
    assert_eq!(driven(&generate(&scratch, "")), ["N3"]);
    let scratch = scratch.with("f.toml", "allow = [\"5V_EN\"]");
    assert_eq!(net(&generate(&scratch, "--facts f.toml"), "N2")["driven"], true);
}

#[test]
fn a_high_supply_and_a_load_keep_their_nets_undriven() {
    let scratch = board(&[
        "R1 100 1=N1 2=+12V",
        "R2 1k 1=N2 2=K",
        "D1 LED 1=K 2=+24V",
        "R3 10k 1=N3 2=+24V",
        "J1 Conn 1=RLY1 2=IGN1",
        "R4 0 1=N4 2=RLY1",
        "U2 DRIVER 1:IN=N5 2:VS:power_in=+12V",
        "U3 DRIVER 1:IN=N6 2:X=IGN1",
        "R5 470 1=N7 2=-5V",
    ])
    .with("f.toml", "quiet = [\"U2\", \"U3\"]");
    assert_eq!(driven(&generate(&scratch, "--facts f.toml")), ["N3"]);
}

#[test]
fn a_supply_of_unknown_voltage_counts_as_high() {
    let with = |parts: &[&str]| driven(&generate(&board(parts), "")).join(" ");
    let pulls = [
        "R1 100 1=N1 2=RAW",
        "R2 4k7 1=N2 2=RAW",
        "R3 10k 1=N3 2=RAW",
        "D1 LED 1=K 2=RAW",
        "R4 330 1=N4 2=K",
    ];
    let fed_by = |feed: &str| with(&[&pulls[..], &[feed, "U2 ODD 1:P:power_in=RAW"]].concat());
    for feed in ["H1 Hole", "FB1 600 1=RAW 2=VIN", "FB1 600 1=RAW 2=+24V"] {
        assert_eq!(fed_by(feed), "N3", "{feed}");
    }
    assert_eq!(fed_by("FB1 600 1=RAW 2=+3V3"), "K N1 N2 N3 N4");
    assert_eq!(
        ["VIN", "VBAT", "VCC"].map(|it| with(&[&format!("R1 100 1=N1 2={it}")])),
        ["", "", "N1"]
    );
}

#[test]
fn a_part_that_may_be_unpowered_or_in_reset_is_not_spoken_to() {
    let flash = "U2 W25Q32 1:~{CS}=N1 2:DO=N2 5:DI=N3 6:CLK=N4 8:VCC:power_in=VF";
    let scratch = board(&[flash, "U3 TPS22917 3:ON=N5 6:VOUT:power_out=VF"]);
    let summary = generate(&scratch, "");
    assert_eq!(driven(&summary), [""; 0]);
    assert_has(&summary["devices"].to_string(), &["no power unless `hold` keeps U3.3 on"]);
    let scratch = scratch.with("f.toml", "[hold]\nN5 = 1");
    assert_eq!(generate(&scratch, "--facts f.toml")["devices"][0]["why_not"], Value::Null);
    let why_not = |reset: &str| {
        let part = format!(
            "U2 MCP23017 1:SCL=N1 2:SDA=N2 3:A0=GND 4:A1=GND 5:A2=GND 6:~{{RESET}}={reset}"
        );
        let pulls = ["R1 4k7 1=N1 2=+3V3", "R2 4k7 1=N2 2=+3V3", "R3 4k7 1=TMS 2=+3V3"];
        generate(&board(&[&[&*part][..], &pulls].concat()), "")["devices"][0]["why_not"].clone()
    };
    assert_eq!(why_not("+3V3"), Value::Null);
    assert_has(&why_not("TMS").to_string(), &["U2.6", "no known level"]);
}

#[test]
fn a_header_alone_makes_no_connector() {
    let on_header = |part: &str| {
        driven_on(&[&format!("{part}@Connector_PinHeader_2.54mm:PinHeader_1x03 1=GND 2=N1 3=+3V3")])
    };
    for part in ["SW1 SW_SPDT", "SW1 Conn_01x03", "K1 G5LE", "A1 Pololu_A4988", "RV1 10k"] {
        assert_eq!(on_header(part), "", "{part}");
    }
    for part in ["J1 Anything", "X1 Anything", "IDE0 Conn_01x03"] {
        assert_eq!(on_header(part), "N1", "{part}");
    }
    assert_eq!(driven_on(&["P1 10k@Potentiometer_THT 1=GND 2=N1 3=+3V3"]), "");
}

#[test]
fn a_load_is_known_by_any_name_on_the_way_to_its_connector() {
    let behind = |name: &str| {
        let (first, second) = (format!("R1 33 1=N1 2={name}"), format!("R2 1k 1={name} 2=X"));
        let buffer = format!("U2 74LVC1G17 1=NC 2={name} 3=GND 4=X 5=+3V3");
        [second, buffer].map(|it| driven_on(&[&first, &it, "J1 Conn 1=X 2=GND"]))
    };
    assert_eq!(behind("RELAY1"), ["", ""]);
    assert_eq!(behind("PLAIN"), ["N1 PLAIN"; 2]);
    assert_eq!(driven_on(&["J1 Conn 1:PWM=N1 2:EN=N2 3:TX=N3"]), "N3");
    assert_eq!(driven_on(&["J1 MOTOR 1=N1 2=N2", "J2 PWR_ON 1=N3 2=GND"]), "");
}

#[test]
fn a_pin_that_is_named_like_a_supply_may_be_a_signal() {
    let pins = "3:EN_3V3=N3 4:VBUS_OK:output=N4 5:VBUSDET:output=N5 6:VCC:passive=N6";
    assert_eq!(driven_on(&[&format!("U2 PMIC 1:SDA=N1 2:SCL=N2 {pins}")]), "");
}

#[test]
fn a_pull_that_something_may_override_sets_no_direction() {
    let transceiver = octal("U2 74LVC245", "1=DIR 19=GND 2=N1 18=X");
    let with = |part: &str| driven_on(&[&transceiver, "R1 10k 1=DIR 2=+3V3", part]);
    assert_eq!(with("TP1 TestPoint 1=DIR"), "N1");
    for part in ["U3 MCU 1:PB0:output=DIR", "SW1 SW_DIP_x01 1=DIR 2=GND", "J1 Conn 1=DIR 2=GND"] {
        assert_eq!(with(part), "", "{part}");
    }
    // A link to ground makes a net a supply, but no high one.
    assert_eq!(driven_on(&[&transceiver, "R1 0 1=DIR 2=GND"]), "");
    assert_eq!(driven_on(&[&transceiver, "R1 0 1=DIR 2=+3V3"]), "N1");
}

#[test]
fn a_buffer_is_not_turned_on_if_that_would_turn_on_a_memory() {
    let parts = [
        &octal("U2 74HC541", "1=N1 19=N1 2=N2 18=N3 3=GND 17=CS 4=GND 16=OE"),
        "U3 ROM 1:~{CE}=CS 2:~{OE}=OE 3:A0=GND 4:D0:tri_state=N2",
        "R1 10k 1=CS 2=+3V3",
        "R2 10k 1=OE 2=+3V3",
    ];
    let devices = &test(&board(&parts), 0, "")["devices"];
    assert_eq!(devices[0]["why_not"], "is not tested, since that would turn U3 on too");
}

#[test]
fn a_buffer_is_not_turned_on_against_the_scan_pin_at_its_own_input() {
    let scratch = board(&[&octal("U2 74HC541", "1=N1 19=N1 2=N2 18=N3 3=N3 17=N4")]);
    assert_has(&test(&scratch, 0, "")["devices"].to_string(), &["U2.18 would drive another"]);
}

#[test]
fn buffers_that_may_keep_each_other_on_are_not_driven_against() {
    let first = "U2 74LVC1G125 1=N1 2=GND 3=GND 4=N2 5=+3V3";
    assert_eq!(driven_on(&[first, "U3 74LVC1G125 1=N2 2=GND 3=GND 4=N1 5=+3V3"]), "");
    assert_eq!(driven_on(&[&octal("U2 74HC541", "1=N1 19=N1 2=GND 18=N1")]), "");
}

#[test]
fn nothing_is_driven_into_buffers_whose_outputs_may_meet() {
    let with = |output: &str| {
        let scratch = board(&[
            &format!("U2 74LVC1G125 1=GND 2=N1 3=GND 4={output} 5=+3V3"),
            "U3 74LVC1G125 1=FLOATS 2=N2 3=GND 4=X 5=+3V3",
            "R1 22 1=X 2=NEAR",
        ]);
        driven(&generate(&scratch, "")).join(" ")
    };
    assert_eq!(["X", "NEAR", "APART", "GND"].map(with), ["", "", "N1 N2", "N2"]);
}

#[test]
fn a_transistor_is_harmless_only_with_a_limited_led_on_a_low_supply() {
    let with =
        |parts: &[&str]| driven_on(&[&["Q1 IRLML2502 1:G=N1 2:S=GND 3:D=X"], parts].concat());
    assert_eq!(with(&["R1 330 1=X 2=Y", "D1 LED 1=Y 2=+5V"]), "N1");
    assert_eq!(with(&["R1 330 1=X 2=Y", "D1 LED 1=Y 2=+48V"]), "");
    assert_eq!(with(&["R1 100 1=X 2=+5V"]), "");
    assert_eq!(with(&["R1 10k 1=X 2=+5V", "D1 LED 1=X 2=+5V"]), "");
}

#[test]
fn a_crystal_with_a_spare_pad_is_no_oscillator() {
    for more in ["H1 Hole", "H1 Hole 1=CAN"] {
        let scratch = board(&["Y1 8MHz@Crystal_SMD_3225-4Pin 1=N1 2=GND 3=N2 4=CAN", more]);
        let summary = generate(&scratch, "");
        assert_eq!((&summary["devices"], driven(&summary).len()), (&json!([]), 0));
    }
}

#[test]
fn a_button_that_is_closed_at_rest_is_not_driven() {
    let with = |value: &str| driven_on(&[&format!("SW1 {value} 1=N1 2=GND")]);
    let values = ["SW_Push", "SW_Push_Open", "Stop@SW_Push_1P1T_NC", "Go@SW_Push_1P1T_NO"];
    assert_eq!(values.map(with), ["N1", "", "", "N1"]);
}

#[test]
fn a_pair_is_known_by_kicads_rule_in_either_case() {
    let with = |[one, other]: [&str; 2]| {
        let links = [format!("R1 0 1=N1 2={one}"), format!("R2 0 1=N2 2={other}")];
        !driven_on(&[&links[0], &links[1]]).is_empty()
    };
    for legs in [["TX_P0", "TX_N0"], ["clk_p", "clk_n"], ["D+_1", "D-_1"], ["CKP", "CKN"]] {
        assert!(!with(legs), "{legs:?}");
    }
    assert!(with(["TX_P0", "TX_N1"]));
}

#[test]
fn a_memory_on_a_battery_keeps_its_write_enable_high() {
    let ram = "U2 AS6C1008 1:~{CE}=GND 2:~{OE}=N2 3:~{WE}=N3 4:A0=N4 5:D0=N5 6:VCC=VBAT";
    let summary = generate(&board(&[ram]), "");
    assert_eq!(net(&summary, "N3")["not_covered"]["short"], "is held at 1, for the part at U2.3");
}

#[test]
fn a_transceiver_with_an_open_enable_starts_no_fight() {
    let scratch = board(&[
        "U3 74LVC245 1=N4 19=N5 2=N6 3=N7 18=X 17=Y 10=GND 20=+3V3 4=a 5=b 6=c 7=d 8=e 9=f 11=g 12=h 13=i 14=j 15=k 16=l",
        "J1 Conn 1=X 2=Y",
    ]);
    let summary = test(&scratch, 0, "--inject open:U3.19");
    assert_eq!(net(&summary, "N4")["not_covered"]["short"], "is held at 1, for the part at U3.1");
    assert!(driven(&summary).contains(&"N6"));
}

#[test]
fn a_buffer_that_one_open_joint_would_turn_on_is_not_driven_against() {
    let scratch = board(&[
        "U3 74LVC245 1=GND 19=N5 2=N6 3=N7 18=X 17=Y 10=GND 20=+3V3 4=a 5=b 6=c 7=d 8=e 9=f 11=g 12=h 13=i 14=j 15=k 16=l",
        "J1 Conn 1=X 2=Y",
    ]);
    assert!(!driven(&generate(&scratch, "")).contains(&"N6"));
    assert_has(&scratch.read("out/facts.toml"), &["U3"]);
    let scratch = scratch.with("f.toml", "quiet = [\"U3\"]");
    assert!(driven(&generate(&scratch, "--facts f.toml")).contains(&"N6"));
}

#[test]
fn only_a_part_that_is_known_to_be_volatile_is_written() {
    let pins = "1:~{CE}=N1 2:~{OE}=N2 3:~{WE}=N3 4:A0=N4 5:D0=N5";
    let devices = |value: &str, more: &str| {
        let scratch = board(&[&format!("U2 {value} {pins} 6:VCC=VRAM"), more]);
        generate(&scratch, "")["devices"][0].clone()
    };
    assert_eq!(devices("AS6C1008", "H1 Hole")["why_not"], Value::Null);
    assert_eq!(devices("FM28V100", "H1 Hole")["why_not"], "is only held off");
    assert_has(
        devices("AS6C1008", "BT1 CR2032 1=CELL 2=GND")["why_not"].as_str().unwrap(),
        &["battery"],
    );
}
