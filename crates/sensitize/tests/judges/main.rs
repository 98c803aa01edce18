//! Judges that share no logic with the product. They run the real binary and read its files.

mod arm;
mod board;
mod browser;
mod chains;
mod clocking;
mod corpus;
mod defects;
mod diagnosis;
mod docs;
mod formats;
mod generated;
mod icarus;
mod iddq;
mod insertion;
mod iscas;
mod jtag;
mod models;
mod no_scan;
mod other_tools;
mod pads;
mod product;
mod random;
mod self_test;
mod shifting;
mod slurm;
mod suite;
mod tester;
mod transistors;
mod writer;

fn main() -> std::process::ExitCode {
    let mut suite = suite::Suite::from_args();
    random::register(&mut suite);
    defects::register(&mut suite);
    iddq::register(&mut suite);
    formats::register(&mut suite);
    diagnosis::register(&mut suite);
    iscas::register(&mut suite);
    corpus::register(&mut suite);
    icarus::register(&mut suite);
    insertion::register(&mut suite);
    chains::register(&mut suite);
    self_test::register(&mut suite);
    generated::register(&mut suite);
    jtag::register(&mut suite);
    board::register(&mut suite);
    arm::register(&mut suite);
    shifting::register(&mut suite);
    clocking::register(&mut suite);
    no_scan::register(&mut suite);
    other_tools::register(&mut suite);
    tester::register(&mut suite);
    pads::register(&mut suite);
    writer::register(&mut suite);
    models::register(&mut suite);
    transistors::register(&mut suite);
    slurm::register(&mut suite);
    browser::register(&mut suite);
    docs::register(&mut suite);
    suite.run()
}
