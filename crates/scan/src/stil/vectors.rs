//! Reading the block of plain vectors that we write for the test logic.

use sensitize_netlist::Logic;
use sensitize_text::Result;

use super::binding::bind;
use super::interpreter::{Change, Context, Event, Interpreter, Watcher};
use super::syntax::Stil;
use crate::{Access, Vector};

/// The names of that pattern block, and of its waveform table.
pub(super) const BLOCK: &str = "_test_logic_";
pub(super) const TABLE: &str = "_test_logic_WFT_";

struct Reader {
    ports: Vec<Option<usize>>,
    /// With the levels so far.
    next: Vector,
    vectors: Vec<Vector>,
}

impl Stil {
    /// Empty if the file has no such block.
    pub fn test_logic(&self, access: &Access) -> Result<Vec<Vector>> {
        let Some(block) = self.test_logic else { return Ok(Vec::new()) };
        let cycle = access.cycle(&vec![None; access.ports.len()], Logic::X, Vec::new());
        let next = Vector { cycle, outputs: vec![Logic::X; access.ports.len()] };
        let mut interpreter = Interpreter::new(
            self,
            Reader { ports: bind(self, access)?.0, next, vectors: Vec::new() },
        );
        interpreter.run(&self.blocks[block])?;
        Ok(interpreter.watcher.vectors)
    }
}

impl Watcher for Reader {
    fn vector(&mut self, events: &[Event], _: Context) -> Result<()> {
        let Vector { cycle, outputs } = &mut self.next;
        cycle.pulses.clear();
        outputs.fill(Logic::X);
        for (port, change) in
            events.iter().filter_map(|it| Some((self.ports[it.signal]?, it.change)))
        {
            match change {
                Change::Level(level) => cycle.inputs[port] = level,
                Change::Strobe(value) => outputs[port] = value,
                Change::PulseStarts => cycle.pulses.push(port),
                Change::PulseEnds => {}
            }
        }
        self.vectors.push(self.next.clone());
        Ok(())
    }
}
