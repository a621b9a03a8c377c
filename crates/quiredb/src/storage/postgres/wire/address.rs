//! What a URL says: which server, how to reach it, and which schema.
//!
//! `tokio-postgres` reads most of it. The options that it lacks are taken out first, and the usual
//! environment variables fill the gaps. No message quotes the URL, since it may hold a password.

use std::error::Error as _;
use std::fmt;
use std::path::PathBuf;
use std::time::Duration;

use percent_encoding::percent_decode_str;
use tokio_postgres::Config;
use tokio_postgres::config::{Host, TargetSessionAttrs};

use super::tls::{Security, TlsOptions};
use crate::common::error::{Error, Result, err};

const DEFAULT_SCHEMA: &str = "quire";
const DEFAULT_PORT: u16 = 5432;
const DEFAULT_CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// A server is silent while it counts or clears a table, which may be a large one.
const DEFAULT_SOCKET_TIMEOUT: Duration = Duration::from_secs(300);
/// PostgreSQL would cut a longer name short, so that two databases could meet in one schema.
const LONGEST_SCHEMA_BYTES: usize = 63;

pub(in crate::storage::postgres) struct Address {
    pub schema: String,
    pub(super) config: Config,
    /// They are tried in turn.
    pub(super) endpoints: Vec<Endpoint>,
    pub(super) security: Security,
    pub(super) connect_timeout: Duration,
    /// How long the server may be silent when an answer is due. None is for ever.
    pub(super) socket_timeout: Option<Duration>,
}

pub(super) struct Endpoint {
    pub host: Host,
    pub port: u16,
}

/// The options that are not left to `tokio-postgres`.
#[derive(Default)]
struct OwnOptions {
    schema: Option<String>,
    port: Option<String>,
    socket_timeout: Option<String>,
    tls: TlsOptions,
}

fn invalid(cause: impl fmt::Display) -> Error {
    err!(Static, "the server's URL is not valid: {cause}").with_help(
        "its form is postgresql://user:password@host:port/database?schema=name, \
         with %-escapes for special characters",
    )
}

fn from_environment(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

impl Address {
    pub fn parse(url: &str) -> Result<Self> {
        if !url.starts_with("postgresql://") && !url.starts_with("postgres://") {
            return Err(invalid(
                "it must begin with `postgresql://`, and be given as a string",
            ));
        }
        let (location, query) = url.split_once('?').unwrap_or((url, ""));
        let (own, other_options) = OwnOptions::take_from(query)?;

        // `tokio-postgres` ends the password at the first `@`, and would show its rest as the host.
        let surplus = location.matches('@').count().saturating_sub(1);
        let location = location.replacen('@', "%40", surplus);
        let mut config: Config = format!("{location}?{other_options}")
            .parse()
            .map_err(|cause| unparsable(&cause, query))?;
        refuse_unsupported(&config)?;
        fill_from_environment(&mut config);

        let port = match own.port.or_else(|| from_environment("PGPORT")) {
            Some(port) => port.parse().map_err(|_| invalid("its port is no number"))?,
            None => DEFAULT_PORT,
        };
        let socket_timeout = match own.socket_timeout.map(|seconds| seconds.parse()) {
            None => Some(DEFAULT_SOCKET_TIMEOUT),
            Some(Ok(0)) => None,
            Some(Ok(seconds)) => Some(Duration::from_secs(seconds)),
            Some(Err(_)) => return Err(invalid("`socket_timeout` takes whole seconds")),
        };
        let connect_timeout = config.get_connect_timeout().copied();
        Ok(Self {
            schema: choose_schema(own.schema, &config)?,
            endpoints: endpoints(&config, &location, port),
            security: Security::new(own.tls)?,
            connect_timeout: connect_timeout.unwrap_or(DEFAULT_CONNECT_TIMEOUT),
            socket_timeout,
            config,
        })
    }
}

impl OwnOptions {
    /// Returns the rest of the query too.
    fn take_from(query: &str) -> Result<(Self, String)> {
        let mut own = Self::default();
        own.tls.mode = from_environment("PGSSLMODE");
        own.tls.root_certificate = from_environment("PGSSLROOTCERT");

        let mut others = Vec::new();
        for option in query.split('&').filter(|option| !option.is_empty()) {
            let Some((name, value)) = option.split_once('=') else {
                return Err(invalid("an option has no value"));
            };
            let place = match name {
                "schema" => &mut own.schema,
                "port" => &mut own.port,
                "socket_timeout" => &mut own.socket_timeout,
                "sslmode" => &mut own.tls.mode,
                "sslrootcert" => &mut own.tls.root_certificate,
                "sslcert" => &mut own.tls.certificate,
                "sslkey" => &mut own.tls.key,
                _ => {
                    others.push(option.replace('@', "%40"));
                    continue;
                }
            };
            let value = percent_decode_str(value).decode_utf8();
            let value = value.map_err(|_| invalid(format_args!("`{name}` is not UTF-8")))?;
            *place = Some(value.into_owned());
        }
        Ok((own, others.join("&")))
    }
}

fn unparsable(error: &tokio_postgres::Error, query: &str) -> Error {
    match error.source() {
        // The cause names an option. Before an `@`, that may be part of a password with a `?` in it.
        Some(cause) if !query.contains('@') => invalid(cause),
        Some(_) | None => invalid("it cannot be parsed"),
    }
}

fn refuse_unsupported(config: &Config) -> Result<()> {
    if !config.get_hostaddrs().is_empty() {
        return Err(invalid("`hostaddr` is not supported"));
    }
    if config.get_target_session_attrs() == TargetSessionAttrs::ReadOnly {
        return Err(invalid("`target_session_attrs=read-only` is not supported"));
    }
    Ok(())
}

fn fill_from_environment(config: &mut Config) {
    if config.get_user().is_none_or(str::is_empty)
        && let Some(user) = from_environment("PGUSER").or_else(|| from_environment("USER"))
    {
        config.user(user);
    }
    if config.get_password().is_none()
        && let Some(password) = from_environment("PGPASSWORD")
    {
        config.password(password);
    }
    if config.get_dbname().is_none()
        && let Some(database) = from_environment("PGDATABASE")
    {
        config.dbname(database);
    }
    if config.get_hosts().is_empty() {
        config.host(from_environment("PGHOST").unwrap_or_else(|| "localhost".into()));
    }
    if config.get_application_name().is_none() {
        config.application_name("quire");
    }
}

/// `port` is for the hosts that `location` gives none.
fn endpoints(config: &Config, location: &str, port: u16) -> Vec<Endpoint> {
    let (_, after_scheme) = location.split_once("://").unwrap_or_default();
    let after_user = after_scheme.rsplit('@').next().unwrap_or_default();
    let mut written = after_user.split('/').next().unwrap_or_default().split(',');

    let mut endpoints = Vec::new();
    for (position, host) in config.get_hosts().iter().enumerate() {
        // The colons of an IPv6 address lie within brackets.
        let has_port = written
            .next()
            .is_some_and(|text| text.contains(':') && !text.ends_with(']'));
        let port = match config.get_ports().get(position) {
            Some(own_port) if has_port => *own_port,
            Some(_) | None => port,
        };
        let host = match host {
            Host::Tcp(name) if name.is_empty() => Host::Tcp("localhost".into()),
            Host::Tcp(_) | Host::Unix(_) => host.clone(),
        };
        endpoints.push(Endpoint { host, port });
    }
    endpoints
}

fn choose_schema(named: Option<String>, config: &Config) -> Result<String> {
    // Whoever sets it expects to keep two databases apart by it.
    let sets_search_path = config
        .get_options()
        .is_some_and(|options| options.contains("search_path"));
    if named.is_none() && sets_search_path {
        return Err(invalid("`search_path` does not choose Quire's schema"));
    }

    let schema = named.unwrap_or_else(|| DEFAULT_SCHEMA.into());
    // These are slips in the URL, which would silently open another database.
    if schema.contains(|character: char| character.is_control() || "?=".contains(character)) {
        return Err(invalid(
            "a schema's name takes no `?`, `=` or control character; options are joined by `&`",
        ));
    }
    if schema.is_empty() || schema.len() > LONGEST_SCHEMA_BYTES {
        return Err(invalid(format_args!(
            "a schema's name takes 1 to {LONGEST_SCHEMA_BYTES} bytes"
        )));
    }
    Ok(schema)
}

impl Endpoint {
    /// The file that a server in `folder` listens on.
    pub fn socket_in(&self, folder: &std::path::Path) -> PathBuf {
        folder.join(format!(".s.PGSQL.{}", self.port))
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.host {
            Host::Tcp(name) if name.contains(':') => write!(f, "[{name}]:{}", self.port),
            Host::Tcp(name) => write!(f, "{name}:{}", self.port),
            Host::Unix(folder) => write!(f, "{}:{}", folder.display(), self.port),
        }
    }
}

/// Like the URL, without the password and the options.
impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let user = self.config.get_user().unwrap_or_default();
        let hosts = Vec::from_iter(self.endpoints.iter().map(Endpoint::to_string)).join(",");
        let database = self.config.get_dbname().unwrap_or(user);
        let schema = &self.schema;
        write!(f, "postgresql://{user}@{hosts}/{database}?schema={schema}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shown(url: &str) -> String {
        match Address::parse(url) {
            Ok(address) => address.to_string(),
            Err(error) => error.message().to_owned(),
        }
    }

    #[test]
    fn finds_each_hosts_port() {
        assert_eq!(
            shown("postgres://app@a,[::1]:7,[::2]/shop?port=9&schema=a%20b"),
            "postgresql://app@a:9,[::1]:7,[::2]:9/shop?schema=a b"
        );
        assert_eq!(
            shown("postgresql:///shop?host=/run/db&port=9&user=app"),
            "postgresql://app@/run/db:9/shop?schema=quire"
        );
    }

    #[test]
    fn never_shows_a_part_of_a_password() {
        for password in [
            "se@cret",
            "se/cret",
            "se?cret",
            "1?cret=x",
            "se%40cret",
            "se:cret",
        ] {
            let text = shown(&format!("postgresql://app:{password}@host:1/shop"));
            assert!(!text.contains("cret"), "{text}");
        }
        let text = shown("postgresql://app@host:1/shop?password=se@cret");
        assert_eq!(text, "postgresql://app@host:1/shop?schema=quire");
    }

    #[test]
    fn names_the_option_that_it_refuses() {
        for (query, name) in [
            ("colour=red", "colour"),
            ("sslmode=maybe", "sslmode"),
            ("socket_timeout=soon", "socket_timeout"),
            ("schema=", "schema"),
            ("schema=x?sslmode=require", "schema"),
            ("schema=x\n", "schema"),
            ("options=-csearch_path%3Dx", "search_path"),
        ] {
            let text = shown(&format!("postgresql://app@host/shop?{query}"));
            assert!(text.contains("not valid") && text.contains(name), "{text}");
        }
    }
}
