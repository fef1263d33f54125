//! Proves that a broker accepts this camera's records, by publishing an empty message on their topic.
//! It holds no frame, so readers find no record in it.

use std::time::Duration;

use anyhow::Result;
use lookcam_link::mqtt::{
    ANSWER_TIME, Broker, Connection, Dialer, Failure, Packet, Reason, Version, runtime,
};
use lookcam_record::{DeviceId, LinkState, MAX_FRAME_BYTES};
use tokio::time::timeout;

use super::topics::Topics;
use super::{claim, messages};
use crate::config::Config;

const ECHO_TIME: Duration = Duration::from_secs(5);

pub enum Proof {
    /// Records are accepted, and this is how it is known.
    Accepted(String),
    /// They may be, but this is in doubt.
    Doubtful {
        seen: String,
        fix: String,
    },
    Failed {
        cause: String,
        fix: String,
    },
}

pub fn prove(broker: Broker, config: &Config, device: DeviceId) -> Result<Proof> {
    let (client_id, topics) = (messages::client_id(config, device), Topics::new(&config.mqtt.prefix, device));
    let running = claim::ask(&broker, &client_id);
    let is_alike =
        |running: &&claim::Standing| running.fingerprint.is_none_or(|own| own == broker.fingerprint());
    let alike = running.as_ref().filter(is_alike);
    if let Some((cause, fix)) = alike.and_then(|running| running.fault.clone()) {
        return Ok(Proof::Failed { cause, fix });
    }
    let is_delivering = alike.is_some_and(|running| running.state == LinkState::UP);
    if is_delivering && alike.is_some_and(|running| running.speaks_5) {
        return Ok(Proof::Accepted("accepts the records of the running lookcam, in MQTT 5".into()));
    }
    let dialer = match running {
        Some(_) => Dialer::new(broker, format!("{client_id}-doctor")),
        None => messages::dialer(broker, client_id, &topics),
    };
    let runtime = runtime()?;
    let outcome = runtime.block_on(async {
        let mut connection = dialer.connect().await?;
        let proof = examine(&mut connection, &topics.records).await;
        connection.close().await;
        proof
    });
    runtime.shutdown_background();
    Ok(outcome.unwrap_or_else(|Failure { cause, fix, .. }| match is_delivering {
        true => Proof::Doubtful {
            seen: format!("acknowledges the running lookcam, but under a second client id {cause}"),
            fix: "stop the service and run this again, to try under its own id".into(),
        },
        false => Proof::Failed { cause, fix },
    }))
}

async fn examine(connection: &mut Connection, topic: &str) -> Result<Proof, Failure> {
    let what = format!("a record on {topic}");
    let id = connection.publish(topic, &[], false);
    let reason = answer(connection, id, &what).await?;
    let (version, limit) = (connection.version, connection.grants.max_packet_bytes);
    // No record takes more than half of what a frame may.
    if (limit as usize) < topic.len() + MAX_FRAME_BYTES / 2 {
        let seen = format!("takes packets of only {limit} bytes, and a record may need more");
        return Ok(Proof::Doubtful { seen, fix: Failure::of_answer(Reason::TOO_LARGE, &what).fix });
    }
    if version == Version::V3_1_1
        && !timeout(ECHO_TIME, echo(connection, topic)).await.is_ok_and(|echo| echo.is_ok())
    {
        return Ok(Proof::Doubtful {
            seen: format!(
                "acknowledged {what} but did not pass it back, and {version} cannot say if it was refused"
            ),
            fix: "check its access rules, or see with lookcam decode that records arrive".into(),
        });
    }
    let notes = [
        (
            !connection.grants.retains,
            "; it retains no messages, so only a listening client learns the status",
        ),
        (
            reason == Reason::NO_SUBSCRIBERS,
            "; no reader has subscribed yet, so the camera keeps them until one asks",
        ),
    ];
    let notes: String = notes.into_iter().filter_map(|(holds, note)| holds.then_some(note)).collect();
    Ok(Proof::Accepted(format!("accepts the login and records on {topic}, in {version}{notes}")))
}

async fn answer(connection: &mut Connection, id: Option<u16>, what: &str) -> Result<Reason, Failure> {
    let asked = id.ok_or_else(|| Failure::of_answer(Reason::TOO_LARGE, what))?;
    let answered = async {
        loop {
            match connection.receive().await {
                Ok(Packet::Ack { id, reason }) if id == asked => return Ok(reason),
                Ok(_) => {}
                Err(failure) if failure.is_hang_up => return Err(messages::hung_up_at(what)),
                Err(failure) => return Err(failure),
            }
        }
    };
    let reason = timeout(ANSWER_TIME, answered).await.map_err(|_| messages::unanswered(what))??;
    if reason.is_failure() { Err(Failure::of_answer(reason, what)) } else { Ok(reason) }
}

/// A broker of 3.1.1 may acknowledge what it drops, so only a message that comes back is proof.
async fn echo(connection: &mut Connection, topic: &str) -> Result<(), Failure> {
    let id = connection.subscribe(topic);
    answer(connection, id, topic).await?;
    connection.publish(topic, &[], false);
    while !matches!(connection.receive().await?, Packet::Publish { .. }) {}
    Ok(())
}
