//! The readers of chip test.

use std::path::Path;
use std::sync::LazyLock;

use sensitize::transistors::{Circuit, ReadOptions};
use sensitize::{
    CheckOptions, Design, DiagnoseOptions, FaultModel, GradeOptions, InsertOptions, LoadOptions,
    NoScan, PatternSource, ScanAccess, SimOptions, TestOptions,
};
use sensitize_netlist::liberty::timing;
use sensitize_text::Source;

use crate::sample;

/// Past this size, a slow answer is no fault of the reader.
const MOST_CELLS: usize = 300;

static TINY: LazyLock<Design> = LazyLock::new(|| known("tiny.bench"));
static SCANNED: LazyLock<Design> = LazyLock::new(|| known("scanned.v"));
static COMPRESSED: LazyLock<Design> = LazyLock::new(|| known("compressed.v"));
static COUNTER: LazyLock<Design> = LazyLock::new(|| known("counter.v"));
static PAIR: LazyLock<Design> = LazyLock::new(|| known("pair.v"));
static RAM: LazyLock<Design> = LazyLock::new(|| known("ram.v"));
static NAND: LazyLock<Circuit> = LazyLock::new(|| {
    let mut options = ReadOptions::default();
    options.top = Some("NAND2".into());
    Circuit::read([sample("cells.spice")], &options).unwrap()
});

fn load(file: &Path, library: &Path) -> sensitize::Result<Design> {
    let mut options = LoadOptions::default();
    options.libraries.push(library.into());
    options.allow_unknown = true;
    Design::load([file], &options)
}

fn known(name: &str) -> Design {
    load(&sample(name), &sample("cells.lib")).unwrap()
}

fn grade(design: &Design, choose: impl FnOnce(&mut TestOptions)) {
    let mut options = GradeOptions::default();
    choose(&mut options.test);
    _ = sensitize::grade(design, &PatternSource::Random(3), &options);
}

fn simulate(design: &Design, file: &Path, scan: ScanAccess) {
    let mut options = SimOptions::default();
    options.scan = scan;
    _ = sensitize::sim(design, file, &options).map(|it| it.mismatches().count());
}

fn use_design(design: sensitize::Result<Design>) {
    let Ok(design) = design else { return };
    let Ok(check) = sensitize::check(&design, &CheckOptions::default()) else { return };
    if check.cells + check.inputs + check.outputs + check.inouts <= MOST_CELLS {
        grade(&design, |_| {});
        _ = sensitize::insert(&design, &InsertOptions::default());
    }
}

pub fn netlist(file: &Path) {
    use_design(load(file, &sample("tiny.lib")));
}

pub fn library(file: &Path) {
    use_design(load(&sample("tiny.v"), file));
}

pub fn liberty(file: &Path) {
    library(file);
    _ = Source::open(file).and_then(|it| timing::read(&it, |_| true, &mut Default::default()));
}

pub fn patterns(file: &Path) {
    simulate(&TINY, file, ScanAccess::Auto);
    simulate(&SCANNED, file, ScanAccess::Auto);
    cycles(file);
    _ = NAND.sim(file, &SimOptions::default());
    if names_a_stream(file) {
        simulate(&COMPRESSED, file, ScanAccess::Protocol(sample("compressed-protocol-1.toml")));
    }
}

/// Spares the slowest design the files that cannot be for it.
fn names_a_stream(file: &Path) -> bool {
    std::fs::read(file).unwrap().windows(2).any(|it| it[0] == b'#' && it[1].is_ascii_digit())
}

pub fn stil(file: &Path) {
    let is_compressed = std::fs::read(file).unwrap().windows(8).any(|it| it == b"scan_out");
    simulate(if is_compressed { &COMPRESSED } else { &SCANNED }, file, ScanAccess::Auto);
}

pub fn cycles(file: &Path) {
    simulate(&COUNTER, file, ScanAccess::NoScan(NoScan::default()));
}

pub fn protocol(file: &Path) {
    for design in [&SCANNED, &COMPRESSED] {
        grade(design, |test| test.scan = ScanAccess::Protocol(file.into()));
    }
}

pub fn ram(file: &Path) {
    let mut options = NoScan::default();
    options.rams.push(file.into());
    grade(&RAM, |test| test.scan = ScanAccess::NoScan(options));
}

pub fn faults(file: &Path) {
    let chosen = |model| {
        move |test: &mut TestOptions| (test.model, test.faults) = (model, Some(file.into()))
    };
    for model in [FaultModel::Stuck, FaultModel::Transition, FaultModel::Bridge] {
        grade(&TINY, chosen(model));
    }
    grade(&SCANNED, |test| {
        chosen(FaultModel::Cell)(test);
        test.defects.cells.push(sample("cells-1.txt"));
    });
    let mut options = GradeOptions::default();
    chosen(FaultModel::Switch)(&mut options.test);
    _ = NAND.grade(&PatternSource::Random(3), &options);
}

pub fn bridges(file: &Path) {
    for design in [&TINY, &SCANNED] {
        grade(design, |test| {
            (test.model, test.defects.bridges) = (FaultModel::Bridge, Some(file.into()))
        });
    }
}

pub fn paths(file: &Path) {
    for design in [&TINY, &SCANNED] {
        grade(design, |test| {
            (test.model, test.defects.paths) = (FaultModel::Path, Some(file.into()))
        });
    }
}

pub fn spice(file: &Path) {
    for top in [None, Some("NAND2".into())] {
        let mut options = ReadOptions::default();
        options.top = top;
        if let Ok(circuit) = Circuit::read([file], &options) {
            _ = circuit.grade(&PatternSource::Random(3), &GradeOptions::default());
        }
    }
}

pub fn tables(file: &Path) {
    grade(&SCANNED, |test| {
        (test.model, test.defects.cells) = (FaultModel::Cell, vec![file.into()])
    });
}

pub fn def(file: &Path) {
    let mut options = InsertOptions::default();
    options.def = Some(file.into());
    _ = sensitize::insert(&PAIR, &options);
}

pub fn failures(file: &Path) {
    _ = sensitize::diagnose(&SCANNED, sample("scanned-1.stil"), file, &DiagnoseOptions::default());
}
