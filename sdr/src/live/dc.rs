//! Takes out the constant offset that a radio's converters add to IQ.

/// The averaging time, which makes a notch about 0.3 Hz wide.
const AVERAGING_S: f64 = 1.0;

#[derive(Default)]
pub(super) struct DcRemover {
    offset: [f32; 2],
    averaged_s: f64,
}

impl DcRemover {
    pub(super) fn apply(&mut self, values: &mut [f32], rate_hz: f64) {
        let samples = values.as_chunks_mut::<2>().0;
        if samples.is_empty() {
            return;
        }
        let sums = samples.iter().fold([0.0; 2], |[i, q], sample| [i + sample[0], q + sample[1]]);
        let duration_s = samples.len() as f64 / rate_hz;
        self.averaged_s = (self.averaged_s + duration_s).min(AVERAGING_S);
        let weight = (duration_s / self.averaged_s).min(1.0) as f32;
        for (offset, sum) in self.offset.iter_mut().zip(sums) {
            *offset += weight * (sum / samples.len() as f32 - *offset);
        }
        samples.iter_mut().for_each(|it| *it = [it[0] - self.offset[0], it[1] - self.offset[1]]);
    }
}
