//! Which inputs each output depends on.

use sensitize_sim::Graph;
use sensitize_text::{Diagnostic, Result, Source};

const MOST_INPUTS: usize = 1 << 20;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Cones {
    pub inputs: usize,
    /// Each in ascending order.
    pub list: Vec<Vec<usize>>,
}

impl Cones {
    /// A cone a line, as input numbers from 0. Also gives the line of each.
    pub fn read(source: &Source) -> Result<(Self, Vec<usize>)> {
        let (mut list, mut lines) = (Vec::new(), Vec::new());
        let text: Vec<_> = source.text().lines().collect();
        let empty = |line| {
            source
                .error_on_line(line, "this cone is empty")
                .with_help("a line is a cone and needs an input; remove it, or start it with `#`")
        };
        for (line, content) in source.content_lines() {
            let mut between = lines.last().map_or(line, |last| last + 1)..line;
            if let Some(blank) = between.find(|&line| text[line - 1].trim().is_empty()) {
                return Err(empty(blank));
            }
            let mut cone = Vec::new();
            let words = content.split(|c: char| c.is_whitespace() || c == ',');
            for word in words.filter(|word| !word.is_empty()) {
                let input =
                    word.parse().ok().filter(|&input| input < MOST_INPUTS).ok_or_else(|| {
                        source.error_at(
                            word,
                            format!("expected an input number from 0 to {}", MOST_INPUTS - 1),
                        )
                    })?;
                cone.push((input, word));
            }
            cone.sort_by_key(|it| it.0);
            if let Some(pair) = cone.windows(2).find(|pair| pair[0].0 == pair[1].0) {
                return Err(
                    source.error_at(pair[1].1, format!("this cone has input {} twice", pair[1].0))
                );
            } else if cone.is_empty() {
                return Err(empty(line));
            }
            list.push(Vec::from_iter(cone.into_iter().map(|it| it.0)));
            lines.push(line);
        }
        let highest = list.iter().flatten().max();
        let highest = highest
            .ok_or_else(|| Diagnostic::new("the file holds no cones").in_file(source.name()))?;
        Ok((Self { inputs: highest + 1, list }, lines))
    }

    /// The cone of each value that a graph observes, in the inputs that `numbers` gives a number.
    /// A cone that is wider than `most` is cut off just past that.
    pub fn of_graph(graph: &Graph, numbers: &[Option<usize>], most: usize) -> Self {
        let mut cones: Vec<Vec<u32>> = vec![Vec::new(); graph.len()];
        for (input, number) in numbers.iter().enumerate() {
            cones[graph.input(input).node()].extend(number.map(|it| it as u32));
        }
        for node in graph.gate_nodes().filter(|&node| graph.is_observable(node)) {
            let mut cone = graph.gate(node).inputs().map(|it| &cones[it.node()][..]).concat();
            cone.sort_unstable();
            cone.dedup();
            cone.truncate(most + 1);
            cones[node] = cone;
        }
        let cone =
            |lit: &sensitize_sim::Lit| cones[lit.node()].iter().map(|&it| it as usize).collect();
        Self {
            inputs: numbers.iter().flatten().count(),
            list: graph.observed().iter().map(cone).collect(),
        }
    }

    pub fn widest(&self) -> usize {
        self.list.iter().map(Vec::len).max().unwrap_or(0).max(1)
    }

    /// By input, the cones that hold it.
    pub(super) fn holders(&self) -> Vec<Vec<usize>> {
        let mut holders = vec![Vec::new(); self.inputs];
        for (number, cone) in self.list.iter().enumerate() {
            cone.iter().for_each(|&input| holders[input].push(number));
        }
        holders
    }

    /// Without the cones that lie within another, and so are tested with it.
    pub fn without_contained(&self) -> Self {
        let holders = self.holders();
        let is_kept = |&(number, cone): &(usize, &Vec<usize>)| {
            let holds = |&other: &usize| {
                let wider = &self.list[other];
                (wider.len(), number) > (cone.len(), other)
                    && cone.iter().all(|it| wider.binary_search(it).is_ok())
            };
            cone.iter()
                .map(|&input| &holders[input])
                .min_by_key(|it| it.len())
                .is_some_and(|it| !it.iter().any(holds))
        };
        let list = self.list.iter().enumerate().filter(is_kept).map(|it| it.1.clone());
        Self { inputs: self.inputs, list: list.collect() }
    }
}
