use rondel::algebra::Sbox;
use serde_json::{Value, json};

use crate::place::Place;

#[test]
fn the_report_has_the_papers_values_and_finds_its_four_slips() {
    let report = Place::new().run("rondel algebra report --json").json();
    let expected = json!({
        "alpha": 0x21, "beta": 0x35, "cycle_lengths": [59, 81, 87, 27, 2], "order": 277_182,
        "max_order": 4_243_057_729_190_280_u64, "gamma_order": 4, "branch_number": 5,
        "lambda": [0x05, 0x09, 0xf9, 0x25, 0xf4, 0x01, 0xb5, 0x8f],
        "lambda_inverse": [0x05, 0xfe, 0x7f, 0x5a, 0x78, 0x59, 0xdb, 0x6e],
    });
    expected
        .as_object()
        .unwrap()
        .iter()
        .for_each(|(name, value)| assert_eq!(&report[name], value, "{name}"));
    let terms = |name: &str| report[name].as_array().unwrap().iter().filter(|&c| c != 0).count();
    assert_eq!([terms("phi"), terms("psi")], [9, 255]);
    assert_eq!(
        [&report["phi"][0], &report["phi"][254], &report["psi"][0], &report["psi"][255]],
        [0x63, 5, 0x52, 0]
    );

    let claims = report["claims"].as_array().unwrap();
    let slips: Vec<_> = claims
        .iter()
        .filter(|claim| claim["holds"] == false)
        .map(|claim| claim["claim"].as_str().unwrap())
        .collect();
    assert_eq!(slips.len(), 4);
    assert!(
        slips
            .iter()
            .zip(["Key expansion", "AES-256", "branch number", "largest order"])
            .all(|(slip, topic)| slip.contains(topic))
    );
}

#[test]
fn an_sbox_is_read_raw_or_as_pasted() {
    let (place, aes) = (Place::new(), Sbox::aes().0);
    let expected = place.run("rondel algebra sbox --json").json();
    assert_eq!(
        ["order", "differential_uniformity", "nonlinearity", "algebraic_degree"]
            .map(|name| &expected[name]),
        [277_182, 4, 112, 7]
    );
    let rows = |value: fn(&u8) -> String, gap: &str| {
        aes.chunks(16)
            .map(|row| row.iter().map(value).collect::<Vec<_>>().join(gap))
            .collect::<Vec<_>>()
    };
    let c = rows(|v| format!("{v:#04x}"), ", ");
    let files: [Vec<u8>; 7] = [
        aes.into(),
        hex::encode(aes).into(),
        format!("\u{feff}{}\r\n", rows(|v| format!("{v:02X}"), "\t").join("\r\n")).into(),
        format!(
            "// 0 1 2\nstatic const uint8_t sbox[16][16] = {{\n{{{}}} /* end */ }};",
            c.join("},\n{")
        )
        .into(),
        format!("const SBOX: [u8; 256] = [{},];", c.join(",\n")).into(),
        format!("Sbox = (  # 256 values\n{}\n)", rows(u8::to_string, ", ").join(",\n")).into(),
        format!("\u{feff}{aes:?}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
    ];
    for (i, file) in files.iter().enumerate() {
        place.write("box", file);
        assert_eq!(place.run("rondel algebra sbox box --json").json(), expected, "file {i}");
    }
}

#[test]
fn a_bad_sbox_is_named_and_a_non_permutation_is_analysed() {
    let place = Place::new();
    let cases = [
        ("1, ".repeat(255), "255 values"),
        ("1 ".repeat(257), "257 values"),
        ("1 ".repeat(255) + "256", "\"256\", at index 255, is outside 0 to 255"),
        ("1 ".repeat(255) + "-1", "outside 0 to 255"),
        ("0x1 ".repeat(255) + "0x100", "outside 0 to 255"),
        ("1 ".repeat(255) + "what", "not a number"),
        ("12 ".repeat(256), "hex or decimal"),
    ];
    for (text, words) in cases {
        place.write("box", text);
        place.run("rondel algebra sbox box").fails(1, words);
    }
    let constant = place.run("rondel algebra sbox - --format hex --json < box").json();
    assert_eq!(
        [
            &constant["polynomial"][0],
            &constant["differential_uniformity"],
            &constant["algebraic_degree"]
        ],
        [0x12, 256, 0]
    );
    assert_eq!([&constant["order"], &constant["cycle_lengths"]], [&Value::Null; 2]);
    assert!(
        place.run("rondel algebra sbox box --format decimal").text().contains("no (1 distinct")
    );
}

fn assert_trace(arguments: &str, lines: &[&str]) {
    let trace = Place::new().run(&format!("rondel algebra trace {arguments}")).text();
    let found: Vec<String> =
        trace.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect();
    lines.iter().for_each(|&line| {
        assert!(found.iter().any(|found| found == line), "no line {line} in\n{trace}")
    });
}

#[test]
fn traces_match_the_worked_examples_of_fips_197() {
    assert_trace(
        "--key 2b7e151628aed2a6abf7158809cf4f3c --block 3243f6a8885a308d313198a2e0370734",
        &[
            "key 1 a0fafe1788542cb123a339392a6c7605",
            "key 10 d014f9a8c9ee2589e13f0cc8b6630ca6",
            "round 0 add_round_key 193de3bea0f4e22b9ac68d2ae9f84808",
            "round 1 sub_bytes d42711aee0bf98f1b8b45de51e415230",
            "round 1 shift_rows d4bf5d30e0b452aeb84111f11e2798e5",
            "round 1 mix_columns 046681e5e0cb199a48f8d37a2806264c",
            "round 1 add_round_key a49c7ff2689f352b6b5bea43026a5049",
            "output 3925841d02dc09fbdc118597196a0b32",
        ],
    );
    let key = hex::encode((0..32).collect::<Vec<u8>>());
    assert_trace(
        &format!("--key {} --block 69c4e0d86a7b0430d8cdb78070b4c55a --decrypt", &key[..32]),
        &[
            "round 0 add_round_key 7ad5fda789ef4e272bca100b3d9ff59f",
            "round 1 inv_sub_bytes bdb52189f261b63d0b107c9e8b6e776e",
            "round 1 inv_shift_rows bd6e7c3df2b5779e0b61216e8b10b689",
            "round 1 inv_mix_columns 4773b91ff72f354361cb018ea1e6cf2c",
            "round 1 round_key 13aa29be9c8faff6f770f58000f7bf03",
            "output 00112233445566778899aabbccddeeff",
        ],
    );
    let block = "--block 00112233445566778899aabbccddeeff";
    assert_trace(
        &format!("--key {} {block}", &key[..48]),
        &["output dda97ca4864cdfe06eaf70a0ec0d7191"],
    );
    assert_trace(
        &format!("--key {key} {block}"),
        &["key 14 24fc79ccbf0979e9371ac23c6d68de36", "output 8ea2b7ca516745bfeafc49904b496089"],
    );
    Place::new().run(&format!("rondel algebra trace --key 0011 {block}")).fails(2, "2 bytes");
}

#[test]
fn traces_of_wider_blocks_end_in_what_a_plain_rijndael_gives() {
    fn check<const N: usize>(rounds: usize) {
        let (key, block) = ([3; 16], [5; N]);
        let sealed = hex::encode(rondel_fuzz::wide::encrypt_blocks(&key, &[block])[0]);
        let (key, block) = (hex::encode(key), hex::encode(block));
        let last_step = format!("round {rounds} add_round_key {sealed}");
        assert_trace(
            &format!("--key {key} --block {block}"),
            &[&last_step, &format!("output {sealed}")],
        );
        assert_trace(
            &format!("--key {key} --block {sealed} --decrypt"),
            &[&format!("output {block}")],
        );
    }
    check::<24>(12);
    check::<32>(14);
    let odd = format!("rondel algebra trace --key {0} --block {0}00", "00".repeat(16));
    Place::new().run(&odd).fails(2, "expected 32, 48 or 64 hex digits, found 34");
}
