//! What a broker does not take: as it says on connecting, and as its refusals show.

use rumqttc::v5::mqttbytes::v5::{ConnAck, ConnectReturnCode, DisconnectReasonCode, Publish};
use rumqttc::v5::mqttbytes::{self, QoS};
use rumqttc::v5::{ConnectionError, StateError};

/// The reason code for a packet that is too large. Mosquitto puts it into a PUBACK, against the
/// standard, where its `message_size_limit` is exceeded.
const PACKET_TOO_LARGE: u8 = 0x95;

#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub(super) qos: QoS,
    pub(super) retains: bool,
    packet_bytes: usize,
    payload_bytes: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            qos: QoS::AtLeastOnce,
            retains: true,
            packet_bytes: usize::MAX,
            payload_bytes: usize::MAX,
        }
    }
}

impl Limits {
    pub(super) fn as_told(self, answer: &ConnAck) -> Self {
        let Some(told) = &answer.properties else { return self };
        Self {
            qos: if told.max_qos == Some(0) { QoS::AtMostOnce } else { QoS::AtLeastOnce },
            retains: self.retains && told.retain_available != Some(0),
            packet_bytes: told.max_packet_size.map_or(usize::MAX, |bytes| bytes as usize),
            ..self
        }
    }

    /// The limits that avoid `error`, if it came of a new one. `largest_bytes` is the largest payload
    /// that was under way.
    pub(super) fn avoiding(
        self,
        error: &ConnectionError,
        largest_bytes: Option<usize>,
    ) -> Option<Self> {
        match error {
            ConnectionError::ConnectionRefused(ConnectReturnCode::RetainNotSupported) => {
                self.retains.then_some(Self { retains: false, ..self })
            }
            ConnectionError::MqttState(
                StateError::ServerDisconnect {
                    reason_code: DisconnectReasonCode::PacketTooLarge,
                    ..
                }
                | StateError::Deserialization(mqttbytes::Error::InvalidConnectReturnCode(
                    PACKET_TOO_LARGE,
                )),
            ) => Some(Self { payload_bytes: largest_bytes?.checked_sub(1)?, ..self }),
            _ => None,
        }
    }

    pub(super) fn fits(&self, topic: &str, payload: &[u8]) -> bool {
        // The packet's number counts only once it has one.
        let packet = Publish { pkid: 1, ..Publish::new(topic, self.qos, payload.to_vec(), None) };
        packet.size() <= self.packet_bytes && payload.len() <= self.payload_bytes
    }
}
