//! Options that a command shares with others, and that have nothing to do in this use of it.

use clap::ArgMatches;
use clap::parser::ValueSource;

/// A warning for each that was given.
pub fn warnings(mut given: &ArgMatches) -> Vec<String> {
    let mut path = Vec::new();
    while let Some((name, inner)) = given.subcommand() {
        path.push(name);
        given = inner;
    }
    let has = |id: &str| {
        given.ids().any(|it| it == id) && given.value_source(id) == Some(ValueSource::CommandLine)
    };
    let lacks = |id: &str, value: &str| {
        has(id) && given.get_raw(id).into_iter().flatten().all(|it| it != value)
    };
    let is_untried = |generator| path == ["bist"] && lacks("generators", generator);
    let rules = [
        (
            path[0] == "arm" && (lacks("cable", "virtual") || has("adapter")),
            "core ram_kib ram high_vectors wait_states clock_hz load idcode at91 nor nor_bus nor_chips before after",
            "it is for the virtual cable",
        ),
        (
            matches!(
                path[..],
                ["gen", "tap" | "pld" | "coprocessor" | "interconnect" | "fuzzy-extractor"]
            ),
            "cycles",
            "this bench has a length of its own",
        ),
        (path[0] == "gen" && !has("libraries"), "dont_use", "there is no library"),
        (
            matches!(path[..], ["poly", "factor" | "find" | "divide" | "crt"]),
            "feedback",
            "there is no register",
        ),
        (path == ["sim"], "credit_clocks", "no faults are graded"),
        (is_untried("weighted"), "weight_sets", "it is for the generator `weighted`"),
        (is_untried("seeded"), "seeds", "it is for the generator `seeded`"),
        (is_untried("rsic"), "bits shifts shares", "it is for the generator `rsic`"),
        (
            is_untried("exhaustive"),
            "variables method max_width skip_wide",
            "it is for the generator `exhaustive`",
        ),
    ];
    let idle = rules
        .into_iter()
        .filter(|it| it.0)
        .flat_map(|(_, ids, why)| ids.split(' ').map(move |id| (id, why)));
    idle.filter(|it| has(it.0))
        .map(|(id, why)| format!("--{} does nothing here: {why}", id.replace('_', "-")))
        .collect()
}
