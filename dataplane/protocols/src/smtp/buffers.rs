//! The buffers of SMTP and of its mail.

use crate::Direction::ToServer;
use crate::Row;
use crate::Stage::{Head, Opening};
use crate::Syntax::Internal;

buffers! {
    /// The name that the client gave in `HELO` or `EHLO`.
    SmtpHelo = Row::new("smtp.helo", Opening).only(ToServer);
    /// The sender in `MAIL FROM`, with its angle brackets.
    SmtpMailFrom = Row::new("smtp.mail_from", Opening).only(ToServer);
    /// The recipient in each `RCPT TO`, with its angle brackets.
    SmtpRcptTo = Row::new("smtp.rcpt_to", Opening).only(ToServer).list();
    /// The value of the mail's `From`.
    EmailFrom = Row::new("email.from", Head).only(ToServer).list();
    /// The value of the mail's `To`.
    EmailTo = Row::new("email.to", Head).only(ToServer).list();
    /// The value of the mail's `Cc`.
    EmailCc = Row::new("email.cc", Head).only(ToServer).list();
    /// The value of the mail's `Subject`.
    EmailSubject = Row::new("email.subject", Head).only(ToServer).list();
    /// The value of the mail's `Date`.
    EmailDate = Row::new("email.date", Head).only(ToServer).list();
    /// The value of the mail's `Message-ID`.
    EmailMessageId = Row::new("email.message_id", Head).only(ToServer).list();
    /// The value of the mail's `X-Mailer`.
    EmailXMailer = Row::new("email.x_mailer", Head).only(ToServer).list();
    /// The value of each of the mail's `Received`.
    EmailReceived = Row::new("email.received", Head).only(ToServer).list();
    /// Each URL in the mail's text, without its scheme.
    EmailUrl = Row::new("email.url", Head).only(ToServer).list();
    /// Present once a mail has begun, which may have no headers.
    #[doc(hidden)]
    EmailBegun = Row::new("email.begun", Head).only(ToServer).syntax(Internal);
    /// Each of the mail's own headers, unfolded.
    #[doc(hidden)]
    EmailHeader = Row::new("email.header", Head).only(ToServer).list().syntax(Internal);
    /// Each URL in the mail's text, with its scheme.
    #[doc(hidden)]
    EmailLink = Row::new("email.link", Head).only(ToServer).list().syntax(Internal);
    /// The name of each attachment.
    #[doc(hidden)]
    EmailAttachment = Row::new("email.attachment", Head).only(ToServer).list().syntax(Internal);
    /// The MD5 of all that follows the mail's headers, as 16 bytes.
    #[doc(hidden)]
    EmailBodyMd5 = Row::new("email.body_md5", Head).only(ToServer).syntax(Internal);
}
