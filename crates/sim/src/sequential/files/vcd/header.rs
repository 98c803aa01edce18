//! The declarations of a dump, and finding the design's scope among them.

use rustc_hash::{FxHashMap, FxHashSet};
use sensitize_netlist::Name;
use sensitize_text::{Diagnostic, Result, Source, listed};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bit<'t> {
    pub code: &'t str,
    /// From the right of a value.
    pub place: usize,
}

struct Variable<'t> {
    code: &'t str,
    /// Its leftmost and rightmost index. None for a scalar.
    range: Option<[i64; 2]>,
}

struct Scope<'t> {
    name: &'t str,
    parent: usize,
    depth: usize,
    variables: FxHashMap<&'t str, Vec<Variable<'t>>>,
}

pub struct Header<'t> {
    /// The first stands for the file, and holds the top scopes.
    scopes: Vec<Scope<'t>>,
    codes: FxHashSet<&'t str>,
    /// Like `10ps`.
    pub unit: String,
}

/// `name[3]` or `name[7:0]`.
fn indexed(name: &str) -> Option<(&str, [i64; 2])> {
    let (name, range) = name.strip_suffix(']')?.rsplit_once('[')?;
    let (left, right) = range.split_once(':').unwrap_or((range, range));
    Some((name, [left.parse::<i32>().ok()?.into(), right.parse::<i32>().ok()?.into()]))
}

impl<'t> Header<'t> {
    pub fn read(source: &'t Source, words: &mut impl Iterator<Item = &'t str>) -> Result<Self> {
        let file = Scope { name: "", parent: 0, depth: 0, variables: FxHashMap::default() };
        let mut header =
            Self { scopes: vec![file], codes: FxHashSet::default(), unit: String::new() };
        let (mut open, mut children) = (0, FxHashMap::default());
        while let Some(keyword) = words.next() {
            if !keyword.starts_with('$') {
                return Err(
                    source.error_at(keyword, "expected a declaration, or `$enddefinitions`")
                );
            }
            let body: Vec<_> = words.by_ref().take_while(|&word| word != "$end").collect();
            match (keyword, &body[..]) {
                ("$enddefinitions", _) => return Ok(header),
                ("$timescale", _) => header.unit = body.concat(),
                // A scope may be opened once for each of its variables.
                ("$scope", &[.., name]) => {
                    let (parent, depth) = (open, header.scopes[open].depth + 1);
                    open = *children.entry((parent, name)).or_insert_with(|| {
                        let name = name.trim_start_matches('\\');
                        header.scopes.push(Scope {
                            name,
                            parent,
                            depth,
                            variables: FxHashMap::default(),
                        });
                        header.scopes.len() - 1
                    });
                }
                ("$upscope", _) => open = header.scopes[open].parent,
                ("$var", &[_, size, code, name, ref rest @ ..]) => {
                    let size = size
                        .parse::<u32>()
                        .map_err(|_| source.error_at(size, "expected a width"))?;
                    let (name, range) = match (indexed(&rest.concat()), indexed(name)) {
                        (Some((_, range)), _) => (name, Some(range)),
                        (_, Some((bus, range @ [left, right])))
                            if left.abs_diff(right) + 1 == u64::from(size) =>
                        {
                            (bus, Some(range))
                        }
                        _ => (name, (size > 1).then(|| [i64::from(size) - 1, 0])),
                    };
                    let variables = header.scopes[open]
                        .variables
                        .entry(name.strip_prefix('\\').unwrap_or(name));
                    variables.or_default().push(Variable { code, range });
                    header.codes.insert(code);
                }
                ("$var" | "$scope", _) => {
                    return Err(source.error_at(keyword, "this declaration is incomplete"));
                }
                _ => {}
            }
        }
        Err(Diagnostic::new("the file ends before `$enddefinitions`").in_file(source.name()))
    }

    pub fn declares(&self, code: &str) -> bool {
        self.codes.contains(code)
    }

    pub fn path(&self, scope: usize) -> String {
        let outwards = std::iter::successors(Some(scope), |&it| Some(self.scopes[it].parent));
        let mut names: Vec<_> =
            outwards.take_while(|&it| it != 0).map(|it| self.scopes[it].name).collect();
        names.reverse();
        names.join(".")
    }

    pub fn scalars(&self, scope: usize) -> impl Iterator<Item = &'t str> {
        let variables = self.scopes[scope].variables.iter();
        variables.filter(|it| it.1.iter().any(|variable| variable.range.is_none())).map(|it| *it.0)
    }

    pub fn find(&self, scope: usize, port: &str) -> Option<Bit<'t>> {
        let named = |name: &str| self.scopes[scope].variables.get(name).into_iter().flatten();
        if let Some(scalar) =
            named(port).find(|it| it.range.is_none_or(|[left, right]| left == right))
        {
            return Some(Bit { code: scalar.code, place: 0 });
        }
        let (bus, [index, _]) = indexed(port)?;
        named(bus).find_map(|variable| {
            // A bus of one bit may be dumped as a scalar.
            let [left, right] = variable.range.unwrap_or([0, 0]);
            let place = index.abs_diff(right) as usize;
            (left.min(right)..=left.max(right))
                .contains(&index)
                .then_some(Bit { code: variable.code, place })
        })
    }

    /// The scope with the most of the ports. A bench's top often has the same names as the instance
    /// in it, and that instance is then the one meant.
    pub fn choose(&self, source: &Source, ports: &[&Name], wanted: Option<&str>) -> Result<usize> {
        let scopes = 0..self.scopes.len();
        if let Some(wanted) = wanted {
            let mut named = scopes.clone().filter(|&it| wanted.ends_with(self.scopes[it].name));
            return named.find(|&scope| self.path(scope) == wanted).ok_or_else(|| {
                let paths: Vec<_> = scopes.take(1000).map(|scope| self.path(scope)).collect();
                let problem =
                    Diagnostic::new(format!("there is no scope `{wanted}`")).in_file(source.name());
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
            let alike = variables.keys().filter_map(|name| by_name.get(name)).flatten();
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
                Err(problem.in_file(source.name()).with_help("choose one with --scope"))
            }
        }
    }
}
