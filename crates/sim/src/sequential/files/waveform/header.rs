//! The declarations of a dump, and finding the design's scope among them.

use rustc_hash::FxHashMap;
use sensitize_netlist::Name;
use sensitize_text::{Diagnostic, Result, listed};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bit {
    /// Variables that are one net share it.
    pub signal: usize,
    /// From the right of a value.
    pub place: usize,
}

struct Variable {
    signal: usize,
    /// Its leftmost and rightmost index. None for a scalar.
    range: Option<[i64; 2]>,
}

#[derive(Default)]
struct Scope {
    name: Name,
    parent: usize,
    depth: usize,
    variables: FxHashMap<Name, Vec<Variable>>,
}

pub struct Header {
    /// The first stands for the file, and holds the top scopes.
    scopes: Vec<Scope>,
    children: FxHashMap<(usize, Name), usize>,
    open: usize,
    /// Like `10ps`.
    pub unit: String,
}

/// `name[3]` or `name[7:0]`.
fn indexed(name: &str) -> Option<(&str, [i64; 2])> {
    let (name, range) = name.strip_suffix(']')?.rsplit_once('[')?;
    let (left, right) = range.split_once(':').unwrap_or((range, range));
    Some((name, [left.parse::<i32>().ok()?.into(), right.parse::<i32>().ok()?.into()]))
}

impl Header {
    pub fn new() -> Self {
        let scopes = vec![Scope::default()];
        Self { scopes, children: FxHashMap::default(), open: 0, unit: String::new() }
    }

    /// A scope may be opened once for each of its variables.
    pub fn enter(&mut self, name: &str) {
        let (parent, name) = (self.open, Name::from(name.trim_start_matches('\\').trim_end()));
        self.open = *self.children.entry((parent, name.clone())).or_insert_with(|| {
            let depth = self.scopes[parent].depth + 1;
            self.scopes.push(Scope { name, parent, depth, ..Scope::default() });
            self.scopes.len() - 1
        });
    }

    pub fn leave(&mut self) {
        self.open = self.scopes[self.open].parent;
    }

    /// `after` is what follows the name, like `[7:0]`.
    pub fn declare(&mut self, name: &str, after: &str, size: u32, signal: usize) {
        let (name, range) = match (indexed(after), indexed(name)) {
            (Some((_, range)), _) => (name, Some(range)),
            (_, Some((bus, range @ [left, right])))
                if left.abs_diff(right) + 1 == u64::from(size) =>
            {
                (bus, Some(range))
            }
            _ => (name, (size > 1).then(|| [i64::from(size) - 1, 0])),
        };
        let name = name.strip_prefix('\\').unwrap_or(name).into();
        self.scopes[self.open].variables.entry(name).or_default().push(Variable { signal, range });
    }

    pub fn path(&self, scope: usize) -> String {
        let outwards = std::iter::successors(Some(scope), |&it| Some(self.scopes[it].parent));
        let mut names: Vec<_> =
            outwards.take_while(|&it| it != 0).map(|it| self.scopes[it].name.as_str()).collect();
        names.retain(|name| !name.is_empty());
        names.reverse();
        names.join(".")
    }

    pub fn scalars(&self, scope: usize) -> impl Iterator<Item = &str> {
        let variables = self.scopes[scope].variables.iter();
        variables
            .filter(|it| it.1.iter().any(|variable| variable.range.is_none()))
            .map(|it| it.0.as_str())
    }

    pub fn find(&self, scope: usize, port: &str) -> Option<Bit> {
        let named = |name: &str| self.scopes[scope].variables.get(name).into_iter().flatten();
        if let Some(scalar) =
            named(port).find(|it| it.range.is_none_or(|[left, right]| left == right))
        {
            return Some(Bit { signal: scalar.signal, place: 0 });
        }
        let (bus, [index, _]) = indexed(port)?;
        named(bus).find_map(|variable| {
            // A bus of one bit may be dumped as a scalar.
            let [left, right] = variable.range.unwrap_or([0, 0]);
            let place = index.abs_diff(right) as usize;
            (left.min(right)..=left.max(right))
                .contains(&index)
                .then_some(Bit { signal: variable.signal, place })
        })
    }

    /// The scope with the most of the ports. A bench's top often has the same names as the instance
    /// in it, and that instance is then the one meant.
    pub fn choose(&self, file: &str, ports: &[&Name], wanted: Option<&str>) -> Result<usize> {
        let scopes = 0..self.scopes.len();
        if let Some(wanted) = wanted {
            let mut named =
                scopes.clone().filter(|&it| wanted.ends_with(self.scopes[it].name.as_str()));
            return named.find(|&scope| self.path(scope) == wanted).ok_or_else(|| {
                let paths: Vec<_> = scopes.take(1000).map(|scope| self.path(scope)).collect();
                let problem =
                    Diagnostic::new(format!("there is no scope `{wanted}`")).in_file(file);
                problem.suggesting(wanted, paths.iter().map(String::as_str))
            });
        }
        let mut by_name = FxHashMap::<&str, Vec<&str>>::default();
        for &port in ports {
            let names = [Some(port.as_str()), indexed(port).map(|it| it.0)];
            names
                .into_iter()
                .flatten()
                .for_each(|name| by_name.entry(name).or_default().push(port));
        }
        let rank = |scope: usize| {
            let Scope { variables, depth, .. } = &self.scopes[scope];
            let alike = variables.keys().filter_map(|name| by_name.get(name.as_str())).flatten();
            let found = alike.filter(|port| self.find(scope, port).is_some()).count();
            (found, *depth > 1, std::cmp::Reverse(if *depth == 0 { usize::MAX } else { *depth }))
        };
        let ranks: Vec<_> = scopes.clone().map(rank).collect();
        let best = ranks.iter().max().filter(|best| best.0 > 0);
        let equals: Vec<_> = scopes.filter(|&scope| Some(&ranks[scope]) == best).collect();
        let bits = |scope: usize| ports.iter().map(move |port| self.find(scope, port));
        match equals[..] {
            [] => Ok(usize::from(self.scopes.len() > 1)),
            [first, ref others @ ..] if others.iter().all(|&other| bits(other).eq(bits(first))) => {
                Ok(first)
            }
            _ => {
                let paths = listed(equals.iter().map(|&scope| self.path(scope)));
                let problem =
                    Diagnostic::new(format!("several scopes have the design's ports: {paths}"));
                Err(problem.in_file(file).with_help("choose one with --scope"))
            }
        }
    }
}
