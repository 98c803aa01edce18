//! How names are spelt, and how clashes between them are settled.

use std::fmt::{self, Display, Write};

use compact_str::format_compact;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::{CellId, Name, Netlist, ScopeId};

/// Those of IEEE 1364 and 1800, and the few that Icarus adds, between spaces.
const KEYWORDS: &str = "accept_on alias always always_comb always_ff always_latch and assert \
    assign assume automatic before begin bind bins binsof bit bool break buf bufif0 bufif1 byte \
    case casex casez cell chandle checker class clocking cmos config const constraint context \
    continue cover covergroup coverpoint cross deassign default defparam design disable dist do \
    edge else end endcase endchecker endclass endclocking endconfig endfunction endgenerate \
    endgroup endinterface endmodule endpackage endprimitive endprogram endproperty endsequence \
    endspecify endtable endtask enum event eventually expect export extends extern final \
    first_match for force foreach forever fork forkjoin function generate genvar global highz0 \
    highz1 if iff ifnone ignore_bins illegal_bins implements implies import incdir include initial \
    inout input inside instance int integer interconnect interface intersect join join_any \
    join_none large let liblist library local localparam logic longint macromodule matches medium \
    modport module nand negedge nettype new nexttime nmos nor noshowcancelled not notif0 notif1 \
    null or output package packed parameter pmos posedge primitive priority program property \
    protected pull0 pull1 pulldown pullup pulsestyle_ondetect pulsestyle_onevent pure rand randc \
    randcase randsequence rcmos real realtime ref reg reject_on release repeat restrict return \
    rnmos rpmos rtran rtranif0 rtranif1 s_always s_eventually s_nexttime s_until s_until_with \
    scalared sequence shortint shortreal showcancelled signed small soft solve specify specparam \
    static string strong strong0 strong1 struct super supply0 supply1 sync_accept_on \
    sync_reject_on table tagged task this throughout time timeprecision timeunit tran tranif0 \
    tranif1 tri tri0 tri1 triand trior trireg type typedef union unique unique0 unsigned until \
    until_with untyped use uwire var vectored virtual void wait wait_order wand weak weak0 weak1 \
    while wildcard wire with within wone wor wreal xnor xor";

fn is_keyword(name: &str) -> bool {
    static SET: std::sync::LazyLock<FxHashSet<&str>> =
        std::sync::LazyLock::new(|| KEYWORDS.split(' ').collect());
    name.starts_with(|c: char| c.is_ascii_lowercase()) && SET.contains(name)
}

/// A name as Verilog spells it: escaped, with the space that ends it, unless it is plain.
///
/// No identifier can hold a blank, and preprocessors act on a backtick even in an escaped one.
/// These become `%` and two hexadecimal digits a byte, so different names stay different.
pub fn identifier(name: &str) -> impl Display {
    Identifier(name)
}

struct Identifier<'a>(&'a str);

impl Display for Identifier<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let name = self.0;
        if name.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
            && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_$".contains(&byte))
            && !is_keyword(name)
        {
            return out.write_str(name);
        }
        out.write_str(if name.is_empty() { "\\%" } else { "\\" })?;
        let plain =
            name.bytes().take_while(|it| it.is_ascii_graphic() && !b"%`".contains(it)).count();
        out.write_str(&name[..plain])?;
        for (at, character) in name[plain..].char_indices().map(|it| (plain + it.0, it.1)) {
            let is_code = |digits: &[u8]| digits.iter().all(u8::is_ascii_hexdigit);
            let is_unsafe = match character {
                '%' => name == "%" || name.as_bytes().get(at + 1..at + 3).is_some_and(is_code),
                '`' => true,
                _ => character.is_whitespace() || character.is_control(),
            };
            if is_unsafe {
                let bytes = &name.as_bytes()[at..at + character.len_utf8()];
                bytes.iter().try_for_each(|byte| write!(out, "%{byte:02X}"))?;
            } else {
                out.write_char(character)?;
            }
        }
        out.write_char(' ')
    }
}

/// The dotted path of a cell below the top module, as [`write`](super::write) names it.
///
/// A gate primitive that is named after the net it drives is written with no name of its own.
pub fn instance_path(netlist: &Netlist, cell: CellId) -> String {
    let mut parts = Vec::new();
    let (mut name, mut owner) = (&netlist[cell].name, Some(netlist[cell].scope));
    while let Some(scope) = owner {
        let is_port =
            |name: &str| netlist[scope].ports.iter().any(|&wire| netlist.wires[wire].name == name);
        let written = match is_port(name) {
            true => renamed(name, |name| is_port(name) || has_instance(netlist, scope, name)),
            false => name.clone(),
        };
        parts.push(identifier(&written).to_string());
        (name, owner) = (&netlist[scope].name, netlist[scope].parent);
    }
    parts.reverse();
    parts.join(".")
}

fn has_instance(netlist: &Netlist, scope: ScopeId, name: &str) -> bool {
    netlist.cells.iter().any(|cell| cell.scope == scope && cell.name == name)
        || netlist.scopes.iter().any(|child| child.parent == Some(scope) && child.name == name)
}

const RENAMED_SUFFIX: &str = "_cell";

/// The name of an instance whose own is that of a port. No two instances get the same.
pub(super) fn renamed(name: &str, is_taken: impl Fn(&str) -> bool) -> Name {
    let (mut candidate, mut number) = (format_compact!("{name}{RENAMED_SUFFIX}"), 1);
    while is_taken(&candidate) {
        number += 1;
        candidate = format_compact!("{name}{RENAMED_SUFFIX}{number}");
    }
    candidate
}

/// Undoes [`renamed`].
pub(in crate::verilog) fn original_name(written: &str) -> Option<&str> {
    let stem = written.trim_end_matches(|c: char| c.is_ascii_digit());
    stem.strip_suffix(RENAMED_SUFFIX).filter(|name| !name.is_empty())
}

/// The names in use in one name space.
#[derive(Default)]
pub(super) struct Names {
    taken: FxHashSet<Name>,
    /// The last number tried after each stem.
    numbers: FxHashMap<Name, u32>,
}

impl Names {
    /// False if the name was taken.
    pub fn claim(&mut self, name: &str) -> bool {
        self.taken.insert(name.into())
    }

    pub fn contains(&self, name: &str) -> bool {
        self.taken.contains(name)
    }

    /// A plain identifier like `hint` that was not taken.
    pub fn fresh(&mut self, hint: &str) -> Name {
        let plain = |c: char| if c.is_ascii_alphanumeric() { c } else { '_' };
        let mut stem: Name = hint.trim_end_matches(']').chars().map(plain).collect();
        if !stem.starts_with(|c: char| !c.is_ascii_digit()) {
            stem.insert(0, 'n');
        }
        let mut name = stem.clone();
        while is_keyword(&name) || !self.claim(&name) {
            let number = self.numbers.entry(stem.clone()).or_insert(1);
            *number += 1;
            name = format_compact!("{stem}_{number}");
        }
        name
    }
}
