//! From a netlist to structural Verilog.
//!
//! The hierarchy is rebuilt from the connectivity, so an edit need not keep wires and ports in
//! step with pins. `connectivity` counts each net's uses, `routing` leads the nets through one scope,
//! and `module` spells that out. Scopes whose texts come out equal share a definition.

mod assigns;
mod connectivity;
mod definition;
mod literal;
mod module;
mod names;
mod routing;

use std::io::{self, Write};

use rustc_hash::{FxHashMap, FxHashSet};

pub use self::assigns::assigned_bits;
use self::connectivity::Connectivity;
use self::definition::{Form, lacks_clock};
pub use self::literal::number;
use self::names::Names;
pub(super) use self::names::original_name;
pub use self::names::{identifier, instance_path};
use super::CELL_ATTRIBUTE;
use crate::yosys;
use crate::{Name, Netlist, ScopeId};

/// Writes every module of the design, the top last. Library cells and black boxes are not defined.
///
/// A flip-flop with [`Trigger::Implicit`](crate::Trigger::Implicit) is refused before anything is
/// written, since Verilog needs a clock.
pub fn write(out: &mut dyn Write, netlist: &Netlist) -> io::Result<()> {
    let mut forms: Vec<_> = netlist.types.iter().map(Form::of).collect();
    let mut is_used = vec![false; forms.len()];
    for cell in netlist.cell_ids() {
        let kind = netlist[cell].kind.index();
        if !std::mem::replace(&mut is_used[kind], true)
            && matches!(forms[kind], Form::Instance { is_defined: true, .. })
            && lacks_clock(&netlist.types[kind])
        {
            let message = format!("the flip-flop `{}` has no clock", netlist.cell_path(cell));
            return Err(io::Error::new(io::ErrorKind::InvalidInput, message));
        }
    }
    let mut file = File::new(out, netlist, &forms);
    for ((form, kind), is_used) in forms.iter_mut().zip(&netlist.types).zip(is_used) {
        if let (Form::Instance { module, terminals, is_defined: true, .. }, true) = (form, is_used)
        {
            let text = definition::render(kind, terminals).map_err(io::Error::other)?;
            // Under the name of one of Yosys's cells, a reader would take it for that cell.
            let is_altered = yosys::cell(module).is_some_and(|it| it != *kind);
            let name = if is_altered { module.trim_matches(['$', '_']) } else { module.as_str() };
            *module = file.define(name, text, true)?;
        }
    }
    let connectivity = Connectivity::of(netlist);
    let mut stack = vec![(ScopeId::TOP, Vec::new())];
    while let Some((scope, children)) = stack.pop() {
        if let Some(&next) = connectivity.contents[scope.index()].children.get(children.len()) {
            stack.extend([(scope, children), (next, Vec::new())]);
            continue;
        }
        let (text, mut interface) =
            module::render(&connectivity, &forms, scope, &children).map_err(io::Error::other)?;
        match stack.last_mut() {
            Some((_, siblings)) => {
                interface.module = file.define(&netlist[scope].module, text, false)?;
                siblings.push(interface);
            }
            None => write!(file.out, "module {}{text}", identifier(netlist.name()))?,
        }
    }
    Ok(())
}

/// The modules written so far.
struct File<'a> {
    out: &'a mut dyn Write,
    /// Every name that a module has or may ask for.
    names: Names,
    /// The names that stand for something already.
    spoken_for: FxHashSet<Name>,
    /// By the name asked for and the text.
    written: FxHashMap<(Name, String), Name>,
}

impl<'a> File<'a> {
    fn new(out: &'a mut dyn Write, netlist: &Netlist, forms: &[Form]) -> Self {
        let mut names = Names::default();
        let modules = netlist.scopes.iter().map(|scope| &scope.module);
        for name in modules.chain(netlist.types.iter().map(|kind| &kind.name)) {
            names.claim(name);
        }
        let external = forms.iter().filter_map(|form| match form {
            Form::Instance { module, is_defined: false, .. } => Some(module.clone()),
            _ => None,
        });
        let spoken_for = external.chain([netlist.name().into()]).collect();
        Self { out, names, spoken_for, written: FxHashMap::default() }
    }

    /// Writes a module unless an equal one has been, and gives its name.
    fn define(&mut self, wanted: &str, text: String, is_cell: bool) -> io::Result<Name> {
        let key = (Name::from(wanted), text);
        if let Some(name) = self.written.get(&key) {
            return Ok(name.clone());
        }
        self.names.claim(wanted);
        let is_free = !self.spoken_for.contains(wanted);
        let name = if is_free { wanted.into() } else { self.names.fresh(wanted) };
        self.spoken_for.insert(name.clone());
        if is_cell {
            writeln!(self.out, "(* {CELL_ATTRIBUTE} *)")?;
        }
        writeln!(self.out, "module {}{}", identifier(&name), key.1)?;
        self.written.insert(key, name.clone());
        Ok(name)
    }
}
