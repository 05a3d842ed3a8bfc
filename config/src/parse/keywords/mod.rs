//! The table of keywords. A new one is a function in its family's file and a line here.

mod buffers;
mod bytes;
mod content;
mod flow;
mod info;
mod lists;
mod numbers;
mod packet;
mod pcre;
mod shorthand;
mod state;
pub(super) mod threshold;
mod transforms;

use std::sync::LazyLock;

use Dialect::{Classic, Snort3};
use Meaning::{
    Count, Flag, Header, Ignored, Modifier, ModifierOrSticky, Number, NumberIn, Step, Sticky, Sum,
    Transforms, Value,
};
use baleen_protocols::Syntax;
use foldhash::HashMap;

use super::{Dialect, Draft, Fault, Parsed, requirements};
use crate::{
    Buffer, Checksum, DataType, Field, FlowCounter, PacketBuffer, StreamSide, Transform,
    report::{nearest, quoted, suggestion},
};

/// What a keyword does to the rule.
#[derive(Clone, Copy)]
pub(super) enum Meaning {
    /// Adds a test of a buffer, given its value.
    Step(fn(&mut Draft<'_>, &str) -> Parsed),
    /// Does anything else with its value.
    Value(fn(&mut Draft<'_>, &str) -> Parsed),
    /// Takes no value.
    Flag(fn(&mut Draft<'_>) -> Parsed),
    /// Tests a number of the packet.
    Number(Field),
    /// Tests a number of a transaction.
    NumberIn(Buffer),
    /// Tests one of its checksums.
    Sum(Checksum),
    /// Tests a count of the flow, for a side that the value names unless this does.
    Count(FlowCounter, Option<StreamSide>),
    /// Selects a header or an address for the steps after it.
    Header(PacketBuffer),
    /// Selects the buffer for the steps after it.
    Sticky(Buffer),
    /// Moves the content before it to a buffer.
    Modifier(Buffer),
    /// Sticky in Snort 3, and a modifier elsewhere.
    ModifierOrSticky(Buffer),
    /// Transforms the sticky buffer.
    Transforms(Transform),
    /// Has no bearing on what matches or on the alert.
    Ignored,
}

type Table = &'static [(&'static str, Meaning)];

/// The keywords besides each buffer's own, by the dialect that alone has them.
#[rustfmt::skip]
const TABLES: [(Option<Dialect>, Table); 3] = [
    (None, &[
        ("msg", Value(info::msg)),
        ("sid", Value(info::sid)),
        ("gid", Value(info::gid)),
        ("rev", Value(info::rev)),
        ("classtype", Value(info::classtype)),
        ("priority", Value(info::priority)),
        ("metadata", Value(info::metadata)),
        ("target", Value(info::target)),
        ("reference", Ignored),
        ("tag", Ignored),
        ("noalert", Flag(info::noalert)),
        ("content", Step(content::content)),
        ("pcre", Step(pcre::pcre)),
        ("isdataat", Step(buffers::isdataat)),
        ("byte_test", Step(bytes::byte_test)),
        ("byte_jump", Step(bytes::byte_jump)),
        ("byte_extract", Step(bytes::byte_extract)),
        ("byte_math", Step(bytes::byte_math)),
        ("base64_decode", Step(buffers::base64_decode)),
        ("base64_data", Flag(|draft| draft.sections.select_decoded())),
        ("pkt_data", Sticky(Buffer::Payload)),
        ("file_data", Sticky(Buffer::FileData)),
        ("http_method", ModifierOrSticky(Buffer::HttpMethod)),
        ("http_uri", ModifierOrSticky(Buffer::HttpUri)),
        ("http_raw_uri", ModifierOrSticky(Buffer::HttpUriRaw)),
        ("http_header", ModifierOrSticky(Buffer::HttpHeader)),
        ("http_raw_header", ModifierOrSticky(Buffer::HttpHeaderRaw)),
        ("http_cookie", ModifierOrSticky(Buffer::HttpCookie)),
        ("http_raw_cookie", ModifierOrSticky(Buffer::HttpCookie)),
        ("http_client_body", ModifierOrSticky(Buffer::HttpRequestBody)),
        ("http_stat_code", ModifierOrSticky(Buffer::HttpStatusCode)),
        ("http_stat_msg", ModifierOrSticky(Buffer::HttpStatusMessage)),
        ("flow", Value(flow::flow)),
        ("stream_size", Value(flow::stream_size)),
        ("flowbits", Value(state::flowbits)),
        ("detection_filter", Value(threshold::detection_filter)),
        ("dsize", Number(Field::PayloadSize)),
        ("ttl", Number(Field::Ttl)),
        ("tos", Value(packet::tos)),
        ("id", Number(Field::IpId)),
        ("ip_proto", Value(packet::ip_proto)),
        ("fragbits", Value(packet::fragbits)),
        ("fragoffset", Number(Field::FragmentOffset)),
        ("sameip", Flag(packet::sameip)),
        ("ipopts", Value(packet::ipopts)),
        ("flags", Value(packet::flags)),
        ("seq", Number(Field::TcpSequence)),
        ("ack", Number(Field::TcpAcknowledgement)),
        ("window", Number(Field::TcpWindow)),
        ("itype", Number(Field::IcmpType)),
        ("icode", Number(Field::IcmpCode)),
        ("icmp_id", Number(Field::IcmpId)),
        ("icmp_seq", Number(Field::IcmpSequence)),
    ]),
    (Some(Classic), &[
        ("uricontent", Step(content::uricontent)),
        ("nocase", Flag(content::nocase)),
        ("rawbytes", Flag(content::rawbytes)),
        ("offset", Value(content::offset)),
        ("depth", Value(content::depth)),
        ("distance", Value(content::distance)),
        ("within", Value(content::within)),
        ("startswith", Flag(content::startswith)),
        ("endswith", Flag(content::endswith)),
        ("fast_pattern", Value(content::fast_pattern)),
        ("prefilter", Ignored),
        ("bsize", Step(buffers::bsize)),
        ("urilen", Step(buffers::urilen)),
        ("dotprefix", Transforms(Transform::DotPrefix)),
        ("to_lowercase", Transforms(Transform::ToLowercase)),
        ("to_uppercase", Transforms(Transform::ToUppercase)),
        ("strip_whitespace", Transforms(Transform::StripWhitespace)),
        ("compress_whitespace", Transforms(Transform::CompressWhitespace)),
        ("url_decode", Transforms(Transform::UrlDecode)),
        ("header_lowercase", Transforms(Transform::HeaderLowercase)),
        ("http.response_body", Flag(buffers::response_body)),
        ("http_server_body", Flag(buffers::server_body)),
        ("http_host", Modifier(Buffer::HttpHost)),
        ("http_raw_host", Modifier(Buffer::HttpHostRaw)),
        ("http_user_agent", Modifier(Buffer::HttpUserAgent)),
        ("tls.version", Value(flow::tls_version)),
        ("app-layer-protocol", Value(flow::app_layer_protocol)),
        ("flowint", Value(state::flowint)),
        ("xbits", Value(state::xbits)),
        ("threshold", Value(threshold::threshold)),
        ("tcp.flags", Value(packet::flags)),
        ("tcp.seq", Number(Field::TcpSequence)),
        ("tcp.ack", Number(Field::TcpAcknowledgement)),
        ("tcp.window", Number(Field::TcpWindow)),
        ("tcp.mss", Number(Field::TcpMss)),
        ("tcp.wscale", Number(Field::TcpWindowScale)),
        ("icmpv6.mtu", Number(Field::Icmpv6Mtu)),
        ("vlan.layers", Number(Field::VlanLayers)),
        ("vlan.id", Value(packet::vlan_id)),
        ("l3_proto", Value(packet::l3_proto)),
        ("ip.src", Header(PacketBuffer::Source)),
        ("ip.dst", Header(PacketBuffer::Destination)),
        ("ipv4.hdr", Header(PacketBuffer::Ipv4)),
        ("ipv6.hdr", Header(PacketBuffer::Ipv6)),
        ("tcp.hdr", Header(PacketBuffer::Tcp)),
        ("udp.hdr", Header(PacketBuffer::Udp)),
        ("icmpv4.hdr", Header(PacketBuffer::Icmpv4)),
        ("icmpv6.hdr", Header(PacketBuffer::Icmpv6)),
        ("ipv4-csum", Sum(Checksum::Ipv4)),
        ("icmpv4-csum", Sum(Checksum::OverIpv4(1))),
        ("tcpv4-csum", Sum(Checksum::OverIpv4(6))),
        ("udpv4-csum", Sum(Checksum::OverIpv4(17))),
        ("icmpv6-csum", Sum(Checksum::OverIpv6(58))),
        ("tcpv6-csum", Sum(Checksum::OverIpv6(6))),
        ("udpv6-csum", Sum(Checksum::OverIpv6(17))),
        ("flow.age", Value(flow::age)),
        ("flow.pkts", Count(FlowCounter::Packets, None)),
        ("flow.pkts_toserver", Count(FlowCounter::Packets, Some(StreamSide::Client))),
        ("flow.pkts_toclient", Count(FlowCounter::Packets, Some(StreamSide::Server))),
        ("flow.bytes", Count(FlowCounter::Bytes, None)),
        ("flow.bytes_toserver", Count(FlowCounter::Bytes, Some(StreamSide::Client))),
        ("flow.bytes_toclient", Count(FlowCounter::Bytes, Some(StreamSide::Server))),
        ("hostbits", Value(state::hostbits)),
        ("flowvar", Value(state::flowvar)),
        ("dataset", Step(lists::dataset)),
        ("datarep", Step(lists::datarep)),
        ("filemd5", Step(|draft, file| lists::file_digest(draft, Buffer::FileMd5, DataType::Md5, file))),
        ("filesha1", Step(|draft, file| lists::file_digest(draft, Buffer::FileSha1, DataType::Sha1, file))),
        ("filesha256", Step(|draft, file| lists::file_digest(draft, Buffer::FileSha256, DataType::Sha256, file))),
        ("iprep", Value(lists::iprep)),
        ("geoip", Value(lists::geoip)),
        ("alert", Flag(info::alert)),
        ("bypass", Flag(info::bypass)),
        ("requires", Value(|_, value| requirements::require(value))),
        ("filename", Step(shorthand::filename)),
        ("fileext", Step(shorthand::fileext)),
        ("tls.subject", Step(shorthand::tls_subject)),
        ("tls.issuerdn", Step(shorthand::tls_issuerdn)),
        ("tls.fingerprint", Step(shorthand::tls_fingerprint)),
        ("filestore", Value(buffers::filestore)),
        ("tls.store", Ignored),
        ("tls_store", Ignored),
        ("absent", Step(buffers::absent)),
        ("entropy", Step(transforms::entropy)),
        ("strip_pseudo_headers", Transforms(Transform::StripPseudoHeaders)),
        ("to_md5", Transforms(Transform::ToMd5)),
        ("to_sha1", Transforms(Transform::ToSha1)),
        ("to_sha256", Transforms(Transform::ToSha256)),
        ("domain", Transforms(Transform::Domain)),
        ("tld", Transforms(Transform::Tld)),
        ("xor", Value(transforms::xor)),
        ("from_base64", Value(transforms::from_base64)),
        ("pcrexform", Value(transforms::pcrexform)),
    ]),
    (Some(Snort3), &[
        ("service", Ignored),
        ("rem", Ignored),
        ("bufferlen", Step(buffers::bufferlen)),
        ("raw_data", Sticky(Buffer::Payload)),
        ("http_version", Sticky(Buffer::HttpProtocol)),
        ("http_raw_request", Sticky(Buffer::HttpRequestLine)),
        ("http_raw_status", Sticky(Buffer::HttpResponseLine)),
    ]),
];

/// How the keywords begin that Snort or Suricata has and baleen lacks, other than dotted ones.
const FOREIGN_PREFIXES: &str = "activate app-layer- appids asn1 ber_ cip_ config cvs decode-event \
    dnp3_ enable engine-event enip_ file frame ftp gtp_ gunzip hash http2 http_encode http_header_test \
    http_max_ http_num_ http_param http_raw_body http_raw_trailer http_trailer http_true_ip \
    http_version_match iec104_ ja4 js_data length logto lua md5 mms_ modbus nfq_ nfs_ pktvar \
    protected_content react regex replace resp rpc s7commplus_ sd_pattern session sha256 sha512 \
    sip_ smb_ so ssl_ stream-event stream_reassemble subslice vba_data zlib_deflate";

/// One line of the table.
pub(super) struct Keyword {
    pub(super) name: &'static str,
    pub(super) meaning: Meaning,
    only_in: Option<Dialect>,
}

static KEYWORDS: LazyLock<HashMap<&str, Keyword>> = LazyLock::new(|| {
    let buffers: Vec<_> = Buffer::ALL.into_iter().flat_map(keywords_of).collect();
    // Later entries replace earlier ones.
    let tables = std::iter::once((Some(Classic), &buffers[..])).chain(TABLES);
    tables
        .flat_map(|(only_in, table)| {
            table.iter().map(move |&(name, meaning)| {
                (
                    name,
                    Keyword {
                        name,
                        meaning,
                        only_in,
                    },
                )
            })
        })
        .collect()
});

/// The keywords that a buffer's row in its protocol's table gives it.
fn keywords_of(buffer: Buffer) -> impl Iterator<Item = (&'static str, Meaning)> {
    let row = buffer.row();
    let meaning = match row.syntax {
        Syntax::Sticky => Some(Sticky(buffer)),
        Syntax::Number(_) | Syntax::Custom(_) => Some(NumberIn(buffer)),
        Syntax::Internal => None,
    };
    let names = row.aliases.iter().chain([&row.keyword]);
    names.filter_map(move |&name| Some((name, meaning?)))
}

/// The keyword called `name`, in any case.
pub(super) fn find(name: &str) -> Option<&'static Keyword> {
    KEYWORDS
        .get(name)
        .or_else(|| KEYWORDS.get(&*name.to_ascii_lowercase()))
}

/// The fault for a name that is not in the table: another engine's keyword, or a slip.
pub(super) fn unknown(name: &str) -> Fault {
    let names = || KEYWORDS.keys().copied();
    let is_foreign = FOREIGN_PREFIXES
        .split(' ')
        .any(|prefix| name.starts_with(prefix));
    let is_slip = !name.starts_with("ja4")
        && nearest(
            name,
            names().filter(|known| known.len().abs_diff(name.len()) <= 1),
        )
        .is_some_and(|(_, edits)| edits == 1);
    let fault = if !is_slip && (is_foreign || name.contains('.')) {
        Fault::unsupported(format!("keyword {} is not supported", quoted(name)))
    } else {
        Fault::malformed(format!(
            "unknown keyword {}{}",
            quoted(name),
            suggestion(name, names())
        ))
    };
    fault.at(name)
}

impl Keyword {
    /// The only dialect in which this keyword can have `value`.
    pub(super) fn dialect(&self, value: &str) -> Option<Dialect> {
        match self.meaning {
            ModifierOrSticky(_) if !value.is_empty() => Some(Snort3),
            Step(_) if self.name == "content" => content::dialect(value),
            Step(_) if self.name == "pcre" => pcre::dialect(value),
            _ => self.only_in,
        }
    }

    pub(super) fn apply(&self, draft: &mut Draft<'_>, value: &str) -> Parsed {
        match self.meaning {
            Ignored => Ok(()),
            Step(apply) | Value(apply) => apply(draft, value),
            Number(field) => packet::number(draft, field, value),
            NumberIn(buffer) => numbers::test(draft, buffer, value),
            Sum(checksum) => packet::checksum(draft, checksum, value),
            Count(counter, side) => flow::count(draft, counter, side, value),
            ModifierOrSticky(buffer) if draft.dialect == Snort3 => {
                buffers::select(draft, buffers::narrowed(buffer, value)?)
            }
            Sticky(buffer) => buffers::sticky(draft, buffer, value),
            _ if !value.is_empty() => Err(Fault::malformed("takes no value").at(value)),
            Flag(apply) => apply(draft),
            Header(buffer) => draft.sections.select_in_packet(buffer),

            Modifier(buffer) | ModifierOrSticky(buffer) => buffers::modify(draft, buffer),
            Transforms(transform) => draft.sections.transform(transform),
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_manual_lists_every_keyword() {
        let manual = include_str!("../../../../docs/rules.md");
        for (name, _) in super::TABLES.iter().flat_map(|(_, table)| *table) {
            assert!(
                manual.contains(&format!("`{name}`")),
                "docs/rules.md lacks `{name}`"
            );
        }
    }
}
