//! The nine speeds, and what toneflow needs to know of them.

use toneflow_modem::family::{
    Abilities, Figure, Figures, Look, Probed, Recognition, Speed, Variation,
};
use toneflow_modem::ifk::{Keying, TONES};
use toneflow_modem::text::Character;
use toneflow_modem::{Mode, SettingError};

use crate::search::Search;
use crate::varicode::{self, NIBBLES_PER_CHARACTER};

/// The name, fldigi's name, the RSID code, the native rate, a symbol's samples, and the tones'
/// spacing in symbol rates.
const SPEEDS: [(&str, &str, u16, u32, u32, u32); 9] = [
    ("dominoex-micro", "DOMEXM", 691, 8000, 4000, 1),
    ("dominoex-4", "DOMEX4", 84, 8000, 2048, 2),
    ("dominoex-5", "DOMEX5", 85, 11025, 2048, 2),
    ("dominoex-8", "DOMEX8", 86, 8000, 1024, 2),
    ("dominoex-11", "DOMX11", 87, 11025, 1024, 1),
    ("dominoex-16", "DOMX16", 88, 8000, 512, 1),
    ("dominoex-22", "DOMX22", 90, 11025, 512, 1),
    ("dominoex-44", "DOMX44", 662, 11025, 256, 2),
    ("dominoex-88", "DOMX88", 681, 11025, 128, 1),
];

pub(crate) fn modes() -> Vec<Mode> {
    let mode = |(name, fldigi_name, rsid_code, rate_hz, samples, multiple)| {
        let keying = Keying::new(rate_hz, samples, multiple);
        // Micro saves the time of STX and EOT.
        Mode::new(name, DominoSpeed { keying, has_stx_and_eot: name != SPEEDS[0].0 })
            .with_fldigi_name(fldigi_name)
            .with_rsid_code(rsid_code)
    };
    SPEEDS.map(mode).into()
}

#[derive(Debug)]
struct DominoSpeed {
    keying: Keying,
    has_stx_and_eot: bool,
}

impl Speed for DominoSpeed {
    fn family(&self) -> &'static str {
        "dominoex"
    }

    fn graphs(&self) -> [&'static str; 2] {
        ["dominoex", "dominoex-tx"]
    }

    fn figures(&self) -> Figures {
        let mut figures = self.keying.figures();
        figures.characters_per_s = figures.baud / NIBBLES_PER_CHARACTER;
        figures
    }

    fn own_figures(&self) -> Vec<(&'static str, Figure)> {
        vec![("stx_and_eot", Figure::Flag(self.has_stx_and_eot))]
    }

    fn abilities(&self) -> Abilities {
        let mut abilities = Abilities::default();
        (abilities.any_byte, abilities.secondary_text) = (true, true);
        abilities.idle = Character { byte: b' ', is_secondary: true };
        abilities
    }

    fn adif_names(&self) -> (String, String) {
        ("DOMINO".into(), String::new())
    }

    fn adif_speed(&self, name: &str) -> Option<String> {
        let speed = SPEEDS.iter().find(|row| row.0 == name)?.0.strip_prefix("dominoex-")?;
        Some(format!("DOM{}", speed.replace("micro", "-M")))
    }

    fn air_time_s(&self, bytes: &[u8]) -> Option<f64> {
        let nibbles = bytes.iter().flat_map(|&byte| varicode::nibbles(byte.into())).count();
        Some(nibbles as f64 / self.figures().baud)
    }

    fn recognition(&self) -> Recognition {
        let mut recognition = self.keying.recognition();
        recognition.is_selective = true;
        recognition
    }

    fn probe(&self, look: &Look) -> Option<Probed> {
        self.keying.probe(look)
    }

    /// The receiver's own evidence, for each run of clear steps.
    fn evidence(&self, steps: &[Option<u8>], reverse: bool) -> f32 {
        let of_run = |run: &[Option<u8>]| {
            let (mut search, mut tone) = (Search::default(), 0);
            let mut nats = |step: u8| {
                tone =
                    (tone + if reverse { TONES - usize::from(step) } else { step.into() }) % TONES;
                // A tone that seemed clear is still wrong now and then.
                search.push(&std::array::from_fn(|other| if other == tone { 1.0 } else { 1e-3 }))
            };
            [0].iter().chain(run.iter().flatten()).filter_map(|&step| nats(step)).sum::<f32>()
        };
        steps.split(Option::is_none).map(of_run).sum()
    }

    fn varied(&self, variation: Variation) -> Result<Box<dyn Speed>, SettingError> {
        Ok(Box::new(Self { keying: self.keying.varied(variation)?, ..*self }))
    }
}
