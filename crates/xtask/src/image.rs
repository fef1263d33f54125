//! The card image's recipe, run on a Debian that is laid out as Raspberry Pi OS is. The scripts are in `image/`.

use std::net::TcpListener;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use xshell::cmd;

use crate::emulator::Tools;
use crate::workspace::Workspace;
use crate::{debian, package};

const HOST_TOOLS: [&str; 7] =
    ["qemu-user-static", "mmdebstrap", "mtools", "dosfstools", "fdisk", "e2fsprogs", "openssh-client"];

pub fn check(workspace: &Workspace, package: Option<PathBuf>) -> Result<()> {
    let (tools, script) = (Tools::fetch(workspace)?, workspace.own_file("image/try-card.sh"));
    let card = make(workspace, &tools, package)?;
    let (qemu, key) = (tools.folder.join("qemu"), card.with_file_name("key"));
    let port = TcpListener::bind("127.0.0.1:0")?.local_addr()?.port().to_string();
    Ok(cmd!(workspace.sh, "{script} {qemu} {card} {key} {port}").quiet().run()?)
}

/// Returns the image. The SSH key of its installer lies beside it.
pub fn make(workspace: &Workspace, tools: &Tools, package: Option<PathBuf>) -> Result<PathBuf> {
    let (sh, scripts) = (&workspace.sh, workspace.own_file("image"));
    ensure!(cmd!(sh, "id -u").read()? == "0", "the recipe mounts the image, so this must run as root");
    debian::install(workspace, &HOST_TOOLS)?;
    let Tools { folder: tools, release } = tools;
    let package = package.map_or_else(|| package::build(workspace), |path| Ok(path.canonicalize()?))?;
    let with_arm64 = || cmd!(sh, "unshare --mount {scripts}/with-arm64.sh").quiet();
    let lite = workspace.cached("lite-2", |folder| {
        let make = with_arm64().arg(scripts.join("make-lite.sh")).arg(tools.join("guest")).arg(release);
        Ok(make.arg(debian::mirror(workspace)?).arg(folder.join("lite.img")).run()?)
    })?;

    let scratch = workspace.scratch("image")?;
    let (card, key) = (scratch.join("lookcam.img"), scratch.join("key"));
    cmd!(sh, "ssh-keygen -q -t ed25519 -N '' -f {key}").quiet().run()?;
    let inputs = [lite.join("lite.img"), package, card.clone(), key.with_extension("pub")];
    with_arm64().arg("boards/image/make-image.sh").args(inputs).ignore_stdout().run()?;
    let list: serde_json::Value = serde_json::from_str(&sh.read_file(card.with_added_extension("json"))?)?;
    ensure!(
        list["os_list"][0]["extract_size"] == card.metadata()?.len(),
        "Imager's list is not of this image"
    );
    Ok(card)
}
