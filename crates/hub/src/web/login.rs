//! Who may see the pages: anyone on this machine, or else the operator, who sees all, and clients, who see their own.

use std::collections::{HashMap, HashSet};
use std::net::{IpAddr, SocketAddr};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use hyper::header::{AUTHORIZATION, HOST, HeaderMap};
use hyper::http::uri::Authority;
use ring::digest::{Digest, SHA256, digest};

use crate::store::limit::Limit;
use crate::store::logins::{self, Logins};

/// An address that fails so often within the time is refused for the rest of it.
const MAX_FAILURES: u32 = 10;
const FAILURE_TIME: Duration = Duration::from_secs(60);
const MAX_ADDRESSES: usize = 10_000;

#[derive(Debug, PartialEq)]
pub enum Refusal {
    Login,
    TooManyTries,
    Host,
    /// The hub has clients, and would show them everything.
    NoOperator,
}

#[derive(Debug, PartialEq)]
pub enum Visitor {
    /// On this machine, at a hub that asks for no login.
    Local,
    Operator,
    /// What was offered as `NAME:PASSWORD`. Only the database can tell whether it is a client's.
    Unproven(Vec<u8>),
}

pub struct Gate {
    /// Of `NAME:PASSWORD`. The time that it takes to compare digests tells nothing of a password.
    login: Option<Digest>,
    /// When each address first failed, and how often it has since.
    failures: Mutex<HashMap<IpAddr, (Instant, u32)>>,
    /// Digests of each hash with the password that fitted it, since a browser sends that with every request.
    proven: Mutex<HashSet<Vec<u8>>>,
}

impl Gate {
    /// `login` is a user name and a password.
    pub fn new(listen: SocketAddr, login: Option<(&str, &str)>) -> Result<Self> {
        ensure!(
            login.is_some() || listen.ip().to_canonical().is_loopback(),
            "other machines could reach {listen}, so it needs a login: give --username and a password"
        );
        login.map(|(name, password)| logins::check(name, password)).transpose()?;
        let login = login.map(|(name, password)| digest(&SHA256, format!("{name}:{password}").as_bytes()));
        Ok(Self { login, failures: Mutex::default(), proven: Mutex::default() })
    }

    pub fn admit(&self, headers: &HeaderMap, peer: IpAddr) -> Result<Visitor, Refusal> {
        let text = |name| headers.get(name).map(|value| value.to_str().unwrap_or_default());
        let Some(login) = &self.login else {
            // Another site could point its own name at this machine, and then read the pages in its visitor's browser.
            return if text(HOST).is_none_or(is_this_machine) {
                Ok(Visitor::Local)
            } else {
                Err(Refusal::Host)
            };
        };
        let offered = text(AUTHORIZATION).ok_or(Refusal::Login)?;
        let mut failures = lock(&self.failures);
        failures.retain(|_, (first, _)| first.elapsed() < FAILURE_TIME);
        if failures.len() >= MAX_ADDRESSES
            || failures.get(&peer).is_some_and(|&(_, count)| count >= MAX_FAILURES)
        {
            return Err(Refusal::TooManyTries);
        }
        let basic = offered.split_once(' ').filter(|(scheme, _)| scheme.eq_ignore_ascii_case("basic"));
        let given = basic.and_then(|(_, encoded)| BASE64_STANDARD.decode(encoded.trim()).ok());
        let given = given.unwrap_or_default();
        Ok(if digest(&SHA256, &given).as_ref() == login.as_ref() {
            Visitor::Operator
        } else {
            Visitor::Unproven(given)
        })
    }

    /// `None` for someone who sees everything. It may take a tenth of a second.
    pub fn limit_of(
        &self,
        visitor: &Visitor,
        mut logins: Logins,
        peer: IpAddr,
    ) -> Result<Option<Limit>, Refusal> {
        let given = match visitor {
            Visitor::Unproven(given) => given,
            Visitor::Local if !logins.is_empty() => return Err(Refusal::NoOperator),
            Visitor::Local | Visitor::Operator => return Ok(None),
        };
        let mut parts = given.splitn(2, |&byte| byte == b':');
        let [name, password] = [(); 2].map(|()| parts.next().unwrap_or_default());
        if let Some(login) = str::from_utf8(name).ok().and_then(|name| logins.remove(name)) {
            let proof = digest(&SHA256, &[login.hash.as_bytes(), b":", password].concat()).as_ref().to_vec();
            let is_proven = lock(&self.proven).contains(&proof);
            if is_proven || login.has_password(password) {
                lock(&self.proven).insert(proof);
                return Ok(Some(login.limit));
            }
        } else if let Some(other) = logins.values().next() {
            // So that the time does not tell who is a client.
            std::hint::black_box(other.has_password(password));
        }
        log::warn!("a login from {peer} failed");
        lock(&self.failures).entry(peer).or_insert((Instant::now(), 0)).1 += 1;
        Err(Refusal::Login)
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn is_this_machine(host: &str) -> bool {
    host.parse::<Authority>().is_ok_and(|authority| {
        let name = authority.host().trim_matches(['[', ']']);
        name.eq_ignore_ascii_case("localhost")
            || name.parse().is_ok_and(|ip: IpAddr| ip.to_canonical().is_loopback())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const HERE: &str = "127.0.0.1:80";

    fn gate(listen: &str, login: Option<(&str, &str)>) -> Result<Gate> {
        Gate::new(listen.parse().unwrap(), login)
    }

    #[test]
    fn only_loopback_does_without_a_login() {
        assert!([HERE, "[::1]:80", "127.0.0.2:80"].iter().all(|listen| gate(listen, None).is_ok()));
        for listen in ["0.0.0.0:80", "[::]:80", "192.0.2.1:80"] {
            assert!(gate(listen, None).is_err() && gate(listen, Some(("ann", "short"))).is_err());
            assert!(gate(listen, Some(("ann", "long enough"))).is_ok());
        }
    }

    #[test]
    fn without_a_login_only_this_machines_names_are_answered() {
        let gate = gate(HERE, None).unwrap();
        let admits = |host: &str| {
            gate.admit(&HeaderMap::from_iter([(HOST, host.parse().unwrap())]), [127, 0, 0, 1].into()).is_ok()
        };
        assert!(["localhost:8470", "127.0.0.1", "[::1]:8470"].into_iter().all(admits));
        assert!(!["hub.example", "localhost.example:8470", "127.0.0.1.example", ""].into_iter().any(admits));
    }

    #[test]
    fn an_address_that_keeps_guessing_is_refused_and_others_are_not() {
        let gate = gate(HERE, Some(("ann", "pass: wörd"))).unwrap();
        let offer = |login: &str, peer: u8| {
            let value = format!("Basic {}", BASE64_STANDARD.encode(login)).parse().unwrap();
            let peer = [127, 0, 0, peer].into();
            let visitor = gate.admit(&HeaderMap::from_iter([(AUTHORIZATION, value)]), peer)?;
            gate.limit_of(&visitor, Logins::new(), peer).map(drop)
        };
        (0..MAX_FAILURES).for_each(|_| assert_eq!(offer("ann:pass: word", 1), Err(Refusal::Login)));
        assert_eq!([1, 2].map(|peer| offer("ann:pass: wörd", peer)), [Err(Refusal::TooManyTries), Ok(())]);
    }
}
