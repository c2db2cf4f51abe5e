//! The power that a signal-to-noise ratio refers to.

/// Frames weaker than this share of the strongest are silence.
const SILENT: f64 = 1e-6;
const FRAME_S: f64 = 0.1;

/// Measures mean power while the transmitter is keyed; silent gaps do not count.
pub struct KeyedPower {
    frame_samples: usize,
    frame: (f64, usize),
    /// Energy and sample count by the binary exponent of a frame's power, so that the silence can
    /// be left out afterwards without keeping every frame.
    by_exponent: [(f64, u64); 256],
}

impl KeyedPower {
    /// A meter for a stream at this rate.
    pub fn new(rate_hz: f64) -> Self {
        let frame_samples = ((rate_hz * FRAME_S) as usize).max(1);
        Self { frame_samples, frame: (0.0, 0), by_exponent: [(0.0, 0); 256] }
    }

    /// Takes the power of one sample.
    pub fn push(&mut self, power: f32) {
        self.frame = (self.frame.0 + f64::from(power), self.frame.1 + 1);
        if self.frame.1 == self.frame_samples {
            self.close_frame();
        }
    }

    fn close_frame(&mut self) {
        let (energy, samples) = std::mem::take(&mut self.frame);
        if energy > 0.0 {
            let exponent =
                ((energy / samples as f64) as f32).to_bits() >> (f32::MANTISSA_DIGITS - 1);
            let class = &mut self.by_exponent[exponent as usize & 255];
            *class = (class.0 + energy, class.1 + samples as u64);
        }
    }

    /// The mean power, or 0 if there was only silence.
    pub fn finish(&mut self) -> f64 {
        self.close_frame();
        let strongest_first = self.by_exponent.iter().rev().skip_while(|class| class.1 == 0);
        let keyed = strongest_first.take(-SILENT.log2() as usize + 1);
        let (energy, samples) =
            keyed.fold((0.0, 0), |sum, class| (sum.0 + class.0, sum.1 + class.1));
        energy / samples.max(1) as f64
    }
}
