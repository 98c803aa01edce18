//! Adding a TAP to a design that has its chains, and perhaps its self-test.

use sensitize_blocks::tap::{self, Framing, Function, Part};
use sensitize_design::rendered::{Files, in_memory};
use sensitize_flow::access::chains::through_tap::opening;
use sensitize_hardware::tap::{DaisyChain, TapOptions, generate};
use sensitize_jtag::svf::{self, Step};
use sensitize_jtag::testbench::Bench;
use sensitize_jtag::{Bits, Op, bsdl};
use sensitize_netlist::edit::Editor;
use sensitize_netlist::{Library, Name};
use sensitize_scan::insert::Inserted;
use sensitize_scan::{Protocol, StreamSpec, TapSpec};
use sensitize_text::{Diagnostic, Result, listed};
use serde::Serialize;

use crate::self_test::SelfTest;

/// A TAP that was inserted.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Tap {
    /// The instance that holds it.
    pub instance: String,
    /// The ports for TCK, TMS, TDI, TRST and TDO.
    pub ports: Vec<String>,
    /// In hexadecimal.
    pub idcode: String,
    /// The names of its instructions.
    pub instructions: Vec<String>,
    /// How compressed patterns get past leading devices, if they do.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub daisy_chain: Option<DaisyChain>,
    /// Its boundary cells.
    pub boundary_length: usize,
    /// Its size before mapping, in two-input NAND gates.
    pub gate_equivalents: f64,
}

/// What each input does in a test.
fn parts(protocol: &Protocol, self_test: Option<&SelfTest>) -> Vec<(Name, Part)> {
    let start = self_test.map(|it| (&it.start, Part::Start));
    let clocks = protocol.clocks.iter().map(|it| (&it.pin, Part::Clock(it.off)));
    let own_clock = self_test.map(|it| (&it.clock, Part::Clock(false)));
    let scan_ins =
        protocol.chains.iter().zip(0..).map(|(it, chain)| (&it.scan_in, Part::ScanIn(chain)));
    let levels = protocol.shift.iter().chain(&protocol.reset).chain(&protocol.hold);
    let compress = protocol.compression.iter().map(|it| (&it.enable, Part::Compress));
    let all = start.into_iter().chain(compress).chain(clocks).chain(own_clock).chain(scan_ins);
    // The first entry for a port is the one that counts.
    all.chain(levels.map(|it| (it.0, Part::Steady(*it.1))))
        .map(|it| (it.0.as_str().into(), it.1))
        .collect()
}

pub(crate) fn add(
    inserted: &mut Inserted,
    (library, dont_use): (&Library, &[String]),
    options: &TapOptions,
    self_test: Option<&SelfTest>,
) -> Result<(Tap, Files)> {
    let chains = &inserted.protocol.chains;
    let (daisy_chain, shifts) =
        (options.daisy_chain, inserted.protocol.compression.as_ref().and_then(|it| it.shifts));
    let framing = match daisy_chain {
        None => Framing::Plain,
        Some(_) if shifts.is_none() => {
            return Err(Diagnostic::new(
                "a daisy-chain mode is for compressed patterns, and there is no compression",
            ));
        }
        Some(DaisyChain::Pause) => Framing::Pause,
        Some(DaisyChain::StartBit) => Framing::StartBit,
        Some(DaisyChain::PauseDetector) => Framing::PauseDetector,
    };
    inserted.notes.extend(shifts.map(|_| match daisy_chain {
        Some(_) => "This daisy-chain mode is described in US patent 9,964,592, granted in 2018.".into(),
        None => "Through the TAP, compressed patterns work only if no device is between TDI and this one (see --daisy-chain).".into(),
    }));
    let used: Vec<_> = inserted
        .tap_pins
        .iter()
        .flatten()
        .filter(|it| it.is_used)
        .map(|it| it.name.clone())
        .collect();
    if !used.is_empty() {
        let problem =
            Diagnostic::new(format!("the design uses pins of the TAP too: {}", listed(&used)));
        inserted.warnings.push(problem.with_help(
            "IEEE 1149.1 wants pins of its own; TRST must stay low while the design works",
        ));
    }
    let options = tap::Options {
        pins: inserted.tap_pins.clone().map(|pin| Some(pin?.name)),
        used,
        stream: shifts.map(|shifts| tap::Stream { framing, shifts }),
        parts: parts(&inserted.protocol, self_test),
        scan_outs: chains.iter().map(|it| it.scan_out.as_str().into()).collect(),
        results: self_test
            .iter()
            .flat_map(|it| [&it.done, &it.pass])
            .map(|it| it.as_str().into())
            .collect(),
        ..options.checked()?
    };
    let scan_bits = chains.iter().map(|chain| chain.cells.len() + 1).sum();
    let mut editor = Editor::new(inserted.netlist.clone(), library, dont_use);
    let wrapped = tap::wrap(&mut editor, &options)?;
    inserted.note_cells(&editor);
    inserted.netlist = editor.netlist;
    if !wrapped.bare.is_empty() {
        let problem = Diagnostic::new(format!("no boundary cell for: {}", listed(&wrapped.bare)));
        inserted.warnings.push(
            problem.with_help("a cell needs its port to have one plain driver, buffer or pad"),
        );
    }
    let cells = |function| {
        let numbered = wrapped.cells.iter().zip(0..).filter(|it| it.0.function == function);
        numbered.map(|(cell, number)| (cell.port.to_string(), number)).collect()
    };
    // A tester that reaches the pins keeps the TAP in reset.
    let [tck, _, _, trst, _] = &wrapped.pins;
    inserted.protocol.hold.extend([tck, trst].map(|pin| (pin.to_string(), false)));
    inserted.protocol.tap = (scan_bits > 0).then(|| TapSpec {
        idcode: options.idcode,
        instruction_length: tap::INSTRUCTION_LENGTH as u8,
        instruction: tap::SCAN,
        stream: shifts.map(|shifts| StreamSpec {
            instruction: tap::COMPRESS,
            mode: framing,
            shifts,
        }),
        inputs: cells(Function::Input),
        outputs: cells(Function::Output),
        enables: cells(Function::Control),
    });
    let (part, names) = bsdl::of_tap(&inserted.netlist, &wrapped, &options, scan_bits);
    let bench = Bench::of_description(&inserted.netlist, (&part, &names), &wrapped.pins, 1);
    let mut files = generate::files(&inserted.netlist, &part, ("tap_testbench.v", &bench))?;
    if let Some(test) = self_test {
        // Until the test starts, the core has the levels of a shift, under which any state is safe.
        let is_high = |cell: &tap::Cell| {
            let part = options.parts.iter().find(|it| it.0 == cell.port).map(|it| it.1);
            cell.function == Function::Input && part == Some(Part::Steady(true))
        };
        let boundary = || wrapped.cells.iter().map(is_high).collect();
        let steps = || self_test_steps(options.idcode, boundary(), test.outcome.cycles);
        files.push(in_memory("bist.svf", &|out| {
            svf::write_steps(out, "Runs the self-test.", steps())
        })?);
    }
    let summary = Tap {
        instance: wrapped.instance.to_string(),
        ports: wrapped.pins.iter().map(ToString::to_string).collect(),
        idcode: format!("{:#010x}", options.idcode),
        instructions: part.instructions.into_iter().map(|it| it.name).collect(),
        daisy_chain,
        boundary_length: wrapped.cells.len(),
        gate_equivalents: wrapped.size.gate_equivalents(),
    };
    Ok((summary, files))
}

fn self_test_steps(idcode: u32, boundary: Bits, cycles: u64) -> Vec<Step> {
    let mut steps = opening(idcode, boundary, (tap::RUNBIST, tap::INSTRUCTION_LENGTH));
    steps.push(Op::Clocks(cycles + 2 * tap::BIST_RESET_CYCLES as u64).into());
    steps.extend([Step::checked(Bits::repeat(false, 2), [Some(true); 2]), Op::Reset.into()]);
    steps
}
