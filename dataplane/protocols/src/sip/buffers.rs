//! The buffers of SIP. Either end of a flow may send requests.

use crate::Row;
use crate::Stage::Head;

buffers! {
    /// A request's method.
    SipMethod = Row::new("sip.method", Head);
    /// A request's URI.
    SipUri = Row::new("sip.uri", Head);
    /// A request's first line.
    SipRequestLine = Row::new("sip.request_line", Head);
    /// A response's first line.
    SipResponseLine = Row::new("sip.response_line", Head);
    /// A response's status code.
    SipStatusCode = Row::new("sip.stat_code", Head);
    /// A response's reason phrase.
    SipStatusMessage = Row::new("sip.stat_msg", Head);
    /// The version in the first line, such as `SIP/2.0`.
    SipProtocol = Row::new("sip.protocol", Head);
    /// Each `From` header.
    SipFrom = Row::new("sip.from", Head).list();
    /// Each `To` header.
    SipTo = Row::new("sip.to", Head).list();
    /// Each `Via` header.
    SipVia = Row::new("sip.via", Head).list();
    /// Each `User-Agent` header.
    SipUserAgent = Row::new("sip.user_agent", Head).list();
    /// Each `Content-Type` header.
    SipContentType = Row::new("sip.content_type", Head).list();
    /// Each `Content-Length` header.
    SipContentLength = Row::new("sip.content_length", Head).list();
}
