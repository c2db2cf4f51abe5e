//! tones → tones or soft → soft, with as many symbols as were sent.

use schemars::JsonSchema;
use serde::Deserialize;
use toneflow_modem::fec::{self, Framing};
use toneflow_modem::ifk::{BITS_PER_SYMBOL, HardDemapper};

use super::shared::CodeParams;
use crate::{Block, BlockError, Input, ItemType, Outputs, Port, Setup, Tones};

/// The longest loss or repeat that is looked for. Longer ones are rare, and each costs a trial.
const LONGEST_SLIP_S: f64 = 0.5;

#[derive(Deserialize, JsonSchema)]
pub(super) struct Params {
    #[serde(flatten)]
    code: CodeParams,
    /// As given to `deinterleaver`.
    delays: Vec<usize>,
    /// As given to `depuncturer`. Unset, every bit is sent.
    pattern: Option<Vec<bool>>,
    /// The soft bits that are sent at one time, and so are lost together. Tones carry 4.
    #[serde(default = "bits_of_tones")]
    #[schemars(range(min = 1, max = 256))]
    symbol_bits: usize,
}

fn bits_of_tones() -> usize {
    BITS_PER_SYMBOL
}

pub(super) enum SlipMender {
    Tones(fec::SlipMender<Tones>, HardDemapper),
    Soft(fec::SlipMender<f32>),
}

impl Block for SlipMender {
    const NAME: &str = "slip-mender";
    const SUMMARY: &str = "Finds by the code's parity checks where symbols were lost or repeated, and restores the interleaver's count.";
    const INPUTS: &[Port] = &[Port::input(&[ItemType::Tones, ItemType::Soft])];
    const OUTPUTS: &[Port] = &[Port::output(&[ItemType::Tones, ItemType::Soft])];
    type Params = Params;

    fn new(params: Params, setup: &mut Setup) -> Result<Self, BlockError> {
        let (input, bits) = (setup.input(), params.symbol_bits);
        let mut framing = Framing::new(params.code.code()?, &params.delays, bits);
        framing.pattern = params.pattern.as_deref().unwrap_or(framing.pattern);
        let most_items = (LONGEST_SLIP_S * input.rate_hz).min(4096.0) as usize;
        // In doubt it holds three times the interleaver's span, and as much again while it mends.
        let span_bits =
            params.delays.len() as f64 * params.delays.iter().copied().max().unwrap_or(0) as f64;
        let bit_bytes =
            4 + if input.item == ItemType::Soft { 4 } else { size_of::<Tones>() / bits };
        setup.reserve_memory(6.0 * span_bits * bit_bytes as f64)?;
        Ok(match input.item {
            ItemType::Soft => Self::Soft(fec::SlipMender::new(framing, bits, most_items / bits)?),
            _ if bits != BITS_PER_SYMBOL => {
                return Err(BlockError::parameter("symbol_bits", "tones carry 4 bits"));
            }
            _ => Self::Tones(
                fec::SlipMender::new(framing, 1, most_items.max(1))?,
                Default::default(),
            ),
        })
    }

    fn process(&mut self, input: Input, outputs: &mut Outputs) -> Result<(), BlockError> {
        match self {
            Self::Soft(mender) => mender.process(input.items()?, input.items()?, outputs.items()?),
            Self::Tones(mender, demapper) => {
                let symbols = input.items()?;
                let soft: Vec<_> = symbols.iter().flat_map(|it| demapper.push(it)).collect();
                mender.process(symbols, &soft, outputs.items()?);
            }
        }
        Ok(())
    }

    fn catch_up(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        match self {
            Self::Soft(mender) => mender.catch_up(outputs.items()?),
            Self::Tones(mender, _) => mender.catch_up(outputs.items()?),
        }
        Ok(())
    }

    fn end_transmission(&mut self, outputs: &mut Outputs) -> Result<(), BlockError> {
        match self {
            Self::Soft(mender) => mender.flush(outputs.items()?),
            Self::Tones(mender, demapper) => {
                mender.flush(outputs.items()?);
                *demapper = HardDemapper::default();
            }
        }
        Ok(())
    }
}
