//! From the rows of a truth table, as BLIF's `.names` has them, to a cell type.

use compact_str::format_compact;

use crate::{CellType, Expr, Gate, Logic, Pin, Role};

/// Wider covers are known as gates only in their usual spelling.
const MAX_ENUMERATED: usize = 8;

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Cover {
    pub inputs: usize,
    /// The input parts of the rows, end to end.
    pub cubes: Vec<u8>,
    /// The output that the rows give. None if there is no row, which is a constant 0.
    pub value: Option<bool>,
}

impl Cover {
    /// `number` keeps apart the names of types that are no gate.
    pub fn cell_type(&self, number: usize) -> CellType {
        if let Some(gate) = self.gate() {
            return gate.cell_type(self.inputs);
        }
        let inputs = (1..=self.inputs).map(|input| Pin::input(format_compact!("A{input}")));
        let pins = [Pin::output("Y", self.function())].into_iter().chain(inputs).collect();
        CellType::new(format_compact!("cover{number}"), Role::Inline, pins)
    }

    fn function(&self) -> Expr {
        let Some(value) = self.value.filter(|_| self.inputs > 0) else {
            return Expr::Const(Logic::from(self.value == Some(true)));
        };
        let joined = |mut operands: Vec<Expr>, operator: fn(Vec<Expr>) -> Expr| {
            if operands.len() == 1 { operands.remove(0) } else { operator(operands) }
        };
        let product = |cube: &[u8]| {
            let literals = cube.iter().zip(1..).filter_map(|(symbol, pin)| match symbol {
                b'1' => Some(Expr::Pin(pin)),
                b'0' => Some(!Expr::Pin(pin)),
                _ => None,
            });
            joined(literals.collect(), Expr::And)
        };
        let sum = joined(self.cubes.chunks(self.inputs).map(product).collect(), Expr::Or);
        if value { sum } else { !sum }
    }

    fn gate(&self) -> Option<Gate> {
        let value = self.value.filter(|_| self.inputs > 0)?;
        if self.inputs <= MAX_ENUMERATED {
            let gates: &[Gate] = match self.inputs {
                1 => &[Gate::Buf, Gate::Not],
                _ => &[Gate::And, Gate::Nand, Gate::Or, Gate::Nor, Gate::Xor, Gate::Xnor],
            };
            let table = self.truth_table(&self.function());
            return gates.iter().copied().find(|gate| {
                let function = gate.cell_type(self.inputs).pins.swap_remove(0).function;
                function.is_some_and(|function| self.truth_table(&function) == table)
            });
        }
        let symbol = *self.cubes.iter().find(|&&symbol| symbol != b'-')?;
        let is_diagonal = || {
            let wanted = |at| if at % (self.inputs + 1) == 0 { symbol } else { b'-' };
            self.cubes.len() / self.inputs == self.inputs
                && self.cubes.iter().enumerate().all(|(at, &other)| other == wanted(at))
        };
        let [on_set, off_set] =
            if self.cubes.len() == self.inputs && self.cubes.iter().all(|&other| other == symbol) {
                if symbol == b'1' { [Gate::And, Gate::Nand] } else { [Gate::Nor, Gate::Or] }
            } else if is_diagonal() {
                if symbol == b'1' { [Gate::Or, Gate::Nor] } else { [Gate::Nand, Gate::And] }
            } else {
                return None;
            };
        Some(if value { on_set } else { off_set })
    }

    fn truth_table(&self, function: &Expr) -> Vec<Logic> {
        let row = |levels: usize| {
            function
                .evaluate(&|leaf| leaf.as_pin().map(|pin| levels >> (pin.0 - 1) & 1 == 1).into())
        };
        (0..1 << self.inputs).map(row).collect()
    }
}
