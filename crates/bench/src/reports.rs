//! Reads the figures that each program prints.

use anyhow::{Context, Result, bail};
use serde::Deserialize;
use serde::de::DeserializeOwned;

/// The JSON of `sensitize atpg` and `sensitize grade`.
#[derive(Debug, Deserialize, PartialEq)]
pub struct Summary {
    pub patterns: u64,
    pub collapsed: Classes,
    pub test_coverage: f64,
    pub paths: Option<Paths>,
    pub compression: Option<Compression>,
    pub faults: Totals,
    pub test_logic: Option<TestLogic>,
}

#[derive(Debug, Deserialize, PartialEq)]
pub struct TestLogic {
    pub faults: Totals,
    pub test_coverage: f64,
}

#[derive(Debug, Deserialize, PartialEq)]
pub struct Totals {
    pub total: u64,
    pub undetectable: u64,
}

impl Summary {
    /// The test coverage of all but the test logic.
    pub fn design_coverage(&self) -> f64 {
        let Some(own) = &self.test_logic else { return self.test_coverage };
        let [all, part] = [&self.faults, &own.faults].map(|it| (it.total - it.undetectable) as f64);
        (self.test_coverage * all - own.test_coverage * part) / (all - part)
    }
}

#[derive(Debug, Deserialize, PartialEq)]
pub struct Compression {
    pub bypass_patterns: u64,
    pub test: TestCost,
    pub plain: TestCost,
}

#[derive(Debug, Deserialize, PartialEq)]
pub struct TestCost {
    pub cycles: u64,
    pub scan_bits: u64,
    pub bits: u64,
}

#[derive(Debug, Deserialize, PartialEq)]
pub struct Paths {
    pub robust: u64,
}

#[derive(Debug, Deserialize, PartialEq)]
pub struct Classes {
    pub total: u64,
    pub detected: u64,
    pub undetectable: u64,
    pub untestable: u64,
    pub undetected: u64,
}

/// The JSON of `sensitize bist`, for one generator.
#[derive(Debug, Deserialize, PartialEq)]
pub struct Bist {
    pub generators: [Generator; 1],
}

#[derive(Debug, Deserialize, PartialEq)]
pub struct Generator {
    pub test_coverage: f64,
    pub gate_equivalents: f64,
}

/// The JSON of `sensitize check`.
#[derive(Deserialize)]
pub struct Check {
    pub unknown_modules: Vec<String>,
}

#[derive(Debug, PartialEq)]
pub struct Atalanta {
    pub collapsed: u64,
    pub patterns: u64,
    pub aborted: u64,
}

#[derive(Debug, PartialEq)]
pub struct Fsim {
    pub collapsed: u64,
    pub detected: u64,
}

pub fn json<T: DeserializeOwned>(printed: &str) -> Result<T> {
    serde_json::from_str(printed).context("unexpected JSON")
}

pub fn atalanta(printed: &str) -> Result<Atalanta> {
    Ok(Atalanta {
        collapsed: figure(printed, "Number of collapsed faults")?,
        patterns: figure(printed, "Number of test patterns after compaction")?,
        aborted: figure(printed, "Number of aborted faults")?,
    })
}

pub fn fsim(printed: &str) -> Result<Fsim> {
    Ok(Fsim {
        collapsed: figure(printed, "Number of collapsed faults")?,
        detected: figure(printed, "Number of detected faults")?,
    })
}

/// The number on a peer's line `label : number`, unless the peer has reported an error.
fn figure(printed: &str, label: &str) -> Result<u64> {
    if let Some(error) = printed.lines().find(|line| line.starts_with("Error")) {
        bail!("it printed `{error}`");
    }
    let mut pairs = printed.lines().filter_map(|line| line.split_once(':'));
    let pair = pairs.find(|(name, _)| name.trim() == label);
    let (_, number) = pair.with_context(|| format!("it did not print `{label}`"))?;
    number.trim().parse().with_context(|| format!("`{label}` is not a number"))
}

#[cfg(test)]
mod tests {
    use super::*;

    const ATALANTA: &str = "
   Number of test patterns before compaction : 9
   Number of test patterns after compaction  : 5
   Number of collapsed faults                : 22
   Number of aborted faults                  : 1
";

    #[test]
    fn atalanta_is_credited_with_its_compacted_set() {
        let expected = Atalanta { collapsed: 22, patterns: 5, aborted: 1 };
        assert_eq!(atalanta(ATALANTA).unwrap(), expected);
    }

    #[test]
    fn figures_that_follow_an_error_are_refused() {
        let error = atalanta(&format!("Error in test compaction\n{ATALANTA}")).unwrap_err();
        assert_eq!(error.to_string(), "it printed `Error in test compaction`");
    }

    #[test]
    fn fsim_must_print_both_figures() {
        let printed = " Number of collapsed faults : 22\r\n Number of detected faults : 20\r\n";
        assert_eq!(fsim(printed).unwrap(), Fsim { collapsed: 22, detected: 20 });
        let error = fsim(ATALANTA).unwrap_err();
        assert_eq!(error.to_string(), "it did not print `Number of detected faults`");
    }

    #[test]
    fn a_summary_gives_its_collapsed_counts() {
        let printed = r#"{"patterns": 5, "test_coverage": 99.5, "faults": {"total": 50, "undetectable": 7}, "collapsed":
            {"total": 22, "detected": 16, "undetectable": 3, "untestable": 2, "undetected": 1}}"#;
        let collapsed =
            Classes { total: 22, detected: 16, undetectable: 3, untestable: 2, undetected: 1 };
        let expected = Summary {
            compression: None,
            patterns: 5,
            collapsed,
            test_coverage: 99.5,
            paths: None,
            faults: Totals { total: 50, undetectable: 7 },
            test_logic: None,
        };
        assert_eq!(json::<Summary>(printed).unwrap(), expected);
        assert!(json::<Summary>(r#"{"error": {"message": "no such file"}}"#).is_err());
    }
}
