use sensitize_jtag::cable::Virtual;
use sensitize_jtag::chain::Catalogue;
use sensitize_jtag::simulated::Board;

use super::*;
use crate::debug::{Chip, Tap};
use crate::image::Image;
use crate::system::Config;

/// R0 counts, and is stored at 0x100.
const COUNTER: [u32; 4] = [0xe3a0_1c01, 0xe280_0001, 0xe581_0000, 0xeaff_fffc];

fn attached(config: Config, code: &[u32]) -> Debugger {
    let segments = vec![(0, code.iter().flat_map(|it| it.to_le_bytes()).collect())];
    let chip = Chip::new(config.build(&Image { segments, ..Image::default() }).unwrap());
    let mut cable = Virtual::new(Board::new(vec![Box::new(Tap::new(chip, None))]));
    let chain = Chain::find(&mut cable, &Catalogue::default()).unwrap();
    Debugger::attach(Box::new(cable), &chain, 0, false).unwrap()
}

fn halted(config: Config, code: &[u32]) -> Debugger {
    let mut debugger = attached(config, code);
    debugger.halt().unwrap();
    debugger
}

/// Gives the core back, and reads it afresh.
fn reread(debugger: &mut Debugger) -> Context {
    debugger.detach(false).unwrap();
    debugger.adopt(false).unwrap();
    debugger.context.clone()
}

#[test]
fn every_register_outlasts_an_abort_in_each_mode_and_state() {
    for (model, cpsr) in
        Model::ALL.into_iter().flat_map(|it| [0x10, 0x31, 0x57, 0xbb, 0x3f].map(|cpsr| (it, cpsr)))
    {
        let mut debugger = halted(Config::new(model), &COUNTER);
        for ((name, _), number) in debugger.context.named().into_iter().zip(1u32..) {
            let value = match name.as_str() {
                "pc" => 0x2000 + (cpsr >> 4 & 2),
                "cpsr" => 0xa000_0000 | cpsr,
                _ => {
                    number.wrapping_mul(0x1357_9bdf)
                        & if name.starts_with("spsr") { 0xf000_00ff } else { !0 }
                }
            };
            debugger.context.set_named(&name, value).unwrap();
        }
        let due = debugger.context.clone();
        assert_eq!(reread(&mut debugger), due);
        assert!(debugger.read(0xff_fff0, 64).unwrap_err().message().contains("data abort"));
        assert!(debugger.write(0x8000_0001, &[1]).is_err());
        assert_eq!(debugger.read_word(4).unwrap(), COUNTER[1]);
        assert_eq!(reread(&mut debugger), due, "{model:?}");
    }
}

#[test]
fn memory_is_right_at_any_alignment_and_any_clock() {
    let bytes = Vec::from_iter((0..1500u32).map(|it| (it * it / 3) as u8));
    for (model, clock) in Model::ALL.into_iter().flat_map(|it| {
        [32e6, 2e5, 5e4, 32_768.0, 28e3, 25e3, 2e4, 9e3, 700.0].map(|clock| (it, clock))
    }) {
        let mut debugger = halted(Config { clock, ..Config::new(model) }, &COUNTER);
        debugger.download(0x1001, &bytes).unwrap();
        assert_eq!(
            debugger.read(0xfff, 1504).unwrap(),
            [&[0, 0], &bytes[..], &[0, 0]].concat(),
            "{model:?} {clock}"
        );
    }
}

#[test]
fn a_slow_arm7_misleads_a_debugger_that_does_not_wait() {
    let mut debugger = halted(Config { clock: 3000.0, ..Config::new(Model::Arm7tdmi) }, &COUNTER);
    debugger.lag = Some(0);
    assert_ne!(debugger.read_word(4).ok(), Some(COUNTER[1]));
}

#[test]
fn a_core_with_no_clock_does_not_halt_and_is_left_alone() {
    let mut debugger = attached(Config { clock: 1e-3, ..Config::new(Model::Arm7tdmi) }, &COUNTER);
    assert_eq!(debugger.halt().unwrap_err().message(), "the core does not halt");
    assert_eq!([CONTROL, 12, 20].map(|it| debugger.read_ice(it).unwrap()), [0; 3]);
}

#[test]
fn a_core_that_can_fetch_nothing_is_halted_by_request() {
    for model in Model::ALL {
        // Its RAM ends before the vector of a prefetch abort.
        let debugger = halted(Config { ram: 8, clock: 1e5, ..Config::new(model) }, &[0; 2]);
        assert_eq!((debugger.context.get(15), debugger.context.mode()), (0x0c, "abt"));
    }
}

#[test]
fn a_step_ends_at_a_branch_to_itself_and_notices_a_watched_write() {
    for model in Model::ALL {
        let mut debugger = halted(
            Config { clock: 1e6, ..Config::new(model) },
            &[&COUNTER[..3], &[0xeaff_fffe]].concat(),
        );
        let watch = Point::Watch { address: 0x100, size: 1, writes: Some(true) };
        debugger.add_point(watch).unwrap();
        debugger.context.set(15, 4);
        let steps = [(); 3].map(|()| (debugger.step().unwrap(), debugger.context.get(15)));
        assert_eq!(
            steps,
            [(Reason::Instruction, 8), (Reason::Watchpoint(watch), 12), (Reason::Instruction, 12)]
        );
    }
}

#[test]
fn a_step_ends_rightly_while_a_result_is_still_on_its_way() {
    // Into each register: LDR, LDRB and LDM from R7, and MUL. R7 is left alone.
    let late = [0xe597_0000, 0xe5d7_0000].map(|it| (it, 12)).into_iter().chain([(0xe000_0797, 16)]);
    let late =
        late.flat_map(|(word, place)| [0, 1, 8, 14].map(|register: u32| word | register << place));
    for (model, first) in
        late.chain([0xe897_0001]).flat_map(|it| Model::ALL.map(|model| (model, it)))
    {
        // Then MOV R0, R0 or a branch to 0x10.
        for (second, end) in [(0xe1a0_0000, 12), (0xea00_0000, 16)] {
            let mut debugger = halted(Config::new(model), &[0xeaff_fffe, first, second, 0, 0]);
            [(15, 4), (7, 0)].into_iter().for_each(|it| debugger.context.set(it.0, it.1));
            let steps =
                [(); 2].map(|()| debugger.step().map(|_| debugger.context.get(15)).unwrap());
            assert_eq!(steps, [8, end], "{model:?} {first:#x}");
        }
    }
}

#[test]
fn software_breakpoints_share_a_unit_or_need_none() {
    for model in Model::ALL {
        let mut debugger = halted(Config::new(model), &COUNTER);
        [4, 8]
            .into_iter()
            .for_each(|address| debugger.add_point(Point::Software { address, size: 4 }).unwrap());
        let added = [0x40, 0x44, 0x48]
            .map(|address| debugger.add_point(Point::Hardware { address }).is_ok());
        assert_eq!(added, [true, model.has_v5te(), false]);
        debugger.detach(false).unwrap();
        debugger.adopt(false).unwrap();
        assert_eq!(debugger.read_word(8).unwrap(), COUNTER[2]);
    }
}
