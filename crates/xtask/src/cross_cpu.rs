//! The same frames and seed must give the same bytes on x86-64 and on aarch64.

use anyhow::{Result, bail, ensure};
use xshell::{Cmd, cmd};

use crate::clip::Clip;
use crate::workspace::Workspace;
use crate::{build, records};

pub fn check(workspace: &Workspace, clips: &[Clip]) -> Result<()> {
    let sh = &workspace.sh;
    let (host, aarch64) = (build::host(workspace)?, build::aarch64(workspace)?);
    let scratch = workspace.scratch("cross-cpu")?;
    for clip in clips {
        let replay = |lookcam: Cmd<'_>, cpu: &str| -> Result<(String, Vec<u8>)> {
            let out = scratch.join(format!("{}-{cpu}", clip.name));
            records::replay(lookcam.into(), &clip.site, &clip.video, Some(7), &out)?;
            Ok((sh.read_file(out.join("tracks.csv"))?, sh.read_binary_file(out.join("records.bin"))?))
        };
        let (tracks, records) = replay(cmd!(sh, "{host}"), "x86-64")?;
        let (other_tracks, other_records) = replay(build::qemu_user(workspace)?.arg(&aarch64), "aarch64")?;

        let (name, rows) = (&clip.name, tracks.lines().skip(1).count());
        ensure!(rows > 0, "{name}: nobody was tracked, so the comparison would prove nothing");
        if let Some((ours, theirs)) =
            tracks.lines().zip(other_tracks.lines()).find(|(ours, theirs)| ours != theirs)
        {
            bail!("{name}: the tracks part ways at\n  x86-64:  {ours}\n  aarch64: {theirs}");
        }
        ensure!(
            tracks == other_tracks && records == other_records,
            "{name}: the outputs in {} differ",
            scratch.display()
        );
        println!(
            "{name}: {rows} track rows and {} bytes of records are the same on both CPUs",
            records.len()
        );
    }
    Ok(())
}
