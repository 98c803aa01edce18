use std::fs;

use super::steps::Step;
use super::*;

#[test]
fn a_failed_write_leaves_the_earlier_files() {
    let folder = tempfile::tempdir().unwrap();
    let (first, second) = (folder.path().join("first"), folder.path().join("second"));
    fs::write(&first, "old").unwrap();
    let mut output = Output::default();
    output.write(&first, |file| file.write_all(b"new")).unwrap();
    output.write(&second, |_| Err(io::Error::other("disk full"))).unwrap_err();
    drop(output);
    assert_eq!(fs::read_to_string(&first).unwrap(), "old");
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
}

#[test]
fn an_input_is_never_replaced() {
    let folder = tempfile::tempdir().unwrap();
    let input = folder.path().join("netlist.v");
    fs::write(&input, "mine").unwrap();
    let mut output = Output::sparing([input.as_path()]);
    let error = output.write(&folder.path().join("./netlist.v"), |_| Ok(())).unwrap_err();
    assert_eq!(error.message(), "this input would be overwritten");
}

const OLD: [&str; 5] =
    ["summary.json", "netlist.v", "patterns.svf", "bist/signature.txt", "bist/summary.json"];
const NEW: [&str; 4] = ["summary.json", "netlist.v", "faults.txt", "lfsr/seeds.txt"];

/// Each file holds the name of its run.
fn run(folder: &Path, names: &[&str], text: &str) -> Output {
    let mut output = Output::default();
    output.begin(folder, ResultKind::Design);
    for name in names {
        output.write(&folder.join(name), |out| out.write_all(text.as_bytes())).unwrap();
    }
    output
}

fn holding(folder: &Path, text: &str) -> BTreeSet<&'static str> {
    let holds = |name: &&str| fs::read_to_string(folder.join(name)).is_ok_and(|it| it == text);
    OLD.into_iter().chain(NEW).filter(holds).collect()
}

fn steps_of(output: Output) -> Vec<Step> {
    output.plan().unwrap().0.prepare().unwrap()
}

/// A kill leaves the steps before it. A power cut can also lose any of those since the last sync.
#[test]
fn no_cut_leaves_a_mix_and_the_next_run_recovers() {
    for has_manifest in [true, false] {
        let start = || {
            let folder = tempfile::tempdir().unwrap();
            run(folder.path(), &OLD, "old").commit().unwrap();
            fs::write(folder.path().join("patterns.svf"), "edited").unwrap();
            if !has_manifest {
                fs::remove_file(folder.path().join(manifest::FILE)).unwrap();
            }
            let steps = steps_of(run(folder.path(), &NEW, "new"));
            (folder, steps)
        };
        let steps = start().1;
        assert!(matches!(steps.last(), Some(Step::SyncFolders(_))));
        let syncs = (0..steps.len()).filter(|&at| matches!(steps[at], Step::SyncFolders(_)));
        let mut first = 0;
        for sync in syncs {
            for survivors in 0..1 << (sync - first) {
                let (folder, steps) = start();
                let folder = folder.path();
                for (at, step) in steps.into_iter().enumerate().take(sync) {
                    if at < first || survivors >> (at - first) & 1 == 1 {
                        step.take().unwrap();
                    }
                }
                let [old, edited, new] = ["old", "edited", "new"].map(|it| holding(folder, it));
                assert!(new.is_empty() || old.is_empty() && edited.is_empty(), "{old:?} {new:?}");
                assert!(!new.contains("summary.json") || new.len() == NEW.len(), "{new:?}");
                if old.contains("summary.json") {
                    assert_eq!(old.len() + edited.len(), OLD.len(), "{old:?}");
                }

                run(folder, &["summary.json"], "last").commit().unwrap();
                assert!(["old", "edited", "new"].iter().all(|it| holding(folder, it).is_empty()));
                assert_eq!(fs::read_to_string(folder.join("patterns.svf.old")).unwrap(), "edited");
            }
            first = sync + 1;
        }
    }
}

#[test]
fn only_a_run_that_changes_earlier_files_waits_for_the_disk() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    let syncs = |output| steps_of(output).iter().any(|it| matches!(it, Step::SyncFolders(_)));
    assert!(!syncs(run(folder, &NEW, "new")));
    let mut long = run(folder, &NEW, "new");
    long.make_durable();
    assert!(syncs(long));
    run(folder, &NEW, "new").commit().unwrap();
    assert!(syncs(run(folder, &NEW, "other")));

    let file = fs::File::open(folder.join("netlist.v")).unwrap();
    file.set_modified(std::time::UNIX_EPOCH).unwrap();
    assert!(!syncs(run(folder, &NEW, "new")));
    assert!(file.metadata().unwrap().modified().unwrap() > std::time::UNIX_EPOCH);
}

#[test]
fn a_live_run_keeps_its_temporary_files() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    let waiting = run(folder, &NEW, "new");
    let [dead, users] = [".partial-a1B2c3", ".partial-notes.txt"].map(|name| folder.join(name));
    [&dead, &users].iter().for_each(|path| fs::write(path, "").unwrap());
    run(folder, &OLD, "old").commit().unwrap();
    assert!(!dead.exists() && users.exists());
    waiting.commit().unwrap();
    assert_eq!(holding(folder, "new").len(), NEW.len());
    assert!(holding(folder, "old").is_empty());
}

#[test]
fn runs_at_once_take_turns() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    let turn = FolderLock::wait(folder).unwrap();
    std::thread::scope(|scope| {
        for (names, text) in [(&OLD[..], "old"), (&NEW, "new")].repeat(4) {
            let output = run(folder, names, text);
            scope.spawn(|| output.commit().unwrap());
        }
        assert!(!folder.join(manifest::FILE).exists());
        drop(turn);
    });
    let counts = ["old", "new"].map(|text| holding(folder, text).len());
    assert!(counts == [OLD.len(), 0] || counts == [0, NEW.len()], "{counts:?}");
    assert!(!folder.join("summary.json.old").exists());
}

#[cfg(unix)]
#[test]
fn a_manifest_never_leads_out_of_its_folder() {
    let top = tempfile::tempdir().unwrap();
    let (folder, outside) = (top.path().join("out"), top.path().join("mine"));
    fs::create_dir(&folder).unwrap();
    fs::write(&outside, "").unwrap();
    std::os::unix::fs::symlink("..", folder.join("link")).unwrap();
    for name in ["../mine", "link/mine", "a/../../mine", outside.to_str().unwrap()] {
        let files = serde_json::json!({name: {"bytes": 0, "crc32": 0}});
        let manifest = serde_json::json!({"format": 1, "results": {"design": {"files": files}}});
        fs::write(folder.join(manifest::FILE), manifest.to_string()).unwrap();
        let warnings = run(&folder, &["netlist.v"], "new").commit().unwrap();
        assert!(outside.exists() && warnings.len() == 1, "{name}: {warnings:?}");
    }
}

#[test]
fn results_are_refused_once_another_run_has_replaced_their_netlist() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, netlist) = (folder.path(), folder.path().join("netlist.v"));
    run(folder, &OLD, "old").commit().unwrap();
    let edition = [Edition::of(&netlist)];
    let tests = || {
        let mut output = Output::sparing([netlist.as_path()]);
        output.begin(folder, ResultKind::Tests);
        output.expects(&edition);
        output.write(&folder.join("patterns.txt"), |_| Ok(())).unwrap();
        output.commit()
    };
    tests().unwrap();
    run(folder, &NEW, "new").commit().unwrap();
    assert!(tests().unwrap_err().message().contains("another run has replaced"));
    assert!(!folder.join("patterns.txt").exists());
}
