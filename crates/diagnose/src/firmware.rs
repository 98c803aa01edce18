//! What the log of an FPGA's test firmware says: where it erred, and whether that lasted.

use std::collections::BTreeMap;

use sensitize_blocks::firmware::Pipeline;
use sensitize_gf2::{mask, ones};
use sensitize_text::{Diagnostic, Result, Source, counted};

/// An upset has passed once so many cycles have not shown it.
const QUIET: usize = 32;
const LEAST_LASTING: usize = 8;

/// What the pipeline was given.
#[derive(Clone, Debug)]
pub enum Stimulus {
    /// The log holds syndromes.
    OnChip,
    /// The inputs of each cycle. A single row is held for ever.
    Rows(Vec<Vec<bool>>),
}

impl Stimulus {
    /// Input 0 comes first.
    pub fn row(text: &str, pipeline: &Pipeline) -> std::result::Result<Vec<bool>, String> {
        let digits = text.chars().filter(|it| !it.is_whitespace() && !",_".contains(*it));
        let row = digits.map(|it| it.to_digit(2).map(|it| it == 1)).collect::<Option<Vec<_>>>();
        row.filter(|it| it.len() == pipeline.inputs())
            .ok_or_else(|| format!("expected {}, each 0 or 1", counted(pipeline.inputs(), "digit")))
    }

    pub fn read(source: &Source, pipeline: &Pipeline) -> Result<Self> {
        let row = |(_, line): (usize, &str)| {
            Self::row(line, pipeline).map_err(|cause| source.error_at(line, cause))
        };
        let rows = source.content_lines().map(row).collect::<Result<Vec<_>>>()?;
        match rows.is_empty() {
            true => Err(Diagnostic::new("it holds no inputs").in_file(source.name())),
            false => Ok(Self::Rows(rows)),
        }
    }

    /// The cycles whose value is known.
    pub fn cycles(&self, pipeline: &Pipeline) -> std::ops::Range<usize> {
        match self {
            Self::OnChip => pipeline.checks_from()..usize::MAX,
            Self::Rows(rows) if rows.len() == 1 => pipeline.stages..usize::MAX,
            Self::Rows(rows) => pipeline.stages..rows.len() + 1,
        }
    }

    /// The code after each stage, for the value of one of those cycles.
    pub fn wave(&self, pipeline: &Pipeline, cycle: usize) -> Vec<u128> {
        let Self::Rows(rows) = self else { return pipeline.checked_wave(cycle as u128).collect() };
        let row = |stage: usize| &rows[(cycle - pipeline.stages + stage - 1).min(rows.len() - 1)];
        pipeline.wave(|stage, input| row(stage)[input]).collect()
    }
}

/// Each logged cycle that can be judged, with how its value differs from the right one.
pub fn syndromes(
    log: &Source,
    pipeline: &Pipeline,
    stimulus: &Stimulus,
) -> Result<Vec<(usize, u128)>> {
    let (known, width) = (stimulus.cycles(pipeline), pipeline.code_width());
    let (mut found, mut next) = (Vec::new(), 0);
    for (_, line) in log.content_lines() {
        let parts = line.split_once(|it: char| it.is_whitespace() || ",;".contains(it));
        let (cycle, text) = parts.map_or((Some(next), line), |it| (it.0.parse().ok(), it.1.trim()));
        let cycle = cycle.filter(|it| (next..usize::MAX / 2).contains(it));
        let cycle = cycle
            .ok_or_else(|| log.error_at(line, "expected a cycle after the last, and a value"))?;
        next = cycle + 1;
        if cycle >= known.end {
            return Err(log.error_at(line, "the stream of inputs ends before this cycle"));
        } else if cycle < known.start {
            continue;
        }
        let value = match text.strip_prefix("0x").or(text.strip_prefix("0X")) {
            Some(digits) => u128::from_str_radix(digits, 16).ok().filter(|&it| it <= mask(width)),
            None => u128::from_str_radix(text, 2).ok().filter(|_| text.len() == width),
        };
        let refusal =
            || log.error_at(text, format!("expected {width} binary digits, or 0x and that value"));
        let due = match stimulus {
            Stimulus::OnChip => 0,
            _ => stimulus.wave(pipeline, cycle)[pipeline.stages - 1],
        };
        found.push((cycle, value.ok_or_else(refusal)? ^ due));
    }
    if found.is_empty() {
        let cause =
            format!("it has no value from cycle {} on, when the pipeline is full", known.start);
        return Err(Diagnostic::new(cause).in_file(log.name()));
    }
    Ok(found)
}

/// A stage's input, or a bit of its register.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Site {
    pub stage: usize,
    pub bit: Option<usize>,
}

impl Site {
    /// It must be an input or a bit that the stage has.
    fn value(self, pipeline: &Pipeline, wave: &[u128]) -> bool {
        let (code, before) =
            (wave[self.stage - 1], self.stage.checked_sub(2).map_or(0, |it| wave[it]));
        let unchanged = pipeline.crc.map_or(before, |it| it.times_x(before));
        self.bit.map_or(code != unchanged, |bit| code >> bit & 1 == 1)
    }
}

/// By syndrome, the sites at which one error gives it.
fn sites(pipeline: &Pipeline) -> BTreeMap<u128, Vec<Site>> {
    let (mut sites, parity) = (BTreeMap::<_, Vec<_>>::new(), 1 << (pipeline.code_width() - 1));
    let mut live = 0;
    for stage in 1..=pipeline.stages {
        let (takes, onward) =
            (pipeline.input_of(stage).is_some(), (pipeline.stages - stage) as u128);
        let added = if pipeline.crc.is_some() { 1 } else { stage as u128 | parity };
        live = match pipeline.crc {
            Some(modulus) => (live << 1 | 1) & modulus.mask(),
            None => live | if takes { added } else { 0 },
        };
        let carried = pipeline.crc.map(|it| (it, it.x_to(onward)));
        let input = takes.then_some((None, added));
        for (bit, error) in ones(live).map(|bit| (Some(bit), 1 << bit)).chain(input) {
            let syndrome = carried.map_or(error, |(modulus, power)| modulus.times(power, error));
            sites.entry(syndrome).or_default().push(Site { stage, bit });
        }
    }
    sites
}

/// A run of cycles with one syndrome.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Episode {
    pub syndrome: u128,
    pub cycles: [usize; 2],
    pub errors: usize,
    /// None if the log does not tell.
    pub lasts: Option<bool>,
    /// Where a single error gives this syndrome.
    pub sites: Vec<Site>,
    /// Those that give every value from here to the end of the log, if they are stuck at this level.
    pub stuck: Vec<(Site, bool)>,
}

pub fn episodes(log: &[(usize, u128)], pipeline: &Pipeline, stimulus: &Stimulus) -> Vec<Episode> {
    let (sites, mut found, mut covered) = (sites(pipeline), Vec::new(), BTreeMap::new());
    for (start, &(first, syndrome)) in log.iter().enumerate() {
        if syndrome == 0 || covered.get(&syndrome).is_some_and(|&end| start <= end) {
            continue;
        }
        let (sites, rest) = (sites.get(&syndrome).cloned().unwrap_or_default(), &log[start..]);
        let mut stuck = Vec::from_iter(sites.iter().flat_map(|&it| [(it, false), (it, true)]));
        for &(cycle, seen) in rest.iter().filter(|it| it.1 == 0 || it.1 == syndrome) {
            if stuck.is_empty() {
                break;
            }
            let wave = stimulus.wave(pipeline, cycle);
            stuck.retain(|&(site, level)| (site.value(pipeline, &wave) != level) == (seen != 0));
        }
        let (mut last, mut errors, mut longest_pause) = (0, 0, 1);
        for (at, &(_, seen)) in rest.iter().enumerate() {
            if seen == syndrome {
                (last, errors, longest_pause) = (at, errors + 1, longest_pause.max(at - last));
            } else if stuck.is_empty() && at - last > QUIET {
                break;
            }
        }
        let has_passed = stuck.is_empty() && rest.len() - last > QUIET;
        let goes_on = !stuck.is_empty() || rest.len() - last <= longest_pause;
        let lasts = (has_passed || goes_on && errors >= LEAST_LASTING).then_some(!has_passed);
        stuck.retain(|_| lasts.is_some());
        covered.insert(syndrome, start + last);
        found.push(Episode {
            syndrome,
            cycles: [first, rest[last].0],
            errors,
            lasts,
            sites,
            stuck,
        });
    }
    found
}
