//! What a message is to the procedures of the packet core, whatever its protocol.

use super::tabled::Gist;
use super::{Body, Code, Message, Name, Nature, Part, Signalling, Stage, Tabled, Ties};

impl Message {
    pub fn gist(&self) -> Option<&Gist> {
        self.tabled().map(Tabled::gist)
    }

    /// That of its cause, in a tabled protocol.
    pub fn nature(&self) -> Option<Nature> {
        self.gist()?.nature
    }

    /// The messages inside it, each as one of its own on the same hop.
    pub fn carried(&self) -> Vec<Self> {
        let mut originals = self.original.iter().flat_map(Self::carried);
        let inner = self.tabled().into_iter().flat_map(Tabled::carried);
        let as_message = |inner: Tabled| Self {
            time: self.time,
            contents: self.holding(inner.gist().name, Body::Tabled(inner), originals.next()),
        };
        inner.map(as_message).collect()
    }

    /// Where a Diameter or HTTP request stands in a UE's procedures. `None` if it is no step of one.
    pub fn stage(&self) -> Option<Stage> {
        match &self.body {
            Body::Diameter(diameter) => diameter.procedure_stage(),
            Body::Http(http) => http.stage(self.name.service()?),
            _ => None,
        }
    }

    /// What a message of a procedure shows its sender and its receiver to be.
    pub fn core_parts(&self) -> Option<[Part; 2]> {
        self.procedure?;
        match &self.body {
            Body::Tabled(tabled) => Some(tabled.gist().parts),
            _ if self.name.is_answer() => None,
            Body::Diameter(diameter) => diameter.core_parts(),
            Body::Http(http) => http.core_parts().or(self
                .name
                .service()
                .map(|service| Part::in_service(service).into())),
            Body::Sip(_) | Body::Isup(_) => None,
        }
    }

    /// They are needed once, and so are not kept.
    pub fn take_ties(&mut self) -> Ties {
        match &mut self.contents.body {
            Body::Tabled(tabled) => tabled.ties.take().map(|ties| *ties).unwrap_or_default(),
            Body::Diameter(diameter) => diameter.ties(),
            Body::Http(http) => http.ties(),
            Body::Sip(_) | Body::Isup(_) => Ties::default(),
        }
    }

    pub fn set_procedure(&mut self, number: u32) {
        self.contents.procedure = Some(number);
    }

    /// Reads it again, now that its UE is known to cipher NAS.
    pub fn read_as_ciphered(&mut self) {
        if let Some(original) = &mut self.contents.original {
            original.read_as_ciphered();
        }
        let read = |tabled: &Tabled| {
            Tabled::parse(
                self.name.protocol(),
                tabled.bytes(),
                [self.src, self.dst],
                true,
            )
        };
        if let Some(tabled) = self.tabled().and_then(read) {
            self.contents.body = Body::Tabled(tabled);
        }
    }

    /// The NAS reject that an SMF hands to the AMF in this HTTP message, with its cause.
    pub fn nas_refusal(&self) -> Option<(Name, Code)> {
        self.unredacted().http()?.nas_refusal()
    }
}
