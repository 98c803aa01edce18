//! What `sensitize::board` offers, which has the examples.

mod facts_file;
mod guide;
mod options;
mod report;
mod summary;

use std::path::{Path, PathBuf};
use std::sync::mpsc;

use crate::circuit::Description;
use crate::guided::Operator;
use crate::simulated::{self, Bystander, Contention, Fault};
use crate::{Board, Circuit, Facts, Plan, kicad};
use sensitize_jtag::{bsdl, cable, srst, svf};
use sensitize_text::{Diagnostic, Output, Result, ResultKind, Source, write_json};

use sensitize_text::Written;

pub use crate::vectors::{Method, Wiring};
pub use guide::{Guide, Question};
pub use options::{BoardOptions, RunOptions};
pub use summary::{
    BoardCoverage, BoardDevice, BoardFinding, BoardSummary, Closest, Covered, Misreading,
    NetCoverage, PinCoverage,
};

/// A board and its test vectors.
pub struct BoardTest {
    plan: Plan,
    options: BoardOptions,
    inputs: Vec<PathBuf>,
    summary: BoardSummary,
    warnings: Vec<Diagnostic>,
}

/// What a test found on one board.
pub struct TestedBoard<'a> {
    test: &'a BoardTest,
    summary: BoardSummary,
}

/// With the files that gave the pins their types.
fn circuit(file: &Path, options: &BoardOptions) -> Result<(Circuit, Vec<PathBuf>)> {
    let mut board = kicad::read(&Source::open(file)?)?;
    let typed_by = kicad::add_pin_types(&mut board, file, options.netlist.as_deref())?;
    let facts = options.facts.as_ref().map(|file| Facts::read(&Source::open(file)?, &board));
    let facts = facts.transpose()?.unwrap_or_default();
    let describe = |(reference, file): &(String, PathBuf)| {
        board.part_named(reference).map_err(|error| error.in_file(&board.file))?;
        let bsdl = bsdl::read(&Source::open(file)?)?;
        Ok(Description { reference: reference.clone(), file: file.display().to_string(), bsdl })
    };
    let descriptions = options.bsdl.iter().map(describe).collect::<Result<_>>()?;
    Ok((Circuit::new(board, descriptions, &options.chain, facts)?, typed_by))
}

impl BoardTest {
    /// Works out the test of a `.kicad_pcb` file, or of a netlist.
    pub fn new(file: impl AsRef<Path>, options: &BoardOptions) -> Result<Self> {
        let (file, model) = (file.as_ref(), options.model()?);
        let (circuit, typed_by) = circuit(file, options)?;
        let plan = Plan::new(circuit, &options.choice(), &model)?;
        let given = options.bsdl.iter().map(|it| &it.1).chain(&typed_by).chain(&options.facts);
        Ok(Self {
            summary: BoardSummary::new(&plan, file, options),
            warnings: plan.circuit.board.warnings.to_vec(),
            inputs: given.cloned().chain([file.into()]).collect(),
            options: options.clone(),
            plan,
        })
    }

    /// What is covered, and why not the rest.
    pub fn summary(&self) -> &BoardSummary {
        &self.summary
    }

    /// What was odd about the files.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// Writes `board.svf`, `summary.json` and `report.html`, and `facts.toml` if no facts were given.
    pub fn write(&self, folder: impl AsRef<Path>) -> Result<Written> {
        self.write_with(folder.as_ref(), &self.summary)
    }

    fn write_with(&self, folder: &Path, summary: &BoardSummary) -> Result<Written> {
        let mut output = Output::sparing(self.inputs.iter().map(PathBuf::as_path));
        output.begin(folder, ResultKind::Board);
        let title =
            format!("The interconnect test of {}", sensitize_text::printable(&summary.board));
        output.write(&folder.join("board.svf"), |out| {
            svf::write_steps(out, &title, crate::svf(&self.plan))
        })?;
        output.write(&folder.join("summary.json"), |out| write_json(out, summary))?;
        output.write(&folder.join("report.html"), |out| {
            report::write(out, &self.plan.circuit, summary)
        })?;
        if self.options.facts.is_none() {
            output.write(&folder.join("facts.toml"), |out| {
                facts_file::write(out, &self.plan, summary)
            })?;
        }
        Written::commit(output, [])
    }

    /// `alarm` hears of each contention, as a sentence.
    #[doc(hidden)]
    pub fn simulated(
        &self,
        inject: &[String],
        mut alarm: impl FnMut(String) + 'static,
    ) -> Result<(sensitize_jtag::simulated::Board, Bystander)> {
        let circuit = &self.plan.circuit;
        let board = Board {
            nets: circuit.board.nets.clone(),
            parts: circuit.board.parts.clone(),
            ..Board::default()
        };
        let faults = inject.iter().map(|text| Fault::parse(text, &circuit.board));
        let faults = faults.collect::<Result<Vec<_>>>()?;
        let alarm = move |Contention { net, pin, against }| {
            let other = against.map_or("its supply".into(), |it| board.pin_name(it));
            alarm(format!("{} drives {} against {other}", board.pin_name(pin), board.nets[net]));
        };
        Ok(simulated::board(circuit, (&faults, self.options.wiring), Box::new(alarm)))
    }

    /// Runs the test on `virtual`, `remote-bitbang:HOST:PORT`, `openocd:HOST:PORT` or
    /// `adapter:NAME`, which starts OpenOCD. SRST is held meanwhile if a part scans only in reset.
    ///
    /// The chain is checked before anything is driven, and is reset however the run ends.
    pub fn run(&self, cable: &str, options: &RunOptions) -> Result<TestedBoard<'_>> {
        if cable != "virtual" && !options.inject.is_empty() {
            return Err(Diagnostic::new("faults can be injected only on the virtual cable"));
        }
        let (alarms, contention) = mpsc::channel();
        let simulate = || self.simulated(&options.inject, move |text| _ = alarms.send(text));
        let (board, mut bystander) = (cable == "virtual").then(simulate).transpose()?.unzip();
        let mut cable = cable::open(cable, options.timeout, board)?;
        srst::hold_for(&mut *cable, self.plan.circuit.chain.iter().map(|tap| &tap.bsdl))?;
        let board = &self.plan.circuit.board;
        let mut asking = options.guide.as_ref().map(|guide| guide::Asking { guide, board });
        let operator = asking.as_mut().map(|asking| match &mut bystander {
            Some(bystander) => bystander as &mut dyn Operator,
            None => asking,
        });
        let outcome = crate::run(&self.plan, &mut *cable, &options.stop, operator)?;
        let describe = |finding| BoardFinding::new(finding, board, self.options.reach);
        let summary = BoardSummary {
            findings: Some(outcome.findings.iter().map(describe).collect()),
            further_vectors: Some(outcome.further_vectors),
            skipped: outcome.skipped,
            guided: outcome.guided.iter().map(|&it| board.parts[it].reference.clone()).collect(),
            contention: contention.try_iter().collect(),
            ..self.summary.clone()
        };
        Ok(TestedBoard { test: self, summary })
    }
}

impl TestedBoard<'_> {
    /// That of the test, with the findings.
    pub fn summary(&self) -> &BoardSummary {
        &self.summary
    }

    /// Writes the files of the test, with the findings in them.
    pub fn write(&self, folder: impl AsRef<Path>) -> Result<Written> {
        self.test.write_with(folder.as_ref(), &self.summary)
    }
}
