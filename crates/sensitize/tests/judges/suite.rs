//! Tests that are reported as ignored, with the reason, where something they need is absent.
//! With `SENSITIZE_STRICT=1`, as in CI, a test whose tool is absent fails.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};
use std::sync::Mutex;

use libtest_mimic::{Arguments, Trial};

/// What a judge has against an answer, if anything.
pub type Verdict<T = ()> = Result<T, String>;

pub const OSU035: &str = "/usr/share/qflow/tech/osu035";

/// Objects unless the condition holds.
macro_rules! demand {
    ($condition:expr, $($objection:tt)+) => {{
        let holds: bool = $condition;
        if !holds {
            return Err(format!($($objection)+));
        }
    }};
}
pub(crate) use demand;

#[derive(Clone, Copy)]
pub enum Need {
    Shared,
    Icarus,
    Yosys,
    Osu035,
    OpenSta,
    Ngspice,
    OpenOcd,
    Kyupy,
    Unicorn,
    ArmGcc,
    Gdb,
    Chromium,
    LayoutTools,
    Slurm,
    /// Leave to make a private network.
    Namespaces,
    /// Leave to run for minutes.
    Long,
    Simd(&'static str),
}

impl Need {
    /// Each is looked for once, since that can start a program.
    pub fn is_met(self) -> bool {
        static KNOWN: Mutex<BTreeMap<&str, bool>> = Mutex::new(BTreeMap::new());
        let known = KNOWN.lock().unwrap().get(self.name()).copied();
        let is_met = known.unwrap_or_else(|| self.look_for());
        KNOWN.lock().unwrap().insert(self.name(), is_met);
        is_met
    }

    /// Whether `scripts/test` installs it.
    fn is_tool(self) -> bool {
        !matches!(self, Self::Shared | Self::Namespaces | Self::Long | Self::Simd(_))
    }

    fn look_for(self) -> bool {
        let runs = |tool| Command::new(tool).arg("-V").output().is_ok();
        let imports = |code| {
            Command::new(python()).args(["-c", code]).output().is_ok_and(|it| it.status.success())
        };
        match self {
            Self::Shared => shared("").is_dir(),
            Self::Icarus => runs("iverilog") && runs("vvp"),
            Self::Yosys => runs("yosys"),
            Self::OpenSta => Command::new("sta").arg("-version").output().is_ok(),
            Self::Ngspice => Command::new("ngspice").arg("-v").output().is_ok(),
            Self::OpenOcd => Command::new("openocd").arg("-v").output().is_ok(),
            Self::Osu035 => Path::new(OSU035).is_dir(),
            Self::Kyupy => imports("import kyupy.stil"),
            Self::Unicorn => imports("import unicorn"),
            Self::ArmGcc => {
                let specs =
                    Command::new("arm-none-eabi-gcc").arg("-print-file-name=rdimon.specs").output();
                specs.is_ok_and(|output| output.stdout.starts_with(b"/"))
            }
            Self::Gdb => runs("gdb-multiarch"),
            Self::Chromium => Command::new("chromium").arg("--version").output().is_ok(),
            Self::LayoutTools => {
                let path = std::env::var_os("PATH").unwrap_or_default();
                let is_there = |tool| std::env::split_paths(&path).any(|it| it.join(tool).exists());
                ["qrouter", "magic", "netgen-lvs"].into_iter().all(is_there)
            }
            Self::Slurm => crate::slurm::cluster::is_installed(),
            Self::Namespaces => crate::slurm::cluster::can_isolate(),
            Self::Long => std::env::var("SENSITIZE_LONG").is_ok_and(|value| value == "1"),
            #[cfg(target_arch = "x86_64")]
            Self::Simd("avx2") => is_x86_feature_detected!("avx2"),
            #[cfg(target_arch = "x86_64")]
            Self::Simd("avx512") => is_x86_feature_detected!("avx512f"),
            Self::Simd(width) => matches!(width, "scalar" | "portable"),
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::Shared => "../shared",
            Self::Icarus => "iverilog",
            Self::Yosys => "yosys",
            Self::OpenSta => "opensta",
            Self::Ngspice => "ngspice",
            Self::OpenOcd => "openocd",
            Self::Osu035 => "qflow-tech-osu035",
            Self::Kyupy => "kyupy in target/python",
            Self::Unicorn => "unicorn in target/python",
            Self::ArmGcc => "gcc-arm-none-eabi and libnewlib-arm-none-eabi",
            Self::Gdb => "gdb-multiarch",
            Self::Chromium => "chromium",
            Self::LayoutTools => "qrouter, magic and netgen-lvs",
            Self::Slurm => "slurm-wlm, munge and iproute2",
            Self::Namespaces => "namespaces from unshare",
            Self::Long => "SENSITIZE_LONG=1",
            Self::Simd(width) => width,
        }
    }
}

/// Cases that take several seconds each, of judges that have quicker cases too.
const SLOW: [&str; 12] = [
    "icarus::aes_asap7.v",
    "insertion::aes_asap7.v",
    "insertion::aes_sky130hd.v",
    "insertion::tinyRocket_nangate45.v",
    "jtag::daisy::a_plain_tap_fails_behind_leading_devices",
    "jtag::daisy::pause-detector::anywhere",
    "jtag::daisy::start-bit::anywhere",
    "self_test::block::lfsr_external",
    "self_test::inserted::aes_sky130hd.v",
    "self_test::inserted::gcd_nangate45.v",
    "self_test::inserted::gcd_sky130hd_routed.v",
    "self_test::inserted::tt06_i4004_sky130hd.v",
];

pub struct Suite {
    arguments: Arguments,
    trials: Vec<Trial>,
}

impl Suite {
    pub fn from_args() -> Self {
        Self { arguments: Arguments::from_args(), trials: Vec::new() }
    }

    pub fn add(
        &mut self,
        name: impl Into<String>,
        needs: &[Need],
        test: impl FnOnce() -> Verdict + Send + 'static,
    ) {
        let name = name.into();
        let needs = needs.iter().chain(SLOW.contains(&name.as_str()).then_some(&Need::Long));
        let absent = Vec::from_iter(needs.filter(|need| !need.is_met()));
        let is_strict = std::env::var("SENSITIZE_STRICT").is_ok_and(|value| value == "1");
        let is_excused = !is_strict || absent.iter().any(|need| !need.is_tool());
        let absent = Vec::from_iter(absent.into_iter().map(|need| need.name()));
        self.trials.push(if absent.is_empty() {
            Trial::test(name, || Ok(test()?))
        } else {
            let reason = format!("needs {}", absent.join(", "));
            // Other test runners read the list, and would take the reason for part of the name.
            let label = if self.arguments.list { String::new() } else { reason.clone() };
            Trial::test(name, || Err(reason.into())).with_ignored_flag(is_excused).with_kind(label)
        });
    }

    pub fn run(self) -> ExitCode {
        libtest_mimic::run(&self.arguments, self.trials).exit_code()
    }
}

pub fn checkout(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(2).unwrap().join(path)
}

/// The interpreter for which `scripts/test` installs packages.
pub fn python() -> PathBuf {
    checkout("target/python/bin/python")
}

/// A file among other people's circuits and answers, which are no part of the repository.
pub fn shared(path: &str) -> PathBuf {
    let folder = std::env::var("SENSITIZE_SHARED").unwrap_or("../shared".into());
    checkout(&folder).join(path)
}

/// Passes only if a judge objected, and for the right reason.
pub fn objects<T>(verdict: Verdict<T>, reason: &str) -> Verdict {
    match verdict {
        Ok(_) => Err(format!("a wrong answer was accepted; expected `{reason}`")),
        Err(objection) if objection.contains(reason) => Ok(()),
        Err(objection) => Err(format!("expected `{reason}`, but the objection is: {objection}")),
    }
}
