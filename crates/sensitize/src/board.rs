//! Testing the joints of a circuit board by boundary scan, from its KiCad file.
//!
//! ```
//! use sensitize::board::{BoardOptions, BoardTest, RunOptions};
//!
//! # let examples = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../../examples");
//! let mut options = BoardOptions::default();
//! options.bsdl = ["U1", "U2"].map(|part| (part.into(), examples.join("demo18.bsd"))).into();
//! let test = BoardTest::new(examples.join("board.kicad_pcb"), &options)?;
//!
//! let mut run = RunOptions::default();
//! run.inject = vec!["short:D0,D1".into()];
//! let tested = test.run("virtual", &run)?;
//! assert_eq!(tested.summary().findings.as_ref().unwrap()[0].nets, ["D0", "D1"]);
//! # Ok::<(), sensitize::Diagnostic>(())
//! ```

pub use sensitize_board::command::*;
