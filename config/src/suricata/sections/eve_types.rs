//! An `eve-log`'s `types`: which events it has, and what each holds.

use serde::de::DeserializeOwned;

use super::outputs::{choice, enabled};
use crate::suricata::{node::Node, settings::Settings};
use crate::{
    AlertLog, DnsLog, DnsVersion, Error, EventType, FileHash, FileLog, HttpHeaders, HttpLog,
    SmtpLog, TlsLog, XffLog, XffMode,
};

pub(super) fn translate(yaml: &Node<'_>, eve: &Node<'_>, out: &mut Settings) -> Result<(), Error> {
    let has_stats = yaml.at("stats.enabled").flag()?.unwrap_or(true);
    let types = eve.at("types");
    // Alerts have a `dns` object even if there are no `dns` records.
    out.set("output.dns", dns(yaml, &types.at("dns"))?, types.name())?;
    xff(&eve.at("xff"), out)?;
    let mut events = Vec::new();
    for (name, options) in types.named_items() {
        let kind = match name {
            "files" => Some(EventType::Fileinfo),
            "http2" => Some(EventType::Http),
            "stats" if !has_stats => None,
            _ => (EventType::ALL.iter().copied()).find(|kind| kind.name() == name),
        };
        let Some(kind) = kind else { continue };
        if !options.is_enabled(true)? {
            continue;
        }
        if !events.contains(&kind) {
            events.push(kind);
        }
        let source = options.name();
        match name {
            "alert" => alert(&options, out)?,
            "http" => out.set("output.http", http(&options)?, source)?,
            "dns" => out.set("output.dns", dns(yaml, &options)?, source)?,
            "tls" => out.set("output.tls", tls(&options)?, source)?,
            "smtp" => out.set("output.smtp", smtp(yaml, &options)?, source)?,
            "files" => out.set("output.files", files(yaml, &options)?, source)?,
            _ => {}
        }
    }
    out.set("output.events", events, types.name())
}

fn alert(options: &Node<'_>, out: &mut Settings) -> Result<(), Error> {
    let is_on = |key| Ok::<_, Error>(options.at(key).flag()?.unwrap_or(false));
    // `metadata` is one switch, or a section of several.
    let metadata = options.at("metadata");
    let whole = match metadata.peek() {
        Some(_) => metadata.flag()?.unwrap_or(true),
        None => true,
    };
    let part = |key| Ok::<_, Error>(metadata.at(key).flag()?.unwrap_or(whole));
    metadata.at("flow").accept_if(true);
    out.set("output.metadata", part("rule.metadata")?, metadata.name())?;

    let default = AlertLog::default();
    let limit = options.at("payload-buffer-size").size()?;
    let alert = AlertLog {
        app_layer: part("app-layer")?,
        http_body: is_on("http-body")?,
        http_body_printable: is_on("http-body-printable")?,
        payload: is_on("payload")?,
        payload_printable: is_on("payload-printable")?,
        payload_length: is_on("payload-length")?,
        payload_limit: limit.unwrap_or(default.payload_limit),
        packet: is_on("packet")?,
        verdict: is_on("verdict")?,
    };
    out.set("output.alert", alert, options.name())?;
    xff(&options.at("xff"), out)
}

fn xff(options: &Node<'_>, out: &mut Settings) -> Result<(), Error> {
    if !options.is_enabled(false)? {
        options.accept();
        return Ok(());
    }
    let default = XffLog::default();
    let xff = XffLog {
        mode: choice(&options.at("mode"))?.unwrap_or(XffMode::ExtraData),
        deployment: choice(&options.at("deployment"))?.unwrap_or(default.deployment),
        header: (options.at("header").text()?).map_or(default.header, Into::into),
    };
    out.set("output.xff", xff, options.name())
}

fn http(options: &Node<'_>) -> Result<HttpLog, Error> {
    Ok(HttpLog {
        extended: is_extended(options)?,
        headers: choice(&options.at("dump-all-headers"))?.unwrap_or(HttpHeaders::None),
        custom: choices(&options.at("custom"))?,
    })
}

fn dns(yaml: &Node<'_>, options: &Node<'_>) -> Result<DnsLog, Error> {
    // What reads the logs of a Suricata 7 expects its layout.
    let release = yaml.at("suricata-version").peek();
    let default = match release.and_then(|release| release.split('.').next()) {
        Some("7") => DnsVersion::V2,
        _ => DnsVersion::V3,
    };
    let version = options.at("version").parse("2 or 3", |text| match text {
        // Suricata has dropped version 1, and writes the latest in its place.
        "1" | "3" => Some(DnsVersion::V3),
        "2" => Some(DnsVersion::V2),
        _ => None,
    })?;
    let formats = options.at("formats");
    Ok(DnsLog {
        version: version.unwrap_or(default),
        requests: options.at("requests").flag()?.unwrap_or(true),
        responses: options.at("responses").flag()?.unwrap_or(true),
        formats: match formats.exists() {
            true => choices(&formats)?,
            false => DnsLog::default().formats,
        },
        types: choices(&options.at("types"))?,
    })
}

fn tls(options: &Node<'_>) -> Result<TlsLog, Error> {
    Ok(TlsLog {
        extended: is_extended(options)?,
        custom: choices(&options.at("custom"))?,
    })
}

fn smtp(yaml: &Node<'_>, options: &Node<'_>) -> Result<SmtpLog, Error> {
    let mime = yaml.at("app-layer.protocols.smtp.mime");
    let schemes: Vec<String> = choices(&mime.at("extract-urls-schemes"))?;
    Ok(SmtpLog {
        extended: is_extended(options)?,
        custom: choices(&options.at("custom"))?,
        md5: choices(&options.at("md5"))?,
        url_schemes: match mime.at("extract-urls").flag()? {
            Some(false) => Vec::new(),
            _ if schemes.is_empty() => SmtpLog::default().url_schemes,
            _ => schemes,
        },
        urls_with_scheme: mime.at("log-url-scheme").flag()?.unwrap_or(false),
    })
}

fn files(yaml: &Node<'_>, options: &Node<'_>) -> Result<FileLog, Error> {
    options.at("force-magic").accept_if(false);
    let mut hashes = choices(&options.at("force-hash"))?;
    // baleen stores no files, but logs the hashes that Suricata would have taken to store them.
    for store in enabled(yaml, "file-store")? {
        hashes.extend(choices::<FileHash>(&store.at("force-hash"))?);
        hashes.push(FileHash::Sha256);
    }
    hashes.sort_by_key(|&hash| hash as u8);
    hashes.dedup();
    Ok(FileLog { hashes })
}

fn is_extended(options: &Node<'_>) -> Result<bool, Error> {
    Ok(options.at("extended").flag()?.unwrap_or(false))
}

fn choices<T: DeserializeOwned>(list: &Node<'_>) -> Result<Vec<T>, Error> {
    let items = list.items();
    items
        .iter()
        .filter_map(|item| choice(item).transpose())
        .collect()
}
