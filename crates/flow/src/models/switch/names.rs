//! Finding transistor defects by name.

use rustc_hash::FxHashMap;
use sensitize_netlist::Name;
use sensitize_sim::FaultId;
use sensitize_sim::defects::table::DefectKind;
use sensitize_sim::model::as_word;
use sensitize_switch::{Defect, Network};
use sensitize_text::{Diagnostic, Result, Wildcards};

use crate::faults::Naming;

pub(super) struct DefectNames<'a> {
    defects: &'a [Defect],
    /// The numbers of the defects at each place, and on each transistor.
    places: FxHashMap<Name, Vec<usize>>,
}

impl<'a> DefectNames<'a> {
    pub fn new(network: &Network, defects: &'a [Defect]) -> Self {
        let mut places = FxHashMap::<_, Vec<_>>::default();
        for (number, &defect) in defects.iter().enumerate() {
            let place = network.place(defect);
            let transistor = &network.transistors[defect.transistor as usize].name;
            for name in
                [Some(&place), Some(transistor).filter(|&it| *it != place)].into_iter().flatten()
            {
                places.entry(as_word(name)).or_default().push(number);
            }
        }
        Self { defects, places }
    }

    pub fn faults(&self, naming: Naming<'_>) -> Result<Vec<FaultId>> {
        match naming {
            Naming::List(source) => {
                let lines = source.content_lines().filter(|(_, line)| !line.starts_with("//"));
                let each = lines.map(|(_, line)| self.faults(Naming::Line(source, line)));
                Ok(each.collect::<Result<Vec<_>>>()?.concat())
            }
            Naming::Line(source, line) => {
                self.find(line, &|message| source.error_at(line, message))
            }
            Naming::Argument(text) => self.find(text.trim(), &Diagnostic::new),
        }
    }

    /// Takes `short U7/MN0.gd` or `U7/MN0.gd:short`, with `*` for any run of characters. A transistor
    /// alone stands for all its defects.
    fn find(&self, text: &str, error: &dyn Fn(String) -> Diagnostic) -> Result<Vec<FaultId>> {
        let mut words: Vec<_> = text.split_whitespace().collect();
        if let [word] = words[..] {
            let ends = [word.rsplit_once(':').map(|it| (it.1, it.0)), word.split_once(':')];
            let split = ends.into_iter().flatten().find(|it| DefectKind::named(it.0).is_some());
            words = split.map_or(words, |(kind, place)| vec![kind, place]);
        }
        let (kind, place) = match (&words[..], words.first().and_then(|it| DefectKind::named(it))) {
            (&[place], _) => (None, place),
            (&([_, place] | [_, _, place]), Some(kind)) => (Some(kind), place),
            _ => {
                return Err(error(format!("`{text}` is not a transistor defect")).with_help(
                    "write it like `stuck-on U7/MN0`, `stuck-open U7/MN0`, `open U7/MN0.g` or `short U7/MN0.ds`",
                ));
            }
        };
        let mut found: Vec<_> = match self.places.get(place) {
            Some(found) => found.clone(),
            None => {
                let pattern = Wildcards::new(&place.to_lowercase());
                let fitting =
                    self.places.iter().filter(|(name, _)| pattern.matches(&name.to_lowercase()));
                fitting.flat_map(|it| it.1).copied().collect()
            }
        };
        if found.is_empty() {
            return Err(error(format!("the design has no transistor or terminal `{place}`"))
                .with_help("`grade -o DIR` lists every defect in DIR/faults.txt")
                .suggesting(place, self.places.keys().map(Name::as_str)));
        }
        found.retain(|&number| kind.is_none_or(|kind| kind == self.defects[number].flaw.kind()));
        found.sort_unstable();
        found.dedup();
        match kind.filter(|_| found.is_empty()) {
            Some(kind) => Err(error(format!("`{place}` can have no {kind} defect"))),
            None => Ok(found.into_iter().map(|number| FaultId::Defect(number as u32)).collect()),
        }
    }
}
