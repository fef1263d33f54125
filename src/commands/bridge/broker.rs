//! The link to the camera through a broker. Each connection starts clean, so nothing stale can come.

use std::time::Instant;

use anyhow::{Result, bail};
use lookcam_link::mqtt::{Backoff, Broker, Connection, Dialer, Failure, Packet, Settings, runtime, topic};
use lookcam_record::Record;
use tokio::time::{sleep, timeout};

use super::listener::Listener;
use super::screen::{LOOK_EVERY, Screen, Told};
use crate::device::shutdown::Shutdown;

/// A kiosk should not stay blind for long after its broker is back.
const LONGEST_WAIT: std::time::Duration = std::time::Duration::from_secs(2);

pub fn follow(
    settings: &Settings,
    listener: &mut Listener,
    screen: &Screen,
    shutdown: &Shutdown,
) -> Result<()> {
    let client_id =
        settings.client_id.clone().unwrap_or_else(|| format!("bridge{:016x}", lookcam_link::random()));
    let (dialer, runtime) = (Dialer::new(Broker::new(settings)?, client_id), runtime()?);
    let outcome = runtime.block_on(async {
        let (mut backoff, mut has_connected) = (Backoff::default(), false);
        while !shutdown.is_requested() {
            let failure = match dialer.connect().await {
                Ok(connection) => {
                    (backoff, has_connected) = (Backoff::default(), true);
                    let Err(failure) =
                        converse(connection, &settings.prefix, listener, screen, shutdown).await
                    else {
                        break;
                    };
                    failure
                }
                // A refusal at the start is a mistake on the command line. Anything else may pass.
                Err(failure) if failure.is_refusal && !has_connected => bail!("{}: {failure}", settings.url),
                Err(failure) => failure,
            };
            listener.fail(format!("no connection to {}: {failure}", settings.url));
            sleep(backoff.next_wait().min(LONGEST_WAIT)).await;
        }
        Ok(())
    });
    // A look-up of the broker's name cannot be cancelled.
    runtime.shutdown_background();
    outcome
}

async fn converse(
    mut connection: Connection,
    prefix: &str,
    listener: &mut Listener,
    screen: &Screen,
    shutdown: &Shutdown,
) -> Result<(), Failure> {
    let device = listener.wanted.map_or("+".into(), |device| device.to_string());
    let filter = format!("{prefix}/{device}/{}", topic::PRESENCE);
    let subscription = connection.subscribe_unqueued(&filter);
    let (mut told, mut has_warned) = (Told::default(), false);
    loop {
        let is_last = shutdown.is_requested();
        if let Some(device) = listener.camera() {
            for name in if is_last { told.farewell() } else { told.news(screen, Instant::now()) } {
                // A retained name would outlive this bridge.
                connection.publish(
                    &topic::of(prefix, device, "creative"),
                    name.unwrap_or_default().as_bytes(),
                    false,
                );
            }
        }
        if is_last {
            connection.close().await;
            return Ok(());
        }
        let Ok(packet) = timeout(LOOK_EVERY, connection.receive()).await else { continue };
        match packet? {
            Packet::Publish { topic, payload: Some(frame), is_retained: false, .. } => {
                let is_own =
                    |record: &Record| topic::owner(prefix, &topic) == Some((record.device, topic::PRESENCE));
                let record =
                    Record::from_frame(&frame).ok().filter(|record| !record.is_numbered() && is_own(record));
                record.into_iter().for_each(|record| listener.hear(record));
            }
            Packet::Ack { id, reason } if Some(id) == subscription => match reason.is_failure() {
                true => return Err(Failure::of_answer(reason, &filter)),
                false => log::info!("listening to {filter}"),
            },
            Packet::Ack { reason, .. }
                if reason.is_failure() && !std::mem::replace(&mut has_warned, true) =>
            {
                log::warn!("{}", Failure::of_answer(reason, "the creative's name"));
            }
            _ => {}
        }
    }
}
