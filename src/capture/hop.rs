//! One direction between two endpoints.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Hop {
    pub src: SocketAddr,
    pub dst: SocketAddr,
}

impl Hop {
    /// Stands in where there are no addresses.
    pub const NOWHERE: Self = Self::between(
        IpAddr::V4(Ipv4Addr::UNSPECIFIED),
        IpAddr::V4(Ipv4Addr::UNSPECIFIED),
    );

    /// With the ports unknown.
    pub const fn between(src: IpAddr, dst: IpAddr) -> Self {
        Self {
            src: SocketAddr::new(src, 0),
            dst: SocketAddr::new(dst, 0),
        }
    }

    pub fn reversed(self) -> Self {
        Self {
            src: self.dst,
            dst: self.src,
        }
    }
}
