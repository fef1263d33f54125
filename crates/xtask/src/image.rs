//! The card image's recipe, run on a Debian that is laid out as Raspberry Pi OS is. The scripts are in `image/`.

use std::net::TcpListener;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use xshell::cmd;

use crate::emulator::Tools;
use crate::workspace::Workspace;
use crate::{debian, digest, package};

const HOST_TOOLS: [&str; 7] =
    ["qemu-user-static", "mmdebstrap", "mtools", "dosfstools", "fdisk", "e2fsprogs", "openssh-client"];
const RECIPE: [&str; 3] = ["boards", "crates/xtask/image", "crates/xtask/src/image.rs"];

pub fn check(workspace: &Workspace, package: Option<PathBuf>) -> Result<()> {
    let (tools, script) = (Tools::fetch(workspace)?, workspace.own_file("image/try-card.sh"));
    let (made, card) = (make(workspace, &tools, package)?, workspace.scratch("card")?.join("card.img"));
    cmd!(workspace.sh, "cp --sparse=always {made} {card}").quiet().run()?;
    let (qemu, key) = (tools.folder.join("qemu"), made.with_file_name("key"));
    let port = TcpListener::bind("127.0.0.1:0")?.local_addr()?.port().to_string();
    Ok(cmd!(workspace.sh, "{script} {qemu} {card} {key} {port}").quiet().run()?)
}

/// Returns the image, which must not be changed. The SSH key of its installer lies beside it.
/// The last one is used again if it has the same program and recipe.
pub fn make(workspace: &Workspace, tools: &Tools, package: Option<PathBuf>) -> Result<PathBuf> {
    let (sh, scripts) = (&workspace.sh, workspace.own_file("image"));
    ensure!(cmd!(sh, "id -u").read()? == "0", "the recipe mounts the image, so this must run as root");
    debian::install(workspace, &HOST_TOOLS)?;
    let Tools { folder: tools, release } = tools;
    let package = package.map_or_else(|| package::build(workspace), |path| Ok(path.canonicalize()?))?;
    let unpack = "dpkg-deb --fsys-tarfile \"$0\" | tar -xO ./usr/bin/lookcam | sha256sum";
    let makings =
        cmd!(sh, "bash -o pipefail -c {unpack} {package}").read()? + &digest::of(workspace, &RECIPE)?;
    let (card, note) = (workspace.scratch_path("image/lookcam.img"), workspace.scratch_path("image/makings"));
    if sh.read_file(&note).is_ok_and(|last| last == makings) {
        return Ok(card);
    }
    let with_arm64 = || cmd!(sh, "unshare --mount {scripts}/with-arm64.sh").quiet();
    let lite = workspace.cached("lite-2", |folder| {
        let make = with_arm64().arg(scripts.join("make-lite.sh")).arg(tools.join("guest")).arg(release);
        Ok(make.arg(debian::mirror(workspace)?).arg(folder.join("lite.img")).run()?)
    })?;

    let key = workspace.scratch("image")?.join("key");
    cmd!(sh, "ssh-keygen -q -t ed25519 -N '' -f {key}").quiet().run()?;
    let inputs = [lite.join("lite.img"), package, card.clone(), key.with_extension("pub")];
    with_arm64().arg("boards/image/make-image.sh").args(inputs).ignore_stdout().run()?;
    let list: serde_json::Value = serde_json::from_str(&sh.read_file(card.with_added_extension("json"))?)?;
    ensure!(
        list["os_list"][0]["extract_size"] == card.metadata()?.len(),
        "Imager's list is not of this image"
    );
    sh.write_file(note, makings)?;
    Ok(card)
}
