//! The buffers of FTP.

buffers! {}
