//! The amateur bands.

/// ADIF's amateur bands that a transceiver has, with their edges in MHz.
const BANDS: [(&str, f64, f64); 19] = [
    ("2190m", 0.1357, 0.1378),
    ("630m", 0.472, 0.479),
    ("160m", 1.8, 2.0),
    ("80m", 3.5, 4.0),
    ("60m", 5.06, 5.45),
    ("40m", 7.0, 7.3),
    ("30m", 10.1, 10.15),
    ("20m", 14.0, 14.35),
    ("17m", 18.068, 18.168),
    ("15m", 21.0, 21.45),
    ("12m", 24.89, 24.99),
    ("10m", 28.0, 29.7),
    ("6m", 50.0, 54.0),
    ("4m", 70.0, 71.0),
    ("2m", 144.0, 148.0),
    ("1.25m", 222.0, 225.0),
    ("70cm", 420.0, 450.0),
    ("33cm", 902.0, 928.0),
    ("23cm", 1240.0, 1300.0),
];

/// The band's name, or nothing outside the bands.
pub(crate) fn band(freq_hz: f64) -> &'static str {
    let found = BANDS.iter().find(|(_, low, high)| (*low..=*high).contains(&(freq_hz / 1e6)));
    found.map_or("", |band| band.0)
}
