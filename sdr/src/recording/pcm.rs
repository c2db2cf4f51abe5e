//! Frames from uncompressed bytes.

use std::io::ErrorKind;

use super::{BLOCK_VALUES, Bytes, Container, Frames, check_channels};
use crate::error::{Problem, refuse};
use crate::format::Encoding;

pub(super) struct Pcm {
    bytes: Bytes,
    encoding: Encoding,
    frame_bytes: usize,
    buffer: Vec<u8>,
    /// The bytes of a frame that the last read cut in two.
    left_over: usize,
}

impl Pcm {
    /// A container of `size` bytes that tells nothing else of itself.
    pub(super) fn container(
        bytes: Bytes,
        encoding: Encoding,
        channels: usize,
        size: Option<u64>,
    ) -> Result<Container, Problem> {
        check_channels(channels)?;
        if !encoding.is_supported() {
            refuse!("samples of {} bits are not supported", encoding.bytes * 8);
        }
        let frame_bytes = encoding.bytes * channels;
        let buffer = vec![0; BLOCK_VALUES * encoding.bytes];
        let frames = Box::new(Self { bytes, encoding, frame_bytes, buffer, left_over: 0 });
        let expected_frames = size.map(|size| size / frame_bytes as u64);
        Ok(Container { expected_frames, ..Container::new(frames, channels) })
    }
}

impl Frames for Pcm {
    /// Gives what has arrived without waiting for a full block, so that a pipe is not delayed.
    fn read(&mut self, output: &mut Vec<f32>) -> Result<(), Problem> {
        let mut filled = self.left_over;
        while filled < self.frame_bytes {
            match self.bytes.read(&mut self.buffer[filled..]) {
                Ok(0) => {
                    if std::mem::take(&mut self.left_over) > 0 {
                        tracing::warn!("the recording is cut off within a sample");
                    }
                    return Ok(());
                }
                Ok(count) => filled += count,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error.into()),
            }
        }
        self.left_over = filled % self.frame_bytes;
        let whole = filled - self.left_over;
        self.encoding.decode(&mut self.buffer[..whole], output);
        self.buffer.copy_within(whole..filled, 0);
        Ok(())
    }
}
