//! `cargo xtask checks`: runs the checks of `.ci/checks.toml`, and says of each whether it passed or was not run.

mod list;

use std::time::Instant;

use anyhow::{Result, ensure};

pub use self::list::List;
use self::list::PASSES;
use crate::workspace::Workspace;

#[derive(clap::Args)]
pub struct Options {
    /// Run every check, with the slow ones that are not due and the benchmarks
    #[arg(long)]
    all: bool,
    /// Run only the slow checks that are due
    #[arg(long, conflicts_with = "all")]
    due: bool,
    /// Say what would run, and run nothing
    #[arg(long)]
    plan: bool,
    /// Fail at once if the slow checks that are due would take longer than this
    #[arg(long, value_name = "MINUTES")]
    due_within: Option<u32>,
}

/// `perform` runs the task that has these words.
pub fn run(workspace: &Workspace, options: &Options, perform: impl Fn(&[&str]) -> Result<()>) -> Result<()> {
    let (list, mut due) = (List::read(workspace)?, Vec::new());
    for slow in &list.slow {
        due.extend(slow.is_due(workspace)?.then_some(&*slow.name));
    }
    let plan = plan(&list, &due, options)?;
    let (mut outcomes, mut failures, started) = (Vec::new(), 0, Instant::now());
    for (check, excuse) in plan {
        let outcome = match excuse {
            Some(excuse) => format!("not run: {excuse}"),
            None if options.plan => "to be run".into(),
            None => {
                println!("== {check}");
                let began = Instant::now();
                let result = perform(&Vec::from_iter(check.split(' ')));
                let has_passed = result.inspect_err(|error| eprintln!("{check}: {error:#}")).is_ok();
                failures += usize::from(!has_passed);
                format!("{} in {} s", if has_passed { "passed" } else { "FAILED" }, began.elapsed().as_secs())
            }
        };
        outcomes.push(format!("{check:20} {outcome}"));
    }
    println!("{}", outcomes.join("\n"));
    ensure!(failures == 0, "{failures} of the checks failed, in {} s", started.elapsed().as_secs());
    Ok(())
}

/// Each check, with the reason why it is not run.
fn plan<'a>(list: &'a List, due: &[&str], options: &Options) -> Result<Vec<(&'a str, Option<&'static str>)>> {
    let minutes: u32 = list.slow.iter().filter(|it| due.contains(&&*it.name)).map(|it| it.minutes).sum();
    ensure!(
        options.due_within.is_none_or(|most| minutes <= most),
        "these checks are due, and their {minutes} minutes do not fit: {}. \
         Run `cargo xtask checks --due`, and commit {PASSES}",
        due.join(", ")
    );
    let unless = |is_run: bool, excuse| (!is_run && !options.all).then_some(excuse);
    let always = list.always.iter().map(|it| (&**it, unless(!options.due, "left out by --due")));
    let slow = list.slow.iter().map(|it| {
        (&*it.name, unless(due.contains(&&*it.name), "its files have not changed since it last passed"))
    });
    let on_request = list.on_request.iter().map(|it| (&**it, unless(false, "it needs --all")));
    Ok(always.chain(slow).chain(on_request).collect())
}

/// Notes the pass of a slow check, unless its options may have given it something else to try.
pub fn noting_pass(words: &[&str], task: impl FnOnce() -> Result<()>) -> Result<()> {
    // `--write` accepts the figures, which the plain check then passes.
    let ([name] | [name, "--write"]) = words else { return task() };
    let workspace = &Workspace::new()?;
    let list = List::read(workspace)?;
    let Some(slow) = list.slow.iter().find(|slow| slow.name == *name) else { return task() };
    let digest = slow.digest(workspace)?;
    task().and_then(|()| slow.note_pass(workspace, &digest))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn to_be_run(due: &[&str], options: Options) -> Result<String> {
        let list: List = toml::from_str(
            "always = ['quick']\non_request = ['timed']\n\
             slow = [{ name = 'a', minutes = 5, covers = [] }, { name = 'b', minutes = 8, covers = [] }]",
        )?;
        let plan = plan(&list, due, &options)?;
        Ok(Vec::from_iter(plan.iter().filter(|(_, excuse)| excuse.is_none()).map(|it| it.0)).join(" "))
    }

    #[test]
    fn a_slow_check_runs_when_it_is_due_and_too_many_of_them_are_a_failure() {
        const CI: Options = Options { all: false, due: false, plan: false, due_within: Some(10) };
        assert_eq!(to_be_run(&[], CI).unwrap(), "quick");
        assert_eq!(to_be_run(&["b"], CI).unwrap(), "quick b");
        assert!(to_be_run(&["a", "b"], CI).unwrap_err().to_string().contains("13 minutes do not fit: a, b"));
        assert_eq!(to_be_run(&["a"], Options { due: true, ..CI }).unwrap(), "a");
        assert_eq!(to_be_run(&[], Options { all: true, ..CI }).unwrap(), "quick a b timed");
    }
}
