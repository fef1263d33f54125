//! Where things are: the checkout, scratch folders and the cache of downloaded tools.

use std::env;
use std::fs::{self, File};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use xshell::Shell;

pub struct Workspace {
    /// Runs commands in `root`.
    pub sh: Shell,
    pub root: PathBuf,
    pub target: PathBuf,
    cache: PathBuf,
}

impl Workspace {
    pub fn new() -> Result<Self> {
        let root =
            Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(2).context("no workspace")?.to_owned();
        let target = root.join(env::var_os("CARGO_TARGET_DIR").unwrap_or("target".into()));
        let caches = env::var_os("XDG_CACHE_HOME")
            .map(PathBuf::from)
            .or_else(|| Some(env::home_dir()?.join(".cache")));
        let cache = caches.context("set HOME or XDG_CACHE_HOME")?.join("lookcam");
        let sh = Shell::new()?;
        sh.change_dir(&root);
        // Debian keeps depmod and mke2fs off an ordinary user's path.
        sh.set_var("PATH", format!("{}:/usr/sbin:/sbin", sh.var("PATH")?));
        Ok(Self { sh, root, target, cache })
    }

    /// An empty folder under `target/`. It is left afterwards, to be looked at when a check fails.
    pub fn scratch(&self, name: &str) -> Result<PathBuf> {
        let folder = self.scratch_path(name);
        self.sh.remove_path(&folder)?;
        Ok(self.sh.create_dir(folder)?)
    }

    pub fn scratch_path(&self, name: &str) -> PathBuf {
        self.target.join("xtask").join(name)
    }

    /// A folder of the cache, which `fill` makes unless an earlier run finished it.
    pub fn cached(&self, name: &str, fill: impl FnOnce(&Path) -> Result<()>) -> Result<PathBuf> {
        fs::create_dir_all(&self.cache)?;
        // Several checkouts may share the cache.
        let lock = File::create(self.cache.join(format!("{name}.lock")))?;
        lock.lock()?;
        let (folder, done) = (self.cache.join(name), self.cache.join(format!("{name}.done")));
        if !(done.exists() && folder.exists()) {
            eprintln!("preparing {}", folder.display());
            self.sh.remove_path(&done)?;
            self.sh.remove_path(&folder)?;
            fill(&self.sh.create_dir(&folder)?)?;
            File::create(done)?;
        }
        Ok(folder)
    }

    /// A file of this crate, such as a guest's script.
    pub fn own_file(&self, path: &str) -> PathBuf {
        self.root.join("crates/xtask").join(path)
    }
}
