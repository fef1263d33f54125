//! `lookcam measure`: finds the camera's height and pitch from the people who pass.

use std::io::{self, Write};
use std::ops::ControlFlow;
use std::time::Duration;

use anyhow::{Result, bail};
use indicatif::{ProgressBar, ProgressStyle};

use super::site::Site;
use crate::device::shutdown::Shutdown;
use crate::pipeline::mounting::{LEAST_PEOPLE, Survey};
use crate::pipeline::preview::{Update, follow};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    site: Site,
    /// A camera is watched for at most this many minutes, since the service counts nobody meanwhile.
    #[arg(long, default_value_t = 15, value_parser = clap::value_parser!(u64).range(1..=1440))]
    minutes: u64,
}

pub fn command(args: &Args) -> Result<()> {
    let config = args.site.load()?;
    let mut settings = config.settings()?;
    Survey::unbias(&mut settings);
    let _pause = args.site.pause_service(&config)?;
    let mut source = args.site.open(&config)?;
    let (is_live, shutdown) = (source.is_live(), Shutdown::on_signals(Duration::ZERO)?);
    if is_live {
        log::info!("let people walk through the view, near and far; Ctrl-C gives the result so far");
    }

    let progress = ProgressBar::no_length().with_style(ProgressStyle::with_template("{elapsed}  {msg}")?);
    let (mut survey, mut trouble) = (Survey::new(&config.camera), None);
    let mut has_had_frame = false;
    follow(&mut source, &settings, config.tracker.load_tables()?, |update| {
        let is_done = match update {
            Update::Frame { captured, settled, .. } => {
                let size = [captured.picture.width(), captured.picture.height()];
                settled.iter().for_each(|(_, person)| survey.see(person, size, captured.time_ms));
                survey.advance(captured.time_ms);
                progress.set_message(format!("{} have passed", survey.people()));
                (has_had_frame, trouble) = (true, captured.verdict.fault().map(|fault| fault.to_string()));
                survey.estimate().is_some_and(|estimate| estimate.is_sure())
            }
            Update::NoCamera { why } => {
                trouble = Some(format!("no camera: {why}"));
                !has_had_frame
            }
        };
        let is_late = is_live && progress.elapsed().as_secs() >= 60 * args.minutes;
        if is_done || is_late || shutdown.is_requested() {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    })?;
    progress.finish_and_clear();

    survey.finish();
    let Some(estimate) = survey.estimate() else {
        let (people, trouble) = (survey.people(), trouble.map(|cause| cause + "; ").unwrap_or_default());
        if people < LEAST_PEOPLE {
            bail!(
                "{trouble}too few people passed to measure by: {people}, and it takes at least {LEAST_PEOPLE}. \
                 One person may walk in and out of the view several times"
            );
        }
        bail!(
            "{trouble}too few people passed at different distances to tell the pitch: walk both near and far"
        );
    };
    if !estimate.is_sure() {
        log::info!("more people, both near and far, would make this more exact");
    }
    Ok(write!(
        io::stdout(),
        "# Measured from {} people who passed.\n[camera]\nhfov_deg = {:?}\nlens = {:?}\n\
         height_m = {:.2}  # give or take {:.2}\npitch_down_deg = {:.1}  # give or take {:.1}\n",
        estimate.people,
        config.camera.hfov_deg,
        if config.camera.is_fisheye() { "fisheye" } else { "rectilinear" },
        estimate.height_m,
        estimate.height_error_m,
        estimate.pitch_down_deg,
        estimate.pitch_error_deg
    )?)
}
