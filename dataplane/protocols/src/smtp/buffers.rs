//! The buffers of SMTP.

buffers! {}
