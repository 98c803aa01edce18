//! The pins and ports that can be stuck, numbered and named.

use compact_str::format_compact;
use rustc_hash::FxHashMap;
use sensitize_netlist::{CellId, Direction, Name, Net, Netlist, Origin, Port, ScopeId, Supply};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Site {
    Port(usize),
    Pin(CellId, usize),
    /// A bit of a RAM: see [`Sites::memory_bit`].
    Bit(CellId),
}

const STRIDE: usize = 8;

/// Numbers the ports, then every pin of every cell, then the bits of any RAMs.
#[derive(Clone, Debug)]
pub struct Sites {
    pub ports: Vec<Port>,
    /// The supply ports, with their levels, and the analog ones. They are no sites.
    pub other_ports: Vec<(Name, Option<bool>)>,
    port_names: Vec<Name>,
    first_pins: Vec<u32>,
    /// For every [`STRIDE`]th site, how many cells start at or before it.
    cells_before: Vec<u32>,
    has_faults: Vec<bool>,
    /// Each RAM's first site, its cell and its width.
    memories: Vec<(usize, CellId, u32)>,
}

impl Sites {
    pub fn new(netlist: &Netlist) -> Self {
        let ports = netlist.ports();
        let mut has_faults = vec![true; ports.len()];
        let mut first_pins = Vec::with_capacity(netlist.cells.len());
        for cell in &netlist.cells {
            let kind = &netlist[cell.kind];
            first_pins.push(has_faults.len() as u32);
            has_faults.extend(kind.pins.iter().map(|pin| kind.has_faults() && pin.is_signal()));
        }
        let mut cell = 0;
        let cells_before =
            Vec::from_iter((0..has_faults.len() as u32).step_by(STRIDE).map(|site| {
                cell += first_pins[cell..].iter().take_while(|&&first| first <= site).count();
                cell as u32
            }));
        // `.bench` lets a net be an input and an output, or an output twice.
        let mut uses: FxHashMap<&str, usize> = FxHashMap::default();
        let is_output = |port: &Port| port.direction == Direction::Output;
        uses.extend(
            ports.iter().filter(|port| !is_output(port)).map(|port| (port.name.as_str(), 1)),
        );
        let port_names = ports.iter().map(|port| {
            let uses = uses.entry(&port.name).or_default();
            *uses += usize::from(is_output(port));
            match (is_output(port), *uses) {
                (false, _) | (_, 1) => as_word(&port.name),
                (true, uses) => format_compact!("{}/port{uses}", as_word(&port.name)),
            }
        });
        let level = |net| netlist.supplies.get(&net).map(|&supply| supply == Supply::Power);
        Self {
            other_ports: netlist
                .other_ports()
                .into_iter()
                .map(|(name, net)| (name, level(net)))
                .collect(),
            port_names: port_names.collect(),
            ports,
            first_pins,
            cells_before,
            has_faults,
            memories: Vec::new(),
        }
    }

    /// The ports for which a file may have a column that the design lacks: supplies and analog pins, and
    /// two-way pins among the outputs.
    pub fn passed_over(&self) -> Vec<Name> {
        let two_way = self.ports.iter().filter(|port| port.direction == Direction::Inout);
        let names = self.other_ports.iter().map(|(name, _)| name);
        names.chain(two_way.map(|port| &port.name)).map(|name| as_word(name)).collect()
    }

    pub fn add_memory(&mut self, cell: CellId, words: u32, width: u32) {
        self.memories.push((self.count(), cell, width));
        self.has_faults.resize(self.count() + words as usize * width as usize, true);
    }

    /// The cell, word and bit of a site in a RAM.
    pub fn memory_bit(&self, site: usize) -> Option<(CellId, u32, u32)> {
        let after = self.memories.partition_point(|&(first, ..)| first <= site);
        let (first, cell, width) = self.memories[after.checked_sub(1)?];
        let offset = (site - first) as u32;
        Some((cell, offset / width, offset % width))
    }

    /// One more than the highest number, which counts power pins and the like too.
    pub fn count(&self) -> usize {
        self.has_faults.len()
    }

    pub fn has_faults(&self, site: usize) -> bool {
        self.has_faults[site]
    }

    #[inline]
    pub fn of_pin(&self, cell: CellId, pin: usize) -> usize {
        self.first_pins[cell.index()] as usize + pin
    }

    #[inline]
    pub fn get(&self, site: usize) -> Site {
        if site < self.ports.len() {
            return Site::Port(site);
        }
        if let Some((cell, ..)) = self.memory_bit(site) {
            return Site::Bit(cell);
        }
        let near = self.cells_before[site / STRIDE] as usize;
        let further = self.first_pins[near..].iter().take_while(|&&first| first as usize <= site);
        let cell = near + further.count() - 1;
        Site::Pin(CellId(cell as u32), site - self.first_pins[cell] as usize)
    }

    /// `U7/A`, a port's name, or `ram/mem[WORD][BIT]`.
    pub fn name(&self, netlist: &Netlist, site: usize) -> Name {
        match self.get(site) {
            Site::Port(port) => self.port_names[port].clone(),
            Site::Pin(cell, pin) => {
                let mut name = as_word(&netlist.cell_path(cell));
                name.push('/');
                name.push_str(&netlist.type_of(cell).pins[pin].name);
                name
            }
            Site::Bit(cell) => {
                let (_, word, bit) = self.memory_bit(site).unwrap_or((cell, 0, 0));
                format_compact!("{}/mem[{word}][{bit}]", as_word(&netlist.cell_path(cell)))
            }
        }
    }

    pub fn by_name(&self, netlist: &Netlist) -> FxHashMap<Name, u32> {
        let sites = (0..self.count()).filter(|&site| self.has_faults[site]);
        sites.map(|site| (self.name(netlist, site), site as u32)).collect()
    }

    pub fn net(&self, netlist: &Netlist, site: usize) -> Option<Net> {
        match self.get(site) {
            Site::Port(port) => Some(self.ports[port].net),
            Site::Pin(cell, pin) => netlist[cell].pins[pin],
            Site::Bit(_) => None,
        }
    }

    pub fn origin(&self, netlist: &Netlist, site: usize) -> Origin {
        match self.get(site) {
            Site::Port(port) => self.ports[port].origin,
            Site::Pin(cell, _) | Site::Bit(cell) => netlist[cell].origin,
        }
    }

    pub fn scope(&self, netlist: &Netlist, site: usize) -> ScopeId {
        match self.get(site) {
            Site::Port(_) => ScopeId::TOP,
            Site::Pin(cell, _) | Site::Bit(cell) => netlist[cell].scope,
        }
    }
}

/// A name as one word of our files, which white space would split and a leading `#` would hide.
pub fn as_word(name: &str) -> Name {
    if name.bytes().all(|byte| byte.is_ascii_graphic()) && !name.starts_with('#') {
        return name.into();
    }
    let escape = name.starts_with('#').then_some('\\');
    let plain = |c: char| if c.is_whitespace() || c.is_control() { '_' } else { c };
    escape.into_iter().chain(name.chars().map(plain)).collect()
}
