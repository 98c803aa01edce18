//! Every model, way in and option goes through one pipeline: it works, or `config.rs` refuses it.

use clap::ValueEnum;
use sensitize::{
    AtpgOptions, Checkpoint, CompressOptions, Design, Dut, ErrorKind, FaultModel, Fill, Format,
    GradeOptions, InsertOptions, Launch, LoadOptions, ScanAccess, Shard, SimOptions, TestSet,
    transistors,
};

use crate::{Scratch, assert_has};

const COMBINATIONAL: &str = "module top (input a, b, c, output y, z); wire n;
    NAND2 g (.A(a), .B(b), .Y(n)); NOR2 h (.A(n), .B(c), .Y(y)); XOR2 x (.A(n), .B(c), .Y(z)); endmodule";

#[derive(Clone, Copy, Debug, PartialEq)]
enum Way {
    Combinational,
    AssumedScan,
    Chains,
    Compressed,
    NoScan,
    Spice,
}

type Change = fn(&mut AtpgOptions, &Scratch);

const OPTIONS: [(&str, Change); 16] = [
    ("nothing", |_, _| {}),
    ("--n-detect", |it, _| it.test.n_detect = 2),
    ("--fill", |it, _| it.fill = Fill::LowPower),
    ("--keep-x", |it, _| it.keep_x = true),
    ("--launch shift", |it, _| it.test.launch = Launch::Shift),
    ("--launch enhanced", |it, _| it.test.launch = Launch::Enhanced),
    ("--slow-pins", |it, _| it.test.slow_pins = true),
    ("--shard", |it, _| it.shard = Shard::new(0, 2)),
    ("--patterns", |it, scratch| it.patterns = Some(scratch.path("nothing/patterns.txt"))),
    ("--format", |it, _| it.test.formats = Format::value_variants().into()),
    ("--checkpoint-every", |it, scratch| {
        it.checkpoint = Some(Checkpoint::new(scratch.path("saved")))
    }),
    ("--parallel-bench", |it, _| it.parallel_bench = true),
    ("--frames", |it, _| it.limits.frames = Some(3)),
    ("--conflicts", |it, _| it.limits.conflicts = Some(100)),
    ("--bypass", |it, _| it.bypass = true),
    ("--technology", |it, _| it.test.technology = Some(transistors::Technology::Nmos)),
];

/// What a test engineer would expect to be refused, worked out apart from `config.rs`.
fn is_senseless(model: FaultModel, way: Way, option: &str) -> bool {
    let has_chains = matches!(way, Way::Chains | Way::Compressed);
    let is_transistors = model == FaultModel::Switch && !has_chains;
    let is_one_sequence = is_transistors || way == Way::NoScan;
    let is_bypassed = matches!(model, FaultModel::Path | FaultModel::Iddq);
    way == Way::NoScan && model != FaultModel::Stuck
        || way == Way::Spice && model != FaultModel::Switch
        || match option {
            "--n-detect" => is_one_sequence || is_bypassed,
            "--fill" | "--keep-x" => is_one_sequence || way == Way::Compressed && !is_bypassed,
            "--shard" | "--checkpoint-every" | "--parallel-bench" => is_one_sequence,
            "--format" => matches!(way, Way::AssumedScan | Way::Spice),
            "--frames" => is_transistors,
            "--conflicts" => way != Way::NoScan,
            "--technology" => !is_transistors || way == Way::Spice,
            _ => false,
        }
}

/// A ring of twelve flip-flops, with logic between them.
fn sequential() -> String {
    let stage = |at: usize| {
        let (before, far) = ((at + 11) % 12, (at + 5) % 12);
        format!(
            "wire n{at}, d{at}, q{at}; NAND2 g{at} (.A(q{before}), .B(q{far}), .Y(n{at})); \
             XOR2 x{at} (.A(n{at}), .B(a), .Y(d{at})); DFFR f{at} (.CK(ck), .RN(rn), .D(d{at}), .Q(q{at}));\n"
        )
    };
    let stages = String::from_iter((0..12).map(stage));
    format!("module top (input ck, rn, a, output y);\n{stages}BUF o (.A(q11), .Y(y)); endmodule")
}

fn scratch() -> Scratch {
    Scratch::new().with("c.v", COMBINATIONAL).with("s.v", sequential())
}

fn dut(scratch: &Scratch, way: Way) -> Dut {
    let (mut load, mut insert) = (LoadOptions::default(), InsertOptions::default());
    load.libraries.push(scratch.path("cells.lib"));
    let design = |name: &str| Design::load([scratch.path(name)], &load).unwrap();
    match way {
        Way::Combinational => Dut::Gates(design("c.v")),
        Way::AssumedScan | Way::NoScan => Dut::Gates(design("s.v")),
        Way::Chains | Way::Compressed => {
            insert.compress = (way == Way::Compressed).then(|| CompressOptions::new(1));
            insert.chains = insert.compress.as_ref().map(|_| 3);
            sensitize::insert(&design("s.v"), &insert)
                .unwrap()
                .write(scratch.path("scan"))
                .unwrap();
            Dut::Gates(design("scan/netlist.v"))
        }
        Way::Spice => {
            let mut options = transistors::ReadOptions::default();
            options.top = Some("AOI21".into());
            Dut::Transistors(
                transistors::Circuit::read([scratch.path("cells.spice")], &options).unwrap(),
            )
        }
    }
}

/// The patterns pass on the design, and grading them afresh detects what was claimed.
fn check(dut: &Dut, options: &AtpgOptions, tests: &TestSet, case: &str) {
    let (patterns, summary) = (tests.patterns().unwrap(), tests.summary());
    assert!(summary.faults.detected > 0 || options.test.slow_pins, "{case}: {summary:?}");
    let (mut sim, mut grade) = (SimOptions::default(), GradeOptions::default());
    (sim.model, sim.scan) = (options.test.model, options.test.scan.clone());
    sim.technology = options.test.technology;
    let simulated =
        dut.sim(patterns.clone(), &sim).unwrap_or_else(|error| panic!("{case}: {error}"));
    assert_eq!((simulated.summary().mismatches, simulated.summary().unconfirmed), (0, 0), "{case}");
    if options.shard.is_none() {
        (grade.test, grade.prove) = (options.test.clone(), Some(false));
        if options.fill == Fill::LowPower && options.test.model == FaultModel::Stuck {
            // Like the fill, this needs patterns with cycles, which also test the resets of assumed scan cells.
            grade.test.n_detect = 2;
        }
        let graded =
            dut.grade(&patterns.into(), &grade).unwrap_or_else(|error| panic!("{case}: {error}"));
        assert_eq!(graded.summary().faults.detected, summary.faults.detected, "{case}");
    }
}

fn walk(way: Way) {
    let scratch = scratch();
    let dut = dut(&scratch, way);
    for &model in FaultModel::value_variants() {
        for (option, change) in OPTIONS {
            let (mut options, case) =
                (AtpgOptions::default(), format!("{model:?}, {way:?}, {option}"));
            (options.effort, options.test.model) = (sensitize::Effort::Fast, model);
            options
                .test
                .defects
                .cells
                .extend((model == FaultModel::Cell).then(|| scratch.path("cells.spice")));
            if way == Way::NoScan {
                options.test.scan = ScanAccess::NoScan(Default::default());
            }
            change(&mut options, &scratch);
            if option == "--patterns" && is_senseless(model, way, option) {
                continue;
            }
            match dut.atpg(&options) {
                Ok(tests) => {
                    assert!(!is_senseless(model, way, option), "{case} is accepted");
                    check(&dut, &options, &tests, &case);
                    tests.write(scratch.path(option)).unwrap();
                    let has = |file: &str| scratch.path(option).join(file).exists();
                    assert_eq!(
                        [has("patterns.wgl"), has("cycles.txt")],
                        [option == "--format"; 2],
                        "{case}"
                    );
                }
                Err(error) => {
                    assert!(is_senseless(model, way, option), "{case} is refused: {error}");
                    assert_eq!(error.kind(), ErrorKind::Options, "{case}: {error}");
                }
            }
        }
    }
}

#[test]
fn every_combination_works_or_is_refused_on_logic_alone() {
    [Way::Combinational, Way::Spice].into_iter().for_each(walk);
}

#[test]
fn every_combination_works_or_is_refused_with_no_chains() {
    [Way::AssumedScan, Way::NoScan].into_iter().for_each(walk);
}

#[test]
fn every_combination_works_or_is_refused_through_chains() {
    walk(Way::Chains);
}

#[test]
fn every_combination_works_or_is_refused_through_compression() {
    walk(Way::Compressed);
}

#[test]
fn the_shards_of_every_model_merge_to_the_classes_of_one_run() {
    let scratch = scratch();
    let models = [
        "stuck --n-detect 3",
        "transition",
        "path",
        "bridge",
        "cell --cells cells.spice",
        "switch",
        "iddq",
    ];
    for way in [Way::Chains, Way::Compressed] {
        dut(&scratch, way);
        for model in models {
            let atpg = format!("atpg scan/netlist.v --lib cells.lib --model {model}");
            let whole = scratch.json(0, &format!("{atpg} -o whole"));
            (0..3).for_each(|shard| {
                _ = scratch.run(0, &format!("{atpg} --shard {shard}/3 -o s{shard}"))
            });
            let merged = scratch.json(0, "merge s0 s1 s2 -o merged");
            // Which of the codec's faults are found depends on the patterns that come first.
            for key in ["faults", "paths", "n_detect"]
                .iter()
                .filter(|_| way == Way::Chains || !model.starts_with("stuck"))
            {
                assert_eq!(merged[key], whole[key], "{model}, {way:?}");
            }
            scratch.run(0, "sim scan/netlist.v --lib cells.lib --patterns merged/patterns.stil");
        }
    }
}

#[test]
fn the_library_atpg_and_flow_choose_one_engine() {
    let scratch = scratch();
    for (way, file) in [(Way::Combinational, "c.v"), (Way::Chains, "s.v")] {
        let mut options = AtpgOptions::default();
        options.test.model = FaultModel::Switch;
        let dut = dut(&scratch, way);
        let of_library = sensitize::atpg(dut.design().unwrap(), &options).unwrap();
        let of_library = serde_json::to_value(of_library.summary()).unwrap();
        let scanned = if way == Way::Chains { "scan/netlist.v" } else { file };
        for command in [format!("atpg {scanned}"), format!("flow {file}")] {
            let summary =
                scratch.json(0, &format!("{command} --lib cells.lib --model switch -o out"));
            for key in ["patterns", "faults", "supply_current"] {
                assert_eq!(summary[key], of_library[key], "{command}");
            }
        }
    }
}

#[test]
fn logic_alone_gets_its_tester_files_whatever_the_options() {
    let scratch = scratch();
    for options in ["--seed 1", "--n-detect 2", "--fill low-power", "--model switch"] {
        scratch.run(0, &format!("atpg c.v --lib cells.lib -o out {options}"));
        scratch.run(0, "sim c.v --lib cells.lib --patterns out/patterns.stil");
        assert_has(&scratch.read("out/testbench.v"), &["module testbench"]);
    }
}

#[test]
fn a_warning_does_not_depend_on_the_words_in_it() {
    let design = "module top (input a, output y); wire loopback; AND2 g (.A(a), .B(loopback), .Y(y)); endmodule";
    let run =
        Scratch::new().with("u.v", design).run(0, "atpg u.v --lib cells.lib --model switch -o out");
    assert_has(&run.err, &["nothing drives `loopback`"]);
}

#[test]
fn a_checkpoint_that_cannot_be_kept_is_refused() {
    let atpg = "atpg s.v --lib cells.lib --no-scan --effort fast -o out";
    scratch().run(0, atpg);
    assert_has(
        &scratch().run(2, &format!("{atpg} --checkpoint-every 5")).err,
        &["--checkpoint-every cannot"],
    );
}
