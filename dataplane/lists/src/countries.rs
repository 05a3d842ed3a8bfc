//! The country of an address, from a MaxMind database.

use std::net::{IpAddr, Ipv6Addr};
use std::path::Path;

use maxminddb::{PathElement, Reader};

use crate::ListError;

/// A database of countries or cities, such as GeoLite2.
pub struct Countries(Reader<Vec<u8>>);

impl Countries {
    pub(crate) fn open(path: &Path) -> Result<Self, ListError> {
        let reader = Reader::open_readfile(path);
        reader
            .map(Self)
            .map_err(|error| ListError::in_file(path, error))
    }

    /// The ISO 3166 code for `address`, an [`address_key`](baleen_config::address_key).
    pub fn of(&self, address: u128) -> Option<[u8; 2]> {
        let address: IpAddr = Ipv6Addr::from(address).to_canonical();
        let path = [PathElement::Key("country"), PathElement::Key("iso_code")];
        let code: &str = self.0.lookup(address).ok()?.decode_path(&path).ok()??;
        code.as_bytes().try_into().ok()
    }
}
