//! What `-V` and `--build-info` print. Tools such as suricata-update read it.

/// The Suricata whose rules and logs baleen follows. Tools choose a rule feed by it.
const VERSION: &str = "8.0.6";

pub(super) fn version() -> String {
    let own = env!("CARGO_PKG_VERSION");
    format!("This is Suricata version {VERSION} RELEASE (compatible; baleen {own})")
}

pub(super) fn build_info() -> String {
    let dpdk = if cfg!(feature = "dpdk") { "yes" } else { "no" };
    format!(
        "{}
Features: HAVE_JA3 HAVE_JA4 HAVE_NSS

Suricata Configuration:
  AF_PACKET support:                       {dpdk}
  DPDK support:                            {dpdk}
  Unix socket enabled:                     yes
  Detection enabled:                       yes
  Lua support:                             no

  --prefix                                 /usr
  --sysconfdir                             /etc
  --localstatedir                          /var
  --datarootdir                            /usr/share",
        version()
    )
}
