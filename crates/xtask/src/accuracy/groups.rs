//! The sets of clips that figures are pooled over, and how those that are not stored are made.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use xshell::cmd;

use crate::python;
use crate::workspace::Workspace;

/// Never used for tuning or training.
const FRESH_SEEDS: std::ops::Range<u32> = 9001..9011;
const WITH_LOOK_TRUTH: [&str; 8] = [
    "av163-cam1",
    "av163-cam2",
    "backs-turned",
    "couple-at-kiosk",
    "head-roll",
    "two-turns",
    "walk-up",
    "waving-tree",
];

/// Clip folders, seen through an ffmpeg filter, with or without the eye reader.
pub struct Group {
    pub folders: Vec<PathBuf>,
    pub filter: &'static str,
    pub eyes: bool,
}

/// More runs go to the groups whose spread or share of right counts is itself a figure.
pub fn runs(group: &str) -> usize {
    match group {
        "couple-at-kiosk" | "crowd-1" | "kiosk-1" => 20,
        "real streets" => 10,
        _ => 5,
    }
}

/// Whether a group has to be rendered or filtered first, which is too slow for CI.
pub fn is_made(group: &str) -> bool {
    group.starts_with("passers, ")
        || group.starts_with("fresh ")
        || ["empty scenes", "other video walls", "presenter wall", "three rushes"].contains(&group)
}

pub fn group(workspace: &Workspace, reference: &Path, group: &str) -> Result<Group> {
    let data = reference.join("data");
    let passers =
        || (1..=5).map(|number| data.join(format!("rendered/passers-{number}"))).collect::<Vec<_>>();
    let without_eyes = group.strip_suffix(", eyes off");
    let (folders, filter) = match without_eyes.unwrap_or(group) {
        "passers" => (passers(), "null"),
        "passers, grey" => (passers(), "hue=s=0"),
        "passers, dim and noisy" => (
            passers(),
            "lutyuv=y=16+(val-16)/3:u=128+(val-128)/3:v=128+(val-128)/3,noise=alls=6:allf=t:all_seed=1",
        ),
        "passers, exposure step" => {
            (passers(), "lutyuv=y=16+(val-16)*1.4:u=128+(val-128)*1.4:v=128+(val-128)*1.4:enable='gte(t,8)'")
        }
        "passers, 12 fps" => {
            (passers().iter().map(|clip| at_12_fps(workspace, clip)).collect::<Result<_>>()?, "null")
        }
        "fresh passers" => (fresh_passers(workspace, reference)?, "null"),
        "passers, dark glasses" => (in_dark_glasses(workspace, reference)?, "null"),
        "fresh kiosk" | "fresh glances" | "fresh concourse" => {
            (with_left_out_avatars(workspace, reference, &group["fresh ".len()..])?, "null")
        }
        "fresh streets" => (fresh_streets(workspace, reference)?, "null"),
        "other video walls" => (other_video_walls(workspace, reference)?, "null"),
        "presenter wall" => (vec![video_wall(workspace, reference, 14, "two-turns")?], "null"),
        "families, high and wide" => {
            (["families-1", "high-1", "wide-1"].map(|name| data.join("rendered").join(name)).into(), "null")
        }
        "real streets" => (
            ["venice-2", "tud-stadtmitte", "pets09-s2l1"].map(|name| data.join("real").join(name)).into(),
            "null",
        ),
        "three rushes" => {
            let fresh = FRESH_SEEDS.take(2).map(|seed| rendered(workspace, reference, "rush", seed, &[]));
            ([Ok(data.join("rendered/rush-1"))].into_iter().chain(fresh).collect::<Result<_>>()?, "null")
        }
        "empty scenes" => (empty_scenes(workspace, &data)?, "null"),
        "real looks" => (WITH_LOOK_TRUTH.map(|name| data.join("real").join(name)).into(), "null"),
        name => match ["real", "rendered"]
            .map(|kind| data.join(kind).join(name))
            .into_iter()
            .find(|path| path.exists())
        {
            Some(folder) => (vec![folder], "null"),
            None => bail!("{} has no clip named {name}", data.display()),
        },
    };
    Ok(Group { folders, filter, eyes: without_eyes.is_none() })
}

fn at_12_fps(workspace: &Workspace, clip: &Path) -> Result<PathBuf> {
    let sh = &workspace.sh;
    workspace.cached(&format!("12-fps-{}", clip.file_name().unwrap_or_default().display()), |folder| {
        let filter = "select='lt(mod(n*12,25),12)',setpts=N/12/TB";
        cmd!(sh, "ffmpeg -v error -nostdin -i {clip}/clip.mp4 -vf {filter} -r 12 -qp 0 -preset ultrafast {folder}/clip.mp4").run()?;
        let renumber = |line: &str| match line.split_once(',').and_then(|(frame, rest)| Some((frame.parse::<u32>().ok()?, rest))) {
            Some((frame, rest)) => (frame * 12 % 25 < 12).then(|| format!("{},{rest}\n", frame * 12 / 25)),
            None => Some(format!("{line}\n")),
        };
        let truth: String = sh.read_file(clip.join("truth.csv"))?.lines().filter_map(renumber).collect();
        let mut facts: serde_json::Value = serde_json::from_str(&sh.read_file(clip.join("clip.json"))?)?;
        facts["fps"] = 12.into();
        sh.write_file(folder.join("truth.csv"), truth)?;
        sh.write_file(folder.join("clip.json"), facts.to_string())?;
        Ok(sh.write_file(folder.join("site.toml"), sh.read_file(clip.join("site.toml"))?)?)
    })
}

/// A clip from the reference renderer, which `script` is the way to start, and which gets `options` too.
fn filmed(
    workspace: &Workspace,
    reference: &Path,
    (name, script): (&str, &[PathBuf]),
    (kind, seed): (&str, u32),
    options: &[PathBuf],
) -> Result<PathBuf> {
    workspace.cached(&format!("{name}-{seed}"), |folder| {
        let (python, seed) = (python::for_rendering(workspace, reference)?, seed.to_string());
        cmd!(
            workspace.sh,
            "{python} -B {script...} scene --kind {kind} --seed {seed} --out {folder}/scene {options...}"
        )
        .run()?;
        Ok(cmd!(workspace.sh, "{python} -B {reference}/render/to_clip.py {folder}/scene {folder}").run()?)
    })
}

fn rendered(
    workspace: &Workspace,
    reference: &Path,
    kind: &str,
    seed: u32,
    options: &[PathBuf],
) -> Result<PathBuf> {
    filmed(workspace, reference, (kind, &[reference.join("render/render.py")]), (kind, seed), options)
}

/// The scenes of the five stored passers.
fn in_dark_glasses(workspace: &Workspace, reference: &Path) -> Result<Vec<PathBuf>> {
    let script = [workspace.root.join("crates/xtask/render/dark_glasses.py"), reference.into()];
    (1..=5)
        .map(|seed| filmed(workspace, reference, ("dark-glasses", &script), ("passers", seed), &[]))
        .collect()
}

/// Scenes of only the avatars whose eyes were not trained on. Those at 1920x1080 take minutes each, so there is one.
fn with_left_out_avatars(workspace: &Workspace, reference: &Path, kind: &str) -> Result<Vec<PathBuf>> {
    let (sh, avatars) = (&workspace.sh, workspace.scratch("left-out-avatars")?);
    for name in sh.read_file("crates/lab/render/left-out-avatars.txt")?.lines() {
        sh.copy_file(reference.join(format!("data/avatars/{name}.glb")), &avatars)?;
    }
    let options = ["--avatars".into(), avatars];
    FRESH_SEEDS
        .take(if kind == "kiosk" { 3 } else { 1 })
        .map(|seed| rendered(workspace, reference, kind, seed, &options))
        .collect()
}

fn fresh_passers(workspace: &Workspace, reference: &Path) -> Result<Vec<PathBuf>> {
    FRESH_SEEDS.map(|seed| rendered(workspace, reference, "passers", seed, &[])).collect()
}

/// Even seeds show the people whom the numbers were not fitted on.
fn fresh_streets(workspace: &Workspace, reference: &Path) -> Result<Vec<PathBuf>> {
    let cache = workspace.cached("pedestrians", |_| Ok(()))?;
    let street = |seed: u32| {
        workspace.cached(&format!("street-{seed}"), |folder| {
            let (python, seed) = (python::for_rendering(workspace, reference)?, seed.to_string());
            Ok(cmd!(
                workspace.sh,
                "{python} crates/lab/render/streets.py {reference} {cache} {seed} {folder}"
            )
            .run()?)
        })
    };
    (2..=20).step_by(2).map(street).collect()
}

fn video_wall(workspace: &Workspace, reference: &Path, seed: u32, advert: &str) -> Result<PathBuf> {
    let options = ["--advert".into(), reference.join("data/real").join(advert).join("clip.mp4")];
    rendered(workspace, reference, "video-wall", seed, &options)
}

fn other_video_walls(workspace: &Workspace, reference: &Path) -> Result<Vec<PathBuf>> {
    let walls = FRESH_SEEDS.zip(["head-roll", "chokepoint"]);
    walls.map(|(seed, advert)| video_wall(workspace, reference, seed, advert)).collect()
}

/// Ten minutes of held-out photographs of nobody, each with a poster of a held-out face. The light
/// swells, a lamp comes on for a third of the time, and a shadow crosses the picture.
fn empty_scenes(workspace: &Workspace, data: &Path) -> Result<Vec<PathBuf>> {
    let sh = &workspace.sh;
    let (scenes, faces) =
        (sh.read_file(data.join("scenes/images.csv"))?, sh.read_file(data.join("faces/faces.csv"))?);
    let held_out = |table: &str, mark: &str| -> Vec<String> {
        let rows = table.lines().filter(|line| line.contains(mark));
        rows.filter_map(|line| Some(line.split_once(",val,")?.0.into())).collect()
    };
    let pairs = held_out(&scenes, "negatives/").into_iter().zip(held_out(&faces, ",fairface,"));
    let film = |(index, (scene, face)): (usize, (String, String))| {
        workspace.cached(&format!("empty-scene-{index}"), |folder| {
            let still = "loop=599:1,setpts=N/10/TB";
            let graph = format!(
                "[0]scale=640:360,setsar=1[wall];[1]scale={}:-2[poster];[wall][poster]overlay={}:40,{still}[room];\
                 color=black@0.3:160x360:r=10,format=yuva420p,boxblur=20:1:0:0:20:1,trim=end_frame=1,{still}[shadow];\
                 [room][shadow]overlay=t*14-160:0,\
                 eq=eval=frame:gamma='1+0.15*sin(t/3)+0.4*between(t,20,40)',noise=alls=4:allf=t:all_seed=1",
                60 + 18 * index,
                40 + 36 * index,
            );
            cmd!(sh, "ffmpeg -v error -nostdin -i {data}/scenes/{scene} -i {data}/faces/{face} -filter_complex {graph}")
                .args(["-r", "10", "-frames:v", "600", "-pix_fmt", "yuv420p", "-preset", "ultrafast", "-crf", "20"])
                .arg(folder.join("clip.mp4"))
                .run()?;
            sh.write_file(folder.join("clip.json"), r#"{"fps": 10, "scored": [], "people": 0}"#)?;
            Ok(sh.write_file(folder.join("site.toml"), "")?)
        })
    };
    pairs.take(10).enumerate().map(film).collect()
}
